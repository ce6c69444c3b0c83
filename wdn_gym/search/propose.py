"""The first half of an evaluation: making a lane's trial design."""

import math
from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.simd import CHUNK, WIDTH, differing, lowest_bit
from wdn_gym.hydraulics.block import CURRENT, TRIAL
from wdn_gym.hydraulics.model import FAST_MARGIN, LOW_MARGIN, Model
from wdn_gym.search import state as at
from wdn_gym.search.acceptance import draw_limit, objective, price_of, scale_of
from wdn_gym.search.chance import scramble, uniform
from wdn_gym.search.heuristics import MEND, REROUTE, RESIZE, TRIM, USERS, apply_blind, apply_guided
from wdn_gym.search.moves.guide import Guide, Reading, Tree
from wdn_gym.search.state import State

MOST_EFFORT = 40  # Draws, after which a move is evaluated whatever it is. A tree's resizing counts as ten.
SHORTFALL_PRICE = 3.0  # In a tree, one junction's shortfall stands for its neighbours' too.


class Setup(NamedTuple):
    rule: np.ndarray  # RULE, one record
    codes: np.ndarray  # [heuristic]
    guide: Guide
    tree: Tree
    traits: np.ndarray  # the features of the observation that never change


@inline
def copy_design(target: np.ndarray, source: np.ndarray) -> None:
    for decision in range(len(target)):
        target[decision] = source[decision]


@inline
def _key(decision: int, option: int) -> np.uint64:
    return scramble(np.uint64(decision << 16 | option))


@inline
def _reprice(model: Model, lane: np.void, current: np.ndarray, trial: np.ndarray, keyed: bool) -> bool:
    """Give the trial its cost and hash from how it differs from the current design, and say if it does."""
    cost, key, any_changed = lane["current"]["cost"], lane["current"]["key"], False
    for chunk in range(len(trial) // CHUNK):
        changed = differing(trial, current, chunk)
        while changed:
            decision, any_changed = chunk * CHUNK + lowest_bit(changed), True
            changed &= changed - 1
            cost += model.cost[decision, trial[decision]] - model.cost[decision, current[decision]]
            if keyed:
                key ^= _key(decision, trial[decision]) ^ _key(decision, current[decision])
    lane["trial"]["cost"], lane["trial"]["key"] = cost, key
    return any_changed


@inline
def entry_for(memory: np.ndarray, key: np.uint64) -> np.void:
    return memory[key & np.uint64(len(memory) - 1)]


@inline
def tag_of(key: np.uint64) -> np.uint32:
    return np.uint32(key >> np.uint64(32)) | np.uint32(1)


@inline
def _worth_solving(model: Model, rule: np.void, state: State, index: int, price: float) -> bool:
    lane, memory = state.lanes[index], state.memory[index]
    current, trial = state.designs[at.CURRENT_DESIGN, index], state.designs[at.TRIAL_DESIGN, index]
    changed = _reprice(model, lane, current, trial, len(memory) > 0)
    if not rule["screen"]:
        return True
    least = lane["trial"]["cost"] - abs(lane["bonus"])
    if len(memory) and changed and least <= lane["limit"]:
        entry, tag = entry_for(memory, lane["trial"]["key"]), tag_of(lane["trial"]["key"])
        least += price * entry["violation"] if entry["tag"] == tag else 0.0
    return changed and least <= lane["limit"]


@inline
def _reading(model: Model, solutions: np.ndarray, slot: int) -> Reading:
    shape, case, least = model.shape[0], 0, math.inf
    summary = shape["summary_row"]
    for other in range(len(solutions)):
        margin = min(solutions[other, summary + LOW_MARGIN, slot], solutions[other, summary + FAST_MARGIN, slot])
        if margin < least:
            case, least = other, margin
    rows = solutions[case, :, slot]
    return Reading(rows, rows[shape["flow_row"] :], rows[summary:], model.junctions[case], model.max_velocity[case])


@inline
def _next_heuristic(state: State, index: int) -> tuple[int, int]:
    lane = state.lanes[index]
    if lane["mode"] == at.CHAIN:
        return state.chains[index, lane["place"], 0], state.chains[index, lane["place"], 1]
    if lane["mode"] != at.MIX:
        return lane["chosen"], 0
    weights, heuristic = state.weights[index], 0
    drawn = uniform(lane) * weights[len(weights) - 1]
    for k in range(len(weights) - 1):
        heuristic += weights[k] <= drawn
    return heuristic, 0


@inline
def _begin(model: Model, rule: np.void, state: State, index: int) -> None:
    lane, shape = state.lanes[index], model.shape[0]
    lane["stage"], lane["effort"], lane["place"] = at.DRAWING, 0, 0
    if lane["follow_ups"] == 0 and not (lane["mode"] == at.GREEDY and lane["chosen"] > 0):
        cooled = rule["hot"] * math.exp(rule["cooling"] * lane["evaluations"] / lane["budget"])
        lane["temperature"] = cooled * lane["heat"] * scale_of(lane, shape["max_cost"]) / shape["decisions"]
        lane["limit"] = draw_limit(rule, lane, state.history[index], objective(lane, lane["current"]))


@inline
def propose(model: Model, solutions: np.ndarray, setup: Setup, state: State, index: int) -> None:
    """Bring a lane to READY, or to ASK_MOVE. `solutions` are those of its block."""
    lane, rule, shape = state.lanes[index], setup.rule[0], model.shape[0]
    current, trial = state.designs[at.CURRENT_DESIGN, index], state.designs[at.TRIAL_DESIGN, index]
    price = lane["price"] = price_of(rule, lane, shape["max_cost"])
    if lane["stage"] == at.IDLE:
        _begin(model, rule, state, index)
        retreats = 0 < rule["retreat"] <= lane["strayed"] and lane["mode"] < at.GREEDY
        if retreats:
            copy_design(trial, state.designs[at.BEST_DESIGN, index])
            lane["limit"], lane["follow_ups"] = math.inf, 0
        if retreats or lane["mode"] == at.GIVEN:
            _reprice(model, lane, current, trial, state.memory.shape[1] > 0)
            lane["stage"] = at.READY
    while lane["stage"] != at.READY:
        if lane["stage"] == at.DRAWING:
            code, size, which = MEND, 0, TRIAL
            if lane["follow_ups"] == 0:
                if lane["place"] == 0:
                    copy_design(trial, current)
                lane["heuristic"], size = _next_heuristic(state, index)
                code, which = setup.codes[lane["heuristic"]], CURRENT
            lane["effort"] += 10 if code >= RESIZE else 1
            if code == USERS:
                lane["stage"] = at.ASK_MOVE
                return
            if code < TRIM:
                apply_blind(code, size, trial, model.n_options, lane, state.designs[at.BEST_DESIGN + 1 :, index])
            else:
                reading = _reading(model, solutions[which], index % WIDTH)
                apply_guided(
                    code, trial, setup.guide, reading, setup.tree, lane, SHORTFALL_PRICE * price * shape["per_foot"]
                )
        lane["stage"] = at.DRAWING
        if lane["mode"] == at.CHAIN and lane["follow_ups"] == 0:
            lane["place"] += 1
            if state.chains[index, lane["place"], 0] >= 0:
                continue
        worth = _worth_solving(model, rule, state, index, price)
        if lane["follow_ups"] > 0:
            lane["follow_ups"] *= worth
        elif worth and setup.codes[lane["heuristic"]] == REROUTE and lane["mode"] != at.GREEDY:
            lane["follow_ups"] = rule["follow_ups"] + 1
        if worth or lane["effort"] >= MOST_EFFORT:
            lane["stage"] = at.READY
        else:
            lane["place"] = 0
