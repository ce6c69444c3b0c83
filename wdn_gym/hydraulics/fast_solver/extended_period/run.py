"""A run of sixteen designs through a period. In each round, every lane solves its own next moment."""

import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, inline, kernel
from wdn_gym.compiled.simd import ALL_LANES, WIDTH, has, lane_of, load, magnitude, store, where
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.block import ENERGY_COST, FAILED_IN, ITERATIONS, THOROUGH, TRIAL, VIOLATION, Blocks
from wdn_gym.hydraulics.fast_solver import newton
from wdn_gym.hydraulics.fast_solver.extended_period.controls import (
    act_before_solving,
    act_on_pressures,
    command,
    follow_schedules,
    step_to_control,
)
from wdn_gym.hydraulics.fast_solver.extended_period.patterns import follow_patterns
from wdn_gym.hydraulics.fast_solver.extended_period.state import Period
from wdn_gym.hydraulics.fast_solver.extended_period.tanks import (
    bar_ways,
    carry_tanks,
    fill_tanks,
    find_inflows,
    reset_tanks,
    shape_tanks,
    step_to_limit,
)
from wdn_gym.hydraulics.fast_solver.switches import CLOSED, UNSOLVED, overruns, pass_on_speeds
from wdn_gym.hydraulics.model import PUMP
from wdn_gym.hydraulics.operation import (
    STALLING_LIFT,
    fit,
    forget_run,
    gives_up,
    least_margin,
    meter,
    note_hour,
    note_tanks,
    operating_violation,
    periods_due,
    present_value,
)
from wdn_gym.hydraulics.pump_curves import MOST_LIFT
from wdn_gym.hydraulics.schedules import step_to_switching
from wdn_gym.hydraulics.scores import Measures, begin_measures, end_measures, has_failed, measure

_MOST_TRIES = 10  # At one moment. Controls on pressure that still act then are undoing one another.
_HOUR = 3600


class PeriodSolver(Bundle):
    period: Period
    blocks: Blocks
    measures: Measures


@inline
def _begin_lane(period: Period, slot: int) -> None:
    """Set a lane's clock to 0, and its links and sources as the file has them. The tanks are left to the caller."""
    net = period.net
    for number, switch in enumerate(net.switches):
        switch["shut"] = switch["shut"] & ~(1 << slot) | period.first_switches[number]["shut"] & (1 << slot)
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


@kernel
def begin_lanes(period: Period, laws: np.ndarray, case: int) -> None:
    span = period.model.spans[case]
    for number in range(len(period.net.switches)):
        period.net.switches[number] = period.first_switches[number]
    for place, number in enumerate(period.lasting):
        period.began_open[place] = ~period.first_switches[number]["shut"]
    for slot in range(WIDTH):
        fit(period.model, period.operation, laws, slot)
        shape_tanks(period, slot)
        _begin_lane(period, slot)
        reset_tanks(period, slot)
        clock = period.clocks[slot]
        clock["steps"] = 0
        clock["done"] = 0
        clock["end"] = span["end"]
        clock["onset"] = span["onset"]
        clock["whole"] = span["whole"]
        clock["ordinary"] = span["ordinary"]
        clock["fire_node"] = NONE


@kernel
def _begin_next_period(period: Period, slot: int) -> bool:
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
def solve_round(period: Period, laws: np.ndarray, case: int, lanes: int, cold: int) -> tuple[int, int, int]:
    """Returns the lanes whose moment is now solved, those that have failed, and the iterations."""
    model = period.model
    shape = model.shape[0]
    now = period.now
    arrived = 0
    for slot in range(WIDTH):
        if has(lanes, slot) and period.clocks[slot]["tries"] == 0:
            arrived |= 1 << slot
    follow_patterns(period, case, arrived)
    for slot in range(WIDTH):
        if has(arrived, slot):
            follow_schedules(period, slot)
            act_before_solving(period, slot)
    bar_ways(period)
    failed, iterations = newton.solve(
        model, period.net, laws, period.scratch, now, now, period.terms, 0, lanes, cold, 0
    )
    for number, switch in enumerate(period.net.switches):
        row = shape["flow_row"] + switch["link"]
        store(now, row, where(load(now, shape["status_row"] + number) == CLOSED, 0, load(now, row)))
        link = model.links[switch["link"]]
        if link["kind"] == PUMP and link["law"][MOST_LIFT] == math.inf:
            lift = load(now, link["end"]) - load(now, link["start"])
            # EPANET stops such a pump, and when it starts it again depends on how it iterates.
            failed |= lanes & (lift > STALLING_LIFT) & (load(now, row) > 0)
    find_inflows(period)
    solved = 0
    for slot in range(WIDTH):
        if has(lanes & ~failed, slot):
            clock = period.clocks[slot]
            clock["tries"] = clock["tries"] + 1 if act_on_pressures(period, slot) else 0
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
    """Go on to a lane's next moment. Returns False, and stays, if that is past the end."""
    times = period.times[0]
    clock = period.clocks[slot]
    time = clock["time"]
    _log_tanks(period, slot)
    step = times["hydraulic_step"]
    if time < (clock["end"] if clock["whole"] else clock["onset"]):
        step = min(step, clock["end"] - time)
    # EPANET leaves the patterns' start out of this, and so can step over a change.
    for due in ((clock["period"] + 1) * times["pattern_step"], clock["report"]):
        if 0 < due - time < step:
            step = due - time
    step = step_to_switching(period.operation.hours[slot], time, step)
    step = step_to_control(period, slot, step_to_limit(period, slot, step))
    if time + step > clock["end"]:
        return False
    fill_tanks(period, slot, step)
    clock["time"] += step
    if clock["time"] >= clock["report"]:
        clock["report"] += times["report_step"]
    return True


@inline
def _keep_extremes(shape: np.void, now: np.ndarray, solution: np.ndarray, lanes: int, first: int) -> None:
    """Each node's lowest and highest head, and each link's greatest flow. In the `first` lanes, they begin anew."""
    top_row = shape["top_row"]
    for node in range(shape["nodes"]):
        head = load(now, node)
        lowest = load(solution, node)
        highest = load(solution, top_row + node)
        store(solution, node, where(first | (lanes & (head < lowest)), head, lowest))
        store(solution, top_row + node, where(first | (lanes & (head > highest)), head, highest))
    for row in range(shape["flow_row"], shape["status_row"]):
        flow = load(now, row)
        greatest = load(solution, row)
        store(solution, row, where(first | (lanes & (magnitude(flow) > magnitude(greatest))), flow, greatest))


@kernel
def _unshown_violation(period: Period, slot: int) -> float:
    """As `moment.unshown_violation`."""
    overrun = period.clocks[slot]["overrun"] * period.model.shape[0]["per_foot"]
    return overrun + operating_violation(period.model, period.operation, slot)


@inline
def _go_on(solver: PeriodSolver, block: int, case: int, ended: int) -> int:
    """Of the lanes that have ended a period, begin another in those whose terms ask for it, and return them."""
    period = solver.period
    terms = solver.blocks.terms[block]
    shown = has_failed(period.model, solver.blocks.laws[block], solver.blocks.solutions[block, TRIAL, case], case)
    going = 0
    for slot in range(WIDTH):
        if has(ended, slot):
            clock = period.clocks[slot]
            clock["done"] += 1
            if not terms[THOROUGH, slot] and (has(shown, slot) or _unshown_violation(period, slot) > 0):
                terms[FAILED_IN, slot] = clock["done"]
            elif clock["done"] < periods_due(period.model, period.operation, terms, slot):
                has_settled = _begin_next_period(period, slot)
                period.operation.totals[slot]["has_settled"] |= has_settled and case == 0
                going |= (not has_settled) << slot
    return going


@inline
def _run_case(solver: PeriodSolver, block: int, case: int, lanes: int, measured: bool) -> int:
    """Returns the lanes that failed. Only the first period is measured."""
    period = solver.period
    model = period.model
    span = model.spans[case]
    laws = solver.blocks.laws[block]
    solution = solver.blocks.solutions[block, TRIAL, case]
    operation = period.operation
    duration = model.shape[0]["duration"]
    meters = case == 0 and operation.terms[0]["meters"]
    keeps_hours = case == 0 and model.shape[0]["hours_kept"] > 0
    repeats = span["ordinary"] and model.shape[0]["periods"] > 1
    begin_lanes(period, laws, case)
    unread = lanes
    in_first_period = lanes
    cold = ALL_LANES
    all_failed = 0
    while lanes:
        solved, failed, iterations = solve_round(period, laws, case, lanes, cold)
        solver.blocks.counts[block, ITERATIONS] += iterations
        overrun = overruns(model, period.net, laws, period.now)
        margin = least_margin(model, period.now) if keeps_hours else overrun
        if meters:
            pass_on_speeds(period.net, operation)
        ended = 0
        hourly = 0
        for slot in range(WIDTH):
            if has(solved, slot):
                clock = period.clocks[slot]
                if not span["whole"] or (clock["time"] % _HOUR == 0 and clock["time"] < span["end"]):
                    hourly |= 1 << slot
                if clock["time"] >= span["onset"]:
                    clock["overrun"] = max(clock["overrun"], lane_of(overrun, slot))
                time = clock["time"]
                if not step_on(period, slot):
                    ended |= 1 << slot
                step = clock["time"] - time
                note_tanks(model, operation, period.now, slot, case, clock["done"] * duration + time, step)
                if meters and (span["whole"] or step == 0):
                    meter(model, operation, laws, period.now, slot, time, step)
                if keeps_hours and clock["done"] == 0:
                    note_hour(model, operation, period.now, solution, slot, time, step, lane_of(margin, slot))
                if keeps_hours and gives_up(operation, solver.blocks.terms[block], slot, time):
                    ended |= 1 << slot
        judged = solved if span["whole"] else ended
        if judged:
            _keep_extremes(model.shape[0], period.now, solution, judged, judged & unread)
            unread &= ~judged
            judged &= in_first_period
            if measured and judged:
                measure(model, laws, period.now, case, period.drawn, judged, judged & hourly, solver.measures)
        cold = _go_on(solver, block, case, ended) if repeats and ended else 0
        in_first_period &= ~ended
        all_failed |= failed
        lanes &= ~(ended | failed) | cold
    return all_failed


@entry
def solve_period(solver: PeriodSolver, block: int, lanes: int, cold: int, impatient: int, measured: bool) -> int:
    """As `steady.solve_steady`, but every run starts cold and is finished."""
    period = solver.period
    scores = solver.blocks.scores[block]
    for slot in range(WIDTH):
        period.clocks[slot]["overrun"] = 0.0
        if has(lanes, slot):
            forget_run(period.model, period.operation, solver.blocks.solutions[block, TRIAL, 0], slot)
    if measured:
        begin_measures(solver.measures)
    failed = 0
    for case in range(len(period.extra_demands)):
        failed |= _run_case(solver, block, case, lanes & ~failed, measured)
    if measured:
        end_measures(period.model, solver.blocks.laws[block], solver.measures, scores, lanes)
    for slot in range(WIDTH):
        if has(lanes, slot):
            scores[VIOLATION, slot] = _unshown_violation(period, slot)
            scores[ENERGY_COST, slot] = present_value(period.model, period.operation, slot)
    return failed
