"""A least-cost study's headline: each method's gap and primal integral over all problems, beside what it had."""

from collections.abc import Mapping, Sequence

import numpy as np

from wdn_gym.problem.problem import Problem
from wdn_gym.problem.suites import reference_cost
from wdn_gym.reports.page import Block, Chart, Table, lines, number
from wdn_gym.solving.parts import Parts
from wdn_gym.solving.runs import Run
from wdn_gym.step.state import SHARES
from wdn_gym.study.headline import by_training, costs_of, curves_of, gap_percent, means_of, primal_integral
from wdn_gym.study.reports import significance

PARTS = {"start": "Start", "heuristics": "Heuristics", "acceptance": "Acceptance"}
MEASURES = {"gap_percent": "Gap (%)", "primal_integral": "Primal integral (%)"}


def words_of(parts: Parts | None) -> list[str]:
    return [getattr(parts, name, "not recorded") for name in PARTS]


class Headline:
    """`labels` are the methods that have runs on every problem. Training seeds of one agent are taken together."""

    def __init__(
        self, problems: Mapping[str, Problem], groups: Mapping[str, Mapping[str, list[Run]]], labels: Sequence[str]
    ) -> None:
        self._groups = groups
        known = {name: reference_cost(problems[name]) for name in groups}
        self.references = {
            name: known[name] or min(costs_of(runs).min() for runs in own.values()) for name, own in groups.items()
        }
        self._basis = "the reference cost" if all(known.values()) else "the reference cost, or else the lowest found"
        self._basis = self._basis if any(known.values()) else "the lowest cost found"
        self._labels = by_training(labels)
        each = {label: [self.of(name, label) for name in groups] for label in labels}
        self.means = {
            key: means_of({label: [one[key] for one in own] for label, own in each.items()}) for key in MEASURES
        }
        self._runs = {
            method: [run for own in groups.values() for label in seeds for run in own[label]]
            for method, seeds in self._labels.items()
        }
        self.parts = {
            method: _joined(runs) for method, runs in self._runs.items() if all(run.trace.parts for run in runs)
        }

    def of(self, problem: str, label: str) -> dict[str, np.ndarray]:
        """Both measures of each run."""
        runs, reference = self._groups[problem][label], self.references[problem]
        return {
            "gap_percent": gap_percent(costs_of(runs), reference),
            "primal_integral": primal_integral(curves_of(runs), reference),
        }

    def anytime(self, problem: str, label: str) -> np.ndarray:
        """The mean gap at each of `SHARES` of the budget."""
        return gap_percent(curves_of(self._groups[problem][label]), self.references[problem]).mean(axis=0)

    def effort(self, method: str) -> dict[str, float]:
        """The means of a run. What was not recorded is NaN."""
        figures = [(run.evaluations, run.trace.forecasts, run.seconds) for run in self._runs[method]]
        return dict(
            zip(("evaluations", "forecasts", "seconds"), np.array(figures, float).mean(axis=0).tolist(), strict=True)
        )

    def verdict(self) -> list[Block]:
        return significance.verdict(self.means["gap_percent"], self.parts, self._basis)

    def table(self) -> Table:
        gaps = self.means["gap_percent"]
        order = sorted(gaps, key=lambda method: gaps[method].value)
        rows = [
            [
                method + (f" ({gaps[method].trainings} training seeds)" if gaps[method].trainings > 1 else ""),
                *words_of(self.parts.get(method)),
                *(_with_interval(*self.means[key][method].interval()) for key in MEASURES),
                _with_interval(*gaps[method].interval(gaps[order[0]])) if method != order[0] else "",
                *(number(round(mean, 4)) for mean in self.effort(method).values()),
            ]
            for method in order
        ]
        header = [
            "Method",
            *PARTS.values(),
            *MEASURES.values(),
            "Behind the first",
            "Evaluations",
            "Forecasts",
            "Seconds",
        ]
        note = f"The mean gap to {self._basis}, at the end and over the whole run. "
        note += "It is at most 100%, as with no feasible design. "
        return Table(
            "Headline",
            header,
            rows,
            note + "In brackets are 95% intervals, over training seeds where there are several.",
            left=4,
        )

    def chart(self) -> Chart:
        curves = (
            (method, np.mean([self.anytime(name, label) for name in self._groups for label in seeds], axis=0))
            for method, seeds in self._labels.items()
        )
        return Chart(
            "The mean gap as the budget is spent",
            lines(100 * SHARES, curves),
            "Share of the budget (%)",
            "Gap (%)",
            layout={"showlegend": True},
        )


def _with_interval(value: float, low: float, high: float) -> str:
    return f"{value:.2f} ({low:.2f} to {high:.2f})"


def _joined(runs: Sequence[Run]) -> Parts:
    """A method's parts may go by the problem."""
    columns = zip(*(words_of(run.trace.parts) for run in runs), strict=True)
    return Parts(*(" or ".join(dict.fromkeys(column)) for column in columns))
