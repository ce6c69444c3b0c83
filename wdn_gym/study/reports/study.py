"""What `compare` and `reproduce` write: results.csv and a report."""

from pathlib import Path

import numpy as np

from wdn_gym.files import csv_text, write_together
from wdn_gym.reports.page import Block, Table, Text, facts, number, render
from wdn_gym.study.compare import Results
from wdn_gym.study.reports.costs import Costs
from wdn_gym.study.reports.tradeoffs import Tradeoffs
from wdn_gym.study.workers import Failure

CLOSE = 0.01


def _ours(view: Costs | Tradeoffs, statistic: str, method: str, problem: str) -> float:
    """The problem "all" stands for the mean over problems."""
    names = list(view.figures) if problem == "all" else [problem]
    return float(np.mean([view.figures.get(n, {}).get(method, {}).get(statistic, np.nan) for n in names] or np.nan))


def _beside_published(results: Results, view: Costs | Tradeoffs) -> list[Block]:
    blocks: list[Block] = list(map(Text, results.study.notes))
    for statistic, methods in results.study.published.items():
        rows = []
        for method, problems in methods.items():
            for problem, theirs in problems.items():
                if method in results.study.specs and (problem in results.problems or problem == "all"):
                    ours = _ours(view, statistic, method, problem)
                    change = (ours - theirs) / abs(theirs) if theirs else 0.0 if ours == 0 else np.sign(ours) * np.inf
                    word = "within 1%" if abs(change) <= CLOSE else "higher" if change > 0 else "lower"
                    shown = f"{change:+.2%}" if np.isfinite(change) else "-"
                    rows.append(
                        [
                            problem,
                            method,
                            number(theirs),
                            number(ours),
                            shown,
                            word if ours == ours else "none feasible",
                        ]
                    )
        if rows:
            header = "Problem", "Method", "Published", "Ours", "Difference", "Ours is"
            blocks.append(Table(statistic.replace("_", " ").capitalize(), header, rows, left=2))
    return blocks


def _releases(results: Results) -> list[Block]:
    """Which release made each method's runs, where that is not the one that began the study."""
    first = results.versions.get("wdn-gym")
    later = {label: release for label, release in results.releases.items() if release != first}
    return [facts("Run by another release of wdn-gym", later)] if later else []


def view_of(results: Results) -> Costs | Tradeoffs:
    return Tradeoffs(results) if results.study.objectives else Costs(results)


def write_study(folder: Path, results: Results, view: Costs | Tradeoffs) -> Table:
    """Returns a short table for the terminal."""
    study = results.study
    failed = results.failures
    settings = {name: value for name, value in study.settings().items() if value or name == "seed"}
    sections: dict[str, list[Block]] = {
        "Failed runs": [Text(f"{len(failed)} runs failed.", alert=True), Table("", Failure._fields, failed, left=4)]
        if failed
        else [],
        "Beside the paper" if study.published else "Notes": _beside_published(results, view),
        "All problems": view.overall(),
        **{f"Problem {name}": view.of_problem(name) for name in view.groups},
        "Record": [facts("Settings", settings), facts("Versions", results.versions), *_releases(results)],
    }
    files: dict[str, str | bytes] = {
        "results.csv": csv_text(*view.table()),
        "report.html": render(study.title, sections),
    }
    write_together(folder, {**files, "failures.csv": csv_text(Failure._fields, failed) if failed else None})
    keys = [key for key in view.headings if "deviation" not in key][:6]
    rows = [
        [p, m, *(number(own[key]) for key in keys)] for p, figures in view.figures.items() for m, own in figures.items()
    ]
    return Table("", ["Problem", "Method", *(view.headings[key] for key in keys)], rows)
