"""What a search skips of a run leaves its course as it would have been."""

import numpy as np
import pytest

import wdn_gym
from wdn_gym.hydraulics import block
from wdn_gym.hydraulics.engine import Engine
from wdn_gym.hydraulics.evaluate import evaluate_block

TOWNS = ["generated:18:1:hours", "generated:16:2:all"]


def scores_of(engine, designs):
    """As a search asks for them, without the measures."""
    rows = np.zeros_like(engine.blocks.loaded)
    rows[:, : designs.shape[1]] = designs
    evaluate_block(engine.worker(), 0, rows, 2**16 - 1, 0, 0, False)
    return engine.blocks.scores[0, [block.VIOLATION, block.ENERGY_COST]].tolist(), engine.blocks.solutions[0, 0].copy()


@pytest.mark.parametrize("name", TOWNS)
def test_a_run_that_goes_on_from_an_earlier_one_is_the_same_to_the_last_bit(name):
    problem = wdn_gym.load(name)
    rng = np.random.default_rng(0)
    current = np.tile(wdn_gym.solve(problem, budget=60).design, (16, 1))
    hours = np.flatnonzero([decision.kind == "hour" for decision in problem.decisions])
    engine, afresh = Engine(problem, "fast"), 0
    for _ in range(30):
        trial = current.copy()
        changed = rng.choice(hours if rng.random() < 0.9 else len(problem.decisions), 16)
        trial[range(16), changed] = (trial[range(16), changed] + 1) % problem.n_options[changed]
        fresh = Engine(problem, "fast")
        (scores, solved), (wanted, whole) = scores_of(engine, trial), scores_of(fresh, trial)
        assert scores == wanted
        assert (solved == whole).all()
        afresh += fresh.blocks.counts[0, block.ITERATIONS]
        current = np.where(rng.random((16, 1)) < 0.3, trial, current)
    assert engine.blocks.counts[0, block.ITERATIONS] != afresh


@pytest.mark.parametrize("engine", ["fast", "epanet"])
@pytest.mark.parametrize("name", TOWNS)
def test_only_runs_that_would_be_rejected_are_ended_early(name, engine):
    problem = wdn_gym.load(name)
    search = wdn_gym.Search(problem, 4, engine=engine, budget=200)
    search.reset(range(4), [wdn_gym.solve(problem, budget=60).design] * 4)
    whole, ended = Engine(problem, engine), 0
    whole.stop_at_failure()
    for _ in range(60):
        search.step(wdn_gym.Mix(np.ones(9)))
        trials = search.designs("trial").astype(int)
        scores = whole.score(trials)
        cost, violation = whole.costs(trials, scores), scores[:, block.VIOLATION]
        lost = search.hydraulics.blocks.terms[0, block.LOST, :4] > 0
        assert (cost + search.live.penalty.price * violation > search.live.acceptance.limit)[lost].all()
        is_cut_off = violation > 1e6  # Heads of minus millions agree to only about five figures.
        assert (search.scores("trial")[1] <= violation + np.where(is_cut_off, 1e-4 * violation, 1e-9)).all()
        assert search.scores("trial")[0][~lost] == pytest.approx(cost[~lost])
        assert search.scores("trial")[1][~lost] == pytest.approx(violation[~lost])
        ended += lost.sum()
    assert ended > 20


@pytest.mark.parametrize("name", TOWNS)
def test_a_lane_that_runs_ahead_of_its_neighbours_takes_the_course_that_it_would_alone(name):
    def best(seeds):
        search = wdn_gym.Search(wdn_gym.load(name), len(seeds), heuristics="pumping", acceptance="pumping", budget=150)
        search.reset(seeds)
        search.step(wdn_gym.Mix(np.ones(9), 150))
        return search.objective().tolist()

    assert best(range(20))[5::13] == best([5]) + best([18])
