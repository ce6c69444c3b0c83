"""The network as guided heuristics see it: arcs, each standing for all the links between two nodes."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.records import record
from wdn_gym.epanet.graph import neighbours
from wdn_gym.formulation.specification import Specification, per_problem
from wdn_gym.hydraulics.engine import model_of
from wdn_gym.hydraulics.headloss import HAZEN_WILLIAMS
from wdn_gym.hydraulics.model import DIAMETER, FAST_MARGIN, LOW_MARGIN, PIPE, PUMP, RESISTANCE, ROUGHNESS, Model

wide: Any = np.int64  # Indices are stored narrow. A variable that takes one needs one type throughout a kernel.
SHUT = 1e30  # The resistance of an arc with nothing laid.
_UNLIMITED = 1e9  # An area in which no flow is too fast.
_DOUBTFUL = 2.0  # A class that is too weak for the reference seems dearer by so many times the dearest option.
ARC = record(
    start="i4",
    end="i4",
    decision="i4",  # Or -1.
    first="i4",  # Its span of parallel links.
    stop="i4",
    resistance="f4",  # The head lost at a flow of 1, if it has no decision. It is 0 for pumps and valves.
    area="f4",  # These two are likewise as in an OPTION.
    per_area="f4",
    kind="i4",  # Of its pump or valve, if it has one.
)
PARALLEL_LINK = record(link="i4", sign="f4")  # The sign is 1 where the link runs the way of its arc.
# For a decision's whole arc. `per_area` times its flow is the velocity in the fastest of its links.
OPTION = record(cost="f8", resistance="f8", area="f8", per_area="f8")


class Guide(Bundle):
    arcs: np.ndarray  # ARC
    parallel_links: np.ndarray  # PARALLEL_LINK, arc by arc
    first_at: np.ndarray  # [node + 1]: where a node's arcs start in `arc_at`
    arc_at: np.ndarray
    arc_of_link: np.ndarray
    arc_of_decision: np.ndarray
    sizes: np.ndarray  # OPTION [decision, option]
    options: np.ndarray  # [decision]: how many it has
    power: float  # of flow, in head loss


class Reading(NamedTuple):
    """One lane's solution in one load case."""

    head: np.ndarray
    flow: np.ndarray
    summary: np.ndarray
    junctions: np.ndarray
    max_velocity: float


def nominal_resistance(model: Model, law: np.ndarray) -> np.ndarray:
    """The head lost at a flow of 1. Darcy's f is taken at a Reynolds number of 1e5."""
    log10 = np.vectorize(math.log10, otypes=[float])  # NumPy's own rounds differently with AVX-512.
    friction = 0.25 / log10(law[..., ROUGHNESS] + 1.8e-4) ** 2 if model.shape[0]["darcy"] else 1.0
    return np.maximum(law[..., RESISTANCE] * friction, 1e-20)


def _of_pipes(model: Model) -> Model:
    """With the pipes' decisions alone. Every other link is as the network has it."""
    decisions = model.shape[0]["pipe_decisions"]
    rows = model.first_sized[decisions]
    links = model.links.copy()
    links["sized"][links["sized"] >= rows] = -1
    links["law"][links["kind"] == PUMP, :DIAMETER] = 0
    width = model.n_options[:decisions].max(initial=1)
    return replace(
        model,
        links=links,
        n_options=model.n_options[:decisions],
        cost=model.cost[:decisions, :width].copy(),
        first_sized=model.first_sized[: decisions + 1],
        sized=model.sized[:rows],
        law=model.law[:rows, :width].copy(),
        classes=replace(model.classes, too_weak=model.classes.too_weak[:decisions, :width].copy()),
    )


@per_problem
def guide_of(problem: Specification) -> Guide:
    model = _of_pipes(model_of(problem))
    shape = model.shape[0]
    links = model.links
    power = 2.0 if shape["darcy"] else HAZEN_WILLIAMS

    def capacity(law: np.ndarray) -> np.ndarray:
        """The flow for a unit of head lost, and the area."""
        flow = np.float_power(nominal_resistance(model, law), -1 / power)
        is_open = law[..., DIAMETER] > 0
        return np.stack([np.where(is_open, flow, 0.0), math.pi / 4 * law[..., DIAMETER] ** 2], axis=-1)

    def velocity(law: np.ndarray) -> np.ndarray:
        """At a unit of head lost."""
        flow, area = np.moveaxis(capacity(law), -1, 0)
        return flow / np.maximum(area, 1e-12)

    def resistance(flow: np.ndarray) -> np.ndarray:
        return np.float_power(np.maximum(flow, SHUT ** (-1 / power)), -power)

    arcs, parallel_links, arc_of_link = _group_into_arcs(links)
    undecided = links["sized"] < 0
    fixed_capacity = np.zeros((len(arcs), 2))
    np.add.at(fixed_capacity, arc_of_link[undecided], capacity(links["law"])[undecided])
    arcs["resistance"] = resistance(fixed_capacity[:, 0])
    fixed_velocity = np.zeros(len(arcs))
    strictness, sized_strictness = _strictness(model)
    np.maximum.at(fixed_velocity, arc_of_link[undecided], (velocity(links["law"]) * strictness)[undecided])
    arcs["per_area"] = fixed_velocity / np.maximum(fixed_capacity[:, 0], 1e-30)
    arcs["area"] = fixed_capacity[:, 1]
    arcs["area"][arc_of_link[undecided & (strictness == 0)]] = _UNLIMITED
    np.maximum.at(arcs["kind"], arc_of_link, links["kind"])
    arcs["resistance"][arcs["kind"] > PIPE] = 0
    arcs["per_area"][arcs["kind"] > PIPE] = 0

    arc_of_decision = arc_of_link[model.sized["link"][model.first_sized[:-1]]]
    arcs["decision"] = -1
    # The members of a group all pass for its first pipe.
    arcs["decision"][arc_of_link[model.sized["link"]]] = np.repeat(
        np.arange(len(model.cost)), np.diff(model.first_sized)
    )
    leads = model.sized["leads"][:, None]
    whole = (
        np.add.reduceat(capacity(model.law) * leads[..., None], model.first_sized[:-1])
        + fixed_capacity[arc_of_decision, None]
    )
    sizes = np.zeros(model.cost.shape, OPTION)
    sizes["cost"] = model.cost + _DOUBTFUL * model.classes.too_weak * model.cost.max(axis=1, keepdims=True)
    sizes["resistance"] = resistance(whole[..., 0])
    strictest = np.maximum.reduceat(sized_strictness, model.first_sized[:-1])
    sizes["area"] = (whole[..., 1] + 1e-12) / np.maximum(strictest, 1 / _UNLIMITED)
    fastest = np.maximum.reduceat(velocity(model.law) * sized_strictness * leads, model.first_sized[:-1])
    sizes["per_area"] = np.maximum(fastest, fixed_velocity[arc_of_decision, None]) / np.maximum(whole[..., 0], 1e-30)

    around = neighbours(int(shape["nodes"]), arcs)
    return Guide(
        arcs=arcs,
        parallel_links=parallel_links,
        first_at=np.cumsum([0, *map(len, around)], dtype="u4"),
        arc_at=np.array([arc for pairs in around for arc, _ in pairs], "u4"),
        arc_of_link=arc_of_link.astype(np.int64),
        arc_of_decision=arc_of_decision.astype(np.int64),
        sizes=sizes,
        options=model.n_options,
        power=power,
    )


def _strictness(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Heuristics know one limit on velocity. So a link's velocity counts for less, as its own limit is higher.

    Returns those factors by link, and by sized link and option.
    """
    laid, kept = (model.speeds[0][name] for name in ("laid", "kept"))
    least = model.max_velocity[0]
    if least == math.inf:
        return np.ones(len(laid)), np.ones(model.law.shape[:2])
    by_option = np.repeat(least / laid[model.sized["link"], None], model.law.shape[1], axis=1)
    by_option[:, 0] = least / kept[model.sized["link"]]
    return least / laid, by_option


def _group_into_arcs(links: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arcs with their ends and spans, their parallel links, and each link's arc."""
    ends = np.sort(np.stack([links["start"], links["end"]], axis=1), axis=1)
    pairs, arc_of_link = np.unique(ends, axis=0, return_inverse=True)
    arcs = np.zeros(len(pairs), ARC)
    arcs["start"], arcs["end"] = pairs.T
    arcs["stop"] = np.cumsum(np.bincount(arc_of_link))
    arcs["first"][1:] = arcs["stop"][:-1]
    by_arc = np.argsort(arc_of_link, kind="stable")
    parallel_links = np.zeros(len(links), PARALLEL_LINK)
    parallel_links["link"] = by_arc
    parallel_links["sign"] = np.where(links["start"] < links["end"], 1, -1)[by_arc]
    return arcs, parallel_links, arc_of_link


@inline
def tightest_case(shape: np.void, solutions: np.ndarray, slot: int) -> int:
    """The load case in which a lane is nearest to its least pressure or greatest velocity, or furthest past it."""
    summary = shape["summary_row"]
    tightest = 0
    least = math.inf
    for case in range(len(solutions)):
        margin = min(solutions[case, summary + LOW_MARGIN, slot], solutions[case, summary + FAST_MARGIN, slot])
        if margin < least:
            tightest = case
            least = margin
    return tightest


@inline
def reading_of(model: Model, solutions: np.ndarray, case: int, slot: int) -> Reading:
    shape = model.shape[0]
    rows = solutions[case, :, slot]
    flows = rows[shape["flow_row"] :]
    summary = rows[shape["summary_row"] :]
    return Reading(rows, flows, summary, model.junctions[case], model.max_velocity[case])


@inline
def flow_along(guide: Guide, reading: Reading, arc: int) -> float:
    """An arc's flow, from its start to its end."""
    total = 0.0
    for k in range(guide.arcs[arc]["first"], guide.arcs[arc]["stop"]):
        total += reading.flow[guide.parallel_links[k]["link"]] * guide.parallel_links[k]["sign"]
    return total


@inline
def across(guide: Guide, arc: int, node: int) -> int:
    """An arc's other end."""
    return guide.arcs[arc]["start"] + guide.arcs[arc]["end"] - node
