"""`wdn_gym.compare`: a study from Python, with its results as tables."""

import html
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wdn_gym.errors import InputError, whole_number
from wdn_gym.fronts.objectives import checked
from wdn_gym.problem.loading import Source, load
from wdn_gym.problem.suites import expanded
from wdn_gym.reports.page import Text, number
from wdn_gym.step.state import SHARES
from wdn_gym.study import statistics
from wdn_gym.study.compare import carry_out
from wdn_gym.study.headline import by_training, curves_of
from wdn_gym.study.plan import Study, by_label
from wdn_gym.study.reports.costs import Costs
from wdn_gym.study.reports.headline import PARTS, words_of
from wdn_gym.study.reports.study import view_of, write_study
from wdn_gym.study.store import study_folder
from wdn_gym.toml_file import TomlFile

_SHOWN = (
    "median_cost",
    "mean_cost",
    "best_cost",
    "feasible",
    "gap_percent",
    *PARTS,
    "hypervolume",
    "dominance_rank",
    "points",
)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """What a study found. Print it, or show it in a notebook.

    Its tables are pandas frames. With objectives, `table` has the measures of fronts, and the last four are empty.

    Attributes:
        runs: The rows of results.csv.
        table: By problem and method: `mean_cost`, `median_cost`, `best_cost`, `worst_cost`, `deviation`, the
            percentage `feasible`, `gap_percent`, `primal_integral`, `start`, `heuristics`, `acceptance`, and the mean
            `score`, which is 100 × the reference cost over the cost.
        report: The HTML file, if the study was given a folder.
        failures: The runs that failed.
        summary: By method: `gap_percent` and `primal_integral`, with their intervals as `…_low` and `…_high`; the three
            parts; `training_seeds`; and a run's mean `evaluations`, `forecasts` and `seconds`. For `score`, and for the
            `gap` to the study's lowest cost: `…_iqm`, its interval as `…_low` and `…_high`, and `…_mean`.
        curves: By problem, method and evaluations: the mean `gap_percent` and the `median_cost` so far.
        tests: By `problem`, `method` and `against`: whether the method is `cheaper`, and `p`.
        verdict: Who won, in words.
    """

    runs: pd.DataFrame
    table: pd.DataFrame
    summary: pd.DataFrame
    tests: pd.DataFrame
    verdict: str
    curves: pd.DataFrame
    failures: pd.DataFrame
    report: Path | None

    def _shown(self) -> pd.DataFrame:
        return self.table[[name for name in _SHOWN if name in self.table]].dropna(axis=1, how="all")

    def __repr__(self) -> str:
        return f"{self._shown().to_string(float_format=number, na_rep='-')}\n\n{self.verdict}".rstrip()

    def _repr_html_(self) -> str:
        return f"{self._shown().to_html(float_format=number, na_rep='-')}<p>{html.escape(self.verdict)}</p>"


def compare(
    problems: "Source | Sequence[Source]",
    methods: Mapping[str, Any] | Sequence[str] | str,
    *,
    like: Any = None,
    runs: int = 40,
    budget: int | None = None,
    budget_share: float = 1.0,
    seed: int = 0,
    engine: str = "auto",
    objectives: Sequence[str] = (),
    out: str | Path | None = None,
    jobs: int = 1,
    force: bool = False,
) -> Comparison:
    """Run every method on every problem, with the same budget and seeds. EPANET scores each run's best design.

    A problem is what `load` takes, or "suite:NAME". A method, under its label, is a name, an agent's folder, a
    `Method` or a `Policy`. The `budget` of evaluations is by default each problem's, and `budget_share` multiplies it.
    A list under one label is of agents that differ in their training seeds. With `like`, a label or a method, every
    selector takes the start, heuristics and acceptance rule of that one.

    The folder `out` gets the report and the runs. A second call there keeps the runs of methods that cannot have
    changed, so a `Policy` is always run again. `force` throws away whatever study is there.
    """
    loaded = [load(problem) for problem in expanded(problems if isinstance(problems, list | tuple) else [problems])]
    given = _labelled(methods)
    settings = {
        "problems": [problem.name for problem in loaded],
        "methods": {label: _described(method) for label, method in given.items()},
        "like": _described(like) if like else "",
        "runs": runs,
        "budget": budget,
        "budget_share": budget_share,
        "seed": seed,
        "engine": engine,
        "objectives": list(checked(objectives)) if objectives else [],
    }
    study = TomlFile("the arguments").validate(Study, settings)
    with (
        tempfile.TemporaryDirectory() as scratch,
        study_folder(Path(scratch if out is None else out), loaded) as folder,
    ):
        results = carry_out(
            study,
            loaded,
            folder,
            methods=given,
            model=None if isinstance(like, str) else like,
            jobs=whole_number("jobs", jobs, 1),
            force=force,
        )
        view = view_of(results)
        if out is not None:
            write_study(folder.path, results, view)
    if results.failures:
        first = results.failures[0]
        reason = f"The first is {first.method} on {first.problem} with seed {first.seed}: {first.error}"
        if not results.rows:
            raise InputError(f"every run failed. {reason}")
        warnings.warn(f"{len(results.failures)} runs failed, and are in `failures`. {reason}", stacklevel=2)
    header, rows = view.table()
    figures: dict[tuple, dict] = {
        (problem, method): dict(own) for problem, each in view.figures.items() for method, own in each.items()
    }
    costs = view if isinstance(view, Costs) else None
    verdict = costs.headline.verdict() if costs else []
    if costs:
        for problem, method in figures:
            figures[problem, method] |= dict(
                zip(PARTS, words_of(costs.groups[problem][method][0].trace.parts), strict=True)
            )
    return Comparison(
        runs=pd.DataFrame(rows, columns=list(header)),
        table=pd.DataFrame.from_dict(figures, orient="index").rename_axis(["problem", "method"]),
        summary=_summary(costs) if costs else pd.DataFrame(),
        tests=_tests(costs) if costs else pd.DataFrame(),
        verdict="".join(block.note for block in verdict if isinstance(block, Text)),
        curves=_curves(costs) if costs else pd.DataFrame(),
        failures=pd.DataFrame(results.failures, columns=["problem", "method", "seed", "error"]),
        report=None if out is None else folder.path / "report.html",
    )


def _labelled(methods: Any) -> dict[str, Any]:
    if not isinstance(methods, Mapping):
        methods = methods if isinstance(methods, list | tuple) else [methods]
        if not all(isinstance(method, str | Path) for method in methods):
            raise InputError('a method that is no name needs a label: give the methods as {"mine": policy, ...}')
        methods = {str(method): method for method in methods}
    return {label: str(method) if isinstance(method, Path) else method for label, method in by_label(methods).items()}


def _described(method: Any) -> str:
    return str(method) if isinstance(method, str | Path) else f"<{type(method).__name__}>"


def _curves(costs: Costs) -> pd.DataFrame:
    frames = {
        (name, method): pd.DataFrame(
            {"gap_percent": costs.headline.anytime(name, method), "median_cost": np.median(curves_of(runs), axis=0)},
            index=SHARES * costs.results.study.budget_for(costs.results.problems[name].budget),
        )
        for name, groups in costs.groups.items()
        for method, runs in groups.items()
    }
    return pd.concat(frames, names=["problem", "method", "evaluations"]).sort_index()


def _summary(costs: Costs) -> pd.DataFrame:
    """The headline with its 95% intervals and the method's parts, and then interquartile means and means."""
    headline = costs.headline
    gaps = {method: [100 * sample for sample in strata] for method, strata in costs.overall_gaps().items()}
    rows: dict[str, dict[str, Any]] = {}
    for method, labels in by_training(gaps).items():
        row = rows[method] = dict[str, Any]({"training_seeds": len(labels)})
        for name, means in headline.means.items():
            row |= dict(zip((name, f"{name}_low", f"{name}_high"), means[method].interval(), strict=True))
        row |= dict(zip(PARTS, words_of(headline.parts.get(method)), strict=True)) | headline.effort(method)
        for name, samples in (("score", costs.overall_scores()), ("gap", gaps)):
            if samples:
                strata = [np.concatenate(own) for own in zip(*(samples[label] for label in labels), strict=True)]
                middle, low, high = statistics.interquartile_mean(strata)
                mean = float(np.mean([sample.mean() for sample in strata]))
                row |= {f"{name}_iqm": middle, f"{name}_low": low, f"{name}_high": high, f"{name}_mean": mean}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


def _tests(costs: Costs) -> pd.DataFrame:
    rows = [
        (problem, method, against, lower, p)
        for problem, groups in costs.groups.items()
        for (method, against), (lower, p) in statistics.mann_whitney(statistics.standings(groups)).items()
    ]
    keys = ["problem", "method", "against"]
    return pd.DataFrame(rows, columns=[*keys, "cheaper", "p"]).set_index(keys).sort_index()
