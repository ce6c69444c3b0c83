"""Pumps on the fast engine: their heads, and running past their curves."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.powers import raised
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
from wdn_gym.hydraulics.fast_solver.switches import OPEN
from wdn_gym.hydraulics.fast_solver.system import Hydraulics
from wdn_gym.hydraulics.headloss import CLOSED_RESISTANCE
from wdn_gym.hydraulics.model import PER_SHARE, Model
from wdn_gym.hydraulics.operation import Operation
from wdn_gym.hydraulics.pump_curves import CURVE, END_OF_CURVE, PumpCurves

_RESTART = 0.3  # Cubic feet a second.


@kernel
def pump_loss(curves: PumpCurves, curve: Vec, flow: Vec, speed: Vec, lanes: int) -> tuple[Vec, Vec, Vec, Vec]:
    """A running pump's head loss, which is negative. At a speed s, the head is s² · H(q / s).

    It also returns the slope, a bound on half of |d²h/dq²|, and the change of flow within which that bound holds.
    """
    loss = slope = bend = reach = splat(0)
    normal_flow = flow / speed
    size = larger(magnitude(normal_flow), 1e-6)
    while lanes:
        number = lane_of(curve, lowest_bit(lanes))
        left = lanes & (curve == number)
        lanes &= ~left
        k = curves.spans[int(number)]["first_segment"]
        since = 0.0
        while left:
            segment = curves.segments[k]
            power = segment["power"]
            within = left & ~(size > segment["until"])
            left &= ~within
            if within:
                secant = splat(segment["slope"])
                if power == 1:
                    reach = where(within, smaller(size - since, segment["until"] - size), reach)
                else:
                    secant *= 1.0 / (size * size) if power == -1 else raised(size, power - 1)
                    bend = where(within, magnitude(secant * (0.7 * power * (power - 1))) / size, bend)
                    reach = where(within, 0.1 * size, reach)
                loss = where(within, secant * normal_flow - segment["level"], loss)
                slope = where(within, secant * power, slope)
            since = segment["until"]
            k += 1
    return loss * speed * speed, slope * speed, bend, reach * speed


@inline
def power_of(net: Hydraulics, link: np.void, switch: int) -> Vec:
    """Lift times flow, for a pump of constant power."""
    speed = load(net.settings, switch)
    return (
        speed
        * speed
        * speed
        * -net.curves.segments[net.curves.spans[int(link["law"][CURVE])]["first_segment"]]["slope"]
    )


@inline
def least_flow(power: Vec) -> Vec:
    """What such a pump drives through a closed link."""
    return root(power / CLOSED_RESISTANCE)


@inline
def next_flow_at_power(power: Vec, flow: Vec, change: Vec, lift: Vec) -> Vec:
    """The next flow of a pump whose lift times its flow is `power`.

    Newton's `change` can overshoot to below 0, and from near 0 it only doubles the flow. Against a shut valve, the
    pump passes the least flow.
    """
    overshoots = flow + change < -1e-3 * flow
    wanted = larger(where(overshoots, 0.5 * flow, flow + change), least_flow(power))
    restarted = smaller(power / larger(lift, 1e-3), _RESTART)
    return where(lift * flow < 0.25 * power, larger(wanted, restarted), wanted)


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
