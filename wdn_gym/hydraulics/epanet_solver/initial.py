"""Starting EPANET's run: from the file, from where the last period ended, or from a moment that was noted."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.epanet import toolkit as en
from wdn_gym.hydraulics.epanet_solver.session import NEVER, Call, Session, ask, link_value, node_value, set_link
from wdn_gym.hydraulics.model import PIPE, PUMP, SAME_LEVEL

_CLOSED = 2  # A link's inner state, where a control has closed it and not the heads.
_AT_LIMIT = 1e-7  # In the file's unit.


@inline
def _set_level(session: Session, tank: np.void, level: float) -> None:
    if not math.isnan(tank["start"]):
        ask(session, Call.setnodevalue, (tank["node"] + 1, en.TANK_LEVEL, level))


@inline
def _start_cold(session: Session) -> None:
    ask(session, Call.initH, (en.COLD_START,))
    for number in range(len(session.running)):
        session.running[number] = NEVER


@inline
def _level(session: Session, tank: np.void) -> float:
    return node_value(session, tank["node"], en.HEAD) - tank["ground"]


@kernel
def start_from_file(session: Session) -> None:
    for tank in session.tanks:
        _set_level(session, tank, tank["start"])
        tank["began"] = tank["start"]
    for link in session.controlled:
        link["began_open"] = link["is_open"]
    _start_cold(session)


@kernel
def start_next_period(session: Session) -> bool:
    """With the tanks, and the links that levels switch, as they are now. Returns whether the last period began so."""
    is_same = True
    for tank in session.tanks:
        level = min(max(_level(session, tank), tank["empty"] + tank["inset"]), tank["full"] - tank["inset"])
        is_same &= not abs(level - tank["began"]) > SAME_LEVEL
        tank["began"] = level
    for link in session.controlled:
        if link["is_carried"]:
            is_open = link_value(session, link["link"], en.STATUS) > 0
            is_same &= is_open == link["began_open"]
            link["began_open"] = is_open
    for tank in session.tanks:
        _set_level(session, tank, tank["began"])
    _start_cold(session)
    for link in session.controlled:
        if link["began_open"] != link["is_open"]:
            set_link(session, link["link"], en.STATUS, 1.0 if link["began_open"] else 0.0)
    return is_same


@kernel
def note_moment(session: Session, noted: np.ndarray) -> None:
    """Each tank's level, and then whether each controlled link is open, with its setting."""
    for place, tank in enumerate(session.tanks):
        level = _level(session, tank)
        if level > tank["full"] - _AT_LIMIT:
            level = tank["full"]
        noted[place] = tank["empty"] if level < tank["empty"] + _AT_LIMIT else level
    for place, link in enumerate(session.controlled):
        at = len(session.tanks) + 2 * place
        noted[at] = link_value(session, link["link"], en.STATE) != _CLOSED
        noted[at + 1] = link_value(session, link["link"], en.SETTING) if link["has_setting"] else 0.0


@kernel
def start_at_moment(session: Session, noted: np.ndarray, time: int) -> None:
    """A cold start, so that nothing that was solved since the moment was noted leaves a trace."""
    for place, tank in enumerate(session.tanks):
        _set_level(session, tank, noted[place])
    _start_cold(session)
    ask(session, Call.settimeparam, (en.PRESENT_TIME, time))
    for place, link in enumerate(session.controlled):
        at = len(session.tanks) + 2 * place
        regulates = link["kind"] != PIPE and noted[at + 1] > 0 and (noted[at] > 0 or link["kind"] != PUMP)
        set_link(session, link["link"], en.SETTING if regulates else en.STATUS, noted[at + 1 if regulates else at])
