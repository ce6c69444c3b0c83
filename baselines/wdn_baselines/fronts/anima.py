"""`anima`: the self-adaptive algorithm of Raad, Sinske and van Vuuren (2011).

Each design carries a crossover index, a difference factor and a mutation rate, and has crossover or differential
evolution as its primary operator. A child takes the settings of its first parent, and with a chance of 20% those
of the primary operator vary. The paper leaves the details to a thesis. Ours: the primary operator makes a child of
three parents, the other then changes a tenth of its decisions, and a setting varies by a tenth of its range.
"""

from collections.abc import Iterator

import numpy as np

from wdn_baselines.fronts.amalgam import POPULATION, distinct
from wdn_gym import Problem
from wdn_gym.fronts.breeders import blend, mutate_triangular, tournament
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.solving.method import FrontMethod

VARIATION = 0.2


def evolve(run: Evolution) -> Iterator[None]:
    rng, options, size = run.rng, run.problem.n_options, run.size
    least, most = np.array([1, 0.6, 0]), np.array([max(len(options) / 2, 1), 1.2, 0.02])
    run.populate()
    yield
    settings = rng.uniform(least, most, (size, 3))
    while True:
        first, second, third = (tournament(run.parents, size, rng) for _ in range(3))
        crosses = rng.random((size, 1)) < 0.5
        varies = (rng.random((size, 1)) < VARIATION) & (crosses == [True, False, True])
        own = np.clip(settings[first] + varies * rng.normal(0, 0.1, (size, 3)) * (most - least), least, most)
        (index, factor, rate), designs = own.T[..., None], run.parents.designs
        crossed = mutate_triangular(blend(designs[first], designs[second], rng, index), options, rng, rate)
        shifted = designs[first] + factor * (designs[second] - designs[third])
        bred = run.legal(np.where(crosses ^ (rng.random(crossed.shape) < 0.1), crossed, shifted))
        children = distinct(run, bred, designs)
        own = np.where((children != bred).any(axis=1)[:, None], rng.uniform(least, most, (size, 3)), own)
        settings = np.concatenate([settings, own])[run.admit(run.evaluate(children))]
        yield


def method(problem: Problem) -> FrontMethod:
    return FrontMethod(evolve, POPULATION, penalty="amalgam")
