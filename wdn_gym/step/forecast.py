"""Forecasting the violations of up to sixteen offers at once, from the response of the design that they change."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import Vec, lane_of, larger, load, magnitude, smaller, splat, store
from wdn_gym.heuristics.guide import Guide
from wdn_gym.heuristics.response import Response, push_of, substitute
from wdn_gym.step.offer_state import Workspace
from wdn_gym.step.state import next_change


@inline
def _push(
    guide: Guide, work: Workspace, arcs: np.ndarray, base: np.ndarray, design: np.ndarray, offer: np.void, slot: int
) -> None:
    """Enter the flows that stand for an offer's changes, and note what kind of changes they are."""
    decision = next_change(design, base, 0)
    while decision < len(guide.options):
        index = guide.arc_of_decision[decision]
        sizes = guide.sizes[decision]
        push = push_of(arcs[index], sizes[base[decision]], sizes[design[decision]], guide.power)
        work.pushes[decision, slot] = push
        work.rises[work.pattern.places[index]["upper"], slot] -= push
        work.rises[work.pattern.places[index]["lower"], slot] += push
        offer["pipes"] += 1
        offer["net_steps"] += design[decision] - base[decision]
        offer["longest_step"] = max(offer["longest_step"], abs(design[decision] - base[decision]))
        offer["share"] = min(offer["share"], arcs[index]["share"])
        decision = next_change(design, base, decision + 1)


@inline
def _judge_heads(rows: np.ndarray, rises: np.ndarray) -> tuple[Vec, Vec]:
    """The change in the violation of heads, and the least head above a minimum."""
    now = 0.0
    then = splat(0)
    spare = splat(math.inf)
    for row in range(len(rows) - 1):
        now += max(-rows[row]["above_min"], -rows[row]["below_max"], 0.0)
        above_min = load(rises, row) + rows[row]["above_min"]
        then -= smaller(smaller(above_min, rows[row]["below_max"] - load(rises, row)), 0)
        spare = smaller(above_min, spare)
    return then - now, spare


@inline
def _judge_arcs(arcs: np.ndarray, places: np.ndarray, rises: np.ndarray, max_velocity: float) -> tuple[Vec, Vec]:
    """The change in excess velocity, and the doubt, as if no arc had been resized."""
    now = 0.0
    then = splat(0)
    doubt = splat(0)
    for index in range(len(arcs)):
        arc = arcs[index]
        more_drop = load(rises, places[index]["upper"]) - load(rises, places[index]["lower"])
        doubt += arc["bend"] * more_drop * more_drop
        if max_velocity < math.inf:
            now += max(abs(arc["flow"]) * arc["per_area"] - max_velocity, 0.0)
            velocity = magnitude(arc["conductance"] * more_drop + arc["flow"]) * arc["per_area"]
            then += larger(velocity - max_velocity, 0)
    return then - now, doubt


@inline
def _correct_resized(
    guide: Guide, work: Workspace, arcs: np.ndarray, base: np.ndarray, design: np.ndarray, slot: int, limit: float
) -> tuple[float, float]:
    """What the resized arcs add to the two figures of `_judge_arcs`, for a `limit` on velocity."""
    speeding = 0.0
    doubt = 0.0
    decision = next_change(design, base, 0)
    while decision < len(guide.options):
        arc = arcs[guide.arc_of_decision[decision]]
        place = work.pattern.places[guide.arc_of_decision[decision]]
        more_drop = work.rises[place["upper"], slot] - work.rises[place["lower"], slot]
        doubt -= arc["bend"] * more_drop * more_drop
        flow = arc["flow"] + arc["conductance"] * more_drop
        speeding -= max(abs(flow) * arc["per_area"] - limit, 0.0)
        per_area = guide.sizes[decision, design[decision]]["per_area"]
        speeding += max(abs(flow + work.pushes[decision, slot]) * per_area - limit, 0.0)
        decision = next_change(design, base, decision + 1)
    return speeding, doubt


@kernel
def forecast(
    guide: Guide,
    work: Workspace,
    response: Response,
    base: np.ndarray,
    violation: float,
    max_velocity: float,
    per_foot: float,
    records: np.ndarray,
    designs: np.ndarray,
    count: int,
) -> None:
    """Forecast the first `count` of the workspace's members. `base` has this response and this violation."""
    for row in range(len(work.rises)):
        store(work.rises, row, 0)
    for slot in range(count):
        member = work.members[slot]
        _push(guide, work, response.arcs, base, designs[member], records[member], slot)
    substitute(work.pattern, response, work.rises)
    of_heads, spare = _judge_heads(response.rows, work.rises)
    speeding, doubt = _judge_arcs(response.arcs, work.pattern.places, work.rises, max_velocity)
    for slot in range(count):
        member = work.members[slot]
        offer = records[member]
        more_speeding, more_doubt = _correct_resized(
            guide, work, response.arcs, base, designs[member], slot, max_velocity
        )
        offer["spare"] = lane_of(spare, slot)
        offer["doubt"] = max(lane_of(doubt, slot) + more_doubt, 0.0)
        offer["speeding"] = (lane_of(speeding, slot) + more_speeding) * per_foot
        offer["point"]["violation"] = max(violation + lane_of(of_heads, slot) * per_foot + offer["speeding"], 0.0)
