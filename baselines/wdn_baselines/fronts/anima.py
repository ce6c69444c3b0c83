"""`anima`: the self-adaptive algorithm of Raad, Sinske and van Vuuren (2011).

Each design carries a crossover index, a difference factor and a mutation rate. When it is made, it is also given
crossover or differential evolution as its primary operator, at random, and keeps that. A child is bred by the primary
operator of its first parent, and takes that parent's settings. With a chance of 20%, that operator's settings vary.

The paper leaves the details to a thesis. Ours: the primary operator makes a child of three parents, the other then
changes a tenth of its decisions, and a setting varies by a tenth of its range.
"""

from collections.abc import Iterator

import numpy as np

from wdn_baselines.fronts.amalgam import POPULATION, distinct
from wdn_gym import Problem
from wdn_gym.fronts.breeders import blend, mutate_triangular, tournament
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.solving.method import FrontMethod

VARIATION = 0.2
SPREAD = 0.1
SECONDARY_SHARE = 0.1
TRAITS = np.dtype([("crosses", "?"), ("settings", "f8", 3)])  # The index, the factor and the rate.
_OF_CROSSOVER = np.array([True, False, True])


def _ranges(decisions: int) -> tuple[np.ndarray, np.ndarray]:
    return np.array([1, 0.6, 0]), np.array([max(decisions / 2, 1), 1.2, 0.02])


def random_traits(count: int, decisions: int, rng: np.random.Generator) -> np.ndarray:
    traits = np.zeros(count, TRAITS)
    traits["crosses"] = rng.random(count) < 0.5
    traits["settings"] = rng.uniform(*_ranges(decisions), (count, 3))
    return traits


def inherited(parents: np.ndarray, decisions: int, rng: np.random.Generator) -> np.ndarray:
    """The traits of children whose first parents have these."""
    least, most = _ranges(decisions)
    count = len(parents)
    varies = (rng.random((count, 1)) < VARIATION) & (parents["crosses"][:, None] == _OF_CROSSOVER)
    noise = rng.normal(0, SPREAD, (count, 3)) * (most - least)
    traits = random_traits(count, decisions, rng)
    traits["settings"] = np.clip(parents["settings"] + varies * noise, least, most)
    return traits


def evolve(run: Evolution) -> Iterator[None]:
    rng = run.rng
    options = run.problem.n_options
    run.populate()
    yield
    traits = random_traits(run.size, len(options), rng)
    while True:
        designs = run.parents.designs
        first, second, third = (tournament(run.parents, run.size, rng) for _ in range(3))
        own = inherited(traits[first], len(options), rng)
        index, factor, rate = own["settings"].T[..., None]
        crossed = mutate_triangular(blend(designs[first], designs[second], rng, index), options, rng, rate)
        shifted = designs[first] + factor * (designs[second] - designs[third])
        by_secondary = rng.random(crossed.shape) < SECONDARY_SHARE
        bred = run.legal(np.where(traits["crosses"][first, None] != by_secondary, crossed, shifted))
        children = distinct(run, bred, designs)
        own = np.where((children != bred).any(axis=1), random_traits(run.size, len(options), rng), own)
        traits = np.concatenate([traits, own])[run.admit(run.evaluate(children))]
        yield


def method(problem: Problem) -> FrontMethod:
    return FrontMethod(evolve, POPULATION, penalty="amalgam")
