"""Improve best-designs.csv, the cheapest design of each large problem, from the published runs.

The best design takes from the other runs whichever connected groups of differing pipes make it cheaper.
"""

import csv
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import wdn_gym
from wdn_gym.files import csv_text

HERE = Path(__file__).parent


def grafts(problem: wdn_gym.Problem, design: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The design with one group of pipes from the other, and with each two."""
    links, differs = problem.network.links[[d.link for d in problem.decisions]], design != other
    ends, count = (links["start"][differs], links["end"][differs]), len(problem.network.nodes)
    parts = csgraph.connected_components(sparse.coo_array((np.ones(differs.sum()), ends), (count, count)))[1]
    groups = differs & (parts[links["start"]] == np.unique(parts[ends[0]])[:, None])
    first, second = np.triu_indices(len(groups))
    return np.where(groups[first] | groups[second], other, design)


def recombined(problem: wdn_gym.Problem, designs: np.ndarray) -> np.ndarray:
    best, cost = designs[0], problem.evaluate(designs[0]).cost
    for other in (*designs[1:], *designs[1:]):
        trials = grafts(problem, best, other)
        scores = problem.evaluate_many(trials, "fast")
        costs = np.where(scores["violation"] == 0, scores["cost"], np.inf)
        if costs.min(initial=np.inf) < cost and problem.evaluate(trials[costs.argmin()]).feasible:
            best, cost = trials[costs.argmin()], costs.min()
    return best


if __name__ == "__main__":
    record = HERE / "best-designs.csv"
    held = {row["problem"]: row for row in csv.DictReader(record.read_text().splitlines())}
    texts = (path.read_text() for path in sorted(HERE.glob("*/results.csv")))
    runs = [run for text in texts for run in csv.DictReader(text.splitlines()) if run.get("feasible") == "True"]
    rows = []
    for name, row in held.items():
        own = [run for run in runs if run["problem"] == name and "design" in run]
        own.sort(key=lambda run: float(run["cost"]))
        parents = sorted([row, *own[: 8 if name == "EXN" else 60]], key=lambda run: float(run["cost"]))
        problem = wdn_gym.load(name)
        design = recombined(problem, np.array([run["design"].split() for run in parents], int))
        rows.append([name, round(problem.evaluate(design).cost, 3), " ".join(map(str, design))])
    record.write_text(csv_text(["problem", "cost", "design"], rows))
