"""The second half of an evaluation: counting it, keeping the best, and accepting or rejecting."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.hydraulics.model import Model
from wdn_gym.search import state as at
from wdn_gym.search.acceptance import adapt_weight, objective, price_of
from wdn_gym.search.chance import below
from wdn_gym.search.propose import copy_design, entry_for, tag_of
from wdn_gym.search.state import State

# What the block's solutions must do to follow the designs.
TAKE_TRIAL, HOLD_TRIAL, TAKE_HELD = 1, 2, 4
_RECENT, _RECENT_EACH = 0.01, 0.02


@inline
def copy_point(target: np.void, source: np.void) -> None:
    target["cost"], target["violation"] = source["cost"], source["violation"]
    target["resilience"], target["key"] = source["resilience"], source["key"]


@inline
def value_of(point: np.void, max_cost: float) -> float:
    """Cost plus a fixed penalty under which any feasible design beats any other. It ranks the best designs."""
    penalty = max_cost * (1 + 100 * point["violation"]) if point["violation"] > 0 else 0.0
    return max(point["cost"] + penalty, 1e-6 * max_cost)


@inline
def _count(model: Model, state: State, index: int) -> None:
    """The one counter of evaluations, and the records that go by it."""
    lane, trial = state.lanes[index], state.lanes[index]["trial"]
    lane["evaluations"] += 1
    lane["to_do"] -= 1
    value = value_of(trial, model.shape[0]["max_cost"])
    lane["gaining"] *= 1 - min(20 / lane["budget"], 1.0)
    if value < lane["best_value"]:
        if lane["best"]["violation"] == 0:
            lane["gaining"] += math.log(lane["best_value"] / value)
        copy_point(lane["best"], trial)
        copy_design(state.designs[at.FORMER_DESIGN, index], state.designs[at.BEST_DESIGN, index])
        copy_design(state.designs[at.BEST_DESIGN, index], state.designs[at.TRIAL_DESIGN, index])
        lane["best_value"], lane["best_at"] = value, lane["evaluations"]
        state.records[index, lane["heuristic"]]["bests"] += lane["evaluations"] > 1
    while lane["mark"] < at.MARKS and lane["evaluations"] >= state.marks[lane["mark"]] * lane["budget"]:
        state.curve[index, lane["mark"]] = lane["best"]["cost"] if lane["best"]["violation"] == 0 else math.inf
        lane["mark"] += 1
    if state.memory.shape[1]:
        entry = entry_for(state.memory[index], trial["key"])
        entry["tag"], entry["violation"] = tag_of(trial["key"]), min(trial["violation"], 1e30)


@inline
def _tally(state: State, index: int, accepted: bool, better: bool) -> None:
    lane = state.lanes[index]
    phase = min(int(at.PHASES * (lane["evaluations"] - 1) / lane["budget"]), at.PHASES - 1)
    state.controls[index, phase, 0], state.controls[index, phase, 1] = lane["temperature"], lane["weight"]
    lane["accepting"] += _RECENT * (accepted - lane["accepting"])
    lane["improving"] += _RECENT * (better - lane["improving"])
    lane["feasible"] += _RECENT * ((lane["current"]["violation"] == 0) - lane["feasible"])
    lane["drawing"] += _RECENT * (lane["effort"] - lane["drawing"])
    if lane["mode"] == at.GIVEN or lane["effort"] == 0:
        return
    for place in range(max(lane["place"], 1)):
        heuristic = state.chains[index, place, 0] if lane["place"] else lane["heuristic"]
        state.usage[index, phase, heuristic] += 1
        record = state.records[index, heuristic]
        record["accepted"] += _RECENT_EACH * (accepted - record["accepted"])
        record["improved"] += _RECENT_EACH * (better - record["improved"])
        record["used_at"] = lane["evaluations"]


@inline
def start(model: Model, rule: np.void, state: State, index: int) -> int:
    """Settle a lane's first design."""
    lane = state.lanes[index]
    copy_point(lane["current"], lane["trial"])
    copy_point(lane["leader"], lane["trial"])
    copy_design(state.designs[at.CURRENT_DESIGN, index], state.designs[at.TRIAL_DESIGN, index])
    _count(model, state, index)
    lane["price"] = price_of(rule, lane, model.shape[0]["max_cost"])
    lane["record"] = objective(lane, lane["current"])
    for past in range(state.history.shape[1]):
        state.history[index, past] = lane["record"]
    lane["stage"], lane["feasible"] = at.IDLE, lane["current"]["violation"] == 0
    return TAKE_TRIAL


@inline
def settle(model: Model, rule: np.void, state: State, index: int) -> int:
    """Settle a solved trial. Greedy holds its best trial, and judges that once every heuristic has been tried."""
    lane, designs = state.lanes[index], state.designs[:, index]
    lane["stage"] = at.IDLE
    _count(model, state, index)
    new, old = objective(lane, lane["trial"]), objective(lane, lane["current"])
    point, design, moves, take = lane["trial"], designs[at.TRIAL_DESIGN], 0, TAKE_TRIAL
    if lane["mode"] == at.GREEDY:
        if lane["chosen"] == 0 or new < objective(lane, lane["held"]):
            copy_point(lane["held"], point)
            copy_design(designs[at.HELD_DESIGN], design)
            moves, lane["held_verdict"] = HOLD_TRIAL, new <= lane["limit"]
        _tally(state, index, new <= lane["limit"], new < old)
        if lane["to_do"] > 0:
            lane["chosen"] += 1
            return moves
        point, design, take = lane["held"], designs[at.HELD_DESIGN], TAKE_HELD
        new = objective(lane, point)
        accepted = lane["held_verdict"] > 0
    else:
        accepted = new <= lane["limit"]
    lane["outcome"], lane["stalls"] = at.REJECTED, lane["stalls"] + 1
    lane["follow_ups"] = 0 if accepted else max(lane["follow_ups"] - 1, 0)
    if accepted:
        lane["record"] = min(objective(lane, lane["leader"]), old)  # It moves with the price.
        lane["outcome"] = at.BEST if new < lane["record"] else at.BETTER if new < old else at.ACCEPTED
        lane["stalls"] = lane["stalls"] if new == old else 0
        if new < lane["record"]:
            lane["record"] = new
            copy_point(lane["leader"], point)
            if rule["pool"]:
                copy_design(designs[at.BEST_DESIGN + 1 + below(lane, at.POOL)], design)
        copy_point(lane["current"], point)
        copy_design(designs[at.CURRENT_DESIGN], design)
        moves |= take
    if state.history.shape[1]:
        state.history[index, (lane["evaluations"] - 1) % state.history.shape[1]] = new if accepted else old
    adapt_weight(rule, lane)
    if lane["mode"] != at.GREEDY:
        _tally(state, index, accepted, accepted and new < old)
    return moves
