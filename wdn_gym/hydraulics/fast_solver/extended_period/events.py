"""Fires and outages in the course of a day, on the fast engine. Each lane takes one event from one hour on."""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, inline
from wdn_gym.compiled.simd import ALL_LANES, WIDTH, has
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.fast_solver.extended_period.moments import begin_lanes, solve_round, step_on
from wdn_gym.hydraulics.fast_solver.extended_period.snapshots import Snapshots, new_snapshots, restore, save
from wdn_gym.hydraulics.fast_solver.extended_period.state import Period
from wdn_gym.hydraulics.fast_solver.pumps import note_overruns
from wdn_gym.hydraulics.findings import FIRE, ScenarioBatch, judge


class PeriodEvents(Bundle):
    period: Period
    batch: ScenarioBatch
    hours_noted: np.ndarray  # How many are of the present design, or NONE until its day has been run.
    hours: Snapshots  # Of the ordinary day, at each time at which an event may begin.


def new_period_events(period: Period, batch: ScenarioBatch, hours_noted: np.ndarray) -> PeriodEvents:
    return PeriodEvents(period, batch, hours_noted, new_snapshots(period, len(batch.times)))


@inline
def _run_day(solver: PeriodEvents, laws: np.ndarray) -> int:
    """Returns how many hours it came to. The first lane alone is run."""
    period = solver.period
    clock = period.clocks[0]
    begin_lanes(period, laws, 0, ALL_LANES)
    if solve_round(period, laws, 0, 1)[0] == 0:
        return 0
    for hour, due in enumerate(solver.batch.times):
        clock["end"] = due
        clock["onset"] = due
        while clock["time"] < due:
            step_on(period, 0)
            if solve_round(period, laws, 0, 1)[0] == 0:
                return hour
        save(period, 0, solver.hours, hour)
    return len(solver.batch.times)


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
            restore(period, slot, solver.hours, job["hour"])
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
        solved, failed, _ = solve_round(period, laws, 0, lanes)
        note_overruns(period.model, period.net, laws, period.now, batch.jobs)
        judge(period.model, batch, period.now, solved, findings, True)
        all_failed |= failed
        lanes &= ~failed
        for slot in range(WIDTH):
            if has(solved, slot) and not step_on(period, slot):
                lanes &= ~(1 << slot)
    return all_failed
