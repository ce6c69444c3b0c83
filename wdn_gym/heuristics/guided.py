"""Guided heuristics that change a few pipes, chosen by walking with or against the current flows.

They predict a change of head loss as if flows stayed as they are, and solve nothing. A `target` is the decision
that a move starts from, or -1 for the heuristic's own choice.
"""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.random import below, either_way, uniform
from wdn_gym.heuristics.classic import step
from wdn_gym.heuristics.guide import Guide, Reading, across, flow_along, wide
from wdn_gym.hydraulics.model import FAST_LINK, FAST_MARGIN, HIGH_MARGIN, HIGH_NODE, LOW_MARGIN, LOW_NODE

_LONGEST_WALK = 400


@kernel
def _follow(guide: Guide, reading: Reading, random: np.void, node: int, upstream: bool) -> int:
    """An arc by which water comes to a node, or leaves it, drawn in proportion to flow; or -1."""
    chosen = -1
    total = 0.0
    if upstream and node >= len(reading.junctions):
        return chosen
    for at in range(guide.first_at[node], guide.first_at[node + 1]):
        arc = wide(guide.arc_at[at])
        flow = flow_along(guide, reading, arc)
        if (guide.arcs[arc]["end"] == node) != upstream:
            flow = -flow
        if flow > 1e-6:
            total += flow
            if chosen < 0 or uniform(random) * total < flow:
                chosen = arc
    return chosen


@inline
def _any_arc_at(guide: Guide, random: np.void, node: int) -> int:
    first = guide.first_at[node]
    return wide(guide.arc_at[first + below(random, guide.first_at[node + 1] - first)])


@inline
def _merit(design: np.ndarray, guide: Guide, reading: Reading, arc: int, by: int) -> float:
    """For a step up, head gained for its cost; for a step down, saving for the head lost. -1 if impossible."""
    decision = guide.arcs[arc]["decision"]
    if decision < 0 or not 0 <= design[decision] + by < guide.options[decision]:
        return -1.0
    now = guide.sizes[decision, design[decision]]
    then = guide.sizes[decision, design[decision] + by]
    loss = abs(reading.head[guide.arcs[arc]["start"]] - reading.head[guide.arcs[arc]["end"]])
    head = loss * abs(min(then["resistance"] / now["resistance"], 100.0) - 1) + 1e-9
    money = abs(then["cost"] - now["cost"]) + 1e-9
    return head / money if by > 0 else money / head


@inline
def _noisy(random: np.void, merit: float) -> float:
    """The greatest of several of these is drawn about in proportion to merit."""
    return merit / uniform(random)


@kernel
def _best_on_path(
    design: np.ndarray, guide: Guide, reading: Reading, random: np.void, node: int, upstream: bool, by: int, barred: int
) -> int:
    """The decision on a random path from a node that is best stepped, with some chance in it; or -1."""
    chosen = -1
    best = 0.0
    for _ in range(_LONGEST_WALK):
        arc = _follow(guide, reading, random, node, upstream)
        if arc < 0:
            break
        merit = _noisy(random, _merit(design, guide, reading, arc, by))
        if merit > best and guide.arcs[arc]["decision"] != barred:
            chosen = guide.arcs[arc]["decision"]
            best = merit
        node = across(guide, arc, node)
    return chosen


@inline
def _step_if_any(design: np.ndarray, guide: Guide, decision: int, by: int) -> None:
    if decision >= 0:
        step(design, guide.options, decision, by)


@kernel
def _shrinkable(design: np.ndarray, guide: Guide, reading: Reading, random: np.void, entrants: int, target: int) -> int:
    """The winner of a tournament among pipes that can shrink, by saving for the head lost; or -1."""
    if target >= 0:
        return target if design[target] > 0 else -1
    chosen = -1
    best = 0.0
    for _ in range(40):
        decision = below(random, len(guide.options))
        merit = _merit(design, guide, reading, guide.arc_of_decision[decision], -1)
        if merit > best:
            chosen = decision
            best = merit
        if merit > 0:
            entrants -= 1
        if entrants == 0:
            break
    return chosen


@inline
def outlet_of(guide: Guide, reading: Reading, decision: int) -> int:
    arc = guide.arcs[guide.arc_of_decision[decision]]
    return arc["end"] if reading.head[arc["start"]] > reading.head[arc["end"]] else arc["start"]


@kernel
def _neediest_below(guide: Guide, reading: Reading, random: np.void, node: int) -> int:
    """The junction with the least pressure to spare on a random path downstream."""
    chosen = node
    least = math.inf
    for _ in range(_LONGEST_WALK):
        if node < len(reading.junctions):
            spare = reading.head[node] - reading.junctions[node]["min_head"]
            if spare < least:
                chosen = node
                least = spare
        arc = _follow(guide, reading, random, node, False)
        if arc < 0:
            break
        node = across(guide, arc, node)
    return chosen


@kernel
def trim(design: np.ndarray, guide: Guide, reading: Reading, random: np.void, target: int) -> None:
    """Shrink a pipe that saves much for the head that it loses."""
    _step_if_any(design, guide, _shrinkable(design, guide, reading, random, 3, target), -1)


@kernel
def repair(design: np.ndarray, guide: Guide, reading: Reading, random: np.void, target: int) -> None:
    """Step a pipe that feeds the worst junction: up for too little pressure, down for too much."""
    summary = reading.summary
    too_high = summary[HIGH_MARGIN] < min(summary[LOW_MARGIN], 0.0)
    node = int(summary[HIGH_NODE] if too_high else summary[LOW_NODE])
    by = -1 if too_high else 1
    decision = target if target >= 0 else _best_on_path(design, guide, reading, random, node, True, by, -1)
    _step_if_any(design, guide, decision, by)


@kernel
def slow(design: np.ndarray, guide: Guide, reading: Reading, random: np.void, target: int) -> None:
    """Enlarge the fastest pipe, or another that feeds its outlet, or shrink one that it feeds."""
    if target < 0 and reading.summary[FAST_MARGIN] == math.inf:
        return
    arc = (
        wide(guide.arc_of_decision[target]) if target >= 0 else wide(guide.arc_of_link[int(reading.summary[FAST_LINK])])
    )
    decision = guide.arcs[arc]["decision"]
    way = below(random, 4)
    outlet = guide.arcs[arc]["end"] if flow_along(guide, reading, arc) > 0 else guide.arcs[arc]["start"]
    if way < 2 and decision >= 0:
        step(design, guide.options, decision, 1)
    else:
        by = 1 if way == 2 else -1
        _step_if_any(design, guide, _best_on_path(design, guide, reading, random, outlet, by > 0, by, decision), by)


@kernel
def exchange(design: np.ndarray, guide: Guide, reading: Reading, random: np.void, target: int) -> None:
    """Shrink a pipe, and enlarge another on the way to the junction that will miss it most."""
    shrunk = _shrinkable(design, guide, reading, random, 1 + below(random, 2), target)
    if shrunk >= 0:
        node = _neediest_below(guide, reading, random, outlet_of(guide, reading, shrunk))
        _step_if_any(design, guide, _best_on_path(design, guide, reading, random, node, True, 1, shrunk), 1)
        step(design, guide.options, shrunk, -1)


@kernel
def rebalance(design: np.ndarray, guide: Guide, reading: Reading, random: np.void, target: int) -> None:
    """On the supply path of a needy junction, step one or two pipes up and one or two down."""
    node = int(reading.summary[LOW_NODE])
    if target >= 0:
        node = _neediest_below(guide, reading, random, outlet_of(guide, reading, target))
    elif below(random, 2):
        node = _neediest_below(guide, reading, random, below(random, len(reading.junctions)))
    last = -1
    by = either_way(random)
    for count in range(2 + below(random, 3)):
        is_given = count == 0 and target >= 0
        last = target if is_given else _best_on_path(design, guide, reading, random, node, True, by, last)
        _step_if_any(design, guide, last, by)
        by = -by


@kernel
def _step_path(
    design: np.ndarray, guide: Guide, reading: Reading, random: np.void, arc: int, node: int, by: int
) -> None:
    """Step a run of pipes, from an arc at a node on upstream."""
    for _ in range(1 + int(-2.5 * math.log(uniform(random)))):
        _step_if_any(design, guide, guide.arcs[arc]["decision"], by)
        node = across(guide, arc, node)
        arc = _follow(guide, reading, random, node, True)
        if arc < 0:
            break


@kernel
def shift(design: np.ndarray, guide: Guide, reading: Reading, random: np.void, target: int) -> None:
    """Where two flows meet, shrink a run of pipes on one side and enlarge a run on the other."""
    for _ in range(20):
        node = wide(outlet_of(guide, reading, target)) if target >= 0 else below(random, len(reading.junctions))
        one = wide(guide.arc_of_decision[target]) if target >= 0 else _any_arc_at(guide, random, node)
        other = _follow(guide, reading, random, node, True)
        if other >= 0 and other != one and reading.head[across(guide, one, node)] > reading.head[node]:
            by = either_way(random)
            _step_path(design, guide, reading, random, one, node, by)
            _step_path(design, guide, reading, random, other, node, -by)
            return


@kernel
def neighbours(design: np.ndarray, guide: Guide, reading: Reading, random: np.void, target: int) -> None:
    """Step a pipe down, and one or two within a few links of it either way."""
    decision = _shrinkable(design, guide, reading, random, 1, target)
    if decision < 0:
        return
    step(design, guide.options, decision, -1)
    arc = guide.arc_of_decision[decision]
    by = 1
    node = wide(guide.arcs[arc]["start"] if below(random, 2) else guide.arcs[arc]["end"])
    left = 1 + below(random, 2)
    for _ in range(12):
        arc = _any_arc_at(guide, random, node)
        node = across(guide, arc, node)
        if guide.arcs[arc]["decision"] not in (-1, decision) and below(random, 3):
            step(design, guide.options, guide.arcs[arc]["decision"], by)
            by = either_way(random)
            left -= 1
            if left == 0:
                return


@kernel
def remove(design: np.ndarray, guide: Guide, reading: Reading, random: np.void, target: int) -> None:
    """Give a pipe its least option, which removes a duplicate. Half the time, make up for it elsewhere."""
    decision = _shrinkable(design, guide, reading, random, 2, target)
    if decision < 0:
        return
    if below(random, 2):
        node = _neediest_below(guide, reading, random, outlet_of(guide, reading, decision))
        other = _best_on_path(design, guide, reading, random, node, True, 1, decision)
        _step_if_any(design, guide, other, 1 + below(random, design[decision]))
    design[decision] = 0
