"""Guided heuristics that resize part of the supply tree at once.

The supply tree joins each junction to the arc that brings it the most water. With flows taken as fixed, the
cheapest sizes that keep every junction's pressure follow by dynamic programming over the rise in each node's
head. The loops are not rebalanced: only the evaluation that follows tells what the flows really do.
"""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import WIDTH, load, smaller, splat, store
from wdn_gym.hydraulics.model import LOW_MARGIN, LOW_NODE
from wdn_gym.search.chance import below, uniform
from wdn_gym.search.moves.guide import BINS, MAX_OFFERS, SHUT, Guide, Reading, Tree, across, flow_along, wide

_NEVER = 1e200
_MIDDLE = BINS // 2
# A twig's `reach`: its arc keeps its size, may move one size, or is sized anew for a changed flow.
_KEPT, _NEAR, _ANEW = 0, 1, 2


@inline
def _drag(design: np.ndarray, guide: Guide, arc: int) -> float:
    decision = guide.arcs[arc]["decision"]
    return guide.arcs[arc]["drag"] if decision < 0 else guide.choices[decision, design[decision]]["drag"]


@kernel
def _grow(guide: Guide, reading: Reading, tree: Tree) -> None:
    """Find each junction's parent. `inflow` and `load` are the arc's flow now and as it is meant to be."""
    twigs = tree.twigs
    for node in range(len(twigs)):
        twig = twigs[node]
        twig["arc"] = twig["parent"] = twig["row"] = -1
        twig["mark"] = twig["reach"] = _KEPT
        twig["head"], twig["inflow"] = reading.head[node], 0.0
    for arc in range(len(guide.arcs)):
        flow = tree.flow[arc] = flow_along(guide, reading, arc)
        start, end = guide.arcs[arc]["start"], guide.arcs[arc]["end"]
        child = end if flow > 0 else start
        if child < len(reading.junctions) and abs(flow) > twigs[child]["inflow"]:
            twig = twigs[child]
            twig["arc"], twig["parent"] = arc, start + end - child
            twig["inflow"] = twig["load"] = abs(flow)


@kernel
def _sort(reading: Reading, tree: Tree) -> int:
    """Order the nodes, children first, and return their number. Nodes on a ring of pumped flow are left out."""
    twigs, count = tree.twigs, 0
    for node in range(len(twigs)):
        twigs[node]["children"] = 0
        limit = reading.junctions[node]["min_head"] if node < len(reading.junctions) else -math.inf
        twigs[node]["spare"] = twigs[node]["head"] - limit
    for node in range(len(twigs)):
        if twigs[node]["parent"] >= 0:
            twigs[twigs[node]["parent"]]["children"] += 1
    for leaf in range(len(twigs)):
        node = leaf
        while node >= 0 and twigs[node]["children"] == 0:
            tree.order[count] = node
            count += 1
            twigs[node]["children"] = -1
            node = twigs[node]["parent"]
            if node >= 0:
                twigs[node]["children"] -= 1
    return count


@inline
def _offer(
    design: np.ndarray, guide: Guide, reading: Reading, tree: Tree, lane: np.void, twig: np.void, price: float
) -> None:
    """List the options for a twig's arc: each one's cost, with noise, and how it raises the twig's head."""
    offers, arc = tree.offers[twig["row"]], twig["arc"]
    decision, drag = guide.arcs[arc]["decision"], _drag(design, guide, arc)
    drop = tree.twigs[twig["parent"]]["head"] - twig["head"]
    for k in range(MAX_OFFERS):
        offers[k, 0], offers[k, 1], offers[k, 2] = -1, _NEVER if k else 0.0, 0.0
    if twig["reach"] == _KEPT or drag == 0:
        return
    # Head loss for a unit of drag, at the flow meant. Where the flow is kept, the heads show it exactly.
    loss = drop / drag if twig["reach"] == _NEAR else max(twig["load"], 0.0) ** guide.power
    if decision < 0:
        offers[0, 2] = drop - drag * loss
        return
    choices, first, stop = guide.choices[decision], design[decision] - 1, design[decision] + 2
    if twig["reach"] == _ANEW:
        first, stop = _around_usual(choices, guide.options[decision], twig)
    for option in range(max(first, 0), min(stop, guide.options[decision])):
        choice, k = choices[option], option - max(first, 0)
        speeding = max(twig["load"] / choice["area"] - reading.max_velocity, 0.0)
        noise = lane["temperature"] * (uniform(lane) + (0.3 if option != design[decision] else 0.0))
        offers[k, 0], offers[k, 1] = option, min(choice["cost"] + price * speeding + noise, _NEVER)
        offers[k, 2] = drop - choice["drag"] * loss


@inline
def _around_usual(choices: np.ndarray, options: int, twig: np.void) -> tuple[int, int]:
    """The span of options about the one that carries a new flow at the velocity in `rise`."""
    centre = 0
    while centre + 1 < options and choices[centre]["area"] * twig["rise"] < twig["load"]:
        centre += 1
    first = max(min(centre - MAX_OFFERS // 2, options - MAX_OFFERS), 0)
    return first, first + MAX_OFFERS


@inline
def _pass_up(tree: Tree, twig: np.void, price: float, step: float, row_above: int) -> None:
    """Add a twig's own penalty to its row, and its best offer at each rise to its parent's."""
    row, window, offers = tree.table[twig["row"]], tree.window, tree.offers[twig["row"]]
    for level in range(BINS):
        row[level] += price * max(-twig["spare"] - (level - _MIDDLE) * step, 0.0)
    for k in range(BINS // WIDTH):
        store(window, k, _NEVER)
        store(window, BINS // WIDTH + k, load(row, k))
        store(window, 2 * BINS // WIDTH + k, row[BINS - 1])
    above = tree.table[row_above]
    for k in range(BINS // WIDTH):
        best = splat(_NEVER)
        for offer in range(MAX_OFFERS):
            if offers[offer, 1] < _NEVER:
                shift = int(min(max(offers[offer, 2] / step + (BINS + 0.5), 0.0), 2.0 * BINS))
                best = smaller(load(window[shift:], k) + offers[offer, 1], best)
        store(above, k, load(above, k) + best)


@inline
def _choose(design: np.ndarray, guide: Guide, tree: Tree, twig: np.void, step: float) -> None:
    """Take a twig's best offer, given how far its parent has risen."""
    row, offers, above = tree.table[twig["row"]], tree.offers[twig["row"]], tree.twigs[twig["parent"]]["rise"]
    chosen, least = -1, math.inf
    for offer in range(MAX_OFFERS):
        level = min((above + offers[offer, 2]) / step + _MIDDLE, BINS - 1.001)
        if offers[offer, 1] < _NEVER and level >= 0:
            part = level - int(level)
            total = offers[offer, 1] + row[int(level)] * (1 - part) + row[int(level) + 1] * part
            if total < least:
                chosen, least = offer, total
    twig["rise"] = above + (offers[chosen, 2] if chosen >= 0 else 0.0)
    if chosen >= 0 and offers[chosen, 0] >= 0:
        design[guide.arcs[twig["arc"]]["decision"]] = int(offers[chosen, 0])


@kernel
def _optimise(
    design: np.ndarray, guide: Guide, reading: Reading, tree: Tree, lane: np.void, count: int, price: float, span: float
) -> None:
    """Resize the arcs within reach. `price` is the cost of a foot's shortfall, and heads may move by `span`."""
    twigs, rows, step = tree.twigs, 0, span / _MIDDLE
    for k in range(count):
        twig = twigs[tree.order[k]]
        if twig["parent"] < 0 or twigs[twig["parent"]]["children"] > 0:
            twig["parent"] = -1
            continue
        parent = twigs[twig["parent"]]
        if twig["reach"] == _KEPT and twig["row"] < 0:
            parent["spare"] = min(parent["spare"], twig["spare"])
            continue
        for node in (twig, parent):
            if node["row"] < 0:
                if rows == len(tree.table):
                    return
                node["row"] = rows
                for level in range(BINS // WIDTH):
                    store(tree.table[rows], level, 0)
                rows += 1
        _offer(design, guide, reading, tree, lane, twig, price)
        _pass_up(tree, twig, price, step, parent["row"])
    for k in range(count - 1, -1, -1):
        twig = twigs[tree.order[k]]
        twig["rise"] = 0.0
        if twig["row"] >= 0 and twig["parent"] >= 0:
            _choose(design, guide, tree, twig, step)


@inline
def _span(tree: Tree, lane: np.void, least: float) -> float:
    """A random share, from `least` to 1, of the range of heads."""
    lowest, highest = math.inf, -math.inf
    for twig in tree.twigs:
        lowest, highest = min(lowest, twig["head"]), max(highest, twig["head"])
    return min(max(highest - lowest, 10.0), 500.0) * least ** uniform(lane)


@kernel
def _free_district(tree: Tree, lane: np.void, count: int, node: int, pipes: float) -> None:
    """Bring within reach a node's supply path, and about so many pipes below one of its ancestors."""
    twigs, depth, anchor = tree.twigs, 0, node
    while twigs[node]["parent"] >= 0 and depth < count:
        depth += 1
        twigs[node]["reach"] = max(twigs[node]["reach"], _NEAR)
        node = twigs[node]["parent"]
        if below(lane, depth) == 0:
            anchor = node
    twigs[anchor]["mark"], size = -1, 0
    for k in range(count - 1, -1, -1):
        twig = twigs[tree.order[k]]
        if twig["parent"] >= 0 and twigs[twig["parent"]]["mark"] == -1:
            twig["mark"], size = -1, size + 1
    for k in range(count):
        twig = twigs[tree.order[k]]
        if twig["mark"] == -1 and twig["reach"] == _KEPT and uniform(lane) * size < pipes:
            twig["reach"] = _NEAR


@kernel
def resize(
    design: np.ndarray, guide: Guide, reading: Reading, tree: Tree, lane: np.void, price: float, mend: bool
) -> None:
    """Resize a district: at random, or round the worst junction. To `mend`, take in all that break a limit."""
    _grow(guide, reading, tree)
    count = _sort(reading, tree)
    worst = reading.summary[LOW_MARGIN] < 0 and (mend or below(lane, 2) == 0)
    node = int(reading.summary[LOW_NODE]) if worst else below(lane, len(reading.junctions))
    _free_district(tree, lane, count, node, 40.0)
    for k in range(count if mend else 0):
        twig = tree.twigs[tree.order[k]]
        if twig["parent"] >= 0:
            decision = guide.arcs[twig["arc"]]["decision"]
            area = guide.choices[decision, design[decision]]["area"] if decision >= 0 else math.inf
            if twig["spare"] < 0 or twig["load"] > area * reading.max_velocity or twig["mark"] == 1:
                twig["reach"], tree.twigs[twig["parent"]]["mark"] = _NEAR, 1
    _optimise(design, guide, reading, tree, lane, count, price, _span(tree, lane, 0.06))


@inline
def _usual_velocity(design: np.ndarray, guide: Guide, twig: np.void) -> float:
    decision = guide.arcs[twig["arc"]]["decision"]
    return twig["inflow"] / guide.choices[decision, design[decision]]["area"] if decision >= 0 else 0.0


@kernel
def reroute(design: np.ndarray, guide: Guide, reading: Reading, tree: Tree, lane: np.void, price: float) -> None:
    """Feed a district through an arc outside the tree, round a loop or from another source, and resize.

    The arc that fed it gets its smallest size, and both sides of the loop are sized for their new flows.
    """
    _grow(guide, reading, tree)
    twigs, arc, giver, taker = tree.twigs, -1, -1, -1
    for _ in range(4 * len(twigs)):
        arc = below(lane, len(guide.arcs))
        taker = wide(guide.arcs[arc]["start"] if below(lane, 2) else guide.arcs[arc]["end"])
        giver = across(guide, arc, taker)
        if twigs[taker]["parent"] >= 0 and arc != twigs[taker]["arc"] and arc != twigs[giver]["arc"]:
            break
    else:
        return
    node, length = giver, 0
    while node >= 0 and twigs[node]["mark"] == 0:
        twigs[node]["mark"], node = 1, twigs[node]["parent"]
    if node >= 0:  # The giver is fed from a ring of flow, which has no source to walk up to.
        return
    fork, velocity = taker, 1.0
    while twigs[fork]["mark"] == 0 and twigs[fork]["parent"] >= 0:
        velocity = max(velocity, _usual_velocity(design, guide, twigs[fork]))
        twigs[fork]["mark"], fork, length = 2, wide(twigs[fork]["parent"]), length + 1
    if length == 0 or twigs[fork]["mark"] == 2 or _drag(design, guide, arc) == 0:
        return
    cut = taker
    for _ in range(int(length * uniform(lane) ** 3)):
        cut = twigs[cut]["parent"]
    decision = guide.arcs[twigs[cut]["arc"]]["decision"]
    if decision < 0:
        return
    design[decision] = 0
    trickle = guide.choices[decision, 0]["drag"] < SHUT / 2
    moved = (
        twigs[cut]["inflow"]
        - trickle * min(twigs[cut]["inflow"], guide.choices[decision, 0]["area"] * velocity) * uniform(lane) * 0.5
    )
    for node, by in ((giver, moved), (wide(twigs[cut]["parent"]), -moved)):
        while node != fork and twigs[node]["parent"] >= 0:
            twig = twigs[node]
            twig["load"], twig["reach"], twig["rise"] = twig["load"] + by, _ANEW, 0.7 * velocity
            node = twig["parent"]
    node, parent = taker, giver
    carried = moved + tree.flow[arc] * (1 if guide.arcs[arc]["end"] == taker else -1)
    while parent != cut:  # Turn the path from the taker to the cut round.
        twig = twigs[node]
        old_parent, old_arc, old_flow = twig["parent"], twig["arc"], twig["inflow"]
        twig["parent"], twig["arc"], twig["load"] = parent, arc, carried
        twig["reach"], twig["rise"] = _ANEW, 0.7 * velocity
        node, parent, arc, carried = wide(old_parent), node, wide(old_arc), moved - old_flow
    count = _sort(reading, tree)
    _free_district(tree, lane, count, cut, 20.0)
    _optimise(design, guide, reading, tree, lane, count, price, _span(tree, lane, 0.3))
