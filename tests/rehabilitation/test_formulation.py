"""What version 2 of the problem file can ask, judged against plain loops over EPANET 2.3."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DAY, TOWN, epanet_2_3, fire_by_fire, hamlet, town_file

import wdn_gym
from wdn_gym import InputError

GROUND = {"J1": 12, "J2": 18, "J3": 21, "J4": 15, "J5": 16, "J6": 20}
FIRE = '[fire]\nflow = 12\nmin_pressure = "14 m"\n'
TANK = "[TANKS]\nT 45 3 1 6 12 0\n[PIPES]\nRISER T J2 200 150 120\n"
designs = st.lists(st.integers(0, 3), min_size=7, max_size=7)


@pytest.fixture
def formulated(write):
    def formulated(tables="", inp=TOWN, **keys):
        write("net.inp", inp)
        return wdn_gym.load(write("p.toml", town_file(tables, **keys)))

    return formulated


def shortfall(heads, least, names=GROUND):
    return sum(max(GROUND[name] + least - np.min(heads[name]), 0) for name in names)


def test_replace_keeps_a_pipe_or_lays_another_under_its_id(formulated):
    problem = formulated()
    assert [option.action for option in problem.decisions[0].options] == ["leave", "replace", "replace", "replace"]
    assert problem.to_inp([0] * 7).decode() == TOWN
    assert problem.evaluate([0, 3, 0, 0, 0, 0, 0]).cost == 650 * 60
    assert b"M2  J1   J2  650  200  140" in problem.to_inp([0, 3, 0, 0, 0, 0, 0])


@settings(max_examples=15)
@given(designs)
def test_every_fire_is_judged_as_a_plain_loop_judges_it(formulated, design):
    text = TOWN.replace("[END]", "[PATTERNS]\n1 0.7\n[OPTIONS]\nDemand Multiplier 1.1\n[END]")
    problem = formulated(FIRE + 'flow_at = { J2 = "100 m3/h" }\n', text)
    flows = dict.fromkeys(["J1", "J2", "J3", "J4", "J6"], 12) | {"J2": 100 * 28.317 / 101.94}
    inp = problem.to_inp(design)
    expected = shortfall(epanet_2_3(inp).head, 20, flows)
    expected += sum(shortfall(heads, 14, flows) for heads in fire_by_fire(inp, flows).values())
    for engine in ("epanet", "fast"):
        assert problem.evaluate(design, engine).violation == pytest.approx(expected, rel=1e-4, abs=2e-3)


def test_a_hydrant_without_demand_is_held_in_its_own_fire(formulated):
    problem = formulated(FIRE + 'hydrants = ["J5"]\n', pressure=0)
    heads = fire_by_fire(TOWN, {"J5": 12})["J5"]
    for engine in ("epanet", "fast"):
        assert problem.evaluate([0] * 7, engine).violation == pytest.approx(shortfall(heads, 14), abs=2e-3)


@pytest.mark.parametrize("at", ['at = "12:00"', ""])  # Over the whole duration, the fires are at the peak.
def test_a_fire_later_in_the_day_finds_the_tank_as_the_day_leaves_it(formulated, at):
    text = TOWN.replace("[END]", TANK + DAY + "[END]")
    problem = formulated(FIRE, text, top=at)
    theirs = fire_by_fire(text, dict.fromkeys(["J1", "J2", "J3", "J4", "J6"], 12), 12 * 3600)
    found = problem.evaluate([0] * 8).findings["hydrant_head"] * 0.3048
    assert found == pytest.approx([heads[name] for name, heads in theirs.items()], abs=2e-3)


@settings(max_examples=10)
@given(designs)
def test_each_outage_is_the_network_with_that_pipe_closed(formulated, design):
    problem = formulated('[outages]\npipes = ["M2", "M3", "M4"]\nmin_pressure = 10\n')
    inp = problem.to_inp(design)
    held = GROUND.keys() - {"J5"}
    closed = (inp.replace(b"[END]", b"[STATUS]\nM%d Closed\n[END]" % k) for k in (2, 3, 4))
    expected = shortfall(epanet_2_3(inp).head, 20, held) + sum(shortfall(epanet_2_3(x).head, 10, held) for x in closed)
    for engine in ("epanet", "fast"):
        assert problem.evaluate(design, engine).violation == pytest.approx(expected, rel=1e-4, abs=2e-3)


def test_growth_scales_demands_and_neither_fires_nor_the_written_file(formulated, cli):
    problem = formulated(FIRE + '[growth]\nfactor = 1.5\nfactor_at = { "tag:hill" = 2 }\n')
    grown = 1.5 * (9 + 14 + 6 + 1) + 2 * 1
    assert problem.to_inp([0] * 7).decode() == TOWN
    for engine in ("epanet", "fast"):
        assert problem.evaluate([0] * 7, engine).solution.flow[0, 0] == pytest.approx(grown, abs=1e-3)
    violation = problem.evaluate([0] * 7).violation
    assert f"violation is {violation:.6g} m" in cli("evaluate", "p.toml").out
    assert violation > formulated(FIRE).evaluate([0] * 7).violation


def test_tanks_stay_above_a_level_and_end_as_full_as_they_began(formulated):
    text = TOWN.replace("[END]", TANK.replace("45 3", "48 5") + DAY + "[END]")
    levels = epanet_2_3(text).head["T"] - 48
    assert levels.min() < 3.5
    for rule, expected in (('min_level = "50%"', 3.5 - levels.min()), ("refill = true", 5 - levels[-1])):
        assert formulated(f"[tanks]\n{rule}", text, pressure=-99).evaluate([0] * 8).violation == pytest.approx(
            expected, abs=3e-3
        )
    assert formulated('[tanks]\nrefill = true\nexempt = ["T"]', text, pressure=-99).evaluate([0] * 8).feasible


@pytest.mark.parametrize(
    ("rule", "groups"),
    [
        ('groups = [["M2", "M4"], ["S*"]]', [["M2", "M4"], ["S1", "S2", "S3"]]),
        ('group_by = "tag"', [["M3", "S3"]]),
        ('group_by = "run"', [["M3", "M4"], ["S1", "S2", "S3"]]),
    ],
)
def test_a_group_takes_one_size(formulated, rule, groups):
    problem = formulated(f"[building]\n{rule}")
    assert [[part.pipe for part in d.members] for d in problem.decisions if d.members] == groups
    chosen = [2 * bool(decision.members) for decision in problem.decisions]
    singly = [2 * any(decision.pipe in group for group in groups) for decision in formulated().decisions]
    assert problem.to_inp(chosen) == formulated().to_inp(singly)
    for engine in ("epanet", "fast"):
        assert problem.evaluate(chosen, engine) == formulated().evaluate(singly, engine)


def test_a_branch_may_not_grow_towards_its_end(formulated):
    problem = formulated("[building]\ntaper = true", pressure=-999)
    assert problem.evaluate([0] * 7).feasible  # S2 is wider than S1, but both are old.
    assert problem.evaluate([0, 0, 0, 0, 1, 1, 2]).violation == pytest.approx(0.150 - 0.100)
    assert problem.evaluate([0, 0, 0, 0, 2, 2, 1]).violation == pytest.approx(0.150 - 0.125)  # Wider than its main.
    assert problem.evaluate([0, 2, 0, 0, 2, 2, 1]).feasible


def test_no_narrowing_leaves_out_the_narrower_sizes(formulated):
    assert formulated("[building]\nno_narrowing = true").n_options.tolist() == [2, 3, 4, 4, 4, 4, 4]


CONTROLLED = {
    "timer": ("[CONTROLS]\nLINK M4 CLOSED AT TIME 2\nLINK M4 OPEN AT TIME 9\n" + DAY, "6:00"),
    "clock": ("[CONTROLS]\nLINK M4 CLOSED AT CLOCKTIME 1 AM\n" + DAY + "Start ClockTime 10 PM\n", "6:00"),
    "level": (TANK + "[CONTROLS]\nLINK M4 CLOSED IF NODE T BELOW 4\nLINK M2 CLOSED IF NODE T ABOVE 5\n", "0:00"),
    "pump": (
        TANK
        + "[CURVES]\nK 9 9\n[PUMPS]\nU J1 J2 HEAD K\n[STATUS]\nU Closed\n[CONTROLS]\nLINK U 0.9 IF NODE T BELOW 4\n",
        "0:00",
    ),
    "valve": ("[JUNCTIONS]\nJ7 0 2\n[VALVES]\nV J1 J7 99 PRV 20\n[CONTROLS]\nLINK V 30 AT TIME 0\n", "0:00"),
    "empty tank": (TANK.replace("45 3", "60 1"), "0:00"),
    "empty tank that fills": (TANK.replace("45 3", "20 1"), "0:00"),
    "full tank": (TANK.replace("45 3", "20 6"), "0:00"),
    "full tank that overflows": (TANK.replace("45 3", "20 6").replace("12 0", "12 0 * YES"), "0:00"),
}


@pytest.mark.parametrize("name", CONTROLLED)
def test_controls_that_only_set_statuses_run_on_the_fast_engine(own, name):
    more, at = CONTROLLED[name]
    problem = own(hamlet(more=more), at=at).as_built()
    theirs = epanet_2_3(hamlet(more=more))
    step = theirs.times.index(problem.moment)
    heads = problem.evaluate([0] * len(problem.decisions), "fast").solution.head[0]
    assert heads == pytest.approx([theirs.head[node][step] for node in problem.network.node_ids], abs=2e-3)


def test_a_control_on_pressure_takes_epanet_where_there_are_fires(own):
    problem = own(hamlet(more="[CONTROLS]\nLINK M4 CLOSED IF NODE J2 BELOW 4\n"), fire_flow=5)
    with pytest.raises(InputError, match="controls on pressure"):
        problem.evaluate([0] * 4, "fast")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ('[fire]\nflow = "9 buckets"', r"line \d+: '9 buckets'"),
        ('[fire]\nflow = 9\nhydrants = ["J9"]', "matches no junction"),
        ("[fire]\nflow = 0", "no hydrant"),
        ("[growth]\nfactor = -1", "factor"),
        ("[tanks]\nrefill = true", "has no tank"),
        ('[fire]\nflow = 9\nhydrants = ["J1"]\nflow_at = { "J[23]" = 20 }', "matches no hydrant"),
        ("[growth]\nfactor_at = { SRC = 2 }", "It is a reservoir or a tank"),
        ('[building]\ngroups = [["M1", "M2"], ["M2"]]', "two groups"),
    ],
)
def test_a_fault_is_named(formulated, tables, message):
    with pytest.raises(InputError, match=message):
        formulated(tables)


def test_version_1_does_not_take_the_new_keys(write):
    write("net.inp", TOWN)
    with pytest.raises(InputError, match=r"\[fire\] needs version = 2"):
        wdn_gym.load(write("p.toml", town_file(FIRE).replace("version = 2", "version = 1")))


def test_a_junctions_own_flow_overrules_a_pattern_and_a_tag_makes_hydrants(formulated):
    problem = formulated(FIRE + 'hydrants = ["J1", "J2"]\nflow_at = { J2 = 40, "J*" = 10, "tag:hill" = 30 }')
    flows = {problem.network.node_ids[node]: flow for node, flow, _ in problem.scenarios.events.tolist()}
    assert flows == {"J1": 10, "J2": 40, "J6": 30}


def test_a_pipe_too_wide_to_replace_does_not_hold_its_group_to_what_stands(formulated):
    text = TOWN.replace("S2 J4 J5 150 80", "S2 J4 J5 150 400")
    problem = formulated('[building]\ngroup_by = "run"\nno_narrowing = true', text)
    options = {tuple(part.pipe for part in d.parts): len(d.options) for d in problem.decisions}
    assert (options["S1", "S3"], options["S2",]) == (4, 1)
    with pytest.raises(InputError, match="'S2' is wider than every size"):
        formulated('[building]\ngroups = [["S1", "S2"]]\nno_narrowing = true', text)


def test_a_tank_level_that_can_never_bind_is_warned_of(formulated):
    problem = formulated("[tanks]\nmin_level = 0.25", TOWN.replace("[END]", TANK + DAY + "[END]"))
    assert "never binds" in problem.warnings[0]
