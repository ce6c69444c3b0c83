"""The supply tree, which joins each junction to the arc that brings it the most water."""

import math
from enum import IntEnum

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.records import apart, record
from wdn_gym.compiled.simd import WIDTH, aligned
from wdn_gym.heuristics.guide import Guide, Reading, flow_along

LEVELS = 8 * WIDTH  # Of head, that the resizing of a tree tells apart. It is part of the environments' dynamics.
MAX_ROWS = 1024
MAX_CANDIDATES = 5


class Freedom(IntEnum):
    """What resizing may do to a tree node's arc."""

    KEPT = 0
    NEAR = 1  # It may move by one size.
    ANEW = 2  # It is sized for a changed flow.


class Mark(IntEnum):
    """What a walk over the tree has found a node to be."""

    NONE = 0
    IN_DISTRICT = 1
    FEEDS_BREACH = 2  # A limit is broken below it.
    ABOVE_GIVER = 3
    ABOVE_TAKER = 4


# A node, with the arc from its parent.
TREE_NODE = record(
    arc="i4",
    parent="i4",  # Or -1.
    children="i4",  # Those that are yet to be put in order.
    mark="i4",
    row="i4",  # In the table of least costs, or -1.
    freedom="i2",
    candidates="i2",  # How many it has, if it has a row.
    head="f8",
    spare="f8",  # The least head above a minimum, here or in the kept part below.
    flow="f8",  # In the arc, now
    new_flow="f8",  # and as it is meant to be.
    velocity="f8",  # That the arc is sized about, if anew.
    rise="f8",  # In head, under the sizes chosen.
)
# A size that an arc might take: its cost, with noise, and how it raises the head at the arc's outlet.
CANDIDATE = record(option="i8", cost="f8", rise="f8")
SLIDE = record(shift="u8", cost="f8")  # A candidate, as where its levels begin in the window.
GROWTH = record(stands="?", head_range="f8")  # Whether the tree as grown is that of the solution in hand.


class Tree(Bundle):
    """One thread's working arrays."""

    nodes: np.ndarray  # TREE_NODE
    as_grown: np.ndarray  # The nodes before a heuristic changed them. Drafts from one solution share them.
    growth: np.ndarray  # GROWTH [1]
    order: np.ndarray  # children before parents
    flow: np.ndarray  # [arc]
    least_cost: np.ndarray  # [row, level]: of all below a node, for each rise in its head
    falls: np.ndarray  # [level]: how many steps each is below the present head
    window: np.ndarray  # [3 · levels]
    candidates: np.ndarray  # CANDIDATE [row, MAX_CANDIDATES]
    slides: np.ndarray  # SLIDE [MAX_CANDIDATES]


def new_tree(guide: Guide, levels: int) -> Tree:
    """`levels` is a multiple of twice the WIDTH."""
    nodes = len(guide.first_at) - 1
    rows = min(nodes, MAX_ROWS)
    return Tree(
        nodes=np.zeros(nodes, TREE_NODE),
        as_grown=np.zeros(nodes, TREE_NODE),
        growth=apart(1, GROWTH),
        order=np.zeros(nodes, np.int32),
        flow=np.zeros(len(guide.arcs)),
        least_cost=aligned(rows, levels // WIDTH).reshape(rows, levels),
        falls=levels // 2 - np.arange(levels, dtype=float),
        window=aligned(3 * levels // WIDTH).ravel(),
        candidates=np.zeros((rows, MAX_CANDIDATES), CANDIDATE),
        slides=apart(MAX_CANDIDATES, SLIDE),
    )


@inline
def resistance_of(design: np.ndarray, guide: Guide, arc: int) -> float:
    decision = guide.arcs[arc]["decision"]
    if decision < 0:
        return guide.arcs[arc]["resistance"]
    return guide.sizes[decision, design[decision]]["resistance"]


@inline
def area_of(design: np.ndarray, guide: Guide, arc: int) -> float:
    """An arc with no decision counts as wide enough for any flow."""
    decision = guide.arcs[arc]["decision"]
    return guide.sizes[decision, design[decision]]["area"] if decision >= 0 else math.inf


@inline
def _find_parents(guide: Guide, reading: Reading, nodes: np.ndarray, flows: np.ndarray) -> float:
    """Returns the range of the heads."""
    lowest = math.inf
    highest = -math.inf
    for index in range(len(nodes)):
        node = nodes[index]
        node["arc"] = -1
        node["parent"] = -1
        node["children"] = 0
        node["row"] = -1
        node["mark"] = Mark.NONE
        node["freedom"] = Freedom.KEPT
        node["head"] = reading.head[index]
        limit = reading.junctions[index]["min_head"] if index < len(reading.junctions) else -math.inf
        node["spare"] = node["head"] - limit
        node["flow"] = 0.0
        node["new_flow"] = 0.0
        lowest = min(lowest, node["head"])
        highest = max(highest, node["head"])
    for arc in range(len(guide.arcs)):
        flow = flow_along(guide, reading, arc)
        flows[arc] = flow
        start = guide.arcs[arc]["start"]
        end = guide.arcs[arc]["end"]
        child = end if flow > 0 else start
        if child < len(reading.junctions) and abs(flow) > nodes[child]["flow"]:
            node = nodes[child]
            node["arc"] = arc
            node["parent"] = start if flow > 0 else end
            node["flow"] = abs(flow)
            node["new_flow"] = abs(flow)
    for index in range(len(nodes)):
        if nodes[index]["parent"] >= 0:
            nodes[nodes[index]["parent"]]["children"] += 1
    return highest - lowest


@inline
def uproot(tree: Tree) -> None:
    """Call this before drafting from another solution."""
    tree.growth[0]["stands"] = False


@kernel
def grow(guide: Guide, reading: Reading, tree: Tree) -> None:
    """Give the nodes their parents in a solution, and undo what the last heuristic did to them."""
    growth = tree.growth[0]
    if not growth["stands"]:
        growth["head_range"] = _find_parents(guide, reading, tree.as_grown, tree.flow)
        growth["stands"] = True
    for index in range(len(tree.nodes)):
        tree.nodes[index] = tree.as_grown[index]


@kernel
def put_in_order(tree: Tree) -> int:
    """Order the nodes, children first, and return their number. Nodes on a ring of pumped flow are left out."""
    nodes = tree.nodes
    count = 0
    for leaf in range(len(nodes)):
        index = leaf
        while index >= 0 and nodes[index]["children"] == 0:
            tree.order[count] = index
            count += 1
            nodes[index]["children"] = -1
            index = nodes[index]["parent"]
            if index >= 0:
                nodes[index]["children"] -= 1
    return count
