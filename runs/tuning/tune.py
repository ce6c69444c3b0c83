"""Tuning on generated networks: `python runs/tuning/tune.py METHOD`. No benchmark is used.

`anneal` and `forecast` follow an evolution strategy, which prints the rule "tuned" with its mix, or the weights. So do
the three `by-hand` methods, for the rivals of `pretrained`, which go on from the weights that they have. For a
classic method, the settings that its paper leaves open are tried on a grid. The defaults are the best that we found
on parts of these grids, with `rise` tried last.
"""

import argparse
import itertools
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import rankdata

from wdn_agents import by_hand
from wdn_agents.methods import pretrained
from wdn_agents.towns import distribution
from wdn_baselines import offers
from wdn_gym import Anneal, Mix, Penalty, RandomProblems, Search
from wdn_gym.envs.sources import Distribution
from wdn_gym.files import write_atomically
from wdn_gym.heuristics.table import SETS
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import Runner, run_seeds

_PENALTY: dict[str, tuple] = {"weight": (0.003, 0.02, 0.1, 0.5, 2), "rise": (0, 0.002)}
GRIDS: dict[str, dict[str, tuple]] = {
    "rp-la": {"length": (10, 30, 100, 300), **_PENALTY},  # rpd-la and rd-la share the result.
    "gr-sa": {"hot": (1, 5), "cold": (0.03, 0.3), **_PENALTY},
    "score-rl": _PENALTY,
    "markov": {"hot": (0.3, 1, 3), "cold": (0.01, 0.03, 0.1)},
    "ga": {"population": (10, 20, 40, 100, 300, 1000), "eta": (1, 3, 15)},
    "ils": {"least": (1, 3, 5)},
}
TRAINING = RandomProblems(20, 400, budget_shares=(0.1, 1))
LANES, SPREAD, PHASES = 32, 0.7, 20
# Logarithms of the heuristics' weights, then of hot, cold and fall.
START = np.log([*[1.0] * len(SETS["guided"]), 1.0, 0.03, 2.0])
SHORT_RUNS = RandomProblems(20, 200, budget_shares=(0.02, 0.1), equipped=0.3)
FORECAST_START = {"passes": 6, "forecast_room": 3, "known": -4, "pipes": 2, "change": 0, "doubt": 0, "saving": 0}
_BY_HAND_SCALE = 2.0
_FORECAST_SCALE = 4.0  # The weights are so many times the numbers that evolve.


def grid(method: str, networks: int, runs: int, budget_share: float = 1) -> dict[str, float]:
    """Each setting's mean gap to the cheapest design that any found. An infeasible run counts as double."""
    settings = itertools.product(*([f"{key}={value}" for value in values] for key, values in GRIDS[method].items()))
    specs, gaps = [":".join((method, *setting)) for setting in settings], []
    for problem in map(RandomProblems(20, 120).numbered, range(networks)):
        budget = max(round(budget_share * problem.budget), 2)
        results = [run_seeds(problem, method_for(spec, problem), spec, range(runs), budget=budget) for spec in specs]
        costs = np.array([[run.cost if run.feasible else np.inf for run in each] for each in results])
        gaps.append(np.minimum(costs / costs.min() - 1, 1).mean(axis=1))
    return dict(zip(specs, np.mean(gaps, axis=0).tolist(), strict=True))


def _anneal_with(trials: np.ndarray, generation: int, seeds: list[int]) -> np.ndarray:
    """The best value of each lane, whose constants are the exponentials of its trial."""
    constants = np.exp(trials)
    rule = Anneal(hot=1, cold=1, memory=True, follow_ups=2, retreat=1000, penalty=Penalty(rise=0.002, fall=1))
    search = Search(TRAINING.numbered(generation), LANES, heuristics="guided", acceptance=rule)
    search.reset(seeds)
    hot, cold, fall = constants[:, -3:].T
    for phase in range(PHASES):
        search.steer(hot * (cold / hot) ** ((phase + 0.5) / PHASES), 1, fall)
        search.step(Mix(constants[:, :-3], -(-search.budget // PHASES)))
    return search.best_value


def _forecast_with(trials: np.ndarray, generation: int, seeds: list[int]) -> np.ndarray:
    """The same for `forecast`. Its lanes share one start, so that they differ by their weights alone."""
    problem = SHORT_RUNS.numbered(generation)
    weights = dict(zip(FORECAST_START, _FORECAST_SCALE * trials.T[..., None], strict=True))
    method = replace(offers.forecast(problem), selector=partial(offers.select, weights=weights))
    runner = Runner(problem, method, [seeds[0]] * LANES)
    return runner.run().best_value


def _terms_of(weights: by_hand.Weights) -> dict[tuple[str, str], float]:
    return {(condition, name): weight for condition, own in weights.items() for name, weight in own.items()}


def _select_by_hand(search: Search, weights: Mapping[tuple[str, str], Any]) -> Iterator[np.ndarray]:
    """As `by_hand.rival_of` chooses, but a weight may be a column, with a value for each lane."""
    features = {name: search.observations[:, k : k + 1] for k, name in enumerate(search.features)}
    features |= search.offer_features()
    while True:
        scores = -np.log(-np.log(search.uniform(len(search.heuristics))))
        for (condition, name), weight in weights.items():
            holds = math.prod(features[flag] == 1 for flag in by_hand.flags_of(condition))
            scores += weight * holds * features[name]
        yield np.where(search.action_masks, scores, -np.inf).argmax(axis=1)


def _by_hand_with(
    towns: Distribution, terms: Sequence[tuple[str, str]], trials: np.ndarray, generation: int, seeds: list[int]
) -> np.ndarray:
    """The same for some weights of the rival of `pretrained`, on the towns that the agent is trained on."""
    problem = towns(np.random.default_rng([generation, 1]))
    tried = dict(zip(terms, _BY_HAND_SCALE * trials.T[..., None], strict=True))
    selector = partial(_select_by_hand, weights=_terms_of(by_hand.weights_for(problem)) | tried)
    return Runner(problem, replace(pretrained(problem), selector=selector), [seeds[0]] * LANES).run().best_value


@dataclass(frozen=True)
class Strategy:
    names: Sequence[str]
    start: np.ndarray
    play: Callable[[np.ndarray, int, list[int]], np.ndarray]
    decode: Callable[[np.ndarray], np.ndarray]


def _by_hand(mix: str, weights: by_hand.Weights, of_schedules: bool = False) -> Strategy:
    """The weights for schedules alone are tuned apart, as other towns would only add noise to them."""
    terms = {term: weight for term, weight in _terms_of(weights).items() if ("scheduled" in term[0]) == of_schedules}
    start = np.array(list(terms.values())) / _BY_HAND_SCALE
    play = partial(_by_hand_with, distribution(mix), list(terms))
    return Strategy([": ".join(term) for term in terms], start, play, lambda found: _BY_HAND_SCALE * found)


STRATEGIES = {
    "by-hand": _by_hand("generated:mixed", by_hand.WEIGHTS),
    "by-hand-schedules": _by_hand("generated:scheduled", by_hand.WEIGHTS, of_schedules=True),
    "by-hand-rehabilitation": _by_hand("generated:aged", by_hand.REHABILITATION_WEIGHTS),
    "anneal": Strategy((*SETS["guided"], "hot", "cold", "fall"), START, _anneal_with, np.exp),
    "forecast": Strategy(
        tuple(FORECAST_START),
        np.array(list(FORECAST_START.values())) / _FORECAST_SCALE,
        _forecast_with,
        lambda found: _FORECAST_SCALE * found,
    ),
}


def slope(strategy: Strategy, centre: np.ndarray, generation: int) -> np.ndarray:
    """The way downhill on one network, from mirrored trials of the constants, a lane each, ranked by cost."""
    rng = np.random.default_rng(generation)
    half = rng.normal(size=(LANES // 2, len(centre)))
    noise = np.concatenate([half, -half])
    values = strategy.play(centre + SPREAD * noise, generation, rng.integers(2**62, size=LANES).tolist())
    ranks = rankdata(np.log(values).round(9))
    return -((ranks - ranks.mean()) / LANES) @ noise / LANES * 12**0.5


def evolve(strategy: Strategy, generations: int, checkpoint: Path) -> dict[str, float]:
    """The mean of the last third of the path."""
    path = json.loads(checkpoint.read_text()) if checkpoint.exists() else [strategy.start.tolist()]
    while len(path) <= generations:
        centre = np.array(path[-1])
        path.append((centre + 0.5 * slope(strategy, centre, len(path))).tolist())
        write_atomically(checkpoint, json.dumps(path))
    found = strategy.decode(np.mean(path[2 * generations // 3 : generations + 1], axis=0))
    return dict(zip(strategy.names, found.tolist(), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description="Tune a method on generated networks.")
    parser.add_argument("method", choices=[*STRATEGIES, *GRIDS])
    parser.add_argument("--networks", type=int, help="by default 60 for an evolution strategy, and 5 for a grid")
    parser.add_argument("--runs", type=int, default=16, help="of each setting on each network")
    parser.add_argument("--budget-share", type=float, default=1, help="of each network's budget, on a grid")
    parser.add_argument("--checkpoint", type=Path, help="by default runs/tuning-METHOD.json")
    given = parser.parse_args()
    if given.method in STRATEGIES:
        checkpoint = given.checkpoint or Path(f"runs/tuning-{given.method}.json")
        found = evolve(STRATEGIES[given.method], given.networks or 60, checkpoint)
    else:
        found = grid(given.method, given.networks or 5, given.runs, given.budget_share)
    print("\n".join(f"{name} {value:.4g}" for name, value in found.items()))


if __name__ == "__main__":
    main()
