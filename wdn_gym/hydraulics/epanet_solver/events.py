"""One fire or outage, solved by EPANET."""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, inline
from wdn_gym.epanet import toolkit as en
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.epanet_solver.design import set_design
from wdn_gym.hydraulics.epanet_solver.initial import note_moment, start_at_moment, start_from_file
from wdn_gym.hydraulics.epanet_solver.moment import forget_course, share_of_curve, solve_moment, unsustained_head
from wdn_gym.hydraulics.epanet_solver.session import Call, Session, ask, link_value, node_value, set_link
from wdn_gym.hydraulics.epanet_solver.solve import set_extra_demands, step_on, take_rung
from wdn_gym.hydraulics.findings import ScenarioBatch, judge
from wdn_gym.hydraulics.model import Model, overrun_of


class EpanetEvents(Bundle):
    model: Model
    session: Session
    laws: np.ndarray
    batch: ScenarioBatch
    noted: np.ndarray  # [hour, what `note_moment` notes], of the ordinary day
    hours_noted: np.ndarray  # How many of them are of the present design, or NONE until its day has been run.
    now: np.ndarray  # [row, slot]


@inline
def _run_day(solver: EpanetEvents, trials: float) -> int:
    """Run the ordinary day, and note each moment at which an event may begin. Returns how many it came to."""
    session = solver.session
    start_from_file(session)
    time = 0
    if not solve_moment(solver.model, session, time, trials):
        return 0
    for hour, due in enumerate(solver.batch.times):
        while time < due:
            if not step_on(solver.model.shape[0], session, time, due, due) or session.time[0] <= 0:
                return hour
            time += session.time[0]
            if not solve_moment(solver.model, session, time, trials):
                return hour
        note_moment(session, solver.noted[hour])
    return len(solver.noted)


@inline
def _read(model: Model, session: Session, solved: np.ndarray, job: np.void, slot: int) -> None:
    shape = model.shape[0]
    for node in range(shape["nodes"]):
        solved[node, slot] = node_value(session, node, en.HEAD) / shape["per_foot"]
        solved[shape["top_row"] + node, slot] = solved[node, slot]
    for link in range(len(model.links)):
        solved[shape["flow_row"] + link, slot] = link_value(session, link, en.FLOW) / shape["per_cfs"]
    job["overrun"] = 0.0
    for pump in session.pumps:
        overrun = overrun_of(share_of_curve(session, pump), pump["allowed_in_fire"])
        job["overrun"] += overrun
        if overrun > 0:
            job["pump"] = pump["link"]


@inline
def _run_event(solver: EpanetEvents, slot: int, findings: np.ndarray, trials: float) -> bool:
    model = solver.model
    session = solver.session
    job = solver.batch.jobs[slot]
    event = solver.batch.events[job["event"]]
    time = solver.batch.times[job["hour"]]
    end = time + event["lasts"]
    if time == 0:
        start_from_file(session)
    else:
        start_at_moment(session, solver.noted[job["hour"]], time)
    forget_course(session)
    if event["link"] != NONE:
        set_link(session, event["link"], en.STATUS, 0.0)
    while solve_moment(model, session, time, trials):
        _read(model, session, solver.now, job, slot)
        judge(model, solver.batch, solver.now, 1 << slot, findings, True)
        if time >= end:
            return True
        if not step_on(model.shape[0], session, time, end, end) or session.time[0] <= 0:
            break
        time += session.time[0]
    return False


@inline
def _set_fire(session: Session, event: np.void, demand: float) -> None:
    if event["node"] != NONE:
        ask(session, Call.setbasedemand, (event["node"] + 1, event["category"], demand))


@entry
def solve_event(solver: EpanetEvents, design: np.ndarray, slot: int, findings: np.ndarray) -> int:
    """Carry out a slot's job, with the tanks as the ordinary day leaves them. Returns 0 if it has no solution."""
    session = solver.session
    job = solver.batch.jobs[slot]
    event = solver.batch.events[job["event"]]
    set_design(solver.model, session, design, solver.laws, slot)
    set_extra_demands(session, 0, False)
    if solver.batch.times[job["hour"]] > 0:
        if solver.hours_noted[0] == NONE:
            for rung in session.ladder:
                solver.hours_noted[0] = _run_day(solver, take_rung(session, rung))
                if solver.hours_noted[0] == len(solver.noted):
                    break
        if job["hour"] >= solver.hours_noted[0]:
            return 0
    is_solved = False
    _set_fire(session, event, event["base_demand"])
    for rung in session.ladder:
        is_solved = _run_event(solver, slot, findings, take_rung(session, rung))
        if is_solved:
            break
    _set_fire(session, event, 0.0)
    return 1 if is_solved and unsustained_head(session) == 0 else 0
