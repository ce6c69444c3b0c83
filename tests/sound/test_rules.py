"""Each rule of a sound design, against arithmetic or plain EPANET, on both engines."""

import itertools
import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from support import epanet_2_3, read_rows

import wdn_gym
from wdn_gym.problem.verdict import verdict_on
from wdn_gym.reports.breaches import breaches
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import Runner

ENGINES = pytest.mark.parametrize("engine", ["epanet", "fast"])
SIZES = [50, 80, 100, 150, 200, 300]
FILE = f"""version = {{version}}
network = "net.inp"
{{top}}
[limits]
min_pressure = 20
only_where_demand = true
{{limits}}
[catalogs.new]
diameters = {SIZES}
unit_costs = {SIZES}
[[decisions]]
pipes = ["MAIN"]
action = "{{action}}"
{{more}}
"""


def network(junctions, sources, pipes, more=""):
    return f"[JUNCTIONS]\n{junctions}\n{sources}\n[PIPES]\n{pipes}\n{more}\n[OPTIONS]\nUnits LPS\n"


CREST = network("TOP 85 0\nJ 0 10", "[RESERVOIRS]\nR 100", "MAIN R TOP 1000 200 130\nP TOP J 100 300 130")
SHORT = network("J 0 30", "[RESERVOIRS]\nR 90", "MAIN R J 10 200 130")
PUMPED = network(
    "A 0 0\nJ 0 10", "[RESERVOIRS]\nR 0", "MAIN A J 100 200 130", "[PUMPS]\nU R A HEAD c\n[CURVES]\nc 10 50"
)
LIFTING = network(
    "A 0 0\nJ 0 1", "[RESERVOIRS]\nR 20\nHIGH 30", "MAIN A J 900 100 130\nP J HIGH 10 300 130", "[PUMPS]\nU R A {}"
)
ANY_ENERGY = "[rules]\nenergy_factor = 10\n"
STORED = network("J 0 20", "[RESERVOIRS]\nR 60\n[TANKS]\nT 50 3 0 5 20 0", "MAIN R J 1000 200 130\nP J T 100 200 130")
DAILY = STORED + "[TIMES]\nDuration {}\n"


@pytest.fixture
def pose(write):
    def pose(inp, top="", limits="", action="size", more="", version=3, **options):
        write("net.inp", inp)
        text = FILE.format(version=version, top=top, limits=limits, action=action, more=more)
        return wdn_gym.load(write("p.toml", text), **options)

    return pose


def passing(problem, engine):
    verdicts = problem.evaluate_many(np.arange(problem.n_options[0])[:, None], engine)["violation"] == 0
    return [option.diameter for option, passes in zip(problem.decisions[0].options, verdicts, strict=True) if passes]


def plain(problem):
    """EPANET's own run of each size."""
    return {size: epanet_2_3(problem.to_inp([k])) for k, size in enumerate(SIZES)}


def said(problem, option):
    return breaches(problem, verdict_on(problem, [option]).result)[0]


@ENGINES
@pytest.mark.parametrize("version", [1, 2, 3])
def test_no_junction_is_under_vacuum(pose, engine, version):
    problem = pose(CREST, version=version)
    runs = plain(problem)
    assert passing(problem, engine) == [size for size, run in runs.items() if run.head["TOP"][0] >= 85] == SIZES[3:]
    assert "TOP is under vacuum" in said(problem, 2)
    expected = [size for size, run in runs.items() if run.head["J"][0] >= 20]
    assert passing(pose(CREST, version=version, limits_only=True), engine) == expected == SIZES[1:]
    assert passing(pose(CREST, limits='exempt = ["TOP"]'), engine) == expected
    assert passing(pose(CREST, more='[rules]\nmin_pressure = "-5 m"'), engine) == SIZES[2:]


@ENGINES
def test_what_the_reference_does_wrong_is_not_held_against_a_design(pose, engine):
    problem = pose(CREST.replace("TOP 85", "TOP 105"))
    today = epanet_2_3(problem.to_inp([4])).head["TOP"][0]
    expected = [size for size, run in plain(problem).items() if run.head["TOP"][0] >= today - 2]
    assert passing(problem, engine) == expected == SIZES[3:]
    assert problem.rules.allowances == ("vacuum at 'TOP'",)


def test_placeholder_sizes_are_no_reference(pose):
    problem = pose(CREST.replace("1000 200", "1000 0.001"))
    assert (problem.rules.reference, passing(problem, "epanet")) == ("every pipe at its largest", SIZES[3:])


@ENGINES
def test_a_new_pipe_is_not_too_fast_but_an_old_one_may_be(pose, engine):
    slow = [size for size in SIZES if 0.030 / (np.pi / 4 * (size / 1000) ** 2) <= 3]
    assert passing(pose(SHORT), engine) == slow == SIZES[3:]
    assert "MAIN is" in said(pose(SHORT), 2)
    assert passing(pose(SHORT, limits='max_velocity = "4 m/s"'), engine) == SIZES[2:]
    assert passing(pose(SHORT.replace("10 200", "10 103")), engine) == SIZES[2:]  # 3.8 m/s is within 1.1 times 3.6.
    factor = "[rules]\nvelocity_factor = 0.5"
    assert passing(pose(SHORT.replace("10 200", "10 90"), action="replace", more=factor), engine) == [0, *SIZES[3:]]


@ENGINES
def test_a_pump_of_constant_power_does_not_burst_the_main(pose, engine):
    text = LIFTING.format("POWER 15").replace("900 100", "900 200")
    problem = pose(text, more="[rules]\npower_factor = 1")
    exact = [epanet_2_3(problem.to_inp([k]).replace(b"POWER 15", b"POWER 11.1855")) for k in range(len(SIZES))]
    expected = [size for size, run in zip(SIZES, exact, strict=True) if run.head["A"][0] <= 100]
    assert passing(problem, engine) == expected == SIZES[2:]
    assert "A is at too high a pressure" in said(problem, 1)
    as_shown = [size for size, run in plain(problem).items() if run.head["A"][0] <= 100]  # 2.3.5 adds 34%.
    assert passing(pose(text), engine) == as_shown == SIZES[3:]


@ENGINES
@pytest.mark.parametrize("times", ["", "[TIMES]\nDuration 2:00\n"])
def test_a_pump_stays_on_its_curve(pose, engine, times):
    problem = pose(LIFTING.format("HEAD c\n[CURVES]\nc 0 40\nc 10 35\nc 20 28\nc 30 20") + times, more=ANY_ENERGY)
    expected = [size for size, run in plain(problem).items() if run.flow["U"].max() <= 30]
    assert passing(problem, engine) == expected == SIZES[:4]
    assert "U runs past the end of its curve" in said(problem, 5)


@ENGINES
def test_a_fire_takes_no_pump_past_its_curve(pose, engine):
    text = LIFTING.format("HEAD c\n[CURVES]\nc 0 40\nc 10 35\nc 20 28\nc 27.5 22").replace("10 300", "300 150")
    quiet, burning = pose(text, more=ANY_ENERGY), pose(text, more=ANY_ENERGY + "[fire]\nflow = 70\nmin_pressure = 0")
    in_fire = {size: epanet_2_3(quiet.to_inp([k]).replace(b"J 0 1", b"J 0 71")) for k, size in enumerate(SIZES)}
    expected = [size for size, run in in_fire.items() if run.flow["U"][0] <= 27.5 and run.head["J"][0] >= 0]
    assert passing(burning, engine) == expected != passing(quiet, engine)
    assert "fire at J: pump U runs past" in said(burning, 3)


@ENGINES
def test_in_steady_state_a_tank_lasts_a_day(pose, engine):
    problem = pose(STORED)
    lasting = np.pi * 10**2 * 3 / 86.4  # Litres a second.
    assert passing(problem, engine) == [s for s, run in plain(problem).items() if -run.flow["P"][0] <= lasting]
    assert "T drains too fast" in said(problem, 1)


@ENGINES
@pytest.mark.parametrize("duration", ["24:00", "23:59", "6:00"])
def test_a_tank_that_lasts_one_day_but_not_thirty_is_no_saving(pose, engine, duration):
    text = DAILY.format(duration).replace("5 20 0", "5 40 0")
    month = plain(pose(DAILY.format("720:00").replace("5 20 0", "5 40 0"), limits_only=True))
    lasting = [size for size, run in month.items() if run.head["T"].min() > 50.02]
    problem = pose(text)
    assert passing(problem, engine) == lasting == SIZES[3:]
    assert passing(pose(text, limits_only=True), engine) == SIZES
    assert passing(pose(text, more="[rules]\ndays = 1"), engine) == SIZES
    emptied = verdict_on(problem, [2]).result.course.low_at["T"]
    assert emptied == pytest.approx(np.array(month[100].times)[month[100].head["T"] < 50.012][0], abs=3600)
    assert any("tank T empties at" in line for line in breaches(problem, problem.evaluate([2])))


@pytest.mark.parametrize("method", ["anneal", "random", "pretrained"])
@ENGINES
def test_failing_early_hides_no_later_failure_from_the_search(pose, method, engine):
    pose(DAILY.format("24:00").replace("5 20 0", "5 40 0"), limits="min_pressure_at = { J = 51.8 }")
    Path("p.toml").write_text(Path("p.toml").read_text().replace(str(SIZES), str(SIZES[:3])))
    problem = wdn_gym.load("p.toml")
    violations = problem.evaluate_many(np.arange(3)[:, None], engine)["violation"]
    search = Runner(problem, method_for(method, problem), range(2), budget=60, engine=engine).run()
    assert violations.min() > 1
    assert search.scores()[1] == pytest.approx(violations.min(), rel=1e-3)


@pytest.mark.parametrize("method", ["anneal", "random", "pretrained", "ga"])
@ENGINES
def test_no_search_profits_from_a_late_failure(pose, method, engine):
    run = wdn_gym.solve(pose(DAILY.format("24:00").replace("5 20 0", "5 40 0")), method, budget=200, engine=engine)
    assert (run.feasible, run.design) == (True, [3])


@pytest.mark.parametrize("name", ["WDN/Design-v0", "WDN/Design-v1"])
def test_an_environment_knows_the_rules(pose, name):
    env = gymnasium.make(name, problem=pose(DAILY.format("24:00").replace("5 20 0", "5 40 0")), budget=60)
    assert env.reset(seed=0, options={"design": [2]})[1]["violation"] > 0
    env.action_space.seed(0)
    while not env.step(env.action_space.sample())[2]:
        pass
    assert env.unwrapped.result()["best_design"].tolist() == [3]


def test_a_front_has_only_sound_designs(pose):
    assert min(wdn_gym.pareto(pose(CREST), budget=300).designs) == [3]


@ENGINES
@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_design_keeps_its_numbers_but_may_not_narrow(pose, engine, version):
    problem = pose(SHORT.replace("0 30", "0 1"), action="replace", version=version)
    assert [option.diameter for option in problem.decisions[0].options] == [0, *SIZES]
    assert passing(problem, engine) == [0, 200, 300]
    assert not verdict_on(problem, [4]).result.feasible
    assert said(problem, 4) == "pipe MAIN is replaced by a narrower one"


HILL = network("HIGH 60 3\nLOW 0 3", "[RESERVOIRS]\nR 95", "UPPER R HIGH 500 150 130\nLOWER HIGH LOW 500 150 130")


@ENGINES
@pytest.mark.parametrize(
    "prices",
    [
        "Class,Bore,Price\nPN6,100,10\nPN6,150,20\nPN10,94,15\nPN10,141,30",
        "Bore,Pressure (psi),Price\n100,87,10\n150,87,20\n94,145,15\n141,145,30",
        "Bore,Description,Price\n100,PVC 6 kg/cm2,10\n150,PVC 6 kg/cm2,20\n94,PVC 10 kg/cm2,15\n141,PVC 10 kg/cm2,30",
    ],
)
def test_the_stronger_class_is_laid_only_where_it_is_needed(own, engine, prices):
    problem = own(HILL, prices, min_pressure=20, limits_only=False)
    assert [option.diameter for _, option in problem.chosen(wdn_gym.solve(problem, engine=engine).design)] == [100, 94]
    for design in itertools.product(range(4), repeat=2):
        is_weak = problem.decisions[1].options[design[1]].diameter in (100, 150)
        assert problem.evaluate(design, engine).feasible == verdict_on(problem, design).result.feasible == (not is_weak)
    assert "LOWER is" in breaches(problem, problem.evaluate([1, 1]))[0]


def test_a_class_of_unknown_pressure_is_still_the_users_choice(own):
    with pytest.raises(wdn_gym.InputError, match="--pressure-class"):
        own(HILL, "Class,Bore,Price\nB,100,10\nC,100,20", limits_only=False)


def test_energy_is_that_of_the_lift_and_the_flow(pose):
    for times in ("", "[TIMES]\nDuration 6:00\n"):
        problem = pose(PUMPED + times)
        assert problem.evaluate([4]).course.energy["U"] == pytest.approx(9.802 * 0.010 * 50 / 0.75 * 24, rel=1e-3)


PEAKED = network("J 0 10 day", "[RESERVOIRS]\nR 60 level", "MAIN R J 1000 200 130") + (
    "[PATTERNS]\nday 1 1.2 1\nlevel 1 1 0.6\n[TIMES]\nDuration 2:00\n"
)


def test_peak_only_says_which_moment_to_show(cli, pose):
    pose(PEAKED)
    assert json.loads(cli("solve", "p.toml", "--peak", "--json").out)["design"] == [3]
    found = json.loads(cli("evaluate", "p.toml", "--peak", "--design", 2, "--json").out)
    heads = epanet_2_3(PEAKED.replace("1000 200", "1000 100")).head["J"]
    assert found["violation"] == pytest.approx(20 - heads[2], abs=1e-4)
    assert found["at"] == {"seconds": 3600, "violation": 0, "lowest_pressure": pytest.approx(heads[1])}
    assert (
        "Feasible: yes, by EPANET 2.3, for the stated limits only"
        in cli("solve", "p.toml", "--peak", "--limits-only").out
    )


@ENGINES
def test_a_load_case_keeps_its_moment(pose, engine):
    problem = pose(PEAKED, top='at = "0:00"', more="[[cases]]\nextra_demand = { J = 25 }")
    then = epanet_2_3(problem.to_inp([3]).replace(b"J 0 10", b"J 0 35")).head["J"]
    assert then[2] < 20 < then[0]
    result = problem.evaluate([3], engine)
    assert (result.feasible, result.solution.head[1, 0]) == (True, pytest.approx(then[0], abs=1e-3))


def test_where_nothing_is_sound_the_rule_the_place_and_the_time_are_named(cli, pose):
    pose(DAILY.format("24:00").replace("5 20 0", "5 40 0"))
    Path("p.toml").write_text(Path("p.toml").read_text().replace(str(SIZES), "[50, 80, 100]"))
    out = cli("solve", "p.toml", "--budget", 50, "--out", "o", code=1).out
    assert "tank T empties at" in out
    assert "(on day " in out
    assert [row["diameter_mm"] for row in read_rows("o/schedule.csv")] == ["100.0", ""]


def test_the_report_opens_with_the_checks(cli, pose, browse):
    pose(
        CREST.replace("1000 200", "1000 80").replace("TOP 85", "TOP 20").replace("J 0 10", "J 30 10"), action="replace"
    )
    cli("solve", "p.toml", "--budget", 50, "--out", "o")
    page = browse(Path("o/report.html"))
    assert page.locator("h2").first.inner_text() == "Checks"
    rows = {row.split("\t")[0]: row.split("\t")[1:] for row in page.locator("table").first.inner_text().splitlines()}
    assert [cell.partition(":")[0] for cell in rows["Lowest pressure"]] == ["FAILED", "passed"]
    assert "nothing is built" in page.content()
    assert [(row["pipe"], row["cost"]) for row in read_rows("o/schedule.csv")] == [
        ("MAIN", "100000.0"),
        ("Total", "100000.0"),
    ]


def test_a_study_is_not_resumed_under_other_rules(cli, pose):
    pose(CREST)
    study = ["compare", "--problems", "p.toml", "--methods", "anneal", "--runs", 1, "--budget", 30, "--out", "s"]
    cli(*study)
    assert "different study" in cli(*study, "--limits-only", code=2).err
