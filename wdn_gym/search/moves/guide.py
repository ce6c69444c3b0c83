"""The network as guided heuristics see it: arcs, each standing for all the links between two nodes."""

import math
from typing import Any, NamedTuple

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.hydraulics.headloss import HAZEN_WILLIAMS
from wdn_gym.hydraulics.model import DIAMETER, PIPE, RESISTANCE, ROUGHNESS, Model
from wdn_gym.inputs.graph import neighbours

wide: Any = np.int64  # Indices are stored narrow. A variable that takes one needs one type throughout a kernel.
BINS = 8 * WIDTH  # Levels of head that the resizing of a tree tells apart.
SHUT = 1e30  # The drag of an arc with nothing laid.
# `drag` is the head lost at a flow of 1, for an arc with no decision. It is 0 for pumps and valves.
ARC = np.dtype([("start", "i4"), ("end", "i4"), ("decision", "i4"), ("first", "i4"), ("stop", "i4"), ("drag", "f4")])
STRAND = np.dtype([("link", "i4"), ("sign", "f4")])
CHOICE = np.dtype([("cost", "f8"), ("drag", "f8"), ("area", "f8")])
# A node of the supply tree, with the arc from its parent.
TWIG = np.dtype(
    [
        *((name, "i4") for name in ("arc", "parent", "children", "mark", "row", "reach")),
        *((name, "f8") for name in ("head", "spare", "inflow", "load", "rise")),
    ]
)


class Guide(NamedTuple):
    arcs: np.ndarray  # ARC, with its span of strands
    strands: np.ndarray  # STRAND
    first_at: np.ndarray  # [node + 1]: where a node's arcs start in `arc_at`
    arc_at: np.ndarray
    arc_of_link: np.ndarray
    arc_of_decision: np.ndarray
    choices: np.ndarray  # CHOICE [decision, option], for the decision's whole arc
    options: np.ndarray
    power: float  # of flow, in head loss


class Tree(NamedTuple):
    """One thread's working arrays."""

    twigs: np.ndarray
    order: np.ndarray  # children before parents
    flow: np.ndarray  # [arc]
    table: np.ndarray  # [row, BINS]
    window: np.ndarray  # [3 · BINS]
    offers: np.ndarray  # [row, offer, (option, cost, rise)]


class Reading(NamedTuple):
    """One lane's solution in the load case that is nearest to its limits."""

    head: np.ndarray
    flow: np.ndarray
    summary: np.ndarray
    junctions: np.ndarray
    max_velocity: float


MAX_ROWS, MAX_OFFERS = 1024, 5


def new_tree(guide: Guide) -> Tree:
    nodes = len(guide.first_at) - 1
    rows = min(nodes, MAX_ROWS)
    return Tree(
        np.zeros(nodes, TWIG),
        np.zeros(nodes, np.int32),
        np.zeros(len(guide.arcs)),
        np.zeros((rows, BINS)),
        np.zeros(3 * BINS),
        np.zeros((rows, MAX_OFFERS, 3)),
    )


def build_guide(model: Model) -> Guide:
    shape, links = model.shape[0], model.links
    power = 2.0 if shape["darcy"] else HAZEN_WILLIAMS

    def capacity(law: np.ndarray) -> np.ndarray:
        """The flow for a unit of head lost, and the area. Darcy's f is taken at a Reynolds number of 1e5."""
        friction = 0.25 / np.log10(law[..., ROUGHNESS] + 1.8e-4) ** 2 if shape["darcy"] else 1.0
        flow = np.maximum(law[..., RESISTANCE] * friction, 1e-20) ** (-1 / power)
        return np.stack([flow * (law[..., DIAMETER] > 0), math.pi / 4 * law[..., DIAMETER] ** 2], axis=-1)

    def drag(flow: np.ndarray) -> np.ndarray:
        return np.maximum(flow, SHUT ** (-1 / power)) ** -power

    ends = np.sort(np.stack([links["start"], links["end"]], axis=1), axis=1)
    pairs, arc_of_link = np.unique(ends, axis=0, return_inverse=True)
    by_arc = np.argsort(arc_of_link, kind="stable")
    arcs, strands = np.zeros(len(pairs), ARC), np.zeros(len(links), STRAND)
    arcs["start"], arcs["end"] = pairs.T
    arcs["stop"] = np.cumsum(np.bincount(arc_of_link))
    arcs["first"][1:] = arcs["stop"][:-1]
    strands["link"], strands["sign"] = by_arc, np.where(links["start"] < links["end"], 1, -1)[by_arc]

    fixed = np.zeros((len(arcs), 2))
    np.add.at(fixed, arc_of_link, capacity(links["law"]) * (links["sized"] < 0)[:, None])
    arcs["drag"] = drag(fixed[:, 0])
    arcs["drag"][arc_of_link[links["kind"] > PIPE]] = 0
    arc_of_decision = arc_of_link[model.sized["link"][model.first_sized[:-1]]]
    arcs["decision"] = -1
    arcs["decision"][arc_of_decision] = np.arange(len(arc_of_decision))
    whole = np.add.reduceat(capacity(model.law), model.first_sized[:-1]) + fixed[arc_of_decision, None]
    choices = np.zeros(model.cost.shape, CHOICE)
    choices["cost"], choices["drag"], choices["area"] = model.cost, drag(whole[..., 0]), whole[..., 1] + 1e-12

    around = neighbours(int(shape["nodes"]), arcs)
    return Guide(
        arcs=arcs,
        strands=strands,
        first_at=np.cumsum([0, *map(len, around)], dtype="u4"),
        arc_at=np.array([arc for pairs in around for arc, _ in pairs], "u4"),
        arc_of_link=arc_of_link.astype(np.int64),
        arc_of_decision=arc_of_decision.astype(np.int64),
        choices=choices,
        options=model.n_options,
        power=power,
    )


@inline
def flow_along(guide: Guide, reading: Reading, arc: int) -> float:
    """An arc's flow, from its start to its end."""
    total = 0.0
    for k in range(guide.arcs[arc]["first"], guide.arcs[arc]["stop"]):
        total += reading.flow[guide.strands[k]["link"]] * guide.strands[k]["sign"]
    return total


@inline
def across(guide: Guide, arc: int, node: int) -> int:
    return guide.arcs[arc]["start"] + guide.arcs[arc]["end"] - node
