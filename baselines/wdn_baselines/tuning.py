"""Tuning on generated networks: `python -m wdn_baselines.tuning METHOD`. No benchmark is used.

`anneal` follows an evolution strategy, and prints the constants of `wdn_gym.search.tuned`. For a classic method,
the settings that its paper leaves open are tried on a grid. The defaults are the best that we found on parts of
these grids, with `rise` tried last.
"""

import argparse
import itertools
import json
from pathlib import Path

import numpy as np
from scipy.stats import rankdata

from wdn_gym import Anneal, Mix, Penalty, RandomProblems, Search
from wdn_gym.files import write_atomically
from wdn_gym.search.heuristics import SETS
from wdn_gym.solving.method import method_for
from wdn_gym.solving.runs import run_seeds

_PENALTY: dict[str, tuple] = {"weight": (0.003, 0.02, 0.1, 0.5, 2), "rise": (0, 0.002)}
GRIDS: dict[str, dict[str, tuple]] = {
    "rp-la": {"length": (10, 30, 100, 300), **_PENALTY},  # rpd-la and rd-la share the result.
    "gr-sa": {"hot": (1, 5), "cold": (0.03, 0.3), **_PENALTY},
    "score-rl": _PENALTY,
    "markov": {"hot": (0.3, 1, 3), "cold": (0.01, 0.03, 0.1)},
    "ga": {"population": (50, 100, 200), "eta": (3, 15)},
    "ils": {"least": (1, 3, 5)},
}
TRAINING = RandomProblems(20, 400, budget_shares=(0.1, 1))
LANES, SPREAD, PHASES = 32, 0.7, 20
# Logarithms of the heuristics' weights, then of hot, cold and fall.
START = np.log([*[1.0] * len(SETS["guided"]), 1.0, 0.03, 2.0])


def grid(method: str, networks: int, runs: int) -> dict[str, float]:
    """Each setting's mean gap to the cheapest design that any found. An infeasible run counts as double."""
    settings = itertools.product(*([f"{key}={value}" for value in values] for key, values in GRIDS[method].items()))
    specs, gaps = [":".join((method, *setting)) for setting in settings], []
    for problem in map(RandomProblems(20, 120).numbered, range(networks)):
        results = [run_seeds(problem, method_for(spec, problem), spec, range(runs)) for spec in specs]
        costs = np.array([[run.cost if run.feasible else np.inf for run in each] for each in results])
        gaps.append(np.minimum(costs / costs.min() - 1, 1).mean(axis=1))
    return dict(zip(specs, np.mean(gaps, axis=0).tolist(), strict=True))


def slope(centre: np.ndarray, generation: int) -> np.ndarray:
    """The way downhill on one network, from mirrored trials of the constants, a lane each, ranked by cost."""
    problem, rng = TRAINING.numbered(generation), np.random.default_rng(generation)
    half = rng.normal(size=(LANES // 2, len(centre)))
    noise = np.concatenate([half, -half])
    trials = np.exp(centre + SPREAD * noise)
    rule = Anneal(hot=1, cold=1, memory=True, follow_ups=2, retreat=1000, penalty=Penalty(rise=0.002, fall=1))
    search = Search(problem, LANES, heuristics="guided", acceptance=rule)
    search.reset(rng.integers(2**62, size=LANES).tolist())
    hot, cold, fall = trials[:, -3:].T
    for phase in range(PHASES):
        search.steer(hot * (cold / hot) ** ((phase + 0.5) / PHASES), 1, fall)
        search.step(Mix(trials[:, :-3], -(-search.budget // PHASES)))
    ranks = rankdata(np.log(search.best_value).round(9))
    return -((ranks - ranks.mean()) / LANES) @ noise / LANES * 12**0.5


def evolve(generations: int, checkpoint: Path) -> dict[str, float]:
    """The mean of the last third of the path."""
    path = json.loads(checkpoint.read_text()) if checkpoint.exists() else [START.tolist()]
    while len(path) <= generations:
        centre = np.array(path[-1])
        path.append((centre + 0.5 * slope(centre, len(path))).tolist())
        write_atomically(checkpoint, json.dumps(path))
    found = np.exp(np.mean(path[2 * generations // 3 : generations + 1], axis=0))
    return dict(zip((*SETS["guided"], "hot", "cold", "fall"), found.tolist(), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description="Tune a method on generated networks.")
    parser.add_argument("method", choices=["anneal", *GRIDS])
    parser.add_argument("--networks", type=int, help="by default 60 for anneal, and 5 for the others")
    parser.add_argument("--runs", type=int, default=16, help="of each setting on each network")
    parser.add_argument("--checkpoint", type=Path, default=Path("runs/tuning.json"))
    given = parser.parse_args()
    if given.method == "anneal":
        found = evolve(given.networks or 60, given.checkpoint)
    else:
        found = grid(given.method, given.networks or 5, given.runs)
    print("\n".join(f"{name} {value:.4g}" for name, value in found.items()))


if __name__ == "__main__":
    main()
