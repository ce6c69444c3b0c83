import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import random_designs

import wdn_gym
from wdn_gym.fronts import breeders, measures
from wdn_gym.fronts.archive import Archive
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.fronts.population import nsga2, spea2


def brute_front(points):
    return sorted({p for p in points if not any(q != p and all(np.less_equal(q, p)) for q in points)})


@given(st.integers(2, 3).flatmap(lambda n: st.lists(st.tuples(*[st.integers(0, 6)] * n), min_size=1, max_size=40)))
def test_the_archive_holds_exactly_the_nondominated(points):
    archive = Archive(len(points[0]))
    for part in np.array_split(np.array(points), 5):
        archive.add(part, part * 1.0)
    assert sorted(map(tuple, archive.values)) == sorted(map(tuple, archive.designs)) == brute_front(points)


def test_measures_match_arithmetic():
    best, middle = np.array([[0.0, 10], [2, 4], [10, 0]]), np.array([[5.0, 5]])
    assert measures.hypervolume_ratio(middle, best) == pytest.approx(36 / (2 * 1 + 8 * 7 + 1 * 11))
    assert measures.dominance_ranks([best, best[:2], middle, best, best[:0]]).tolist() == [1, 3, 4, 1, 5]
    points = np.array([[0.9, 0.9], [0.1, 0.8], [1.5, 0.5]])
    assert sorted(measures.epsilon_archive(points, np.ones(2))) == [1, 2]


@pytest.mark.parametrize("seed", range(5))
def test_nsga2s_survivors_are_pymoos(seed):
    from pymoo.core.population import Population
    from pymoo.core.problem import Problem
    from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

    rng = np.random.default_rng(seed)
    points = rng.random((80, 1)) * [1, -1] + rng.random((80, 2)) / 20
    theirs = RankAndCrowding().do(Problem(n_obj=2), Population.new(F=points), n_survive=30, random_state=rng)
    assert sorted(points[nsga2(points, 30), 0]) == sorted(theirs.get("F")[:, 0])


def test_spea2_fills_by_strength_and_truncates_the_crowded():
    line = np.array([[0, 10], [1, 9], [1.1, 8.9], [5, 5], [10, 0], [6, 6], [7, 7]])
    assert sorted(spea2(line, 4)) == [0, 2, 3, 4]
    assert sorted(spea2(line, 6)) == [0, 1, 2, 3, 4, 5]


@pytest.fixture
def run():
    run = Evolution(wdn_gym.load("HAN"), population=30)
    run.populate()
    return run


def test_breeders_vary_their_parents_as_described(run):
    parents = run.parents.designs
    children = {name: run.breed(index, 200) for index, name in enumerate(run.heuristics)}
    assert {(child != parents).sum(axis=1).min() for child in children["gaussian_1"]} == {0, 1}
    assert max(abs(child - parents).sum(axis=1).min() for child in children["gaussian_0.01"]) == 1
    run.parents = run.parents[:2]
    for name in ("uniform_crossover", "umda", "pumda"):
        assert (run.breed(run.heuristics.index(name))[:, None] == parents[:2]).any(axis=1).all()
    run.parents.designs[:] = 2
    assert (run.breed(run.heuristics.index("differential")) == 2).all()


def test_sbx_spreads_as_deb_and_agrawal_derive():
    children = breeders.blend(np.zeros(100_000), np.full(100_000, 2.0), np.random.default_rng(0), 2)
    spread = abs(children[children != 0] - 1)
    assert [(spread < 0.5).mean(), (spread < 1).mean(), (spread < 2).mean()] == pytest.approx(
        [1 / 16, 0.5, 15 / 16], abs=0.01
    )


def test_the_papers_penalties_match_arithmetic(own):
    problem = own(max_pressure="50m", max_velocity=1.0)
    solution = problem.evaluate([3, 2, 1, 0]).solution
    short, fast = (30 - solution.pressure[0, :3]).clip(min=0).sum(), (solution.velocity[0] - 1).clip(min=0).sum()
    penalty = {
        name: Evolution(problem, penalty=name).evaluate([[3, 2, 1, 0]]).penalty[0] for name in ("amalgam", "mchh")
    }
    assert penalty["amalgam"] == pytest.approx([(short / 20 + fast) / 0.01, 0], rel=1e-3)
    assert penalty["mchh"] == pytest.approx([2 + np.log1p(short + fast)], rel=1e-3)


@pytest.mark.parametrize(
    "objectives", [("cost", "resilience"), ("todini", "cost"), ("cost", "discolouration", "head_excess")]
)
def test_the_default_method_finds_the_front_that_enumeration_does(own, objectives):
    problem = own(min_pressure="20m")
    scores, signs = (
        problem.evaluate_many(list(itertools.product(range(5), repeat=4))),
        [-1 if n[0] in "rt" else 1 for n in objectives],
    )
    points = np.column_stack([scores[name] for name in objectives])[scores["violation"] == 0].round(9) * signs
    found = np.array(wdn_gym.pareto(problem, objectives=objectives, budget=6000).points) * signs
    assert np.array(sorted(map(tuple, found))) == pytest.approx(np.array(brute_front(list(map(tuple, points)))))


def test_pymoo_runs_on_our_problems():
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.optimize import minimize

    problem = wdn_gym.load("TLN")
    result = minimize(wdn_gym.PymooProblem(problem), SMSEMOA(20), ("n_gen", 10), seed=0)
    truth = problem.evaluate_many(result.X.round())
    assert np.column_stack([truth["cost"], -truth["resilience"]]) == pytest.approx(result.F, rel=1e-4)
    assert wdn_gym.PymooProblem("TLN", ["cost"]).evaluate(random_designs(problem, 3))[0].shape == (3, 1)
