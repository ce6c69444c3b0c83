"""What the scripts that set `pretrained` against its rivals share: a results.csv that grows, so that they resume."""

import csv
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from wdn_gym import Problem
from wdn_gym.files import csv_text, write_atomically
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import Run, run_seeds

COLUMNS = "problem", "method", "seed", "evaluations", "cost", "violation", "feasible", "seconds"


def add_runs(folder: str, problem: Problem, label: str, seed: int, make: Callable[[], Sequence[Run]]) -> None:
    """Add the runs that begin at this seed, unless the folder has them. Delete its results.csv to begin anew."""
    path = Path(__file__).with_name(folder) / "results.csv"
    rows: list = list(csv.reader(path.read_text().splitlines()))[1:] if path.exists() else []
    if not any(row[:3] == [problem.name, label, str(seed)] for row in rows):
        for number, run in enumerate(make()):
            rows.append([problem.name, label, seed + number, *(getattr(run, column) for column in COLUMNS[3:])])
        write_atomically(path, csv_text(COLUMNS, rows))


def duel(folder: str, problem: Problem, seeds: range, methods: Mapping[str, Any] | None = None, **options: Any) -> None:
    """Add each method's runs, on one core. By default the methods are `anneal` and `pretrained`."""
    for label, spec in (methods or {"anneal": "anneal", "pretrained": "pretrained"}).items():
        make = partial(run_seeds, problem, method_for(spec, problem), label, seeds, threads=1, **options)
        add_runs(folder, problem, label, seeds[0], make)
