"""What a solution is judged by. Both engines' heads and flows go through the same code."""

import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import Vec, add, aligned, larger, load, magnitude, row_of, smaller, splat, store, where
from wdn_gym.epanet.units import FOOT
from wdn_gym.hydraulics.block import DISCOLOURATION, HEAD_EXCESS, RESILIENCE, SCORES, TODINI, law_of
from wdn_gym.hydraulics.headloss import CLOSED_RESISTANCE
from wdn_gym.hydraulics.model import (
    DIAMETER,
    FAST_LINK,
    HIGH_NODE,
    LOW_NODE,
    PER_AREA,
    PER_SHARE,
    PUMP,
    RESISTANCE,
    Model,
)

ROUNDING = 1e-6  # Feet. A valve set exactly to a limit meets it, whichever way the last bits fall.
_TRICKLE = 1e-4  # Cubic feet a second.
EXCESS_MARGIN = 5 / FOOT  # McClymont et al. count head above 35 m where 30 m is required.
# The cohesive transport model, C = C_max − k·τ. k is the paper's. It gives no C_max: ours makes a pipe
# self-cleaning at 1.12 Pa.
TURBIDITY_PER_PASCAL = 2.0
MAX_TURBIDITY = 2.24
WATER_WEIGHT = 1000 * 9.81  # N/m³


@inline
def _tally(total: Vec, least: Vec, culprit: Vec, margin: Vec, index: int) -> tuple[Vec, Vec, Vec]:
    """Take one margin into the violation, the least margin, and the junction or pipe that has it."""
    total -= where(margin < -ROUNDING, margin, 0)
    culprit = where(margin < least, index, culprit)
    return total, smaller(margin, least), culprit


@inline
def _record(solution: np.ndarray, row: int, culprit: Vec, least: Vec) -> None:
    store(solution, row, culprit)
    store(solution, row + 1, least)


@inline
def _speed_limit(speed: np.void, link: np.void, laws: np.ndarray) -> Vec:
    if speed["kept"] == speed["laid"]:
        return splat(speed["laid"])
    is_kept = magnitude(law_of(link, laws, RESISTANCE) - link["law"][RESISTANCE]) < 1e-9 * link["law"][RESISTANCE]
    return where(is_kept, speed["kept"], speed["laid"])


@inline
def outflow(model: Model, solution: np.ndarray, node: int) -> Vec:
    total = splat(0)
    for at in range(model.first_at[node], model.first_at[node + 1]):
        link = model.link_at[at]
        total += load(solution, model.shape[0]["flow_row"] + link) * (1 if model.links[link]["start"] == node else -1)
    return total


@inline
def violation(model: Model, laws: np.ndarray, solution: np.ndarray, case: int) -> Vec:
    """The sum of shortfalls and excesses of head, velocity and tanks' outflow. Fills in the solution's summary."""
    shape = model.shape[0]
    junctions = model.junctions[case]
    summary = shape["summary_row"]
    top_row = shape["top_row"]
    flow_row = shape["flow_row"]
    total = splat(0)
    least = splat(math.inf)
    culprit = splat(0)
    for j in range(len(junctions)):
        total, least, culprit = _tally(total, least, culprit, load(solution, j) - junctions[j]["min_head"], j)
    _record(solution, summary + LOW_NODE, culprit, least)
    least = splat(math.inf)
    if shape["capped"]:
        for j in range(len(junctions)):
            margin = junctions[j]["max_head"] - load(solution, top_row + j)
            total, least, culprit = _tally(total, least, culprit, margin, j)
    _record(solution, summary + HIGH_NODE, culprit, least)
    least = splat(math.inf)
    culprit = splat(0)
    if model.max_velocity[case] < math.inf:
        for k in range(shape["pipes"]):
            velocity = magnitude(load(solution, flow_row + k)) * law_of(model.links[k], laws, PER_AREA)
            limit = _speed_limit(model.speeds[case, k], model.links[k], laws)
            total, least, culprit = _tally(total, least, culprit, limit - velocity, k)
    _record(solution, summary + FAST_LINK, culprit, least)
    for drain in model.drains:
        if drain["case"] == case:
            excess = outflow(model, solution, drain["node"]) - drain["most"]
            total += where(excess > _TRICKLE, excess * (PER_SHARE / (drain["most"] + 100 * _TRICKLE)), 0)
    return total * shape["per_foot"]


@inline
def shortfall(model: Model, solution: np.ndarray, case: int) -> Vec:
    """The part of the violation that is for low heads, in feet."""
    total = splat(0)
    for j, junction in enumerate(model.junctions[case]):
        total += larger((junction["min_head"] - ROUNDING) - load(solution, j), 0)
    return total


class Measures(Bundle):
    """What is kept from moment to moment, and from load case to load case."""

    tally: np.ndarray  # [SCORES, slot]
    peak_loss: np.ndarray  # [link, slot]


def new_measures(model: Model) -> Measures:
    return Measures(aligned(SCORES), aligned(len(model.links)))


@inline
def begin_measures(measures: Measures) -> None:
    store(measures.tally, RESILIENCE, math.inf)
    store(measures.tally, TODINI, math.inf)
    store(measures.tally, HEAD_EXCESS, 0)
    for k in range(len(measures.peak_loss)):
        store(measures.peak_loss, k, 0)


@inline
def _uniformity(model: Model, laws: np.ndarray, junction: int, pipes: int) -> Vec:
    """The mean diameter of the pipes laid at a junction, over the largest."""
    total = splat(0)
    count = splat(0)
    widest = splat(0)
    for at in range(model.first_at[junction], model.first_at[junction + 1]):
        if model.link_at[at] < pipes:
            diameter = law_of(model.links[model.link_at[at]], laws, DIAMETER)
            total += diameter
            count += where(diameter > 0, 1, 0)
            widest = larger(widest, diameter)
    return where(count > 0, total / (count * widest), 1)


@kernel
def measure(
    model: Model,
    laws: np.ndarray,
    solution: np.ndarray,
    case: int,
    demands: np.ndarray,
    lanes: int,
    hourly: int,
    measures: Measures,
) -> None:
    """Take one moment's solution into the least resilience, the summed head excess and the peak losses.

    Todini's index is Σ q·(H − H*) over the power put in less Σ q·H*, for junctions' demands q and required
    heads H*. Prasad and Park's resilience weights each junction by its uniformity. A junction with a negative
    demand is a source. Head excess counts in the `hourly` lanes.
    """
    shape = model.shape[0]
    junctions = model.junctions[case]
    tally = measures.tally
    peak_loss = measures.peak_loss
    weighted = splat(0)
    plain = splat(0)
    power = splat(0)
    excess = splat(0)
    for j in range(len(junctions)):
        demand = row_of(demands, j)
        required = junctions[j]["required"]
        head = load(solution, j)
        draws = demand > 0
        if draws:
            surplus = where(draws, demand, 0) * (head - required)
            plain += surplus
            weighted += surplus * _uniformity(model, laws, j, shape["pipes"])
            excess += where(draws, larger(head - (required + EXCESS_MARGIN), 0), 0)
        power -= demand * where(draws, required, head)
    for k in range(len(model.links)):
        link = model.links[k]
        flow = load(solution, shape["flow_row"] + k)
        upper = load(solution, link["start"])
        lower = load(solution, link["end"])
        loss = magnitude(upper - lower)
        is_closed = magnitude(flow) * CLOSED_RESISTANCE < 2 * loss  # On the fast engine it leaks.
        store(peak_loss, k, larger(load(peak_loss, k), where(lanes & ~is_closed, loss, 0)))
        if link["start"] >= len(junctions):
            power += flow * upper
        if link["end"] >= len(junctions):
            power -= flow * lower
        if link["kind"] == PUMP:
            power += flow * (lower - upper) * shape["pump_power_factor"]
    scale = where(magnitude(power) > 1e-12, 1.0 / power, 0)
    store(tally, RESILIENCE, smaller(where(lanes, weighted * scale, math.inf), load(tally, RESILIENCE)))
    store(tally, TODINI, smaller(where(lanes, plain * scale, math.inf), load(tally, TODINI)))
    add(tally, HEAD_EXCESS, where(hourly, excess, 0) * shape["per_foot"])


@kernel
def end_measures(model: Model, laws: np.ndarray, measures: Measures, scores: np.ndarray, mask: int) -> None:
    """Add the discolouration risk, and give the lanes of the mask their measures.

    A pipe's peak shear stress is τ = ρ·g·(d/4)·S, for its steepest gradient S. The risk is the turbidity that
    such a stress leaves stored, times the pipe's wall, in NTU·m².
    """
    tally = measures.tally
    peak_loss = measures.peak_loss
    risk = splat(0)
    for k in range(model.shape[0]["pipes"]):
        diameter = law_of(model.links[k], laws, DIAMETER) * FOOT
        shear = (WATER_WEIGHT / 4 / model.length[k]) * diameter * load(peak_loss, k)
        risk += larger(MAX_TURBIDITY - TURBIDITY_PER_PASCAL * shear, 0) * diameter * (math.pi * model.length[k] * FOOT)
    store(tally, DISCOLOURATION, risk)
    for row in range(RESILIENCE, DISCOLOURATION + 1):
        value = load(tally, row)
        store(scores, row, where(mask, where(magnitude(value) < 1e100, value, 0), load(scores, row)))
