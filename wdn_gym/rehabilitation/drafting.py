"""Drafting a move of rehabilitation for a lane, following up its last trial, and the rounds of the start."""

import math

import numpy as np

from wdn_gym.compiled.jit import entry, inline
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import CHUNK, WIDTH, differing
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.tapers import enforce
from wdn_gym.rehabilitation.active_set import ActiveSet, Margins, catch_up, exchange_revised, forecast
from wdn_gym.rehabilitation.moves import BYPASS, MEND, THROTTLE, make_move
from wdn_gym.rehabilitation.plans import ALL, economise, enlarge
from wdn_gym.rehabilitation.workspace import Workspace
from wdn_gym.step.draft import Draft, passes_screen
from wdn_gym.step.state import State, copy_design
from wdn_gym.step.trial import basis_of

FOLLOW_UPS, FOLLOW_UPS_OF_A_BYPASS = 2, 5
_PATIENCE = 0.35  # Of what a bypass changes, in money: how far over the limit it may be and still be followed up.
# What becomes of the active set if a draft is the one that is evaluated.
INTENT = record(follow_ups="i8", continues="?", forced="?")


@inline
def _begin(work: Workspace, active_set: ActiveSet, base: Margins, design: np.ndarray, source: np.ndarray) -> None:
    copy_design(design, source)
    forecast(work.pipes, active_set, base, design, work.margin)


@inline
def _turnover(costs: np.ndarray, design: np.ndarray, current: np.ndarray) -> float:
    total = 0.0
    for decision in range(len(costs)):
        total += abs(costs[decision, design[decision]] - costs[decision, current[decision]])
    return total


@inline
def _differs(design: np.ndarray, other: np.ndarray) -> bool:
    changed = 0
    for chunk in range(len(design) // CHUNK):
        changed |= differing(design, other, chunk)
    return changed != 0


@entry
def draft_rehabilitation(
    work: Workspace,
    state: State,
    active_set: ActiveSet,
    index: int,
    kind: int,
    may_follow_up: bool,
    draws: int,
    design: np.ndarray,
    points: np.ndarray,
    records: np.ndarray,
    barred: np.ndarray,
    intents: np.ndarray,
) -> None:
    """Draw a move until it passes the screen. `points`, `records` and `intents` have one entry each, the draft's."""
    model = work.worker.model
    lane = state.lanes[index]
    status = active_set.status[0]
    intent = intents[0]
    draft = Draft(design, points[0], records[0])
    work.target[0] = draft.record["target"]
    basis = basis_of(True, work.worker.blocks.solutions[index // WIDTH], state, index)
    limit = lane["acceptance"]["limit"]
    catch_up(active_set, basis.design)
    if may_follow_up and status["trial_pending"] and status["follow_ups"] > 0:
        exchange_revised(active_set)
        _begin(work, active_set, active_set.trial, design, active_set.trial.design)
        copy_design(work.barred, active_set.barred)
        room = max(limit - lane["points"]["trial"]["cost"], 0.0) + _turnover(model.cost, design, basis.design)
        repaired = make_move(MEND, work, active_set, design, lane["random"], room)
        exchange_revised(active_set)
        enforce(model.tapers, model.n_options, design, basis.design)
        passes = passes_screen(model.cost, basis, draft)
        slack = _PATIENCE * (status["follow_ups"] - FOLLOW_UPS) / (FOLLOW_UPS_OF_A_BYPASS - FOLLOW_UPS)
        promising = limit < draft.point["cost"] < limit + slack * _turnover(model.cost, design, basis.design)
        if repaired and (passes or promising) and _differs(design, active_set.trial.design):
            copy_design(barred, active_set.barred)
            intent["follow_ups"] = status["follow_ups"] - 1
            intent["continues"] = True
            intent["forced"] = True
            return
    intent["continues"] = False
    intent["follow_ups"] = FOLLOW_UPS_OF_A_BYPASS if kind in (BYPASS, THROTTLE) else FOLLOW_UPS
    intent["forced"] = False
    for _ in range(draws):
        _begin(work, active_set, active_set.anchor, design, basis.design)
        for decision in range(len(barred)):
            work.barred[decision] = False
        if (
            kind == MEND and lane["points"]["best"]["violation"] > 0
        ):  # A new active set may lack rows, so undo nothing yet.
            made = enlarge(work, active_set, design, lane["random"], 0.1, math.inf, ALL)
        else:
            made = make_move(kind, work, active_set, design, lane["random"], limit - basis.point["cost"])
        if made:
            enforce(model.tapers, model.n_options, design, basis.design)
            passes = passes_screen(model.cost, basis, draft)
            over = draft.point["cost"] - limit
            if passes or (kind == BYPASS and 0 < over < 2 * _PATIENCE * _turnover(model.cost, design, basis.design)):
                copy_design(barred, work.barred)
                intent["forced"] = True
                return
        if kind == MEND and basis.point["violation"] == 0:
            break
    intent["follow_ups"] = 0
    copy_design(design, basis.design)


@entry
def draft_round(work: Workspace, state: State, active_set: ActiveSet, index: int, share: float) -> None:
    """A round of the start. It repairs about so great a `share` of the failing rows, so that flows can catch up."""
    model = work.worker.model
    random = state.lanes[index]["random"]
    current = state.designs.current[index]
    design = state.designs.trial[index]
    catch_up(active_set, current)
    _begin(work, active_set, active_set.anchor, design, current)
    failing = 0
    for row in range(active_set.status[0]["rows"]):
        failing += work.margin[row] < 0
    for decision in range(len(work.barred)):
        work.barred[decision] = False
    enlarge(work, active_set, design, random, 0.1, math.inf, ALL if share >= 1 else 2 + int(share * failing))
    if share >= 1 or failing == 0:
        economise(work, active_set, design, random, 0.1, NONE, ALL if share <= 1 else 0)
    enforce(model.tapers, model.n_options, design, current)
    active_set.status[0]["follow_ups"] = 0
