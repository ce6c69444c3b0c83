"""One moment solved by EPANET, and checked for the ways in which its answer can be wrong."""

import math

import numpy as np

from wdn_gym.compiled.interrupts import listen
from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.epanet import toolkit as en
from wdn_gym.hydraulics.epanet_solver.session import NEVER, Call, Session, ask, link_value, node_value, set_link
from wdn_gym.hydraulics.model import Model, overrun_of
from wdn_gym.hydraulics.operating_limits import operating_violation
from wdn_gym.hydraulics.schedules import runs_at

_OPEN = 1  # A valve's status, where it is neither closed nor throttling.
_CANNOT_SUSTAIN = 7  # A valve's inner state: open, though that breaks its setting.
_ABSURD_DROP = 1e4  # Feet. With more across it, a valve passes water that it does not have.
_EMPTY = 1e-3  # Within so much of its floor, in the file's unit, a tank counts as empty.
_TRICKLE = 1e-4  # Cubic feet a second: EPANET's tolerance on flows.


@inline
def _converges(session: Session, trials: float) -> bool:
    """Whether flows and statuses both settle.

    EPANET's code cannot tell: its warning that statuses were still changing is hidden by any other warning.
    """
    code = ask(session, Call.runH, (session.time,))
    if code == 0 or code >= en.FIRST_ERROR:
        return code == 0
    ask(session, Call.getstatistic, (en.ITERATIONS, session.real))
    return session.real[0] <= trials


@inline
def _is_stuck(model: Model, session: Session, link: int) -> bool:
    """Whether EPANET 2.3.5 throttles or shuts a PSV that alone feeds a demand, which it must open (its report 892)."""
    upper = node_value(session, model.links[link]["start"], en.HEAD)
    lower = node_value(session, model.links[link]["end"], en.HEAD)
    regulates = link_value(session, link, en.SETTING) != 0 and link_value(session, link, en.STATUS) != _OPEN
    return regulates and upper - lower > _ABSURD_DROP * model.shape[0]["per_foot"]


@inline
def _solve_with_open(model: Model, session: Session, valve: np.void, trials: float) -> bool:
    """Solve again with a valve held open, note how far its inlet falls short, and give it back its setting."""
    link = valve["link"]
    setting = link_value(session, link, en.SETTING)
    set_link(session, link, en.STATUS, 1.0)
    converged = _converges(session, trials)
    set_link(session, link, en.SETTING, setting)
    short = (setting - node_value(session, model.links[link]["start"], en.PRESSURE)) * valve["head_per_pressure"]
    valve["shortfall"] = max(valve["shortfall"], short)
    return converged


@inline
def _tanks_hold(model: Model, session: Session, time: int) -> bool:
    """Note the tanks that are empty. False if EPANET 2.2 draws from one, as it does through a short, wide pipe."""
    course = session.course[0]
    for tank in session.tanks:
        above_floor = node_value(session, tank["node"], en.HEAD) - tank["floor"]
        if above_floor < _EMPTY and (tank["emptied"] == NEVER or time < tank["emptied"]):
            tank["emptied"] = time
        if course["old_toolkit"] and above_floor < 1e-9:
            outflow = -node_value(session, tank["node"], en.DEMAND) / model.shape[0]["per_cfs"]
            if outflow > _TRICKLE:
                course["overdrawn"] = tank["node"]
                return False
    return True


@inline
def _follow_schedules(model: Model, session: Session, time: int) -> None:
    for number, schedule in enumerate(model.fittings.schedules):
        runs = runs_at(session.hours[number], time)
        if runs != session.running[number]:
            session.running[number] = runs
            set_link(session, schedule["link"], en.SETTING, schedule["speed"] if runs else 0.0)


@kernel
def solve_moment(model: Model, session: Session, time: int, trials: float) -> bool:
    """Returns whether the project now holds a solution that can be trusted."""
    listen(session.listener, len(model.links))
    _follow_schedules(model, session, time)
    converged = _converges(session, trials)
    for valve in session.sustaining:
        if _is_stuck(model, session, valve["link"]):
            converged = _solve_with_open(model, session, valve, trials)
            if valve["forced_open"] == NEVER:
                valve["forced_open"] = time
        elif session.course[0]["old_toolkit"] and link_value(session, valve["link"], en.STATE) == _CANNOT_SUSTAIN:
            session.course[0]["unsustained"] = valve["link"]  # 2.3 might open it too, or throttle it, or close it.
            converged = False
    if converged and _tanks_hold(model, session, time):
        return True
    session.course[0]["failed"] = time
    return False


@inline
def forget_course(session: Session) -> None:
    session.course[0]["failed"] = NEVER
    session.course[0]["overdrawn"] = NEVER
    session.course[0]["unsustained"] = NEVER
    for tank in session.tanks:
        tank["emptied"] = NEVER
    for valve in session.sustaining:
        valve["forced_open"] = NEVER
        valve["shortfall"] = 0.0
    session.course[0]["steps"] = 0
    session.course[0]["overrun"] = 0.0
    for pump in session.pumps:
        pump["share"] = 0.0
        pump["least_flow"] = math.inf
        pump["most_flow"] = 0.0


@inline
def share_of_curve(session: Session, pump: np.void) -> float:
    """A pump's flow, over the greatest on its curve at its present speed."""
    flow = link_value(session, pump["link"], en.FLOW)
    return flow / (link_value(session, pump["link"], en.SETTING) * pump["end_of_curve"]) if flow > 0 else 0.0


@kernel
def note_pumps(model: Model, session: Session, time: int, is_first_case: bool) -> None:
    overrun = 0.0
    for pump in session.pumps:
        share = share_of_curve(session, pump)
        overrun += overrun_of(share, pump["allowed"])
        if share > pump["share"]:
            pump["share"] = share
            pump["share_at"] = time
        if is_first_case:
            link = model.links[pump["link"]]
            flow = link_value(session, pump["link"], en.FLOW) / model.shape[0]["per_cfs"]
            lift = node_value(session, link["end"], en.HEAD) - node_value(session, link["start"], en.HEAD)
            if _TRICKLE < flow < pump["least_flow"]:
                pump["least_flow"] = flow
                pump["lift_at_least"] = lift
            if flow > max(pump["most_flow"], _TRICKLE):
                pump["most_flow"] = flow
                pump["lift_at_most"] = lift
    session.course[0]["overrun"] = max(session.course[0]["overrun"], overrun)


@inline
def unsustained_head(session: Session) -> float:
    """How far the inlets of the PSVs that had to be opened fell short of their settings, in the file's unit."""
    total = 0.0
    for valve in session.sustaining:
        total += valve["shortfall"]
    return total


@inline
def unshown_violation(model: Model, session: Session, slot: int) -> float:
    """That of the tanks and the pumps, which the extremes of head and flow do not show. It is in the file's unit."""
    overrun = session.course[0]["overrun"] * model.shape[0]["per_foot"]
    return overrun + operating_violation(model, session.operation, slot)
