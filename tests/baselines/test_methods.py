"""The least-cost methods: what they share, their papers' rules, and their papers' results."""

import itertools
import json

import gymnasium
import numpy as np
import offline
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import TWELVE, needs_shared

import wdn_gym
from wdn_baselines import ils, markov, observed, permutation, plans, score_rl, sshh, trained_sshh
from wdn_gym import Outcome
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.plugins import METHODS, names
from wdn_gym.solving.runs import Runner, run_seeds


def runs(name, spec, seeds, **options):
    problem = wdn_gym.load(name)
    return run_seeds(problem, method_for(spec, problem), spec, seeds, **options)


@pytest.mark.parametrize("spec", [name for name in names(METHODS) if name != "start-only"])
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


def test_score_rl_forgets_its_scores_when_and_only_when_its_rule_lets_a_failure_through():
    """One heuristic changes nothing, and so ties. The paper counts that as a failure."""
    problem, seen = wdn_gym.load("TLN"), []
    search = wdn_gym.Search(problem, heuristics=[lambda *_: None], acceptance=score_rl.method(problem).acceptance)
    search.reset([0], [[9] * 8])
    for _, choice in zip(range(310), score_rl.select(search), strict=False):
        search.step(choice)
        seen.append(Outcome(search.outcome[0]))
    assert seen == ([BAD] * 101 + [Outcome.ACCEPTED]) * 3 + [BAD] * 4
    after = set()
    scripted = Scripted()
    for _ in range(40):
        after.add(len(set(scripted.play(score_rl.select(scripted), [GOOD, GOOD, Outcome.ACCEPTED, BAD]))))
    assert after == {1, 2}


def test_the_markov_chain_rewards_and_punishes_the_last_transition_but_not_at_the_threshold():
    chain = markov.MarkovChain(4, np.full((3, 1), 0.1))
    assert chain.move(np.full((3, 1), 0.6)).tolist() == [2, 2, 2]
    chain.learn(np.array([0.5, 0.0, 0.11 / 2 + 0.29 / 2]))
    assert chain.weights[:, 0, 2] == pytest.approx([0.35 / 1.1, 0.15 / 0.9, 0.25])
    assert (chain.weights[:, 1:] == 0.25).all()


def test_sshh_emits_until_a_check_and_rewards_only_a_new_best():
    models, states = np.tile(sshh.new_model(6), (2, 1, 1, 1)), np.zeros(2, np.int64)
    draws, history = np.tile([0.4, 0.5, 0.9, 0.1, 0.9, 0.5, 0.1, 0.9], (2, 8)), np.zeros((2, 16, 4), np.int64)
    sshh._emit(models, states, draws, history)
    assert history[0, :2].tolist() == [[2, 2, 4, 0], [5, 5, 0, 1]]
    assert (history[0, 2:, 1] == -1).all()
    sshh._learn(models, states, np.array([Outcome.BEST, Outcome.BETTER], np.int64), history)
    less, more = 1 / 6 - 0.04, 1 / 6 + 0.2
    expected = sshh.new_model(6)
    expected[sshh.TRANSITION, [0, 2]] = [less, less, more, less, less, less], [less] * 5 + [more]
    expected[sshh.HEURISTIC, [2, 5]] = 0.005 + 0.97 * np.eye(6)[[2, 5]]
    expected[sshh.PARAMETER, [2, 5], :5] = [0.15] * 4 + [0.4], [0.4] + [0.15] * 4
    expected[sshh.CHECK, [2, 5], :2] = [0.7, 0.3], [0.3, 0.7]
    assert models == pytest.approx(np.array([expected, sshh.new_model(6)]))
    assert states.tolist() == [5, 5]


@given(st.integers(0, 10**6), st.integers(2, 9))
def test_sshhs_probabilities_sum_to_one_and_keep_their_floor(seed, count):
    rng = np.random.default_rng(seed)
    models, states, history = sshh.new_model(count)[None], np.zeros(1, np.int64), np.zeros((1, 16, 4), np.int64)
    for _ in range(60):
        sshh._emit(models, states, rng.random((1, 64)), history)
        sshh._learn(models, states, np.zeros(1, np.int64), history)
    assert models.sum(axis=-1) == pytest.approx(1)
    assert models[models > 0].min() >= 0.005


@pytest.mark.parametrize(("name", "mean", "deviation"), [("TLN", 87.2512, 2.6345), ("HAN", 1286.6305, 37.4569)])
def test_sshhs_final_objective_is_distributed_as_in_its_paper(name, mean, deviation):
    """The margin on the mean is five standard errors of the difference."""
    found = np.array([run.trace.objective[1] / 5000 for run in runs(name, "sshh", range(48))])
    assert abs(found.mean() - mean) < 5 * deviation * (1 / 40 + 1 / 48) ** 0.5
    assert deviation / 3 < found.std() < 3 * deviation


def test_the_trained_transitions_favour_the_heuristics_that_the_paper_finds_best_when_low():
    stored = json.loads(trained_sshh.MATRICES.read_text())
    assert stored["orders"]["ALL"]["low"] == ["M2", "C5", "M0", "S1", "R3", "S4"]
    for subset in ("all", "low"):
        for matrix in stored[subset].values():
            visits = np.linalg.matrix_power(sshh.without_zeros(np.array(matrix)), 500)[0]
            assert visits[offline.NAMES.index("M2")] > 0.25
            assert visits[offline.NAMES.index("C5")] < 0.75


def test_offline_statistics_match_arithmetic_and_the_paper():
    totals = offline.tally(np.array([[0, 1, 0, 1]]), np.array([[1e4, 1e3, 1e2, 1e2]]), np.array([[1e3, 1e2, 1e2, 1e3]]))
    pair = offline.SUBSEQUENCES.index((0, 1))
    assert totals[0, :, pair] == pytest.approx([2, 1, 0.5])
    assert offline.gamma_ratio(totals[0])[pair] == pytest.approx(1 / 1.5)
    trained = offline.most_likely_transitions([(0, 1), (0, 1, 2), (0, 2)])
    assert trained[:3] == pytest.approx(
        np.array([[0, 2 / 3, 1 / 3, 0, 0, 0], [0, 0, 1, 0, 0, 0], [1 / 6] * 6]), abs=1e-6
    )
    assert offline.footrule(["C5", "S4", "R3", "S1", "M0", "M2"], ["M2", "C5", "M0", "S1", "R3", "S4"]) == (14, 14 / 18)


def test_dbgen_ranks_the_heuristics_as_the_paper_does_on_trn():
    tallies = {"TRN": offline.tally(*offline.dbgen(wdn_gym.load("TRN"), range(40)))}
    orders = offline.train(tallies)["orders"]["TRN"]
    assert offline.footrule(orders["low"], ["C5", "M2", "M0", "R3", "S1", "S4"])[0] <= 4  # Two swaps of neighbours.
    assert set(orders["high"][:3]) == {"C5", "R3", "S4"}


@needs_shared
def test_a_benchmark_never_gets_a_matrix_that_was_trained_on_it(own):
    stored = json.loads(trained_sshh.MATRICES.read_text())
    for name in TWELVE:
        problem = wdn_gym.load(name)
        assert stored["signatures"][trained_sshh.signature(problem)] == name
        env = gymnasium.make("WDN/Sequence-v0", problem=problem, budget=2).unwrapped
        seen = dict(zip(env.features, env.reset(seed=0)[0], strict=True))
        assert stored["shapes"][trained_sshh.shape([seen[feature] for feature in observed.SHAPE])] == name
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
def test_ils_often_reaches_the_optimum(name, optimum):
    """Two runs in three do, so under three of sixteen would on one set of seeds in 50,000."""
    assert sum(round(run.cost) == optimum for run in runs(name, "ils", range(16))) >= 3


def test_a_plan_is_asked_nothing_twice_and_still_spends_its_budget_when_all_is_known(own):
    def plan():
        heard = []
        for size in itertools.cycle([1, 2, 1, 3]):
            heard.append((yield np.array([size])))
            assert heard[-1] == (size, 0)

    asker = plans.without_repeats(plan())
    asked = [next(asker).item()]
    for _ in range(5):
        asked.append(asker.send((asked[-1], 0)).item())
    assert asked[:3] == sorted(asked[3:]) == [1, 2, 3]
    assert wdn_gym.solve(own(), "ils", budget=700).evaluations == 700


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
    [
        ("anneel", "Did you mean 'anneal'"),
        ("ils:sort=width", "width"),
        ("sshh:speed=1", "no option 'speed'"),
        ("sshh:constants=x", "usual or exeter"),
    ],
)
def test_a_bad_method_is_named(spec, message):
    with pytest.raises(wdn_gym.InputError, match=message):
        wdn_gym.solve("TLN", spec)


@pytest.mark.parametrize(("budget", "population"), [(300, 20), (4500, 30)])
def test_the_population_of_ga_suits_the_budget(budget, population):
    fitted, given, other = (
        wdn_gym.solve("FOS", spec, budget=budget).cost
        for spec in ("ga", f"ga:population={population}", "ga:population=100")
    )
    assert fitted == given < other


def test_anneal_reroutes_more_often_for_a_larger_weight():
    problem = wdn_gym.load("FOS")

    def reroutes(spec):
        search = Runner(problem, method_for(spec, problem), range(8), budget=300).run()
        return search.state.logs.usage[..., search.heuristics.index("reroute")].sum()

    assert reroutes("anneal:reroutes=1") < 0.7 * reroutes("anneal:reroutes=8")
    for spec in ("anneal:reroutes=0", "anneal:reroutes=many"):
        with pytest.raises(wdn_gym.InputError, match="reroutes"):
            method_for(spec, problem)
