"""What a user's own heuristic, acceptance rule or reward may see."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wdn_gym.hydraulics.engine import Solution
from wdn_gym.problems.problem import Problem
from wdn_gym.search.state import State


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
    """One search at one moment. Read `solution`, the current design's hydraulics, before you return."""

    problem: Problem
    current: Point
    best: Point
    evaluations: int
    budget: int
    _solve: Callable[[], Solution] = field(repr=False)

    @cached_property
    def solution(self) -> Solution:
        return self._solve()


@dataclass(frozen=True)
class Trace:
    """How one lane's search went. Phases are equal parts of the budget."""

    evaluations_to_best: int
    curve: np.ndarray  # the best feasible cost at each of `state.SHARES` of the budget, or infinity
    heuristics: list[str]  # Each name once, however many offers it makes.
    usage: np.ndarray  # [phase, heuristic]
    controls: np.ndarray  # [phase, (temperature, penalty weight)]


def trace_of(state: State, lane: int, heuristics: Sequence[str]) -> Trace:
    """A heuristic that is listed more than once has one column."""
    logs = state.logs
    record = state.lanes[lane]
    best = record["points"]["best"]
    curve = logs.curve[lane].copy()
    curve[record["statistics"]["marks"] :] = np.inf if best["violation"] else best["cost"]
    controls = np.column_stack([logs.controls["temperature"][lane], logs.controls["weight"][lane]])
    names = list(dict.fromkeys(heuristics))
    usage = np.zeros((len(logs.usage[lane]), len(names)), np.int64)
    np.add.at(usage.T, [names.index(name) for name in heuristics], logs.usage[lane].T)
    return Trace(int(record["progress"]["best_at"]), curve, names, usage, controls)
