"""The tables and charts of a study with several objectives."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wdn_gym.fronts import measures
from wdn_gym.fronts.objectives import checked, signs
from wdn_gym.reports import choices
from wdn_gym.reports.front import against, best_known, scatter
from wdn_gym.reports.page import Block, Chart, Table, band, colour, number
from wdn_gym.solving.front_runs import MARKS
from wdn_gym.study.compare import CONVERGENCE, Results
from wdn_gym.study.reports import significance
from wdn_gym.study.store import key_of

MEASURES = ("points", "hypervolume", "dominance_rank", "archive_size")
COLUMNS = ("problem", "method", "seed", "evaluations", *MEASURES, "undominated", "seconds")
CELLS = 100  # Along each objective's range, where the study gives no ε.
Row = dict[str, Any]  # The fields of a `Front`, with its measures.


class Tradeoffs:
    def __init__(self, results: Results) -> None:
        self.results, self.objectives = results, checked(results.study.objectives)
        self.headings = {
            **{"hypervolume": "Hypervolume", "hypervolume_deviation": "Deviation", "dominance_rank": "Dominance rank"},
            **{
                "archive_size": "ε-archive size",
                "points": "Points",
                "evaluations": "Evaluations",
                "seconds": "Seconds",
            },
            **{f"best_{name}": f"Best {name.replace('_', ' ')}" for name in self.objectives},
        }
        self._known = {name: best_known(problem, self.objectives) for name, problem in results.problems.items()}
        self._best: dict[str, np.ndarray] = {}
        self.groups = {name: self._measured(name) for name in results.problems if results.by_method(name)}
        self.figures = {p: {m: self.summary(rows) for m, rows in groups.items()} for p, groups in self.groups.items()}

    def _values(self, points: list) -> np.ndarray:
        return np.array(points).reshape(-1, len(self.objectives)) * signs(self.objectives)

    def _ratio(self, name: str, values: np.ndarray) -> float:
        reference = self.results.study.references.get(name)
        return measures.hypervolume_ratio(values, self._best[name], self._values(reference)[0] if reference else None)

    def _measured(self, name: str) -> dict[str, list[Row]]:
        study, groups = self.results.study, self.results.by_method(name)
        rows = [vars(front) for own in groups.values() for front in own]
        fronts = [self._values(row["points"]) for row in rows]
        pooled, known = np.concatenate(fronts), self._known[name]
        best = pooled[measures.nondominated(pooled)] if known is None or name in study.references else known
        self._best[name], span = best, np.ptp(best, axis=0) if len(best) else np.ones(len(self.objectives))
        epsilons = np.array(study.epsilons.get(name) or np.where(span > 0, span, 1) / CELLS)
        measured: dict[str, list[Row]] = {method: [] for method in groups}
        for trial in (True, False):
            own = [k for k, row in enumerate(rows) if row["method"].endswith(CONVERGENCE) == trial]
            for k, rank in zip(own, measures.dominance_ranks([fronts[k] for k in own]) if own else (), strict=True):
                size = len(measures.epsilon_archive(fronts[k], epsilons))
                more = {
                    "values": fronts[k],
                    "undominated": "" if known is None else against(fronts[k], known, self.objectives)[1],
                }
                found = len(fronts[k]), round(self._ratio(name, fronts[k]), 9), int(rank), size
                measured[rows[k]["method"]].append(rows[k] | dict(zip(MEASURES, found, strict=True)) | more)
        return measured

    def summary(self, rows: Sequence[Row]) -> dict[str, float]:
        found = {name: float(np.mean([row[name] for row in rows])) for name in (*MEASURES, "evaluations", "seconds")}
        best = np.concatenate([row["values"] for row in rows]).min(axis=0, initial=np.inf) * signs(self.objectives)
        found["hypervolume_deviation"] = float(np.std([row["hypervolume"] for row in rows]))
        return found | {f"best_{name}": value for name, value in zip(self.objectives, best.tolist(), strict=True)}

    def table(self) -> tuple[Sequence[str], list[list]]:
        rows = {
            (row["problem"], row["method"], row["seed"]): row
            for groups in self.groups.values()
            for own in groups.values()
            for row in own
        }
        return COLUMNS, [[rows[key_of(row)][column] for column in COLUMNS] for row in self.results.rows]

    def _final(self, name: str) -> dict[str, list[Row]]:
        return {method: rows for method, rows in self.groups[name].items() if not method.endswith(CONVERGENCE)}

    def of_problem(self, name: str) -> list[Block]:
        groups, known, names = self._final(name), self._known[name], self.objectives
        rows = [[m, *(number(own[key]) for key in self.headings)] for m, own in self.figures[name].items()]
        basis = "the best-known front" if known is self._best[name] else "all runs' fronts pooled"
        fronts = [] if known is None else [scatter("best known", known * signs(names), names, color="#9aa3ae", size=3)]
        curves = []
        for place, (method, own) in enumerate(groups.items()):
            middle = sorted(own, key=lambda row: row["hypervolume"])[len(own) // 2]
            thinned = middle["values"][:: 1 + len(middle["values"]) // 500]
            fronts.append(scatter(method, thinned * signs(names), names, color=colour(place)))
            sketches = [[self._ratio(name, np.array(sketch)) for sketch in row["trace"].sketches] for row in own]
            curves += band(method, np.arange(1, MARKS + 1) * 100 / MARKS, np.array(sketches), colour(place))
        note = "The median run within the quartiles, from at most 100 points of each front."
        return [
            Table(
                "", ["Method", *self.headings.values()], rows, f"Means over runs. Hypervolume is over that of {basis}."
            ),
            *significance.pairwise(
                {m: -np.array([r["hypervolume"] for r in own]) for m, own in groups.items()}, "hypervolume"
            ),
            Chart("Each method's median front", fronts, names[0], names[1], height=500),
            Chart("Convergence", curves, "Share of the run (%)", "Hypervolume", note),
            *choices.charts({method: [row["trace"] for row in own] for method, own in groups.items()}),
        ]

    def overall(self) -> list[Block]:
        methods = [m for m in self.results.study.specs if self.groups and all(m in own for own in self.groups.values())]
        gaps = {
            m: [np.array([1 - row["hypervolume"] for row in own[m]]) for own in self.groups.values()] for m in methods
        }
        return significance.across(gaps, "A gap is 1 less the hypervolume ratio.") if gaps else []
