"""Evaluating a block's trials. A mask has a bit for each of its lanes."""

import math

from wdn_gym.compiled.callbacks import call_python
from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.routines import run
from wdn_gym.compiled.simd import WIDTH, has
from wdn_gym.hydraulics.block import ENERGY_COST, HELD, RESILIENCE, TRIAL, VIOLATION, copy_solution
from wdn_gym.hydraulics.evaluate import Worker, evaluate_block
from wdn_gym.step.periods import (
    ask_for_periods,
    ask_until_lost,
    ask_while_cheaper,
    ask_while_nearer,
    learn_periods,
    may_be_best,
)
from wdn_gym.step.setup import Setup
from wdn_gym.step.state import Stage, State, set_energy_cost


@inline
def _solve(worker: Worker, setup: Setup, state: State, block: int, waiting: int, cold: int) -> int:
    """Returns the lanes that are solved. Some that are slow may go on waiting.

    The fast engine writes over the trial solutions of the whole block. A lane that rests with a follow-up to make will
    read its own, so that is put by.
    """
    lanes = state.lanes[block * WIDTH : (block + 1) * WIDTH]
    shape = worker.model.shape[0]
    terms = worker.blocks.terms[block]
    impatient = 0
    resting = 0
    for slot, lane in enumerate(lanes):
        impatient |= (not setup.calls_python and not cold and lane["progress"]["to_do"] > 1) << slot
        resting |= (lane["proposal"]["follow_ups"] > 0 and not has(waiting, slot)) << slot
        if setup.ends_lost_runs:
            is_read = has(cold, slot) or lane["proposal"]["follow_ups"] > 0
            limit = math.inf if is_read else lane["acceptance"]["limit"]
            ask_until_lost(setup.rule[0], lane, lane["points"]["trial"], limit, terms, slot)
        if shape["periods"] > 1 and shape["has_scenarios"]:  # The long run waits until a trial has passed those.
            ask_for_periods(lane, terms, slot, False)
        elif shape["periods"] > 1:
            ask_for_periods(lane, terms, slot, may_be_best(lane, lane["points"]["trial"]["cost"]))
            ask_while_nearer(lane, terms, slot)
            if shape["priced"]:
                ask_while_cheaper(lane, lane["points"]["trial"], terms, slot)
    copy_solution(worker.blocks.solutions[block], TRIAL, HELD, resting)
    measured = setup.rule[0]["bonus"] != 0
    solved = evaluate_block(worker, block, state.designs.trial, waiting, cold, impatient & waiting, measured)
    copy_solution(worker.blocks.solutions[block], HELD, TRIAL, resting)
    if shape["periods"] > 1:
        for slot, lane in enumerate(lanes):
            learn_periods(shape, lane, terms, slot)
    return solved


@inline
def _take_scores(worker: Worker, setup: Setup, state: State, index: int) -> None:
    lane = state.lanes[index]
    scores = worker.blocks.scores[index // WIDTH]
    if worker.model.shape[0]["priced"]:
        set_energy_cost(lane["points"]["trial"], scores[ENERGY_COST, index % WIDTH])
    if state.fits.shape[1]:
        solutions = worker.blocks.solutions[index // WIDTH, TRIAL]
        run(setup.moves.calibrate, (index, state.designs.trial[index], solutions, index % WIDTH))
    lane["points"]["trial"]["violation"] = scores[VIOLATION, index % WIDTH]
    lane["points"]["trial"]["resilience"] = scores[RESILIENCE, index % WIDTH]
    if setup.callbacks.evaluate:
        call_python(setup.callbacks.evaluate, index, 0)
    if setup.callbacks.accept and lane["progress"]["stage"] != Stage.IMPOSED:
        lane["acceptance"]["limit"] = -math.inf  # So it stands rejected if the user's rule raises an error.
    lane["progress"]["stage"] = Stage.SOLVED


@kernel
def evaluate_trials(worker: Worker, setup: Setup, state: State, block: int) -> bool:
    """Solve the trials that wait, and have a user's rule judge them. Returns whether any waited."""
    first = block * WIDTH
    ready = 0
    imposed = 0
    for slot in range(WIDTH):
        progress = state.lanes[first + slot]["progress"]
        ready |= (progress["stage"] == Stage.READY) << slot
        imposed |= (progress["stage"] == Stage.IMPOSED and progress["to_do"] > 0) << slot
    if not ready | imposed:
        return False
    solved = _solve(worker, setup, state, block, ready | imposed, imposed)
    for slot in range(WIDTH):
        if has(solved, slot):
            _take_scores(worker, setup, state, first + slot)
    if setup.callbacks.accept:
        for slot in range(WIDTH):
            if has(solved & ready, slot):
                call_python(setup.callbacks.accept, first + slot, 0)
    return True
