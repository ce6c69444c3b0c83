"""The compiled loop: propose, solve and settle, a block of lanes at a time."""

import functools
from collections.abc import Callable

from wdn_gym.compiled.jit import direct, entry, inline
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.hydraulics.block import CURRENT, HELD, RESILIENCE, TRIAL, VIOLATION, copy_solution
from wdn_gym.hydraulics.evaluate import Worker, evaluate_block
from wdn_gym.search import state as at
from wdn_gym.search.acceptance import USERS
from wdn_gym.search.observe import observe
from wdn_gym.search.propose import Setup, propose
from wdn_gym.search.settle import HOLD_TRIAL, TAKE_HELD, TAKE_TRIAL, settle, start
from wdn_gym.search.state import State


@inline
def _solve(worker: Worker, setup: Setup, state: State, block: int, lanes: int, cold: int) -> None:
    rule, scores = setup.rule[0], worker.blocks.scores[block]
    evaluate_block(worker, block, state.designs[at.TRIAL_DESIGN], lanes, cold, rule["bonus"] != 0)
    for slot in range(WIDTH):
        if lanes >> slot & 1:
            lane = state.lanes[block * WIDTH + slot]
            lane["trial"]["violation"], lane["trial"]["resilience"] = (
                scores[VIOLATION, slot],
                scores[RESILIENCE, slot],
            )
            if not cold >> slot & 1:
                lane["stage"] = at.ASK_VERDICT if rule["kind"] == USERS else at.SOLVED


@inline
def _settle(worker: Worker, setup: Setup, state: State, block: int, cold: int) -> None:
    taken = holding = taken_held = 0
    for slot in range(WIDTH):
        index, moves = block * WIDTH + slot, 0
        if cold >> slot & 1:
            moves = start(worker.model, setup.rule[0], state, index)
        elif state.lanes[index]["stage"] == at.SOLVED:
            moves = settle(worker.model, setup.rule[0], state, index)
        taken |= (moves & TAKE_TRIAL > 0) << slot
        holding |= (moves & HOLD_TRIAL > 0) << slot
        taken_held |= (moves & TAKE_HELD > 0) << slot
    solutions = worker.blocks.solutions[block]
    copy_solution(solutions, TRIAL, CURRENT, taken)
    copy_solution(solutions, TRIAL, HELD, holding)
    copy_solution(solutions, HELD, CURRENT, taken_held)


@entry
def advance(worker: Worker, setup: Setup, state: State, first: int, stop: int, observed: bool) -> bool:
    """Spend each lane's `to_do` evaluations, in some blocks. Returns whether a lane waits for Python."""
    waiting = False
    for block in range(first, stop):
        while True:
            ready = cold = asking = solved = 0
            for slot in range(WIDTH):
                lane = state.lanes[block * WIDTH + slot]
                if lane["to_do"] > 0:
                    if lane["stage"] in (at.IDLE, at.MOVED):
                        propose(worker.model, worker.blocks.solutions[block], setup, state, block * WIDTH + slot)
                    ready |= (lane["stage"] in (at.READY, at.NEW)) << slot
                    cold |= (lane["stage"] == at.NEW) << slot
                    asking |= lane["stage"] in (at.ASK_MOVE, at.ASK_VERDICT)
                    solved |= lane["stage"] == at.SOLVED
            if asking or not (ready or solved):
                break
            if not solved:
                _solve(worker, setup, state, block, ready, cold)
            _settle(worker, setup, state, block, 0 if solved else cold)
        waiting |= asking > 0
        for index in range(block * WIDTH, (block + 1) * WIDTH if observed and not asking else 0):
            if state.lanes[index]["observed_at"] != state.lanes[index]["evaluations"]:
                state.lanes[index]["observed_at"] = state.lanes[index]["evaluations"]
                observe(worker.model, setup.rule[0], setup.traits, state, index)
    return waiting


def bound(worker: Worker, setup: Setup, state: State) -> Callable[[int, int, bool], bool]:
    """`advance`, for one thread of one search."""
    return functools.partial(direct(advance, worker, setup, state, 0, 0, True), worker, setup, state)
