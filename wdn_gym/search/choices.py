"""What a selector can ask of a search. An array with a heuristic for each lane is a choice too."""

from dataclasses import dataclass

import numpy as np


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


Choice = np.ndarray | Hold | Mix | Chain | Greedy | Designs
