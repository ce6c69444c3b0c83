"""Counting a solved trial, keeping the best, and accepting or rejecting it."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.random import below
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.hydraulics.block import CURRENT, HELD, TRIAL, copy_solution
from wdn_gym.step.memory import remember
from wdn_gym.step.penalty import adapt_weight, objective, price_of
from wdn_gym.step.setup import Setup
from wdn_gym.step.state import (
    FORMER,
    POOL,
    DesignRows,
    Mode,
    Outcome,
    Stage,
    State,
    cooling_length,
    copy_design,
    copy_point,
    designs_of,
)
from wdn_gym.step.tally import extend_curve, tally_gain, tally_verdict

# Flags for what a lane's solutions must do to follow its designs.
TAKE_TRIAL = 1
HOLD_TRIAL = 2
TAKE_HELD = 4
_SAME_COST = 1e-11
_SAME_VIOLATION = 1e-3
_SAME_RESILIENCE = 1e-4


@inline
def value_of(point: np.void, max_cost: float) -> float:
    """Cost plus a fixed penalty under which any feasible design beats any other. It ranks the best designs."""
    penalty = max_cost * (1 + 100 * point["violation"]) if point["violation"] > 0 else 0.0
    return max(point["cost"] + penalty, 1e-6 * max_cost)


@inline
def _keep_for_later(progress: np.void, designs: DesignRows) -> None:
    """Keep a feasible best, in case EPANET fails those that come after it.

    The nth goes to the place numbered by how often 2 divides n, so the late ones lie ever further apart back from
    the present. The early ones are the first, the second, the fourth and so on.
    """
    progress["feasible_bests"] += 1
    rest = progress["feasible_bests"]
    place = 0
    while rest % 2 == 0 and place + 1 < FORMER:
        rest //= 2
        place += 1
    copy_design(designs.former[0, place], designs.best)
    if rest == 1:
        copy_design(designs.former[1, place], designs.best)


@inline
def count(lane: np.void, designs: DesignRows, memory: np.ndarray, curve: np.ndarray, max_cost: float) -> None:
    """The one counter of evaluations, and the records that go by it."""
    progress = lane["progress"]
    points = lane["points"]
    progress["stage"] = Stage.IDLE
    progress["evaluations"] += 1
    progress["to_do"] -= 1
    value = value_of(points["trial"], max_cost)
    best_feasible = progress["best_value"] if points["best"]["violation"] == 0 else -math.inf
    tally_gain(lane["statistics"], progress["budget"], best_feasible, value)
    if value < progress["best_value"] and not progress["partly_solved"]:
        copy_point(points["best"], points["trial"])
        copy_design(designs.best, designs.trial)
        if points["best"]["violation"] == 0:
            _keep_for_later(progress, designs)
        progress["best_value"] = value
        progress["best_at"] = progress["evaluations"]
    extend_curve(curve, lane["statistics"], progress, points["best"])
    remember(memory, points["trial"])


@inline
def _begin(rule: np.void, lane: np.void, designs: DesignRows, history: np.ndarray, max_cost: float) -> None:
    """Make the first design the current one."""
    points = lane["points"]
    copy_point(points["current"], points["trial"])
    copy_point(points["leader"], points["trial"])
    copy_design(designs.current, designs.trial)
    lane["penalty"]["price"] = price_of(rule, lane["penalty"], points["best"], max_cost)
    lane["acceptance"]["record"] = objective(lane["penalty"], points["current"])
    for past in range(len(history)):
        history[past] = lane["acceptance"]["record"]
    lane["statistics"]["feasible"] = 1.0 if points["current"]["violation"] == 0 else 0.0


@inline
def _is_near(value: float, other: float, tolerance: float) -> bool:
    return abs(value - other) <= tolerance * (1 + abs(other))


@inline
def _make_tie_exact(trial: np.void, known: np.void) -> None:
    """Give a trial a known design's scores, if it is as close to them as the fast engine's second solution would be.

    Otherwise a move that changes nothing would often pass for an improvement.
    """
    if (
        _is_near(trial["cost"], known["cost"], _SAME_COST)
        and (trial["violation"] == 0) == (known["violation"] == 0)
        and _is_near(trial["violation"], known["violation"], _SAME_VIOLATION)
        and _is_near(trial["resilience"], known["resilience"], _SAME_RESILIENCE)
    ):
        trial["cost"] = known["cost"]
        trial["energy_cost"] = known["energy_cost"]
        trial["violation"] = known["violation"]
        trial["resilience"] = known["resilience"]


@inline
def _accept(acceptance: np.void, penalty: np.void, points: np.void, point: np.void) -> None:
    """Make a point the current one, and say how it stands."""
    new = objective(penalty, point)
    old = objective(penalty, points["current"])
    acceptance["record"] = min(objective(penalty, points["leader"]), old)  # It moves with the price.
    if new < acceptance["record"]:
        acceptance["outcome"] = Outcome.BEST
        acceptance["record"] = new
        acceptance["applied"] = 0
        copy_point(points["leader"], point)
    elif new < old:
        acceptance["outcome"] = Outcome.BETTER
    else:
        acceptance["outcome"] = Outcome.ACCEPTED
    if new != old:
        acceptance["stalls"] = 0
    copy_point(points["current"], point)


@inline
def conclude(
    rule: np.void, lane: np.void, designs: DesignRows, history: np.ndarray, held: bool, accepted: bool, pools: bool
) -> None:
    """Act on the verdict on the trial, or on the design that Greedy has `held`."""
    points = lane["points"]
    acceptance = lane["acceptance"]
    proposal = lane["proposal"]
    acceptance["stalls"] += 1
    if accepted:
        design = designs.held if held else designs.trial
        _accept(acceptance, lane["penalty"], points, points["held"] if held else points["trial"])
        copy_design(designs.current, design)
        if rule["strict"]:
            acceptance["stalls"] = 0
        if pools and (acceptance["outcome"] == Outcome.BEST or rule["pools_accepted"]):
            copy_design(designs.pool[below(lane["random"], POOL)], design)
        proposal["follow_ups"] = 0
    else:
        acceptance["outcome"] = Outcome.REJECTED
        proposal["follow_ups"] = max(proposal["follow_ups"] - 1, 0)
    if len(history):
        history[(lane["progress"]["evaluations"] - 1) % len(history)] = objective(lane["penalty"], points["current"])
    adapt_weight(rule, lane["penalty"], points, cooling_length(lane["progress"]))


@inline
def _judge(rule: np.void, state: State, index: int, max_cost: float, pools: bool) -> int:
    """Accept or reject a lane's trial, and return the flags for its solutions. It `pools` leaders for crossover.

    Greedy holds its best trial, and judges that once every heuristic has been tried.
    """
    lane = state.lanes[index]
    points = lane["points"]
    designs = designs_of(state.designs, index)
    count(lane, designs, state.memory[index], state.logs.curve[index], max_cost)
    if lane["progress"]["evaluations"] == 1:
        _begin(rule, lane, designs, state.history[index], max_cost)
        return TAKE_TRIAL
    if rule["strict"]:
        _make_tie_exact(points["trial"], points["current"])
        _make_tie_exact(points["trial"], points["leader"])
    new = objective(lane["penalty"], points["trial"])
    better = new < objective(lane["penalty"], points["current"])
    accepted = new < lane["acceptance"]["limit"] if rule["strict"] else new <= lane["acceptance"]["limit"]
    greedy = lane["proposal"]["mode"] == Mode.GREEDY
    flags = 0
    if greedy:
        if lane["proposal"]["chosen"] == 0 or new < objective(lane["penalty"], points["held"]):
            copy_point(points["held"], points["trial"])
            copy_design(designs.held, designs.trial)
            lane["acceptance"]["held_accepted"] = accepted
            flags = HOLD_TRIAL
        tally_verdict(state.logs, index, lane, state.chains[index], accepted, better)
        if lane["progress"]["to_do"] > 0:
            lane["proposal"]["chosen"] += 1
            return flags
        accepted = lane["acceptance"]["held_accepted"]
    conclude(rule, lane, designs, state.history[index], greedy, accepted, pools)
    if not greedy:
        tally_verdict(state.logs, index, lane, state.chains[index], accepted, accepted and better)
    if lane["proposal"]["mode"] == Mode.TARGETED and lane["proposal"]["follow_ups"] > 0:
        lane["progress"]["to_do"] = min(lane["progress"]["budget"] - lane["progress"]["evaluations"], 1)
    if accepted:
        flags |= TAKE_HELD if greedy else TAKE_TRIAL
    return flags


@kernel
def accept_trials(shape: np.void, setup: Setup, state: State, solutions: np.ndarray, block: int) -> bool:
    """Judge a block's solved trials, and have its `solutions` follow their designs. Returns whether there were any."""
    any_solved = False
    take_trial = 0
    hold_trial = 0
    take_held = 0
    for slot in range(WIDTH):
        if state.lanes[block * WIDTH + slot]["progress"]["stage"] == Stage.SOLVED:
            any_solved = True
            flags = _judge(setup.rule[0], state, block * WIDTH + slot, shape["max_cost"], setup.pools)
            take_trial |= (flags & TAKE_TRIAL != 0) << slot
            hold_trial |= (flags & HOLD_TRIAL != 0) << slot
            take_held |= (flags & TAKE_HELD != 0) << slot
    copy_solution(solutions, TRIAL, CURRENT, take_trial)
    copy_solution(solutions, TRIAL, HELD, hold_trial)
    copy_solution(solutions, HELD, CURRENT, take_held)
    return any_solved
