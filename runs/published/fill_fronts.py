"""The same as fill.py for a study of fronts: `python runs/published/fill_fronts.py paper-mchh`.

A front is measured against all the others on its problem, so results.csv grows a problem at a time. Until then its
runs are kept in runs/unpublished.
"""

import argparse
import csv
import json
from pathlib import Path

from fill import HERE, study_in

from wdn_gym.files import csv_text, write_atomically
from wdn_gym.problem.loading import problem_named
from wdn_gym.study import provenance, store
from wdn_gym.study.compare import carry_out
from wdn_gym.study.reports.tradeoffs import COLUMNS, Tradeoffs


def fill(folder: Path, only: str | None, runs: int | None, jobs: int) -> None:
    study = study_in(folder)
    folder.mkdir(exist_ok=True)
    study = study.model_copy(update={"runs": runs or study.runs})
    table = folder / "results.csv"
    columns = [*COLUMNS, *(f"best_{objective}" for objective in study.objectives)]
    for place, name in enumerate(study.problems):
        problem = problem_named(name, folder)
        held = table.read_text() if table.exists() else csv_text(columns, [])
        if only not in (None, name) or any(row[0] == problem.name for row in csv.reader(held.splitlines())):
            continue
        part = study.model_copy(update={"problems": [name]})
        scratch = HERE.parent / "unpublished" / f"{folder.name}-{place}"
        with store.study_folder(scratch, [problem]) as owned:
            results = carry_out(part, [problem], owned, jobs=jobs)
        if results.failures:
            raise RuntimeError(results.failures[0])
        tradeoffs = Tradeoffs(results)
        rows = []
        for runs_of_method in tradeoffs.groups[problem.name].values():
            for run in runs_of_method:
                figures = tradeoffs.summary([run]) | run | {"seconds": round(run["seconds"], 3)}
                rows.append([figures[column] for column in columns])
        _header, _, lines = csv_text(columns, rows).partition("\n")
        write_atomically(table, held + lines)
        makers = dict.fromkeys(study.specs, provenance.made_by().model_dump())
        record = {"settings": study.settings(), "versions": store.versions(), "made_by": makers}
        write_atomically(folder / "study.json", json.dumps(record, indent=1) + "\n")
        print(folder.name, name, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Run the problems that a published study of fronts lacks.")
    parser.add_argument("study", help="a folder beside this file")
    parser.add_argument("--problem", help="this one alone")
    parser.add_argument("--runs", type=int, help="fewer than the study has")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    fill(HERE / given.study, given.problem, given.runs, given.jobs)
