"""`admoea`: the cellular algorithm of Raad, Sinske and van Vuuren (2011), whose population grows and shrinks.

The paper lists its features and leaves the formulas to a thesis, so these are ours. A grid of 200 cells a side is
fitted to the nondominated designs in each generation. A design's rank is 1 plus the number of occupied cells that
dominate its own, and its density is the number in its cell. There are √(200 · nondominated cells) / 2 children,
from SBX, DE and PUMDA in proportion to their recent success. From the age of five, a design dies with probability
1 − 1 / (rank · density). After 50 generations that add under 0.05% of hypervolume, the population goes into an
ε-archive, and PUMDA draws a new one from that.
"""

from collections.abc import Iterator

import numpy as np

from wdn_baselines.fronts.amalgam import POPULATION, distinct, shares
from wdn_gym import Problem
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.fronts.measures import dominates, epsilon_archive, nondominated
from wdn_gym.fronts.population import Population
from wdn_gym.solving.method import FrontMethod

CELLS, AGE, PATIENCE, GAIN = 200, 5, 50, 0.0005
HEURISTICS = ("sbx", "differential", "pumda")


def _cell_size(fitness: np.ndarray) -> np.ndarray:
    front = fitness[nondominated(fitness)]
    return np.maximum(np.ptp(front, axis=0), 1e-3 * abs(front).max(axis=0) + 1e-12) / CELLS


def grid(fitness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each design's rank and density."""
    cells, own, density = np.unique(fitness // _cell_size(fitness), axis=0, return_inverse=True, return_counts=True)
    return 1 + dominates(cells, cells).sum(axis=0)[own], density[own]


def _archived(run: Evolution, pool: Population) -> Population:
    front = pool[nondominated(run.fitness(pool))]
    return front[epsilon_archive(run.fitness(front), _cell_size(run.fitness(front)))]


def evolve(run: Evolution) -> Iterator[None]:
    run.populate()
    yield
    kinds = len(run.heuristics)
    ages, success, archive, mark, calm = np.zeros(run.size), np.ones(kinds), run.parents[:0], 0.0, 0
    rank, density = grid(run.fitness(run.parents))
    while True:
        counts = shares(success, max(round((CELLS * ((rank == 1) / density).sum()) ** 0.5 / 2), 2 * kinds))
        designs = np.concatenate([run.breed(heuristic, count) for heuristic, count in enumerate(counts.tolist())])
        children = run.evaluate(distinct(run, designs, run.parents.designs))
        yield
        pool, ages = run.parents + children, np.concatenate([ages + 1, np.zeros(len(children))])
        rank, density = grid(run.fitness(pool))
        leading = np.bincount(np.repeat(np.arange(kinds), counts), rank[len(run.parents) :] == 1)
        success += 0.2 * (leading / counts - success)
        order = np.lexsort((density, rank))
        lives = (ages < AGE) | (run.rng.random(len(pool)) * rank * density < 1) | (np.arange(len(pool)) == order[0])
        order = order[lives[order]]
        run.parents, ages, rank, density = pool[order], ages[order], rank[order], density[order]
        volume = run.hypervolume()
        mark, calm = (volume, 0) if volume >= mark * (1 + GAIN) else (mark, calm + 1)
        if calm == PATIENCE:
            run.parents = archive = _archived(run, archive + run.parents)
            run.parents = run.evaluate(distinct(run, run.breed(kinds - 1), archive.designs))
            yield
            ages, calm, (rank, density) = np.zeros(run.size), 0, grid(run.fitness(run.parents))


def method(problem: Problem) -> FrontMethod:
    return FrontMethod(evolve, POPULATION, HEURISTICS, penalty="amalgam")
