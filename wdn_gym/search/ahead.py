"""Looking ahead: one lane drafts its next sixteen trials, and the fast engine solves them together.

They are then settled in order. An annealer rejects nine in ten or more, so most are read before one is accepted.
Those after it are not read, and are no evaluations. Their moves are carried over to the new design and solved again,
and so are the follow-ups of the rejected reroutes. A lane does this by itself, so its course depends on its seed alone.
"""

import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, expanded, inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import CHUNK, WIDTH, differing, lowest_bit, store
from wdn_gym.hydraulics.block import CURRENT, RESILIENCE, TRIAL, VIOLATION
from wdn_gym.hydraulics.evaluate import Worker, evaluate_block
from wdn_gym.hydraulics.tapers import enforce
from wdn_gym.search.advance import Setup
from wdn_gym.search.draft import MOST_EFFORT, Basis, Draft, Drafted, Selection, draft_move, passes_screen, reprice
from wdn_gym.search.moves.supply import uproot
from wdn_gym.search.penalty import objective, price_of
from wdn_gym.search.propose import follow_up, must_retreat, set_limit
from wdn_gym.search.settle import TAKE_TRIAL, settle
from wdn_gym.search.state import DRAFT, POINT, Mode, State, copy_design, copy_point

TRIAL_AHEAD = record(
    waits="?",  # Whether this slot holds a trial.
    passed="?",  # The screen. One that did not is evaluated whatever it is.
    point=POINT,
    draft=DRAFT,
    leeway="f8",  # Its limit of acceptance, above the current objective.
    follow_ups="i8",  # That it may still have.
)


class Window(Bundle):
    """One thread's. Its worker has a block of its own."""

    worker: Worker
    trials: np.ndarray  # TRIAL_AHEAD [slot]
    designs: np.ndarray  # [slot, decision]
    before: np.ndarray  # The design that was current until the last was accepted.
    solutions: np.ndarray  # [case, row, 1]: the current design's, close together for the heuristics to read


def new_window(worker: Worker) -> Window:
    designs = np.zeros_like(worker.blocks.loaded)
    solutions = np.zeros((*worker.blocks.solutions.shape[2:4], 1))
    return Window(worker, np.zeros(WIDTH, TRIAL_AHEAD), designs, designs[0].copy(), solutions)


@expanded
def _basis(window: Window, setup: Setup, state: State, index: int) -> Basis:
    lane = state.lanes[index]
    return Basis(
        design=state.designs.current[index],
        point=lane["points"]["current"],
        solutions=window.solutions,
        slot=0,
        pool=state.designs.pool[index],
        memory=state.memory[index],
        acceptance=lane["acceptance"],
        penalty=lane["penalty"],
        screens=setup.rule[0]["screen"],
    )


@expanded
def _draft_in(window: Window, slot: int) -> Draft:
    return Draft(window.designs[slot], window.trials[slot]["point"], window.trials[slot]["draft"])


@kernel
def _start_from(window: Window, setup: Setup, solutions: np.ndarray, slot: int) -> None:
    """Make a slot of these solutions the one that every trial is drafted and solved from."""
    for case in range(len(solutions)):
        everywhere = window.worker.blocks.solutions[0, CURRENT, case]
        for row in range(solutions.shape[1]):
            window.solutions[case, row, 0] = solutions[case, row, slot]
            store(everywhere, row, solutions[case, row, slot])
    uproot(setup.kit.tree)


@inline
def _take_up(window: Window, rule: np.void, lane: np.void, slot: int) -> None:
    """Give the lane the price of the moment, and a waiting trial's limit."""
    penalty = lane["penalty"]
    penalty["price"] = price_of(rule, penalty, lane["points"]["best"], window.worker.model.shape[0]["max_cost"])
    lane["acceptance"]["limit"] = objective(penalty, lane["points"]["current"]) + window.trials[slot]["leeway"]


@kernel
def _draft(window: Window, setup: Setup, state: State, index: int, slot: int) -> None:
    model = window.worker.model
    rule = setup.rule[0]
    lane = state.lanes[index]
    trial = window.trials[slot]
    basis = _basis(window, setup, state, index)
    draft = _draft_in(window, slot)
    trial["waits"] = True
    trial["follow_ups"] = 0
    draft.record["effort"] = 0
    draft.record["place"] = 0
    _take_up(window, rule, lane, slot)
    if must_retreat(rule, lane["penalty"], Mode.MIX):
        copy_design(draft.design, state.designs.best[index])
        reprice(model.cost, basis, draft)
        trial["passed"] = False
        trial["leeway"] = math.inf
        return
    set_limit(model.shape[0], rule, lane, state.history[index])
    trial["leeway"] = lane["acceptance"]["limit"] - objective(lane["penalty"], basis.point)
    selection = Selection(Mode.MIX.value, 0, state.weights[index], state.chains[index], MOST_EFFORT)
    trial["passed"] = draft_move(model, setup.kit, basis, selection, lane["random"], draft, False) == Drafted.PASSED
    if trial["passed"] and setup.kit.heuristics[draft.record["heuristic"]]["followed_up"]:
        trial["follow_ups"] = rule["follow_ups"]


@kernel
def _still_passes(window: Window, setup: Setup, state: State, index: int, slot: int) -> bool:
    _take_up(window, setup.rule[0], state.lanes[index], slot)
    return passes_screen(window.worker.model.cost, _basis(window, setup, state, index), _draft_in(window, slot))


@inline
def _settle(window: Window, setup: Setup, state: State, index: int, slot: int) -> bool:
    """Read a solved trial, which makes it an evaluation. Returns whether it is accepted."""
    lane = state.lanes[index]
    trial = window.trials[slot]
    scores = window.worker.blocks.scores[0]
    trial["point"]["violation"] = scores[VIOLATION, slot]
    trial["point"]["resilience"] = scores[RESILIENCE, slot]
    copy_point(lane["points"]["trial"], trial["point"])
    copy_design(state.designs.trial[index], window.designs[slot])
    lane["draft"]["heuristic"] = trial["draft"]["heuristic"]
    lane["draft"]["effort"] = trial["draft"]["effort"]
    lane["draft"]["place"] = 0
    max_cost = window.worker.model.shape[0]["max_cost"]
    return settle(setup.rule[0], state, index, max_cost, setup.pools) == TAKE_TRIAL


@inline
def _follow_up(window: Window, setup: Setup, state: State, index: int, slot: int) -> bool:
    """Put a rejected trial's follow-up in its place, if it may have one that passes the screen."""
    trial = window.trials[slot]
    trial["follow_ups"] -= 1
    if trial["follow_ups"] < 0:
        return False
    trial["draft"]["effort"] = 0
    basis = _basis(window, setup, state, index)
    solved = window.worker.blocks.solutions[0, TRIAL]
    random = state.lanes[index]["random"]
    return follow_up(window.worker.model, setup.kit, basis, solved, slot, random, _draft_in(window, slot))


@inline
def _carry_over(window: Window, setup: Setup, state: State, index: int, slot: int) -> bool:
    """Give a waiting trial the changes that were just accepted, except in the pipes that it changes itself."""
    model = window.worker.model
    design = window.designs[slot]
    current = state.designs.current[index]
    for chunk in range(len(design) // CHUNK):
        changed = differing(current, window.before, chunk) & ~differing(design, window.before, chunk)
        while changed:
            decision = chunk * CHUNK + lowest_bit(changed)
            changed &= changed - 1
            design[decision] = current[decision]
    if len(model.tapers.rules):
        enforce(model.tapers, model.n_options, design, current)
    return window.trials[slot]["passed"] and _still_passes(window, setup, state, index, slot)


@inline
def _read_in_order(window: Window, setup: Setup, state: State, index: int) -> None:
    """Settle the solved trials until one is accepted. One that has since been ruled out, as by its twin, is dropped."""
    lane = state.lanes[index]
    copy_design(window.before, state.designs.current[index])
    for slot in range(WIDTH):
        trial = window.trials[slot]
        if not trial["waits"] or lane["progress"]["to_do"] == 0:
            continue
        if not _still_passes(window, setup, state, index, slot) and trial["passed"]:
            trial["waits"] = False
        elif not _settle(window, setup, state, index, slot):
            trial["waits"] = _follow_up(window, setup, state, index, slot)
        else:
            trial["waits"] = False
            _start_from(window, setup, window.worker.blocks.solutions[0, TRIAL], slot)
            for other in range(WIDTH):
                if window.trials[other]["waits"]:
                    window.trials[other]["waits"] = _carry_over(window, setup, state, index, other)
            return


@entry
def look_ahead(window: Window, setup: Setup, state: State, solutions: np.ndarray, first: int, stop: int) -> None:
    """Spend the `to_do` evaluations of some lanes on their mixes. `solutions` are those of the lanes' own blocks."""
    for index in range(first, stop):
        progress = state.lanes[index]["progress"]
        own = solutions[index // WIDTH, CURRENT]
        _start_from(window, setup, own, index % WIDTH)
        for trial in window.trials:
            trial["waits"] = False
        while progress["to_do"] > 0:
            waiting = 0
            for slot in range(WIDTH):
                if not window.trials[slot]["waits"] and slot < progress["to_do"]:
                    _draft(window, setup, state, index, slot)
                if window.trials[slot]["waits"]:
                    waiting |= 1 << slot
            evaluate_block(window.worker, 0, window.designs, waiting, 0, setup.rule[0]["bonus"] != 0)
            _read_in_order(window, setup, state, index)
        for case in range(len(own)):
            for row in range(own.shape[1]):
                own[case, row, index % WIDTH] = window.solutions[case, row, 0]
