"""Matched comparisons, the counting of solves, and the protocol's headline."""

import numpy as np
import pytest
from scipy import stats
from support import read_rows

import wdn_baselines
import wdn_gym
from wdn_gym.step.state import SHARES
from wdn_gym.study.headline import Mean, primal_integral

PARTS = ["start", "heuristics", "acceptance"]


def test_like_gives_every_selector_the_same_parts():
    methods = ["masked:start=sized", "random", "sshh", "t-sshh", "gr-sa", "ga"]
    matched = wdn_gym.compare("HAN", methods, like=methods[0], runs=4, budget=200)
    parts = matched.summary[PARTS].apply(tuple, axis=1)
    assert set(parts.drop("ga")) == {("sized", "classic", "paced")}
    assert parts["ga"] == ("its own",) * 3
    spelled_out = wdn_gym.compare("HAN", ["random:start=sized:acceptance=paced"], runs=4, budget=200)
    assert matched.runs.query("method == 'random'").cost.tolist() == spelled_out.runs.cost.tolist()


def test_a_verdict_says_when_a_lead_may_not_be_the_selectors():
    assert (
        "may come from a different start"
        in wdn_gym.compare("HAN", ["random:start=sized", "random"], runs=8, budget=200).verdict
    )
    assert (
        "the lead is the selector's"
        in wdn_gym.compare("HAN", ["forecast", "random"], like="forecast", runs=16, budget=200).verdict
    )


def test_every_solve_of_a_users_heuristic_is_counted():
    solves = []

    def peek(design, lane, rng):
        for _ in range(4):
            solves.append(lane.problem.evaluate(design))
        design[rng.integers(len(design))] = 0

    def always(search):
        while True:
            yield np.zeros(search.lanes, int)

    method = wdn_gym.Method(always, [peek], acceptance="all")
    run = wdn_gym.compare("HAN", {"peek": method}, runs=1, budget=201).runs.iloc[0]
    assert (run.evaluations, len(solves)) == (201, 160)  # The start, and 40 steps of five.


def test_a_selectors_own_solves_are_counted():
    solves = []

    def peeking(search):
        while True:
            solves.extend(search.problem.evaluate_many(search.designs())["cost"])
            yield np.zeros(search.lanes, int)

    runs = wdn_gym.compare("HAN", {"peek": wdn_gym.Method(peeking)}, runs=2, budget=101).runs
    assert (runs.evaluations.tolist(), len(solves)) == ([101, 101], 100)


def test_the_headline_is_the_mean_gap_to_the_reference():
    results = wdn_gym.compare(["TLN", "HAN"], ["start-only:start=largest", "masked", "random"], runs=4, budget=100)
    gaps = np.minimum(100 * (results.runs.cost / results.runs.problem.map({"TLN": 419_000, "HAN": 6_081_128}) - 1), 100)
    summary = results.summary
    assert summary.gap_percent.to_dict() == pytest.approx(gaps.groupby(results.runs.method).mean().to_dict(), abs=1e-3)
    still = summary.loc["start-only:start=largest"]
    assert (still.evaluations, still.primal_integral) == (1, pytest.approx(still.gap_percent, abs=0.5))
    assert summary.primal_integral["masked"] > summary.gap_percent["masked"]
    assert summary.forecasts["masked"] > 100 > summary.forecasts["random"] == 0
    curve = results.curves.loc["HAN", "masked"].gap_percent
    assert curve.is_monotonic_decreasing
    assert (curve.index[-1], curve.iloc[-1]) == pytest.approx(
        (100, results.table.gap_percent["HAN", "masked"]), abs=1e-3
    )


def test_the_primal_integral_is_the_mean_gap_over_the_run():
    falling = 100 * (1.4 - 0.4 * SHARES)
    assert primal_integral(np.array([falling, np.full(len(SHARES), np.inf)]), 100) == pytest.approx([20, 100], abs=0.01)


def test_the_interval_over_training_seeds_is_students():
    means = [1.0, 2.0, 4.0, 2.5, 3.0]
    interval = Mean([[np.full(8, mean)] for mean in means], np.random.default_rng(0)).interval()
    assert interval == pytest.approx((2.5, *stats.t.interval(0.95, 4, 2.5, stats.sem(means))), abs=0.15)


def test_training_seeds_are_one_row_of_the_summary():
    results = wdn_gym.compare("TLN", {"ours": ["classic-ppo", "classic-dqn"], "masked": "masked"}, runs=2, budget=50)
    assert results.summary.training_seeds.to_dict() == {"ours": 2, "masked": 1}


@pytest.mark.parametrize("track", ["selector-track", "open-track", "hard-track"])
def test_one_command_runs_a_track_with_an_agent_added(cli, track):
    out = cli("reproduce", track, "--quick", "--add", "markov:heuristics=sshh", "--out", "track").out
    assert {"start only", "uniform", "markov:heuristics=sshh"} <= {
        row["method"] for row in read_rows("track/results.csv")
    }
    assert "Primal integral" in out
    cli("reproduce", f"track/{track}.toml", "--quick", "--out", "track")  # Its copy of the file has the agent too.


@pytest.mark.parametrize("name", ["random", "rp-la", "rpd-la", "rd-la", "score-rl", "markov"])
def test_a_classic_selector_plays_the_agents_environment(name):
    policy = wdn_baselines.policy(name, seed=0, budget=300, env_id="WDN/Design-v1")
    results = wdn_gym.compare("HAN", {name: policy, "masked": "masked"}, runs=4, budget=300)
    assert results.summary[PARTS].nunique().tolist() == [1, 1, 1]
    assert results.summary.gap_percent[name] < 45  # The start's is 80.


def test_like_takes_the_label_of_several_training_seeds():
    methods = {"mine": ["classic-ppo:heuristics=guided", "classic-dqn:heuristics=guided"], "sshh": "sshh"}
    results = wdn_gym.compare("TLN", methods, like="mine", runs=2, budget=30)
    assert set(results.runs.heuristics) == {"guided"}
