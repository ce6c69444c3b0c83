"""Running the compiled loop over a search's blocks of lanes, on as many threads as pay."""

import functools
import itertools
import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from wdn_gym.compiled.jit import direct
from wdn_gym.compiled.routines import Routine
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.compiled.threads import thread_pool
from wdn_gym.hydraulics.engine import Engine, model_of
from wdn_gym.hydraulics.evaluate import Worker
from wdn_gym.inputs.specification import Specification
from wdn_gym.search.acceptance import ANNEAL
from wdn_gym.search.advance import Setup, advance
from wdn_gym.search.ahead import AHEAD_LEVELS, look_ahead, new_window
from wdn_gym.search.choices import Choice, Hold
from wdn_gym.search.draft import Kit
from wdn_gym.search.grouping import grouped
from wdn_gym.search.guided import guided_move, new_mover
from wdn_gym.search.moves.guide import Guide, build_guide
from wdn_gym.search.moves.supply import LEVELS
from wdn_gym.search.response import Pattern, build_pattern
from wdn_gym.search.state import State

_WORTH_GROUPING = 2_000  # Links times evaluations.
_LEAST_GROUPED = 10  # Evaluations.
_WORTH_A_THREAD = 4_000  # Links times evaluations times blocks, on the fast engine.
_WORTH_A_PIECE = 20_000  # The same. With more pieces than threads, a slow block holds up no other.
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


def _side_by_side(loops: list[Callable], count: int, pieces: int, *more: Any) -> bool:
    """Cut so many blocks or lanes into pieces, and let each loop take the next when it is free.

    The first loop runs in this thread. Returns whether any piece returned True.
    """
    pieces = min(pieces, count)
    spans = iter([(count * piece // pieces, count * (piece + 1) // pieces) for piece in range(pieces)])

    def take_pieces(loop: Callable) -> list:
        return [loop(*span, *more) for span in spans]

    others = [thread_pool().submit(take_pieces, loop) for loop in loops[1:]]
    try:
        own = take_pieces(loops[0])
    finally:
        theirs = [other.result() for other in others]
    return any(itertools.chain(own, *theirs))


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
        self._runs_alone = not (heuristics["asks_user"].any() or rule[0]["asks_user"] or rule[0]["mends"])
        self._fast_and_alone = engine.name == "fast" and self._runs_alone
        self._most_threads = threads
        self._threads = min(threads, self._blocks)
        self._work = self._blocks * len(engine.problem.network.links) * (1 if engine.name == "fast" else _EPANET_SLOWER)
        self._loops: dict[int, Callable[[int, int, bool], bool]] = {}
        self._loops_ahead: dict[int, Callable[[int, int], None]] = {}
        self._windows: dict[int, Engine] = {}

    def __getstate__(self) -> dict:
        return self.__dict__ | {"_loops": {}, "_loops_ahead": {}}

    def close(self) -> None:
        self._loops.clear()
        self._loops_ahead.clear()
        for window in self._windows.values():
            window.close()

    def run(self, repeat: int, observe: bool) -> bool:
        """Advance every lane, for about `repeat` evaluations. Returns whether one waits for the user's code."""
        blocks = self._blocks
        threads = self._threads if repeat * self._work >= _WORTH_A_THREAD else 1
        if threads == 1:
            return self._loop(0)(0, blocks, observe)
        pieces = max(threads, repeat * self._work // _WORTH_A_PIECE)
        return _side_by_side([self._loop(thread) for thread in range(threads)], blocks, pieces, observe)

    def prepare_to_look_ahead(self) -> bool:
        """Returns whether the engine and the rule allow it. It compiles now, so that no clock counts that."""
        allowed = self._fast_and_alone and self._rule[0]["row"] == ANNEAL
        if allowed:
            self._ahead(0)
        return bool(allowed)

    def run_ahead(self, lanes: int) -> None:
        """Spend a step of mixes, with each lane looking ahead."""
        _side_by_side([self._ahead(thread) for thread in range(min(self._most_threads, lanes))], lanes, lanes)

    def arranged_for(self, choice: Choice) -> AbstractContextManager:
        """Within this, lanes whose heuristics upset the flows alike share blocks, where that pays."""
        if self._fast_and_alone and isinstance(choice, Hold) and choice.repeat >= _LEAST_GROUPED and self._blocks > 1:
            upsets = self._heuristics["upset"][choice.heuristics]
            if choice.repeat * len(self._engine.problem.network.links) >= _WORTH_GROUPING and np.ptp(upsets):
                return grouped(self._state, self._engine.blocks, upsets)
        return nullcontext()

    @property
    def fallbacks(self) -> int:
        return sum(engine.fallbacks for engine in (self._engine, *self._windows.values()))

    def _setup(self, levels: int) -> Setup:
        """With working arrays of its own. `levels` are those of head, in resizing a tree."""
        problem = self._engine.problem
        mover = new_mover(model_of(problem), guide_of(problem), levels)
        lane = self._state.lanes[0]
        solutions = self._engine.blocks.solutions[0, 0]
        example = 0, self._state.designs.trial[0], solutions, 0, lane["random"], lane["draft"], 0.0, 0.0
        guided = Routine(guided_move, mover if self._heuristics["reads_solution"].any() else None, *example)
        return Setup(
            rule=self._rule,
            kit=Kit(self._heuristics, mover.guide, mover.tree, guided),
            columns=self._columns,
            pools=bool(self._heuristics["uses_pool"].any()),
            rewards_current=self._rewards_current,
            runs_alone=self._runs_alone,
        )

    def _loop(self, thread: int) -> Callable[[int, int, bool], bool]:
        if thread not in self._loops:
            loop, *fixed = self._bind(self._engine.worker(thread), self._setup(LEVELS), self._state)
            self._loops[thread] = functools.partial(direct(loop, *fixed, 0, 0, True), *fixed)
        return self._loops[thread]

    def _ahead(self, thread: int) -> Callable[[int, int], None]:
        if thread not in self._loops_ahead:
            if thread not in self._windows:
                self._windows[thread] = Engine(self._engine.problem, "fast")
                self._windows[thread].stop_at_failure()
            window = new_window(self._windows[thread].worker())
            fixed = window, self._setup(AHEAD_LEVELS), self._state, self._engine.blocks.solutions
            self._loops_ahead[thread] = functools.partial(direct(look_ahead, *fixed, 0, 0), *fixed)
        return self._loops_ahead[thread]

    def _bind(self, worker: Worker, setup: Setup, state: State) -> tuple[Any, ...]:
        """The compiled loop, and its first arguments for one thread."""
        return advance, worker, setup, state
