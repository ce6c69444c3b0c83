"""`pretrained` and `anneal` against the clock, on one core: `python runs/published/equal_time.py`.

Sixteen runs share a clock, which allows each the seconds below. This writes a results.csv for each engine.
"""

from pathlib import Path

import wdn_gym
from wdn_gym.files import csv_text, write_atomically
from wdn_gym.solving.method import method_for
from wdn_gym.solving.runs import run_seeds

FIRST_SEED, RUNS, LANES = 20_000, 32, 16
SECONDS = {
    "fast": {"NYT": 0.03, "BLA": 0.03, "HAN": 0.03, "FOS": 0.25, "PES": 0.25, "MOD": 1, "BIN": 1, "EXN": 4},
    "epanet": {"NYT": 0.1, "BLA": 0.1, "HAN": 0.1, "FOS": 0.5, "PES": 0.5, "MOD": 1.5, "BIN": 1.5},
}
COLUMNS = "problem", "method", "seed", "evaluations", "cost", "violation", "feasible", "seconds"


def main() -> None:
    for engine, allowed in SECONDS.items():
        runs = []
        for name, seconds in allowed.items():
            problem = wdn_gym.load(name)
            options = {"seconds": seconds * LANES, "budget": 2**60, "engine": engine, "threads": 1}
            for first in range(FIRST_SEED, FIRST_SEED + RUNS, LANES):
                for spec in ("anneal", "pretrained"):
                    runs += run_seeds(problem, method_for(spec, problem), spec, range(first, first + LANES), **options)
        rows = [[getattr(run, column) for column in COLUMNS] for run in runs]
        write_atomically(Path(__file__).with_name(f"equal-time-{engine}") / "results.csv", csv_text(COLUMNS, rows))


if __name__ == "__main__":
    main()
