"""Mend the Kentucky networks that epyt ships, and check each design by a plain loop over EPANET 2.3.

Usage: python runs/published/towns.py METHOD SECONDS TOWN...    Rows that towns.csv has are not run again.
"""

import csv
import importlib.util
import sys
import tempfile
from pathlib import Path

import wdn_gym
from wdn_gym.files import csv_text, write_atomically

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from support import fire_by_fire

RECORD = Path(__file__).with_name("towns.csv")
COLUMNS = ["town", "method", "seconds", "narrowing", "hydrants", "failing_before", "cost", "evaluations", "solves"]
COLUMNS += ["unmendable", "failing_in_plain_loop"]
SEED = 50_000
PROBLEM = """version = 2
network = '{network}'
at = "0:00"
[limits]
min_pressure = "20 psi"
only_where_demand = true
[catalogs.new]
diameters = [4, 6, 8, 10, 12, 16, 20, 24, 30]
unit_costs = [45, 58, 74, 92, 112, 155, 205, 260, 350]
roughness = [130, 130, 130, 130, 130, 130, 130, 130, 130]
[[decisions]]
action = "replace"
[fire]
flow = "1000 gpm"
min_pressure = "20 psi"
[building]
no_narrowing = {no_narrowing}
"""


def town(name: str, narrowing: bool) -> wdn_gym.Problem:
    spec = importlib.util.find_spec("epyt")
    network = Path(spec.origin).parent / "networks" / "asce-tf-wdst" / f"{name}.inp"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{name}.toml")
        path.write_text(PROBLEM.format(network=network, no_narrowing=str(not narrowing).lower()))
        return wdn_gym.load(path)


def failing(problem: wdn_gym.Problem, design: list[int]) -> int:
    network = problem.network
    ground = dict(zip(network.node_ids, network.nodes["elevation"], strict=True))
    hydrants = [name for name, draws in zip(network.node_ids, network.has_demand, strict=False) if draws]
    fires = fire_by_fire(problem.to_inp(design), dict.fromkeys(hydrants, 1000))
    return sum(min(heads[name] - ground[name] for name in hydrants) * 0.4333 < 20 for heads in fires.values())


def main(method: str, seconds: str, *names: str) -> None:
    """A name that ends in + rules out narrowing."""
    for name in names:
        rows = list(csv.reader(RECORD.open()))[1:] if RECORD.exists() else []
        key = [name.rstrip("+"), method, seconds, str(not name.endswith("+"))]
        if key in (row[:4] for row in rows):
            continue
        problem = town(key[0], not name.endswith("+"))
        wdn_gym.solve(problem, method, budget=2)  # So that no clock counts compiling.
        run = wdn_gym.solve(problem, method, seconds=float(seconds), seed=SEED)
        before = failing(problem, [0] * len(problem.decisions))
        figures = [len(problem.emergencies.events), before, round(run.cost), run.evaluations, run.trace["solves"]]
        rows.append([*key, *figures, len(run.trace["waivers"].hydrants), failing(problem, run.design)])
        write_atomically(RECORD, csv_text(COLUMNS, rows))
        print(*rows[-1], flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
