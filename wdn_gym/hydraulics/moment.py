"""One moment solved by EPANET, and checked for the ways in which its answer can be wrong."""

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.hydraulics.model import Model
from wdn_gym.hydraulics.session import NEVER, Call, Session, ask, link_value, node_value, set_link
from wdn_gym.inputs import toolkit as en

_ACTIVE = 2  # A valve's status in EPANET 2.3.
_CANNOT_SUSTAIN = 7  # A valve's inner state: open, though that breaks its setting.
_ABSURD_DROP = 1e4  # Feet. With more across it, an active valve passes water that does not reach it.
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
    """Whether EPANET 2.3.5 holds a PSV active that alone feeds a demand, and so cannot throttle (its report 892)."""
    upper = node_value(session, model.links[link]["start"], en.HEAD)
    lower = node_value(session, model.links[link]["end"], en.HEAD)
    active = link_value(session, link, en.STATUS) == _ACTIVE
    return active and upper - lower > _ABSURD_DROP * model.shape[0]["per_foot"]


@inline
def _solve_with_open(session: Session, link: int, trials: float) -> bool:
    """Solve again with a valve held open, and then give it back its setting for the moments to come."""
    setting = link_value(session, link, en.SETTING)
    set_link(session, link, en.STATUS, 1.0)
    converged = _converges(session, trials)
    set_link(session, link, en.SETTING, setting)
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


@kernel
def solve_moment(model: Model, session: Session, time: int, trials: float) -> bool:
    """Returns whether the project now holds a solution that can be trusted."""
    converged = _converges(session, trials)
    for valve in session.sustaining:
        if _is_stuck(model, session, valve["link"]):
            converged = _solve_with_open(session, valve["link"], trials)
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
