"""The cheapest sizes for the free arcs of a supply tree.

With flows taken as fixed, the sizes that keep every junction's pressure follow by dynamic programming over the rise
in each node's head: from the leaves up for the least cost at each rise, and back down to choose.
"""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.random import uniform
from wdn_gym.compiled.simd import WIDTH, keep_rolled, larger, load, smaller, splat, store
from wdn_gym.heuristics.guide import Guide
from wdn_gym.heuristics.supply_tree import MAX_CANDIDATES, Freedom, Tree, area_of, resistance_of

_NEVER = 1e200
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
) -> int:
    """Returns their number."""
    candidates = tree.candidates[node["row"]]
    candidates[0]["option"] = -1
    candidates[0]["cost"] = 0.0
    candidates[0]["rise"] = 0.0
    resistance = resistance_of(design, guide, node["arc"])
    if node["freedom"] == Freedom.KEPT or resistance == 0:
        return 1
    drop = tree.nodes[node["parent"]]["head"] - node["head"]
    # Head loss for a unit of resistance, at the flow meant. Where the flow is kept, the heads show it exactly.
    loss = drop / resistance if node["freedom"] == Freedom.NEAR else max(node["new_flow"], 0.0) ** guide.power
    decision = guide.arcs[node["arc"]]["decision"]
    if decision < 0:
        candidates[0]["rise"] = drop - resistance * loss
        return 1
    sizes = guide.sizes[decision]
    first = max(design[decision] - 1, 0)
    stop = design[decision] + 2
    if node["freedom"] == Freedom.ANEW:
        first = _first_about(sizes, guide.options[decision], node)
        stop = first + MAX_CANDIDATES
    count = 0
    for option in range(first, min(stop, guide.options[decision])):
        keep_rolled()
        size = sizes[option]
        speeding = max(node["new_flow"] / size["area"] - max_velocity, 0.0)
        noise = temperature * (uniform(random) + (_RELUCTANCE if option != design[decision] else 0.0))
        candidate = candidates[count]
        candidate["option"] = option
        candidate["cost"] = size["cost"] + price * speeding + noise
        candidate["rise"] = drop - size["resistance"] * loss
        count += candidate["cost"] < _NEVER
    return count


@inline
def _add_penalty(tree: Tree, node: np.void, price: float, step: float, is_leaf: bool) -> None:
    """Add a node's own penalty to its row, and put that in the middle of the window. A leaf's row holds nothing yet."""
    row = tree.least_cost[node["row"]]
    vectors = len(row) // WIDTH
    for k in range(vectors):
        keep_rolled()
        cost = price * larger(load(tree.falls, k) * step - node["spare"], 0)
        if not is_leaf:
            cost += load(row, k)
        store(row, k, cost)
        store(tree.window, vectors + k, cost)


@inline
def _pass_up(tree: Tree, node: np.void, step: float, parent_row: int, is_first: bool) -> None:
    """Add a node's best candidate at each rise to its parent's row, by sliding the window."""
    window = tree.window
    levels = len(tree.falls)
    vectors = levels // WIDTH
    candidates = tree.candidates[node["row"]]
    count = node["candidates"]
    furthest = 0
    for c in range(count):
        keep_rolled()
        shift = int(min(max(candidates[c]["rise"] / step + (levels + 0.5), 0.0), 2.0 * levels))
        tree.slides[c]["shift"] = shift
        tree.slides[c]["cost"] = candidates[c]["cost"]
        furthest = max(furthest, shift)
    for k in range(2 * vectors, vectors + (furthest + WIDTH - 1) // WIDTH):
        keep_rolled()
        store(window, k, window[2 * levels - 1])
    above = tree.least_cost[parent_row]
    for k in range(0, vectors, 2):
        keep_rolled()
        low = splat(_NEVER)
        high = splat(_NEVER)
        for c in range(count):
            keep_rolled()
            slid = window[tree.slides[c]["shift"] :]
            low = smaller(load(slid, k) + tree.slides[c]["cost"], low)
            high = smaller(load(slid, k + 1) + tree.slides[c]["cost"], high)
        if not is_first:
            low += load(above, k)
            high += load(above, k + 1)
        store(above, k, low)
        store(above, k + 1, high)


@inline
def _choose(design: np.ndarray, guide: Guide, tree: Tree, node: np.void, step: float) -> None:
    """Take a node's best candidate, given how far its parent has risen."""
    row = tree.least_cost[node["row"]]
    candidates = tree.candidates[node["row"]]
    node["rise"] = tree.nodes[node["parent"]]["rise"]
    chosen = -1
    least = math.inf
    for c in range(node["candidates"]):
        keep_rolled()
        level = min((node["rise"] + candidates[c]["rise"]) / step + len(row) // 2, len(row) - 1.001)
        if level >= 0:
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
    step = span / (len(tree.falls) // 2)
    for k in range(len(tree.falls) // WIDTH):
        store(tree.window, k, _NEVER)
    rows = 0
    sized = 0
    for k in range(count):
        node = tree.nodes[tree.order[k]]
        if node["parent"] < 0 or tree.nodes[node["parent"]]["children"] > 0:  # A source, or fed from a ring.
            continue
        parent = tree.nodes[node["parent"]]
        is_leaf = node["row"] < 0
        if node["freedom"] == Freedom.KEPT and is_leaf:
            parent["spare"] = min(parent["spare"], node["spare"])
            continue
        is_first = parent["row"] < 0
        if rows + is_leaf + is_first > len(tree.least_cost):
            return 0.0
        if is_leaf:
            node["row"] = rows
        if is_first:
            parent["row"] = rows + is_leaf
        rows += is_leaf + is_first
        tree.order[sized] = tree.order[k]
        sized += 1
        node["candidates"] = _list_candidates(design, guide, tree, node, random, max_velocity, price, temperature)
        _add_penalty(tree, node, price, step, is_leaf)
        _pass_up(tree, node, step, parent["row"], is_first)
    violation = 0.0
    for k in range(sized - 1, -1, -1):
        node = tree.nodes[tree.order[k]]
        _choose(design, guide, tree, node, step)
        violation += max(-node["spare"] - node["rise"], 0.0)
        violation += max(node["new_flow"] / area_of(design, guide, node["arc"]) - max_velocity, 0.0)
    return violation
