"""Fires and outages in the course of a day, on the fast engine. Each lane takes one event from one hour on."""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, inline
from wdn_gym.compiled.simd import ALL_LANES, WIDTH, has
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.fast_solver.extended_period.run import begin_lanes, solve_round, step_on
from wdn_gym.hydraulics.fast_solver.extended_period.state import CLOCK, LEVEL, Period
from wdn_gym.hydraulics.fast_solver.switches import note_overruns
from wdn_gym.hydraulics.findings import FIRE, ScenarioBatch, judge


class PeriodEvents(Bundle):
    """The arrays that begin with an hour hold the ordinary day's state at each time at which an event may begin."""

    period: Period
    batch: ScenarioBatch
    hours_noted: np.ndarray  # How many are of the present design, or NONE until its day has been run.
    clocks: np.ndarray  # CLOCK [hour]
    levels: np.ndarray  # LEVEL [hour, tank]
    solutions: np.ndarray  # [hour, row]
    heads: np.ndarray  # [hour, source]
    settings: np.ndarray  # [hour, switch]
    shut: np.ndarray  # [hour, switch]


def new_period_events(period: Period, batch: ScenarioBatch, hours_noted: np.ndarray) -> PeriodEvents:
    hours, switches = len(batch.times), len(period.net.switches)
    return PeriodEvents(
        period=period,
        batch=batch,
        hours_noted=hours_noted,
        clocks=np.zeros(hours, CLOCK),
        levels=np.zeros((hours, period.tanks.shape[1]), LEVEL),
        solutions=np.zeros((hours, len(period.now))),
        heads=np.zeros((hours, period.first_heads.shape[1])),
        settings=np.zeros((hours, switches)),
        shut=np.zeros((hours, switches), bool),
    )


@inline
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    for k in range(len(target)):
        target[k] = source[k]


@inline
def _note(solver: PeriodEvents, hour: int) -> None:
    period = solver.period
    solver.clocks[hour] = period.clocks[0]
    _copy(solver.levels[hour], period.levels[0])
    _copy(solver.solutions[hour], period.now[:, 0])
    _copy(solver.heads[hour], period.net.source_head[:, 0])
    _copy(solver.settings[hour], period.net.settings[:, 0])
    for number, switch in enumerate(period.net.switches):
        solver.shut[hour, number] = has(switch["shut"], 0)


@inline
def _resume(solver: PeriodEvents, hour: int, slot: int) -> None:
    period = solver.period
    period.clocks[slot] = solver.clocks[hour]
    period.clocks[slot]["period"] = -1  # So that its demands are set anew.
    _copy(period.levels[slot], solver.levels[hour])
    _copy(period.now[:, slot], solver.solutions[hour])
    _copy(period.net.source_head[:, slot], solver.heads[hour])
    _copy(period.net.settings[:, slot], solver.settings[hour])
    for number, switch in enumerate(period.net.switches):
        switch["shut"] = switch["shut"] & ~(1 << slot) | solver.shut[hour, number] << slot
        switch["out_of_service"] &= ~(1 << slot)


@inline
def _run_day(solver: PeriodEvents, laws: np.ndarray) -> int:
    """Returns how many hours it came to. The first lane alone is run."""
    period = solver.period
    clock = period.clocks[0]
    begin_lanes(period, laws, 0)
    if solve_round(period, laws, 0, 1, ALL_LANES)[0] == 0:
        return 0
    for hour, due in enumerate(solver.batch.times):
        clock["end"] = due
        clock["onset"] = due
        while clock["time"] < due:
            step_on(period, 0)
            if solve_round(period, laws, 0, 1, 0)[0] == 0:
                return hour
        _note(solver, hour)
    return len(solver.clocks)


@entry
def solve_events(solver: PeriodEvents, laws: np.ndarray, count: int, findings: np.ndarray) -> int:
    """Carry out the first so many jobs. Returns the lanes that failed."""
    period = solver.period
    batch = solver.batch
    if solver.hours_noted[0] == NONE:
        solver.hours_noted[0] = _run_day(solver, laws)
    lanes = 0
    for slot in range(count):
        job = batch.jobs[slot]
        event = batch.events[job["event"]]
        if job["hour"] < solver.hours_noted[0]:
            lanes |= 1 << slot
            _resume(solver, job["hour"], slot)
            clock = period.clocks[slot]
            clock["end"] = clock["time"] + event["lasts"]
            clock["whole"] = True
            if event["kind"] == FIRE:
                clock["fire_node"] = event["node"]
                clock["fire_flow"] = event["flow"]
            else:
                period.net.switches[event["switch"]]["out_of_service"] |= 1 << slot
    all_failed = ((1 << count) - 1) & ~lanes
    while lanes:
        solved, failed, _ = solve_round(period, laws, 0, lanes, 0)
        note_overruns(period.model, period.net, laws, period.now, batch.jobs)
        judge(period.model, batch, period.now, solved, findings, True)
        all_failed |= failed
        lanes &= ~failed
        for slot in range(WIDTH):
            if has(solved, slot) and not step_on(period, slot):
                lanes &= ~(1 << slot)
    return all_failed
