"""Planning on the active set's forecasts: enlarging what gains most for the money, and undoing what is not needed.

Each function changes a design, and keeps `work.margin` as its forecast.
"""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.random import below, uniform
from wdn_gym.formulation.specification import NONE
from wdn_gym.heuristics.guide import wide
from wdn_gym.rehabilitation.active_set import ActiveSet, add_gains, count_bearing, gain_in
from wdn_gym.rehabilitation.workspace import Workspace

_AIM = 0.01  # Feet to spare, which keep a plan clear of the engines' differences.
_SATURATED = 1.08  # A size that gains less than so many times the one before is not worth its price.
_FUTILE = 5e-4  # Nor is one that makes up less than this share of a shortfall.
_MOST_SHARED = 5  # A change so many times worse for a row than its best is not weighed for the others.
_MOST_WEIGHED = 24  # Failing rows.
ALL = 2000  # Steps: the most that one plan takes.


@inline
def change(work: Workspace, active_set: ActiveSet, design: np.ndarray, decision: int, option: int) -> None:
    add_gains(work.pipes, active_set, decision, design[decision], option, work.margin)
    design[decision] = option


@inline
def widens(work: Workspace, decision: int, old: int, new: int) -> bool:
    """A narrower pipe can raise a pressure too, by starving somewhere else. Only `throttle` tries that."""
    capacity = work.pipes.capacity[work.pipes.first[decision]]
    return capacity[new] > capacity[old]


@inline
def noisy(random: np.void, noise: float) -> float:
    """A factor about 1."""
    return math.exp(noise * (uniform(random) - uniform(random)))


@inline
def _list_failing(work: Workspace, active_set: ActiveSet) -> int:
    count = 0
    for row in range(active_set.status[0]["rows"]):
        if work.margin[row] < 0 and work.spare_margin[row] == 0:
            work.failing[count] = row
            count += 1
    return count


@inline
def _worth(shortfall: float, gain: float) -> float:
    """The share of a row's shortfall that a gain makes up, or less than nothing for a loss."""
    return min(gain, shortfall) / shortfall if gain > 0 else max(gain / shortfall, -1.0)


@inline
def _best_remedy(
    work: Workspace, active_set: ActiveSet, design: np.ndarray, target: int, failing: int, random: np.void, noise: float
) -> tuple[int, int]:
    """The change that helps a row, and makes up most of all the failing rows' shortfalls for its cost."""
    model = work.worker.model
    shortfall = _AIM - work.margin[target]
    stride = (failing + _MOST_WEIGHED - 1) // _MOST_WEIGHED
    best = 0.0
    best_alone = 0.0
    remedy = (NONE, NONE)
    for decision in active_set.bears_on[target, : count_bearing(work.pipes, active_set, target)]:
        if work.barred[decision]:
            continue
        old = design[decision]
        luck = noisy(random, noise)
        last = 0.0
        for option in range(model.n_options[decision]):
            own = (
                gain_in(work.pipes, active_set, target, decision, old, option)
                if widens(work, decision, old, option)
                else 0.0
            )
            if own <= _FUTILE * shortfall:
                continue
            if own < _SATURATED * last:
                break
            last = own
            per_money = luck / max(model.cost[decision, option] - model.cost[decision, old], 1e-9)
            worth = _worth(shortfall, own)
            best_alone = max(best_alone, worth * per_money)
            if worth * per_money * min(failing, _MOST_SHARED) >= best_alone:
                for row in work.failing[:failing:stride]:
                    if row != target:
                        gain = gain_in(work.pipes, active_set, row, decision, old, option)
                        worth += _worth(_AIM - work.margin[row], gain)
                if worth * per_money > best:
                    best = worth * per_money
                    remedy = (wide(decision), option)
    return remedy


@kernel
def enlarge(
    work: Workspace,
    active_set: ActiveSet,
    design: np.ndarray,
    random: np.void,
    noise: float,
    most_cost: float,
    most_steps: int,
) -> bool:
    """Enlarge pipes until no row fails that can be helped. False if that takes more than `most_cost`."""
    costs = work.worker.model.cost
    for row in range(active_set.status[0]["rows"]):
        work.spare_margin[row] = 0.0  # It marks the rows that are given up.
    for _ in range(most_steps):
        failing = _list_failing(work, active_set)
        if not failing:
            break
        target = work.failing[below(random, failing)]
        rival = work.failing[below(random, failing)]
        target = rival if work.margin[rival] < work.margin[target] else target
        decision, option = _best_remedy(work, active_set, design, target, failing, random, noise)
        if decision == NONE:
            work.spare_margin[target] = 1.0
            continue
        most_cost -= costs[decision, option] - costs[decision, design[decision]]
        if most_cost < 0:
            return False
        change(work, active_set, design, decision, option)
    return True


@inline
def _blocks(work: Workspace, active_set: ActiveSet, row: int, decision: int, old: int, new: int) -> bool:
    gain = gain_in(work.pipes, active_set, row, decision, old, new)
    return gain < -1e-5 and work.margin[row] + gain < _AIM


@inline
def may_change(work: Workspace, active_set: ActiveSet, decision: int, old: int, new: int) -> bool:
    """Whether no row would fail, or fail further."""
    rows = active_set.status[0]["rows"]
    if active_set.blocker[decision] < rows and _blocks(
        work, active_set, active_set.blocker[decision], decision, old, new
    ):
        return False
    for row in range(rows):
        if _blocks(work, active_set, row, decision, old, new):
            active_set.blocker[decision] = row
            return False
    return True


@kernel
def economise(
    work: Workspace,
    active_set: ActiveSet,
    design: np.ndarray,
    random: np.void,
    noise: float,
    kept: int,
    most_steps: int,
) -> None:
    """Shrink or undo pipes, the greatest saving first, for as long as no row fails. One decision may be `kept`."""
    costs = work.worker.model.cost
    luckiest = math.exp(noise)
    for _ in range(most_steps):
        best = 0.0
        chosen = NONE
        for decision in range(len(costs)):
            old = design[decision]
            option = work.pipes.cheaper[decision, old]
            if option != NONE and decision != kept:
                saving = costs[decision, old] - costs[decision, option]
                if saving * luckiest > best and may_change(work, active_set, decision, old, option):
                    saving *= noisy(random, noise)
                    if saving > best:
                        best = saving
                        chosen = decision
        if chosen == NONE:
            return
        change(work, active_set, design, chosen, work.pipes.cheaper[chosen, design[chosen]])
