"""Runs of sixteen designs through a period, and what is kept of them."""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, inline, kernel
from wdn_gym.compiled.simd import WIDTH, count_of, has, lane_of, load, magnitude, store, where
from wdn_gym.hydraulics.block import ENERGY_COST, FAILED_IN, ITERATIONS, LOST, SPENT, TRIAL, VIOLATION, Blocks
from wdn_gym.hydraulics.energy import meter, present_value
from wdn_gym.hydraulics.fast_solver.emitters import all_drawn
from wdn_gym.hydraulics.fast_solver.extended_period.moments import begin_lanes, begin_next_period, solve_round, step_on
from wdn_gym.hydraulics.fast_solver.extended_period.resuming import EarlierRuns, forget_last, put_by, resume
from wdn_gym.hydraulics.fast_solver.extended_period.state import Period
from wdn_gym.hydraulics.fast_solver.pumps import overruns, pass_on_speeds
from wdn_gym.hydraulics.operating_limits import operating_violation
from wdn_gym.hydraulics.operation import forget_run, least_margin, note_hour, note_tanks
from wdn_gym.hydraulics.scores import Measures, begin_measures, end_measures, measure, shortfall, violation
from wdn_gym.hydraulics.stopping import end_as_lost, ends_as_failed, gives_up, is_lost, periods_due

_HOUR = 3600
_WORTH_LEAVING = 2  # Lanes that could begin their next trials.


class PeriodSolver(Bundle):
    period: Period
    earlier: EarlierRuns
    blocks: Blocks
    measures: Measures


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
    shown = violation(period.model, solver.blocks.laws[block], solver.blocks.solutions[block, TRIAL, case], case)
    going = 0
    for slot in range(WIDTH):
        if has(ended, slot):
            clock = period.clocks[slot]
            clock["done"] += 1
            if ends_as_failed(terms, slot, lane_of(shown, slot) + _unshown_violation(period, slot)):
                terms[FAILED_IN, slot] = clock["done"]
            elif clock["done"] < periods_due(period.model, period.operation, terms, slot):
                has_settled = begin_next_period(period, slot)
                period.operation.totals[slot]["has_settled"] |= has_settled and case == 0
                going |= (not has_settled) << slot
    return going


@kernel
def _begin(solver: PeriodSolver, block: int, case: int, lanes: int) -> None:
    period = solver.period
    begin_lanes(period, solver.blocks.laws[block], case, lanes)
    for slot in range(WIDTH if case == 0 else 0):
        if has(lanes, slot):
            period.clocks[slot]["overrun"] = 0.0
            solver.blocks.terms[block, LOST, slot] = 0
            forget_run(period.model, period.operation, solver.blocks.solutions[block, TRIAL, 0], slot)


@inline
def _skip_hours(solver: PeriodSolver, block: int, lanes: int) -> None:
    """A run that would be lost in those hours must end where it would have, so it begins again."""
    period = solver.period
    blocks = solver.blocks
    for slot in range(WIDTH):
        if has(lanes, slot):
            resume(period, solver.earlier, blocks.loaded[block * WIDTH + slot], blocks.solutions[block, TRIAL, 0], slot)
            if is_lost(period.model, period.operation, blocks.terms[block], slot, period.clocks[slot]["shortfall"]):
                _begin(solver, block, 0, 1 << slot)
                forget_last(solver.earlier, slot)


@inline
def _take_moments(solver: PeriodSolver, block: int, case: int, solved: int) -> tuple[int, int]:
    """Note the lanes' tanks and pumps, and step them on. Returns those that have ended, and those at a full hour."""
    period = solver.period
    model = period.model
    span = model.spans[case]
    laws = solver.blocks.laws[block]
    solution = solver.blocks.solutions[block, TRIAL, case]
    operation = period.operation
    meters = case == 0 and operation.terms[0]["meters"]
    keeps_hours = case == 0 and model.shape[0]["hours_kept"] > 0
    overrun = overruns(model, period.net, laws, period.now)
    margin = least_margin(model, period.now) if keeps_hours else overrun
    if meters:
        pass_on_speeds(period.net, operation)
    ended = 0
    hourly = 0
    for slot in range(WIDTH):
        if not has(solved, slot):
            continue
        clock = period.clocks[slot]
        time = clock["time"]
        hourly |= (not span["whole"] or (time % _HOUR == 0 and time < span["end"])) << slot
        if time >= span["onset"]:
            clock["overrun"] = max(clock["overrun"], lane_of(overrun, slot))
        ended |= (not step_on(period, slot)) << slot
        step = clock["time"] - time
        note_tanks(model, operation, period.now, slot, case, clock["done"] * model.shape[0]["duration"] + time, step)
        if meters and (span["whole"] or step == 0):
            meter(model, operation, laws, period.now, slot, time, step)
        if keeps_hours and clock["done"] == 0:
            note_hour(model, operation, period.now, solution, slot, time, step, lane_of(margin, slot))
        if keeps_hours and gives_up(operation, solver.blocks.terms[block], slot, time):
            ended |= 1 << slot
    return ended, hourly


@inline
def _read(solver: PeriodSolver, block: int, case: int, lanes: int, hourly: int, measured: bool) -> None:
    """Take the lanes' present solutions into their extremes, and those of a first period into the measures."""
    period = solver.period
    model = period.model
    unread = 0
    in_first_period = 0
    for slot, clock in enumerate(period.clocks):
        unread |= (not clock["is_read"]) << slot
        in_first_period |= (clock["done"] == 0) << slot
        clock["is_read"] |= has(lanes, slot)
    _keep_extremes(model.shape[0], period.now, solver.blocks.solutions[block, TRIAL, case], lanes, lanes & unread)
    lanes &= in_first_period
    if measured and lanes:
        drawn = period.scratch.drawn
        all_drawn(period.net, model.shape[0], period.now, period.drawn, drawn)
        measure(model, solver.blocks.laws[block], period.now, case, drawn, lanes, lanes & hourly, solver.measures)


@inline
def _end_lost(solver: PeriodSolver, block: int, lanes: int, skips: bool) -> int:
    """Of lanes that are under way, end those that are lost and return them. Put the others by."""
    period = solver.period
    terms = solver.blocks.terms[block]
    solution = solver.blocks.solutions[block, TRIAL, 0]
    short = shortfall(period.model, solution, 0)
    lost = 0
    for slot, clock in enumerate(period.clocks):
        if has(lanes, slot):
            clock["shortfall"] = lane_of(short, slot)
            if is_lost(period.model, period.operation, terms, slot, clock["shortfall"]):
                end_as_lost(period.model, period.operation, terms, slot, clock["done"] + 1)
                lost |= 1 << slot
            elif skips:
                put_by(period, solver.earlier, solution, slot)
    return lost


@inline
def _run_case(solver: PeriodSolver, block: int, case: int, lanes: int, impatient: int, measured: bool) -> int:
    """Returns the lanes that failed. Those that it leaves unfinished are marked as SPENT."""
    period = solver.period
    model = period.model
    span = model.spans[case]
    terms = solver.blocks.terms[block]
    is_one_run = len(model.spans) == 1 and span["whole"] and not measured
    skips = is_one_run and len(solver.earlier.last) > 0
    fresh = lanes & ~(load(terms, SPENT) > 0)
    _begin(solver, block, case, fresh)
    if skips:
        _skip_hours(solver, block, fresh)
    all_failed = 0
    while lanes and not (is_one_run and count_of(impatient & ~lanes) >= _WORTH_LEAVING):
        solved, failed, iterations = solve_round(period, solver.blocks.laws[block], case, lanes)
        solver.blocks.counts[block, ITERATIONS] += iterations
        ended, hourly = _take_moments(solver, block, case, solved)
        judged = solved if span["whole"] else ended
        if judged:
            _read(solver, block, case, judged, hourly, measured)
        if is_one_run:
            lanes &= ~_end_lost(solver, block, solved & ~ended, skips)
        if ended and span["ordinary"] and model.shape[0]["periods"] > 1:
            ended &= ~_go_on(solver, block, case, ended)
        all_failed |= failed
        lanes &= ~(ended | failed)
    store(terms, SPENT, where(lanes, 1, 0))
    return all_failed


@entry
def solve_period(solver: PeriodSolver, block: int, lanes: int, cold: int, impatient: int, measured: bool) -> int:
    """As `steady.solve_steady`, but every run starts cold."""
    period = solver.period
    scores = solver.blocks.scores[block]
    if measured:
        begin_measures(solver.measures)
    failed = 0
    for case in range(len(period.extra_demands)):
        failed |= _run_case(solver, block, case, lanes & ~failed, impatient, measured)
    if measured:
        end_measures(period.model, solver.blocks.laws[block], solver.measures, scores, lanes)
    finished = lanes & ~(load(solver.blocks.terms[block], SPENT) > 0)
    for slot in range(WIDTH):
        if has(finished, slot):
            scores[VIOLATION, slot] = _unshown_violation(period, slot)
            scores[ENERGY_COST, slot] = present_value(period.model, period.operation, slot)
    return failed
