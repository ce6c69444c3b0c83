"""A run of sixteen designs through a period. In each round, every lane solves its own next moment."""

import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, inline, kernel
from wdn_gym.compiled.simd import ALL_LANES, WIDTH, has, load, magnitude, store, where
from wdn_gym.hydraulics import newton
from wdn_gym.hydraulics.block import ITERATIONS, TRIAL, VIOLATION, Blocks
from wdn_gym.hydraulics.moment import level_shortfall
from wdn_gym.hydraulics.period.controls import act_before_solving, act_on_pressures, step_to_control
from wdn_gym.hydraulics.period.patterns import follow_patterns
from wdn_gym.hydraulics.period.state import Period
from wdn_gym.hydraulics.period.tanks import bar_ways, fill_tanks, find_inflows, reset_tanks, step_to_limit
from wdn_gym.hydraulics.scores import Measures, begin_measures, end_measures, measure
from wdn_gym.hydraulics.switches import CLOSED, UNSOLVED

_MOST_TRIES = 10  # At one moment. Controls on pressure that still act then are undoing one another.
# Feet. EPANET stops a pump of constant power that is shut in. When it starts it again depends on how it iterates.
_STALLING_LIFT = 1e4
_HOUR = 3600


class PeriodSolver(Bundle):
    period: Period
    blocks: Blocks
    measures: Measures


@inline
def _begin(period: Period) -> None:
    net = period.net
    for number in range(len(net.switches)):
        net.switches[number] = period.first_switches[number]
        store(net.settings, number, load(period.first_settings, number))
        store(period.now, period.model.shape[0]["status_row"] + number, UNSOLVED)
    for source in range(len(net.source_head)):
        store(net.source_head, source, period.first_heads[source])
    for node in range(period.model.shape[0]["nodes"]):
        store(period.now, node, 0)  # A first guess reads them, and must not depend on the run before.
    for slot in range(WIDTH):
        clock = period.clocks[slot]
        clock["time"] = 0
        clock["period"] = -1
        clock["report"] = period.times[0]["report_step"]
        clock["steps"] = 0
        clock["tries"] = 0
        reset_tanks(period, slot)


@kernel
def _solve_round(period: Period, laws: np.ndarray, case: int, lanes: int, cold: int) -> tuple[int, int, int]:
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
            act_before_solving(period, slot)
    bar_ways(period)
    failed, iterations = newton.solve(
        model, period.net, laws, period.scratch, now, now, period.terms, 0, lanes, cold, 0
    )
    for number, switch in enumerate(period.net.switches):
        row = shape["flow_row"] + switch["link"]
        store(now, row, where(load(now, shape["status_row"] + number) == CLOSED, 0, load(now, row)))
        if switch["most_lift"] == math.inf:
            link = model.links[switch["link"]]
            lift = load(now, link["end"]) - load(now, link["start"])
            failed |= lanes & (lift > _STALLING_LIFT) & (load(now, row) > 0)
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
def _note_tanks(period: Period, slot: int) -> None:
    clock = period.clocks[slot]
    log = period.log[slot]
    logged = clock["steps"] + 1 < len(log)
    if logged:
        log[clock["steps"], 0] = clock["time"]
        log[clock["steps"] + 1, 0] = math.nan
    for number, tank in enumerate(period.tanks):
        level = period.levels[slot, number]
        head = period.net.source_head[tank["source"], slot] * period.model.shape[0]["per_foot"]
        level["lowest"] = min(level["lowest"], head)
        if clock["time"] >= period.times[0]["duration"]:
            level["ending"] = min(level["ending"], head)
        if logged:
            log[clock["steps"], 1 + number] = head
    clock["steps"] += 1


@kernel
def _step_on(period: Period, slot: int) -> bool:
    """Go on to a lane's next moment. Returns False, and stays, if that is past the end."""
    times = period.times[0]
    clock = period.clocks[slot]
    time = clock["time"]
    _note_tanks(period, slot)
    step = times["hydraulic_step"]
    if time < (times["end"] if times["whole"] else times["onset"]):
        step = min(step, times["end"] - time)
    # EPANET leaves the patterns' start out of this, and so can step over a change.
    for due in ((clock["period"] + 1) * times["pattern_step"], clock["report"]):
        if 0 < due - time < step:
            step = due - time
    step = step_to_control(period, slot, step_to_limit(period, slot, step))
    if time + step > times["end"]:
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


@inline
def _run_case(solver: PeriodSolver, block: int, case: int, lanes: int, measured: bool) -> int:
    """Returns the lanes that failed."""
    period = solver.period
    model = period.model
    times = period.times[0]
    laws = solver.blocks.laws[block]
    solution = solver.blocks.solutions[block, TRIAL, case]
    _begin(period)
    unread = lanes
    cold = ALL_LANES
    all_failed = 0
    while lanes:
        solved, failed, iterations = _solve_round(period, laws, case, lanes, cold)
        solver.blocks.counts[block, ITERATIONS] += iterations
        cold = 0
        ended = 0
        hourly = 0
        for slot in range(WIDTH):
            if has(solved, slot):
                time = period.clocks[slot]["time"]
                if not times["whole"] or (time % _HOUR == 0 and time < times["end"]):
                    hourly |= 1 << slot
                if not _step_on(period, slot):
                    ended |= 1 << slot
        judged = solved if times["whole"] else ended
        if judged:
            _keep_extremes(model.shape[0], period.now, solution, judged, judged & unread)
            unread &= ~judged
            if measured:
                measure(model, laws, period.now, case, period.drawn, judged, judged & hourly, solver.measures)
        all_failed |= failed
        lanes &= ~(ended | failed)
    return all_failed


@inline
def _tanks_shortfall(period: Period, slot: int) -> float:
    """As `moment.tanks_shortfall`."""
    total = 0.0
    for number, tank in enumerate(period.tanks):
        level = period.levels[slot, number]
        total += level_shortfall(tank["least"], level["lowest"]) + level_shortfall(tank["final"], level["ending"])
    return total


@entry
def solve_period(solver: PeriodSolver, block: int, lanes: int, cold: int, impatient: int, measured: bool) -> int:
    """As `steady.solve_steady`, but every run starts cold and is finished."""
    period = solver.period
    scores = solver.blocks.scores[block]
    for slot in range(WIDTH):
        for level in period.levels[slot]:
            level["lowest"] = math.inf
            level["ending"] = math.inf
    if measured:
        begin_measures(solver.measures)
    failed = 0
    for case in range(len(period.extra_demands)):
        failed |= _run_case(solver, block, case, lanes & ~failed, measured)
    if measured:
        end_measures(period.model, solver.blocks.laws[block], solver.measures, scores, lanes)
    for slot in range(WIDTH):
        if has(lanes, slot):
            scores[VIOLATION, slot] = _tanks_shortfall(period, slot)
    return failed


@entry
def run_up(period: Period, laws: np.ndarray) -> int:
    """Run the same design in every lane, and leave the last moment's solution and switches. Returns 0 if it fails."""
    _begin(period)
    cold = ALL_LANES
    going = True
    while going:
        solved, _, _ = _solve_round(period, laws, 0, ALL_LANES, cold)
        if solved != ALL_LANES:
            return 0
        cold = 0
        for slot in range(WIDTH):
            going = _step_on(period, slot)
    return 1
