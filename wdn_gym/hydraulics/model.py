"""A problem as the arrays that kernels read, in EPANET's own units: feet and cubic feet a second."""

import math
from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import CHUNK
from wdn_gym.epanet.graph import neighbours
from wdn_gym.epanet.network import Kind, Network
from wdn_gym.epanet.units import FOOT, HOUR, METRES, PER_CFS
from wdn_gym.formulation.specification import NONE, Case, Option, Specification
from wdn_gym.hydraulics import headloss
from wdn_gym.hydraulics.classes import Classes, build_classes
from wdn_gym.hydraulics.coverage import beyond_fast, directions, links_at, needs_a_run
from wdn_gym.hydraulics.fittings import FittedRow, Fittings, build_fittings
from wdn_gym.hydraulics.pump_curves import curves_of, greatest_power
from wdn_gym.hydraulics.schedules import PER_START
from wdn_gym.hydraulics.tapers import Tapers, build_tapers

# A link's law. A diameter of 0 means closed. A pump has the terms of `pump_curves` in place of the first four.
RESISTANCE, MINOR, ROUGHNESS, REYNOLDS, DIAMETER, PER_AREA = range(LAW := 6)
# What a solution records beside heads and flows: the junctions and the pipe nearest to or furthest past a limit.
LOW_NODE, LOW_MARGIN, HIGH_NODE, HIGH_MARGIN, FAST_LINK, FAST_MARGIN = range(SUMMARY := 6)
CHECK_VALVE, PIPE, PUMP, PRV, PSV, PBV, FCV, TCV, GPV, PCV = map(int, Kind)

# `sized` is the link's row among those whose law a design sets, or -1.
LINK = np.dtype([("law", "f8", LAW), ("start", "u4"), ("end", "u4"), ("sized", "i4"), ("kind", "i4")])
# `leads` marks a decision's first pipe and its duplicate, and not the other members of a group.
SIZED = record(link="i8", minor_loss="f8", closable="?", leads="?", is_pipe="?")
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
        *((name, "i8") for name in ("junctions", "nodes", "pipes", "cases", "decisions", "pipe_decisions")),
        *((name, "i8") for name in ("top_row", "flow_row", "status_row", "emitter_row", "summary_row")),
        *((name, "i8") for name in ("hourly_row", "rows_an_hour", "hours_kept", "rows")),
        *((name, "i8") for name in ("duration", "hydraulic_step", "periods")),
        *((name, "f8") for name in ("per_foot", "per_cfs", "fixed_cost", "max_cost", "hopeless_head")),
        *((name, "f8") for name in ("most_slack", "pump_power_factor", "most_energy_cost", "grain", "fixed_violation")),
        *((name, "?") for name in ("darcy", "steady", "capped", "has_scenarios", "priced", "judges_design")),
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
    fittings: Fittings


@inline
def overrun_of(share: float, allowed: float) -> float:
    """The violation of a pump that runs at this share of the greatest flow on its curve."""
    return PER_SHARE * (share - allowed) if share > allowed else 0.0


def padded(decisions: int) -> int:
    """The length of a design's row, which is compared in whole chunks."""
    return math.ceil(decisions / CHUNK) * CHUNK


def build_model(problem: Specification) -> Model:
    network = problem.network
    per_foot = problem.network.units.per_foot
    sized, size, first_sized, fittings, fitted = _sized(problem)
    links = np.zeros(len(network.links), LINK)
    for name in ("start", "end", "kind"):
        links[name] = network.links[name]
    standing = standing_links(problem)
    bore = np.where(links["kind"] == PUMP, 100.0, standing["diameter"])  # A pump's only marks it as open.
    bore = np.where(standing["open"], bore, 0.0)
    links["law"] = _laws(network, standing, np.stack([bore, network.links["roughness"]], axis=-1))
    links["law"][links["kind"] == PUMP, :DIAMETER] = fittings.curves.laws[: len(network.pump_curves)]
    links["sized"] = -1
    of_links = np.flatnonzero(sized["link"] != NONE)
    links["sized"][sized["link"][of_links]] = of_links
    law = _laws(network, network.links[sized["link"], None], size)
    law[~(standing["open"][sized["link"]] | sized["closable"]), :, DIAMETER:] = 0  # The file closes these.
    for row, (link, figures, is_riser) in enumerate(fitted, len(sized) - len(fitted)):
        if not is_riser:
            law[row] = 0.0 if link == NONE else links["law"][link]
            law[row, : len(figures), : len(figures[0])] = figures
    most_energy = _most_energy(problem, fittings)
    cost, fixed_cost, grain = _costs(problem, most_energy)
    tapers, classes = build_tapers(problem), build_classes(problem)
    fixed_violation = PER_START * sum(problem.installed.excess_starts.values())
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
    emitter_row = status_row + switching_links(problem, links, sized).sum()
    summary_row = emitter_row + np.count_nonzero(network.emitters)
    hours_kept = network.duration // HOUR + 1 if len(fittings.schedules) else 0
    rows_an_hour = 1 + len(network.storage) + len(network.pump_curves)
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
        "emitter_row": emitter_row,
        "summary_row": summary_row,
        "hourly_row": summary_row + SUMMARY,
        "rows_an_hour": rows_an_hour,
        "hours_kept": hours_kept,
        "rows": summary_row + SUMMARY + hours_kept * rows_an_hour,
        "pipe_decisions": len(problem.pipe_decisions),
        "priced": problem.pricing is not None,
        "most_energy_cost": most_energy,
        "grain": grain,
        "fixed_violation": fixed_violation,
        "judges_design": bool(tapers.apply or len(classes.ends) or hours_kept or fixed_violation),
        "periods": problem.rules.periods if problem.rules else 1,
        "has_scenarios": problem.scenarios is not None,
        "duration": network.duration,
        "hydraulic_step": network.hydraulic_step,
        "pump_power_factor": problem.pump_power_factor,
        "per_foot": per_foot,
        "per_cfs": network.toolkit_flow_per_cfs,
        "fixed_cost": fixed_cost,
        "max_cost": max(fixed_cost + cost.max(axis=1).sum() + most_energy, 1e-9),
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
        first_sized=first_sized,
        sized=sized,
        law=law,
        size=size,
        tapers=tapers,
        classes=classes,
        fittings=fittings,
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


class TankLimits(NamedTuple):
    """Heads in the file's unit, or minus infinity."""

    least: float  # At any time.
    final: float  # At the end of the first period.
    stored: float  # The same, but for all tanks together.
    may_empty: bool
    may_fill: bool


def tank_limits(problem: Specification, node: int) -> TankLimits:
    ground = problem.network.nodes["elevation"][node]
    stated = problem.tank_limits[problem.tank_limits["node"] == node]
    least, final = (stated[name].max(initial=-np.inf) for name in ("least", "final"))
    stored = -np.inf
    may_empty = bool(stated["may_empty"].all())
    if problem.rules:
        final = max(final, problem.rules.final_levels.get(node, -np.inf))
        stored = problem.rules.stored_levels.get(node, -np.inf)
        may_empty &= node not in problem.rules.kept_wet
    return TankLimits(ground + least, ground + final, ground + stored, may_empty, bool(stated["may_fill"].all()))


def allowed_shares(problem: Specification, pump: int) -> tuple[float, float]:
    """Of the greatest flow on a pump's curve: in the load cases, and in a fire."""
    rules, name = problem.rules, problem.network.link_ids[pump]
    if not rules:
        return math.inf, math.inf
    usual = name in rules.kept_on_curve or any(choice.pump == name for choice in problem.equipment.pumps)
    in_fire = name in rules.kept_on_curve_in_fire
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
    switching = np.isin(links["kind"], (CHECK_VALVE, PUMP, PRV, PSV, FCV)) | (links["law"][:, DIAMETER] == 0)
    switching |= ~directions(problem.network).all(axis=1)
    if needs_a_run(problem):
        network = problem.network
        switching |= network.nodes["tank"][links["start"]] | network.nodes["tank"][links["end"]]
        switching[network.controls["link"]] = switching[network.rule_base.links] = True
    switching[sized["link"][sized["closable"]]] = True
    if problem.scenarios:
        switching[problem.scenarios.events["link"][~problem.scenarios.is_fire]] = True
    return switching


def _sized(problem: Specification) -> tuple[np.ndarray, np.ndarray, np.ndarray, Fittings, list[FittedRow]]:
    """The rows that decisions set, the diameter and roughness that each option gives them, and each decision's first.

    The last rows are those of the fittings.
    """
    links = problem.network.links
    most = int(problem.n_options.max())
    rows = []
    sizes: list = []
    first = [0]
    for decision in problem.pipe_decisions:
        options = decision.options + decision.options[-1:] * (most - len(decision.options))
        for part in decision.parts:
            leads = part.link == decision.link
            diameter, roughness, minor_loss = links[["diameter", "roughness", "minor_loss"]][part.link].item()
            rows.append((part.link, minor_loss, options[0].action == "none", leads, True))
            sizes.append([_size_under(option, diameter, roughness) for option in options])
            if part.twin is not None:
                rows.append((part.twin, 0.0, True, leads, True))
                sizes.append([(o.diameter, o.roughness or roughness) for o in options])
        first.append(len(rows))
    fittings, by_decision = build_fittings(problem, len(rows))
    for own in by_decision:
        for link, figures, is_riser in own:
            rows.append((link, 0.0, is_riser, False, is_riser))
            sizes.append(figures + figures[-1:] * (most - len(figures)) if is_riser else [(1.0, 1.0)] * most)
        first.append(len(rows))
    return (
        np.array(rows, SIZED),
        np.array(sizes),
        np.array(first),
        fittings,
        [row for own in by_decision for row in own],
    )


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


def _most_energy(problem: Specification, fittings: Fittings) -> float:
    """The present value of running every pump all day at its greatest power and speed, and at its highest price."""
    network, pricing = problem.network, problem.pricing
    if not pricing:
        return 0.0
    bills: dict[int, float] = {}
    for number, (link, _, _) in enumerate(curves_of(problem)):
        name = network.link_ids[link]
        speeds = [1.0, network.links["setting"][link], *network.patterns[network.links["pattern"][link]]]
        speeds += [schedule.speed for schedule in problem.equipment.schedules if schedule.pump == name]
        for actions in (network.controls, network.rule_base.actions):
            speeds += np.nan_to_num(actions["setting"][actions["link"] == link]).tolist()
        kilowatts = greatest_power(problem, fittings.curves, number) * max(speeds) ** 3
        bills[link] = max(bills.get(link, 0.0), kilowatts * (24 * pricing.tariffs[name].max() + pricing.demand_charge))
    return pricing.worth * sum(bills.values())


def _costs(problem: Specification, most_energy: float) -> tuple[np.ndarray, float, float]:
    """Each option's cost and the fixed cost, as multiples of a grain, so that sums are exact in whatever order."""
    cost = np.zeros((len(problem.decisions), problem.n_options.max()))
    for row, decision in zip(cost, problem.decisions, strict=True):
        row[: len(decision.options)] = [option.unit_cost * decision.length for option in decision.options]
    grain = 2.0 ** (math.frexp(problem.fixed_cost + cost.max(axis=1).sum() + 16 * most_energy)[1] - 52)
    return np.round(cost / grain) * grain, round(problem.fixed_cost / grain) * grain, grain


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
