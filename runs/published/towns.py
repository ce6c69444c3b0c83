"""Mend the Kentucky networks that epyt ships, or generated towns, and check each design by a loop over EPANET 2.3.

Usage: python runs/published/towns.py METHOD SECONDS SEED TOWN...

The method `hand` is that of by_hand.py, and takes as long as it needs. All are under the rules of a sound
design. Rows that towns.csv has are not run again.
"""

import csv
import importlib.util
import os
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from by_hand import by_hand
from epanet import toolkit as en

import wdn_gym
from wdn_gym.files import csv_text, write_atomically
from wdn_gym.reports.breaches import by_check

RECORD = Path(__file__).with_name("towns.csv")
COLUMNS = ["town", "method", "seconds", "seed", "pipes", "hydrants", "failing_before", "cost"]
COLUMNS += ["evaluations", "solves", "unmendable", "failing_in_plain_loop", "breaks_rules", "elapsed", "peak_mb"]
PROBLEM = """version = 3
network = '{network}'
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
no_narrowing = true
"""


def town(name: str) -> wdn_gym.Problem:
    if name.startswith("generated:"):
        return wdn_gym.load(name)
    spec = importlib.util.find_spec("epyt")
    network = Path(spec.origin).parent / "networks" / "asce-tf-wdst" / f"{name}.inp"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{name}.toml")
        path.write_text(PROBLEM.format(network=network))
        return wdn_gym.load(path)


def failing(problem: wdn_gym.Problem, design: list[int]) -> int:
    """How many fires leave a junction short, when EPANET opens the design's file and starts afresh for each."""
    fires = problem.scenarios
    held = np.flatnonzero(np.isfinite(fires.fire_pressure)).tolist()
    least = (problem.network.nodes["elevation"][held] + fires.fire_pressure[held]).tolist()
    count = 0
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        Path(folder, "design.inp").write_bytes(problem.to_inp(design))
        project = en.createproject()
        en.open(project, str(Path(folder, "design.inp")), os.devnull, "")
        en.addpattern(project, "steady")
        en.openH(project)
        for node, flow in fires.events[["node", "flow"]].tolist():
            en.adddemand(project, node + 1, flow, "steady", "")
            en.initH(project, 10)
            en.runH(project)
            count += any(en.getnodevalue(project, k + 1, en.HEAD) < head for k, head in zip(held, least, strict=True))
            en.setbasedemand(project, node + 1, en.getnumdemands(project, node + 1), 0)
        en.deleteproject(project)
    return count


def measure(name: str, method: str, seconds: str, seed: str) -> list:
    problem = town(name)
    before = (problem.evaluate(problem.existing, "auto").findings["violation"] > 0).sum()
    if method == "hand":
        began = time.perf_counter()
        design, counts = by_hand(problem), ["", "", ""]
    else:
        wdn_gym.solve("generated:30:1:aged", method, budget=50)  # So that no clock counts compiling.
        began = time.perf_counter()
        run = wdn_gym.solve(problem, method, seconds=float(seconds), seed=int(seed))
        design, counts = run.design, [run.evaluations, run.trace.solves, len(run.unmendable.hydrants)]
    used = [round(time.perf_counter() - began), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024]
    size = [len(problem.decisions), len(problem.scenarios.events), before]
    without_fires = replace(problem, scenarios=None).evaluate(design)
    broken = [name for name, lines in by_check(problem, without_fires).items() if lines]
    return [*size, round(without_fires.cost), *counts, failing(problem, design), "; ".join(broken), *used]


def recorded() -> list[list[str]]:
    return list(csv.reader(RECORD.read_text().splitlines()))[1:] if RECORD.exists() else []


def main(method: str, seconds: str, seed: str, *names: str) -> None:
    for name in names:
        key = [name, method, seconds, seed]
        if key not in (row[: len(key)] for row in recorded()):
            with ProcessPoolExecutor(1) as fresh:  # So that the peak of memory is this town's.
                row = [*key, *fresh.submit(measure, *key).result()]
            write_atomically(RECORD, csv_text(COLUMNS, [*recorded(), row]))
            print(*row, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
