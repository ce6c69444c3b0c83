"""The compiled loop: propose, solve and settle, a block of lanes at a time. A mask has a bit for each of them."""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, inline
from wdn_gym.compiled.simd import WIDTH, has
from wdn_gym.hydraulics.block import CURRENT, HELD, RESILIENCE, TRIAL, VIOLATION, copy_solution
from wdn_gym.hydraulics.evaluate import Worker, evaluate_block
from wdn_gym.search.draft import Kit
from wdn_gym.search.observe import observe, pay
from wdn_gym.search.periods import ask_for_periods, learn_periods, may_be_best
from wdn_gym.search.propose import propose
from wdn_gym.search.settle import HOLD_TRIAL, TAKE_HELD, TAKE_TRIAL, settle
from wdn_gym.search.state import Stage, State


class Setup(Bundle):
    """What a search was made with, for one thread."""

    rule: np.ndarray  # RULE, one record
    kit: Kit
    columns: np.ndarray  # COLUMN
    pools: bool  # Whether any heuristic uses the pool.
    rewards_current: bool
    runs_alone: bool  # Whether no lane will wait for Python, so that one may be a trial ahead of the next.


@inline
def _take_scores(rule: np.void, scores: np.ndarray, lanes: np.ndarray, solved: int) -> None:
    for slot in range(WIDTH):
        if has(solved, slot):
            lanes[slot]["points"]["trial"]["violation"] = scores[VIOLATION, slot]
            lanes[slot]["points"]["trial"]["resilience"] = scores[RESILIENCE, slot]
            progress = lanes[slot]["progress"]
            asks = rule["asks_user"] and progress["stage"] != Stage.NEW
            progress["stage"] = Stage.ASK_VERDICT if asks else Stage.SOLVED
            if rule["mends"]:
                progress["checked_stage"] = progress["stage"]
                progress["stage"] = Stage.ASK_CHECK


@inline
def solve_block(worker: Worker, setup: Setup, state: State, block: int, ready: int, cold: int) -> None:
    """Solve the trials that are ready, and the first designs of the cold lanes. Some that are slow may stay ready.

    The fast engine writes over the trial solutions of the whole block. A lane that rests with a follow-up to make will
    read its own, so that is put by.
    """
    rule = setup.rule[0]
    lanes = state.lanes[block * WIDTH : (block + 1) * WIDTH]
    solutions = worker.blocks.solutions[block]
    impatient = 0
    following_up = 0
    for slot in range(WIDTH):
        impatient |= (setup.runs_alone and not cold and lanes[slot]["progress"]["to_do"] > 1) << slot
        following_up |= (lanes[slot]["proposal"]["follow_ups"] > 0) << slot
    resting = following_up & ~(ready | cold)
    copy_solution(solutions, TRIAL, HELD, resting)
    shape = worker.model.shape[0]
    terms = worker.blocks.terms[block]
    if shape["periods"] > 1:  # With emergencies, the long run waits until a trial has passed those.
        for slot in range(WIDTH):
            is_due = may_be_best(lanes[slot], lanes[slot]["points"]["trial"]["cost"]) and not shape["has_emergencies"]
            ask_for_periods(lanes[slot], terms, slot, is_due)
    solved = evaluate_block(
        worker, block, state.designs.trial, ready | cold, cold, impatient & ready, rule["bonus"] != 0
    )
    copy_solution(solutions, HELD, TRIAL, resting)
    if shape["periods"] > 1:
        for slot in range(WIDTH):
            learn_periods(shape, lanes[slot], terms, slot)
    _take_scores(rule, worker.blocks.scores[block], lanes, solved)


@inline
def settle_block(rule: np.void, state: State, solutions: np.ndarray, offset: int, max_cost: float, pools: bool) -> None:
    take_trial = 0
    hold_trial = 0
    take_held = 0
    for slot in range(WIDTH):
        if state.lanes[offset + slot]["progress"]["stage"] == Stage.SOLVED:
            flags = settle(rule, state, offset + slot, max_cost, pools)
            if flags & TAKE_TRIAL:
                take_trial |= 1 << slot
            if flags & HOLD_TRIAL:
                hold_trial |= 1 << slot
            if flags & TAKE_HELD:
                take_held |= 1 << slot
    copy_solution(solutions, TRIAL, CURRENT, take_trial)
    copy_solution(solutions, TRIAL, HELD, hold_trial)
    copy_solution(solutions, HELD, CURRENT, take_held)


@inline
def _observe_block(
    shape: np.void, options: np.ndarray, columns: np.ndarray, state: State, offset: int, rewards_current: bool
) -> None:
    """Observe and pay the lanes that have made an evaluation since they last were."""
    for index in range(offset, offset + WIDTH):
        lane = state.lanes[index]
        progress = lane["progress"]
        if lane["reward"]["observed_at"] != progress["evaluations"]:
            design = state.designs.current[index]
            observe(shape, options, columns, lane, design, state.logs.track_records[index], state.observations[index])
            pay(shape, lane, rewards_current)


@entry
def advance(worker: Worker, setup: Setup, state: State, first: int, stop: int, observed: bool) -> bool:
    """Spend each lane's `to_do` evaluations, in some blocks. Returns whether a lane waits for Python."""
    model = worker.model
    shape = model.shape[0]
    rule = setup.rule[0]
    waiting = False
    for block in range(first, stop):
        offset = block * WIDTH
        lanes = state.lanes[offset : offset + WIDTH]
        solutions = worker.blocks.solutions[block]
        while True:
            ready = 0
            cold = 0
            asking = False
            solved = False
            for slot in range(WIDTH):
                progress = lanes[slot]["progress"]
                if progress["to_do"] <= 0:
                    continue
                if progress["stage"] == Stage.IDLE or progress["stage"] == Stage.MOVED:
                    progress["stage"] = propose(model, rule, setup.kit, solutions, state, offset + slot)
                if progress["stage"] == Stage.READY:
                    ready |= 1 << slot
                elif progress["stage"] == Stage.NEW:
                    cold |= 1 << slot
                elif progress["stage"] == Stage.SOLVED:
                    solved = True
                else:
                    asking = True
            if asking or not (ready or cold or solved):
                break
            if not solved:  # Trials that the user's rule has judged are settled before their solutions are lost.
                solve_block(worker, setup, state, block, ready, cold)
            settle_block(rule, state, solutions, offset, shape["max_cost"], setup.pools)
        if asking:
            waiting = True
        elif observed:
            _observe_block(shape, model.n_options, setup.columns, state, offset, setup.rewards_current)
    return waiting
