"""What a user's own heuristic, acceptance rule or reward may see."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wdn_gym.hydraulics.engine import Solution
from wdn_gym.problem.problem import Problem


@dataclass(frozen=True)
class Point:
    """An evaluated design. `objective` is its cost plus the search's penalty, as that now stands."""

    design: np.ndarray
    cost: float
    violation: float
    objective: float

    @property
    def feasible(self) -> bool:
        return self.violation == 0


@dataclass(frozen=True)
class Lane:
    """One search at one moment. Read `solution`, the current design's hydraulics, before you return.

    `features` is the built-in observation. In a heuristic, `target` is the decision to start from, if one is named.
    """

    problem: Problem
    current: Point
    best: Point
    evaluations: int
    budget: int
    _solve: Callable[[], Solution] = field(repr=False)
    features: np.ndarray = field(default_factory=lambda: np.zeros(0), repr=False)
    target: int | None = None

    @cached_property
    def solution(self) -> Solution:
        return self._solve()
