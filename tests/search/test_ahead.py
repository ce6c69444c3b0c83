"""One lane on sixteen slots, and the other ways in which lanes share a block without changing their courses."""

import copy

import gymnasium
import numpy as np
import pytest
from days import SIZES, random_day
from hypothesis import given, settings
from hypothesis import strategies as st

import wdn_gym
from wdn_gym import Hold, Mix, Search
from wdn_gym.search.look_ahead import LookAhead, can_look_ahead
from wdn_gym.search.tuned import mix_for
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import run_seeds, trace_of


def started(problem, seeds, **options):
    usual = {"heuristics": "guided", "acceptance": "paced", "start": "sized"}
    search = Search(problem, len(seeds), **usual | options)
    search.reset(seeds, [problem.n_options - 1] * len(seeds))
    return search


def assert_true_to_epanet(search):
    for which in ("current", "best"):
        truth = search.problem.evaluate_many(search.designs(which))
        cost, violation = search.scores(which)
        assert cost == pytest.approx(truth["cost"])
        assert violation == pytest.approx(truth["violation"], rel=1e-3, abs=2e-3)
    for lane in range(search.lanes):
        held = search.lane(lane)
        truth = search.problem.evaluate(held.current.design).solution.head
        assert held.solution.head == pytest.approx(truth, rel=1e-4, abs=5e-3)


@settings(max_examples=20)
@given(st.integers(10, 80), st.integers(0, 10**6), st.lists(st.integers(1, 90), min_size=3, max_size=6))
def test_a_step_spends_what_it_is_given_and_ends_on_designs_that_were_solved(nodes, seed, repeats):
    search = started(wdn_gym.generate(nodes, seed).problem, [seed, seed + 1], budget=2000)
    assert can_look_ahead(search)
    for step, repeat in enumerate(repeats, 1):
        LookAhead(search).step(Mix(mix_for(search.heuristics), repeat))
        assert search.evaluations.tolist() == [1 + sum(repeats[:step])] * 2
        assert_true_to_epanet(search)


def test_the_checks_of_merged_designs_are_evaluations_too():
    search = started(wdn_gym.generate(60, 1).problem, [0], budget=4000, start="sized")
    before = int(search.evaluations[0])
    LookAhead(search).step(Mix(mix_for(search.heuristics), 4000))
    drafted = np.array(trace_of(search, 0).usage).sum()
    assert 0.9 * (4000 - before) < drafted < 4000 - before


def test_it_looks_ahead_over_a_day(own):
    search = started(own(random_day(1), SIZES, min_pressure=20), [0], budget=2000)
    LookAhead(search).step(Mix(mix_for(search.heuristics), 2000))
    assert can_look_ahead(search)
    assert search.scores()[1] == 0
    assert_true_to_epanet(search)


def test_a_run_depends_on_its_seed_alone():
    problem = wdn_gym.generate(50, 2).problem
    method = method_for("anneal", problem)
    together = run_seeds(problem, method, "", range(20), budget=2000, threads=2)
    for seed in (0, 7, 19):
        (alone,) = run_seeds(problem, method, "", [seed], budget=2000, threads=1)
        assert (alone.design, alone.trace.usage) == (together[seed].design, together[seed].trace.usage)


def test_a_copy_goes_on_as_the_search_does():
    search = started(wdn_gym.generate(40, 3).problem, [5], budget=2000)
    mix = Mix(mix_for(search.heuristics), 300)
    LookAhead(search).step(mix)
    twin = copy.deepcopy(search)
    for each in (search, twin):
        LookAhead(each).step(mix)
    assert twin.designs("current").tolist() == search.designs("current").tolist()


def test_its_designs_are_as_good_as_those_of_one_trial_at_a_time():
    """The deviation of the mean of 32 runs is about a tenth of the margin."""
    problem = wdn_gym.generate(80, 4, expansion=False).problem
    ahead, plain = (
        np.mean([run.cost for run in run_seeds(problem, method_for(spec, problem), "", range(32), budget=3000)])
        for spec in ("anneal", "anneal:ahead=false")
    )
    assert ahead != plain
    assert ahead < 1.005 * plain


@pytest.mark.parametrize(
    "options",
    [
        {"engine": "epanet"},
        {"acceptance": "late"},
        {"heuristics": [lambda *_: None]},
        {"budget": 1999},
        {"start": "largest"},
    ],
)
def test_where_it_cannot_or_should_not_it_takes_one_trial_at_a_time(options):
    search = started(wdn_gym.load("TLN"), [0], **{"budget": 2000} | options)
    search.step(Mix(np.ones(len(search.heuristics)), 49))
    assert not can_look_ahead(search)
    assert search.evaluations[0] == 50


@pytest.mark.parametrize("seed", range(3))
def test_neither_grouping_nor_going_on_early_changes_a_lane(seed):
    problem = wdn_gym.generate(90, seed).problem
    actions = np.random.default_rng(seed).integers(9, size=(4, 40))
    many = started(problem, range(40), heuristics="classic")
    for row in actions:
        many.step(Hold(row, 40))
    for lane in range(0, 40, 3):
        one = started(problem, [lane], heuristics="classic")
        for row in actions:
            one.step(Hold(row[[lane]], 40))
        assert one.designs("current")[0].tolist() == many.designs("current")[lane].tolist()
        assert one.scores("trial")[1][0] == many.scores("trial")[1][lane]
        assert one.lane(0).solution.flow.tolist() == many.lane(lane).solution.flow.tolist()


def test_a_grouped_step_pays_and_observes_each_lane_as_its_own():
    options = {"problem": "generated:90:0", "engine": "fast", "repeat": 40}
    many = gymnasium.make_vec("WDN/Design-v0", 32, **options)
    many.reset(seed=0)
    observations, rewards, *_ = many.step(np.arange(32) % 9)
    for lane in (3, 8, 31):
        one = gymnasium.make("WDN/Design-v0", **options)
        one.reset(seed=lane)
        observation, reward, *_ = one.step(lane % 9)
        assert (observation.tolist(), reward) == (observations[lane].tolist(), pytest.approx(rewards[lane]))
