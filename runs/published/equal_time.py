"""`pretrained` and `anneal` against the clock, on one core: `python runs/published/equal_time.py`.

Sixteen runs share a clock, as in `solve`, which allows each the seconds below. Each engine gets a results.csv.
"""

from duel import duel

import wdn_gym

FIRST_SEED, LANES = 30_000, 16
RUNS, RUNS_ON_EXN = 32, 64
SECONDS = {
    "fast": {"NYT": 0.1, "BLA": 0.1, "HAN": 0.1, "FOS": 0.25, "PES": 0.25, "MOD": 1, "BIN": 1, "EXN": 4},
    "epanet": {"NYT": 0.1, "BLA": 0.1, "HAN": 0.1, "FOS": 0.5, "PES": 0.5, "MOD": 1.5, "BIN": 1.5},
}


def main() -> None:
    for engine, allowed in SECONDS.items():
        for name, seconds in allowed.items():
            problem = wdn_gym.load(name)
            runs = RUNS_ON_EXN if name == "EXN" else RUNS
            for first in range(FIRST_SEED, FIRST_SEED + runs, LANES):
                seeds = range(first, first + LANES)
                duel(f"equal-time-{engine}", problem, seeds, seconds=seconds * LANES, budget=2**60, engine=engine)


if __name__ == "__main__":
    main()
