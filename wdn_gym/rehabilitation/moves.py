"""The heuristics of rehabilitation. Each disturbs a design, and has the rest made good by planning.

That enlarges what gains most for the money until nothing is forecast to fail, and then undoes what is not needed. If a
trial is rejected, its heuristic's next move is that trial, planned again at the trial's own flows.
"""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.random import below, uniform
from wdn_gym.formulation.specification import NONE
from wdn_gym.heuristics.guide import across, wide
from wdn_gym.hydraulics.model import PIPE
from wdn_gym.rehabilitation.active_set import ActiveSet, count_bearing, gain_in
from wdn_gym.rehabilitation.plans import ALL, change, economise, enlarge, may_change, noisy, widens
from wdn_gym.rehabilitation.workspace import Workspace

MEND, FORGO, INVEST, REBUILD, BYPASS, THROTTLE = range(6)
_NOISE = 0.6


@inline
def _any_bought(work: Workspace, design: np.ndarray, random: np.void) -> int:
    """A decision that could be cheaper, or NONE."""
    costs = work.worker.model.cost
    target = work.target[0]
    if target != NONE:
        return target if costs[target, design[target]] > costs[target, 0] else NONE
    chosen = NONE
    seen = 0
    for decision in range(len(costs)):
        if costs[decision, design[decision]] > costs[decision, 0]:
            seen += 1
            chosen = decision if below(random, seen) == 0 else chosen
    return chosen


@inline
def _any_that_binds(work: Workspace, active_set: ActiveSet, design: np.ndarray, random: np.void) -> tuple[int, int]:
    """A decision that could be cheaper, and a row that keeps it from being so or NONE."""
    decision = _any_bought(work, design, random)
    cheaper = NONE if decision == NONE else work.pipes.cheaper[decision, design[decision]]
    if cheaper == NONE or may_change(work, active_set, decision, design[decision], cheaper):
        return decision, NONE
    return decision, active_set.blocker[decision]


@inline
def _take_away(work: Workspace, active_set: ActiveSet, design: np.ndarray, decision: int, wholly: bool) -> float:
    """Returns the saving."""
    costs = work.worker.model.cost[decision]
    old = design[decision]
    option = 0 if wholly else work.pipes.cheaper[decision, old]
    if option == NONE:
        return 0.0
    change(work, active_set, design, decision, option)
    return costs[old] - costs[option]


@inline
def _make_good(work: Workspace, active_set: ActiveSet, design: np.ndarray, random: np.void, most_cost: float) -> bool:
    noise = _NOISE * uniform(random)
    if not enlarge(work, active_set, design, random, noise, most_cost, ALL):
        return False
    economise(work, active_set, design, random, 2 * noise, NONE, ALL)
    return True


@inline
def _forgo(work: Workspace, active_set: ActiveSet, design: np.ndarray, random: np.void, room: float) -> bool:
    """Shrink or undo one new pipe, and make up for it with others."""
    decision = _any_bought(work, design, random)
    if decision == NONE:
        return False
    saving = _take_away(work, active_set, design, decision, below(random, 2) == 0)
    work.barred[decision] = True
    return _make_good(work, active_set, design, random, room + 3 * saving)


@inline
def _invest(work: Workspace, active_set: ActiveSet, design: np.ndarray, random: np.void) -> bool:
    """Enlarge a pipe that helps a row which binds, and undo what that makes needless."""
    _, row = _any_that_binds(work, active_set, design, random)
    if row == NONE:
        return False
    model = work.worker.model
    best = 0.0
    chosen = (NONE, NONE)
    for decision in active_set.bears_on[row, : count_bearing(work.pipes, active_set, row)]:
        old = design[decision]
        if gain_in(work.pipes, active_set, row, decision, old, model.n_options[decision] - 1) > 0.05:
            luck = 1 / uniform(random)
            for option in range(model.n_options[decision]):
                dearer = model.cost[decision, option] - model.cost[decision, old]
                merit = luck * noisy(random, 0.5) * gain_in(work.pipes, active_set, row, decision, old, option)
                if dearer > 0 and merit > best * dearer and widens(work, decision, old, option):
                    best = merit / dearer
                    chosen = (wide(decision), option)
    if chosen[0] == NONE:
        return False
    change(work, active_set, design, chosen[0], chosen[1])
    economise(work, active_set, design, random, 2 * _NOISE, chosen[0], ALL)
    economise(work, active_set, design, random, 0.0, NONE, ALL)
    return True


@inline
def _throttle(work: Workspace, active_set: ActiveSet, design: np.ndarray, random: np.void) -> bool:
    """Narrow a pipe that leads water away from a row which binds, as into a tank, and plan the rest afresh."""
    _, row = _any_that_binds(work, active_set, design, random)
    if row == NONE:
        return False
    model = work.worker.model
    best = 0.0
    chosen = (NONE, NONE)
    for decision in range(len(model.n_options)):
        old = design[decision]
        option = 1 + below(random, min(model.n_options[decision], 3))
        if option < model.n_options[decision] and widens(work, decision, option, old):
            gain = gain_in(work.pipes, active_set, row, decision, old, option)
            merit = gain / max(model.cost[decision, option], 1e-9) / uniform(random)
            if gain > 0.1 and merit > best:
                best = merit
                chosen = (decision, option)
    if chosen[0] == NONE:
        return False
    change(work, active_set, design, chosen[0], chosen[1])
    work.barred[chosen[0]] = True
    noise = _NOISE * uniform(random)
    enlarge(work, active_set, design, random, noise, math.inf, ALL)
    economise(work, active_set, design, random, 2 * noise, chosen[0], ALL)
    return True


@inline
def _rebuild(work: Workspace, active_set: ActiveSet, design: np.ndarray, random: np.void, room: float) -> bool:
    """Undo several of the new pipes that serve one row, and plan afresh."""
    bought, row = _any_that_binds(work, active_set, design, random)
    if row == NONE:
        return False
    costs = work.worker.model.cost
    share = 0.2 + 0.6 * uniform(random)
    saving = 0.0
    for decision in range(len(costs)):
        old = design[decision]
        serves = old > 0 and gain_in(work.pipes, active_set, row, decision, old, 0) < -0.3
        if serves and (decision == bought or uniform(random) < share):
            saving += _take_away(work, active_set, design, decision, below(random, 3) > 0)
    return _make_good(work, active_set, design, random, room + 2 * saving)


@inline
def _undo_run(
    work: Workspace, active_set: ActiveSet, design: np.ndarray, random: np.void, node: int, goes_on: float
) -> int:
    """Undo new pipes in a row, from a node on. Returns the node where that stops."""
    guide = work.guide
    while node < work.worker.model.shape[0]["junctions"] and uniform(random) < goes_on:
        chosen = NONE
        seen = 0
        for at in range(guide.first_at[node], guide.first_at[node + 1]):
            decision = guide.arcs[guide.arc_at[at]]["decision"]
            if decision != NONE and design[decision] > 0:
                seen += 1
                chosen = wide(guide.arc_at[at]) if below(random, seen) == 0 else chosen
        if chosen == NONE:
            break
        work.barred[guide.arcs[chosen]["decision"]] = True
        change(work, active_set, design, guide.arcs[chosen]["decision"], 0)
        node = across(guide, chosen, node)
    return node


@inline
def _laid(work: Workspace, decision: int, option: int) -> float:
    """The diameter that an option lays."""
    model = work.worker.model
    return model.size[model.first_sized[decision + 1] - 1, option, 0]


@inline
def _widened(work: Workspace, design: np.ndarray, decision: int, diameter: float) -> int:
    """A decision's option of about that diameter, if it would carry much more than the present one."""
    option = work.worker.model.n_options[decision] - 1
    while option > 1 and _laid(work, decision, option - 1) >= diameter:
        option -= 1
    capacity = work.pipes.capacity[work.pipes.first[decision]]
    return option if capacity[option] > 1.6 * capacity[design[decision]] else design[decision]


@inline
def _cheapest_route(
    work: Workspace, design: np.ndarray, random: np.void, start: int, goal: int, diameter: float
) -> int:
    """Dijkstra's search by the cost of widening, from a node to another or to any source. Returns where it ends."""
    guide = work.guide
    model = work.worker.model
    for node in range(len(work.distance)):
        work.distance[node] = math.inf
    work.distance[start] = 0.0
    work.reached_by[start] = NONE
    work.frontier[0] = start
    count = 1
    while count:
        nearest = 0
        for place in range(count):
            nearest = place if work.distance[work.frontier[place]] < work.distance[work.frontier[nearest]] else nearest
        node = work.frontier[nearest]
        count -= 1
        work.frontier[nearest] = work.frontier[count]
        if node == goal or node >= model.shape[0]["junctions"]:
            return node
        for at in range(guide.first_at[node], guide.first_at[node + 1]):
            arc = wide(guide.arc_at[at])
            decision = guide.arcs[arc]["decision"]
            step = 0.0
            if decision != NONE:
                costs = model.cost[decision]
                step = costs[_widened(work, design, decision, diameter)] - costs[design[decision]]
                step = (max(step, 0.0) + 0.1 * costs[model.n_options[decision] // 3]) * noisy(random, 0.7)
            other = across(guide, arc, node)
            passable = guide.arcs[arc]["kind"] <= PIPE and not (decision != NONE and work.barred[decision])
            if passable and work.distance[node] + step < work.distance[other]:
                if work.distance[other] == math.inf:
                    work.frontier[count] = other
                    count += 1
                work.distance[other] = work.distance[node] + step
                work.reached_by[other] = arc
    return NONE


@inline
def _bypass(work: Workspace, active_set: ActiveSet, design: np.ndarray, random: np.void) -> bool:
    """Undo a run of new pipes, and widen another way round. No forecast sees so far, so follow-ups do the rest."""
    decision = _any_bought(work, design, random)
    if decision == NONE:
        return False
    diameter = _laid(work, decision, max(design[decision] - below(random, 4) // 3, 1))
    arc = work.guide.arcs[work.guide.arc_of_decision[decision]]
    change(work, active_set, design, decision, 0)
    work.barred[decision] = True
    goes_on = uniform(random) ** 0.3
    one = _undo_run(work, active_set, design, random, wide(arc["start"]), goes_on)
    other = _undo_run(work, active_set, design, random, wide(arc["end"]), goes_on)
    if below(random, 2):
        one, other = other, one
    node = _cheapest_route(work, design, random, one, other, diameter)
    if node in (NONE, one):
        return False
    lays = below(random, 4) > 0
    while lays and work.reached_by[node] != NONE:
        on_route = work.guide.arcs[work.reached_by[node]]["decision"]
        if on_route != NONE:
            change(work, active_set, design, on_route, _widened(work, design, on_route, diameter))
        node = across(work.guide, work.reached_by[node], node)
    return True


@kernel
def make_move(
    kind: int, work: Workspace, active_set: ActiveSet, design: np.ndarray, random: np.void, room: float
) -> bool:
    """`room` is how much dearer the design may become. Returns whether the move came to anything."""
    if kind == FORGO:
        return _forgo(work, active_set, design, random, room)
    if kind == INVEST:
        return _invest(work, active_set, design, random)
    if kind == REBUILD:
        return _rebuild(work, active_set, design, random, room)
    if kind == THROTTLE:
        return _throttle(work, active_set, design, random)
    if kind == BYPASS:
        return _bypass(work, active_set, design, random)
    return _make_good(work, active_set, design, random, room)
