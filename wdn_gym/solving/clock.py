"""Fitting a search to a time limit, and letting a watcher follow and stop it."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from wdn_gym.search.choices import Choice, Hold, Mix, Scored
from wdn_gym.search.core import Search

_PULSE = 0.1  # Seconds between looks at the clock, the progress bar and Ctrl-C.
Watcher = Callable[[float], bool | None]  # Told the share done. It returns True to stop the run early.


@runtime_checkable
class ShowsCost(Protocol):
    """A watcher that is also told the best feasible cost."""

    def show_cost(self, cost: float) -> None: ...


class Clock:
    """It moves the budget to meet the deadline."""

    def __init__(self, search: Search, seconds: float | None, watcher: Watcher | None) -> None:
        self._search = search
        self._seconds = seconds
        self._watcher = watcher
        self._most = search.budget
        self._began = self._looked = time.perf_counter()
        self._spent = 1
        self._slice = 4
        self._rate = 0.0
        self._pulse = _PULSE if seconds is None else min(_PULSE, seconds / 50)
        if seconds is not None:
            search.set_budget(min(self._most, int(1000 * seconds) + 100))

    def slices(self, choice: Choice | None) -> Iterator[Choice | None]:
        """A long choice, cut so that each part takes about a pulse."""
        if not isinstance(choice, Hold | Mix | Scored) or choice.repeat == 1:
            yield choice
            return
        left = choice.repeat
        while left > 0:
            began = time.perf_counter()
            size = min(left, self._slice)
            yield replace(choice, repeat=size)
            self._slice = max(min(int(size * self._pulse / (time.perf_counter() - began)), 4 * self._slice), 1)
            left -= size

    def finished(self) -> bool:
        search = self._search
        now = time.perf_counter()
        if now - self._looked >= self._pulse / 2 or (self._seconds is not None and search.done.all()):
            spent = int(search.evaluations.max())
            if self._seconds is not None:
                rate = (spent - self._spent) / (now - self._looked)
                self._rate += (rate - self._rate) * (0.2 if self._rate else 1)
                left = max(self._began + self._seconds - now, 0)
                search.set_budget(min(self._most, spent + int(self._rate * left)))
            self._spent, self._looked = spent, now
            if isinstance(self._watcher, ShowsCost):
                cost, violation = search.scores()
                self._watcher.show_cost(float(cost.min(where=violation == 0, initial=np.inf)))
            if self._watcher and self._watcher(spent / search.budget):
                return True
        return np.count_nonzero(search.done) == search.lanes
