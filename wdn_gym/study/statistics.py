"""Tests and summaries. In every sample but one of `scores`, lower is better."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import stats

from wdn_gym.solving.runs import Run

WORST_GAP = 1.0  # What an infeasible run counts as, and the most that any does.
RESAMPLES = 2000


def standings(groups: Mapping[str, Sequence[Run]]) -> dict[str, np.ndarray]:
    """Each run's place among all on one problem: by violation, then by cost to nine figures. Equal runs share one."""
    keys = {m: [(r.violation, float(f"{r.cost:.9g}")) for r in rows] for m, rows in groups.items()}
    place = {key: number for number, key in enumerate(sorted(set().union(*keys.values())))}
    return {method: np.array([place[key] for key in own]) for method, own in keys.items()}


def gaps(groups: Mapping[str, Sequence[Run]]) -> dict[str, np.ndarray]:
    """Each run's cost over the lowest feasible one on the problem, less 1."""
    costs = {m: np.array([r.cost if r.feasible else np.inf for r in rows]) for m, rows in groups.items()}
    lowest = min((own.min() for own in costs.values()), default=np.inf)
    if lowest == np.inf:
        return {method: np.full(len(own), WORST_GAP) for method, own in costs.items()}
    return {m: np.minimum((own - lowest) / max(lowest, 1e-9), WORST_GAP).round(9) for m, own in costs.items()}


def scores(rows: Sequence[Run], reference: float) -> np.ndarray:
    """Each run's normalised score: 100 at the reference cost, 50 at twice that, and 0 if it is not feasible."""
    return np.array([100 * reference / row.cost if row.feasible else 0.0 for row in rows])


def holm(p_values: Sequence[float]) -> np.ndarray:
    """Holm's step-down correction."""
    order, corrected = np.argsort(p_values), np.empty(len(p_values))
    corrected[order] = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)


def mann_whitney(samples: Mapping[str, np.ndarray]) -> dict[tuple[str, str], tuple[bool, float]]:
    """For each ordered pair: whether the first tends to be lower, and the two-sided p after Holm's correction."""
    pairs = list(itertools.combinations(samples, 2))
    tests = [stats.mannwhitneyu(samples[a], samples[b]) for a, b in pairs]
    found = {}
    for (a, b), test, p in zip(pairs, tests, holm([np.nan_to_num(t.pvalue, nan=1) for t in tests]), strict=True):
        lower = bool(test.statistic < len(samples[a]) * len(samples[b]) / 2)
        found[a, b], found[b, a] = (lower, float(p)), (not lower, float(p))
    return found


def wilcoxon(differences: np.ndarray) -> float:
    """The one-tailed p of the signed-rank test that paired differences lie below 0."""
    differing = differences[differences != 0]
    method = "auto" if len(np.unique(abs(differing))) == len(differing) else "asymptotic"
    return float(stats.wilcoxon(differing, alternative="less", method=method).pvalue) if len(differing) else 1.0


def hodges_lehmann(differences: np.ndarray) -> float:
    """The median of the means of all pairs of differences, each with itself included."""
    first, second = np.triu_indices(len(differences))
    return float(np.median((differences[first] + differences[second]) / 2))


def resampled(strata: Sequence[np.ndarray], rng: np.random.Generator) -> list[np.ndarray]:
    return [rng.choice(sample, (RESAMPLES, len(sample))) for sample in strata]


def _interquartile_means(strata: Sequence[np.ndarray]) -> np.ndarray:
    """Along the last axis, with every stratum weighing the same whatever its number of runs."""
    values = np.concatenate(strata, axis=-1)
    weights = np.concatenate([np.full(s.shape[-1], 1 / s.shape[-1] / len(strata)) for s in strata])
    order = values.argsort(axis=-1)
    middle = np.diff(weights[order].cumsum(axis=-1).clip(0.25, 0.75), prepend=0.25, axis=-1)
    return 2 * (middle * np.take_along_axis(values, order, -1)).sum(axis=-1)


def interquartile_mean(strata: Sequence[np.ndarray]) -> tuple[float, float, float]:
    """The mean of the middle half of all runs, and its 95% interval from resampling each problem's runs."""
    low, high = np.percentile(_interquartile_means(resampled(strata, np.random.default_rng(0))), [2.5, 97.5])
    return float(_interquartile_means(strata)), float(low), float(high)


def mean_difference(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> tuple[float, float, float]:
    """The mean over problems of the first's mean less the second's, and its 95% interval as above."""
    rng = np.random.default_rng(0)
    one, other = (np.mean([s.mean(axis=1) for s in resampled(strata, rng)], axis=0) for strata in (first, second))
    low, high = np.percentile(one - other, [2.5, 97.5])
    return float(np.mean([a.mean() - b.mean() for a, b in zip(first, second, strict=True)])), float(low), float(high)


def profile(strata: Sequence[np.ndarray], thresholds: np.ndarray) -> np.ndarray:
    """The share of runs within each threshold, as the mean over problems."""
    return np.mean([(sample[:, None] <= thresholds).mean(axis=0) for sample in strata], axis=0)


def profile_band(strata: Sequence[np.ndarray], thresholds: np.ndarray) -> np.ndarray:
    """The lower and upper ends of a profile's 95% interval at each threshold, from resampling each problem's runs.

    A problem's resampled runs within a threshold are binomial, so they are drawn as that.
    """
    rng = np.random.default_rng(0)
    shape = RESAMPLES, len(thresholds)
    shares = [rng.binomial(len(s), profile([s], thresholds), shape) / len(s) for s in strata]
    return np.percentile(np.mean(shares, axis=0), [2.5, 97.5], axis=0)


def mean_ranks(samples: Mapping[str, Sequence[np.ndarray]]) -> dict[str, float]:
    """Methods are ranked on each problem by their mean."""
    means = np.array([[sample.mean() for sample in strata] for strata in samples.values()])
    return dict(zip(samples, stats.rankdata(means.round(9), axis=0).mean(axis=1).tolist(), strict=True))


def main_effects(response: np.ndarray, factors: Mapping[str, Sequence], blocks: Sequence) -> dict[str, tuple]:
    """Analysis of variance: each factor's F and p, in a linear model of all factors and the blocks."""

    def fit(columns: list[Sequence]) -> tuple[float, int]:
        model = np.column_stack([np.array(column)[:, None] == np.unique(column) for column in columns]) * 1.0
        solution, _, rank, _ = np.linalg.lstsq(model, response)
        return float(((response - model @ solution) ** 2).sum()), len(response) - int(rank)

    error, freedom = fit([blocks, *factors.values()])
    effects = {}
    for name in factors:
        without, more = fit([blocks, *(column for other, column in factors.items() if other != name)])
        if more > freedom > 0 and error > 1e-20:
            ratio = max(without - error, 0) / (more - freedom) / (error / freedom)
            effects[name] = ratio, float(stats.f.sf(ratio, more - freedom, freedom))
    return effects
