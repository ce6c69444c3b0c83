"""Fires and outages where pumps and tanks are decided too, whose effect the active set cannot forecast.

A trial is solved in the scenarios that have come close to failing, and in them all if it would be the best design.
"""

import functools
from collections.abc import Callable

import numpy as np

from wdn_gym.compiled.jit import bound, entry, inline
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.hydraulics.block import TRIAL
from wdn_gym.hydraulics.engine import Engine
from wdn_gym.hydraulics.evaluate import UNSOLVABLE, Worker
from wdn_gym.hydraulics.scenarios import ScenarioSolver, load_design, solve_batch
from wdn_gym.rehabilitation.evaluation import run_all_periods
from wdn_gym.step.penalty import objective
from wdn_gym.step.periods import may_be_best
from wdn_gym.step.state import State

_CLOSE = 10.0  # Feet to spare.


@inline
def _solve(
    worker: Worker,
    solver: ScenarioSolver,
    design: np.ndarray,
    hours: np.ndarray,
    watched: np.ndarray,
    queue: np.ndarray,
    findings: np.ndarray,
) -> float:
    """The violation in the scenarios that have `hours`. Those that come close are `watched` from their worst."""
    count = 0
    for number in range(len(hours)):
        if hours[number]:
            queue[count] = number
            count += 1
    for first in range(0, count, WIDTH):
        solve_batch(worker, solver, design, queue[first : min(first + WIDTH, count)], hours, findings)
    total = 0.0
    for number in queue[:count]:
        finding = findings[number]
        total += finding["violation"]
        if finding["margin"] < _CLOSE or finding["violation"] > 0:
            watched[number] |= 1 << finding["hour"]
    return total


@entry
def check_close_calls(
    worker: Worker,
    solver: ScenarioSolver,
    state: State,
    watched: np.ndarray,
    queue: np.ndarray,
    findings: np.ndarray,
    index: int,
) -> None:
    """Add the scenarios' violation to a lane's trial, whose load cases have just been solved."""
    lane = state.lanes[index]
    point = lane["points"]["trial"]
    design = state.designs.trial[index]
    ordinary = point["violation"]
    is_hopeful = may_be_best(lane, point["cost"]) and (ordinary == 0 or lane["points"]["best"]["violation"] > 0)
    if ordinary >= UNSOLVABLE or (not is_hopeful and objective(lane["penalty"], point) > lane["acceptance"]["limit"]):
        return
    block, slot = divmod(index, WIDTH)
    load_design(worker, solver, worker.blocks.laws[block], worker.blocks.solutions[block, TRIAL, 0], slot)
    violation = ordinary + _solve(worker, solver, design, watched[index], watched[index], queue, findings)
    if is_hopeful and (violation == 0 or lane["progress"]["evaluations"] == 0):
        violation = ordinary + _solve(worker, solver, design, solver.all_hours, watched[index], queue, findings)
        if violation == 0 and worker.model.shape[0]["periods"] > 1:
            violation = run_all_periods(worker, state, index)
    point["violation"] = min(violation, UNSOLVABLE)


class CloseCalls:
    """An extension of a search's step that only evaluates."""

    def __init__(self, engine: Engine, state: State, lanes: int) -> None:
        self._engine = engine
        self._state = state
        self._watched = np.zeros((lanes, len(engine.findings)), np.int64)  # Masks of hours.
        self.solves = np.zeros(lanes, np.int64)
        self._check  # noqa: B018 - compiled now, so that no clock counts that

    def __getstate__(self) -> dict:
        return {name: value for name, value in vars(self).items() if name != "_check"}

    @functools.cached_property
    def _check(self) -> Callable[[int], None]:
        engine = self._engine
        work = self._watched, np.zeros(len(engine.findings), np.int64), engine.findings.copy()
        return bound(check_close_calls, (engine.worker(), engine.scenario_solver(), self._state, *work), 0)

    def evaluate(self, lane: int, _: int) -> None:
        solves = self._engine.scenario_solver().solves
        before = solves[0]
        self._check(lane)
        self.solves[lane] += solves[0] - before

    def clear(self, lane: int) -> None:
        self._watched[lane] = 0
        self.solves[lane] = 0

    def close(self) -> None:
        vars(self).pop("_check", None)
