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
from wdn_gym.problems.loading import problem_named
from wdn_gym.study import provenance, store
from wdn_gym.study.compare import carry_out
from wdn_gym.study.reports.tradeoffs import COLUMNS, Tradeoffs


def fill(folder: Path, runs: int | None, jobs: int) -> None:
    study = study_in(folder)
    study = study.model_copy(update={"runs": runs or study.runs})
    table = folder / "results.csv"
    rows = list(csv.reader(table.read_text().splitlines()))[1:] if table.exists() else []
    for place, name in enumerate(study.problems):
        if any(row[0] == name for row in rows):
            continue
        part = study.model_copy(update={"problems": [name]})
        scratch = HERE.parent / "unpublished" / f"{folder.name}-{place}"
        results = carry_out(part, [problem_named(name, folder)], scratch, jobs=jobs)
        if results.failures:
            raise RuntimeError(results.failures[0])
        cost = study.objectives.index("cost")
        for measured, run in zip(Tradeoffs(results).table()[1], results.rows, strict=True):
            rows.append([*measured, min((point[cost] for point in run["points"]), default="inf")])
        write_atomically(table, csv_text([*COLUMNS, "least_cost"], rows))
        makers = dict.fromkeys(study.specs, provenance.made_by())
        record = {"settings": study.settings(), "versions": store.versions(), "made_by": makers}
        write_atomically(folder / "study.json", json.dumps(record, indent=1) + "\n")
        print(folder.name, name, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Run the problems that a published study of fronts lacks.")
    parser.add_argument("study", help="a folder beside this file")
    parser.add_argument("--runs", type=int, help="fewer than the study has")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    fill(HERE / given.study, given.runs, given.jobs)
