"""A least-cost study's tables and charts."""

from collections.abc import Sequence

import numpy as np

from wdn_gym.problem.suites import reference_cost
from wdn_gym.reports import choices
from wdn_gym.reports.network_map import network_map
from wdn_gym.reports.page import Block, Chart, Table, band, colour, number, p_value
from wdn_gym.solving.runs import Run
from wdn_gym.step.state import SHARES
from wdn_gym.study import statistics
from wdn_gym.study.compare import Results
from wdn_gym.study.reports import significance
from wdn_gym.study.reports.headline import PARTS, Headline, words_of

COLUMNS = ("problem", "method", "seed", "evaluations", "cost", "violation", "feasible", "evaluations_to_best")
HEADINGS = {
    "mean_cost": "Mean",
    "deviation": "Deviation",
    "best_cost": "Best",
    "median_cost": "Median",
    "worst_cost": "Worst",
    "feasible": "Feasible (%)",
    "evaluations_to_best": "Evaluations to best",
    "evaluations": "Evaluations",
    "forecasts": "Forecasts",
    "seconds": "Seconds a run",
}
_NOTE = "Costs are those of the feasible runs, by EPANET. Runs that share a core share its seconds."


def figures(rows: Sequence[Run]) -> dict[str, float]:
    costs = np.array([row.cost for row in rows if row.feasible] or [np.nan])
    return {
        "mean_cost": costs.mean(),
        "deviation": round(costs.std(ddof=1), 3) if len(costs) > 1 else np.nan,
        "best_cost": costs.min(),
        "median_cost": float(np.median(costs)),
        "worst_cost": costs.max(),
        "feasible": 100 * float(np.mean([row.feasible for row in rows])),
        "mean_objective": float(np.mean([row.trace.objective[1] for row in rows])),
        "forecasts": float(np.array([row.trace.forecasts for row in rows], float).mean()),
        **{
            name: float(np.mean([getattr(row, name) for row in rows]))
            for name in ("evaluations_to_best", "evaluations", "seconds")
        },
    }


class Costs:
    headings = HEADINGS

    def __init__(self, results: Results) -> None:
        self.results = results
        self.groups = {name: groups for name in results.problems if (groups := results.by_method(name))}
        self.figures = {p: {m: figures(rows) for m, rows in groups.items()} for p, groups in self.groups.items()}
        self.gaps = {name: statistics.gaps(groups) for name, groups in self.groups.items()}
        self.scores: dict[str, dict[str, np.ndarray]] = {}
        for name, groups in self.groups.items():
            if reference := reference_cost(results.problems[name]):
                self.scores[name] = {m: statistics.scores(rows, reference) for m, rows in groups.items()}
                for method, own in self.scores[name].items():
                    self.figures[name][method]["score"] = own.mean()
        self.headline = Headline(results.problems, self.groups, list(self.overall_gaps()))
        for name, groups in self.groups.items():
            for method in groups:
                self.figures[name][method] |= {key: own.mean() for key, own in self.headline.of(name, method).items()}

    def overall_gaps(self) -> dict[str, list[np.ndarray]]:
        """For each method that has runs on every problem: its gaps on each."""
        methods = [m for m in self.results.study.specs if self.gaps and all(m in own for own in self.gaps.values())]
        return {method: [own[method] for own in self.gaps.values()] for method in methods}

    def overall_scores(self) -> dict[str, list[np.ndarray]]:
        """The same for scores, if every problem has a reference cost."""
        methods = self.overall_gaps() if len(self.scores) == len(self.groups) else ()
        return {method: [own[method] for own in self.scores.values()] for method in methods}

    def table(self) -> tuple[Sequence[str], list[list]]:
        """The runs of releases before 2.0 lack the last columns."""
        is_recorded = any(run.trace.parts for run in self.results.rows)
        rows = []
        for run in self.results.rows:
            row = [*(getattr(run, name) for name in COLUMNS), round(run.seconds, 6), " ".join(map(str, run.design))]
            rows.append(row + ([run.trace.forecasts, *words_of(run.trace.parts)] if is_recorded else []))
        return (*COLUMNS, "seconds", "design", *(("forecasts", *PARTS) if is_recorded else ())), rows

    def of_problem(self, name: str) -> list[Block]:
        problem, groups = self.results.problems[name], self.groups[name]
        rows = [[m, len(groups[m]), *(number(own[key]) for key in HEADINGS)] for m, own in self.figures[name].items()]
        table = Table("", ["Method", "Runs", *HEADINGS.values()], rows, _NOTE)
        had = [[method, *words_of(own[0].trace.parts)] for method, own in groups.items()]
        parts = Table("What each method had", ["Method", *PARTS.values()], had, left=4)
        if len(groups) > significance.MOST_PAIRED:
            return [table, parts]
        best = min((row for own in groups.values() for row in own), key=lambda row: (row.violation, row.cost))
        note = f"{number(best.cost)}{'' if best.feasible else ', not feasible'}, by {best.method}."
        speeds = {m: np.array([row.evaluations_to_best for row in own]) for m, own in groups.items()}
        standings = statistics.standings(groups)
        tied = {method: speeds[method] for method, own in standings.items() if not own.any()}
        return [
            table,
            *significance.pairwise(standings, "cost"),
            *significance.pairwise(tied, "evaluations to best, among methods that always reach the lowest cost"),
            parts,
            self._convergence(name),
            *choices.charts({method: [run.trace for run in own] for method, own in groups.items()}),
            network_map("The best design", problem, best.design, problem.evaluate(best.design), note),
        ]

    def _convergence(self, name: str) -> Chart:
        budget, traces, ends = self.results.study.budget_for(self.results.problems[name].budget), [], []
        for place, (method, rows) in enumerate(self.groups[name].items()):
            curves = np.array([[np.inf if cost is None else cost for cost in row.trace.curve] for row in rows])
            traces += band(method, SHARES * budget, curves, colour(place))
            ends += curves[np.isfinite(curves[:, -1]), -1].tolist()
        low, high = (min(ends), float(np.percentile(ends, 90))) if ends else (0, 1)
        span = max(2 * (high - low), 0.1 * low)
        note = "The median run, within the quartiles. Double-click to see the whole range."
        layout = {"yaxis": {"range": [low - span / 30, low + span]}}
        return Chart("Convergence", traces, "Evaluations", "Best feasible cost", note, layout)

    def overall(self) -> list[Block]:
        study = self.results.study
        gaps = self.overall_gaps()
        methods = list(gaps)
        if not methods:
            return []
        meaning = "A gap is over the lowest feasible cost on the problem in this study. An infeasible run's is 100%."
        blocks = [
            *self.headline.verdict(),
            self.headline.table(),
            self.headline.chart(),
            *significance.across(gaps, meaning),
        ]
        blocks += significance.scored(self.overall_scores())
        values: dict[str, dict] = {method: {} for method in methods}
        for name, groups in self.groups.items():
            for method in methods:
                for row, gap in zip(groups[method], self.gaps[name][method], strict=True):
                    first, last = np.maximum(row.trace.objective, 1)
                    values[method][name, row.seed] = np.log10(
                        last / first if study.paired_by == "objective" else 1 + gap
                    )
        shared = sorted(set.intersection(*map(set, values.values())))
        samples = {method: np.array([own[key] for key in shared]).round(9) for method, own in values.items()}
        what = "final log return" if study.paired_by == "objective" else "log10 cost"
        return [*blocks, *(significance.paired(samples, what) if shared else ()), *self._factors()]

    def _factors(self) -> list[Block]:
        study = self.results.study
        if not study.factors:
            return []
        runs = [
            (r, g) for p, own in self.groups.items() for m in own for r, g in zip(own[m], self.gaps[p][m], strict=True)
        ]
        settings = [dict(part.split("=", 1) for part in r.method.split(":")[-len(study.factors) :]) for r, _ in runs]
        levels = {factor: [setting[factor] for setting in settings] for factor in study.factors}
        responses = [np.array([gap for _, gap in runs]), np.array([float(row.evaluations) for row, _ in runs])]
        effects = [statistics.main_effects(y, levels, [row.problem for row, _ in runs]) for y in responses]
        tests = [
            [
                factor,
                *(p_value(e[factor][1]) if factor in e else "-" for e in effects),
                *study.published_p.get(factor, "--"),
            ]
            for factor in levels
        ]
        means = [
            [
                factor,
                level,
                *(
                    number(scale * y[np.array(column) == level].mean())
                    for scale, y in zip((100, 1), responses, strict=True)
                ),
            ]
            for factor, column in levels.items()
            for level in dict.fromkeys(column)
        ]
        header = "Factor", "Cost", "Evaluations", "Published: cost", "Published: time"
        return [
            Table(
                "Analysis of variance", header, tests, "The p of each factor's F test, with a block for each problem."
            ),
            Table("Main effects", ("Factor", "Level", "Mean gap (%)", "Mean evaluations"), means, left=2),
        ]
