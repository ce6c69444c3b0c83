"""The least-cost methods: what they share, their papers' rules, and their papers' results."""

import json

import numpy as np
import pytest
from support import TWELVE, needs_shared

import wdn_gym
from wdn_baselines import ils, markov, offline, permutation, score_rl, sshh, trained_sshh
from wdn_gym import Outcome
from wdn_gym.solving.method import method_for
from wdn_gym.solving.plugins import METHODS, names
from wdn_gym.solving.runs import run_seeds


def runs(name, spec, seeds, **options):
    problem = wdn_gym.load(name)
    return run_seeds(problem, method_for(spec, problem), spec, seeds, **options)


@pytest.mark.parametrize("spec", names(METHODS))
def test_a_run_spends_its_budget_and_depends_on_its_seed_alone(spec):
    together, (alone,) = runs("NYT", spec, range(18), budget=333), runs("NYT", spec, [17], budget=333)
    assert {run.evaluations for run in together} == {333}
    assert (alone.design, alone.evaluations_to_best) == (together[17].design, together[17].evaluations_to_best)
    assert len({tuple(run.design) for run in together}) > 1


class Scripted:
    """A search of one lane whose outcomes the test sets."""

    lanes, heuristics, budget = 1, "abc", 1000

    def __init__(self):
        self.outcome, self.evaluations, self._rng = np.zeros(1, int), np.ones(1, int), np.random.default_rng(0)

    def uniform(self, count):
        return self._rng.random((1, count))

    def play(self, selector, outcomes):
        chosen = []
        for outcome, choice in zip(outcomes, selector, strict=False):
            chosen.append(choice.item())
            self.outcome[:], self.evaluations = outcome, self.evaluations + 1
        return chosen


GOOD, BAD = Outcome.BETTER, Outcome.REJECTED


def test_permutation_cycles_and_descent_stays_while_it_improves():
    search = Scripted()
    chosen = search.play(permutation.permutation(search, descent=False), [GOOD] * 6)
    assert sorted(chosen[:3]) == [0, 1, 2]
    assert chosen[3:] == chosen[:3]
    a, b, c, d, e = search.play(permutation.permutation(search, descent=True), [GOOD, GOOD, BAD, BAD, BAD])
    assert a == b == c
    assert {c, d, e} == {0, 1, 2}
    assert len(set(search.play(permutation.random_descent(search), [GOOD] * 20))) == 1
    assert len(set(search.play(permutation.random_descent(search), [BAD] * 20))) == 3


def test_score_rl_keeps_a_heuristic_until_its_punishments_outweigh_its_reward():
    search = Scripted()
    search.evaluations[:] = 1000
    chosen = search.play(score_rl.select(search), [GOOD] + [BAD] * 6)
    assert len(set(chosen[:6])) == 1  # 0.3 lasts for five punishments of 0.0625.
    assert chosen[6] != chosen[0]


def test_the_markov_chain_rewards_and_punishes_the_last_transition():
    chain = markov.MarkovChain(4, np.full((2, 1), 0.1))
    assert chain.move(np.full((2, 1), 0.6)).tolist() == [2, 2]
    chain.learn(np.array([0.5, 0.0]))
    assert chain.weights[:, 0, 2] == pytest.approx([0.35 / 1.1, 0.15 / 0.9])
    assert (chain.weights[:, 1:] == 0.25).all()


def test_sshh_emits_until_a_check_and_reinforces_only_a_new_best():
    counts, states = np.tile(sshh.initial_counts(6), (2, 1, 1, 1)), np.zeros(2, np.int64)
    draws, history = np.tile([0.4, 0.5, 0.9, 0.1, 0.9, 0.5, 0.1, 0.9], (2, 8)), np.zeros((2, 16, 4), np.int64)
    sshh._emit(counts, states, draws, history)
    assert history[0, :2].tolist() == [[2, 2, 4, 0], [5, 5, 0, 1]]
    assert (history[0, 2:, 1] == -1).all()
    sshh._learn(counts, states, np.array([Outcome.BEST, Outcome.BETTER], np.int64), history)
    raised = {tuple(place) for place in np.argwhere(counts - sshh.initial_counts(6)).tolist()}
    assert raised == {
        (0, 0, 0, 2),
        (0, 1, 2, 2),
        (0, 2, 2, 4),
        (0, 3, 2, 0),
        (0, 0, 2, 5),
        (0, 1, 5, 5),
        (0, 2, 5, 0),
        (0, 3, 5, 1),
    }
    assert states.tolist() == [5, 5]


def test_offline_statistics_match_arithmetic_and_the_paper():
    totals = offline.tally(np.array([[0, 1, 0, 1]]), np.array([[1e4, 1e3, 1e2, 1e2]]), np.array([[1e3, 1e2, 1e2, 1e3]]))
    pair = offline.SUBSEQUENCES.index((0, 1))
    assert totals[0, :, pair] == pytest.approx([2, 1, 0.5])
    assert offline.gamma_ratio(totals[0])[pair] == pytest.approx(0.5 / 1.25)
    trained = offline.baum_welch([(0, 1), (0, 1, 2), (0, 2)])
    assert trained[:3] == pytest.approx(
        np.array([[0, 2 / 3, 1 / 3, 0, 0, 0], [0, 0, 1, 0, 0, 0], [1 / 6] * 6]), abs=1e-6
    )
    assert offline.footrule(["C5", "S4", "R3", "S1", "M0", "M2"], ["M2", "C5", "M0", "S1", "R3", "S4"]) == (14, 14 / 18)


def test_dbgen_ranks_the_heuristics_as_the_paper_does_on_trn():
    tallies = {"TRN": offline.tally(*offline.dbgen(wdn_gym.load("TRN"), range(40)))}
    orders = offline.train(tallies)["orders"]["TRN"]
    assert offline.footrule(orders["low"], ["C5", "M2", "M0", "R3", "S1", "S4"])[0] <= 2  # One swap of neighbours.
    assert orders["high"][0] == "C5"


@needs_shared
def test_a_benchmark_never_gets_a_matrix_that_was_trained_on_it(own):
    stored = json.loads(trained_sshh.MATRICES.read_text())
    for name in TWELVE:
        problem = wdn_gym.load(name)
        assert stored["signatures"][trained_sshh.signature(problem)] == name
        assert stored["shapes"][trained_sshh.shape_of(problem)] == name
        assert trained_sshh.transitions(wdn_gym.Search(problem), "low", only=name).tolist() == stored["low"][name]
    assert stored["signatures"][trained_sshh.signature(own(wdn_gym.load("HAN").to_inp([3] * 34)))] == "HAN"
    assert trained_sshh.transitions(wdn_gym.Search(own()), "all").tolist() == stored["all"]["none"]


def test_ils_ends_by_its_own_rule_at_a_local_optimum_and_memory_saves_evaluations():
    problem = wdn_gym.load("HAN")
    plain, remembering = (
        runs("HAN", f"ils:preset=time:restart=false:local_search={m}", range(8)) for m in ("noMemory", "memory")
    )
    assert sum(run.evaluations for run in remembering) < sum(run.evaluations for run in plain) < 8 * problem.budget
    for run in plain:
        assert problem.evaluate_many((run.design - np.eye(34))[np.array(run.design) > 0])["violation"].min() > 0
    assert ils.PRESETS["time"].perturbation == 0.3


@pytest.mark.parametrize(("name", "optimum"), [("TLN", 419_000), ("NYT", 38_643_523), ("HAN", 6_081_128)])
def test_ils_reaches_the_optimum(name, optimum):
    assert round(min(run.cost for run in runs(name, "ils", range(40)))) == optimum


@pytest.mark.parametrize(
    ("spec", "mean"), [("rp-la", 38_974_843), ("rpd-la", 39_036_747), ("gr-sa", 42_579_058), ("score-rl", 38_937_030)]
)
def test_the_nyt_papers_table_is_met(spec, mean):
    results = runs("NYT", spec, range(10), budget=100_000)
    assert all(run.feasible for run in results)
    assert round(min(run.cost for run in results)) == 38_643_523
    assert np.mean([run.cost for run in results]) <= 1.02 * mean


@pytest.mark.parametrize(
    ("spec", "message"),
    [("anneel", "Did you mean 'anneal'"), ("ils:sort=width", "width"), ("sshh:speed=1", "no option 'speed'")],
)
def test_a_bad_method_is_named(spec, message):
    with pytest.raises(wdn_gym.InputError, match=message):
        wdn_gym.solve("TLN", spec)
