"""The first half of an evaluation: drawing a lane's limit, and deciding what its trial is."""

import math

import numpy as np

from wdn_gym.compiled.jit import expanded, inline
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.hydraulics.block import CURRENT, TRIAL
from wdn_gym.hydraulics.model import Model
from wdn_gym.search.acceptance import LimitParts, draw_limit
from wdn_gym.search.draft import (
    MOST_EFFORT,
    Basis,
    Draft,
    Drafted,
    Kit,
    Selection,
    draft_move,
    guide_draft,
    passes_screen,
    reprice,
)
from wdn_gym.search.guided import FOLLOW_UP
from wdn_gym.search.heuristics import TREE_EFFORT
from wdn_gym.search.moves.supply import uproot
from wdn_gym.search.penalty import objective, price_of, scale_of
from wdn_gym.search.state import Mode, Stage, State, copy_design, leg_length, leg_spent


@inline
def set_limit(shape: np.void, rule: np.void, lane: np.void, history: np.ndarray) -> None:
    """Cool a lane to where its budget has come, and draw the highest objective that it will accept."""
    progress = lane["progress"]
    acceptance = lane["acceptance"]
    cooling = (rule["cooling"] - acceptance["reheat"]) * leg_spent(progress) / leg_length(progress)
    cooled = rule["hot"] * math.exp(acceptance["reheat"] + cooling)
    scale = scale_of(lane["points"]["best"], shape["max_cost"])
    acceptance["temperature"] = cooled * acceptance["temperature_factor"] * scale / shape["decisions"]
    acceptance["applied"] += 1
    current = objective(lane["penalty"], lane["points"]["current"])
    parts = LimitParts(current, rule, acceptance, history, progress["evaluations"], lane["random"])
    acceptance["limit"] = draw_limit(rule["row"], parts)


@expanded
def basis_of(screens: bool, solutions: np.ndarray, state: State, index: int) -> Basis:
    lane = state.lanes[index]
    return Basis(
        design=state.designs.current[index],
        point=lane["points"]["current"],
        solutions=solutions[CURRENT],
        slot=index % WIDTH,
        pool=state.designs.pool[index],
        memory=state.memory[index],
        acceptance=lane["acceptance"],
        penalty=lane["penalty"],
        screens=screens,
    )


@expanded
def follow_up(
    model: Model, kit: Kit, basis: Basis, solutions: np.ndarray, slot: int, random: np.void, trial: Draft
) -> bool:
    """Resize a rejected trial at its own flows, in a slot of `solutions`. Returns whether it passes the screen."""
    guide_draft(model, kit, basis, FOLLOW_UP, solutions, slot, random, trial)
    trial.record["effort"] += TREE_EFFORT
    return passes_screen(model.cost, basis, trial)


@inline
def _keeps_limit(proposal: np.void) -> bool:
    """A move's follow-ups are judged by its limit, and all of Greedy's trials by the first one's."""
    return proposal["follow_ups"] > 0 or (proposal["mode"] == Mode.GREEDY and proposal["chosen"] > 0)


@inline
def _length(chain: np.ndarray) -> int:
    length = 1
    while chain[length]["heuristic"] >= 0:
        length += 1
    return length


@inline
def must_retreat(rule: np.void, penalty: np.void, mode: int) -> bool:
    return 0 < rule["retreat"] <= penalty["strayed"] and mode != Mode.GREEDY and mode != Mode.GIVEN


@inline
def propose(model: Model, rule: np.void, kit: Kit, solutions: np.ndarray, state: State, index: int) -> Stage:
    """Draft the trial of a lane that is IDLE or MOVED, and return its next stage. `solutions` are its block's."""
    shape = model.shape[0]
    lane = state.lanes[index]
    proposal = lane["proposal"]
    basis = basis_of(rule["screen"], solutions, state, index)
    trial = Draft(state.designs.trial[index], lane["points"]["trial"], lane["draft"])
    lane["penalty"]["price"] = price_of(rule, lane["penalty"], lane["points"]["best"], shape["max_cost"])
    uproot(kit.tree)
    resumed = lane["progress"]["stage"] == Stage.MOVED
    if not resumed:
        trial.record["effort"] = 0
        trial.record["place"] = 0
        if proposal["mode"] == Mode.CHAIN:
            lane["acceptance"]["applied"] += _length(state.chains[index]) - 1
        if not _keeps_limit(proposal):
            set_limit(shape, rule, lane, state.history[index])
        retreats = must_retreat(rule, lane["penalty"], proposal["mode"])
        if retreats:
            copy_design(trial.design, state.designs.best[index])
            lane["acceptance"]["limit"] = math.inf
            proposal["follow_ups"] = 0
        if retreats or proposal["mode"] == Mode.GIVEN:
            reprice(model.cost, basis, trial)
            return Stage.READY
        solved = solutions[TRIAL]
        if proposal["follow_ups"] > 0 and follow_up(model, kit, basis, solved, basis.slot, lane["random"], trial):
            return Stage.READY
        proposal["follow_ups"] = 0
    selection = Selection(proposal["mode"], proposal["chosen"], state.weights[index], state.chains[index], MOST_EFFORT)
    drafted = draft_move(model, kit, basis, selection, lane["random"], trial, resumed)
    if drafted == Drafted.ASKS_USER:
        return Stage.ASK_MOVE
    followed_up = kit.heuristics[trial.record["heuristic"]]["followed_up"]
    if drafted == Drafted.PASSED and followed_up and proposal["mode"] != Mode.GREEDY:
        proposal["follow_ups"] = rule["follow_ups"] + 1
    return Stage.READY
