"""Long runs of `anneal` on the hard and pumped validation suites: `python runs/published/hard_references.py [NAME]`.

The cheapest design known for each is kept in hard-designs.csv, and gives its reference cost. Each call uses new seeds.
"""

import csv
import json
import sys
from pathlib import Path

import wdn_gym
from wdn_gym.files import write_atomically
from wdn_gym.problem.fingerprint import fingerprint
from wdn_gym.problem.suites import REFERENCES, SUITES

DESIGNS = Path(__file__).with_name("hard-designs.csv")
PROVED = {"ATM": 3575.54}  # By Souza's branch and bound.
RUNS = {"RCH": (16, 3000), "ANF": (8, 12_000), "SIT": (1, 600_000), "CTN": (1, 20_000)}  # And their budgets.
METHODS = {"SIT": "anneal:restart_after=0"}
USUAL_RUNS = (16, 5000)


def known() -> dict[str, dict[str, str]]:
    return {row["problem"]: row for row in csv.DictReader(DESIGNS.read_text().splitlines())}


def keep(name: str, design: list[int], evaluations: int) -> None:
    """Count the evaluations, and keep the design if EPANET finds it feasible and the cheapest."""
    rows = known()
    result = wdn_gym.load(name).evaluate(design)
    row = rows.setdefault(name, {"problem": name, "cost": "inf", "evaluations": "0", "design": ""})
    row["evaluations"] = str(int(row["evaluations"]) + evaluations)
    if result.feasible and result.cost < float(row["cost"]):
        row |= {"cost": f"{result.cost:.2f}", "design": " ".join(map(str, design))}
    lines = ["problem,cost,evaluations,design", *(",".join(row.values()) for row in rows.values())]
    write_atomically(DESIGNS, "\n".join(lines) + "\n")


def write_references() -> None:
    entries = json.loads(REFERENCES.read_text())
    for name, row in known().items():
        cost = PROVED.get(name, float(row["cost"]))
        entries[name] = {"cost": cost, "fingerprint": fingerprint(wdn_gym.load(name))}
    lines = (f" {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
    write_atomically(REFERENCES, "{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    for name in sys.argv[1:] or (*SUITES["pumped-validation"], *SUITES["hard"]):
        runs, budget = RUNS.get(name, USUAL_RUNS)
        seed = int(known().get(name, {}).get("evaluations", 0))
        run = wdn_gym.solve(name, METHODS.get(name, "anneal"), budget=budget, runs=runs, seed=seed)
        keep(name, list(map(int, run.design)), run.evaluations)
        print(name, run.cost, run.feasible, run.evaluations, f"{run.seconds:.0f} s", flush=True)
    write_references()
