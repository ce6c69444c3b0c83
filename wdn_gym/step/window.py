"""Looking ahead: one lane drafts sixteen trials from one design, and the fast engine solves them together.

Each is an evaluation, and they are judged in order. The first to be accepted becomes the current design. The rest are
then judged on top of it, with their changes of head and flow added together, and those that pass are merged into one
design. That is only a forecast, so the merged design is the first trial of the next window, and the others are drafted
from it. If it is much worse than forecast, they are dropped unread.

A lane does this by itself, so its course depends on its seed alone.
"""

import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, expanded, inline, kernel
from wdn_gym.compiled.records import apart, record
from wdn_gym.compiled.simd import CHUNK, WIDTH, Vec, add, differing, lane_of, lowest_bit, splat, store
from wdn_gym.heuristics.supply_tree import uproot
from wdn_gym.hydraulics.block import ALLOWED, CURRENT, ENERGY_COST, LOST, RESILIENCE, TRIAL, VIOLATION, set_laws
from wdn_gym.hydraulics.evaluate import Worker, evaluate_block
from wdn_gym.hydraulics.scores import violation
from wdn_gym.step.accept import conclude, count
from wdn_gym.step.draft import Basis, Draft, Selection, draft_move, reprice
from wdn_gym.step.penalty import objective, price_of
from wdn_gym.step.periods import (
    ask_for_periods,
    ask_until_lost,
    ask_while_cheaper,
    ask_while_nearer,
    learn_periods,
    may_be_best,
)
from wdn_gym.step.setup import Setup
from wdn_gym.step.state import (
    DRAFT,
    MOST_EFFORT,
    POINT,
    Mode,
    State,
    copy_design,
    copy_point,
    designs_of,
    set_energy_cost,
)
from wdn_gym.step.tally import tally_verdict
from wdn_gym.step.trial import follow_up, must_retreat, set_limit

# Levels of head, in resizing a tree. On generated networks, four times as many found no better designs.
AHEAD_LEVELS = 2 * WIDTH
_TOLERANCE = 2.0  # In temperatures: how much worse than forecast a merged design may be.
TRIAL_AHEAD = record(
    waits="?",  # Whether this slot holds a trial.
    clashes="?",  # It changes a pipe that a trial accepted before it has changed, or its run was cut short.
    point=POINT,
    draft=DRAFT,
    leeway="f8",  # Its limit of acceptance, above the objective of the design that it changes.
    follow_ups="i8",  # That it may still have.
    unseen="f8",  # The part of its violation that heads and flows do not show.
    more_energy_cost="f8",  # Than the design that it was drafted from.
)
MERGED = record(point=POINT, is_forecast="?")


class Window(Bundle):
    """One thread's. Its worker has a block of its own."""

    worker: Worker
    trials: np.ndarray  # TRIAL_AHEAD [slot]
    designs: np.ndarray  # [slot, decision]
    merged: np.ndarray  # MERGED, one record
    design: np.ndarray  # The merged design: the current one, with the moves accepted since.
    solutions: np.ndarray  # [case, row, 1]: its own, close together for the heuristics to read


def new_window(worker: Worker) -> Window:
    designs = np.zeros_like(worker.blocks.loaded)
    solutions = np.zeros((*worker.blocks.solutions.shape[2:4], 1))
    return Window(worker, np.zeros(WIDTH, TRIAL_AHEAD), designs, apart(1, MERGED), designs[0].copy(), solutions)


@expanded
def _basis(window: Window, setup: Setup, state: State, index: int) -> Basis:
    lane = state.lanes[index]
    return Basis(
        lane=index,
        design=window.design,
        point=window.merged[0]["point"],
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
def _copy_slot(source: np.ndarray, slot: int, target: np.ndarray, target_slot: int) -> None:
    for case in range(len(source)):
        for row in range(source.shape[1]):
            target[case, row, target_slot] = source[case, row, slot]


@kernel
def _go_back(window: Window, state: State, own: np.ndarray, index: int) -> None:
    """Drop the waiting trials, and begin again from the lane's current design, whose solutions are among `own`."""
    for trial in window.trials:
        trial["waits"] = False
    window.merged[0]["is_forecast"] = False
    copy_point(window.merged[0]["point"], state.lanes[index]["points"]["current"])
    copy_design(window.design, state.designs.current[index])
    _copy_slot(own, index % WIDTH, window.solutions, 0)


@inline
def _limit_of(window: Window, rule: np.void, lane: np.void, slot: int) -> float:
    """Also gives the lane the price of the moment."""
    penalty = lane["penalty"]
    penalty["price"] = price_of(rule, penalty, lane["points"]["best"], window.worker.model.shape[0]["max_cost"])
    return objective(penalty, window.merged[0]["point"]) + window.trials[slot]["leeway"]


@inline
def _impose(window: Window, basis: Basis, slot: int, design: np.ndarray, leeway: float) -> None:
    """Make a trial of a design that no heuristic has drafted."""
    trial = window.trials[slot]
    copy_design(window.designs[slot], design)
    reprice(window.worker.model.cost, basis, _draft_in(window, slot))
    trial["waits"] = True
    trial["leeway"] = leeway
    trial["follow_ups"] = 0
    trial["draft"]["effort"] = 0


@inline
def _draft(window: Window, setup: Setup, state: State, index: int, slot: int) -> None:
    model = window.worker.model
    rule = setup.rule[0]
    lane = state.lanes[index]
    trial = window.trials[slot]
    basis = _basis(window, setup, state, index)
    draft = _draft_in(window, slot)
    draft.record["effort"] = 0
    set_limit(model.shape[0], rule, lane, state.history[index])
    trial["leeway"] = lane["acceptance"]["limit"] - objective(lane["penalty"], lane["points"]["current"])
    lane["acceptance"]["limit"] = _limit_of(window, rule, lane, slot)
    selection = Selection(Mode.MIX.value, 0, state.weights[index], state.chains[index], MOST_EFFORT, -1)
    passed = draft_move(model, setup.moves, basis, selection, lane["random"], draft)
    followed_up = passed and setup.moves.heuristics[draft.record["heuristic"]]["followed_up"]
    trial["follow_ups"] = rule["follow_ups"] if followed_up else 0
    trial["waits"] = True
    for other in range(WIDTH if len(basis.memory) else 0):
        twin = window.trials[other]
        if other != slot and twin["waits"] and twin["point"]["key"] == trial["point"]["key"]:
            trial["waits"] = False


@kernel
def _fill(window: Window, setup: Setup, state: State, index: int) -> int:
    """Draft trials into the empty slots, and return the mask of all that wait.

    The first slot is for the merged design. The last evaluation of a step is kept for it too.
    """
    lane = state.lanes[index]
    basis = _basis(window, setup, state, index)
    room = max(lane["progress"]["to_do"] - 1, 1)
    uproot(setup.moves.tree)
    if must_retreat(setup.rule[0], lane["penalty"], Mode.MIX):
        _impose(window, basis, 0, state.designs.best[index], math.inf)
        window.merged[0]["is_forecast"] = False
        room = 1
    elif window.merged[0]["is_forecast"]:
        _impose(window, basis, 0, window.design, _TOLERANCE * lane["acceptance"]["temperature"])
    waiting = 0
    for slot in range(WIDTH):
        if slot >= room:
            window.trials[slot]["waits"] = False
        elif not window.trials[slot]["waits"]:
            _draft(window, setup, state, index, slot)
        waiting |= window.trials[slot]["waits"] << slot
    return waiting


@inline
def _solve(window: Window, setup: Setup, lane: np.void, waiting: int) -> None:
    rule = setup.rule[0]
    blocks = window.worker.blocks
    for slot, trial in enumerate(window.trials):
        limit = _limit_of(window, rule, lane, slot)
        if setup.ends_lost_runs:
            ask_until_lost(
                rule, lane, trial["point"], math.inf if trial["follow_ups"] else limit, blocks.terms[0], slot
            )
        room = limit - trial["point"]["cost"] + abs(lane["penalty"]["bonus"])
        blocks.terms[0, ALLOWED, slot] = max(room / lane["penalty"]["price"], 0.0)
        ask_for_periods(lane, blocks.terms[0], slot, may_be_best(lane, trial["point"]["cost"]))
        ask_while_nearer(lane, blocks.terms[0], slot)
        if window.worker.model.shape[0]["priced"]:
            blocks.terms[0, ALLOWED, slot] = math.inf
            ask_while_cheaper(lane, trial["point"], blocks.terms[0], slot)
    for case in range(len(window.solutions)):
        for row in range(window.solutions.shape[1]):
            store(blocks.solutions[0, CURRENT, case], row, window.solutions[case, row, 0])
    evaluate_block(window.worker, 0, window.designs, waiting, 0, 0, rule["bonus"] != 0)
    shown = _shown_violation(window)
    for slot, trial in enumerate(window.trials):
        trial["point"]["violation"] = blocks.scores[0, VIOLATION, slot]
        trial["point"]["resilience"] = blocks.scores[0, RESILIENCE, slot]
        trial["unseen"] = trial["point"]["violation"] - lane_of(shown, slot)
        trial["more_energy_cost"] = blocks.scores[0, ENERGY_COST, slot] - trial["point"]["energy_cost"]
        set_energy_cost(trial["point"], blocks.scores[0, ENERGY_COST, slot])
        trial["clashes"] = blocks.terms[0, LOST, slot] > 0
        if window.worker.model.shape[0]["periods"] > 1:
            learn_periods(window.worker.model.shape[0], lane, blocks.terms[0], slot)


@kernel
def _shown_violation(window: Window) -> Vec:
    blocks = window.worker.blocks
    total = splat(0)
    for case in range(len(window.solutions)):
        total += violation(window.worker.model, blocks.laws[0], blocks.solutions[0, TRIAL, case], case)
    return total


@kernel
def _hand_over(window: Window, state: State, index: int, slot: int) -> None:
    """Make a slot's trial the lane's."""
    copy_point(state.lanes[index]["points"]["trial"], window.trials[slot]["point"])
    copy_design(state.designs.trial[index], window.designs[slot])


@inline
def _carry_over(window: Window, design: np.ndarray, accepted: np.ndarray) -> bool:
    """Give a design the changes of one that is accepted. Returns whether it had changed any of those pipes itself."""
    clashes = False
    for chunk in range(len(design) // CHUNK):
        changed = differing(accepted, window.design, chunk)
        own = differing(design, window.design, chunk)
        clashes |= (changed & own) != 0
        changed &= ~own
        while changed:
            decision = chunk * CHUNK + lowest_bit(changed)
            changed &= changed - 1
            design[decision] = accepted[decision]
    return clashes


@kernel
def _merge(window: Window, setup: Setup, state: State, index: int, slot: int) -> None:
    """Make an accepted trial the merged design, and put the other trials on top of it."""
    model = window.worker.model
    blocks = window.worker.blocks
    solved = blocks.solutions[0, TRIAL]
    for other, trial in enumerate(window.trials):
        if trial["waits"]:
            trial["clashes"] |= _carry_over(window, window.designs[other], window.designs[slot])
            reprice(model.cost, _basis(window, setup, state, index), _draft_in(window, other))
            merged = window.trials[slot]["point"]["energy_cost"]
            set_energy_cost(trial["point"], max(merged + trial["more_energy_cost"], 0.0))
            set_laws(model, blocks.laws[0], other, blocks.loaded[other], window.designs[other])
    copy_design(window.design, window.designs[slot])
    copy_point(window.merged[0]["point"], window.trials[slot]["point"])
    added = model.shape[0]["status_row"]
    for case in range(len(solved)):
        for row in range(solved.shape[1]):
            value = solved[case, row, slot]
            if row < added:
                add(solved[case], row, value - window.solutions[case, row, 0])
            window.solutions[case, row, 0] = value
    shown = _shown_violation(window)
    for other, trial in enumerate(window.trials):
        trial["point"]["violation"] = max(trial["unseen"] + lane_of(shown, other), 0.0)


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
    return follow_up(window.worker.model, setup.moves, basis, solved, slot, random, _draft_in(window, slot))


@inline
def _count(window: Window, state: State, index: int, slot: int) -> None:
    _hand_over(window, state, index, slot)
    max_cost = window.worker.model.shape[0]["max_cost"]
    count(state.lanes[index], designs_of(state.designs, index), state.memory[index], state.logs.curve[index], max_cost)


@kernel
def _conclude(
    window: Window, setup: Setup, state: State, own: np.ndarray, index: int, slot: int, accepted: bool, is_exact: bool
) -> None:
    """Record a verdict. Only a trial that `is_exact`, as it was solved, can become the lane's current design."""
    lane = state.lanes[index]
    trial = window.trials[slot]
    better = objective(lane["penalty"], trial["point"]) < objective(lane["penalty"], window.merged[0]["point"])
    taken = accepted and is_exact
    if taken:
        _hand_over(window, state, index, slot)
        _copy_slot(window.worker.blocks.solutions[0, TRIAL], slot, own, index % WIDTH)
    conclude(setup.rule[0], lane, designs_of(state.designs, index), state.history[index], False, taken, setup.pools)
    lane["draft"]["heuristic"] = trial["draft"]["heuristic"]
    lane["draft"]["effort"] = trial["draft"]["effort"]
    lane["draft"]["place"] = 0
    tally_verdict(state.logs, index, lane, state.chains[index], accepted, accepted and better)
    trial["waits"] = False


@inline
def _passes(window: Window, rule: np.void, lane: np.void, slot: int) -> bool:
    lane["acceptance"]["limit"] = _limit_of(window, rule, lane, slot)
    trial = window.trials[slot]
    return not trial["clashes"] and objective(lane["penalty"], trial["point"]) <= lane["acceptance"]["limit"]


@inline
def _check_merged(window: Window, setup: Setup, state: State, own: np.ndarray, index: int) -> None:
    """Put what was solved in the first slot in place of the merged design's forecast, or else go back."""
    holds = _passes(window, setup.rule[0], state.lanes[index], 0)
    _count(window, state, index, 0)
    _conclude(window, setup, state, own, index, 0, holds, True)
    if not holds:
        _go_back(window, state, own, index)
        return
    window.merged[0]["is_forecast"] = False
    copy_point(window.merged[0]["point"], window.trials[0]["point"])
    _copy_slot(own, index % WIDTH, window.solutions, 0)


@inline
def _judge(window: Window, setup: Setup, state: State, own: np.ndarray, index: int) -> None:
    """All the trials are counted first, as they were solved, because merging changes them."""
    for slot, trial in enumerate(window.trials):
        if trial["waits"]:
            _count(window, state, index, slot)
    is_exact = True
    for slot, trial in enumerate(window.trials):
        if not trial["waits"]:
            continue
        accepted = _passes(window, setup.rule[0], state.lanes[index], slot)
        _conclude(window, setup, state, own, index, slot, accepted, is_exact)
        if accepted:
            _merge(window, setup, state, index, slot)
            window.merged[0]["is_forecast"] = not is_exact
            is_exact = False
        elif slot > 0:  # The first may be needed for the merged design.
            trial["waits"] = _follow_up(window, setup, state, index, slot)


@entry
def look_ahead(window: Window, setup: Setup, state: State, solutions: np.ndarray, first: int, stop: int) -> None:
    """Spend the `to_do` evaluations of some lanes on their mixes. `solutions` are those of the lanes' own blocks."""
    for index in range(first, stop):
        own = solutions[index // WIDTH, CURRENT]
        _go_back(window, state, own, index)
        while state.lanes[index]["progress"]["to_do"] > 0:
            _solve(window, setup, state.lanes[index], _fill(window, setup, state, index))
            if window.merged[0]["is_forecast"]:
                _check_merged(window, setup, state, own, index)
            _judge(window, setup, state, own, index)
