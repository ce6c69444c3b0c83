"""Mending a town: the search, the commands and the environment."""

import copy
import itertools
import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from support import DAY, SIZES, TOWN, fire_by_fire, read_rows, shipped_networks, town_file

import wdn_gym
from wdn_gym.cli.console import Progress

FIRE = '[fire]\nflow = 12\nmin_pressure = "14 m"\n'
GROUND = {"J1": 12, "J2": 18, "J3": 21, "J4": 15, "J6": 20}


@pytest.fixture
def town(write):
    def town(tables=FIRE, inp=TOWN, **keys):
        write("net.inp", inp)
        return write("p.toml", town_file(tables, **keys))

    return town


def optimum(problem):
    scores = problem.evaluate_many(list(itertools.product(*map(range, problem.n_options))), "fast")
    return scores["cost"][scores["violation"] == 0].min()


def least_in_any_fire(inp, flow=12):
    fires = fire_by_fire(inp, dict.fromkeys(GROUND, flow))
    return {hydrant: min(heads[name] - z for name, z in GROUND.items()) for hydrant, heads in fires.items()}


@pytest.mark.parametrize("method", ["anneal", "pretrained"])
@pytest.mark.parametrize(
    "more", ["", '[outages]\npipes = ["M2", "M3"]', "[building]\ntaper = true", '[building]\ngroup_by = "run"']
)
def test_the_search_finds_the_optimum_that_enumeration_does(town, method, more):
    problem = wdn_gym.load(town(FIRE + more))
    run = wdn_gym.solve(problem, method, budget=600)
    assert (run.feasible, run.cost) == (True, optimum(problem))
    assert min(least_in_any_fire(problem.to_inp(run.design)).values()) >= 14


@pytest.mark.parametrize("engine", ["fast", "epanet"])
def test_a_best_design_has_passed_every_fire_though_few_are_solved_for_a_trial(engine):
    problem = wdn_gym.load("generated:120:3:aged")
    search = wdn_gym.Search(problem, 2, engine=engine, heuristics="mending", acceptance="mending", start="sized")
    search.reset([1, 2])
    for _ in range(6):
        search.step(wdn_gym.Mix(np.ones(6), 50))
        assert problem.evaluate_many(search.designs(), engine)["violation"].tolist() == [0, 0]
    assert (search.solves < 0.5 * search.evaluations * len(problem.scenarios.events)).all()


def test_a_lanes_course_depends_on_its_seed_alone_and_survives_a_copy():
    problem = wdn_gym.load("generated:60:1:aged")

    def begun(seeds):
        search = wdn_gym.Search(
            problem, len(seeds), heuristics="mending", acceptance="mending", start="sized", budget=200
        )
        search.reset(seeds)
        return search

    alone, together, again = begun([7]), copy.deepcopy(begun([3, 7, 4])), begun([1])
    again.step(wdn_gym.Mix(np.ones(6), 50))
    again.reset([7])
    for search in (alone, together, again):
        search.step(wdn_gym.Mix(np.ones(6), 200))
    assert (
        alone.designs("current")[0].tolist()
        == together.designs("current")[1].tolist()
        == again.designs("current")[0].tolist()
    )
    assert alone.solves[0] == together.solves[1] == again.solves[0]


@pytest.mark.parametrize("method", [None, "pretrained", "sshh", "ga"])
@pytest.mark.parametrize("action", ["replace", "duplicate"])
def test_a_town_that_meets_its_limits_costs_nothing_however_short_the_run(town, method, action):
    path = town("[fire]\nflow = 0.1\nmin_pressure = -20", pressure=-20)
    run = wdn_gym.solve(wdn_gym.load(path, action=action), method, budget=2)
    assert (run.cost, run.feasible, any(run.design)) == (0, True, False)


def test_ky6_needs_no_duplicates(write):
    options = {"catalog": write("s.csv", "diameter,cost\n6,58\n12,112"), "min_pressure": "20 psi", "at": 0}
    problem = wdn_gym.load(shipped_networks()["epyt/ky6.inp"], **options, only_where_demand=True, action="duplicate")
    run = wdn_gym.solve(problem, seconds=600)
    assert (run.cost, run.feasible) == (0, True)
    assert run.evaluations < 100


def test_the_files_own_sizes_are_tried_but_never_a_benchmarks(own):
    problem = own(min_pressure="18m")
    built = problem.evaluate([4, 2, 1, 0])
    assert built.feasible
    assert wdn_gym.solve(problem, "random", budget=2).cost <= built.cost
    assert wdn_gym.load("FOS").existing is None


def test_the_flags_pose_the_common_case_and_the_files_tell_of_each_hydrant_and_pipe(cli, write, browse):
    arguments = [
        write("net.inp", TOWN),
        "--catalog",
        write("s.csv", SIZES),
        "--min-pressure",
        20,
        "--only-where-demand",
    ]
    arguments += ["--fire", "12 L/s", "--fire-pressure", "14m"]
    found = json.loads(cli("solve", *arguments, "--budget", 300, "--out", "o", "--json").out)
    assert (found["failing_hydrants"], found["solves"] > found["evaluations"]) == ([], True)
    inp = Path("o/design.inp").read_bytes()
    for row in read_rows("o/hydrants.csv"):
        name = row["hydrant"]
        for text, when in ((inp, ""), (TOWN, "_before")):
            assert float(row[f"residual{when}_m"]) == pytest.approx(
                fire_by_fire(text, {name: 12})[name][name] - GROUND[name], abs=0.01
            )
            available = float(row[f"available{when}_lps"])
            least = least_in_any_fire(text, available)[name]
            assert least == pytest.approx(14, abs=0.1) if available else least < 14
    pipes = [row for row in read_rows("o/schedule.csv") if row["action"] == "replace"]
    assert pipes
    assert all(row["needed_by"].startswith("fire at J") for row in pipes)
    page = browse(Path("o/report.html"))
    failing = [name for name, least in least_in_any_fire(TOWN).items() if least < 14]
    assert page.locator("tr", has_text="Hydrants that fail").locator("td").all_inner_texts()[1:] == [
        f"{len(failing)} of 5",
        "0 of 5",
    ]
    assert "failed before" in page.locator(".legend").first.text_content()
    assert json.loads(cli("evaluate", *arguments, "--out", "survey", "--json").out)["failing_hydrants"] == failing
    assert {row["hydrant"] for row in read_rows("survey/hydrants.csv") if row["passes"] == "no"} == set(failing)


def test_what_no_pipe_can_mend_is_named_and_the_rest_is_met(cli, town):
    path = town(FIRE + "flow_at = { J6 = 400 }\n", TOWN.replace("J5   16   0", "J5   57   1"))
    found = json.loads(cli("solve", path, "--budget", 300, "--out", "o", "--json", code=1).out)
    assert found["unmendable"] == {"junctions": ["J5"], "hydrants": ["J5", "J6"], "outages": []}
    assert "No pipe can mend junction 'J5'; hydrant 'J5' and 'J6'" in cli("solve", path, "--budget", 300, code=1).out
    least = least_in_any_fire(Path("o/design.inp").read_bytes())
    assert min(least[name] for name in ("J1", "J2", "J3", "J4")) >= 14


def test_the_rules_of_building_are_priced(cli, town):
    free = optimum(wdn_gym.load(town()))
    found = json.loads(
        cli("solve", town(FIRE + '[building]\ngroups = [["M2", "M3", "M4"]]'), "--budget", 600, "--json").out
    )
    assert found["cost_without_rules"] == free < found["cost"]


def test_a_tank_is_made_to_refill_and_its_levels_are_drawn(cli, town, browse):
    text = TOWN.replace("[END]", "[TANKS]\nT 42 5 1 6 12 0\n[PIPES]\nRISER T J2 200 150 120\n" + DAY + "[END]")
    path = town("[tanks]\nrefill = true\n[building]\nno_narrowing = true", text, pressure=0)
    assert json.loads(cli("solve", path, "--budget", 400, "--out", "o", "--json").out)["cost"] > 0
    levels = browse(Path("o/report.html")).locator("section", has_text="Tank levels").locator(".chart")
    assert levels.evaluate("chart => chart.data[0].y.at(-1)") > 5 - 0.002


def test_the_progress_bar_is_told_the_best_cost():
    progress, texts = Progress("Searching", None, lambda cost: f"{cost:.0f}"), []
    progress.draw = lambda share, text: texts.append(text)
    run = wdn_gym.solve("HAN", seconds=0.5, watcher=progress)
    assert float(texts[-1].split()[-1]) >= round(run.cost)


def test_pareto_takes_a_time(cli):
    cli("pareto", "TLN", "--time", "0.5s", "--out", "o")
    assert len(read_rows("o/front.csv")) > 5


@pytest.mark.parametrize("heuristics", ["classic", "mending"])
def test_version_1_plays_an_aged_town(heuristics):
    env = gymnasium.make("WDN/Design-v1", problem="generated:40:2:aged", budget=80, heuristics=heuristics)
    _, info = env.reset(seed=0)
    ended = False
    while not ended:
        observation, _, ended, _, info = env.step(env.action_space.sample(info["action_mask"].astype("int8")))
        assert observation in env.observation_space
    result = env.unwrapped.problem.evaluate(info["best_design"])
    assert (result.feasible, result.cost) == (True, info["best_cost"])


@pytest.mark.parametrize("seed", range(6))
def test_an_aged_town_fails_only_in_fires_and_can_be_mended(seed):
    made = wdn_gym.generate(80, seed, aged=True, pumps=seed % 2, valves=seed % 3)
    existing = made.problem.evaluate(0 * made.feasible_design)
    assert existing.violation == pytest.approx(existing.findings["violation"].sum())
    assert existing.violation > 0
    assert made.problem.evaluate(made.feasible_design).feasible


def test_an_outage_that_cuts_junctions_off_is_mended_by_a_duplicate(cli, town):
    path = town('[outages]\npipes = ["M1", "M2", "S1", "S3"]\nmin_pressure = 10', pressure=10)
    problem = wdn_gym.load(path, action="duplicate")
    for engine in ("fast", "epanet"):
        assert wdn_gym.solve(problem, budget=300, engine=engine).cost == optimum(problem)
    assert "S3 out of service: junction J6 is cut off" in cli("evaluate", path).out
    cli("solve", path, "--action", "duplicate", "--budget", 300, "--out", "o")
    needs = {row["pipe"]: row["needed_by"] for row in read_rows("o/schedule.csv")}
    assert needs["S3"] == "pipe S3 out of service: junction J6 is cut off"


def test_a_towns_front_begins_at_its_cheapest_design_and_passes_every_fire(town):
    problem = wdn_gym.load(town())
    front = wdn_gym.pareto(problem, budget=2000)
    assert (front.points[0][0], front.evaluations, len(front.points) > 5) == (optimum(problem), 2000, True)
    assert min(least_in_any_fire(problem.to_inp(front.designs[-1])).values()) >= 14


def test_nothing_is_bought_where_nothing_can_be_mended(cli, town):
    found = json.loads(cli("solve", town("", pressure=100), "--budget", 100, "--json", code=1).out)
    assert (found["cost"], found["unmendable"]["junctions"]) == (0, list(GROUND))
    behind_a_valve = TOWN.replace("[END]", "[JUNCTIONS]\nK 0 1\n[VALVES]\nV J1 K 100 PSV 90\n[END]")
    said = cli("solve", town(FIRE, behind_a_valve), "--budget", 100, code=1).out
    assert ("Cost: 0.00" in said, "nothing is changed" in said) == (True, True)
