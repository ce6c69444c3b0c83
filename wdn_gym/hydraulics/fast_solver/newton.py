"""The fast engine: EPANET's gradient method (Todini and Pilati) on the reduced network, sixteen lanes at once.

With each chain's head loss made linear, continuity at the nodes is a weighted Laplacian in the heads. A lane that has
converged keeps its flows, so further iterations for its neighbours' sake give it the same answer again.
"""

import math

import numpy as np

from wdn_gym.compiled.interrupts import listen
from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import Vec, add, count_of, larger, load, row_of, smaller, splat, store, where
from wdn_gym.hydraulics.block import ALLOWED, SPENT, fetch_law, law_of, loss_in
from wdn_gym.hydraulics.fast_solver.emitters import emitters_changes, linearise_emitters, start_emitter
from wdn_gym.hydraulics.fast_solver.laplacian import CHANGE, FLOW, PER_CHAIN, Scratch, eliminate
from wdn_gym.hydraulics.fast_solver.layout import Layout
from wdn_gym.hydraulics.fast_solver.linearisation import changes, linearise_chains, linearise_switches
from wdn_gym.hydraulics.fast_solver.switches import (
    ACTIVE,
    CLOSED,
    OPEN,
    UNSOLVED,
    is_laid,
    next_status,
    one_way,
    opening_flow,
    regulates,
)
from wdn_gym.hydraulics.fast_solver.system import Hydraulics
from wdn_gym.hydraulics.model import DIAMETER, PSV, PUMP, Model

# Feet. It bounds the sum over all links of the head loss that the last step leaves unbalanced.
TOLERANCE = 3e-4
MAX_ITERATIONS = 80
_ABSURD_DROP = 1e4  # Feet. With more across it, a PSV is starving a demand.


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
        if not regulates(link["kind"]) and not one_way(switch):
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
            elif not regulates(link["kind"]):
                opened = laid & ~one_way(switch) & (status == CLOSED)
            if opened:
                drop = load(old, chain["start"]) - load(old, chain["end"])
                flow = where(opened, opening_flow(link, laws, setting, drop, shape["darcy"]), flow)
            first = where(setting < math.inf if regulates(link["kind"]) else 0, ACTIVE, OPEN)
            store(new, shape["status_row"] + s, where(laid, where(fresh | opened, first, status), CLOSED))
        store(scratch.chain, PER_CHAIN * c + FLOW, flow)
    for number in range(len(net.emitters)):
        start_emitter(net, scratch, number, _last(old, new, shape["emitter_row"] + number, resumed), cold)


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
    for c in range(len(layout.chains), len(scratch.chain) // PER_CHAIN):
        flow = load(scratch.chain, PER_CHAIN * c + FLOW) + load(scratch.chain, PER_CHAIN * c + CHANGE)
        store(new, shape["emitter_row"] + c - len(layout.chains), flow)


@inline
def _starves(net: Hydraulics, links: np.ndarray, head: np.ndarray) -> int:
    """The lanes in which a PSV cannot both hold its setting and pass the demand behind it. EPANET must judge them."""
    lanes = 0
    for switch in net.switches:
        link = links[switch["link"]]
        if link["kind"] == PSV:
            lanes |= load(head, link["start"]) - load(head, link["end"]) > _ABSURD_DROP
    return lanes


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

    Statuses change once the flows have settled, and also at the first three odd iterations. The heads straight after a
    change would often undo it.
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
    given = lanes
    listen(scratch.listener, len(links))
    while True:
        iteration += 1
        spent += 1
        for e in range(len(scratch.entry)):
            store(scratch.entry, e, 0)
        for i in range(len(layout.rows)):
            store(scratch.ground, i, 0)
            store(scratch.inflow, i, 0 - row_of(layout.row_demand[case], i))
        linearise_chains(layout, laws, scratch, new, case, darcy)
        linearise_switches(net, links, laws, scratch, new, statuses, given, darcy)
        linearise_emitters(net, scratch)
        depth = larger(shape["hopeless_head"] - eliminate(layout, scratch, new), 0)
        error = changes(net, links, scratch, new, statuses) + emitters_changes(net, scratch, new)
        settled = lanes & (error < TOLERANCE + smaller(1e-5 * depth, shape["most_slack"]))
        if lanes & ~settled & (allowed < math.inf):
            settled |= lanes & _is_beyond(model, layout, new, case, error, allowed)
        checked = settled | (lanes & ((spent == 1) | (spent == 3) | (spent == 5)))
        switched = _switch(net, links, laws, scratch, new, statuses, checked, darcy)
        lanes &= switched | ~settled
        failed |= lanes & (spent == MAX_ITERATIONS)
        lanes &= ~failed
        if not lanes or 2 * count_of(impatient & ~lanes) > count_of(given):
            break
        for c in range(len(scratch.chain) // PER_CHAIN):
            change = load(scratch.chain, PER_CHAIN * c + CHANGE)
            add(scratch.chain, PER_CHAIN * c + FLOW, where(lanes, change, 0))
    store(terms, SPENT, where(lanes, spent, 0))
    _spread(layout, shape, laws, scratch, new, case)
    for node in range(shape["top_row"]):  # At one moment, the highest heads are the lowest.
        store(new, shape["top_row"] + node, load(new, node))
    return failed | (given & ~lanes & _starves(net, links, new)), iteration
