"""Drafting a move: making a design from the current one, pricing it, and screening it.

A draft goes into whatever row it is given, and changes nothing of its lane but the random numbers. So a lane can have
several drafts at once, of which any may be evaluated, or none.
"""

from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.callbacks import call_python
from wdn_gym.compiled.jit import expanded, inline
from wdn_gym.compiled.random import uniform
from wdn_gym.compiled.routines import run
from wdn_gym.compiled.simd import CHUNK, count_of, differing, keep_rolled, lowest_bit
from wdn_gym.heuristics.table import BlindParts, apply_blind
from wdn_gym.hydraulics.model import Model
from wdn_gym.hydraulics.schedules import limit_starts
from wdn_gym.hydraulics.tapers import enforce
from wdn_gym.step.memory import key_of, known_violation, least_cost
from wdn_gym.step.setup import Moves
from wdn_gym.step.state import Mode, copy_design

_SHORTFALL_PRICE = 3.0  # In a tree, one junction's shortfall stands for its neighbours' too.


class Basis(NamedTuple):
    """What a lane's drafts start from and are screened against. Drafting only reads it."""

    lane: int
    design: np.ndarray
    point: np.void
    solutions: np.ndarray  # [case, row, slot], of that design
    slot: int
    pool: np.ndarray
    memory: np.ndarray
    acceptance: np.void
    penalty: np.void
    screens: bool


class Selection(NamedTuple):
    """Which heuristics a draft is made with: the `chosen` one, a draw by `weights`, or the `chain`."""

    mode: int
    chosen: int
    weights: np.ndarray
    chain: np.ndarray
    most_effort: int
    target: int  # The decision that its move starts from, or -1.


class Draft(NamedTuple):
    design: np.ndarray
    point: np.void  # It gets its cost and key.
    record: np.void  # DRAFT


@inline
def reprice(costs: np.ndarray, basis: Basis, draft: Draft) -> bool:
    """Give a draft its cost and key from how it differs from its basis, and say if it does."""
    cost = basis.point["cost"]
    key = basis.point["key"]
    any_changed = False
    for chunk in range(len(draft.design) // CHUNK):
        changed = differing(draft.design, basis.design, chunk)
        any_changed |= changed != 0
        if count_of(changed) > CHUNK // 2 and not len(basis.memory):  # Then a plain loop is quicker.
            for decision in range(chunk * CHUNK, min((chunk + 1) * CHUNK, len(costs))):
                keep_rolled()
                own = costs[np.uint64(decision)]
                cost += own[np.uint16(draft.design[decision])] - own[np.uint16(basis.design[decision])]
            continue
        while changed:
            decision = chunk * CHUNK + lowest_bit(changed)
            changed &= changed - 1
            old = basis.design[decision]
            new = draft.design[decision]
            cost += costs[decision, new] - costs[decision, old]
            if len(basis.memory):
                key ^= key_of(decision, new) ^ key_of(decision, old)
    draft.point["cost"] = cost
    draft.point["energy_cost"] = basis.point["energy_cost"]
    draft.point["key"] = key
    return any_changed


@inline
def passes_screen(costs: np.ndarray, basis: Basis, draft: Draft) -> bool:
    """Price a draft, and say whether it changes something and might be accepted."""
    changed = reprice(costs, basis, draft)
    if not basis.screens:
        return True
    limit = basis.acceptance["limit"]
    least = least_cost(basis.memory, draft.point) - abs(basis.penalty["bonus"])
    if not changed or least > limit:
        return False
    return least + basis.penalty["price"] * known_violation(basis.memory, draft.point["key"]) <= limit


@inline
def shortfall_price(shape: np.void, penalty: np.void) -> float:
    """What a heuristic takes a foot's shortfall at one junction to cost."""
    return _SHORTFALL_PRICE * penalty["price"] * shape["per_foot"]


@expanded
def guide_draft(
    model: Model, moves: Moves, basis: Basis, row: int, solutions: np.ndarray, slot: int, random: np.void, draft: Draft
) -> None:
    """Change a draft by a heuristic that reads a slot of these solutions."""
    price = shortfall_price(model.shape[0], basis.penalty)
    temperature = basis.acceptance["temperature"]
    run(moves.guided_move, (row, draft.design, solutions, slot, random, draft.record, price, temperature))


@expanded
def _move_equipment(moves: Moves, basis: Basis, row: int, random: np.void, draft: Draft) -> None:
    energy_cost = basis.point["energy_cost"]
    run(
        moves.equipment_move,
        (row, basis.lane, draft.design, basis.design, basis.solutions, basis.slot, random, draft.record, energy_cost),
    )


@inline
def _next_heuristic(selection: Selection, place: int, random: np.void) -> tuple[int, int]:
    """The heuristic, and the number of pipes that it is asked to move or 0."""
    if selection.mode == Mode.CHAIN:
        return selection.chain[place]["heuristic"], selection.chain[place]["size"]
    if selection.mode != Mode.MIX:
        return selection.chosen, 0
    summed = selection.weights
    drawn = uniform(random) * summed[len(summed) - 1]
    heuristic = 0
    for k in range(len(summed) - 1):
        if summed[k] <= drawn:
            heuristic += 1
    return heuristic, 0


@expanded
def draft_move(model: Model, moves: Moves, basis: Basis, selection: Selection, random: np.void, draft: Draft) -> bool:
    """Draw moves until one passes the screen. False if the draft's effort is spent first: it is then the last."""
    record = draft.record
    record["place"] = 0
    record["forecasts"] = 0
    record["target"] = selection.target
    while True:
        if record["place"] == 0:
            copy_design(draft.design, basis.design)
            record["planned"] = 0.0
        record["heuristic"], size = _next_heuristic(selection, record["place"], random)
        heuristic = moves.heuristics[record["heuristic"]]
        record["effort"] += heuristic["effort"]
        if heuristic["in_python"]:
            call_python(moves.callbacks.draft, basis.lane, record["heuristic"])
        elif heuristic["is_idle"]:
            pass
        elif heuristic["moves_equipment"]:
            _move_equipment(moves, basis, heuristic["row"], random, draft)
        elif heuristic["reads_solution"]:
            guide_draft(model, moves, basis, heuristic["row"], basis.solutions, basis.slot, random, draft)
        else:
            apply_blind(
                heuristic["row"], BlindParts(draft.design, model.n_options, random, size, basis.pool, selection.target)
            )
        if selection.mode == Mode.CHAIN:
            record["place"] += 1
            if selection.chain[record["place"]]["heuristic"] >= 0:
                continue
        if model.tapers.apply:
            enforce(model.tapers, model.n_options, draft.design, basis.design)
        if len(model.fittings.schedules):
            limit_starts(model.fittings.schedules, draft.design, basis.design)
        if passes_screen(model.cost, basis, draft):
            return True
        if record["effort"] >= selection.most_effort:
            return False
        record["place"] = 0
