"""Measures of fronts. Points are rows of values to minimise."""

from collections.abc import Sequence

import moocore
import numpy as np

REFERENCE = 1.1


def nondominated(points: np.ndarray) -> np.ndarray:
    """A mask. Of equal points it keeps the first."""
    return moocore.is_nondominated(points) if len(points) else np.zeros(0, bool)


def weakly_dominates(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """[first, second]"""
    table = np.ones((len(first), len(second)), bool)
    for mine, theirs in zip(first.T, second.T, strict=True):
        table &= mine[:, None] <= theirs
    return table


def dominates(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return weakly_dominates(first, second) & ~weakly_dominates(second, first).T


def hypervolume(points: np.ndarray, reference: np.ndarray) -> float:
    return float(moocore.hypervolume(points, ref=reference)) if len(points) else 0.0


def hypervolume_ratio(points: np.ndarray, best: np.ndarray, reference: np.ndarray | None = None) -> float:
    """Over that of the best front. Unless given, the reference point is 1.1 on the scale of that front's range."""
    if not len(best):
        return 0.0
    span = np.ptp(best, axis=0)
    corner = best.min(axis=0) + REFERENCE * np.where(span > 0, span, 1) if reference is None else reference
    whole = hypervolume(best, corner)
    return hypervolume(points, corner) / whole if whole else 0.0


def crowding(points: np.ndarray) -> np.ndarray:
    """NSGA-II's crowding distance: the sum over objectives of the scaled gap between a point's two neighbours."""
    distance = np.zeros(len(points))
    for values in points.T:
        order = values.argsort(kind="stable")
        distance[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / (np.ptp(values) or 1)
        distance[order[[0, -1]]] = np.inf
    return distance


def dominance_ranks(fronts: Sequence[np.ndarray]) -> np.ndarray:
    """For each front, 1 plus the number of the others that weakly dominate it and differ from it."""

    def covers(first: np.ndarray, second: np.ndarray) -> bool:
        if not len(first) or not len(second):
            return not len(second)
        if (first.min(axis=0) > second.min(axis=0)).any():
            return False
        return not nondominated(np.concatenate([first, second]))[len(first) :].any()

    table = np.array([[covers(first, second) for second in fronts] for first in fronts])
    return 1 + (table & ~table.T).sum(axis=0)


def epsilon_archive(points: np.ndarray, epsilons: np.ndarray) -> np.ndarray:
    """The indices of the best point, the nearest to its corner, in each occupied cell of a grid."""
    cells, within = np.divmod(points, epsilons)
    order = np.linalg.norm(within / epsilons, axis=1).argsort(kind="stable")
    return order[np.unique(cells[order], axis=0, return_index=True)[1]]
