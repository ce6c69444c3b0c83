"""Every method, environment and front on problems with pumps and tanks, and the heuristics for them."""

import pickle
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pumped import ENLARGE, PIPES, PUMP, SCHEDULE, TANK, energy_report
from support import epanet_2_3, needs_shared, read_rows

import wdn_gym
from wdn_gym import Mix, Search
from wdn_gym.heuristics.table import SETS
from wdn_gym.problem.suites import SUITES, reference_cost
from wdn_gym.solving.plugins import FRONT_METHODS, METHODS, names

EVERYTHING = ["classic", "guided", "pumping", "plant"]
TOWN = "generated:26:6000003:hours"


def starts(designs):
    hours = np.reshape(designs, (-1, 24))
    return (hours > np.roll(hours, 1, axis=1)).sum(axis=1)


@settings(max_examples=20)
@given(nodes=st.integers(10, 60), seed=st.integers(0, 10**6), decides=st.sampled_from(["hours", "all"]))
def test_a_generated_town_comes_with_a_design_that_works_in_epanet(nodes, seed, decides):
    made = wdn_gym.generate(nodes, seed, decides=decides)
    network = made.problem.original
    run = epanet_2_3(made.problem.to_inp(made.feasible_design))
    assert made.problem.evaluate(made.feasible_design).feasible
    for node in network.storage:
        assert run.head[network.node_ids[node]][-1] >= run.head[network.node_ids[node]][0]


@settings(max_examples=8)
@given(nodes=st.integers(10, 60), seed=st.integers(0, 10**6))
def test_a_controlled_town_decides_only_pipes_and_its_known_sizes_are_sound(nodes, seed):
    made = wdn_gym.generate(nodes, seed, decides="sizes")
    problem = made.problem
    assert problem.rules and not problem.equipment and len(problem.pipe_decisions) == len(problem.decisions)
    assert problem.evaluate(made.feasible_design).feasible
    run = epanet_2_3(problem.to_inp(made.feasible_design), ACCURACY=1e-3)  # EPANET's own default.
    assert made.network_text.count(" IF NODE ") == 2 * made.network_text.count(" HEAD C")
    assert any(np.ptp(run.head[problem.original.node_ids[node]]) > 0.1 for node in problem.original.storage)


@settings(max_examples=40)
@given(name=st.sampled_from(SETS["classic"] + SETS["pumping"]), seed=st.integers(0, 10**6))
def test_every_draft_keeps_the_limit_on_starts(name, seed):
    problem = wdn_gym.load(TOWN)
    search = Search(problem, 4, heuristics=[name], acceptance="all", budget=20)
    search.reset(range(seed, seed + 4))
    while not search.done.all():
        search.step(np.zeros(4, int))
        assert starts(search.designs("trial")).max() <= problem.equipment.schedules[0].max_starts


@pytest.mark.parametrize("name", sorted({*SETS["pumping"], *SETS["plant"], "trim", "resize"} - {"trade_hours"}))
def test_a_heuristic_moves_only_its_own_kind(pumped, name):
    problem = pumped(PIPES, SCHEDULE, PUMP, TANK, ENLARGE)
    kinds = np.array([decision.kind for decision in problem.decisions])
    search = Search(problem, 16, heuristics=[name], acceptance="all", budget=12)
    first = np.array([4, 4, 4, *[1] * 7, *[0] * 5, *[1] * 6, *[0] * 6, 0, 3, 1, 1])
    search.reset(range(16), [first] * 16)
    search.step(Mix([1.0], 11))
    moved = set(kinds[(search.designs("current") != first).any(axis=0)])
    own = {"hour"} if name in SETS["pumping"] else {"tank", "top", "enlarge"} if "tank" in name else {"pipe"}
    assert moved == ({"pump"} if name == "change_pump" else own)


def test_trading_hours_keeps_how_many_pumps_run():
    problem = wdn_gym.load(TOWN)
    first = np.zeros((len(problem.equipment.schedules), 24), int)
    first[0, :12] = first[1, 6:18] = 1
    search = Search(problem, 16, heuristics=["trade_hours"], acceptance="all")
    search.reset(range(16), [first.ravel()] * 16)
    search.step(np.zeros(16, int))
    traded = search.designs("trial").reshape(16, -1, 24)
    assert (traded.sum(axis=1) == first.sum(axis=0)).all()
    assert (traded != first).any()


def test_a_heuristic_with_nothing_to_move_changes_nothing():
    for problem, heuristics in (("HAN", ["pumping", "plant"]), (TOWN, ["trim", "reroute", "plant"])):
        search = Search(wdn_gym.load(problem), heuristics=heuristics, acceptance="all", budget=60)
        search.reset([0])
        search.step(Mix(np.ones(len(search.heuristics)), 59))
        assert search.designs("current")[0].tolist() == (search.problem.n_options - 1).tolist()


def test_the_mass_balance_forecasts_an_offers_cost():
    search = Search(wdn_gym.load(TOWN), 16, heuristics=["move_hour"], acceptance="paced", start="sized", offers=True)
    search.reset(range(16))
    errors, changes = [], []
    for _ in range(20):
        before = search.scores("current")[0].copy()
        forecast = search.offer_state.records["point"]["cost"][:, 0].copy()
        search.step(np.zeros(16, int))
        errors += abs(forecast - search.scores("trial")[0]).tolist()
        changes += abs(before - search.scores("trial")[0]).tolist()
    assert np.mean(errors) < 0.2 * np.mean(changes)


@pytest.mark.parametrize("engine", ["epanet", "fast"])
def test_a_lane_depends_on_its_seed_alone_and_survives_pickling(pumped, engine):
    problem = pumped(PIPES, SCHEDULE, PUMP, TANK, "[fire]\nflow = 10\n")

    def run(seeds, copied):
        search = Search(problem, len(seeds), heuristics=EVERYTHING, start="sized", budget=150, engine=engine)
        search.reset(seeds)
        search = pickle.loads(pickle.dumps(search)) if copied else search
        search.step(Mix(np.ones(len(search.heuristics)), 150))
        return search.designs("current")[-1].tolist(), search.scores()[0][-1]

    assert run([5], False) == run([3, 4, 5], True)


@pytest.mark.parametrize("tables", [[SCHEDULE], [PIPES, SCHEDULE, PUMP, TANK]], ids=["hours", "all"])
def test_every_method_reports_the_cost_of_its_design(pumped, tables):
    problem = pumped(*tables)
    methods = [name for name in names(METHODS) if not name.startswith("t-sshh")]
    study = wdn_gym.compare([problem], methods, runs=1, budget=80)
    assert len(study.runs) == len(methods)
    for run in study.runs.itertuples():
        assert run.cost == pytest.approx(problem.evaluate(list(map(int, run.design.split()))).cost)


@pytest.mark.parametrize("method", names(FRONT_METHODS))
@pytest.mark.parametrize("more", [[], [PIPES, PUMP, TANK]], ids=["hours", "all"])
def test_every_front_holds_whole_life_costs(pumped, method, more):
    problem = pumped(SCHEDULE + "max_starts = 12\n", *more)
    front = wdn_gym.pareto(problem, method, budget=500)
    assert front.points
    assert problem.evaluate_many(front.designs)["cost"] == pytest.approx(np.array(front.points)[:, 0])


@pytest.mark.parametrize(
    "name", ["Design-v0", "Design-v1", "Sequence-v0", "Control-v0", "Targeted-v0", "TargetedDiscrete-v0"]
)
def test_every_environment_pays_the_fall_in_the_whole_life_cost(pumped, name):
    problem = pumped(PIPES, SCHEDULE, PUMP, TANK)
    env = gymnasium.make(
        f"WDN/{name}", problem=problem, heuristics=EVERYTHING, budget=100, graph=True, render_mode="rgb_array"
    )
    env.action_space.seed(0)
    _, first = env.reset(seed=0, options={"design": [4, 4, 4, *[1] * 24, 0, 0, 0]})
    total, ended = 0, False
    while not ended:
        observation, reward, ended, _, last = env.step(env.action_space.sample())
        total += reward
        assert observation in env.observation_space
    assert last["best_cost"] == problem.evaluate(last["best_design"]).cost < first["best_cost"]
    assert total == pytest.approx(100 * np.log(first["best_cost"] / last["best_cost"]))
    assert env.render().shape == (480, 640, 3)


def test_anneal_is_far_ahead_of_blind_moves():
    methods = {"anneal": "anneal", "blind": "random:heuristics=move_edge+shift_spell+new_spell"}
    costs = wdn_gym.compare(TOWN, methods, runs=16, budget=100).runs.groupby("method").cost.median()
    assert costs["anneal"] < 0.98 * costs["blind"]


@needs_shared
def test_a_short_run_on_atm_ends_near_the_proved_optimum_and_not_under_it():
    problem = wdn_gym.load("ATM")
    run = wdn_gym.solve(problem, budget=300, runs=8)
    assert 3575.535 < run.cost < 1.01 * 3575.54
    assert energy_report(problem.to_inp(run.design))[0] / 100 == pytest.approx(run.cost, rel=1e-4)
    assert starts(run.design).max() <= 3


@needs_shared
@pytest.mark.parametrize("name", [*SUITES["hard"], *SUITES["pumped-validation"]])
def test_the_suites_are_as_their_references_were_found(name):
    rows = read_rows(Path(__file__).parents[2] / "runs" / "published" / "hard-designs.csv")
    design = next(row["design"] for row in rows if row["problem"] == name)
    problem = wdn_gym.load(name)
    result = problem.evaluate(list(map(int, design.split())))
    assert result.feasible
    assert result.cost == pytest.approx(reference_cost(problem), rel=1e-3 if name == "ATM" else 1e-4)
