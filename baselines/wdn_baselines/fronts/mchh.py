"""`mchh`, `simple-random` and `ts-roulwheel`, from McClymont, Keedwell, Savić and Randall-Smith (2013).

Each picks which of six heuristics breeds the next generation of ten, inside NSGA-II or, with `survival=spea2`,
SPEA2. MCHH is the Markov chain of `markov`, and its score is the share of (child, parent) pairs in which the
child dominates.

The paper leaves TSRoulWheel to Burke et al. Ours picks an objective at random, and a heuristic by its weights for
that objective. Each weight then rises by 1 if the children's mean is better than the parents' in its objective,
and otherwise falls by 1, within 1 and the number of heuristics. A heuristic that fails on the picked objective is
tabu until another succeeds, or all have failed.
"""

from collections.abc import Callable, Iterator

import numpy as np

from wdn_baselines.markov import EPISODE, MarkovChain, roulette
from wdn_gym import Problem
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.fronts.measures import dominates
from wdn_gym.solving.method import FrontMethod


def _generation(run: Evolution, heuristic: int) -> tuple[np.ndarray, np.ndarray]:
    """The children's fitness, and that of their parents."""
    parents, children = run.parents, run.evaluate(run.breed(heuristic))
    run.admit(children)
    return run.fitness(children), run.fitness(parents)


def by_markov_chain(run: Evolution) -> Iterator[None]:
    chain = MarkovChain(len(run.heuristics), run.rng.random((1, 1)))
    run.weights = chain.weights[0]
    run.populate()
    yield
    while True:
        chosen, score = chain.move(run.rng.random((1, 1))).item(), np.zeros(1)
        for _ in range(EPISODE):
            score += dominates(*_generation(run, chosen)).mean() / EPISODE
            yield
        chain.learn(score)


def at_random(run: Evolution) -> Iterator[None]:
    run.populate()
    yield
    while True:
        _generation(run, int(run.rng.integers(len(run.heuristics))))
        yield


def by_tabu_roulette(run: Evolution) -> Iterator[None]:
    count = len(run.heuristics)
    weights, allowed = np.ones((len(run.objectives), count)), np.ones(count, bool)
    run.populate()
    yield
    while True:
        objective = run.rng.integers(len(weights))
        chosen = int(roulette(weights[objective] * allowed, 1 - run.rng.random(1)))
        children, parents = _generation(run, chosen)
        better = children.mean(axis=0) < parents.mean(axis=0)
        weights[:, chosen] = np.clip(weights[:, chosen] + np.where(better, 1, -1), 1, count)
        allowed[chosen] = False
        allowed |= better[objective] or not allowed.any()
        yield


def _factory(evolve: Callable[[Evolution], Iterator[None]]) -> Callable[[Problem], FrontMethod]:
    return lambda problem: FrontMethod(evolve, population=10, heuristics="mchh", penalty="mchh")


mchh, simple_random, ts_roulwheel = map(_factory, (by_markov_chain, at_random, by_tabu_roulette))
