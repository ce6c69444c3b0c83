"""Tables of tests and summaries. Samples are {method: values}, where lower is better."""

from collections.abc import Mapping

import numpy as np

from wdn_gym.reports.page import Block, Chart, Table, Text, banded, colour, lines, p_value
from wdn_gym.solving.parts import Parts
from wdn_gym.study import statistics
from wdn_gym.study.headline import Mean

LEVEL = 0.05
MOST_PAIRED = 30  # Methods, beyond which tables of pairs are too large to read.
Samples = Mapping[str, np.ndarray]


def pairwise(samples: Samples, what: str) -> list[Block]:
    if not 2 <= len(samples) <= MOST_PAIRED:
        return []
    tests = statistics.mann_whitney(samples)

    def cell(lower: bool, p: float) -> str:
        return f"{'same' if p >= LEVEL else 'better' if lower else 'worse'} ({p_value(p)})"

    rows = [[a, *(cell(*tests[a, b]) if a != b else "" for b in samples)] for a in samples]
    note = f"The row against the column, with p after Holm's correction. 'Same' means no difference at {LEVEL}."
    return [Table(f"Mann–Whitney tests of {what}", ["", *samples], rows, note)]


def paired(samples: Samples, what: str) -> list[Block]:
    """The samples hold the same problems and seeds in the same order."""
    if not 2 <= len(samples) <= MOST_PAIRED:
        return []

    def cell(differences: np.ndarray) -> str:
        return f"{statistics.hodges_lehmann(differences):+.4f} ({p_value(statistics.wilcoxon(differences))})"

    rows = [[a, *(cell(samples[a] - samples[b]) if a != b else "" for b in samples)] for a in samples]
    note = f"The Hodges–Lehmann estimate of the row's {what} less the column's, and the one-tailed p that it is lower."
    return [Table("Wilcoxon signed-rank tests, paired by problem and seed", ["", *samples], rows, note)]


def _percent(value: float, low: float, high: float) -> str:
    return f"{100 * value:.3f} ({100 * low:.3f} to {100 * high:.3f})"


def verdict(means: Mapping[str, Mean], parts: Mapping[str, Parts], basis: str = "the lowest cost found") -> list[Block]:
    """Who won, by how much, and whether by the selector alone. `means` are of the gaps in percent to the `basis`.

    The winners are the method with the lowest mean, and those next to it that cannot be told from it.
    """
    if len(means) < 2:
        return []
    order = sorted(means, key=lambda method: means[method].value)
    for place in range(1, len(order)):
        lead, low, high = means[order[place]].interval(means[order[0]])
        if low > 0:
            break
    else:
        return [Text(f"No clear winner: every method's mean gap is within chance of that of {order[0]}, the lowest.")]
    winners = order[:place]
    figures = " and ".join(f"{means[method].value:.2f}%" for method in winners)
    words = f"{' and '.join(winners)} won, at a mean of {figures} above {basis}. "
    words += f"Next is {order[place]}, {lead:.2f} points behind {order[0]} (95% interval {low:.2f} to {high:.2f})."
    if place < len(order) - 1:
        words += f" Last is {order[-1]}, at {means[order[-1]].value:.2f}%."
    return [Text(words + _fairness(order[0], order[place:], parts))]


def _fairness(winner: str, losers: list[str], parts: Mapping[str, Parts]) -> str:
    if not {winner, *losers} <= parts.keys():
        return ""
    unlike = [method for method in losers if parts[method] != parts[winner]]
    if not unlike:
        return " They had the same start, heuristics and acceptance rule, so the lead is the selector's."
    words = {"start": "start", "heuristics": "heuristics", "acceptance": "acceptance rule"}
    differing = [
        word
        for key, word in words.items()
        if any(getattr(parts[m], key) != getattr(parts[winner], key) for m in unlike)
    ]
    return (
        f" The lead over {' and '.join(unlike)} may come from a different {' or '.join(differing)}, "
        "and not from the selector. To give every selector the same, use --like (like= in Python)."
    )


def across(gaps: Mapping[str, list[np.ndarray]], meaning: str) -> list[Block]:
    """`gaps` has a sample for each problem."""
    ranks = statistics.mean_ranks(gaps)
    means = {method: float(np.mean([sample.mean() for sample in strata])) for method, strata in gaps.items()}
    order = sorted(gaps, key=means.__getitem__)
    rows = [
        (
            method,
            _percent(*statistics.interquartile_mean(gaps[method])),
            f"{100 * means[method]:.3f}",
            _percent(*statistics.mean_difference(gaps[method], gaps[order[0]])) if method != order[0] else "",
            f"{ranks[method]:.2f}",
        )
        for method in order
    ]
    header = "Method", "Interquartile mean gap (%)", "Mean gap (%)", f"Less that of {order[0]}", "Mean rank"
    thresholds = np.geomspace(1e-5, 0.999, 120)
    profiles = lines(100 * thresholds, ((m, 100 * statistics.profile(gaps[m], thresholds)) for m in gaps))
    layout = {"xaxis": {"type": "log"}, "showlegend": True}
    return [
        Table("Summary", header, rows, f"{meaning} In brackets are 95% bootstrap intervals over each problem's runs."),
        Chart("Performance profiles", profiles, "Gap (%)", "Runs within the gap (%)", layout=layout),
    ]


def scored(scores: Mapping[str, list[np.ndarray]]) -> list[Block]:
    """`scores` has a sample for each problem. Unlike gaps, they do not depend on what else is in the study."""
    if not scores:
        return []
    middles = {method: statistics.interquartile_mean(strata) for method, strata in scores.items()}
    rows = [
        (m, "{:.2f} ({:.2f} to {:.2f})".format(*middles[m]), f"{np.mean([sample.mean() for sample in scores[m]]):.2f}")
        for m in sorted(scores, key=middles.__getitem__, reverse=True)
    ]
    note = (
        "A run's score is 100 times the suite's reference cost over its own, or 0 if it is not feasible. "
        "In brackets are 95% bootstrap intervals over each problem's runs."
    )
    pooled = np.concatenate([sample for strata in scores.values() for sample in strata])
    levels = np.unique(np.quantile(pooled, np.linspace(0, 1, 150), method="nearest"))
    traces = []
    for place, (method, strata) in enumerate(scores.items()):
        losses = [-sample for sample in strata]
        low, high = 100 * statistics.profile_band(losses, -levels)
        traces += banded(method, levels, low, 100 * statistics.profile(losses, -levels), high, colour(place))
    return [
        Table("Normalised score", ("Method", "Interquartile mean", "Mean"), rows, note),
        Chart("Score profiles", traces, "Score", "Runs with at least the score (%)", "Within their 95% intervals."),
    ]
