"""Guided heuristics that resize part of the supply tree at once.

The loops are not rebalanced: only the evaluation that follows tells what the flows really do.
"""

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.random import below, uniform
from wdn_gym.heuristics.guide import SHUT, Guide, Reading, across, wide
from wdn_gym.heuristics.guided import outlet_of
from wdn_gym.heuristics.sizing import size_free_arcs
from wdn_gym.heuristics.supply_tree import Freedom, Mark, Tree, area_of, grow, put_in_order, resistance_of
from wdn_gym.hydraulics.model import LOW_MARGIN, LOW_NODE

_NEW_VELOCITY = 0.7  # Pipes that are sized anew aim at this share of the fastest on the old path.


@inline
def _span(tree: Tree, random: np.void, least: float) -> float:
    """A random share, from `least` to 1, of the range of heads."""
    return min(max(tree.growth[0]["head_range"], 10.0), 500.0) * least ** uniform(random)


@kernel
def _free_district(nodes: np.ndarray, order: np.ndarray, random: np.void, index: int, pipes: float) -> None:
    """Free a node's supply path, and about so many pipes below one of its ancestors."""
    depth = 0
    anchor = index
    while nodes[index]["parent"] >= 0 and depth < len(order):
        depth += 1
        if nodes[index]["freedom"] == Freedom.KEPT:
            nodes[index]["freedom"] = Freedom.NEAR
        index = nodes[index]["parent"]
        if below(random, depth) == 0:
            anchor = index
    nodes[anchor]["mark"] = Mark.IN_DISTRICT
    size = 0
    for k in range(len(order) - 1, -1, -1):
        node = nodes[order[k]]
        if node["parent"] >= 0 and nodes[node["parent"]]["mark"] == Mark.IN_DISTRICT:
            node["mark"] = Mark.IN_DISTRICT
            size += 1
    for k in range(len(order)):
        node = nodes[order[k]]
        if node["mark"] == Mark.IN_DISTRICT and node["freedom"] == Freedom.KEPT and uniform(random) * size < pipes:
            node["freedom"] = Freedom.NEAR


@inline
def _free_breaches(design: np.ndarray, guide: Guide, nodes: np.ndarray, order: np.ndarray, max_velocity: float) -> None:
    """Free the supply path of every junction that lacks pressure, and of every pipe that is too fast."""
    for k in range(len(order)):
        node = nodes[order[k]]
        if node["parent"] >= 0:
            too_fast = node["new_flow"] > area_of(design, guide, node["arc"]) * max_velocity
            if node["spare"] < 0 or too_fast or node["mark"] == Mark.FEEDS_BREACH:
                node["freedom"] = Freedom.NEAR
                nodes[node["parent"]]["mark"] = Mark.FEEDS_BREACH


@kernel
def resize_district(
    design: np.ndarray,
    guide: Guide,
    reading: Reading,
    tree: Tree,
    random: np.void,
    price: float,
    temperature: float,
    repairs: bool,
    target: int,
) -> float:
    """Resize a district: round the target's outlet, or else at random or round the worst junction.

    If it `repairs`, it takes in all that break a limit. Returns the violation that it expects.
    """
    grow(guide, reading, tree)
    count = put_in_order(tree)
    if target >= 0:
        junction = wide(outlet_of(guide, reading, target))
    elif reading.summary[LOW_MARGIN] < 0 and (repairs or below(random, 2) == 0):
        junction = int(reading.summary[LOW_NODE])
    else:
        junction = below(random, len(reading.junctions))
    _free_district(tree.nodes, tree.order[:count], random, junction, 40.0)
    if repairs:
        _free_breaches(design, guide, tree.nodes, tree.order[:count], reading.max_velocity)
    span = _span(tree, random, 0.06)
    return size_free_arcs(design, guide, tree, count, random, reading.max_velocity, price, temperature, span)


@inline
def resize(
    design: np.ndarray,
    guide: Guide,
    reading: Reading,
    tree: Tree,
    random: np.void,
    price: float,
    temperature: float,
    draft: np.void,
    target: int,
) -> None:
    """Resize a district of the supply tree at its present flows, by dynamic programming."""
    draft["planned"] = resize_district(design, guide, reading, tree, random, price, temperature, False, target)


@inline
def _is_below(nodes: np.ndarray, index: int, ancestor: int) -> bool:
    for _ in range(len(nodes)):  # A ring of flow has no end.
        if index < 0 or index == ancestor:
            break
        index = nodes[index]["parent"]
    return index == ancestor


@inline
def _fed_by(guide: Guide, nodes: np.ndarray, arc: int) -> int:
    """The node that an arc of the tree feeds, or -1 for any other arc."""
    start = wide(guide.arcs[arc]["start"])
    end = wide(guide.arcs[arc]["end"])
    return start if nodes[start]["arc"] == arc else end if nodes[end]["arc"] == arc else -1


@inline
def _draw_chord(guide: Guide, nodes: np.ndarray, random: np.void, given: int, cut: int) -> tuple[int, int]:
    """An arc outside the tree, and the end of it that is to take water. The arc is -1 if none is found.

    It is the `given` one, or one that leads into the district below the node `cut`, where either is not -1.
    """
    for _ in range(4 * len(nodes)):
        arc = given if given >= 0 else below(random, len(guide.arcs))
        taker = wide(guide.arcs[arc]["start"] if below(random, 2) else guide.arcs[arc]["end"])
        giver = wide(across(guide, arc, taker))
        is_chord = nodes[taker]["parent"] >= 0 and arc != nodes[taker]["arc"] and arc != nodes[giver]["arc"]
        if is_chord and (cut < 0 or (_is_below(nodes, taker, cut) and not _is_below(nodes, giver, cut))):
            return arc, taker
    return -1, -1


@inline
def _climb_to_fork(
    design: np.ndarray, guide: Guide, nodes: np.ndarray, giver: int, taker: int
) -> tuple[int, int, float]:
    """Where the supply paths of the two meet, or else the taker's source.

    Returns that node, the arcs up to it from the taker, and the greatest velocity in them. There are no arcs
    if either is fed from a ring of flow, which has no source to walk up to.
    """
    index = giver
    while index >= 0 and nodes[index]["mark"] == Mark.NONE:
        nodes[index]["mark"] = Mark.ABOVE_GIVER
        index = nodes[index]["parent"]
    if index >= 0:
        return taker, 0, 0.0
    fork = taker
    length = 0
    velocity = 1.0
    while nodes[fork]["mark"] == Mark.NONE and nodes[fork]["parent"] >= 0:
        velocity = max(velocity, nodes[fork]["flow"] / area_of(design, guide, nodes[fork]["arc"]))
        nodes[fork]["mark"] = Mark.ABOVE_TAKER
        fork = wide(nodes[fork]["parent"])
        length += 1
    if nodes[fork]["mark"] == Mark.ABOVE_TAKER:
        return taker, 0, 0.0
    return fork, length, velocity


@inline
def _add_flow(nodes: np.ndarray, index: int, fork: int, flow: float, velocity: float) -> None:
    """Have the path from a node up to the fork sized anew, for so much more flow."""
    while index != fork and nodes[index]["parent"] >= 0:
        node = nodes[index]
        node["new_flow"] += flow
        node["freedom"] = Freedom.ANEW
        node["velocity"] = velocity
        index = node["parent"]


@inline
def _turn_round(guide: Guide, tree: Tree, arc: int, taker: int, cut: int, moved: float, velocity: float) -> None:
    """Hang the taker from its new arc, and with it the path from it up to the cut."""
    index = taker
    parent = wide(across(guide, arc, taker))
    inflow = tree.flow[arc] if guide.arcs[arc]["end"] == taker else -tree.flow[arc]
    carried = moved + inflow
    while parent != cut:
        node = tree.nodes[index]
        old_parent = wide(node["parent"])
        old_arc = wide(node["arc"])
        tree.nodes[old_parent]["children"] -= 1
        tree.nodes[parent]["children"] += 1
        node["parent"] = parent
        node["arc"] = arc
        node["new_flow"] = carried
        node["freedom"] = Freedom.ANEW
        node["velocity"] = velocity
        carried = moved - node["flow"]
        parent = index
        index = old_parent
        arc = old_arc


@kernel
def reroute(
    design: np.ndarray,
    guide: Guide,
    reading: Reading,
    tree: Tree,
    random: np.void,
    price: float,
    temperature: float,
    draft: np.void,
    target: int,
) -> None:
    """Feed a district through an arc outside the tree, round a loop or from another source, and resize.

    The arc that fed it gets its smallest size, and both sides of the loop are sized for their new flows. A target
    in the tree is the arc that gives up its water, and one outside it the arc that takes it on.
    """
    grow(guide, reading, tree)
    nodes = tree.nodes
    aimed = wide(guide.arc_of_decision[target]) if target >= 0 else -1
    cut = _fed_by(guide, nodes, aimed) if target >= 0 else -1
    arc, taker = _draw_chord(guide, nodes, random, aimed if cut < 0 else -1, cut)
    if arc < 0:
        return
    giver = wide(across(guide, arc, taker))
    fork, length, velocity = _climb_to_fork(design, guide, nodes, giver, taker)
    if length == 0 or resistance_of(design, guide, arc) == 0:
        return
    if cut < 0:
        cut = taker
        for _ in range(int(length * uniform(random) ** 3)):
            cut = nodes[cut]["parent"]
    decision = guide.arcs[nodes[cut]["arc"]]["decision"]
    if decision < 0:
        return
    design[decision] = 0
    smallest = guide.sizes[decision, 0]
    kept_share = uniform(random) * 0.5
    moved = nodes[cut]["flow"]
    if smallest["resistance"] < SHUT / 2:  # A pipe is left, and some water still takes it.
        moved -= min(moved, smallest["area"] * velocity) * kept_share
    _add_flow(nodes, giver, fork, moved, _NEW_VELOCITY * velocity)
    _add_flow(nodes, wide(nodes[cut]["parent"]), fork, -moved, _NEW_VELOCITY * velocity)
    _turn_round(guide, tree, arc, taker, cut, moved, _NEW_VELOCITY * velocity)
    count = put_in_order(tree)
    _free_district(nodes, tree.order[:count], random, cut, 20.0)
    span = _span(tree, random, 0.3)
    draft["planned"] = size_free_arcs(
        design, guide, tree, count, random, reading.max_velocity, price, temperature, span
    )
