"""What the scripts that set `pretrained` against `anneal` share: a results.csv that grows, so that they resume."""

import csv
from pathlib import Path
from typing import Any

from wdn_gym import Problem
from wdn_gym.files import csv_text, write_atomically
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import run_seeds

COLUMNS = "problem", "method", "seed", "evaluations", "cost", "violation", "feasible", "seconds"


def duel(folder: str, problem: Problem, seeds: range, **options: Any) -> None:
    """Add both methods' runs, on one core, unless the folder has them. Delete its results.csv to begin anew."""
    path = Path(__file__).with_name(folder) / "results.csv"
    rows = list(csv.reader(path.read_text().splitlines()))[1:] if path.exists() else []
    for spec in ("anneal", "pretrained"):
        if not any(row[:3] == [problem.name, spec, str(seeds[0])] for row in rows):
            runs = run_seeds(problem, method_for(spec, problem), spec, seeds, threads=1, **options)
            rows += [[getattr(run, column) for column in COLUMNS] for run in runs]
            write_atomically(path, csv_text(COLUMNS, rows))
