"""The cheapest sizes for the free arcs of a supply tree.

With flows taken as fixed, the sizes that keep every junction's pressure follow by dynamic programming over the rise
in each node's head: from the leaves up for the least cost at each rise, and back down to choose.
"""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import WIDTH, keep_rolled, load, smaller, splat, store
from wdn_gym.search.chance import uniform
from wdn_gym.search.moves.guide import Guide
from wdn_gym.search.moves.supply import LEVELS, MAX_CANDIDATES, Freedom, Tree, area_of, resistance_of

_NEVER = 1e200
_NO_RISE = LEVELS // 2
_VECTORS = LEVELS // WIDTH  # In a row of least costs.
_RELUCTANCE = 0.3  # In temperatures: what a change of size must save.


@inline
def _first_about(sizes: np.ndarray, options: int, node: np.void) -> int:
    """The first of the options about the one that carries a node's new flow at its velocity."""
    centre = 0
    while centre + 1 < options and sizes[centre]["area"] * node["velocity"] < node["new_flow"]:
        centre += 1
    return max(min(centre - MAX_CANDIDATES // 2, options - MAX_CANDIDATES), 0)


@inline
def _list_candidates(
    design: np.ndarray,
    guide: Guide,
    tree: Tree,
    node: np.void,
    random: np.void,
    max_velocity: float,
    price: float,
    temperature: float,
) -> None:
    candidates = tree.candidates[node["row"]]
    for k in range(MAX_CANDIDATES):
        candidates[k]["option"] = -1
        candidates[k]["cost"] = _NEVER
        candidates[k]["rise"] = 0.0
    candidates[0]["cost"] = 0.0
    resistance = resistance_of(design, guide, node["arc"])
    if node["freedom"] == Freedom.KEPT or resistance == 0:
        return
    drop = tree.nodes[node["parent"]]["head"] - node["head"]
    # Head loss for a unit of resistance, at the flow meant. Where the flow is kept, the heads show it exactly.
    loss = drop / resistance if node["freedom"] == Freedom.NEAR else max(node["new_flow"], 0.0) ** guide.power
    decision = guide.arcs[node["arc"]]["decision"]
    if decision < 0:
        candidates[0]["rise"] = drop - resistance * loss
        return
    sizes = guide.sizes[decision]
    first = max(design[decision] - 1, 0)
    stop = design[decision] + 2
    if node["freedom"] == Freedom.ANEW:
        first = _first_about(sizes, guide.options[decision], node)
        stop = first + MAX_CANDIDATES
    for option in range(first, min(stop, guide.options[decision])):
        size = sizes[option]
        speeding = max(node["new_flow"] / size["area"] - max_velocity, 0.0)
        noise = temperature * (uniform(random) + (_RELUCTANCE if option != design[decision] else 0.0))
        candidate = candidates[option - first]
        candidate["option"] = option
        candidate["cost"] = min(size["cost"] + price * speeding + noise, _NEVER)
        candidate["rise"] = drop - size["resistance"] * loss


@inline
def _pass_up(tree: Tree, node: np.void, price: float, step: float, parent_row: int) -> None:
    """Add a node's own penalty to its row, and its best candidate at each rise to its parent's."""
    row = tree.least_cost[node["row"]]
    short = -node["spare"]
    if short > -_NO_RISE * step:
        for level in range(LEVELS):
            row[level] += price * max(short - (level - _NO_RISE) * step, 0.0)
    window = tree.window  # The row, with room to slide it either way.
    for k in range(_VECTORS):
        store(window, _VECTORS + k, load(row, k))
        store(window, 2 * _VECTORS + k, row[LEVELS - 1])
    candidates = tree.candidates[node["row"]]
    count = 0
    for c in range(MAX_CANDIDATES):
        if candidates[c]["cost"] < _NEVER:
            slide = tree.slides[count]
            slide["shift"] = int(min(max(candidates[c]["rise"] / step + (LEVELS + 0.5), 0.0), 2.0 * LEVELS))
            slide["cost"] = candidates[c]["cost"]
            count += 1
    above = tree.least_cost[parent_row]
    for k in range(_VECTORS):
        best = splat(_NEVER)
        for c in range(count):
            keep_rolled()
            best = smaller(load(window[tree.slides[c]["shift"] :], k) + tree.slides[c]["cost"], best)
        store(above, k, load(above, k) + best)


@inline
def _choose(design: np.ndarray, guide: Guide, tree: Tree, node: np.void, step: float) -> None:
    """Take a node's best candidate, given how far its parent has risen."""
    row = tree.least_cost[node["row"]]
    candidates = tree.candidates[node["row"]]
    node["rise"] = tree.nodes[node["parent"]]["rise"]
    chosen = -1
    least = math.inf
    for c in range(MAX_CANDIDATES):
        level = min((node["rise"] + candidates[c]["rise"]) / step + _NO_RISE, LEVELS - 1.001)
        if candidates[c]["cost"] < _NEVER and level >= 0:
            part = level - int(level)
            total = candidates[c]["cost"] + row[int(level)] * (1 - part) + row[int(level) + 1] * part
            if total < least:
                chosen = c
                least = total
    if chosen < 0:
        return
    node["rise"] += candidates[chosen]["rise"]
    if candidates[chosen]["option"] >= 0:
        design[guide.arcs[node["arc"]]["decision"]] = candidates[chosen]["option"]


@kernel
def size_free_arcs(
    design: np.ndarray,
    guide: Guide,
    tree: Tree,
    count: int,
    random: np.void,
    max_velocity: float,
    price: float,
    temperature: float,
    span: float,
) -> float:
    """`count` nodes are in order. `price` is the cost of a foot's shortfall, and heads may move by `span` feet.

    Returns the violation that the sizes leave at the tree's new flows, counting the worst junction of each kept part.
    """
    step = span / _NO_RISE
    for k in range(_VECTORS):
        store(tree.window, k, _NEVER)
    rows = 0
    for k in range(count):
        node = tree.nodes[tree.order[k]]
        if node["parent"] < 0 or tree.nodes[node["parent"]]["children"] > 0:  # A source, or fed from a ring.
            node["parent"] = -1
            continue
        parent = tree.nodes[node["parent"]]
        if node["freedom"] == Freedom.KEPT and node["row"] < 0:
            parent["spare"] = min(parent["spare"], node["spare"])
            continue
        for end in (node, parent):
            if end["row"] < 0:
                if rows == len(tree.least_cost):
                    return 0.0
                end["row"] = rows
                for vector in range(_VECTORS):
                    store(tree.least_cost[rows], vector, 0)
                rows += 1
        _list_candidates(design, guide, tree, node, random, max_velocity, price, temperature)
        _pass_up(tree, node, price, step, parent["row"])
    violation = 0.0
    for k in range(count - 1, -1, -1):
        node = tree.nodes[tree.order[k]]
        node["rise"] = 0.0
        if node["row"] >= 0 and node["parent"] >= 0:
            _choose(design, guide, tree, node, step)
            violation += max(-node["spare"] - node["rise"], 0.0)
            violation += max(node["new_flow"] / area_of(design, guide, node["arc"]) - max_velocity, 0.0)
    return violation
