"""Run a track of the protocol, and keep its headline in NAME.csv: `python runs/published/tracks.py selector-track`.

The runs themselves are kept in runs/NAME, so one that is cut short goes on from there.
"""

import sys
from pathlib import Path

import wdn_gym
from wdn_gym.files import write_atomically
from wdn_gym.study.plan import read_study, study_file

HERE = Path(__file__).parent

if __name__ == "__main__":
    for name in sys.argv[1:]:
        study = read_study(study_file(name))
        settings = {key: getattr(study, key) for key in ("problems", "methods", "like", "runs", "seed", "budget_share")}
        results = wdn_gym.compare(**settings, jobs=2, out=HERE.parent / name)
        write_atomically(HERE / f"{name}.csv", results.summary.to_csv(float_format="%.4f"))
        if name == "hard-track":
            write_atomically(HERE / f"{name}-gaps.csv", results.table["gap_percent"].to_csv(float_format="%.4f"))
        print(results)
