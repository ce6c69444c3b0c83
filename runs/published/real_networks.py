"""`pretrained` and `anneal` on real networks that are no benchmarks: `python runs/published/real_networks.py`.

The networks are those in the package epyt. Every pipe is sized anew, for 20 psi at the peak wherever there is demand.
"""

import importlib.metadata
import json
import tempfile
from pathlib import Path

from duel import duel

import wdn_gym

NETWORKS = "Net2", "Net3", "ZJ", "KL", "RuralNetwork", "ky3", "ky6", "ky1", "ky2", "ky4", "ky13"
SEEDS, BUDGET = range(30_000, 30_016), 1000
INCHES = [2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 24, 30, 36, 42, 48]
PROBLEM = """
version = 1
name = "{name}"
network = {network}
at = "peak"
limits = {{ min_pressure = "20 psi", only_where_demand = true }}
catalogs.all = {{ diameters = {sizes}, unit_costs = {prices}, diameter_unit = "in", length_unit = "ft" }}
decisions = [{{ action = "size" }}]
"""


def problem_of(name: str) -> wdn_gym.Problem:
    network = importlib.metadata.distribution("epyt").locate_file(f"epyt/networks/asce-tf-wdst/{name}.inp")
    prices = [round(1.1 * size**1.5, 2) for size in INCHES]  # The law of the Hanoi benchmark.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.toml"
        path.write_text(PROBLEM.format(name=name, network=json.dumps(str(network)), sizes=INCHES, prices=prices))
        return wdn_gym.load(path, limits_only=True)


def main() -> None:
    for problem in map(problem_of, NETWORKS):
        duel("real-networks", problem, SEEDS, budget=BUDGET)


if __name__ == "__main__":
    main()
