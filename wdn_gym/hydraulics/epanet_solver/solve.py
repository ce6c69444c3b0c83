"""The EPANET engine: the toolkit, called from compiled code, with hydraulics opened once and no files.

Every solution starts cold, so it does not depend on the design before.
"""

import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, inline
from wdn_gym.compiled.simd import lane_of
from wdn_gym.epanet import toolkit as en
from wdn_gym.hydraulics.block import ENERGY_COST, FAILED_IN, LOST, SCORES, THOROUGH, TRIAL, VIOLATION, Blocks
from wdn_gym.hydraulics.energy import meter, present_value
from wdn_gym.hydraulics.epanet_solver.design import set_design
from wdn_gym.hydraulics.epanet_solver.initial import start_from_file, start_next_period
from wdn_gym.hydraulics.epanet_solver.moment import forget_course, note_pumps, solve_moment, unshown_violation
from wdn_gym.hydraulics.epanet_solver.session import Call, Session, ask, link_value, node_value
from wdn_gym.hydraulics.model import Model
from wdn_gym.hydraulics.operation import forget_run, least_margin, note_hour, note_tanks
from wdn_gym.hydraulics.schedules import step_to_switching
from wdn_gym.hydraulics.scores import ROUNDING, Measures, begin_measures, end_measures, measure, shortfall, violation
from wdn_gym.hydraulics.stopping import end_as_lost, ends_as_failed, gives_up, is_lost, periods_due


class EpanetSolver(Bundle):
    model: Model
    session: Session
    stronger: Session
    blocks: Blocks
    measures: Measures


@inline
def set_extra_demands(session: Session, case: int, drawn: bool) -> None:
    for k in range(len(session.extra_at)):
        demand = session.extra_demand[case, k] if drawn else 0.0
        ask(session, Call.setbasedemand, (session.extra_at[k, 0], session.extra_at[k, 1], demand))


@inline
def _read(model: Model, session: Session, solution: np.ndarray, case: int, slot: int, time: int, first: bool) -> None:
    """Read this moment, and keep each node's lowest and highest head and each link's greatest flow."""
    shape = model.shape[0]
    top_row = shape["top_row"]
    flow_row = shape["flow_row"]
    for node in range(shape["nodes"]):
        head = node_value(session, node, en.HEAD) / shape["per_foot"]
        session.now[node, slot] = head
        if first or head < solution[node, slot] - ROUNDING:
            session.lowest_at[case, node] = time
        if first or head > solution[top_row + node, slot] + ROUNDING:
            session.highest_at[case, node] = time
        solution[node, slot] = head if first else min(head, solution[node, slot])
        solution[top_row + node, slot] = head if first else max(head, solution[top_row + node, slot])
    for link in range(len(model.links)):
        flow = link_value(session, link, en.FLOW) / shape["per_cfs"]
        session.now[flow_row + link, slot] = flow
        if first or abs(flow) > abs(solution[flow_row + link, slot]) + ROUNDING:
            session.fastest_at[case, link] = time
        if first or abs(flow) > abs(solution[flow_row + link, slot]):
            solution[flow_row + link, slot] = flow


@inline
def _log_levels(session: Session, time: int) -> None:
    step = session.course[0]["steps"]
    session.course[0]["steps"] += 1
    if step + 1 < len(session.levels):
        session.levels[step, 0] = time
        session.levels[step + 1, 0] = math.nan
        for place, tank in enumerate(session.tanks):
            session.levels[step, 1 + place] = node_value(session, tank["node"], en.HEAD)


@inline
def step_on(shape: np.void, session: Session, time: int, onset: int, moment: int) -> bool:
    """Go on to the next solution, and leave the step in `session.time`.

    EPANET can step over a change of the patterns, and over the end of the duration. Until `onset`, the step is cut
    short where it would pass the `moment`.
    """
    step = step_to_switching(session.hours, time, shape["hydraulic_step"])
    if time < onset:
        step = min(step, moment - time)
    ask(session, Call.settimeparam, (en.HYDRAULIC_STEP, step))
    return ask(session, Call.nextH, (session.time,)) < en.FIRST_ERROR


@inline
def _session_of(solver: EpanetSolver, case: int) -> Session:
    return solver.stronger if solver.model.spans[case]["stronger"] else solver.session


@inline
def _run_period(
    solver: EpanetSolver, block: int, slot: int, case: int, before: int, trials: float, measured: bool
) -> bool:
    """Run one load case through a period that begins so many seconds in. Returns whether every solution converged."""
    model = solver.model
    session = _session_of(solver, case)
    laws = solver.blocks.laws[block]
    solution = solver.blocks.solutions[block, TRIAL, case]
    shape = model.shape[0]
    span = model.spans[case]
    operation = session.operation
    whole = span["whole"]
    end = span["end"]
    time = 0
    while True:
        set_extra_demands(session, case, time >= span["onset"])
        if not solve_moment(model, session, before + time, trials):
            return False
        _read(model, session, solution, case, slot, before + time, before + time == 0 or not whole)
        if whole or time >= span["onset"]:
            note_pumps(model, session, before + time, case == 0)
        if case == 0:
            for number, pump in enumerate(session.pumps):
                operation.speeds[number, slot] = link_value(session, pump["link"], en.SETTING)
            _log_levels(session, before + time)
        if measured:
            for j in range(shape["junctions"]):
                session.demands[j] = node_value(session, j, en.DEMAND) / shape["per_cfs"]
        if time < end and not step_on(shape, session, time, end if whole else span["onset"], end):
            return False
        last = time >= end or session.time[0] <= 0 or time + session.time[0] > end
        step = 0 if last else session.time[0]
        note_tanks(model, operation, session.now, slot, case, before + time, step)
        if case == 0 and (whole or last):
            meter(model, operation, laws, session.now, slot, time, step)
        if case == 0 and before == 0 and shape["hours_kept"]:
            margin = lane_of(least_margin(model, session.now), slot)
            note_hour(model, operation, session.now, solution, slot, time, step, margin)
        if measured and (whole or last):
            hourly = not whole or (time % 3600 == 0 and time < end)
            measure(model, laws, session.now, case, session.demands, 1 << slot, hourly << slot, solver.measures)
        terms = solver.blocks.terms[block]
        if last or (case == 0 and gives_up(operation, terms, slot, time)):
            return True
        if whole and is_lost(model, operation, terms, slot, lane_of(shortfall(model, solution, case), slot)):
            end_as_lost(model, operation, terms, slot, before // shape["duration"] + 1)
            return True
        time += step


@inline
def _run(solver: EpanetSolver, block: int, slot: int, case: int, trials: float, measured: bool) -> bool:
    """Run one load case for as many periods as the slot's terms ask. Only the first is measured."""
    model = solver.model
    session = _session_of(solver, case)
    shape = model.shape[0]
    terms = solver.blocks.terms[block]
    measured &= not model.spans[case]["stronger"]
    start_from_file(session)
    done = 0
    while _run_period(solver, block, slot, case, done * shape["duration"], trials, measured and done == 0):
        if terms[LOST, slot]:
            return True
        done += 1
        periods = periods_due(model, session.operation, terms, slot) if model.spans[case]["ordinary"] else 1
        if periods > 1 and not terms[THOROUGH, slot]:
            shown = violation(model, solver.blocks.laws[block], solver.blocks.solutions[block, TRIAL, case], case)
            if ends_as_failed(terms, slot, lane_of(shown, slot) + unshown_violation(model, session, slot)):
                terms[FAILED_IN, slot] = done
                return True
        if done >= periods:
            return True
        if start_next_period(session) and not len(session.levels):
            session.operation.totals[slot]["has_settled"] |= case == 0
            return True
    return False


@inline
def take_rung(session: Session, rung: np.ndarray) -> float:
    """Set the options of convergence, and return the number of trials among them."""
    for place, option in enumerate(en.CONVERGENCE):
        ask(session, Call.setoption, (option, rung[place]))
    return rung[1]


@inline
def _discard(solutions: np.ndarray, scores: np.ndarray, slot: int) -> None:
    for case in range(len(solutions)):
        for row in range(solutions.shape[1]):
            solutions[case, row, slot] = 0.0
    for row in range(SCORES):
        scores[row, slot] = 0.0


@entry
def solve_epanet(solver: EpanetSolver, block: int, slot: int, design: np.ndarray, measured: bool) -> int:
    """Solve a design's load cases into one slot, at the tightest accuracy that converges. Returns 0 if none does."""
    model = solver.model
    session = solver.session
    scores = solver.blocks.scores[block]
    cases = model.shape[0]["cases"]
    _discard(solver.blocks.solutions[block, TRIAL], scores, slot)
    has_stronger = model.spans[cases - 1]["stronger"]
    set_design(model, session, design, solver.blocks.laws[block], slot)
    if has_stronger:
        set_design(model, solver.stronger, design, solver.blocks.laws[block], slot)
    for rung in session.ladder:
        trials = take_rung(session, rung)
        if has_stronger:
            take_rung(solver.stronger, rung)
        forget_course(session)
        solver.blocks.terms[block, LOST, slot] = 0
        forget_run(model, session.operation, solver.blocks.solutions[block, TRIAL, 0], slot)
        if measured:
            begin_measures(solver.measures)
        case = 0
        while case < cases and _run(solver, block, slot, case, trials, measured):
            case += 1
        if case == cases:
            if measured:
                end_measures(model, solver.blocks.laws[block], solver.measures, scores, 1 << slot)
            scores[VIOLATION, slot] = unshown_violation(model, session, slot)
            scores[ENERGY_COST, slot] = present_value(model, session.operation, slot)
            return 1
    return 0
