"""Judging a trial in the scenarios that it could change, and in them all if it would be the best design."""

import math

import numpy as np

from wdn_gym.compiled.jit import entry, inline
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.heuristics.guide import Reading, reading_of
from wdn_gym.hydraulics.block import TRIAL, VIOLATION
from wdn_gym.hydraulics.evaluate import UNSOLVABLE, Worker, evaluate_block
from wdn_gym.hydraulics.scenarios import load_design, solve_batch
from wdn_gym.rehabilitation.active_set import (
    ActiveSet,
    add_gains,
    catch_up,
    copy_margins,
    drop_revised,
    exchange_revised,
)
from wdn_gym.rehabilitation.constraints import enter
from wdn_gym.rehabilitation.workspace import Workspace
from wdn_gym.step.periods import ask_for_periods, learn_periods
from wdn_gym.step.state import Mode, State, copy_design

_DOUBT = 0.35  # Of a forecast change, the share by which it may be out.
_WHILE_FAILING = 5.0  # A row that fails is solved again once it is unsure by its shortfall over this.
_AGEING = 0.05  # Each trial adds this share of its shortfall, as a valve or pump can cure it unforeseen.
# With more scenarios than the first, a new best waits until trials have had the second times the excess solved.
_ALWAYS_CHECKED, _SPACING = 200, 4
_SOLVED = -1.0
_CLOSE = (
    3.0  # Feet. A fire with less to spare is solved from every hour that has been its worst, and others from the last.
)


@inline
def _forecast_trial(work: Workspace, active_set: ActiveSet, design: np.ndarray) -> None:
    """Carry the trial's standing on to a new design: from the anchor, or from the trial that it follows up."""
    status = active_set.status[0]
    trial = active_set.trial
    if status["continues"]:
        exchange_revised(active_set)
    else:
        drop_revised(active_set)
        copy_margins(trial, active_set.anchor)
    change = work.spare_margin
    for decision in range(len(work.pipes.first) - 1):
        if design[decision] != trial.design[decision]:
            for row in range(status["rows"]):
                change[row] = 0.0
            add_gains(work.pipes, active_set, decision, trial.design[decision], design[decision], change)
            for row in range(status["rows"]):
                trial.margin[row] += change[row]
                trial.unsure[row] += _DOUBT * abs(change[row])
    for row in range(status["rows"]):
        trial.unsure[row] += _AGEING * max(-trial.margin[row], 0.0)
    if status["continues"]:
        exchange_revised(active_set)
    copy_design(trial.design, design)
    status["trial_pending"] = True


@inline
def _rank(work: Workspace, active_set: ActiveSet, cases: int) -> None:
    """A scenario with an urgency of 1 or more must be solved."""
    for number in range(len(work.urgency)):
        work.urgency[number] = 0.0
    for row in range(active_set.status[0]["rows"]):
        number = active_set.rows[row]["scenario"] - cases
        if number >= 0:
            margin = active_set.trial.margin[row]
            urgency = active_set.trial.unsure[row] / (abs(margin) + 1e-4) * (_WHILE_FAILING if margin < 0 else 1.0)
            fails = active_set.trial.violation[cases + number] > 0
            if (margin < 0) != fails and active_set.trial.unsure[row] > 0:
                urgency = max(urgency, 1.0)
            work.urgency[number] = max(work.urgency[number], urgency)


@inline
def _next_batch(work: Workspace) -> int:
    """Queue the most urgent. Lanes of the fast engine that would stand idle take the next in line."""
    count = 0
    while count < WIDTH:
        chosen = 0
        for number in range(len(work.urgency)):
            if work.urgency[number] > work.urgency[chosen]:
                chosen = number
        if work.urgency[chosen] < (0.05 if count and work.worker.fast else 1.0):
            break
        work.urgency[chosen] = _SOLVED
        work.queue[count] = chosen
        count += 1
    return count


@inline
def _solve(work: Workspace, active_set: ActiveSet, numbers: np.ndarray, hours: np.ndarray, allowed: float) -> float:
    """Solve some scenarios and enter them. Returns their violation. Beyond `allowed`, no model is worth making."""
    solver = work.solver
    shape = work.worker.model.shape[0]
    solve_batch(work.worker, solver, active_set.trial.design, numbers, hours, work.findings)
    total = 0.0
    for number in numbers:
        total += work.findings[number]["violation"]
    for slot, number in enumerate(numbers):
        event = solver.batch.events[number]
        violation = work.findings[number]["violation"]
        active_set.trial.violation[shape["cases"] + number] = violation
        worst = 1 << work.findings[number]["hour"]
        active_set.hours[number] = worst | (active_set.hours[number] if work.findings[number]["margin"] < _CLOSE else 0)
        if violation < UNSOLVABLE:
            rows = solver.batch.worst[:, slot]
            reading = Reading(rows, rows[shape["flow_row"] :], rows, solver.batch.limits[event["kind"]], math.inf)
            enter(work, active_set, shape["cases"] + number, reading, event, total <= allowed)
    return total


@inline
def _solve_the_rest(work: Workspace, active_set: ActiveSet) -> None:
    """Solve the scenarios that have not been, and those that have other hours."""
    all_hours = work.solver.all_hours
    count = 0
    for number in range(len(work.urgency)):
        if work.urgency[number] != _SOLVED or all_hours[number] & (all_hours[number] - 1):
            work.queue[count] = number
            count += 1
    for first in range(0, count, WIDTH):
        _solve(work, active_set, work.queue[first : min(first + WIDTH, count)], all_hours, math.inf)


@inline
def run_all_periods(worker: Worker, state: State, index: int) -> float:
    """The violation of a trial that has passed everything else."""
    block, slot = divmod(index, WIDTH)
    lane = state.lanes[index]
    ask_for_periods(lane, worker.blocks.terms[block], slot, True)
    evaluate_block(worker, block, state.designs.trial, 1 << slot, 0, 0, False)
    learn_periods(worker.model.shape[0], lane, worker.blocks.terms[block], slot)
    return worker.blocks.scores[block, VIOLATION, slot]


@inline
def _total(violations: np.ndarray) -> float:
    total = 0.0
    for violation in violations:
        total += violation
    return total


@inline
def _is_due(status: np.void, lane: np.void, scenarios: int) -> bool:
    """Whether a design that would be the best is solved in every scenario. Towards the end, that is ever sooner."""
    progress = lane["progress"]
    if lane["points"]["best"]["violation"] > 0 or lane["proposal"]["mode"] == Mode.GIVEN:
        return True
    if 4 * (progress["evaluations"] - status["checked_at"]) >= progress["budget"] - progress["evaluations"]:
        return True
    return status["solved"] >= _SPACING * (scenarios - _ALWAYS_CHECKED)


@entry
def check_trial(work: Workspace, state: State, active_set: ActiveSet, index: int) -> None:
    """Add the scenarios' violation to a lane's trial, whose load cases have just been solved."""
    worker = work.worker
    cases = worker.model.shape[0]["cases"]
    lane = state.lanes[index]
    point = lane["points"]["trial"]
    status = active_set.status[0]
    lane["progress"]["partly_solved"] = False
    follow_ups = status["follow_ups"]
    catch_up(active_set, state.designs.current[index])
    status["follow_ups"] = follow_ups
    _forecast_trial(work, active_set, state.designs.trial[index])
    status["continues"] = False
    ordinary = point["violation"]
    if ordinary >= UNSOLVABLE:
        status["follow_ups"] = 0
        return
    allowed = math.inf
    if status["has_anchor"] and status["follow_ups"] == 0 and lane["penalty"]["bonus"] == 0:
        allowed = (lane["acceptance"]["limit"] - point["cost"]) / lane["penalty"]["price"] - ordinary
    solutions = worker.blocks.solutions[index // WIDTH, TRIAL]
    for case in range(cases):
        active_set.trial.violation[case] = ordinary
        reading = reading_of(worker.model, solutions, case, index % WIDTH)
        enter(work, active_set, case, reading, work.calm[0], allowed >= 0)
    if not len(work.urgency):
        return
    load_design(worker, work.solver, worker.blocks.laws[index // WIDTH], solutions[0], index % WIDTH)
    _rank(work, active_set, cases)
    found = 0.0
    count = _next_batch(work)
    while count:
        status["solved"] += count
        found += _solve(work, active_set, work.queue[:count], active_set.hours, allowed - found)
        if found > max(allowed, 0.0) and lane["points"]["best"]["violation"] == 0:  # It is sure to be rejected.
            status["trial_pending"] = False
            point["violation"] = min(ordinary + found, UNSOLVABLE)
            return
        count = _next_batch(work)
    violation = ordinary + _total(active_set.trial.violation[cases:])
    best = lane["points"]["best"]
    would_be_best = violation == 0 and (best["violation"] > 0 or point["cost"] < best["cost"])
    is_due = _is_due(status, lane, len(work.urgency))
    lane["progress"]["partly_solved"] = would_be_best and not is_due
    if (would_be_best and is_due) or not status["has_anchor"]:
        status["solved"] = 0
        status["checked_at"] = lane["progress"]["evaluations"]
        _solve_the_rest(work, active_set)
        violation = ordinary + _total(active_set.trial.violation[cases:])
        if 0 < violation < UNSOLVABLE:  # The current design probably fails too, so go on from the one that is known.
            lane["acceptance"]["limit"] = math.inf
        elif violation == 0 and worker.model.shape[0]["periods"] > 1:
            violation = run_all_periods(worker, state, index)
    point["violation"] = min(violation, UNSOLVABLE)
