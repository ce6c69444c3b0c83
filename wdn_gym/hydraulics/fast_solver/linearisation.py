"""Making each chain's head loss linear about its flow, and finding the change of flow that new heads give.

A head loss h about a flow Q becomes Q' = base + conductance · (H_start − H_end), where the conductance is 1 / h'(Q).
"""

import math

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.simd import Vec, add, larger, load, magnitude, row_of, smaller, splat, store, where
from wdn_gym.hydraulics.block import fetch_law, law_of, loss_at, loss_in
from wdn_gym.hydraulics.fast_solver.laplacian import (
    BASE,
    BEND,
    CHANGE,
    CONDUCTANCE,
    FLOW,
    LEAST_SLOPE,
    PER_CHAIN,
    Scratch,
    keep,
    stamp,
)
from wdn_gym.hydraulics.fast_solver.layout import Layout
from wdn_gym.hydraulics.fast_solver.pumps import next_flow_at_power, power_of, pump_loss
from wdn_gym.hydraulics.fast_solver.switches import ACTIVE, OPEN
from wdn_gym.hydraulics.fast_solver.system import Hydraulics
from wdn_gym.hydraulics.headloss import CLOSED_RESISTANCE, friction_factor, hazen_williams
from wdn_gym.hydraulics.model import FCV, PRV, PUMP, TCV
from wdn_gym.hydraulics.pump_curves import CURVE, MOST_LIFT

_HOLD = 1e6  # The conductance with which an active PRV holds its outlet, and a PSV its inlet.
_PRECISION = 2e-15  # Of a head, relative to itself.
_GREAT_LIFT = 1e3  # Feet. Above it, a pump's tolerance grows with its lift.


@inline
def linearise_chains(
    layout: Layout, laws: np.ndarray, scratch: Scratch, head: np.ndarray, case: int, darcy: bool
) -> None:
    """The powers have a loop of their own, which is short enough for the processor to overlap its turns."""
    offsets = layout.member_offset[case]
    for c in range(0 if darcy else layout.plain_chains):
        flow = load(scratch.chain, PER_CHAIN * c + FLOW)
        for m in range(layout.chains[c]["first"], layout.chains[c]["stop"]):
            store(scratch.factor, m, friction_factor(flow + row_of(offsets, m)))
    for c in range(layout.plain_chains):
        chain = layout.chains[c]
        flow = load(scratch.chain, PER_CHAIN * c + FLOW)
        loss = splat(0)
        slope = splat(LEAST_SLOPE)
        bend = splat(0)
        for m in range(chain["first"], chain["stop"]):
            fetch_law(layout.members, m, laws, darcy)
            factor = load(scratch.factor, 0 if darcy else m)
            own_loss, own_slope, own_bend = loss_at(layout.members[m], laws, flow + row_of(offsets, m), factor, darcy)
            if m + 1 < chain["stop"]:
                store(scratch.member, 2 * (m - c), own_loss)
                store(scratch.member, 2 * (m - c) + 1, own_slope)
            loss += own_loss
            slope += own_slope
            bend += own_bend
        conductance = 1.0 / slope
        keep(scratch, c, conductance, flow - conductance * loss, bend)
        stamp(chain, scratch, head, conductance, flow - conductance * loss)


@inline
def linearise_switches(
    net: Hydraulics,
    links: np.ndarray,
    laws: np.ndarray,
    scratch: Scratch,
    head: np.ndarray,
    statuses: np.ndarray,
    lanes: int,
    darcy: bool,
) -> None:
    """In the other lanes, every switch is taken to be closed."""
    layout = net.layout
    for s in range(len(net.switches)):
        c = layout.plain_chains + s
        switch = net.switches[s]
        setting = load(net.settings, s)
        status = load(statuses, s)
        chain = layout.chains[c]
        flow = load(scratch.chain, PER_CHAIN * c + FLOW)
        link = links[switch["link"]]
        conductance = splat(1 / CLOSED_RESISTANCE)
        base = splat(0)
        bend = splat(0)
        is_open = lanes & (status == OPEN)
        if is_open:
            if link["kind"] == PUMP:
                loss, slope, own_bend, reach = pump_loss(net.curves, law_of(link, laws, CURVE), flow, setting, is_open)
                store(scratch.pump, 2 * s, own_bend)
                store(scratch.pump, 2 * s + 1, reach)
            elif link["kind"] == TCV:
                loss, slope, bend = hazen_williams(flow, splat(0), setting)
            else:
                loss, slope, bend = loss_in(link, laws, flow, darcy)
            conductance = where(is_open, 1.0 / larger(slope, LEAST_SLOPE), conductance)
            base = where(is_open, flow - conductance * loss, 0)
            bend = where(is_open, bend, 0)
        active = lanes & (status == ACTIVE)
        if active and link["kind"] == FCV:
            base = where(active, setting, base)
        elif active:
            held = chain["lower"] if link["kind"] == PRV else chain["upper"]
            conductance = where(active if link["kind"] == PRV else 0, 0, conductance)
            base = where(active, flow, base)
            add(scratch.ground, held, where(active, _HOLD, 0))
            add(scratch.inflow, held, where(active, _HOLD * setting, 0))
        keep(scratch, c, conductance, base, bend)
        stamp(chain, scratch, head, conductance, base)


@inline
def _of_pump(net: Hydraulics, link: np.void, scratch: Scratch, s: int, change: Vec, lift: Vec) -> tuple[Vec, Vec]:
    """A running pump's change of flow, and the head that it leaves unbalanced."""
    at = PER_CHAIN * (net.layout.plain_chains + s)
    flow = load(scratch.chain, at + FLOW)
    weight = splat(1)
    if link["law"][MOST_LIFT] == math.inf:
        power = power_of(net, link, s)
        weight = where(flow + change < 0, larger(magnitude(lift) * flow / power, 1), 1)
        weight *= smaller(_GREAT_LIFT * flow / power, 1)
        change = next_flow_at_power(power, flow, change, lift) - flow
    size = magnitude(change)
    is_near = size < load(scratch.pump, 2 * s + 1)
    slope = where(is_near, load(scratch.pump, 2 * s) * size, 1.0 / load(scratch.chain, at + CONDUCTANCE))
    return change, slope * size * weight


@inline
def changes(net: Hydraulics, links: np.ndarray, scratch: Scratch, head: np.ndarray, statuses: np.ndarray) -> Vec:
    """Find each chain's change of flow, and return the head loss that the step leaves unbalanced."""
    layout = net.layout
    error = splat(0)
    for c, chain in enumerate(layout.chains):
        at = PER_CHAIN * c
        drop = load(head, chain["start"]) - load(head, chain["end"])
        wanted = load(scratch.chain, at + BASE) + load(scratch.chain, at + CONDUCTANCE) * drop
        change = wanted - load(scratch.chain, at + FLOW)
        store(scratch.chain, at + CHANGE, change)
        error += load(scratch.chain, at + BEND) * change * change
    for s, switch in enumerate(net.switches):
        link = links[switch["link"]]
        at = PER_CHAIN * (layout.plain_chains + s)
        change = load(scratch.chain, at + CHANGE)
        chain = layout.chains[layout.plain_chains + s]
        upper = load(head, chain["start"])
        lower = load(head, chain["end"])
        running = load(statuses, s) == OPEN
        active = load(statuses, s) == ACTIVE
        if link["kind"] == PUMP and running:
            wanted, unbalanced = _of_pump(net, link, scratch, s, change, lower - upper)
            store(scratch.chain, at + CHANGE, where(running, wanted, change))
            error += where(running, unbalanced, 0)
        elif link["kind"] != FCV and active:
            setting = load(net.settings, s)
            off = setting - lower if link["kind"] == PRV else upper - setting
            is_held = magnitude(off) < _PRECISION * magnitude(setting)  # Or rounding stirs the flow.
            change += where(active & ~is_held, _HOLD * off, 0)
            store(scratch.chain, at + CHANGE, change)
            # The other end has yet to feel this change. We allow that the flow costs 100 ft there.
            error += where(active, 100 * magnitude(change) / (magnitude(load(scratch.chain, at + FLOW)) + 0.01), 0)
    return error
