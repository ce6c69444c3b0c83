"""The fast engine: EPANET's gradient method (Todini and Pilati) on the reduced network, sixteen lanes at once.

Each chain's head loss h is made linear about its flow Q, as Q' = base + conductance · (H_start − H_end), where
the conductance is 1 / h'(Q). Continuity at the nodes is then a weighted Laplacian in the heads. A lane that has
converged keeps its flows, so further iterations for its neighbours' sake give it the same answer again.
"""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import Vec, add, count_of, larger, load, magnitude, row_of, smaller, splat, store, where
from wdn_gym.hydraulics.block import ALLOWED, SPENT, fetch_law, law_of, loss_in
from wdn_gym.hydraulics.fast_solver.laplacian import (
    BASE,
    BEND,
    CHANGE,
    CONDUCTANCE,
    FLOW,
    PER_CHAIN,
    Scratch,
    eliminate,
    keep,
    stamp,
)
from wdn_gym.hydraulics.fast_solver.layout import Layout
from wdn_gym.hydraulics.fast_solver.switches import (
    ACTIVE,
    CLOSED,
    OPEN,
    UNSOLVED,
    is_laid,
    next_flow_at_power,
    next_status,
    one_way,
    opening_flow,
    pump_loss,
)
from wdn_gym.hydraulics.fast_solver.system import Hydraulics
from wdn_gym.hydraulics.headloss import CLOSED_RESISTANCE, hazen_williams
from wdn_gym.hydraulics.model import DIAMETER, PRV, PUMP, TCV, Model
from wdn_gym.hydraulics.pump_curves import CURVE, MOST_LIFT

# Feet. It bounds the sum over all links of the head loss that the last step leaves unbalanced.
TOLERANCE = 3e-4
MAX_ITERATIONS = 80
_LEAST_SLOPE = 1e-7
_HOLD = 1e6  # The conductance with which an active PRV holds its outlet.
_PRECISION = 2e-15  # Of a head, relative to itself.
_GREAT_LIFT = 1e3  # Feet. Above it, a pump's tolerance grows with its lift.
_WORTH_LEAVING = 9  # Lanes that could begin their next trials.
_EAGER_CHECKS = 6  # After this many iterations, statuses change only once the flows have settled.


@inline
def _linearise_chains(
    layout: Layout, laws: np.ndarray, scratch: Scratch, head: np.ndarray, case: int, darcy: bool
) -> None:
    offsets = layout.member_offset[case]
    for c in range(layout.plain_chains):
        chain = layout.chains[c]
        flow = load(scratch.chain, PER_CHAIN * c + FLOW)
        loss = splat(0)
        slope = splat(_LEAST_SLOPE)
        bend = splat(0)
        for m in range(chain["first"], chain["stop"]):
            fetch_law(layout.members, m, laws, darcy)
            own_loss, own_slope, own_bend = loss_in(layout.members[m], laws, flow + row_of(offsets, m), darcy)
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
def _linearise_switches(
    net: Hydraulics,
    links: np.ndarray,
    laws: np.ndarray,
    scratch: Scratch,
    head: np.ndarray,
    statuses: np.ndarray,
    darcy: bool,
) -> None:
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
        is_open = status == OPEN
        if is_open:
            if link["kind"] == PUMP:
                loss, slope = pump_loss(net.curves, law_of(link, laws, CURVE), flow, setting, is_open)
            elif link["kind"] == TCV:
                loss, slope, bend = hazen_williams(flow, splat(0), setting)
            else:
                loss, slope, bend = loss_in(link, laws, flow, darcy)
            conductance = where(is_open, 1.0 / larger(slope, _LEAST_SLOPE), conductance)
            base = where(is_open, flow - conductance * loss, 0)
            bend = where(is_open, bend, 0)
        active = status == ACTIVE
        if active:
            conductance = where(active, 0, conductance)
            base = where(active, flow, base)
            add(scratch.ground, chain["lower"], where(active, _HOLD, 0))
            add(scratch.inflow, chain["lower"], where(active, _HOLD * setting, 0))
        keep(scratch, c, conductance, base, bend)
        stamp(chain, scratch, head, conductance, base)


@inline
def _changes(net: Hydraulics, links: np.ndarray, scratch: Scratch, head: np.ndarray, statuses: np.ndarray) -> Vec:
    """Find each chain's change of flow, and return the head loss that the step leaves unbalanced."""
    layout = net.layout
    error = splat(0)
    for c in range(len(layout.chains)):
        chain = layout.chains[c]
        at = PER_CHAIN * c
        flow = load(scratch.chain, at + FLOW)
        conductance = load(scratch.chain, at + CONDUCTANCE)
        upper = load(head, chain["start"])
        lower = load(head, chain["end"])
        change = load(scratch.chain, at + BASE) + conductance * (upper - lower) - flow
        if c >= layout.plain_chains:
            s = c - layout.plain_chains
            link = links[net.switches[s]["link"]]
            kind = link["kind"]
            setting = load(net.settings, s)
            if kind == PUMP:
                running = load(statuses, s) == OPEN
                unbalanced = magnitude(change) / conductance
                if link["law"][MOST_LIFT] == math.inf:
                    segment = net.curves.spans[int(link["law"][CURVE])]["first_segment"]
                    power = setting * setting * setting * -net.curves.segments[segment]["slope"]
                    change = where(running, next_flow_at_power(power, flow, change, lower - upper) - flow, change)
                    unbalanced = magnitude(change) / conductance * smaller(_GREAT_LIFT * flow / power, 1)
                error += where(running, unbalanced, 0)
            elif kind == PRV:
                active = load(statuses, s) == ACTIVE
                is_held = magnitude(setting - lower) < _PRECISION * magnitude(setting)  # Or rounding stirs the flow.
                change = where(active, where(is_held, 0, _HOLD * (setting - lower)), change)
                # The inlet has yet to feel this change. We allow that the flow costs 100 ft to bring there.
                error += where(active, 100 * magnitude(change) / (magnitude(flow) + 0.01), 0)
        store(scratch.chain, at + CHANGE, change)
        error += load(scratch.chain, at + BEND) * change * change
    return error


@inline
def _switch(
    net: Hydraulics,
    links: np.ndarray,
    laws: np.ndarray,
    scratch: Scratch,
    head: np.ndarray,
    statuses: np.ndarray,
    mask: int,
    darcy: bool,
) -> int:
    """Let valves and pumps open or close in the lanes of the mask. Returns the lanes in which any did."""
    layout = net.layout
    switched = 0
    for s in range(len(net.switches)):
        chain = layout.chains[layout.plain_chains + s]
        at = PER_CHAIN * (layout.plain_chains + s)
        switch = net.switches[s]
        link = links[switch["link"]]
        if link["kind"] != PRV and not one_way(switch):
            continue
        setting = load(net.settings, s)
        status = load(statuses, s)
        flow = load(scratch.chain, at + FLOW)
        upper = load(head, chain["start"])
        lower = load(head, chain["end"])
        wanted = next_status(link, laws, switch, setting, status, flow + load(scratch.chain, at + CHANGE), upper, lower)
        changed = mask & ~(wanted == status) & is_laid(link, laws, switch)
        if changed:
            store(statuses, s, where(changed, wanted, status))
            guess = opening_flow(link, laws, setting, upper - lower, darcy) - flow
            opened = changed & (status == CLOSED) & (wanted == OPEN)
            store(scratch.chain, at + CHANGE, where(opened, guess, load(scratch.chain, at + CHANGE)))
            switched |= changed
    return switched


@inline
def _last(old: np.ndarray, new: np.ndarray, row: int, resumed: int) -> Vec:
    return where(resumed, load(new, row), load(old, row)) if resumed else load(old, row)


@inline
def _start(
    net: Hydraulics,
    links: np.ndarray,
    shape: np.void,
    laws: np.ndarray,
    scratch: Scratch,
    old: np.ndarray,
    new: np.ndarray,
    cold: int,
    resumed: int,
) -> None:
    """Take flows and statuses from the old solution, or from the new in the lanes that are resumed.

    The cold lanes start at 1 ft/s, as EPANET does.
    """
    layout = net.layout
    for source in range(len(net.source_head)):
        store(new, shape["junctions"] + source, load(net.source_head, source))
    for c in range(len(layout.chains)):
        chain = layout.chains[c]
        step = layout.members[chain["first"]]
        link = links[step["link"]]
        flow = _last(old, new, shape["flow_row"] + step["link"], resumed) * step["sign"]
        if cold:
            diameter = law_of(link, laws, DIAMETER)
            flow = where(cold, (math.pi / 4) * diameter * diameter, flow)
        if c >= layout.plain_chains:
            s = c - layout.plain_chains
            switch = net.switches[s]
            status = where(cold, UNSOLVED, _last(old, new, shape["status_row"] + s, resumed))
            setting = load(net.settings, s)
            laid = is_laid(link, laws, switch)
            fresh = status == UNSOLVED
            opened = 0
            if link["kind"] == PUMP:
                opened = laid & fresh
            elif link["kind"] != PRV:
                opened = laid & ~one_way(switch) & (status == CLOSED)
            if opened:
                drop = load(old, chain["start"]) - load(old, chain["end"])
                flow = where(opened, opening_flow(link, laws, setting, drop, shape["darcy"]), flow)
            first = where(setting < math.inf if link["kind"] == PRV else 0, ACTIVE, OPEN)
            store(new, shape["status_row"] + s, where(laid, where(fresh | opened, first, status), CLOSED))
        store(scratch.chain, PER_CHAIN * c + FLOW, flow)


@inline
def _spread(layout: Layout, shape: np.void, laws: np.ndarray, scratch: Scratch, new: np.ndarray, case: int) -> None:
    """From the reduced network's solution to every link's flow and every node's head."""
    flow_row = shape["flow_row"]
    darcy = shape["darcy"]
    offsets = layout.member_offset[case]
    branch_flow = layout.branch_flow[case]
    for c in range(len(layout.chains)):
        chain = layout.chains[c]
        change = load(scratch.chain, PER_CHAIN * c + CHANGE)
        flow = load(scratch.chain, PER_CHAIN * c + FLOW) + change
        level = load(new, chain["start"])
        for m in range(chain["first"], chain["stop"]):
            step = layout.members[m]
            store(new, flow_row + step["link"], (flow + row_of(offsets, m)) * step["sign"])
            if m + 1 < chain["stop"]:
                level -= load(scratch.member, 2 * (m - c)) + load(scratch.member, 2 * (m - c) + 1) * change
                store(new, step["far"], level)
    for b in range(len(layout.branches)):
        step = layout.branches[b]
        fetch_law(layout.branches, b, laws, darcy)
        loss, _, _ = loss_in(step, laws, row_of(branch_flow, b), darcy)
        store(new, flow_row + step["link"], row_of(branch_flow, b) * step["sign"])
        store(new, step["far"], load(new, step["near"]) - loss)


@inline
def _is_beyond(model: Model, layout: Layout, head: np.ndarray, case: int, error: Vec, allowed: Vec) -> int:
    """The lanes whose violation is surely more than allowed. No head is out by more than the unbalanced `error`."""
    short = splat(0)
    for row in layout.rows:
        short += larger(model.junctions[case, row["node"]]["min_head"] - error - load(head, row["node"]), 0)
    return short * model.shape[0]["per_foot"] > allowed


@kernel
def solve(
    model: Model,
    net: Hydraulics,
    laws: np.ndarray,
    scratch: Scratch,
    old: np.ndarray,
    new: np.ndarray,
    terms: np.ndarray,
    case: int,
    lanes: int,
    cold: int,
    impatient: int,
) -> tuple[int, int]:
    """Solve one load case in the lanes of a mask. Returns those that did not converge, and the iterations.

    Once most of the `impatient` lanes are solved, it leaves the rest unfinished, with their SPENT iterations in
    `terms`. The next call goes on with those, and they end as they would have.
    """
    links = model.links
    shape = model.shape[0]
    layout = net.layout
    darcy = shape["darcy"]
    statuses = new[shape["status_row"] :]
    spent = load(terms, SPENT)
    allowed = load(terms, ALLOWED)
    _start(net, links, shape, laws, scratch, old, new, cold, spent > 0)
    iteration = 0
    failed = 0
    while True:
        iteration += 1
        spent += 1
        for e in range(len(scratch.entry)):
            store(scratch.entry, e, 0)
        for i in range(len(layout.rows)):
            store(scratch.ground, i, 0)
            store(scratch.inflow, i, 0 - row_of(layout.row_demand[case], i))
        _linearise_chains(layout, laws, scratch, new, case, darcy)
        _linearise_switches(net, links, laws, scratch, new, statuses, darcy)
        depth = larger(shape["hopeless_head"] - eliminate(layout, scratch, new), 0)
        error = _changes(net, links, scratch, new, statuses)
        settled = lanes & (error < TOLERANCE + smaller(1e-5 * depth, shape["most_slack"]))
        if lanes & ~settled & (allowed < math.inf):
            settled |= lanes & _is_beyond(model, layout, new, case, error, allowed)
        checked = settled | (lanes & ~(spent > _EAGER_CHECKS))
        switched = _switch(net, links, laws, scratch, new, statuses, checked, darcy)
        lanes &= switched | ~settled
        failed |= lanes & (spent == MAX_ITERATIONS)
        lanes &= ~failed
        if not lanes or count_of(impatient & ~lanes) >= _WORTH_LEAVING:
            break
        for c in range(len(layout.chains)):
            change = load(scratch.chain, PER_CHAIN * c + CHANGE)
            add(scratch.chain, PER_CHAIN * c + FLOW, where(lanes, change, 0))
    store(terms, SPENT, where(lanes, spent, 0))
    _spread(layout, shape, laws, scratch, new, case)
    for node in range(shape["top_row"]):  # At one moment, the highest heads are the lowest.
        store(new, shape["top_row"] + node, load(new, node))
    return failed, iteration
