"""Timing on a machine whose speed varies. Times are microseconds for an evaluation."""

import math
import time
from collections.abc import Callable

_SPELLS = 10
_MOST_OVERRUN = 20  # Times the seconds for a measurement.
Timer = Callable[[], float]  # Measures for one spell.


def spell(work: Callable[[], object], seconds: float, evaluations: int = 1) -> float:
    """The mean over a share of the seconds."""
    began = time.perf_counter()
    calls = 0
    while not calls or time.perf_counter() - began < seconds / _SPELLS:
        work()
        calls += 1
    return (time.perf_counter() - began) / calls / evaluations * 1e6


def best_of(timers: dict[str, Timer], seconds: float) -> dict[str, float]:
    """Each row's quickest spell, as other programs only ever add time.

    The rows take turns, so that a slow minute falls on both sides of a ratio. A row that is slow gets fewer turns.
    """
    best = dict.fromkeys(timers, math.inf)
    spent = dict.fromkeys(timers, 0.0)
    for _ in range(_SPELLS):
        for label, timer in timers.items():
            if spent[label] < _MOST_OVERRUN * seconds:
                began = time.perf_counter()
                best[label] = min(best[label], timer())
                spent[label] += time.perf_counter() - began
    return best
