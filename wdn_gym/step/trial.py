"""Drafting a lane's trial where the heuristic is chosen unseen, after drawing its limit of acceptance."""

import math

import numpy as np

from wdn_gym.compiled.jit import entry, expanded, inline, kernel
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.heuristics.routine import FOLLOW_UP
from wdn_gym.heuristics.supply_tree import uproot
from wdn_gym.heuristics.table import TREE_EFFORT
from wdn_gym.hydraulics.block import CURRENT, TRIAL
from wdn_gym.hydraulics.model import Model
from wdn_gym.step.acceptance import LimitParts, draw_limit
from wdn_gym.step.draft import Basis, Draft, Selection, draft_move, guide_draft, passes_screen, reprice
from wdn_gym.step.penalty import objective, price_of, scale_of
from wdn_gym.step.setup import Moves, Setup
from wdn_gym.step.state import MOST_EFFORT, Mode, Stage, State, cooling_length, cooling_spent, copy_design


@inline
def set_limit(shape: np.void, rule: np.void, lane: np.void, history: np.ndarray) -> None:
    """Cool a lane to where its budget has come, and draw the highest objective that it will accept."""
    progress = lane["progress"]
    acceptance = lane["acceptance"]
    cooling = (rule["cooling"] - acceptance["reheat"]) * cooling_spent(progress) / cooling_length(progress)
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
        lane=index,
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
    model: Model, moves: Moves, basis: Basis, solutions: np.ndarray, slot: int, random: np.void, trial: Draft
) -> bool:
    """Resize a rejected trial at its own flows, in a slot of `solutions`. Returns whether it passes the screen."""
    guide_draft(model, moves, basis, FOLLOW_UP, solutions, slot, random, trial)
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


@kernel
def draft_trial(model: Model, setup: Setup, solutions: np.ndarray, state: State, index: int) -> None:
    """It is the best design on a retreat, or one that was given, or a follow-up of the last trial, or a new move."""
    shape = model.shape[0]
    rule = setup.rule[0]
    lane = state.lanes[index]
    proposal = lane["proposal"]
    basis = basis_of(rule["screen"], solutions, state, index)
    trial = Draft(state.designs.trial[index], lane["points"]["trial"], lane["draft"])
    lane["progress"]["stage"] = Stage.READY
    lane["penalty"]["price"] = price_of(rule, lane["penalty"], lane["points"]["best"], shape["max_cost"])
    uproot(setup.moves.tree)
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
        return
    solved = solutions[TRIAL]
    if proposal["follow_ups"] > 0 and follow_up(model, setup.moves, basis, solved, basis.slot, lane["random"], trial):
        return
    is_targeted = proposal["mode"] == Mode.TARGETED
    step_is_over = is_targeted and proposal["follow_ups"] > 0  # It went on only for that follow-up.
    proposal["follow_ups"] = 0
    if step_is_over:
        lane["progress"]["stage"] = Stage.IDLE
        lane["progress"]["to_do"] = 0
        return
    target = proposal["target"] if is_targeted else -1
    selection = Selection(
        proposal["mode"], proposal["chosen"], state.weights[index], state.chains[index], MOST_EFFORT, target
    )
    passed = draft_move(model, setup.moves, basis, selection, lane["random"], trial)
    lane["statistics"]["forecasts"] += trial.record["forecasts"]
    if passed and setup.moves.heuristics[trial.record["heuristic"]]["followed_up"] and proposal["mode"] != Mode.GREEDY:
        proposal["follow_ups"] = rule["follow_ups"] + 1


@entry
def impose_trials(costs: np.ndarray, solutions: np.ndarray, state: State, lanes: np.ndarray) -> None:
    """Ready these lanes' trial designs to be solved from a cold start and accepted, where there is budget left."""
    for index in lanes:
        lane = state.lanes[index]
        progress = lane["progress"]
        if progress["evaluations"] < progress["budget"]:
            trial = Draft(state.designs.trial[index], lane["points"]["trial"], lane["draft"])
            reprice(costs, basis_of(False, solutions, state, index), trial)
            lane["acceptance"]["limit"] = math.inf
            lane["proposal"]["mode"] = Mode.GIVEN
            progress["stage"] = Stage.IMPOSED
            progress["to_do"] = 1
