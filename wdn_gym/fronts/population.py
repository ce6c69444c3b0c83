"""A population, and which of it survives."""

from dataclasses import dataclass, fields

import moocore
import numpy as np

from wdn_gym.fronts.measures import crowding, dominates


@dataclass(frozen=True)
class Population:
    """A row a design. `values` are minimised, and `penalty` counts in each objective's greatest value.

    Heads and flows are those of the load case with the least pressure to spare, if the penalty rule reads them.
    """

    designs: np.ndarray
    values: np.ndarray
    violation: np.ndarray
    penalty: np.ndarray
    head: np.ndarray
    flow: np.ndarray

    def __len__(self) -> int:
        return len(self.designs)

    def __getitem__(self, rows: np.ndarray | slice) -> "Population":
        return Population(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __add__(self, other: "Population") -> "Population":
        return Population(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))


def ranks(fitness: np.ndarray) -> np.ndarray:
    """The front that each point lies on, from 0."""
    found = moocore.pareto_rank(fitness)
    return found - found.min()


def crowding_by_front(fitness: np.ndarray, rank: np.ndarray) -> np.ndarray:
    distance = np.full(len(rank), np.inf)
    for front in np.flatnonzero(np.bincount(rank) > 2):
        distance[rank == front] = crowding(fitness[rank == front])
    return distance


def nsga2(fitness: np.ndarray, size: int) -> np.ndarray:
    """The survivors, best first: by front, and then by crowding distance (Deb et al., 2002)."""
    rank = ranks(fitness)
    return np.lexsort((-crowding_by_front(fitness, rank), rank))[:size]


def spea2(fitness: np.ndarray, size: int) -> np.ndarray:
    """The survivors, best first: by the strength of those that dominate them, then density (Zitzler et al., 2001).

    If too many are nondominated, the one nearest to another goes, again and again. Its second nearest breaks a tie.
    """
    beats, span = dominates(fitness, fitness), np.ptp(fitness, axis=0)
    raw = beats.sum(axis=1) @ beats
    span = np.where(np.ptp(fitness[raw == 0], axis=0) > 0, np.ptp(fitness[raw == 0], axis=0), span + (span == 0))
    distance = np.sqrt(sum((values[:, None] - values) ** 2 for values in (fitness / span).T))
    np.fill_diagonal(distance, np.inf)
    kth = min(int(len(fitness) ** 0.5), len(fitness) - 1)
    order = np.argsort(raw + 1 / (np.partition(distance, kth, axis=1)[:, kth] + 2), kind="stable")
    order = order[: max(size, (raw == 0).sum())]
    distance, alive = distance[np.ix_(order, order)], np.ones(len(order), bool)
    for _ in range(len(order) - size):
        pair = np.array(np.unravel_index(distance.argmin(), distance.shape))
        gone = pair[np.partition(distance[pair], 1, axis=1)[:, 1].argmin()]
        distance[gone], distance[:, gone], alive[gone] = np.inf, np.inf, False
    return order[alive]


SURVIVALS = {"nsga2": nsga2, "spea2": spea2}
