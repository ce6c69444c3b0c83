"""Make the runs that a published least-cost study lacks: `python runs/published/fill.py ours --again anneal`.

The folder's results.csv grows as each batch ends, so that a long study can be committed part done. Its study.json
says which code made each method's rows. A folder paper-NAME holds the study that `wdn-gym reproduce NAME` runs.
"""

import argparse
import csv
import json
from collections.abc import Collection, Iterator
from pathlib import Path

from wdn_gym.files import csv_text, write_atomically
from wdn_gym.problem.loading import problem_named
from wdn_gym.problem.problem import Problem
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import Run, run_seeds
from wdn_gym.study import provenance, store, workers
from wdn_gym.study.plan import Study, read_study, study_file
from wdn_gym.study.reports.costs import COLUMNS

HERE = Path(__file__).parent
LARGE = 1000  # Links. A batch on a larger network is one block of lanes, so that little is lost if it is cut short.
Key = tuple[str, str, int]


def study_in(folder: Path) -> Study:
    own = folder / "study.toml"
    return read_study(own if own.exists() else study_file(folder.name.removeprefix("paper-")))


def columns_of(study: Study) -> list[str]:
    """A factorial experiment has too many runs to keep their designs."""
    objectives = ["first_objective", "last_objective"] if study.paired_by == "objective" else []
    return [*COLUMNS, "seconds", *objectives, *([] if study.factors else ["design"])]


def flattened(run: Run) -> dict:
    first, last = run.trace.objective
    design = " ".join(map(str, run.design))
    return vars(run) | {
        "seconds": round(run.seconds, 6),
        "design": design,
        "first_objective": first,
        "last_objective": last,
    }


def missing(
    study: Study, problems: Collection[Problem], labels: Collection[str], rows: Collection[Key]
) -> Iterator[workers.Batch]:
    for problem in problems:
        size = 16 if len(problem.network.links) > LARGE else 64
        options = {"budget": study.budget_for(problem.budget), "engine": study.engine}
        for label in (label for label in study.specs if label in labels):
            seeds = [seed for seed in study.seeds(problem) if (problem.name, label, seed) not in rows]
            for first in range(0, len(seeds), size):
                method = method_for(study.specs[label], problem)
                yield workers.Batch(run_seeds, problem, method, label, seeds[first : first + size], options)


def fill(folder: Path, again: Collection[str], names: Collection[str], methods: Collection[str], jobs: int) -> None:
    study = study_in(folder)
    table = folder / "results.csv"
    about = folder / "study.json"
    held = csv.DictReader(table.read_text().splitlines() if table.exists() else [])
    rows = {(row["problem"], row["method"], int(row["seed"])): row for row in held if row["method"] not in again}
    record = json.loads(about.read_text()) if about.exists() else {}
    record |= {"settings": study.settings(), "versions": store.versions()}
    columns = columns_of(study)
    problems = {name: problem_named(name, HERE) for name in study.problems}
    order = [*(problem.name for problem in problems.values()), *study.specs]
    places = {name: place for place, name in enumerate(order)}

    def save() -> None:
        keys = sorted(rows, key=lambda key: (places[key[0]], places[key[1]], key[2]))
        write_atomically(table, csv_text(columns, ([rows[key][column] for column in columns] for key in keys)))
        write_atomically(about, json.dumps(record, indent=1) + "\n")

    save()
    batches = list(missing(study, [problems[name] for name in names or problems], methods or study.specs, rows))
    for done, batch in enumerate(workers.in_processes(batches, jobs), 1):
        if isinstance(batch[0], workers.Failure):
            raise RuntimeError(batch[0])
        rows |= {store.key_of(row): flattened(row) for row in batch}
        record.setdefault("made_by", {})[batch[0].method] = provenance.made_by().model_dump()
        save()
        print(folder.name, batch[0].problem, batch[0].method, f"{done} of {len(batches)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Make the runs that published least-cost studies lack.")
    parser.add_argument("studies", nargs="+", help="folders beside this file")
    parser.add_argument("--again", nargs="+", default=[], help="methods whose rows are thrown away first")
    parser.add_argument("--problems", nargs="+", default=[], help="by default, all of a study's")
    parser.add_argument("--methods", nargs="+", default=[], help="likewise")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    for name in given.studies:
        fill(HERE / name, given.again, given.problems, given.methods, given.jobs)
