"""Running the compiled loop over a search's blocks of lanes, on as many threads as pay."""

import functools
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from wdn_gym.compiled.jit import direct
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.compiled.threads import thread_pool
from wdn_gym.hydraulics.engine import Engine, model_of
from wdn_gym.hydraulics.evaluate import Worker
from wdn_gym.inputs.specification import Specification
from wdn_gym.search.advance import Setup, advance
from wdn_gym.search.draft import Kit
from wdn_gym.search.moves.guide import Guide, build_guide
from wdn_gym.search.moves.supply import new_tree
from wdn_gym.search.response import Pattern, build_pattern
from wdn_gym.search.state import State

_WORTH_A_THREAD = 20_000  # Links times evaluations times blocks, on the fast engine.
_EPANET_SLOWER = 50
_guides: weakref.WeakKeyDictionary[Specification, Guide] = weakref.WeakKeyDictionary()
_patterns: weakref.WeakKeyDictionary[Specification, Pattern] = weakref.WeakKeyDictionary()


def guide_of(problem: Specification) -> Guide:
    if problem not in _guides:
        _guides[problem] = build_guide(model_of(problem))
    return _guides[problem]


def pattern_of(problem: Specification) -> Pattern:
    if problem not in _patterns:
        _patterns[problem] = build_pattern(guide_of(problem), problem.network.junctions)
    return _patterns[problem]


class Driver:
    """Each thread gets whole blocks, and working arrays of its own."""

    def __init__(
        self,
        engine: Engine,
        state: State,
        rule: np.ndarray,
        heuristics: np.ndarray,
        columns: np.ndarray,
        rewards_current: bool,
        threads: int,
    ) -> None:
        self._engine = engine
        self._state = state
        self._rule = rule
        self._heuristics = heuristics
        self._columns = columns
        self._rewards_current = rewards_current
        self._blocks = len(state.lanes) // WIDTH
        self._threads = min(threads, self._blocks)
        self._work = self._blocks * len(engine.problem.network.links) * (1 if engine.name == "fast" else _EPANET_SLOWER)
        self._loops: dict[int, Callable[[int, int, bool], bool]] = {}

    def __getstate__(self) -> dict:
        return self.__dict__ | {"_loops": {}}

    def run(self, repeat: int, observe: bool) -> bool:
        """Advance every lane, for about `repeat` evaluations. Returns whether one waits for the user's code."""
        blocks = self._blocks
        threads = self._threads if repeat * self._work >= _WORTH_A_THREAD else 1
        if threads == 1:
            return self._loop(0)(0, blocks, observe)
        others = [
            thread_pool().submit(self._loop(t), blocks * t // threads, blocks * (t + 1) // threads, observe)
            for t in range(1, threads)
        ]
        try:
            waiting = self._loop(0)(0, blocks // threads, observe)
        finally:
            waiting_too = [other.result() for other in others]
        return waiting or any(waiting_too)

    def _loop(self, thread: int) -> Callable[[int, int, bool], bool]:
        if thread not in self._loops:
            guide = guide_of(self._engine.problem)
            setup = Setup(
                rule=self._rule,
                kit=Kit(self._heuristics, guide, new_tree(guide)),
                columns=self._columns,
                pools=bool(self._heuristics["uses_pool"].any()),
                rewards_current=self._rewards_current,
            )
            loop, *fixed = self._bind(self._engine.worker(thread), setup, self._state)
            self._loops[thread] = functools.partial(direct(loop, *fixed, 0, 0, True), *fixed)
        return self._loops[thread]

    def _bind(self, worker: Worker, setup: Setup, state: State) -> tuple[Any, ...]:
        """The compiled loop, and its first arguments for one thread."""
        return advance, worker, setup, state
