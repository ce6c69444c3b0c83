"""One fire or outage, solved by EPANET."""

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.hydraulics.epanet import set_design, set_extra_demands, step_on, take_rung
from wdn_gym.hydraulics.model import Model
from wdn_gym.hydraulics.moment import forget_course, solve_moment, unsustained_head
from wdn_gym.hydraulics.session import Call, Session, ask, link_value, node_value, set_link
from wdn_gym.inputs import toolkit as en
from wdn_gym.inputs.specification import NONE

# Where in its run the project must be. A run up to the moment is `reusable` if every trace that an event can leave
# in it shows in the solution. `rung` is that at which the run converges. `has_run_up` is the fast engine's `is_there`.
PLACE = record(moment="i8", rung="i8", reusable="?", is_there="?", has_run_up="?")
_SAME_HEAD = 1e-4  # In the file's unit.


@inline
def _run_up(model: Model, session: Session, place: np.void, trials: float) -> bool:
    """Run the ordinary day up to the moment, and solve that."""
    ask(session, Call.initH, (en.COLD_START,))
    time = 0
    while time < place["moment"]:
        if not solve_moment(model, session, time, trials):
            return False
        if not step_on(model.shape[0], session, time, place["moment"], place["moment"]) or session.time[0] <= 0:
            return False
        time += session.time[0]
    return solve_moment(model, session, time, trials)


@inline
def _is_as_noted(model: Model, session: Session, ordinary: np.ndarray) -> bool:
    """Whether the project has the heads and statuses that are noted in `ordinary`. They are noted anew."""
    nodes = model.shape[0]["nodes"]
    is_same = True
    for row in range(len(ordinary)):
        value = node_value(session, row, en.HEAD) if row < nodes else link_value(session, row - nodes, en.STATUS)
        is_same &= abs(value - ordinary[row]) < _SAME_HEAD
        ordinary[row] = value
    return is_same


@inline
def _return_to_ordinary(model: Model, session: Session, place: np.void, ordinary: np.ndarray) -> bool:
    """Bring the project to where every event begins: a cold start, or the ordinary solution of a later moment.

    That is solved again after an event. If it differs, as when a pump has stalled, the day is run again.
    """
    if place["moment"] == 0:
        ask(session, Call.initH, (en.COLD_START,))
        return True
    if place["is_there"]:
        converged = solve_moment(model, session, place["moment"], take_rung(session, session.ladder[place["rung"]]))
        if converged and _is_as_noted(model, session, ordinary):
            return True
    place["is_there"] = False
    for rung in range(len(session.ladder)):
        if _run_up(model, session, place, take_rung(session, session.ladder[rung])):
            _is_as_noted(model, session, ordinary)
            place["rung"] = rung
            place["is_there"] = place["reusable"]
            return True
    return False


@inline
def _happen(session: Session, event: np.void, happens: bool) -> None:
    if event["node"] != NONE:
        ask(
            session,
            Call.setbasedemand,
            (event["node"] + 1, event["category"], event["base_demand"] if happens else 0.0),
        )
    else:
        set_link(
            session, event["link"], en.STATUS, 0.0 if happens else link_value(session, event["link"], en.INITIAL_STATUS)
        )


@inline
def _read(model: Model, session: Session, solved: np.ndarray, slot: int) -> None:
    shape = model.shape[0]
    for node in range(shape["nodes"]):
        solved[node, slot] = node_value(session, node, en.HEAD) / shape["per_foot"]
        solved[shape["top_row"] + node, slot] = solved[node, slot]
    for link in range(len(model.links)):
        solved[shape["flow_row"] + link, slot] = link_value(session, link, en.FLOW) / shape["per_cfs"]


@kernel
def solve_event(
    model: Model,
    session: Session,
    place: np.void,
    ordinary: np.ndarray,
    design: np.ndarray,
    event: np.void,
    solved: np.ndarray,
    slot: int,
) -> bool:
    """The event begins at the moment itself, so the tanks are as the ordinary day leaves them."""
    set_design(model, session, design)
    set_extra_demands(session, 0, False)
    for rung in session.ladder:
        if not _return_to_ordinary(model, session, place, ordinary):
            return False
        trials = take_rung(session, rung)
        forget_course(session)
        _happen(session, event, True)
        converged = solve_moment(model, session, place["moment"], trials)
        if converged:
            _read(model, session, solved, slot)
        _happen(session, event, False)
        if converged:
            return unsustained_head(session) == 0
    return False
