import numpy as np
import pytest

import wdn_gym
from wdn_baselines.fronts import admoea, amalgam, mopso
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
    front = wdn_gym.pareto(TLN, spec, evaluations=1501, seed=3)
    truth, values = TLN.evaluate_many(front.designs), np.array(front.points) * [1, -1]
    assert front.evaluations == 1501
    assert not truth["violation"].any()
    assert values == pytest.approx(np.column_stack([truth["cost"], -truth["resilience"]]))
    assert not measures.dominates(values, values).any()
    if "variant=ta" not in spec:  # Those read the clock.
        assert wdn_gym.pareto(TLN, spec, evaluations=1501, seed=3).points == front.points


@pytest.mark.parametrize("spec", ["nsga2", "spea2", "amalgam", "mchh", "de", "pumda", "anima", "admoea", "sweep"])
def test_it_beats_as_many_random_designs(spec):
    blind = wdn_gym.pareto("NYT", "simple-random:heuristics=resample", evaluations=4000)
    ours, theirs = (
        np.array(front.points) * [1, -1] for front in (wdn_gym.pareto("NYT", spec, evaluations=4000), blind)
    )
    assert measures.hypervolume_ratio(ours, theirs) > 1


def test_greedys_canda_steps_are_counted(monkeypatch):
    solved, solve = [], Engine.score_and_solve
    monkeypatch.setattr(
        Engine, "score_and_solve", lambda self, designs: (solved.append(len(designs)), solve(self, designs))[1]
    )
    assert wdn_gym.pareto(TLN, "greedy", evaluations=900).evaluations == sum(solved) == 900


def test_amalgam_shares_children_by_success_with_a_floor():
    assert amalgam.shares(np.array([0.3, 0.1, 0.1]), 100).tolist() == [60, 20, 20]
    assert amalgam.shares(np.array([0.6, 0.3, 0.0]), 65).tolist() == [40, 20, 5]
    assert amalgam.shares(np.zeros(4), 64).tolist() == [16] * 4


def test_greedy_steps_the_pipes_that_an_engineer_would(own):
    problem, design = own(min_pressure="20m"), np.array([3, 2, 1, 1])
    solved = Evolution(problem, penalty="amalgam").evaluate([design])
    moves = np.array(Engineer(problem)._children(design, solved.head[0], solved.flow[0])) - design
    assert moves[2].tolist() == moves[3].tolist() == [1, 0, 0, 0]  # The trunk main loses most head and power.
    assert moves[9].tolist() == [0, 0, 0, -1]
    assert moves[5].tolist() == [0, 1, 1, 1]  # J2 and J3 lack pressure, and J1 does not.
    assert moves[11].tolist() == [-1, 0, 0, 0]


def test_the_swarms_guides_and_the_grid():
    points = np.array([[0, 10.0], [10, 0], [1, 11], [11, 1], [0, 10]])
    assert mopso.guides(points).tolist() == [0, 1, 0, 1, 0]
    assert [part.tolist() for part in admoea.grid(points)] == [[1, 1, 2, 2, 1], [2, 1, 1, 1, 2]]
