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

# Where in its run the project must be. A run up to the moment is `reusable` if no event can leave a trace in it.
# `has_run_up` is the fast engine's `is_there`.
PLACE = record(moment="i8", reusable="?", is_there="?", has_run_up="?")


@inline
def _run_up(model: Model, session: Session, place: np.void, trials: float) -> bool:
    """Run the ordinary day up to the moment."""
    ask(session, Call.initH, (en.COLD_START,))
    time = 0
    while time < place["moment"]:
        if not solve_moment(model, session, time, trials):
            return False
        if not step_on(model.shape[0], session, time, place["moment"], place["moment"]) or session.time[0] <= 0:
            return False
        time += session.time[0]
    return True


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
    model: Model, session: Session, place: np.void, design: np.ndarray, event: np.void, solved: np.ndarray, slot: int
) -> bool:
    """The event begins at the moment itself, so the tanks are as the ordinary day leaves them."""
    set_design(model, session, design)
    set_extra_demands(session, 0, False)
    for rung in session.ladder:
        trials = take_rung(session, rung)
        if not place["is_there"] and not _run_up(model, session, place, trials):
            continue
        place["is_there"] = place["reusable"]
        forget_course(session)
        _happen(session, event, True)
        converged = solve_moment(model, session, place["moment"], trials)
        if converged:
            _read(model, session, solved, slot)
        _happen(session, event, False)
        if converged:
            return unsustained_head(session) == 0
    place["is_there"] = False
    return False
