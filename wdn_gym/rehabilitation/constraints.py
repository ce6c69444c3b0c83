"""Entering a solved scenario in the active set: margins, new rows for limits that have come near, and models."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import WIDTH, store
from wdn_gym.formulation.specification import NONE
from wdn_gym.heuristics.guide import Reading, across, flow_along, wide
from wdn_gym.heuristics.response import THROTTLING, find_response, substitute
from wdn_gym.rehabilitation.active_set import SHUT, ActiveSet, gain_in
from wdn_gym.rehabilitation.workspace import Workspace

_NEAR = 12.0  # Feet. A limit with less to spare gets a row.
_NEW_IN_A_CASE, _NEW_IN_A_SCENARIO = 8, 1
_WELL_FORECAST = 0.02  # Feet, and as much again of the margin. A row that is no further out keeps its model.
_NOTHING = 1e-5  # Feet. Less counts as 0, which also keeps slow, denormal numbers out of the active set.
_OF_A_FIRE = 0.2  # A PRV matters to a fire if it passes this share of its flow,
_TRICKLE = 1e-3  # and so many cubic feet a second more.
_PRECISION = 1e-4  # Of a capacity: what a difference of two can still show in single precision.
_GREAT = 1e6  # Feet. A junction that is cut off is no further short than this.


@inline
def _margin(reading: Reading, event: np.void, junction: int) -> float:
    least = event["min_head"] if junction == event["node"] else reading.junctions[junction]["min_head"]
    return max(reading.head[junction] - least, -_GREAT)


@inline
def _throttled(work: Workspace, reading: Reading, valve: int, least_flow: float) -> float:
    """The head that a PRV throttles, or 0 if it passes too little to matter."""
    arc = work.guide.arcs[valve]
    drop = abs(reading.head[arc["start"]] - reading.head[arc["end"]])
    return drop if drop > THROTTLING and abs(flow_along(work.guide, reading, valve)) > least_flow else 0.0


@inline
def _has_row(active_set: ActiveSet, scenario: int, junction: int, valve: int) -> bool:
    row = active_set.scenarios[scenario]["first_row"]
    while row != NONE and (active_set.rows[row]["junction"] != junction or active_set.rows[row]["valve"] != valve):
        row = active_set.rows[row]["next"]
    return row != NONE


@inline
def _is_low_point(work: Workspace, reading: Reading, event: np.void, junction: int) -> bool:
    own = _margin(reading, event, junction)
    for at in range(work.guide.first_at[junction], work.guide.first_at[junction + 1]):
        other = across(work.guide, work.guide.arc_at[at], junction)
        if other < len(reading.junctions) and _margin(reading, event, other) < own - 1e-6:
            return False
    return True


@inline
def _worst_without_row(
    work: Workspace, active_set: ActiveSet, scenario: int, reading: Reading, event: np.void, below: float
) -> int:
    chosen = NONE
    for junction in range(len(reading.junctions)):
        margin = _margin(reading, event, junction)
        is_new = margin < below and not _has_row(active_set, scenario, junction, NONE)
        if is_new and _is_low_point(work, reading, event, junction):
            chosen = junction
            below = margin
    return chosen


@inline
def _free_row(active_set: ActiveSet) -> int:
    """The next row or, in a full active set, the one with most to spare, if that is more than nothing."""
    status = active_set.status[0]
    if status["rows"] < len(active_set.rows):
        status["rows"] += 1
        return status["rows"] - 1
    freed = 0
    for row in range(len(active_set.rows)):
        if active_set.trial.margin[row] > active_set.trial.margin[freed]:
            freed = row
    if active_set.trial.margin[freed] < 1:
        return NONE
    owner = active_set.scenarios[active_set.rows[freed]["scenario"]]
    if owner["first_row"] == freed:
        owner["first_row"] = active_set.rows[freed]["next"]
    else:
        row = owner["first_row"]
        while active_set.rows[row]["next"] != freed:
            row = active_set.rows[row]["next"]
        active_set.rows[row]["next"] = active_set.rows[freed]["next"]
    return freed


@inline
def _impedance(work: Workspace, arc: int) -> float:
    """The change in the drop across an arc for a unit of flow pushed between its ends."""
    place = work.pattern.places[arc]
    own = work.response.rows[place["upper"]]["impedance"] + work.response.rows[place["lower"]]["impedance"]
    return max(own - 2 * work.response.impedances[place["entry"]], 1e-9)


@inline
def _model_of(work: Workspace, reading: Reading, number: int, option: int, out: int) -> tuple[float, float, float]:
    """A pipe's drop, the impedance across it, and its bypass. The link `out` is out of service.

    If that is this pipe, only its duplicate counts, so the old pipe's capacity comes off the bypass.
    """
    pipe = work.pipes.pipes[number]
    arc = work.response.arcs[pipe["arc"]]
    lost = work.pipes.capacity[number, 0] if pipe["link"] == out and pipe["twin"] != NONE else 0.0
    capacity = work.pipes.capacity[number, option] - lost
    flow = abs(reading.flow[pipe["link"]]) + (abs(reading.flow[pipe["twin"]]) if pipe["twin"] != NONE else 0.0)
    drop = arc["drop"]
    if capacity <= SHUT:
        impedance = _impedance(work, pipe["arc"])
        bypass = 2 * math.sqrt(abs(drop)) / impedance
    else:
        impedance = arc["share"] / arc["conductance"]
        share = arc["share"] * min((flow + 1e-9) / (abs(arc["flow"]) + 1e-9), 1.0)
        bypass = capacity * (1 - share) / max(share, 1e-9)
        if flow == 0:  # A valve or a control holds it shut.
            drop = 0.0
    if pipe["link"] == out and pipe["twin"] == NONE:
        drop = 0.0
    return drop, impedance, min(max(bypass, _PRECISION * lost), 1e7) - lost


@inline
def _write_models(
    work: Workspace, active_set: ActiveSet, reading: Reading, design: np.ndarray, out: int, count: int
) -> None:
    """For the first rows of the batch. A unit of water let in at a row's junction shows how each pipe bears on it."""
    for row in range(len(work.rises)):
        store(work.rises, row, 0)
    for slot in range(count):
        work.rises[work.row_of_node[active_set.rows[work.batch[slot]]["junction"]], slot] = 1.0
        active_set.rows[work.batch[slot]]["revised"] = True
    substitute(work.pattern, work.response, work.rises)
    for number, pipe in enumerate(work.pipes.pipes):
        place = work.pattern.places[pipe["arc"]]
        capacity = work.pipes.capacity[number, design[pipe["decision"]]]
        drop, impedance, bypass = _model_of(work, reading, number, design[pipe["decision"]], out)
        for slot in range(count):
            felt = (work.rises[place["lower"], slot] - work.rises[place["upper"], slot]) / impedance
            effect = min(max(drop * felt, -2 * _GREAT), 2 * _GREAT) if abs(drop * felt) > _NOTHING else 0.0
            active_set.revised_load[work.batch[slot], number] = effect * (capacity + bypass) ** 2
            active_set.revised_bypass[work.batch[slot], number] = bypass


@inline
def _adopt(work: Workspace, active_set: ActiveSet, row: int) -> None:
    """A new row has no model but the trial's. The anchor gets that, and a margin worked back from it."""
    for pipe in range(len(active_set.load)):
        active_set.load[pipe, row] = active_set.revised_load[row, pipe]
        active_set.bypass[pipe, row] = active_set.revised_bypass[row, pipe]
    active_set.rows[row]["bearing"] = NONE
    margin = np.float64(active_set.trial.margin[row])
    trial = active_set.trial.design
    for decision in range(len(work.pipes.first) - 1):
        if trial[decision] != active_set.anchor.design[decision]:
            margin += gain_in(
                work.pipes, active_set, row, decision, trial[decision], active_set.anchor.design[decision]
            )
    passed = active_set.anchor.violation[active_set.rows[row]["scenario"]] == 0
    active_set.anchor.margin[row] = max(margin, 0.05) if passed else margin
    active_set.anchor.unsure[row] = _GREAT


@inline
def _add_row(
    work: Workspace, active_set: ActiveSet, scenario: int, junction: int, valve: int, margin: float, count: int
) -> int:
    """If there is room, add a row to the active set and to a batch of so many. Returns the batch's new count."""
    row = _free_row(active_set) if count < WIDTH else NONE
    if row == NONE:
        return count
    active_set.rows[row]["scenario"] = scenario
    active_set.rows[row]["junction"] = junction
    active_set.rows[row]["valve"] = valve
    active_set.rows[row]["next"] = active_set.scenarios[scenario]["first_row"]
    active_set.scenarios[scenario]["first_row"] = row
    active_set.trial.margin[row] = margin
    active_set.trial.unsure[row] = 0.0
    work.batch[count] = row
    return count + 1


@kernel
def enter(
    work: Workspace, active_set: ActiveSet, scenario: int, reading: Reading, event: np.void, models: bool
) -> None:
    """The trial's margins must hold their forecasts. Unless `models`, only new rows get one."""
    trial = active_set.trial
    least = _NEAR
    row = active_set.scenarios[scenario]["first_row"]
    while row != NONE:
        if active_set.rows[row]["valve"] == NONE:
            least = min(least, _margin(reading, event, active_set.rows[row]["junction"]))
        row = active_set.rows[row]["next"]
    least_flow = _OF_A_FIRE * event["flow"] + _TRICKLE
    count = 0
    row = active_set.scenarios[scenario]["first_row"]
    while row != NONE:
        if active_set.rows[row]["valve"] == NONE:
            margin = _margin(reading, event, active_set.rows[row]["junction"])
        else:
            throttled = _throttled(work, reading, active_set.rows[row]["valve"], least_flow)
            margin = throttled + max(least, 0.0) if throttled > 0 else _GREAT
        is_out = abs(margin - trial.margin[row]) > _WELL_FORECAST * (1 + abs(margin)) or trial.unsure[row] > 3
        if models and is_out and margin < _GREAT and count < WIDTH - _NEW_IN_A_CASE:
            work.batch[count] = row
            count += 1
        trial.margin[row] = margin
        trial.unsure[row] = 0.0
        row = active_set.rows[row]["next"]
    old = count
    is_case = scenario < work.worker.model.shape[0]["cases"]
    for _ in range(_NEW_IN_A_CASE if is_case else _NEW_IN_A_SCENARIO):
        below = max(least - 1e-3, 0.0) if is_case else least - 1e-3
        junction = _worst_without_row(work, active_set, scenario, reading, event, below)
        if junction == NONE:
            break
        margin = _margin(reading, event, junction)
        count = _add_row(work, active_set, scenario, junction, NONE, margin, count)
    has_constraints = active_set.scenarios[scenario]["first_row"] != NONE
    if has_constraints:
        for valve in work.valves:
            arc = work.guide.arcs[valve]
            inlet = wide(arc["start"] if reading.head[arc["start"]] > reading.head[arc["end"]] else arc["end"])
            throttled = _throttled(work, reading, valve, least_flow)
            if throttled > 0 and inlet < len(reading.junctions) and not _has_row(active_set, scenario, inlet, valve):
                count = _add_row(work, active_set, scenario, inlet, valve, throttled + max(least, 0.0), count)
    if count:
        find_response(work.guide, work.pattern, trial.design, reading, 0, work.response)
        _write_models(work, active_set, reading, trial.design, event["link"], count)
        for slot in range(old, count):
            _adopt(work, active_set, work.batch[slot])
