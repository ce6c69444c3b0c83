"""A lane's active set of the limits that bind, each with a model of how every pipe bears on it.

A row is one junction's minimum in one scenario: a load case, a fire or an outage. A pipe of capacity K, whose flow
is K·√(head lost), takes `load / (K + bypass)²` from the row's margin. The bypass is the capacity of the rest of the
network between the pipe's ends. That is exact in a branch, and near it where pipes are in series and in parallel.

No pipe above a PRV bears on a junction below it, for as long as the valve has head to throttle. So its inlet gets a
row too, whose margin is that head.

Heads are in feet.
"""

import itertools
from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.formulation.specification import NONE
from wdn_gym.heuristics.guide import Guide, nominal_resistance
from wdn_gym.hydraulics.model import DIAMETER, Model

SHUT = 1e-6  # The capacity of a pipe that is not laid.
_MOST_ENTRIES = 12_000_000  # Pipes times rows.
_ROWS_A_CASE = 96
_MUCH = 0.02  # Feet.

PIPE = record(decision="i8", arc="i8", link="i8", twin="i8")
ROW = record(
    scenario="i8",
    junction="i8",
    valve="i8",  # The arc of the PRV whose inlet the junction is, or NONE for a junction's own minimum.
    next="i8",  # Of the same scenario.
    bearing="i8",  # How many decisions `bears_on` lists for it, or NONE until they have been listed.
    revised="?",  # A trial has made it a new model, which is in `revised_load` and `revised_bypass`.
)
SCENARIO = record(first_row="i8")
STATUS = record(
    rows="i8",
    solved="i8",  # Scenarios, since they were last all solved.
    checked_at="i8",  # The evaluation at which that was.
    has_anchor="?",
    trial_pending="?",  # The last trial is not known to have been accepted.
    follow_ups="i8",  # That the last trial may still have.
    continues="?",  # The trial being solved is such a follow-up.
    heuristic="i8",  # That made the last trial.
)


class Pipes(Bundle):
    """The pipes that are decided. A group has several."""

    pipes: np.ndarray  # PIPE
    first: np.ndarray  # [decision + 1]
    capacity: np.ndarray  # [pipe, option]
    cheaper: np.ndarray  # [decision, option]: of the options that cost less, the one with most capacity, or NONE


class Margins(NamedTuple):
    """What is known of one design."""

    design: np.ndarray
    margin: np.ndarray  # [row]
    unsure: np.ndarray  # [row]: how far that may be out, where it has been forecast since it was solved
    violation: np.ndarray  # [scenario]


class ActiveSet(Bundle):
    status: np.ndarray  # STATUS, one record
    rows: np.ndarray  # ROW
    scenarios: np.ndarray  # SCENARIO: the load cases, and then the scenarios
    hours: np.ndarray  # [scenario]: a mask of the times from which a trial is solved in it
    load: np.ndarray  # [pipe, row]
    bypass: np.ndarray
    revised_load: np.ndarray  # [row, pipe]
    revised_bypass: np.ndarray
    bears_on: np.ndarray  # [row, place]: the decisions that could change its margin much
    anchor: Margins  # The design last accepted.
    trial: Margins
    barred: np.ndarray  # [decision]: those that the last trial's move took away, and its follow-ups may not put back
    blocker: np.ndarray  # [decision]: the row that last kept it from shrinking


def build_pipes(model: Model, guide: Guide) -> Pipes:
    own = np.where(model.law[..., DIAMETER] > 0, np.float_power(nominal_resistance(model, model.law), -0.5), 0.0)
    pipes = []
    capacity = []
    for decision, (first, stop) in enumerate(itertools.pairwise(model.first_sized.tolist())):
        each = int(model.sized["leads"][first:stop].sum())  # 2 with a duplicate.
        for row in range(first, stop, each):
            link = model.sized["link"][row]
            pipes.append((decision, guide.arc_of_link[link], link, model.sized["link"][row + 1] if each > 1 else NONE))
            capacity.append(own[row : row + each].sum(axis=0))
    table = np.array(pipes, PIPE)
    first_pipe = np.searchsorted(table["decision"], np.arange(len(model.n_options) + 1))
    capacities = np.clip(capacity, SHUT, 1e6).astype(np.float32)
    barred = model.classes.too_weak | (model.tapers.narrowing > 0 if len(model.tapers.narrowing) else False)
    capacities = np.where(barred[table["decision"]], capacities[:, :1], capacities)  # So that no plan gains by them.
    exists = np.arange(model.cost.shape[1]) < model.n_options[:, None]
    cheaper = np.zeros(model.cost.shape, np.int64)
    for option in range(model.cost.shape[1]):
        costs_less = exists & (model.cost < model.cost[:, [option]])
        widest = np.where(costs_less, capacities[first_pipe[:-1]], 0).argmax(axis=1)
        cheaper[:, option] = np.where(costs_less.any(axis=1), widest, NONE)
    return Pipes(table, first_pipe, capacities, cheaper)


def new_active_set(pipes: Pipes, cases: int, scenarios: int, width: int) -> ActiveSet:
    """`width` is that of a padded design."""
    count = len(pipes.pipes)
    rows = max(min(_ROWS_A_CASE * cases + 4 * scenarios, _MOST_ENTRIES // count), _ROWS_A_CASE)

    def margins() -> Margins:
        margin, unsure = np.zeros((2, rows), np.float32)
        return Margins(np.zeros(width, np.int16), margin, unsure, np.zeros(cases + scenarios))

    return ActiveSet(
        status=np.zeros(1, STATUS),
        rows=np.zeros(rows, ROW),
        scenarios=np.full(cases + scenarios, NONE, SCENARIO),
        hours=np.zeros(scenarios, np.int64),
        load=np.zeros((count, rows), np.float32),
        bypass=np.zeros((count, rows), np.float32),
        revised_load=np.zeros((rows, count), np.float32),
        revised_bypass=np.zeros((rows, count), np.float32),
        bears_on=np.zeros((rows, count), np.int32),
        anchor=margins(),
        trial=margins(),
        barred=np.zeros(width, bool),
        blocker=np.zeros(width, np.int64),
    )


@inline
def _gain(load: np.float32, bypass: np.float32, old: np.float32, new: np.float32) -> np.float32:
    before = old + bypass
    after = new + bypass
    return load / (before * before) - load / (after * after)


@inline
def gain_in(pipes: Pipes, active_set: ActiveSet, row: int, decision: int, old: int, new: int) -> float:
    """What a change of one decision adds to one row's margin."""
    total = 0.0
    for pipe in range(pipes.first[decision], pipes.first[decision + 1]):
        capacity = pipes.capacity[pipe]
        total += _gain(active_set.load[pipe, row], active_set.bypass[pipe, row], capacity[old], capacity[new])
    return total


@inline
def count_bearing(pipes: Pipes, active_set: ActiveSet, row: int) -> int:
    """List in `bears_on` the decisions whose first and last options differ much for a row, and return how many."""
    entry = active_set.rows[row]
    if entry["bearing"] == NONE:
        entry["bearing"] = 0
        for decision in range(len(pipes.cheaper)):
            if abs(gain_in(pipes, active_set, row, decision, 0, pipes.capacity.shape[1] - 1)) > _MUCH:
                active_set.bears_on[row, entry["bearing"]] = decision
                entry["bearing"] += 1
    return entry["bearing"]


@kernel
def add_gains(pipes: Pipes, active_set: ActiveSet, decision: int, old: int, new: int, margin: np.ndarray) -> None:
    """The same for every row."""
    for pipe in range(pipes.first[decision], pipes.first[decision + 1]):
        load = active_set.load[pipe]
        bypass = active_set.bypass[pipe]
        before = pipes.capacity[pipe, old]
        after = pipes.capacity[pipe, new]
        for row in range(active_set.status[0]["rows"]):
            margin[row] += _gain(load[row], bypass[row], before, after)


@kernel
def forecast(pipes: Pipes, active_set: ActiveSet, base: Margins, design: np.ndarray, margin: np.ndarray) -> None:
    for row in range(active_set.status[0]["rows"]):
        margin[row] = base.margin[row]
    for decision in range(len(pipes.first) - 1):
        if design[decision] != base.design[decision]:
            add_gains(pipes, active_set, decision, base.design[decision], design[decision], margin)


@kernel
def exchange_revised(active_set: ActiveSet) -> None:
    """Put the trial's models in the place of the anchor's. Doing it again puts them back."""
    for row in range(active_set.status[0]["rows"]):
        if active_set.rows[row]["revised"]:
            active_set.rows[row]["bearing"] = NONE
            for pipe in range(len(active_set.load)):
                load = active_set.load[pipe, row]
                bypass = active_set.bypass[pipe, row]
                active_set.load[pipe, row] = active_set.revised_load[row, pipe]
                active_set.bypass[pipe, row] = active_set.revised_bypass[row, pipe]
                active_set.revised_load[row, pipe] = load
                active_set.revised_bypass[row, pipe] = bypass


@inline
def drop_revised(active_set: ActiveSet) -> None:
    for row in range(active_set.status[0]["rows"]):
        active_set.rows[row]["revised"] = False


@inline
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    for k in range(len(target)):
        target[k] = source[k]


@inline
def copy_margins(target: Margins, source: Margins) -> None:
    _copy(target.design, source.design)
    _copy(target.margin, source.margin)
    _copy(target.unsure, source.unsure)
    _copy(target.violation, source.violation)


@kernel
def catch_up(active_set: ActiveSet, current: np.ndarray) -> None:
    """If the last trial has become the current design, make it the anchor."""
    status = active_set.status[0]
    if not status["trial_pending"]:
        return
    for decision in range(len(current)):
        if current[decision] != active_set.trial.design[decision]:
            return
    exchange_revised(active_set)
    drop_revised(active_set)
    copy_margins(active_set.anchor, active_set.trial)
    status["trial_pending"] = False
    status["has_anchor"] = True
    status["follow_ups"] = 0
