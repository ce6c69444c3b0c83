"""Guided heuristics that change a few pipes, chosen by walking with or against the current flows.

They predict a change of head loss as if flows stayed as they are, and solve nothing.
"""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.hydraulics.model import FAST_LINK, FAST_MARGIN, HIGH_MARGIN, HIGH_NODE, LOW_MARGIN, LOW_NODE
from wdn_gym.search.chance import below, either_way, uniform
from wdn_gym.search.moves.blind import step
from wdn_gym.search.moves.guide import Guide, Reading, across, flow_along, wide

_LONGEST_WALK = 400


@kernel
def _follow(guide: Guide, reading: Reading, lane: np.void, node: int, upstream: bool) -> int:
    """An arc by which water comes to a node, or leaves it, drawn in proportion to flow; or -1."""
    chosen, total = -1, 0.0
    if upstream and node >= len(reading.junctions):
        return chosen
    for at in range(guide.first_at[node], guide.first_at[node + 1]):
        arc = wide(guide.arc_at[at])
        flow = flow_along(guide, reading, arc) * (1 if (guide.arcs[arc]["end"] == node) == upstream else -1)
        if flow > 1e-6:
            total += flow
            if chosen < 0 or uniform(lane) * total < flow:
                chosen = arc
    return chosen


@inline
def _merit(design: np.ndarray, guide: Guide, reading: Reading, arc: int, by: int) -> float:
    """For a step up, head gained for its cost; for a step down, saving for the head lost. -1 if impossible."""
    decision = guide.arcs[arc]["decision"]
    if decision < 0 or not 0 <= design[decision] + by < guide.options[decision]:
        return -1.0
    now, then = guide.choices[decision, design[decision]], guide.choices[decision, design[decision] + by]
    loss = abs(reading.head[guide.arcs[arc]["start"]] - reading.head[guide.arcs[arc]["end"]])
    head = loss * abs(min(then["drag"] / now["drag"], 100.0) - 1) + 1e-9
    money = abs(then["cost"] - now["cost"]) + 1e-9
    return head / money if by > 0 else money / head


@inline
def _noisy(lane: np.void, merit: float) -> float:
    """The greatest of several of these is drawn about in proportion to merit."""
    return merit / uniform(lane)


@kernel
def _best_on_path(
    design: np.ndarray, guide: Guide, reading: Reading, lane: np.void, node: int, upstream: bool, by: int, but: int
) -> int:
    """The decision on a random path from a node that is best stepped, with some chance in it; or -1."""
    chosen, best = -1, 0.0
    for _ in range(_LONGEST_WALK):
        arc = _follow(guide, reading, lane, node, upstream)
        if arc < 0:
            break
        merit = _noisy(lane, _merit(design, guide, reading, arc, by))
        if merit > best and guide.arcs[arc]["decision"] != but:
            chosen, best = guide.arcs[arc]["decision"], merit
        node = across(guide, arc, node)
    return chosen


@inline
def _step_if_any(design: np.ndarray, guide: Guide, decision: int, by: int) -> None:
    if decision >= 0:
        step(design, guide.options, decision, by)


@kernel
def _shrinkable(design: np.ndarray, guide: Guide, reading: Reading, lane: np.void, entrants: int) -> int:
    """The winner of a tournament among pipes that can shrink, by saving for the head lost; or -1."""
    chosen, best = -1, 0.0
    for _ in range(40):
        decision = below(lane, len(guide.options))
        merit = _merit(design, guide, reading, guide.arc_of_decision[decision], -1)
        if merit > best:
            chosen, best = decision, merit
        entrants -= merit > 0
        if entrants == 0:
            break
    return chosen


@inline
def _outlet(guide: Guide, reading: Reading, decision: int) -> int:
    arc = guide.arcs[guide.arc_of_decision[decision]]
    return arc["end"] if reading.head[arc["start"]] > reading.head[arc["end"]] else arc["start"]


@kernel
def _neediest_below(guide: Guide, reading: Reading, lane: np.void, node: int) -> int:
    """The junction with the least pressure to spare on a random path downstream."""
    chosen, least = node, math.inf
    for _ in range(_LONGEST_WALK):
        if node < len(reading.junctions) and reading.head[node] - reading.junctions[node]["min_head"] < least:
            chosen, least = node, reading.head[node] - reading.junctions[node]["min_head"]
        arc = _follow(guide, reading, lane, node, False)
        if arc < 0:
            break
        node = across(guide, arc, node)
    return chosen


@kernel
def trim(design: np.ndarray, guide: Guide, reading: Reading, lane: np.void) -> None:
    _step_if_any(design, guide, _shrinkable(design, guide, reading, lane, 3), -1)


@kernel
def repair(design: np.ndarray, guide: Guide, reading: Reading, lane: np.void) -> None:
    """Step a pipe that feeds the worst junction: up for too little pressure, down for too much."""
    summary = reading.summary
    too_high = summary[HIGH_MARGIN] < min(summary[LOW_MARGIN], 0.0)
    node, by = (int(summary[HIGH_NODE]), -1) if too_high else (int(summary[LOW_NODE]), 1)
    _step_if_any(design, guide, _best_on_path(design, guide, reading, lane, node, True, by, -1), by)


@kernel
def slow(design: np.ndarray, guide: Guide, reading: Reading, lane: np.void) -> None:
    """Enlarge the fastest pipe, or another that feeds its outlet, or shrink one that it feeds."""
    if reading.summary[FAST_MARGIN] == math.inf:
        return
    arc = guide.arc_of_link[int(reading.summary[FAST_LINK])]
    decision, way = guide.arcs[arc]["decision"], below(lane, 4)
    outlet = guide.arcs[arc]["end"] if flow_along(guide, reading, arc) > 0 else guide.arcs[arc]["start"]
    if way < 2 and decision >= 0:
        step(design, guide.options, decision, 1)
    else:
        by = 1 if way == 2 else -1
        _step_if_any(design, guide, _best_on_path(design, guide, reading, lane, outlet, by > 0, by, decision), by)


@kernel
def exchange(design: np.ndarray, guide: Guide, reading: Reading, lane: np.void) -> None:
    """Shrink a pipe, and enlarge another on the way to the junction that will miss it most."""
    shrunk = _shrinkable(design, guide, reading, lane, 1 + below(lane, 2))
    if shrunk >= 0:
        node = _neediest_below(guide, reading, lane, _outlet(guide, reading, shrunk))
        _step_if_any(design, guide, _best_on_path(design, guide, reading, lane, node, True, 1, shrunk), 1)
        step(design, guide.options, shrunk, -1)


@kernel
def rebalance(design: np.ndarray, guide: Guide, reading: Reading, lane: np.void) -> None:
    """On the supply path of a needy junction, step one or two pipes up and one or two down."""
    node = int(reading.summary[LOW_NODE])
    if below(lane, 2):
        node = _neediest_below(guide, reading, lane, below(lane, len(reading.junctions)))
    last = -1
    by = either_way(lane)
    for _ in range(2 + below(lane, 3)):
        last = _best_on_path(design, guide, reading, lane, node, True, by, last)
        _step_if_any(design, guide, last, by)
        by = -by


@kernel
def _step_path(design: np.ndarray, guide: Guide, reading: Reading, lane: np.void, arc: int, node: int, by: int) -> None:
    """Step a run of pipes, from an arc at a node on upstream."""
    for _ in range(1 + int(-2.5 * math.log(uniform(lane)))):
        _step_if_any(design, guide, guide.arcs[arc]["decision"], by)
        node = across(guide, arc, node)
        arc = _follow(guide, reading, lane, node, True)
        if arc < 0:
            break


@kernel
def shift(design: np.ndarray, guide: Guide, reading: Reading, lane: np.void) -> None:
    """Where two flows meet, shrink a run of pipes on one side and enlarge a run on the other."""
    for _ in range(20):
        node = below(lane, len(reading.junctions))
        first = guide.first_at[node]
        one = wide(guide.arc_at[first + below(lane, guide.first_at[node + 1] - first)])
        other = _follow(guide, reading, lane, node, True)
        if other >= 0 and other != one and reading.head[across(guide, one, node)] > reading.head[node]:
            by = either_way(lane)
            _step_path(design, guide, reading, lane, one, node, by)
            _step_path(design, guide, reading, lane, other, node, -by)
            return


@kernel
def neighbours(design: np.ndarray, guide: Guide, reading: Reading, lane: np.void) -> None:
    """Step a pipe down, and one or two within a few links of it either way."""
    decision = _shrinkable(design, guide, reading, lane, 1)
    if decision < 0:
        return
    step(design, guide.options, decision, -1)
    arc, by = guide.arc_of_decision[decision], 1
    node = wide(guide.arcs[arc]["start"] if below(lane, 2) else guide.arcs[arc]["end"])
    left = 1 + below(lane, 2)
    for _ in range(12):
        first = guide.first_at[node]
        arc = wide(guide.arc_at[first + below(lane, guide.first_at[node + 1] - first)])
        node = across(guide, arc, node)
        if guide.arcs[arc]["decision"] not in (-1, decision) and below(lane, 3):
            step(design, guide.options, guide.arcs[arc]["decision"], by)
            left, by = left - 1, either_way(lane)
            if left == 0:
                return


@kernel
def remove(design: np.ndarray, guide: Guide, reading: Reading, lane: np.void) -> None:
    """Give a pipe its least option, which removes a duplicate. Half the time, make up for it elsewhere."""
    decision = _shrinkable(design, guide, reading, lane, 2)
    if decision < 0:
        return
    if below(lane, 2):
        node = _neediest_below(guide, reading, lane, _outlet(guide, reading, decision))
        other = _best_on_path(design, guide, reading, lane, node, True, 1, decision)
        _step_if_any(design, guide, other, 1 + below(lane, design[decision]))
    design[decision] = 0
