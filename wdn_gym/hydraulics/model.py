"""A problem as the arrays that kernels read, in EPANET's own units: feet and cubic feet a second."""

import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.simd import CHUNK
from wdn_gym.hydraulics import headloss
from wdn_gym.hydraulics.coverage import beyond_fast, directions, links_at, needs_a_run
from wdn_gym.hydraulics.tapers import Tapers, build_tapers
from wdn_gym.inputs.graph import neighbours
from wdn_gym.inputs.network import Kind, Network
from wdn_gym.inputs.specification import Option, Specification
from wdn_gym.inputs.units import FOOT, METRES, PER_CFS

# A link's law. A diameter of 0 means closed.
RESISTANCE, MINOR, ROUGHNESS, REYNOLDS, DIAMETER, PER_AREA = range(LAW := 6)
# What a solution records beside heads and flows: the junctions and the pipe nearest to or furthest past a limit.
LOW_NODE, LOW_MARGIN, HIGH_NODE, HIGH_MARGIN, FAST_LINK, FAST_MARGIN = range(SUMMARY := 6)
CHECK_VALVE, PIPE, PUMP, PRV, TCV = map(int, (Kind.CHECK_VALVE, Kind.PIPE, Kind.PUMP, Kind.PRV, Kind.TCV))

# `sized` is the link's row among those whose law a design sets, or -1.
LINK = np.dtype([("law", "f8", LAW), ("start", "u4"), ("end", "u4"), ("sized", "i4"), ("kind", "i4")])
# `leads` marks a decision's first pipe and its duplicate, and not the other members of a group.
SIZED = np.dtype([("link", "i8"), ("minor_loss", "f8"), ("closable", "?"), ("leads", "?")], align=True)
JUNCTION = np.dtype([(name, "f8") for name in ("min_head", "max_head", "required")])
SHAPE = np.dtype(
    [
        *((name, "i8") for name in ("junctions", "nodes", "pipes", "cases", "decisions")),
        *((name, "i8") for name in ("top_row", "flow_row", "status_row", "summary_row")),
        *((name, "i8") for name in ("moment", "onset", "duration", "hydraulic_step")),
        *((name, "f8") for name in ("per_foot", "per_cfs", "fixed_cost", "max_cost", "hopeless_head")),
        *((name, "f8") for name in ("most_slack", "pump_power_factor")),
        *((name, "?") for name in ("darcy", "steady", "capped")),
    ],
    align=True,
)


class Model(Bundle):
    shape: np.ndarray  # SHAPE, one record
    links: np.ndarray  # LINK
    length: np.ndarray  # [link]
    junctions: np.ndarray  # JUNCTION [case, junction]
    demands: np.ndarray  # [case, junction]
    max_velocity: np.ndarray  # [case]
    first_at: np.ndarray  # [node + 1]: where a node's links start in `link_at`
    link_at: np.ndarray
    n_options: np.ndarray  # [decision]
    cost: np.ndarray  # [decision, option]
    first_sized: np.ndarray  # [decision + 1]: a decision's rows in `sized`
    sized: np.ndarray  # SIZED
    law: np.ndarray  # [sized, option, LAW]
    size: np.ndarray  # [sized, option, (diameter, roughness)], in the file's units
    tapers: Tapers


def padded(decisions: int) -> int:
    """The length of a design's row, which is compared in whole chunks."""
    return math.ceil(decisions / CHUNK) * CHUNK


def build_model(problem: Specification) -> Model:
    network = problem.network
    per_foot = problem.network.units.per_foot
    sized, size = _sized(problem)
    links = np.zeros(len(network.links), LINK)
    for name in ("start", "end", "kind"):
        links[name] = network.links[name]
    standing = standing_links(problem)
    bore = np.where(links["kind"] == PUMP, 100.0, standing["diameter"])  # A pump's only marks it as open.
    bore = np.where(standing["open"], bore, 0.0)
    links["law"] = _laws(network, standing, np.stack([bore, network.links["roughness"]], axis=-1))
    links["sized"] = -1
    links["sized"][sized["link"]] = np.arange(len(sized))
    law = _laws(network, network.links[sized["link"], None], size)
    law[~(standing["open"][sized["link"]] | sized["closable"]), :, DIAMETER:] = 0  # The file closes these.
    cost, fixed_cost = _costs(problem)
    junctions = _junctions(problem)
    extra = np.array([case.extra_demand for case in problem.cases])
    around = neighbours(len(network.nodes), network.links)

    shape = np.zeros(1, SHAPE)
    nodes = len(network.nodes)
    moment = problem.moment
    top_row = 0 if problem.steady else nodes
    status_row = top_row + nodes + len(links)
    held = junctions["min_head"][np.isfinite(junctions["min_head"])]
    for name, value in {
        "junctions": network.junctions,
        "nodes": nodes,
        "pipes": network.is_pipe.sum(),
        "cases": len(problem.cases),
        "decisions": len(problem.decisions),
        "top_row": top_row,
        "flow_row": top_row + nodes,
        "status_row": status_row,
        "summary_row": status_row + switching_links(problem, links, sized).sum(),
        "moment": -1 if moment is None else moment,
        "onset": 0 if problem.steady or moment is None else network.period_start(moment),
        "duration": network.duration,
        "hydraulic_step": network.hydraulic_step,
        "pump_power_factor": problem.pump_power_factor,
        "per_foot": per_foot,
        "per_cfs": network.toolkit_flow_per_cfs,
        "fixed_cost": fixed_cost,
        "max_cost": max(fixed_cost + cost.max(axis=1).sum(), 1e-9),
        "hopeless_head": held.min() - 100,
        # A hopeless design is solved less closely. In a run its flows still count, as they fill the tanks.
        "most_slack": 0.01 if needs_a_run(problem) else math.inf,
        "darcy": network.headloss == "D-W",
        "steady": problem.steady,
        "capped": np.isfinite(junctions["max_head"]).any(),
    }.items():
        shape[name] = value
    return Model(
        shape=shape,
        links=links,
        length=network.links["length"] / per_foot,
        junctions=junctions,
        demands=(network.demand_at(moment or 0) + extra) / PER_CFS[network.units.flow],
        max_velocity=np.array([case.max_velocity for case in problem.cases]) / per_foot,
        first_at=np.cumsum([0, *map(len, around)], dtype="u4"),
        link_at=np.array([link for pairs in around for link, _ in pairs], "u4"),
        n_options=problem.n_options,
        cost=cost,
        first_sized=np.cumsum([0, *(len(d.parts) * (1 if d.twin is None else 2) for d in problem.decisions)]),
        sized=sized,
        law=law,
        size=size,
        tapers=build_tapers(problem),
    )


def standing_links(problem: Specification) -> np.ndarray:
    """The links as they are when they are judged. Where only a run can tell, those that may open count as open."""
    network = problem.network
    if beyond_fast(problem) or needs_a_run(problem):
        links = network.links.copy()
        links["open"] = network.may_open
    else:
        links = links_at(network, problem.moment or 0)
        forward, backward = directions(network).T
        links["open"] &= forward | (backward & np.isin(links["kind"], (PIPE, TCV)))
        links["open"] &= (links["kind"] != PUMP) | (links["setting"] > 0)
    return links


def switching_links(problem: Specification, links: np.ndarray, sized: np.ndarray) -> np.ndarray:
    switching = np.isin(links["kind"], (CHECK_VALVE, PUMP, PRV)) | (links["law"][:, DIAMETER] == 0)
    switching |= ~directions(problem.network).all(axis=1)
    if needs_a_run(problem):
        network = problem.network
        switching |= network.nodes["tank"][links["start"]] | network.nodes["tank"][links["end"]]
        switching[network.controls["link"]] = True
    switching[sized["link"][sized["closable"]]] = True
    if problem.emergencies:
        switching[problem.emergencies.events["link"][~problem.emergencies.is_fire]] = True
    return switching


def _sized(problem: Specification) -> tuple[np.ndarray, np.ndarray]:
    """The links that decisions set, and the diameter and roughness that each option gives them."""
    links = problem.network.links
    most = int(problem.n_options.max())
    rows = []
    sizes = []
    for decision in problem.decisions:
        options = decision.options + decision.options[-1:] * (most - len(decision.options))
        for part in decision.parts:
            leads = part.link == decision.link
            diameter, roughness, minor_loss = links[["diameter", "roughness", "minor_loss"]][part.link].item()
            rows.append((part.link, minor_loss, options[0].action == "none", leads))
            sizes.append([_size_under(option, diameter, roughness) for option in options])
            if part.twin is not None:
                rows.append((part.twin, 0.0, True, leads))
                sizes.append([(o.diameter, o.roughness or roughness) for o in options])
    return np.array(rows, SIZED), np.array(sizes)


def _size_under(option: Option, diameter: float, roughness: float) -> tuple[float, float]:
    """What an option makes of a pipe's own diameter and roughness."""
    if option.action == "duplicate":
        return diameter, roughness
    if option.action in ("leave", "clean"):
        return diameter, option.roughness or roughness
    return option.diameter, option.roughness or roughness


def _laws(network: Network, links: np.ndarray, size: np.ndarray) -> np.ndarray:
    units = network.units
    is_open = size[..., 0] > 0
    diameter = np.where(is_open, size[..., 0] * METRES[units.diameter] / FOOT, 1.0)
    pipe = links["kind"] <= Kind.PIPE
    roughness = np.where(pipe, size[..., 1], 1.0)
    throttled = (links["kind"] == Kind.TCV) & ~links["fixed"]
    law = np.zeros((*diameter.shape, LAW))
    resistance = headloss.coefficients(network.headloss, links["length"] / units.per_foot, diameter, roughness)
    law[..., RESISTANCE] = np.where(pipe, resistance, 0.0)
    law[..., MINOR] = headloss.minor_coefficient(np.where(throttled, links["setting"], links["minor_loss"]), diameter)
    law[..., ROUGHNESS] = roughness / (1000 * units.per_foot) / (3.7 * diameter)
    law[..., REYNOLDS] = 1 / (network.viscosity * headloss.WATER_VISCOSITY * diameter)
    law[..., DIAMETER] = np.where(is_open, diameter, 0.0)
    law[..., PER_AREA] = np.where(is_open, 4 / (np.pi * diameter**2), 0.0)
    return law


def _costs(problem: Specification) -> tuple[np.ndarray, float]:
    """Each option's cost, rounded in its last bits so that sums are exact, in whatever order they are made."""
    cost = np.zeros((len(problem.decisions), problem.n_options.max()))
    for row, decision in zip(cost, problem.decisions, strict=True):
        row[: len(decision.options)] = [option.unit_cost * decision.length for option in decision.options]
    grain = 2.0 ** (math.frexp(problem.fixed_cost + cost.max(axis=1).sum())[1] - 52)
    return np.round(cost / grain) * grain, round(problem.fixed_cost / grain) * grain


def _junctions(problem: Specification) -> np.ndarray:
    network = problem.network
    units = problem.network.units
    ground = network.nodes["elevation"][: network.junctions]
    junctions = np.zeros((len(problem.cases), network.junctions), JUNCTION)
    for row, case in zip(junctions, problem.cases, strict=True):
        row["min_head"] = (ground + case.min_pressure) / units.per_foot
        row["max_head"] = (ground + case.max_pressure) / units.per_foot
        held = np.isfinite(case.min_pressure)
        row["required"] = (ground + np.where(held, case.min_pressure, case.min_pressure[held].min())) / units.per_foot
    return junctions
