import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wdn_gym.study import headline, statistics
from wdn_gym.study.reports import significance


def test_holm_steps_down():
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_mann_whitney_of_samples_that_do_not_overlap():
    tests = statistics.mann_whitney({"a": np.arange(5), "b": np.arange(5, 10), "c": np.arange(10, 15)})
    assert tests["a", "b"] == (True, pytest.approx(3 * 2 / 252))
    assert not tests["c", "a"][0]
    assert statistics.mann_whitney({"a": np.zeros(5), "b": np.zeros(5)})["a", "b"][1] == 1


def test_wilcoxon_and_hodges_lehmann_by_enumeration():
    differences = np.array([-1.0, -2, 3, -4, -5, -6])
    sums = [np.dot(signs, range(1, 7)) for signs in itertools.product([0, 1], repeat=6)]
    assert statistics.wilcoxon(differences) == pytest.approx(np.mean(np.array(sums) <= 3))
    assert statistics.hodges_lehmann(np.array([1.0, 2, 10])) == (2 + 5.5) / 2


def test_an_infeasible_run_is_the_worst_however_cheap():
    rows = {
        "a": [SimpleNamespace(cost=1, violation=2, feasible=False)],
        "b": [SimpleNamespace(cost=c, violation=0, feasible=True) for c in (10, 11)],
    }
    assert {m: list(v) for m, v in statistics.standings(rows).items()} == {"a": [2], "b": [0, 1]}
    assert {m: list(v) for m, v in statistics.gaps(rows).items()} == {"a": [1], "b": [0, 0.1]}


@given(st.lists(st.floats(0, 1), min_size=16, max_size=16))
def test_the_interquartile_mean_is_the_trimmed_mean(values):
    value, low, high = statistics.interquartile_mean(np.split(np.array(values), 2))
    assert value == pytest.approx(stats.trim_mean(values, 0.25))
    assert min(values) - 1e-9 <= low <= high <= max(values) + 1e-9


def test_the_bootstrap_interval_is_the_normal_one_for_large_samples():
    first, second = np.random.default_rng(0).normal(size=(2, 4, 400))
    value, low, high = statistics.mean_difference(list(first + 1), list(second))
    assert (high - low) / 2 == pytest.approx(1.96 * (2 / 1600) ** 0.5, rel=0.1)
    assert low < value < high


def test_profiles_and_ranks():
    samples = {"a": [np.array([0, 0.2]), np.array([0.0])], "b": [np.array([0.3]), np.array([0.0])]}
    assert statistics.profile(samples["a"], np.array([0.1, 0.5])).tolist() == [0.75, 1]
    assert statistics.mean_ranks(samples) == {"a": 1.25, "b": 1.75}


def test_the_analysis_of_variance_of_pairs_is_the_paired_t_test():
    first, second = np.random.default_rng(0).normal(size=(2, 12)) + np.arange(12)
    effects = statistics.main_effects(np.r_[first, second], {"f": ["x"] * 12 + ["y"] * 12}, [*range(12)] * 2)
    assert effects["f"][1] == pytest.approx(stats.ttest_rel(first, second).pvalue)


@pytest.mark.parametrize(
    ("centres", "expected"),
    [
        ((5, 1, 3), "b won, at a mean of 1.00% above the lowest cost found. Next is c, 2.00 points behind b"),
        ((1.01, 1, 3), "b and a won, at a mean of 1.00% and 1.01% above the lowest cost found. Next is c, 2.00"),
        ((1.01, 1, 1.02), "No clear winner"),
    ],
)
def test_the_verdict_names_the_methods_that_chance_cannot_part(centres, expected):
    gaps = {name: [centre + np.linspace(-0.5, 0.5, 20)] for name, centre in zip("abc", centres, strict=True)}
    assert expected in str(significance.verdict(headline.means_of(gaps), {})[0])


def test_a_profiles_band_is_that_of_resampling_the_runs():
    rng = np.random.default_rng(0)
    strata, thresholds = [rng.random(30), 2 * rng.random(50)], np.array([-1, 0.3, 0.8, 1.5, 3])
    resampled = [statistics.profile([rng.choice(s, len(s)) for s in strata], thresholds) for _ in range(2000)]
    expected = np.percentile(resampled, [2.5, 97.5], axis=0)
    assert statistics.profile_band(strata, thresholds) == pytest.approx(expected, abs=0.02)
