"""Sharing a search's budget among restarts. The counter and the best designs go on through them all."""

import itertools
from collections.abc import Iterator

import numpy as np

from wdn_gym.errors import whole_number
from wdn_gym.search.assembly import SIZED
from wdn_gym.search.core import Search
from wdn_gym.search.sized_start import SizedStart

# How many times as hot as the first run the restarts begin, in turn. Where few pipes are laid, or two routes differ by
# whole mains, only a hot one can cross from one to the other.
_HEATS = (16.0, 4.0, 1.0)


class Restarts:
    """Each has `length` evaluations or more. With a length of 0, or any start but the sized one, there are none."""

    def __init__(self, search: Search, length: int) -> None:
        self._search = search
        self._length = whole_number("restart_after", length, 0) if search.start in SIZED else 0
        self._began = 0
        self._heats = itertools.cycle(_HEATS)

    def plan(self) -> bool:
        """Share the rest of the budget, which a clock can move, equally. Returns whether a restart is due."""
        if not self._length:
            return False
        left = self._search.budget - self._began
        spent = int(self._search.evaluations.max())
        ends = max(self._began + left // max(left // self._length, 1), spent)
        self._search.live.progress.cooling_ends[:] = ends
        return spent == ends

    def restart(self) -> Iterator[None]:
        """The rounds of a new start, after which the rule cools afresh."""
        search = self._search
        self._began = int(search.evaluations.max())
        self.plan()
        search.live.acceptance.reheat[:] = np.log(next(self._heats))
        search.live.progress.cooling_began[:] = search.evaluations
        budget = min(search.budget, int(search.live.progress.cooling_ends.max())) - self._began
        return search.follow(SizedStart(search, range(search.lanes)).one_pass(budget))
