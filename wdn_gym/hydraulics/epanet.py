"""The EPANET engine: the toolkit, called from compiled code, with hydraulics opened once and no files.

Every solution starts cold, so it does not depend on the design before.
"""

import ctypes
from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import aligned, call
from wdn_gym.hydraulics.block import SCORES
from wdn_gym.hydraulics.model import Model
from wdn_gym.hydraulics.scores import begin_measures, end_measures, measure
from wdn_gym.inputs import toolkit as en
from wdn_gym.inputs.specification import Specification
from wdn_gym.inputs.units import PER_CFS

# Accuracies and trials, tightest first. The last is EPANET's default, for networks that reach no better.
LADDER = ((1e-7, 30.0), (1e-5, 60.0), (1e-3, 300.0))
_FUNCTIONS = ("initH", "runH", "nextH", "setoption", "setlinkvalue", "setbasedemand", "getnodevalue", "getlinkvalue")
INIT, RUN, NEXT, SET_OPTION, SET_LINK, SET_DEMAND, GET_NODE, GET_LINK, HANDLE = range(len(_FUNCTIONS) + 1)


class Session(NamedTuple):
    """One thread's EPANET project, as kernels reach it."""

    addresses: np.ndarray
    design: np.ndarray  # as the project holds it
    extra_at: np.ndarray  # [extra, (junction, demand category)], counting from 1
    extra_demand: np.ndarray  # [case, extra]
    real: np.ndarray  # where the toolkit puts a double
    time: np.ndarray  # and a long
    now: np.ndarray  # one moment's solution
    junctions: np.ndarray  # and its demands
    tally: np.ndarray
    peak_loss: np.ndarray


def open_session(problem: Specification, model: Model) -> tuple[en.Project, Session]:
    """The project must be kept for as long as the session is used."""
    network = problem.network
    project = en.Project(network.toolkit_text)
    if problem.steady:
        start = network.pattern_start + (problem.moment or 0)
        project.call("settimeparam", en.PATTERN_START, ctypes.c_long(start))
    extra = np.array([case.extra_demand for case in problem.cases])
    changed = np.flatnonzero(extra.any(axis=0))
    extra_at = []
    for node in (changed + 1).tolist():
        project.call("adddemand", node, 0.0, b"", b"")
        extra_at.append((node, project.integer("getnumdemands", node)))
    scale = network.toolkit_flow_per_cfs / PER_CFS[network.units.flow] / network.demand_multiplier
    return project, Session(
        addresses=np.array([*map(en.address, _FUNCTIONS), project.handle.value], np.int64),
        design=np.full(len(problem.decisions), -1, np.int16),
        extra_at=np.array(extra_at, np.int64).reshape(-1, 2),
        extra_demand=np.array(extra[:, changed] * scale, order="C"),
        real=np.zeros(1),
        time=np.zeros(1, np.int64),
        now=aligned(int(model.shape[0]["status_row"])),
        junctions=model.junctions[0].copy(),
        tally=aligned(SCORES),
        peak_loss=aligned(len(model.links)),
    )


@inline
def _call(session: Session, function: int, arguments: tuple) -> int:
    return call(session.addresses[function], session.addresses[HANDLE], arguments)


@inline
def _get(session: Session, function: int, index: int, code: int) -> float:
    _call(session, function, (index + 1, code, session.real))
    return session.real[0]


@inline
def _set_design(model: Model, session: Session, design: np.ndarray) -> None:
    for decision in range(len(session.design)):
        option = design[decision]
        if option == session.design[decision]:
            continue
        session.design[decision] = option
        for row in range(model.first_sized[decision], model.first_sized[decision + 1]):
            sized = model.sized[row]
            diameter = model.size[row, option, 0]
            link = sized["link"] + 1
            if sized["closable"]:
                _call(session, SET_LINK, (link, en.INITIAL_STATUS, 1.0 if diameter > 0 else 0.0))
            # A closed link's size has no effect on the answer, but it does on the answer's last bits.
            _call(session, SET_LINK, (link, en.DIAMETER, diameter if diameter > 0 else 1.0))
            _call(session, SET_LINK, (link, en.ROUGHNESS, max(model.size[row, option, 1], 1e-12)))
            if sized["minor_loss"] > 0:  # A change of diameter rescales it, with drift.
                _call(session, SET_LINK, (link, en.MINOR_LOSS, sized["minor_loss"]))


@inline
def _set_extra_demands(session: Session, case: int, drawn: bool) -> None:
    for k in range(len(session.extra_at)):
        demand = session.extra_demand[case, k] if drawn else 0.0
        _call(session, SET_DEMAND, (session.extra_at[k, 0], session.extra_at[k, 1], demand))


@inline
def _read(model: Model, session: Session, solution: np.ndarray, slot: int, first: bool) -> None:
    """Read this moment, and keep each node's lowest and highest head and each link's greatest flow."""
    shape = model.shape[0]
    top_row = shape["top_row"]
    flow_row = shape["flow_row"]
    for node in range(shape["nodes"]):
        head = _get(session, GET_NODE, node, en.HEAD) / shape["per_foot"]
        session.now[node, slot] = head
        solution[node, slot] = head if first else min(head, solution[node, slot])
        solution[top_row + node, slot] = head if first else max(head, solution[top_row + node, slot])
    for link in range(len(model.links)):
        flow = _get(session, GET_LINK, link, en.FLOW) / shape["per_cfs"]
        session.now[flow_row + link, slot] = flow
        if first or abs(flow) > abs(solution[flow_row + link, slot]):
            solution[flow_row + link, slot] = flow


@inline
def _run(
    model: Model, session: Session, laws: np.ndarray, solution: np.ndarray, slot: int, case: int, measured: bool
) -> bool:
    """Run one load case through the period that is judged. Returns whether every solution converged."""
    shape = model.shape[0]
    whole = shape["moment"] < 0
    end = shape["duration"] if whole else shape["moment"]
    if shape["steady"]:
        end = 0
    time = 0
    _call(session, INIT, (en.COLD_START,))
    while True:
        _set_extra_demands(session, case, time >= shape["onset"])
        code = _call(session, RUN, (session.time,))
        if code == en.NOT_CONVERGED or code >= en.FIRST_ERROR:
            return False
        _read(model, session, solution, slot, time == 0 or not whole)
        if measured:
            for j in range(shape["junctions"]):
                session.junctions[j]["required"] = model.junctions[case, j]["required"]
                session.junctions[j]["demand"] = _get(session, GET_NODE, j, en.DEMAND) / shape["per_cfs"]
        if time < end and _call(session, NEXT, (session.time,)) >= en.FIRST_ERROR:
            return False
        last = time >= end or session.time[0] <= 0 or time + session.time[0] > end
        if measured and (whole or last):
            hourly = not whole or (time % 3600 == 0 and time < end)
            measure(model, laws, session.now, session.junctions, hourly, session.tally, session.peak_loss)
        if last:
            return True
        time += session.time[0]


@kernel
def solve(
    model: Model,
    session: Session,
    laws: np.ndarray,
    design: np.ndarray,
    solutions: np.ndarray,
    scores: np.ndarray,
    slot: int,
    measured: bool,
) -> bool:
    """Solve a design's load cases into one slot, at the tightest accuracy that converges, if any does."""
    _set_design(model, session, design)
    for accuracy, trials in LADDER:
        _call(session, SET_OPTION, (en.ACCURACY, accuracy))
        _call(session, SET_OPTION, (en.TRIALS, trials))
        if measured:
            begin_measures(session.tally, session.peak_loss)
        case = 0
        while case < len(solutions) and _run(model, session, laws, solutions[case], slot, case, measured):
            case += 1
        if case == len(solutions):
            if measured:
                end_measures(model, laws, session.tally, session.peak_loss, scores, 1 << slot)
            return True
    return False
