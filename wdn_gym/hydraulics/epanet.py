"""The EPANET engine: the toolkit, called from compiled code, with hydraulics opened once and no files.

Every solution starts cold, so it does not depend on the design before.
"""

import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, inline
from wdn_gym.hydraulics.block import SCORES, TRIAL, VIOLATION, Blocks
from wdn_gym.hydraulics.model import Model
from wdn_gym.hydraulics.moment import forget_course, solve_moment, tanks_shortfall
from wdn_gym.hydraulics.scores import ROUNDING, Measures, begin_measures, end_measures, measure
from wdn_gym.hydraulics.session import Call, Session, ask, link_value, node_value, set_link
from wdn_gym.inputs import toolkit as en


class EpanetSolver(Bundle):
    model: Model
    session: Session
    blocks: Blocks
    measures: Measures


@inline
def set_design(model: Model, session: Session, design: np.ndarray) -> None:
    for decision in range(len(session.design)):
        option = design[decision]
        if option == session.design[decision]:
            continue
        session.design[decision] = option
        for row in range(model.first_sized[decision], model.first_sized[decision + 1]):
            sized = model.sized[row]
            diameter = model.size[row, option, 0]
            link = sized["link"]
            if sized["closable"]:
                set_link(session, link, en.INITIAL_STATUS, 1.0 if diameter > 0 else 0.0)
            # A closed link's size has no effect on the answer, but it does on the answer's last bits.
            set_link(session, link, en.DIAMETER, diameter if diameter > 0 else 1.0)
            set_link(session, link, en.ROUGHNESS, max(model.size[row, option, 1], 1e-12))
            if sized["minor_loss"] > 0:  # A change of diameter rescales it, with drift.
                set_link(session, link, en.MINOR_LOSS, sized["minor_loss"])


@inline
def set_extra_demands(session: Session, case: int, drawn: bool) -> None:
    for k in range(len(session.extra_at)):
        demand = session.extra_demand[case, k] if drawn else 0.0
        ask(session, Call.setbasedemand, (session.extra_at[k, 0], session.extra_at[k, 1], demand))


@inline
def _read(model: Model, session: Session, solution: np.ndarray, slot: int, time: int, first: bool) -> None:
    """Read this moment, and keep each node's lowest and highest head and each link's greatest flow."""
    shape = model.shape[0]
    top_row = shape["top_row"]
    flow_row = shape["flow_row"]
    for node in range(shape["nodes"]):
        head = node_value(session, node, en.HEAD) / shape["per_foot"]
        session.now[node, slot] = head
        if first or head < solution[node, slot] - ROUNDING:
            session.lowest_at[node] = time
        solution[node, slot] = head if first else min(head, solution[node, slot])
        solution[top_row + node, slot] = head if first else max(head, solution[top_row + node, slot])
    for link in range(len(model.links)):
        flow = link_value(session, link, en.FLOW) / shape["per_cfs"]
        session.now[flow_row + link, slot] = flow
        if first or abs(flow) > abs(solution[flow_row + link, slot]):
            solution[flow_row + link, slot] = flow


@inline
def _log_levels(session: Session, step: int, time: int) -> None:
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
    step = shape["hydraulic_step"]
    if time < onset:
        step = min(step, moment - time)
    ask(session, Call.settimeparam, (en.HYDRAULIC_STEP, step))
    return ask(session, Call.nextH, (session.time,)) < en.FIRST_ERROR


@inline
def _run(solver: EpanetSolver, block: int, slot: int, case: int, trials: float, measured: bool) -> bool:
    """Run one load case through the period that is judged. Returns whether every solution converged."""
    model = solver.model
    session = solver.session
    laws = solver.blocks.laws[block]
    solution = solver.blocks.solutions[block, TRIAL, case]
    shape = model.shape[0]
    whole = shape["moment"] < 0
    end = shape["duration"] if whole else shape["moment"]
    if shape["steady"]:
        end = 0
    time = 0
    steps = 0
    ask(session, Call.initH, (en.COLD_START,))
    while True:
        set_extra_demands(session, case, time >= shape["onset"])
        if not solve_moment(model, session, time, trials):
            return False
        _read(model, session, solution, slot, time, time == 0 or not whole)
        _log_levels(session, steps, time)
        steps += 1
        if measured:
            for j in range(shape["junctions"]):
                session.demands[j] = node_value(session, j, en.DEMAND) / shape["per_cfs"]
        if time < end and not step_on(shape, session, time, end if whole else shape["onset"], end):
            return False
        last = time >= end or session.time[0] <= 0 or time + session.time[0] > end
        if measured and (whole or last):
            hourly = not whole or (time % 3600 == 0 and time < end)
            measure(model, laws, session.now, case, session.demands, 1 << slot, hourly << slot, solver.measures)
        if last:
            return True
        time += session.time[0]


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
    set_design(model, session, design)
    for rung in session.ladder:
        trials = take_rung(session, rung)
        forget_course(session)
        if measured:
            begin_measures(solver.measures)
        case = 0
        while case < cases and _run(solver, block, slot, case, trials, measured):
            case += 1
        if case == cases:
            if measured:
                end_measures(model, solver.blocks.laws[block], solver.measures, scores, 1 << slot)
            scores[VIOLATION, slot] = tanks_shortfall(session)
            return 1
    return 0
