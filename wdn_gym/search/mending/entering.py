"""Entering a solved scenario in the ledger: its rows' margins, new rows for limits that have come near, and models."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import WIDTH, store
from wdn_gym.inputs.specification import NONE
from wdn_gym.search.mending.bench import Bench
from wdn_gym.search.mending.ledger import SHUT, Ledger, gain_in
from wdn_gym.search.moves.guide import Reading, across, flow_along, wide
from wdn_gym.search.response import THROTTLING, find_response, substitute

_NEAR = 12.0  # Feet. A limit with less to spare gets a row.
_NEW_IN_A_CASE, _NEW_IN_AN_EMERGENCY = 8, 1
_WELL_FORECAST = 0.02  # Feet, and as much again of the margin. A row that is no further out keeps its model.
_NOTHING = 1e-5  # Feet. Less counts as 0, which also keeps slow, denormal numbers out of the ledger.
_OF_A_FIRE = 0.2  # A PRV matters to a fire if it passes this share of its flow,
_TRICKLE = 1e-3  # and so many cubic feet a second more.
_PRECISION = 1e-4  # Of a capacity: what a difference of two can still show in single precision.
_GREAT = 1e6  # Feet. A junction that is cut off is no further short than this.


@inline
def _margin(reading: Reading, event: np.void, junction: int) -> float:
    least = event["min_head"] if junction == event["node"] else reading.junctions[junction]["min_head"]
    return max(reading.head[junction] - least, -_GREAT)


@inline
def _throttled(bench: Bench, reading: Reading, valve: int, least_flow: float) -> float:
    """The head that a PRV throttles, or 0 if it passes too little to matter."""
    arc = bench.guide.arcs[valve]
    drop = abs(reading.head[arc["start"]] - reading.head[arc["end"]])
    return drop if drop > THROTTLING and abs(flow_along(bench.guide, reading, valve)) > least_flow else 0.0


@inline
def _has_row(ledger: Ledger, scenario: int, junction: int, valve: int) -> bool:
    row = ledger.scenarios[scenario]["first_row"]
    while row != NONE and (ledger.rows[row]["junction"] != junction or ledger.rows[row]["valve"] != valve):
        row = ledger.rows[row]["next"]
    return row != NONE


@inline
def _is_low_point(bench: Bench, reading: Reading, event: np.void, junction: int) -> bool:
    own = _margin(reading, event, junction)
    for at in range(bench.guide.first_at[junction], bench.guide.first_at[junction + 1]):
        other = across(bench.guide, bench.guide.arc_at[at], junction)
        if other < len(reading.junctions) and _margin(reading, event, other) < own - 1e-6:
            return False
    return True


@inline
def _worst_without_row(
    bench: Bench, ledger: Ledger, scenario: int, reading: Reading, event: np.void, below: float
) -> int:
    chosen = NONE
    for junction in range(len(reading.junctions)):
        margin = _margin(reading, event, junction)
        is_new = margin < below and not _has_row(ledger, scenario, junction, NONE)
        if is_new and _is_low_point(bench, reading, event, junction):
            chosen = junction
            below = margin
    return chosen


@inline
def _free_row(ledger: Ledger) -> int:
    """The next row or, in a full ledger, the one with most to spare, if that is more than nothing."""
    status = ledger.status[0]
    if status["rows"] < len(ledger.rows):
        status["rows"] += 1
        return status["rows"] - 1
    freed = 0
    for row in range(len(ledger.rows)):
        if ledger.trial.margin[row] > ledger.trial.margin[freed]:
            freed = row
    if ledger.trial.margin[freed] < 1:
        return NONE
    owner = ledger.scenarios[ledger.rows[freed]["scenario"]]
    if owner["first_row"] == freed:
        owner["first_row"] = ledger.rows[freed]["next"]
    else:
        row = owner["first_row"]
        while ledger.rows[row]["next"] != freed:
            row = ledger.rows[row]["next"]
        ledger.rows[row]["next"] = ledger.rows[freed]["next"]
    return freed


@inline
def _impedance(bench: Bench, arc: int) -> float:
    """The change in the drop across an arc for a unit of flow pushed between its ends."""
    place = bench.pattern.places[arc]
    own = bench.response.rows[place["upper"]]["impedance"] + bench.response.rows[place["lower"]]["impedance"]
    return max(own - 2 * bench.response.impedances[place["entry"]], 1e-9)


@inline
def _model_of(bench: Bench, reading: Reading, number: int, option: int, out: int) -> tuple[float, float, float]:
    """A pipe's drop, the impedance across it, and its bypass. The link `out` is out of service.

    If that is this pipe, only its duplicate counts, so the old pipe's capacity comes off the bypass.
    """
    pipe = bench.pipes.pipes[number]
    arc = bench.response.arcs[pipe["arc"]]
    lost = bench.pipes.capacity[number, 0] if pipe["link"] == out and pipe["twin"] != NONE else 0.0
    capacity = bench.pipes.capacity[number, option] - lost
    flow = abs(reading.flow[pipe["link"]]) + (abs(reading.flow[pipe["twin"]]) if pipe["twin"] != NONE else 0.0)
    drop = arc["drop"]
    if capacity <= SHUT:
        impedance = _impedance(bench, pipe["arc"])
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
def _write_models(bench: Bench, ledger: Ledger, reading: Reading, design: np.ndarray, out: int, count: int) -> None:
    """For the first rows of the batch. A unit of water let in at a row's junction shows how each pipe bears on it."""
    for row in range(len(bench.rises)):
        store(bench.rises, row, 0)
    for slot in range(count):
        bench.rises[bench.row_of_node[ledger.rows[bench.batch[slot]]["junction"]], slot] = 1.0
        ledger.rows[bench.batch[slot]]["revised"] = True
    substitute(bench.pattern, bench.response, bench.rises)
    for number, pipe in enumerate(bench.pipes.pipes):
        place = bench.pattern.places[pipe["arc"]]
        capacity = bench.pipes.capacity[number, design[pipe["decision"]]]
        drop, impedance, bypass = _model_of(bench, reading, number, design[pipe["decision"]], out)
        for slot in range(count):
            felt = (bench.rises[place["lower"], slot] - bench.rises[place["upper"], slot]) / impedance
            effect = min(max(drop * felt, -2 * _GREAT), 2 * _GREAT) if abs(drop * felt) > _NOTHING else 0.0
            ledger.revised_load[bench.batch[slot], number] = effect * (capacity + bypass) ** 2
            ledger.revised_bypass[bench.batch[slot], number] = bypass


@inline
def _adopt(bench: Bench, ledger: Ledger, row: int) -> None:
    """A new row has no model but the trial's. The anchor gets that, and a margin worked back from it."""
    for pipe in range(len(ledger.load)):
        ledger.load[pipe, row] = ledger.revised_load[row, pipe]
        ledger.bypass[pipe, row] = ledger.revised_bypass[row, pipe]
    ledger.rows[row]["bearing"] = NONE
    margin = np.float64(ledger.trial.margin[row])
    trial = ledger.trial.design
    for decision in range(len(bench.pipes.first) - 1):
        if trial[decision] != ledger.anchor.design[decision]:
            margin += gain_in(bench.pipes, ledger, row, decision, trial[decision], ledger.anchor.design[decision])
    passed = ledger.anchor.violation[ledger.rows[row]["scenario"]] == 0
    ledger.anchor.margin[row] = max(margin, 0.05) if passed else margin
    ledger.anchor.unsure[row] = _GREAT


@inline
def _add_row(bench: Bench, ledger: Ledger, scenario: int, junction: int, valve: int, margin: float, count: int) -> int:
    """If there is room, add a row to the ledger and to a batch of so many. Returns the batch's new count."""
    row = _free_row(ledger) if count < WIDTH else NONE
    if row == NONE:
        return count
    ledger.rows[row]["scenario"] = scenario
    ledger.rows[row]["junction"] = junction
    ledger.rows[row]["valve"] = valve
    ledger.rows[row]["next"] = ledger.scenarios[scenario]["first_row"]
    ledger.scenarios[scenario]["first_row"] = row
    ledger.trial.margin[row] = margin
    ledger.trial.unsure[row] = 0.0
    bench.batch[count] = row
    return count + 1


@kernel
def enter(bench: Bench, ledger: Ledger, scenario: int, reading: Reading, event: np.void, models: bool) -> None:
    """The trial's margins must hold their forecasts. Unless `models`, only new rows get one."""
    trial = ledger.trial
    least = _NEAR
    row = ledger.scenarios[scenario]["first_row"]
    while row != NONE:
        if ledger.rows[row]["valve"] == NONE:
            least = min(least, _margin(reading, event, ledger.rows[row]["junction"]))
        row = ledger.rows[row]["next"]
    least_flow = _OF_A_FIRE * event["flow"] + _TRICKLE
    count = 0
    row = ledger.scenarios[scenario]["first_row"]
    while row != NONE:
        if ledger.rows[row]["valve"] == NONE:
            margin = _margin(reading, event, ledger.rows[row]["junction"])
        else:
            throttled = _throttled(bench, reading, ledger.rows[row]["valve"], least_flow)
            margin = throttled + max(least, 0.0) if throttled > 0 else _GREAT
        is_out = abs(margin - trial.margin[row]) > _WELL_FORECAST * (1 + abs(margin)) or trial.unsure[row] > 3
        if models and is_out and margin < _GREAT and count < WIDTH - _NEW_IN_A_CASE:
            bench.batch[count] = row
            count += 1
        trial.margin[row] = margin
        trial.unsure[row] = 0.0
        row = ledger.rows[row]["next"]
    old = count
    is_case = scenario < bench.worker.model.shape[0]["cases"]
    for _ in range(_NEW_IN_A_CASE if is_case else _NEW_IN_AN_EMERGENCY):
        below = max(least - 1e-3, 0.0) if is_case else least - 1e-3
        junction = _worst_without_row(bench, ledger, scenario, reading, event, below)
        if junction == NONE:
            break
        margin = _margin(reading, event, junction)
        count = _add_row(bench, ledger, scenario, junction, NONE, margin, count)
    for valve in bench.valves[: len(bench.valves) if ledger.scenarios[scenario]["first_row"] != NONE else 0]:
        arc = bench.guide.arcs[valve]
        inlet = wide(arc["start"] if reading.head[arc["start"]] > reading.head[arc["end"]] else arc["end"])
        throttled = _throttled(bench, reading, valve, least_flow)
        if throttled > 0 and inlet < len(reading.junctions) and not _has_row(ledger, scenario, inlet, valve):
            count = _add_row(bench, ledger, scenario, inlet, valve, throttled + max(least, 0.0), count)
    if count:
        find_response(bench.guide, bench.pattern, trial.design, reading, 0, bench.response)
        _write_models(bench, ledger, reading, trial.design, event["link"], count)
        for slot in range(old, count):
            _adopt(bench, ledger, bench.batch[slot])
