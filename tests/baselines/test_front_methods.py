import warnings

import numpy as np
import pytest

import wdn_gym
from wdn_baselines.fronts import admoea, amalgam, anima, mopso
from wdn_baselines.fronts.greedy import Engineer
from wdn_gym.fronts import measures
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.hydraulics.engine import Engine
from wdn_gym.solving.plugins import FRONT_METHODS, names
from wdn_gym.study.plan import read_study, shipped

SPECS = sorted(
    {*names(FRONT_METHODS), *(s for n in ("amalgam", "mchh") for s in read_study(shipped()[n]).specs.values())}
)
TLN = wdn_gym.load("TLN")


def test_the_amalgam_study_has_23_algorithms():
    assert len(set(read_study(shipped()["amalgam"]).specs.values())) == 23


@pytest.mark.parametrize("spec", SPECS)
def test_a_front_is_feasible_nondominated_counted_and_repeatable(spec):
    front = wdn_gym.pareto(TLN, spec, budget=1501, seed=3)
    truth, values = TLN.evaluate_many(front.designs), np.array(front.points) * [1, -1]
    assert front.evaluations == 1501
    assert not truth["violation"].any()
    assert values == pytest.approx(np.column_stack([truth["cost"], -truth["resilience"]]))
    assert not measures.dominates(values, values).any()
    if "variant=ta" not in spec:  # Those read the clock.
        assert wdn_gym.pareto(TLN, spec, budget=1501, seed=3).points == front.points


@pytest.mark.parametrize("spec", ["nsga2", "spea2", "amalgam", "mchh", "de", "pumda", "anima", "admoea", "sweep"])
def test_it_beats_as_many_random_designs(spec):
    blind = wdn_gym.pareto("NYT", "simple-random:heuristics=resample", budget=4000)
    ours, theirs = (np.array(front.points) * [1, -1] for front in (wdn_gym.pareto("NYT", spec, budget=4000), blind))
    assert measures.hypervolume_ratio(ours, theirs) > 1


def test_greedys_canda_steps_are_counted(monkeypatch):
    solved, solve = [], Engine.score_and_solve
    monkeypatch.setattr(
        Engine, "score_and_solve", lambda self, designs: (solved.append(len(designs)), solve(self, designs))[1]
    )
    assert wdn_gym.pareto(TLN, "greedy", budget=900).evaluations == sum(solved) == 900


def test_amalgam_shares_children_by_success_with_a_floor():
    assert amalgam.shares(np.array([0.3, 0.1, 0.1]), 100).tolist() == [60, 20, 20]
    assert amalgam.shares(np.array([0.6, 0.3, 0.0]), 65).tolist() == [40, 20, 5]
    assert amalgam.shares(np.zeros(4), 64).tolist() == [16] * 4


def greedy_moves(problem, design, way):
    engineer, solved = Engineer(problem), Evolution(problem, penalty="amalgam").evaluate([design])
    parent = engineer._read(np.array(design), solved.head[0], solved.flow[0])
    return {rule: (child - design).tolist() for rule, child in engineer._steps(parent, way).items()}


def test_greedy_steps_the_pipes_that_an_engineer_would(own):
    up, down = (greedy_moves(own(min_pressure="20m"), [3, 2, 1, 1], way) for way in (1, -1))
    assert up["power"] == up["loss"] == [1, 0, 0, 0]  # The trunk main loses most head and power.
    assert down["loss"] == [0, 0, 0, -1]
    assert up["canda"] == [0, 1, 1, 1]  # J2 and J3 lack pressure, and J1 does not.
    assert down["canda"] == [-1, 0, 0, 0]
    assert "velocity" not in up


@pytest.mark.parametrize("seed", range(5))
def test_on_a_tree_afshars_step_is_the_best_that_epanet_finds_on_the_path(seed):
    """There the flows are fixed, so the forecast is exact but for Darcy's friction factor."""
    made = (wdn_gym.generate(15, 100 * seed + k, loops=0, sources=1, expansion=False) for k in range(100))
    problem, design = next((m.problem, m.feasible_design) for m in made if m.problem.network.headloss == "H-W")
    design = np.maximum(np.array(design) - 3, 0)
    run = Evolution(problem, penalty="amalgam")
    steps = np.eye(len(design), dtype=int)[design < problem.n_options - 1]
    parent, children = run.evaluate([design]), run.evaluate(design + steps)
    junctions = problem.network.junctions
    worst = (problem.evaluate(design).solution.pressure[0, :junctions] - problem.cases[0].min_pressure).argmin()
    on_path = children.head[:, worst] > parent.head[0, worst] + 1e-3
    best = steps[on_path][run.fitness(children)[on_path, 0].argmin()]
    assert greedy_moves(problem, design, 1)["pressure"] == best.tolist()


def test_greedy_enlarges_a_pipe_that_is_too_fast(own):
    problem, design = own(min_pressure="1m", max_velocity="1 m/s"), [1, 4, 4, 4]
    assert problem.evaluate(design).solution.velocity[0].argmax() == 0
    assert greedy_moves(problem, design, 1)["velocity"] == [1, 0, 0, 0]


def test_anima_varies_only_the_settings_of_the_operator_that_a_parent_carries():
    rng = np.random.default_rng(0)
    parents = anima.random_traits(4000, 30, rng)
    children = anima.inherited(parents, 30, rng)
    changed = children["settings"] != parents["settings"]
    assert changed[parents["crosses"]].mean(axis=0) == pytest.approx([0.2, 0, 0.2], abs=0.04)
    assert changed[~parents["crosses"]].mean(axis=0) == pytest.approx([0, 0.2, 0], abs=0.04)
    assert (children["crosses"] == parents["crosses"]).mean() == pytest.approx(0.5, abs=0.04)


def test_spea2_leaves_the_warning_filters_as_they_were():
    before = list(warnings.filters)
    wdn_gym.pareto(TLN, "spea2", budget=300)
    assert [entry for entry in warnings.filters if entry not in before and entry[2] is Warning] == []


def test_the_swarms_guides_and_the_grid():
    points = np.array([[0, 10.0], [10, 0], [1, 11], [11, 1], [0, 10]])
    assert mopso.guides(points).tolist() == [0, 1, 0, 1, 0]
    assert [part.tolist() for part in admoea.grid(points)] == [[1, 1, 2, 2, 1], [2, 1, 1, 1, 2]]
