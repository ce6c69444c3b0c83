"""The supply tree, which joins each junction to the arc that brings it the most water."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.search.moves.guide import Guide, Reading, flow_along

LEVELS = 8 * WIDTH  # Of head, that the resizing of a tree tells apart.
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
    freedom="i4",
    head="f8",
    spare="f8",  # The least head above a minimum, here or in the kept part below.
    flow="f8",  # In the arc, now
    new_flow="f8",  # and as it is meant to be.
    velocity="f8",  # That the arc is sized about, if anew.
    rise="f8",  # In head, under the sizes chosen.
)
# A size that an arc might take: its cost, with noise, and how it raises the head at the arc's outlet.
CANDIDATE = record(option="i8", cost="f8", rise="f8")


class Tree(NamedTuple):
    """One thread's working arrays."""

    nodes: np.ndarray  # TREE_NODE
    order: np.ndarray  # children before parents
    flow: np.ndarray  # [arc]
    least_cost: np.ndarray  # [row, LEVELS]: of all below a node, for each rise in its head
    window: np.ndarray  # [3 · LEVELS]
    candidates: np.ndarray  # CANDIDATE [row, MAX_CANDIDATES]


def new_tree(guide: Guide) -> Tree:
    nodes = len(guide.first_at) - 1
    rows = min(nodes, MAX_ROWS)
    return Tree(
        nodes=np.zeros(nodes, TREE_NODE),
        order=np.zeros(nodes, np.int32),
        flow=np.zeros(len(guide.arcs)),
        least_cost=np.zeros((rows, LEVELS)),
        window=np.zeros(3 * LEVELS),
        candidates=np.zeros((rows, MAX_CANDIDATES), CANDIDATE),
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


@kernel
def grow(guide: Guide, reading: Reading, tree: Tree) -> None:
    """Find each junction's parent."""
    for index in range(len(tree.nodes)):
        node = tree.nodes[index]
        node["arc"] = -1
        node["parent"] = -1
        node["row"] = -1
        node["mark"] = Mark.NONE
        node["freedom"] = Freedom.KEPT
        node["head"] = reading.head[index]
        node["flow"] = 0.0
    for arc in range(len(guide.arcs)):
        flow = flow_along(guide, reading, arc)
        tree.flow[arc] = flow
        start = guide.arcs[arc]["start"]
        end = guide.arcs[arc]["end"]
        child = end if flow > 0 else start
        if child < len(reading.junctions) and abs(flow) > tree.nodes[child]["flow"]:
            node = tree.nodes[child]
            node["arc"] = arc
            node["parent"] = start if flow > 0 else end
            node["flow"] = abs(flow)
            node["new_flow"] = abs(flow)


@kernel
def put_in_order(reading: Reading, tree: Tree) -> int:
    """Order the nodes, children first, and return their number. Nodes on a ring of pumped flow are left out."""
    nodes = tree.nodes
    for index in range(len(nodes)):
        nodes[index]["children"] = 0
        limit = reading.junctions[index]["min_head"] if index < len(reading.junctions) else -math.inf
        nodes[index]["spare"] = nodes[index]["head"] - limit
    for index in range(len(nodes)):
        if nodes[index]["parent"] >= 0:
            nodes[nodes[index]["parent"]]["children"] += 1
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
