"""What a selector can ask of a search. An array with a heuristic for each lane is a choice too."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wdn_gym.errors import InputError
from wdn_gym.search.state import MAX_CHAIN


@dataclass(frozen=True)
class Hold:
    """Apply each lane's heuristic for `repeat` evaluations."""

    heuristics: np.ndarray
    repeat: int = 1


@dataclass(frozen=True)
class Mix:
    """For `repeat` evaluations, draw each move by weight. `weights` is [heuristic] or [lane, heuristic]."""

    weights: np.ndarray
    repeat: int = 1


@dataclass(frozen=True)
class Chain:
    """Apply up to 16 heuristics in turn, then evaluate once. Both arrays are [lane, place].

    A shorter chain ends with -1. A size is the number of pipes for `change_some` and `shuffle`.
    """

    heuristics: np.ndarray
    sizes: np.ndarray | int = 0


@dataclass(frozen=True)
class Greedy:
    """Evaluate every heuristic on the same design, and put the best result to the acceptance rule."""


@dataclass(frozen=True)
class Designs:
    """Evaluate these designs, a row a lane, for a method that makes its own."""

    designs: np.ndarray


@dataclass(frozen=True)
class Scored:
    """For `repeat` evaluations, draw an offer in proportion to e^score, as a network with these layers scores it.

    With `ventures`, up to that share of the steps go to a reroute and its follow-ups instead: see `offers.ventures`.
    The observations do not describe such steps, so a search keeps to one share throughout.
    """

    layers: Sequence[tuple[np.ndarray, np.ndarray]]
    repeat: int = 1
    ventures: float = 0.0


@dataclass(frozen=True)
class Assorted:
    """A kind of choice for each lane: `Greedy()` where `greedy`, a uniform `Mix` where `uniform`, else the chain."""

    chain: Chain
    greedy: np.ndarray
    uniform: np.ndarray


Choice = np.ndarray | Hold | Mix | Chain | Greedy | Designs | Scored | Assorted


def checked_indices(heuristics: Any, lanes: int, count: int, least: int = 0, dimensions: int = 1) -> np.ndarray:
    """An index, or with two dimensions a row of them, for each lane, into `count` heuristics."""
    given = np.asarray(heuristics)
    if given.dtype.kind not in "iu" or given.ndim != dimensions or len(given) != lanes:
        raise InputError(f"expected a heuristic's index for each of {lanes} lanes, not {heuristics!r}")
    wrong = (given < least) | (given >= count)
    if np.count_nonzero(wrong):
        raise InputError(f"action {given[wrong][0]} is out of range: the heuristics are 0 to {count - 1}")
    return given


def checked_chains(chain: Chain, lanes: int, count: int) -> np.ndarray:
    heuristics = checked_indices(chain.heuristics, lanes, count, least=-1, dimensions=2)
    if not 1 <= heuristics.shape[1] <= MAX_CHAIN or heuristics[:, 0].min() < 0:
        raise InputError(f"a chain has 1 to {MAX_CHAIN} heuristics")
    return heuristics


def summed_weights(mix: Mix, count: int) -> np.ndarray:
    """A mix's weights, summed from the left."""
    weights = np.asarray(mix.weights, float)
    summed = np.cumsum(weights, axis=-1)
    if weights.shape[-1] != count or not (weights.min() >= 0 and 0 < summed[..., -1].min() <= summed.max() < np.inf):
        raise InputError(f"a mix needs {count} finite weights that are 0 or more, and not all 0")
    return summed
