"""Taking sixteen lanes from moment to moment. In each round, every lane works on its own next moment."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import WIDTH, has, load, store, where
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.block import SPENT
from wdn_gym.hydraulics.fast_solver import newton
from wdn_gym.hydraulics.fast_solver.extended_period.controls import (
    act_before_solving,
    act_on_pressures,
    command,
    follow_schedules,
    step_to_control,
)
from wdn_gym.hydraulics.fast_solver.extended_period.patterns import follow_patterns
from wdn_gym.hydraulics.fast_solver.extended_period.rules import fill_until_a_rule_acts
from wdn_gym.hydraulics.fast_solver.extended_period.stalling import restart_pumps, stall_pumps
from wdn_gym.hydraulics.fast_solver.extended_period.state import Period
from wdn_gym.hydraulics.fast_solver.extended_period.tanks import (
    bar_ways,
    carry_tanks,
    find_inflows,
    reset_tanks,
    shape_tanks,
    step_to_limit,
)
from wdn_gym.hydraulics.fast_solver.switches import CLOSED, UNSOLVED
from wdn_gym.hydraulics.operation import fit
from wdn_gym.hydraulics.schedules import step_to_switching

_MOST_TRIES = 10  # At one moment. Controls on pressure that still act then are undoing one another.


@inline
def _begin_lane(period: Period, slot: int) -> None:
    """Set a lane's clock to 0, and its links and sources as the file has them. The tanks are left to the caller."""
    net = period.net
    for number, switch in enumerate(net.switches):
        switch["shut"] = switch["shut"] & ~(1 << slot) | period.first_switches[number]["shut"] & (1 << slot)
        switch["stalled"] &= ~(1 << slot)
        net.settings[number, slot] = period.first_settings[number, slot]
        period.now[period.model.shape[0]["status_row"] + number, slot] = UNSOLVED
    for source in range(len(net.source_head)):
        net.source_head[source, slot] = period.first_heads[slot, source]
    for node in range(period.model.shape[0]["nodes"]):
        period.now[node, slot] = 0.0  # A first guess reads them, and must not depend on the run before.
    clock = period.clocks[slot]
    clock["time"] = 0
    clock["period"] = -1
    clock["report"] = period.times[0]["report_step"]
    clock["tries"] = 0
    clock["is_cold"] = True
    period.terms[SPENT, slot] = 0


@kernel
def begin_lanes(period: Period, laws: np.ndarray, case: int, lanes: int) -> None:
    span = period.model.spans[case]
    for place, number in enumerate(period.lasting):
        period.began_open[place] = period.began_open[place] & ~lanes | ~period.first_switches[number]["shut"] & lanes
    for switch in period.net.switches:
        switch["out_of_service"] &= ~lanes
    for slot in range(WIDTH):
        if not has(lanes, slot):
            continue
        fit(period.model, period.operation, laws, slot)
        shape_tanks(period, slot)
        _begin_lane(period, slot)
        reset_tanks(period, slot)
        clock = period.clocks[slot]
        clock["steps"] = 0
        clock["done"] = 0
        clock["is_read"] = False
        clock["shortfall"] = 0.0
        clock["end"] = span["end"]
        clock["onset"] = span["onset"]
        clock["whole"] = span["whole"]
        clock["ordinary"] = span["ordinary"]
        clock["fire_node"] = NONE


@kernel
def begin_next_period(period: Period, slot: int) -> bool:
    """As `restart.start_next_period`."""
    is_same = True
    for place, number in enumerate(period.lasting):
        is_open = period.now[period.model.shape[0]["status_row"] + number, slot] != CLOSED
        is_same &= is_open == has(period.began_open[place], slot)
        period.began_open[place] = period.began_open[place] & ~(1 << slot) | is_open << slot
    _begin_lane(period, slot)
    for place, number in enumerate(period.lasting):
        is_open = has(period.began_open[place], slot)
        if is_open == has(period.net.switches[number]["shut"], slot):
            command(period, number, slot, not is_open, 1.0 if is_open else 0.0)
    return carry_tanks(period, slot) and is_same


@kernel
def solve_round(period: Period, laws: np.ndarray, case: int, lanes: int) -> tuple[int, int, int]:
    """Returns the lanes whose moment is now solved, those that have failed, and the iterations.

    A few that are slow may be neither, and must be given again.
    """
    model = period.model
    shape = model.shape[0]
    now = period.now
    fresh = lanes & ~(load(period.terms, SPENT) > 0)
    arrived = 0
    cold = 0
    for slot, clock in enumerate(period.clocks):
        if has(fresh, slot):
            arrived |= (clock["tries"] == 0) << slot
            cold |= clock["is_cold"] << slot
            clock["is_cold"] = False
    follow_patterns(period, case, arrived)
    for slot in range(WIDTH):
        if has(arrived, slot):
            follow_schedules(period, slot)
            act_before_solving(period, slot)
    bar_ways(period)
    failed, iterations = newton.solve(
        model, period.net, laws, period.scratch, now, now, period.terms, 0, lanes, cold, lanes
    )
    lanes &= ~(load(period.terms, SPENT) > 0)
    for number, switch in enumerate(period.net.switches):
        row = shape["flow_row"] + switch["link"]
        store(now, row, where(lanes & (load(now, shape["status_row"] + number) == CLOSED), 0, load(now, row)))
    stalled = stall_pumps(period, lanes & ~failed)
    stalled |= restart_pumps(period, lanes & ~failed & ~stalled)
    find_inflows(period)
    solved = 0
    for slot in range(WIDTH):
        if has(lanes & ~failed, slot):
            clock = period.clocks[slot]
            clock["tries"] = clock["tries"] + 1 if has(stalled, slot) or act_on_pressures(period, slot) else 0
            if clock["tries"] == 0:
                solved |= 1 << slot
            elif clock["tries"] == _MOST_TRIES:
                failed |= 1 << slot
    return solved, failed, iterations


@inline
def _log_tanks(period: Period, slot: int) -> None:
    clock = period.clocks[slot]
    log = period.log[slot]
    step = clock["steps"]
    if step + 1 < len(log):
        log[step, 0] = clock["done"] * period.times[0]["duration"] + clock["time"]
        log[step + 1, 0] = math.nan
        for number, tank in enumerate(period.tanks[slot]):
            log[step, 1 + number] = period.net.source_head[tank["source"], slot] * period.model.shape[0]["per_foot"]
    clock["steps"] += 1


@kernel
def step_on(period: Period, slot: int) -> bool:
    """Go on to a lane's next moment. Returns False, and leaves the clock, if that is past the end."""
    times = period.times[0]
    clock = period.clocks[slot]
    time = clock["time"]
    _log_tanks(period, slot)
    if time >= clock["end"]:
        return False
    step = times["hydraulic_step"]
    if time < (clock["end"] if clock["whole"] else clock["onset"]):
        step = min(step, clock["end"] - time)
    # EPANET leaves the patterns' start out of this, and so can step over a change.
    for due in ((clock["period"] + 1) * times["pattern_step"], clock["report"]):
        if 0 < due - time < step:
            step = due - time
    step = step_to_switching(period.operation.hours[slot], time, step)
    step = step_to_control(period, slot, step_to_limit(period, slot, step))
    step = fill_until_a_rule_acts(period, slot, step)
    if time + step > clock["end"]:
        return False
    clock["time"] += step
    if clock["time"] >= clock["report"]:
        clock["report"] += times["report_step"]
    return True
