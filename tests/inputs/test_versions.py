"""A file means what EPANET 2.3 makes of it. With 2.2 in its place, the answer is the same, or a refusal."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DAY, epanet_2_3, hamlet

import wdn_gym
from wdn_gym import InputError

PROBLEM = 'version = 1\nnetwork = "net.inp"\n[limits]\nmin_pressure = 0\n'
PROBLEM += "[catalogs.a]\ndiameters = [99]\nunit_costs = [1]\n"
JUNCTIONS = ("J1", "J2", "J3")
UPPER = "[JUNCTIONS]\nJ4 10 3\n"
PUMPED = "[RESERVOIRS]\nWELL 5\n[CURVES]\nK 10 55\n[PUMPS]\nU WELL J2 "
BOTH = {
    "a junction named as a keyword": hamlet(("J3", "multiplex"), more="[DEMANDS]\nmultiplex 4\nmultiplex 5\n"),
    "gravity, with metres": hamlet(more=UPPER + "[VALVES]\nV J1 J4 100 PRV 20\n[OPTIONS]\nSpecific Gravity 1.2\n"),
    "gravity, with bar": hamlet(
        more=UPPER + "[VALVES]\nV J1 J4 100 PRV 2\n[OPTIONS]\nSpecific Gravity 1.2\nPressure BAR\n"
    ),
    "psi in a metric file": hamlet(more=UPPER + "[VALVES]\nV J1 J4 100 PRV 30\n[OPTIONS]\nPressure PSI\n"),
    "emitters, with kPa and gravity": hamlet(
        more=UPPER + "[VALVES]\nV J1 J4 100 PRV 200\n[EMITTERS]\nJ4 1\n[OPTIONS]\nPressure KPA\nSpecific Gravity 0.9\n"
    ),
    "feet and gravity in a US file": "[JUNCTIONS]\nJ1 0 90\nJ2 0 90\n[RESERVOIRS]\nR 200\n[PIPES]\nM R J1 900 6 120\n"
    "[VALVES]\nV J1 J2 6 PRV 80\n[EMITTERS]\nJ2 9\n[OPTIONS]\nPressure FEET\nSpecific Gravity 1.1\n",
    "a curve and a power": hamlet(more=PUMPED + "POWER 40 HEAD K\n"),
    "a stopped pump that a pressure starts": hamlet(
        more=PUMPED + "HEAD K\n[STATUS]\nU Closed\n[CONTROLS]\nLINK U OPEN IF NODE J2 BELOW 60\n"
    ),
    "a range of statuses": hamlet(more="[STATUS]\nM4 M9 Closed\n"),
    "a default pattern": hamlet(more="[PATTERNS]\n1 0.1\nbusy 1.5\n[OPTIONS]\nPattern busy\n"),
    "rules with steps of seconds": hamlet(
        more="[RULES]\nRULE 1\nIF SYSTEM TIME > 9\nTHEN PIPE M4 STATUS IS CLOSED\n"
        "[TIMES]\nDuration 20 SEC\nHydraulic Timestep 5 SEC\nRule Timestep 1 SEC\n"
    ),
}
ONLY_NEW = {
    "leakage": hamlet(more="[LEAKAGE]\nM1 20 0.5\nM3 5 0\n"),
    "positional valve": hamlet(
        more=UPPER + "[VALVES]\nV J1 J4 50 PCV 30 2 OPENING\n[CURVES]\nOPENING 0 0\nOPENING 50 20\nOPENING 100 100\n"
    ),
    "BACKFLOW": hamlet(("J3   21", "J3   70"), more="[EMITTERS]\nJ3 2\n[OPTIONS]\nBackflow Allowed No\n"),
    "flow control valve": hamlet(more="[VALVES]\nV J1 J2 80 FCV 15 90\n"),
}
SHORT_WIDE_MAIN = "[TANKS]\nT 70 {level} 1 5 6 0\n[PIPES]\nOUT T J2 1 900 140\n"


def lowest_heads(problem, engine="epanet"):
    built = problem.as_built()
    heads = built.evaluate([0] * len(built.decisions), engine).solution.head[0]
    return dict(zip(problem.network.node_ids, heads, strict=True))


def expected(text):
    return pytest.approx({name: heads.min() for name, heads in epanet_2_3(text, ACCURACY=1e-6).head.items()}, abs=2e-3)


@pytest.fixture(params=["2.3", "2.2"])
def version(request, monkeypatch):
    monkeypatch.setenv("WDN_GYM_EPANET", request.param)
    return request.param


@pytest.mark.parametrize("form", BOTH)
def test_either_toolkit_and_the_fast_engine_give_the_heads_of_2_3(own, version, form):
    problem = own(BOTH[form])
    assert problem.network.toolkit_version == version
    assert lowest_heads(problem) == expected(BOTH[form])
    assert lowest_heads(problem, "auto") == expected(BOTH[form])


@pytest.mark.parametrize("form", ONLY_NEW)
def test_what_only_2_3_gets_right_is_refused_by_name_in_2_2(own, version, form):
    if version == "2.3":
        assert lowest_heads(own(ONLY_NEW[form]), "auto") == expected(ONLY_NEW[form])
    else:
        with pytest.raises(InputError, match=rf"line \d+: EPANET 2.2 cannot judge .*{form}.*owa-epanet"):
            own(ONLY_NEW[form])


def test_2_3_is_the_default_and_no_other_version_can_be_asked_for(own, monkeypatch):
    assert own().network.toolkit_version == "2.3"
    monkeypatch.setenv("WDN_GYM_EPANET", "3")
    with pytest.raises(InputError, match="WDN_GYM_EPANET"):
        own()


@pytest.mark.parametrize("more", [SHORT_WIDE_MAIN.format(level=1), SHORT_WIDE_MAIN.format(level=2) + DAY])
def test_an_empty_tank_supplies_nothing(cli, own, files, version, more):
    text = hamlet(more=more)
    if version == "2.3":
        assert lowest_heads(own(text)) == expected(text)
    else:
        assert not own(text, min_pressure=1).as_built().evaluate([0] * 5).feasible
        assert "drawing from the empty tank 'T'" in cli("evaluate", *files, code=2).err


@pytest.mark.parametrize("row", ["POWER 4", "4"])
def test_a_pump_of_constant_power_lifts_what_its_kilowatts_can(own, version, row):
    text = f"[JUNCTIONS]\nA 0 0\nB 0 20\n[RESERVOIRS]\nR 0\n[PIPES]\nP A B 9 200 99\n[PUMPS]\nU R A {row}\n"
    problem = own(text + "[OPTIONS]\nUnits LPS\n")
    for engine in ("epanet", "fast"):
        assert lowest_heads(problem, engine)["A"] == pytest.approx(4000 / (9810 * 0.02), rel=2e-3)


@pytest.mark.parametrize("setting", [39.6, 41])  # 2.3.5 throttles the valve, or shuts it.
def test_a_sustaining_valve_that_alone_feeds_a_demand_is_open_and_no_design_passes_so(
    cli, own, files, version, setting
):
    text = hamlet(more=UPPER + f"[VALVES]\nV J1 J4 100 PSV {setting}\n")
    if version == "2.3":
        assert epanet_2_3(text, ACCURACY=1e-3).head["J4"] < -1000  # Its fault.
        assert lowest_heads(own(text)) == expected(text.replace("[END]", "[STATUS]\nV Open\n"))
        short = 12 + setting - lowest_heads(own(text))["J1"]
        assert own(text, min_pressure=1).evaluate([4, 2, 1, 0]).violation == pytest.approx(short)
        assert "PSV 'V' cannot both hold its setting" in cli("evaluate", *files).err
    else:
        own(text)
        assert "PSV 'V' cannot hold its setting" in cli("evaluate", *files, code=2).err


def test_a_valve_that_was_forced_open_works_again_when_it_can(own):
    more = UPPER + "[PIPES]\nM5 J4 J2 900 80 110 0 Closed\n[VALVES]\nV J1 J4 100 PSV 41\n"
    more += "[CONTROLS]\nLINK M5 OPEN AT TIME 1\n[TIMES]\nDuration 1\n"
    later = hamlet(more=more.replace("Closed", "Open"))
    assert lowest_heads(own(hamlet(more=more), at=1)) == expected(later)


def test_a_disabled_control_is_ignored_and_the_user_is_told_that_2_3_5_obeys_it(own):
    text = hamlet(more="[CONTROLS]\nLINK M4 CLOSED IF NODE J1 ABOVE 5 DISABLED\n")
    assert epanet_2_3(text).flow["M4"] == 0  # Its fault.
    assert lowest_heads(own(text)) == expected(hamlet())
    assert "disabled control on line 24" in own(text).warnings[0]


def test_what_only_2_2_opens_still_opens(own):
    plain = hamlet(("H-W", "D-W"), ("110  0", "1e-9  0"))
    old = hamlet(("H-W", "D-W"), ("110  0", "0  0"), more="[DEMANDS]\nMULTIPLY 2\n[CURVES]\nunused 5 1\nunused 2 1\n")
    assert lowest_heads(own(old)) == expected(plain.replace("[END]", "[OPTIONS]\nDemand Multiplier 2\n"))


def test_a_rule_step_that_rounds_to_nothing_does_not_kill_the_process(own):
    given = BOTH["rules with steps of seconds"]
    assert lowest_heads(own(given.replace("Rule Timestep 1 SEC\n", ""))) == expected(given)


@settings(max_examples=40)
@given(start=st.integers(0, 15), step=st.sampled_from([20, 30, 60]), peak=st.integers(0, 3), tank=st.booleans())
def test_the_peak_is_a_moment_of_the_greatest_demand_that_epanet_solves(own, start, step, peak, tank):
    factors = " ".join("2" if k == peak else "0.5" for k in range(4))
    more = (
        f"[PATTERNS]\n1 {factors}\n[TIMES]\nDuration 4\nHydraulic Timestep {step} MIN\nPattern Start {15 * start} MIN\n"
    )
    text = hamlet(more=more + ("[TANKS]\nT 45 3 0 9 30 0\n[PIPES]\nM5 T J2 2000 80 100\n" if tank else ""))
    theirs = epanet_2_3(text)
    first = np.argmax(theirs.flow["M1"] + theirs.flow.get("M5", 0) > 57)  # Twice the 29 L/s of the junctions.
    ours = lowest_heads(own(text, at="peak"))
    assert [ours[name] for name in JUNCTIONS] == pytest.approx([theirs.head[k][first] for k in JUNCTIONS], abs=2e-3)


def test_a_time_between_steps_has_its_own_demands(own):
    more = "[PATTERNS]\n1 0.5 2\n[TIMES]\nDuration 2\nPattern Start 0:30\n[TANKS]\nT 45 3 0 9 900 0\n"
    problem = own(hamlet(more=more + "[PIPES]\nM5 T J2 2000 80 100\n"), at="0:45")
    assert problem.evaluate([4] * 5).solution.flow[0, [0, 4]].sum() == pytest.approx(58, abs=1e-3)


@pytest.mark.parametrize(
    ("at", "hours"), [("6 PM", 10), ("6:30pm", 10.5), ("12 a.m.", 16), ("12PM", 4), ("8 AM", 0), ("6:00", 6)]
)
def test_am_and_pm_are_on_the_files_clock(own, at, hours):
    text = hamlet(more=DAY + "Start ClockTime 8 AM\n")
    assert own(text, at=at).moment == hours * 3600
    with pytest.raises(InputError, match="23:00 h after the file's clock starts"):
        own(text, at="7 AM")


@pytest.mark.parametrize("sized", ["M1", "M4"])
def test_a_pipe_that_a_control_opens_has_a_velocity(write, sized):
    text = hamlet(("80   110  0  Open", "80 110 0 Closed"), more=DAY + "[CONTROLS]\nLINK M4 OPEN AT TIME 2\n")
    write("net.inp", text)
    result = wdn_gym.load(write("p.toml", PROBLEM + f'[[decisions]]\npipes = ["{sized}"]')).as_built().evaluate([0])
    fastest = abs(epanet_2_3(text).flow["M4"]).max() / 1000 / (np.pi * 0.04**2)
    assert result.solution.velocity[0, 3] == pytest.approx(fastest, rel=1e-3)


def test_no_pattern_or_multiplier_scales_an_extra_demand(write, version):
    write("net.inp", hamlet(more="[PATTERNS]\n1 0.5\n[OPTIONS]\nDemand Multiplier 3\n"))
    problem = wdn_gym.load(write("p.toml", PROBLEM + "[[cases]]\nextra_demand = { J2 = 10 }"))
    assert problem.evaluate([0] * 4).solution.flow[:, 0] == pytest.approx([43.5, 53.5])
