"""What an environment's `problem=` stands for: one problem, or a distribution to draw one from at each reset."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wdn_gym.errors import InputError
from wdn_gym.problem.loading import load
from wdn_gym.problem.problem import Problem
from wdn_gym.problem.suites import expanded, is_suite

Distribution = Callable[[np.random.Generator], Problem]


class OneOf:
    """A distribution that is uniform over some problems."""

    def __init__(self, problems: Sequence[Any]) -> None:
        self._problems = expanded(problem if is_suite(problem) else load(problem) for problem in problems)
        if not self._problems:
            raise InputError("the list of problems is empty")

    def __call__(self, rng: np.random.Generator) -> Problem:
        return self._member(int(rng.integers(len(self._problems))))

    def _member(self, index: int) -> Problem:
        """A suite's members are loaded when they are first drawn."""
        self._problems[index] = load(self._problems[index])
        return self._problems[index]

    def members(self) -> list[Problem]:
        return [self._member(index) for index in range(len(self._problems))]


def source_of(problem: Any) -> Problem | Distribution:
    if isinstance(problem, list | tuple):
        return OneOf(problem)
    if is_suite(problem):
        return OneOf([problem])
    return problem if callable(problem) else load(problem)


def sample_of(source: Problem | Distribution) -> Problem:
    """The problem that an environment has until its first reset."""
    return source if isinstance(source, Problem) else source(np.random.default_rng(0))
