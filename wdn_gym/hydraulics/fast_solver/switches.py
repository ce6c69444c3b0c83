"""Links that open and close: pipes that may be left out, check valves, links at full or empty tanks, pumps and valves.

The rules and tolerances are EPANET's.
"""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import (
    WIDTH,
    Vec,
    lane_of,
    larger,
    load,
    lowest_bit,
    magnitude,
    root,
    smaller,
    splat,
    store,
    where,
)
from wdn_gym.hydraulics.block import law_of
from wdn_gym.hydraulics.fast_solver.system import Hydraulics
from wdn_gym.hydraulics.headloss import CLOSED_RESISTANCE
from wdn_gym.hydraulics.model import DIAMETER, MINOR, PER_SHARE, PRV, PUMP, RESISTANCE, Model
from wdn_gym.hydraulics.operation import Operation
from wdn_gym.hydraulics.pump_curves import END_OF_CURVE, MOST_LIFT, START_FLOW, PumpCurves

UNSOLVED = 0.0
CLOSED = 1.0
OPEN = 2.0
ACTIVE = 3.0
HEAD_TOLERANCE = 0.0005
_FLOW_TOLERANCE = 0.0001
_RESTART = 0.3  # Cubic feet a second.


@kernel
def pump_loss(curves: PumpCurves, curve: Vec, flow: Vec, speed: Vec, lanes: int) -> tuple[Vec, Vec]:
    """A running pump's head loss, which is negative, and its slope. At a speed s, the head is s² · H(q / s)."""
    loss = splat(0)
    slope = splat(0)
    segments = curves.segments
    normal_flow = flow / speed
    while lanes:
        slot = lowest_bit(lanes)
        lanes &= lanes - 1
        own_flow = lane_of(normal_flow, slot)
        size = max(abs(own_flow), 1e-6)
        k = curves.spans[int(lane_of(curve, slot))]["first_segment"]
        while size > segments[k]["until"]:
            k += 1
        segment = segments[k]
        secant = segment["slope"]
        if segment["power"] == -1:
            secant /= size * size
        elif segment["power"] != 1:
            secant *= size ** (segment["power"] - 1)
        loss = where(1 << slot, secant * own_flow - segment["level"], loss)
        slope = where(1 << slot, secant * segment["power"], slope)
    return loss * speed * speed, slope * speed


@inline
def next_flow_at_power(power: Vec, flow: Vec, change: Vec, lift: Vec) -> Vec:
    """The next flow of a pump whose lift times its flow is `power`.

    Newton's `change` can overshoot to below 0, and from near 0 it only doubles the flow. Against a shut valve, the
    pump passes the least flow: what leaks through a closed link.
    """
    least = root(power / CLOSED_RESISTANCE)
    overshoots = flow + change < -1e-3 * flow
    wanted = larger(where(overshoots, 0.5 * flow, flow + change), least)
    restarted = smaller(power / larger(lift, 1e-3), _RESTART)
    return where(lift * flow < 0.25 * power, larger(wanted, restarted), wanted)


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
    barred = switch["shut"] | switch["out_of_service"] | (switch["no_forward"] & switch["no_backward"])
    return (law_of(link, laws, DIAMETER) > 0) & ~barred


@inline
def next_status(
    link: np.void, laws: np.ndarray, switch: np.void, setting: Vec, status: Vec, flow: Vec, upper: Vec, lower: Vec
) -> Vec:
    """The status that the heads at a link's two ends, and its flow, call for."""
    drop = upper - lower
    if link["kind"] == PUMP:
        return where(0 - drop > law_of(link, laws, MOST_LIFT) * setting * setting + HEAD_TOLERANCE, CLOSED, OPEN)
    if link["kind"] != PRV:
        way = where(switch["no_backward"], 1, -1)
        push = drop * way
        against = (flow * way < -_FLOW_TOLERANCE) | (push < -HEAD_TOLERANCE)
        return where(one_way(switch), where(against, CLOSED, where(push > HEAD_TOLERANCE, OPEN, status)), status)
    above = setting + HEAD_TOLERANCE
    below = setting - HEAD_TOLERANCE
    if_active = where(upper - link["law"][MINOR] * flow * flow < below, OPEN, ACTIVE)
    if_open = where(lower < above, OPEN, ACTIVE)
    reopens = (upper < below) & (drop > HEAD_TOLERANCE)
    if_closed = where((upper > above) & (lower < below), ACTIVE, where(reopens, OPEN, CLOSED))
    flowing = where(flow < -_FLOW_TOLERANCE, CLOSED, where(status == ACTIVE, if_active, if_open))
    return where(setting < math.inf, where(status == CLOSED, if_closed, flowing), status)


@inline
def _overrun(model: Model, net: Hydraulics, laws: np.ndarray, solution: np.ndarray, number: int, allowed: float) -> Vec:
    """As `model.overrun_of`."""
    shape = model.shape[0]
    switch = net.switches[number]
    end_of_curve = load(net.settings, number) * law_of(model.links[switch["link"]], laws, END_OF_CURVE)
    share = load(solution, shape["flow_row"] + switch["link"]) / end_of_curve
    is_over = (load(solution, shape["status_row"] + number) == OPEN) & (share > allowed)
    return where(is_over, PER_SHARE * (share - allowed), 0)


@inline
def overruns(model: Model, net: Hydraulics, laws: np.ndarray, solution: np.ndarray) -> Vec:
    """The violation, in feet, of the pumps that run past their curves."""
    total = splat(0)
    for number, switch in enumerate(net.switches):
        if switch["allowed"] < math.inf:
            total += _overrun(model, net, laws, solution, number, switch["allowed"])
    return total


@kernel
def note_overruns(model: Model, net: Hydraulics, laws: np.ndarray, solution: np.ndarray, jobs: np.ndarray) -> None:
    """The same in fires, into each lane's `findings.JOB`."""
    for job in jobs:
        job["overrun"] = 0.0
    for number, switch in enumerate(net.switches):
        if switch["allowed_in_fire"] < math.inf:
            overrun = _overrun(model, net, laws, solution, number, switch["allowed_in_fire"])
            for slot in range(WIDTH):
                if lane_of(overrun, slot) > 0:
                    jobs[slot]["overrun"] += lane_of(overrun, slot)
                    jobs[slot]["pump"] = switch["link"]


@inline
def pass_on_speeds(net: Hydraulics, operation: Operation) -> None:
    for pump, number in enumerate(net.pump_switches):
        store(operation.speeds, pump, load(net.settings, number))
