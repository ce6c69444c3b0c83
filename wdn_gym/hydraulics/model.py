"""A problem as the arrays that kernels read, in EPANET's own units: feet and cubic feet a second."""

import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import CHUNK
from wdn_gym.epanet.graph import neighbours
from wdn_gym.epanet.network import Kind, Network
from wdn_gym.epanet.units import FOOT, METRES, PER_CFS
from wdn_gym.formulation.specification import Case, Option, Specification
from wdn_gym.hydraulics import headloss
from wdn_gym.hydraulics.classes import Classes, build_classes
from wdn_gym.hydraulics.coverage import beyond_fast, directions, links_at, needs_a_run
from wdn_gym.hydraulics.tapers import Tapers, build_tapers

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
# The part of the period in which a load case is judged: all up to its `end`, or only that. Its extra demands begin at
# the `onset`. An `ordinary` one is repeated, and may empty no tank. In a `stronger` one, the pumps of constant
# power are so, and nothing is measured.
SPAN = record(end="i8", onset="i8", whole="?", ordinary="?", stronger="?")
SPEED = record(laid="f8", kept="f8")  # The greatest velocity in a link, if a design changes it and if not.
DRAIN = record(case="i8", node="i8", most="f8")  # A tank's greatest outflow.
SAME_LEVEL = 1e-4  # In the file's unit. A period that begins so near to the last would only repeat it.
NEARLY_EMPTY = 0.012 / FOOT  # A tank with no more above its least level has emptied.
INSET = 1e-6 / FOOT  # A period begins with each tank at least so far from its limits.
PER_SHARE = 10.0  # A flow that is twice its limit counts as so many feet of violation.
SHAPE = np.dtype(
    [
        *((name, "i8") for name in ("junctions", "nodes", "pipes", "cases", "decisions")),
        *((name, "i8") for name in ("top_row", "flow_row", "status_row", "summary_row")),
        *((name, "i8") for name in ("duration", "hydraulic_step", "periods")),
        *((name, "f8") for name in ("per_foot", "per_cfs", "fixed_cost", "max_cost", "hopeless_head")),
        *((name, "f8") for name in ("most_slack", "pump_power_factor")),
        *((name, "?") for name in ("darcy", "steady", "capped", "has_scenarios")),
    ],
    align=True,
)


class Model(Bundle):
    shape: np.ndarray  # SHAPE, one record
    links: np.ndarray  # LINK
    length: np.ndarray  # [link]
    junctions: np.ndarray  # JUNCTION [case, junction]
    demands: np.ndarray  # [case, junction]
    max_velocity: np.ndarray  # [case]: the least of its `speeds`
    speeds: np.ndarray  # SPEED [case, link]
    spans: np.ndarray  # SPAN [case]
    drains: np.ndarray  # DRAIN
    first_at: np.ndarray  # [node + 1]: where a node's links start in `link_at`
    link_at: np.ndarray
    n_options: np.ndarray  # [decision]
    cost: np.ndarray  # [decision, option]
    first_sized: np.ndarray  # [decision + 1]: a decision's rows in `sized`
    sized: np.ndarray  # SIZED
    law: np.ndarray  # [sized, option, LAW]
    size: np.ndarray  # [sized, option, (diameter, roughness)], in the file's units
    tapers: Tapers
    classes: Classes


@inline
def overrun_of(share: float, allowed: float) -> float:
    """The violation of a pump that runs at this share of the greatest flow on its curve."""
    return PER_SHARE * (share - allowed) if share > allowed else 0.0


@inline
def dryness(depth: float, time: int, shape: np.void) -> float:
    """The violation of a tank of this working depth that empties at a time. The sooner, the greater."""
    return depth * (1.01 - time / (shape["duration"] * shape["periods"]))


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

    speeds = np.zeros((len(problem.cases), len(links)), SPEED)
    speeds["laid"] = problem.velocity_limits() / per_foot
    speeds["kept"] = problem.velocity_limits(0 * problem.n_options) / per_foot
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
        "periods": problem.rules.periods if problem.rules else 1,
        "has_scenarios": problem.scenarios is not None,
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
        max_velocity=speeds["laid"].min(axis=1),
        speeds=speeds,
        spans=np.array([(*_span(problem, case), case.power_factor != 1) for case in problem.cases], SPAN),
        drains=_drains(problem),
        first_at=np.cumsum([0, *map(len, around)], dtype="u4"),
        link_at=np.array([link for pairs in around for link, _ in pairs], "u4"),
        n_options=problem.n_options,
        cost=cost,
        first_sized=np.cumsum([0, *(len(d.parts) * (1 if d.twin is None else 2) for d in problem.decisions)]),
        sized=sized,
        law=law,
        size=size,
        tapers=build_tapers(problem),
        classes=build_classes(problem),
    )


def _span(problem: Specification, case: Case) -> tuple[int, int, bool, bool]:
    moment = problem.moment if case.moment is None else case.moment
    if problem.steady:
        return 0, 0, False, False
    if moment is None:
        return problem.network.duration, 0, True, not case.extra_demand.any()
    return moment, problem.network.period_start(moment), False, False


def _drains(problem: Specification) -> np.ndarray:
    per_cfs = PER_CFS[problem.network.units.flow]
    limits = (case.rules.max_outflow if case.rules else {} for case in problem.cases)
    return np.array([(k, node, most / per_cfs) for k, own in enumerate(limits) for node, most in own.items()], DRAIN)


def tank_limits(problem: Specification, node: int) -> tuple[float, float, float]:
    """In the file's unit: a tank's least head at any time and at the end, and its depth if it may not empty."""
    tank = problem.network.nodes[node]
    stated = problem.tank_limits[problem.tank_limits["node"] == node]
    least, final = (stated[name].max(initial=-np.inf) for name in ("least", "final"))
    depth = 0.0
    if problem.rules:
        final = max(final, problem.rules.final_levels.get(node, -np.inf))
        depth = max(tank["max_level"] - tank["min_level"], 1.0) * (node in problem.rules.kept_wet)
    return tank["elevation"] + least, tank["elevation"] + final, depth


def allowed_shares(problem: Specification, pump: int) -> tuple[float, float]:
    """Of the greatest flow on a pump's curve: in the load cases, and in a fire."""
    rules, name = problem.rules, problem.network.link_ids[pump]
    if not rules:
        return math.inf, math.inf
    usual, in_fire = name in rules.kept_on_curve, name in rules.kept_on_curve_in_fire
    return rules.figures.pump_range if usual else math.inf, rules.figures.pump_range if in_fire else math.inf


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
    if problem.scenarios:
        switching[problem.scenarios.events["link"][~problem.scenarios.is_fire]] = True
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
    junctions["min_head"], junctions["max_head"] = (ground + np.array(problem.pressure_limits())) / units.per_foot
    for row, case in zip(junctions, problem.cases, strict=True):
        held = np.isfinite(case.min_pressure)
        row["required"] = (ground + np.where(held, case.min_pressure, case.min_pressure[held].min())) / units.per_foot
    return junctions
