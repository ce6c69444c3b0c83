"""The heuristics that breed a generation. The parents are sorted best first, and children are clipped afterwards."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

import numpy as np

from wdn_gym.errors import InputError, suggestion
from wdn_gym.fronts.population import Population

Rng = np.random.Generator


class Breeder(Protocol):
    """It returns `count` designs. `options` is each decision's number of options."""

    def __call__(self, parents: Population, count: int, options: np.ndarray, rng: Rng, /) -> np.ndarray: ...


def tournament(parents: Population, count: int, rng: Rng) -> np.ndarray:
    """The indices of the winners of binary tournaments."""
    return rng.integers(len(parents), size=(2, count)).min(axis=0)


def mutate_one(designs: np.ndarray, options: np.ndarray, rng: Rng, sigma: float) -> np.ndarray:
    """Add Gaussian noise to one decision. We read σ as a share of its range, and move by at least one size."""
    rows, genes = np.arange(len(designs)), rng.integers(len(options), size=len(designs))
    noise, mutated = rng.normal(0, sigma, len(designs)) * (options[genes] - 1), designs.copy()
    moved = designs[rows, genes] + np.sign(noise) * np.maximum(abs(noise).round(), 1)
    mutated[rows, genes] = moved.clip(0, options[genes] - 1)
    return mutated


def mutate_triangular(designs: np.ndarray, options: np.ndarray, rng: Rng, rate: float | np.ndarray) -> np.ndarray:
    """Redraw some decisions from a triangle over their range, with its peak where they are."""
    rows, genes = np.nonzero(rng.random(designs.shape) < rate)
    mutated = designs.round().clip(0, options - 1)
    mutated[rows, genes] = rng.triangular(-0.5, mutated[rows, genes], options[genes] - 0.5).round()
    return mutated


def blend(first: np.ndarray, second: np.ndarray, rng: Rng, index: float | np.ndarray) -> np.ndarray:
    """Simulated binary crossover of half the decisions. Each takes either of the two children's values."""
    u, way = rng.random((2, *first.shape))
    spread = np.where(u <= 0.5, 2 * u, 0.5 / (1 - u)) ** (1 / (index + 1))
    return np.where(way < 0.5, first, (first + second + np.where(way < 0.75, spread, -spread) * (first - second)) / 2)


def gaussian(parents: Population, count: int, options: np.ndarray, rng: Rng, sigma: float) -> np.ndarray:
    return mutate_one(parents.designs[tournament(parents, count, rng)], options, rng, sigma)


def uniform_crossover(parents: Population, count: int, options: np.ndarray, rng: Rng) -> np.ndarray:
    first, second = (parents.designs[tournament(parents, count, rng)] for _ in range(2))
    return np.where(rng.random(first.shape) < 0.5, first, second)


def resample(parents: Population, count: int, options: np.ndarray, rng: Rng) -> np.ndarray:
    return rng.integers(options, size=(count, len(options)))


def sbx(parents: Population, count: int, options: np.ndarray, rng: Rng) -> np.ndarray:
    """NSGA-II's variation in Raad et al.: a crossover index of 2, and a mutation rate of 0.005."""
    first, second = (parents.designs[tournament(parents, count, rng)] for _ in range(2))
    return mutate_triangular(blend(first, second, rng, 2), options, rng, 0.005)


def differential(parents: Population, count: int, options: np.ndarray, rng: Rng) -> np.ndarray:
    """Pairs of children: a target plus, and minus, 0.7 of the difference between two others."""
    pairs, size = -(-count // 2), len(parents)
    target, first = rng.integers(size, size=pairs), rng.integers(1, max(size, 2), size=pairs)
    second = rng.integers(1, max(size - 1, 2), size=pairs)
    second += second >= first
    difference = 0.7 * (parents.designs[(target + first) % size] - parents.designs[(target + second) % size])
    return np.concatenate([parents.designs[target] + difference, parents.designs[target] - difference])[:count]


def umda(parents: Population, count: int, options: np.ndarray, rng: Rng) -> np.ndarray:
    """Draw each decision by itself, as often as the parents have each option."""
    return np.take_along_axis(parents.designs, rng.integers(len(parents), size=(count, len(options))), axis=0)


def pumda(parents: Population, count: int, options: np.ndarray, rng: Rng) -> np.ndarray:
    """UMDA within a random band of the second objective. A band's width is |N(0, range / 3)| / 2."""
    order = parents.values[:, 1].argsort(kind="stable")
    values = parents.values[order, 1]
    edges = values[0] + np.cumsum(abs(rng.normal(0, np.ptp(values) / 3, 100)) / 2)
    _, starts, sizes = np.unique(np.searchsorted(edges, values), return_index=True, return_counts=True)
    bands = rng.integers(len(starts), size=(count, 1))
    members = starts[bands] + (rng.random((count, len(options))) * sizes[bands]).astype(int)
    return np.take_along_axis(parents.designs, order[members], axis=0)


BREEDERS: dict[str, Breeder] = {
    **{f"gaussian_{sigma:g}": partial(gaussian, sigma=sigma) for sigma in (1, 0.01, 0.075, 0.75)},
    **{breeder.__name__: breeder for breeder in (uniform_crossover, resample, sbx, differential, umda, pumda)},
}
# A released set never changes, in its members or their order: they are an environment's actions.
_MCHH = ("gaussian_1", "gaussian_0.01", "gaussian_0.075", "gaussian_0.75", "uniform_crossover", "resample")
_AMALGAM = ("sbx", "differential", "umda", "pumda")
SETS = {"mchh": _MCHH, "amalgam": _AMALGAM, "all": _MCHH + _AMALGAM}


def resolve(heuristics: str | Sequence[str | Breeder]) -> dict[str, Breeder]:
    chosen: dict[str, Breeder] = {}
    for item in [heuristics] if isinstance(heuristics, str) or callable(heuristics) else heuristics:
        if callable(item):
            name = getattr(item, "__name__", type(item).__name__)
            chosen[f"{name}_{len(chosen)}" if name in chosen else name] = item
        elif item in SETS or item in BREEDERS:
            chosen |= {name: BREEDERS[name] for name in SETS.get(item, (item,))}
        else:
            hint = suggestion(str(item), [*SETS, *BREEDERS]) or f" The sets are {', '.join(SETS)}."
            raise InputError(f"{item!r} is no breeding heuristic and no set of them.{hint}")
    if not chosen:
        raise InputError("the list of heuristics is empty")
    return chosen
