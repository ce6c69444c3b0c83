"""Offline learning for SSHH (Yates and Keedwell, 2021): `python runs/tuning/offline.py FOLDER`.

DBGen applies random heuristics, accepts half of the worse designs, and pools every accepted one for crossover. The
log return of a subsequence is log10(objective after it / objective before it), and its unit return is that over its
length. The ten subsequences of two or three heuristics with the greatest γ-ratio train the transitions.

Our copy of the paper lacks two formulas. We take γ = β⁻ / (1 + β⁺), where β⁻ and β⁺ are the sums of the falls and of
the rises among a subsequence's unit returns. Means in their place would leave the rises no weight, and favour the
wildest moves. We take LOW and HIGH as the steps that start below a run's 10th percentile of the objective, and above
its 90th.
"""

import argparse
import itertools
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wdn_baselines import sshh
from wdn_baselines.markov import roulette
from wdn_baselines.observed import SHAPE
from wdn_baselines.trained_sshh import MATRICES, shape, signature
from wdn_gym import Improving, Problem, Search, load
from wdn_gym.files import write_atomically
from wdn_gym.step.observe import constants_of
from wdn_gym.study.provenance import made_by
from wdn_networks import BENCHMARKS

NAMES = ("M0", "S1", "M2", "R3", "S4", "C5")
CLASS_WEIGHTS = np.array([1, 1, 1, 2, 1, 2])  # A class is drawn first: M and S have two heuristics each.
SUBSEQUENCES = [s for length in (1, 2, 3) for s in itertools.product(range(len(NAMES)), repeat=length)]
SETS = ("all", "low", "high")
FIRST_SEED = 5_000_000


class _Exploring(Improving):
    pools_accepted = True


def dbgen(problem: Problem, seeds: Sequence[int], budget: int | None = None) -> tuple[np.ndarray, ...]:
    """The heuristic of each step, and the objective before and after it, each shaped [run, step]."""
    acceptance = _Exploring(chance=0.5, penalty=sshh.penalty())
    search = Search(problem, len(seeds), heuristics="sshh", acceptance=acceptance, start="random", budget=budget)
    search.reset(seeds)
    chosen = roulette(CLASS_WEIGHTS, search.uniform(search.budget - 1)[..., None])
    before, after = np.empty((2, *chosen.shape))
    for step in range(chosen.shape[1]):
        before[:, step] = search.objective("current")
        search.step(chosen[:, step])
        after[:, step] = search.objective("trial")
    return chosen, np.maximum(before, 1), np.maximum(after, 1)


def tally(chosen: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """[set, (occurrences, sum of falls, sum of rises), subsequence], of unit log returns."""
    low, high = np.percentile(before, [10, 90], axis=1, keepdims=True)
    totals, first = np.zeros((len(SETS), 3, len(SUBSEQUENCES))), 0
    for length in (1, 2, 3):
        windows = np.lib.stride_tricks.sliding_window_view(chosen, length, axis=1)
        index = first + windows @ len(NAMES) ** np.arange(length)[::-1]
        start = before[:, : index.shape[1]]
        unit = np.log10(after[:, length - 1 :] / start) / length
        for row, members in enumerate((start > 0, start < low, start > high)):
            for column, values in enumerate((np.ones_like(unit), np.maximum(-unit, 0), np.maximum(unit, 0))):
                totals[row, column] += np.bincount(index[members], values[members], len(SUBSEQUENCES))
        first += len(NAMES) ** length
    return totals


def gamma_ratio(totals: np.ndarray) -> np.ndarray:
    _, falls, rises = totals
    return falls / (1 + rises)


def effective(totals: np.ndarray, count: int = 10) -> list[tuple[int, ...]]:
    ranked = (SUBSEQUENCES[k] for k in np.argsort(-gamma_ratio(totals), kind="stable"))
    return [subsequence for subsequence in ranked if len(subsequence) > 1][:count]


def most_likely_transitions(subsequences: Sequence[Sequence[int]]) -> np.ndarray:
    """What Baum–Welch gives. Each state emits its own heuristic, so none is hidden, and that is to count the pairs.

    A state that no subsequence leaves keeps equal transitions.
    """
    counts = np.zeros((len(NAMES), len(NAMES)))
    for subsequence in subsequences:
        for pair in itertools.pairwise(subsequence):
            counts[pair] += 1
    counts[~counts.any(axis=1)] = 1
    return counts / counts.sum(axis=1, keepdims=True)


def order(totals: np.ndarray) -> list[str]:
    """The heuristics by mean log return, the best first."""
    occurrences, falls, rises = totals[:, : len(NAMES)]
    return [NAMES[k] for k in np.argsort((rises - falls) / np.maximum(occurrences, 1), kind="stable")]


def footrule(first: Sequence[str], second: Sequence[str]) -> tuple[int, float]:
    """Spearman's distance between two orders, and its share of the greatest possible."""
    distance = sum(abs(place - second.index(name)) for place, name in enumerate(first))
    return distance, distance / (len(first) ** 2 // 2)


def train(tallies: dict[str, np.ndarray]) -> dict:
    """The matrices, each under the name of the problem that it leaves out, and the LOW and HIGH orders."""
    whole = np.sum(list(tallies.values()), axis=0)
    rest = {name: whole - own for name, own in tallies.items()} | {"none": whole}

    def matrices(sources: dict[str, np.ndarray], row: int) -> dict[str, list]:
        return {name: most_likely_transitions(effective(own[row])).round(6).tolist() for name, own in sources.items()}

    orders = {name: (order(totals[1]), order(totals[2])) for name, totals in (tallies | {"ALL": whole}).items()}
    return {
        "version": 1,
        "all": matrices(rest, 0),
        "low": matrices(rest, 1),
        "low_of_one": matrices(tallies, 1),
        "orders": {n: {"low": low, "high": high, "footrule": footrule(low, high)} for n, (low, high) in orders.items()},
    }


def shape_of(problem: Problem) -> str:
    return shape(np.array([constants_of(problem)[name] for name in SHAPE], np.float32).tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the DBGen database, and train SSHH's matrices from it.")
    parser.add_argument("folder", type=Path, help="keeps each problem's tallies, so that the command resumes")
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--large-runs", type=int, help="on networks of over 1,000 links, if they are to have fewer")
    given = parser.parse_args()
    problems = [load(name) for name, benchmark in BENCHMARKS.items() if benchmark.lowest_published]
    code = made_by().code[:8]  # Tallies that other code left in the folder are not used.
    tallies = {}
    for problem in problems:
        runs = given.large_runs if given.large_runs and len(problem.network.links) > 1000 else given.runs
        path = given.folder / f"{problem.name}-{runs}-{code}.json"
        if not path.exists():
            totals = tally(*dbgen(problem, range(FIRST_SEED, FIRST_SEED + runs)))
            write_atomically(path, json.dumps(totals.tolist()))
        tallies[problem.name] = np.array(json.loads(path.read_text()))
    trained: dict = train(tallies) | {"signatures": {signature(problem): problem.name for problem in problems}}
    trained["shapes"] = {shape_of(problem): problem.name for problem in problems}
    write_atomically(given.folder / MATRICES.name, json.dumps(trained) + "\n")
    for name, found in trained["orders"].items():
        print(name, "HIGH", *found["high"], " LOW", *found["low"], " footrule {} ({:.4f})".format(*found["footrule"]))


if __name__ == "__main__":
    main()
