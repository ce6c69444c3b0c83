"""Links that open and close: pipes that may be left out, check valves, links at full or empty tanks, pumps and valves.

The rules and tolerances are EPANET's.
"""

import math

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.simd import Vec, magnitude, root, smaller, where
from wdn_gym.hydraulics.block import law_of
from wdn_gym.hydraulics.model import DIAMETER, FCV, MINOR, PRV, PSV, PUMP, RESISTANCE
from wdn_gym.hydraulics.pump_curves import MOST_LIFT, START_FLOW

UNSOLVED = 0.0
CLOSED = 1.0
OPEN = 2.0
ACTIVE = 3.0
HEAD_TOLERANCE = 0.0005
_FLOW_TOLERANCE = 0.0001


@inline
def opening_flow(link: np.void, laws: np.ndarray, setting: Vec, drop: Vec, darcy: bool) -> Vec:
    """A first guess for a link that has just opened, from the head that was across it."""
    if link["kind"] == PUMP:
        return setting * law_of(link, laws, START_FLOW)
    resistance = law_of(link, laws, RESISTANCE) * (0.02 if darcy else 1.0) + law_of(link, laws, MINOR)
    diameter = law_of(link, laws, DIAMETER)
    size = smaller(0.7 * root(magnitude(drop) / (resistance + 1e-9)), 5 * diameter * diameter)
    return where(drop < 0, 0 - size, size)


@inline
def one_way(switch: np.void) -> int:
    """The lanes in which a link lets water through one way only, or neither."""
    return switch["no_forward"] | switch["no_backward"]


@inline
def is_laid(link: np.void, laws: np.ndarray, switch: np.void) -> int:
    """The lanes in which a switching link is there, and free to open."""
    barred = (
        switch["shut"] | switch["out_of_service"] | switch["stalled"] | (switch["no_forward"] & switch["no_backward"])
    )
    return (law_of(link, laws, DIAMETER) > 0) & ~barred


@inline
def regulates(kind: int) -> bool:
    """Whether a link is a valve that is ACTIVE while it holds its setting. That is infinite if it is held open."""
    return kind in (PRV, PSV, FCV)


@inline
def _of_pressure_valve(status: Vec, spare: Vec, excess: Vec, minor_loss: Vec, drop: Vec) -> Vec:
    """For a PRV, the heads by which its inlet and its outlet are above its setting. A PSV is its mirror image."""
    if_active = where(spare - minor_loss < -HEAD_TOLERANCE, OPEN, ACTIVE)
    if_open = where(excess < HEAD_TOLERANCE, OPEN, ACTIVE)
    reopens = (spare < -HEAD_TOLERANCE) & (drop > HEAD_TOLERANCE)
    if_closed = where((spare > HEAD_TOLERANCE) & (excess < -HEAD_TOLERANCE), ACTIVE, where(reopens, OPEN, CLOSED))
    return where(status == CLOSED, if_closed, where(status == ACTIVE, if_active, if_open))


@inline
def next_status(
    link: np.void, laws: np.ndarray, switch: np.void, setting: Vec, status: Vec, flow: Vec, upper: Vec, lower: Vec
) -> Vec:
    """The status that the heads at a link's two ends, and its flow, call for."""
    drop = upper - lower
    kind = link["kind"]
    if kind == PUMP:
        return where(0 - drop > law_of(link, laws, MOST_LIFT) * setting * setting + HEAD_TOLERANCE, CLOSED, OPEN)
    if not regulates(kind):
        way = where(switch["no_backward"], 1, -1)
        push = drop * way
        against = (flow * way < -_FLOW_TOLERANCE) | (push < -HEAD_TOLERANCE)
        return where(one_way(switch), where(against, CLOSED, where(push > HEAD_TOLERANCE, OPEN, status)), status)
    minor_loss = link["law"][MINOR] * flow * flow
    if kind == FCV:
        holds = ((status == OPEN) & (flow > setting)) | ((status == ACTIVE) & (drop - minor_loss > -HEAD_TOLERANCE))
        wanted = where(holds, ACTIVE, OPEN)
    else:
        spare = upper - setting if kind == PRV else setting - lower
        wanted = _of_pressure_valve(status, spare, spare - drop, minor_loss, drop)
        wanted = where((flow < -_FLOW_TOLERANCE) & ~(status == CLOSED), CLOSED, wanted)
    return where(setting < math.inf, wanted, status)
