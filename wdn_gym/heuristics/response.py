"""How the heads of a solved design respond, to first order, to a change in an arc.

Each arc is made linear about its present flow, so that continuity is a weighted Laplacian in the changes of head. That
is factorised once for a design. A resized arc then acts as a flow pushed from one of its ends to the other, and one
substitution gives the response of every head. No other arc's law is evaluated again, and nothing is iterated.

Units are feet and cubic feet a second.
"""

import math
from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import keep_rolled, load, store
from wdn_gym.formulation.specification import Specification, per_problem
from wdn_gym.heuristics.guide import Guide, Reading, flow_along, guide_of
from wdn_gym.hydraulics.elimination import Elimination
from wdn_gym.hydraulics.model import PRV, PUMP

_SLOW = 0.3  # ft/s. A pipe's slope is taken at no less, as at no flow it would seem to carry anything for nothing.
_BRISK = 3.0  # ft/s. A pipe that is opened is taken to flow about so fast.
_LEAST_CONDUCTANCE = 1e-9
_MOST_CONDUCTANCE = 1e4
THROTTLING = 0.1  # Feet. A PRV that loses more is holding its outlet.
_PUMP_POWER = 0.7  # A pump's slope over head / flow: 2/3 on EPANET's curve from one point, and 1 at constant power.
_GREATEST_RATIO = 1e6  # Of a new resistance to the old.

PLACE = record(upper="u4", lower="u4", entry="u4")  # The rows of an arc's start and end.
LINEAR_ARC = record(
    flow="f8",
    drop="f8",
    conductance="f8",
    share="f8",  # Of a flow pushed between its ends, what the arc itself would carry. It is 1 in a branch.
    per_area="f8",
    bend="f8",  # Times the square of a change in its drop, about the error of its straight line.
)
LINEAR_ROW = record(
    ground="f8",  # The conductance to fixed heads.
    inverse="f8",  # Of the pivot.
    impedance="f8",  # The rise in its head for a unit of inflow.
    above_min="f8",
    below_max="f8",
)


class Pattern(Bundle):
    """What all designs of a problem share. The sources have the row after the last."""

    rows: np.ndarray
    entry_row: np.ndarray
    update_target: np.ndarray
    places: np.ndarray  # PLACE [arc]
    most_conductance: np.ndarray  # [decision, option]
    most_fixed_conductance: np.ndarray  # [arc]


class Response(NamedTuple):
    """One design's, or with a first axis those of several."""

    arcs: np.ndarray  # LINEAR_ARC
    rows: np.ndarray  # LINEAR_ROW
    factors: np.ndarray  # [entry]
    impedances: np.ndarray  # [entry]: the rise in one row's head for a unit of inflow at the other


@per_problem
def pattern_of(problem: Specification) -> Pattern:
    guide = guide_of(problem)
    edges = guide.arcs[["start", "end"]].tolist()
    elimination = Elimination(list(range(problem.network.junctions)), edges)

    def at_slow_flow(sizes: np.ndarray) -> np.ndarray:
        flow = _SLOW * sizes["area"].astype(float)
        slope = guide.power * sizes["resistance"].astype(float) * np.float_power(flow, guide.power - 1)
        return 1 / np.maximum(slope, 1 / _MOST_CONDUCTANCE)

    places = np.array([elimination.place_of(*edge) for edge in edges], PLACE)
    steps = elimination.rows, elimination.entry_row, elimination.update_target
    return Pattern(*steps, places, at_slow_flow(guide.sizes), at_slow_flow(guide.arcs))


def new_responses(pattern: Pattern, count: int) -> Response:
    return Response(
        arcs=np.zeros((count, len(pattern.places)), LINEAR_ARC),
        rows=np.zeros((count, len(pattern.rows) + 1), LINEAR_ROW),
        factors=np.zeros((count, len(pattern.entry_row) + 1)),
        impedances=np.zeros((count, len(pattern.entry_row) + 1)),
    )


@inline
def response_of(responses: Response, index: int) -> Response:
    return Response(responses.arcs[index], responses.rows[index], responses.factors[index], responses.impedances[index])


@inline
def _linearise(guide: Guide, pattern: Pattern, design: np.ndarray, reading: Reading, response: Response) -> None:
    for index in range(len(guide.arcs)):
        arc = guide.arcs[index]
        place = pattern.places[index]
        flow = flow_along(guide, reading, index)
        drop = reading.head[arc["start"]] - reading.head[arc["end"]]
        area = np.float64(arc["area"])
        per_area = np.float64(arc["per_area"])
        most = pattern.most_fixed_conductance[index]
        if arc["decision"] >= 0:
            area = guide.sizes[arc["decision"], design[arc["decision"]]]["area"]
            per_area = guide.sizes[arc["decision"], design[arc["decision"]]]["per_area"]
            most = pattern.most_conductance[arc["decision"], design[arc["decision"]]]
        conductance = most
        if abs(drop) > 1e-7:
            power = _PUMP_POWER if arc["kind"] == PUMP else guide.power
            conductance = max(min(abs(flow / (power * drop)), most), _LEAST_CONDUCTANCE)
        if arc["kind"] == PRV and abs(drop) > THROTTLING and abs(flow) > 1e-5:
            conductance = _LEAST_CONDUCTANCE
            response.rows[place["lower"] if flow > 0 else place["upper"]]["ground"] += _MOST_CONDUCTANCE
        linear = response.arcs[index]
        linear["flow"] = flow
        linear["drop"] = drop
        linear["conductance"] = conductance
        linear["per_area"] = per_area
        linear["bend"] = 0.5 * conductance / (abs(flow) + _SLOW * area + 1e-6)
        if place["entry"] < len(pattern.entry_row):
            response.factors[place["entry"]] = conductance
        else:
            response.rows[min(place["upper"], place["lower"])]["ground"] += conductance


@inline
def _factorise(pattern: Pattern, rows: np.ndarray, factors: np.ndarray) -> None:
    """As in the fast engine, a pivot is a sum of conductances and never a difference."""
    update = 0
    for row in range(len(pattern.rows)):
        first = pattern.rows[row]["first"]
        stop = pattern.rows[row]["stop"]
        pivot = rows[row]["ground"] + 1e-30
        for entry in range(first, stop):
            keep_rolled()
            pivot += factors[entry]
        rows[row]["inverse"] = 1 / pivot
        for entry in range(first, stop):
            factor = factors[entry] * rows[row]["inverse"]
            factors[entry] = factor
            rows[pattern.entry_row[entry]]["ground"] += factor * rows[row]["ground"]
            for other in range(entry + 1, stop):
                keep_rolled()
                factors[pattern.update_target[update]] += factor * factors[other]
                update += 1


@inline
def _invert(pattern: Pattern, rows: np.ndarray, factors: np.ndarray, impedances: np.ndarray) -> None:
    """The entries of the inverse where the factors have theirs, by Takahashi's recurrence."""
    update = len(pattern.update_target)
    for row in range(len(pattern.rows) - 1, -1, -1):
        first = np.int64(pattern.rows[row]["first"])
        stop = np.int64(pattern.rows[row]["stop"])
        for entry in range(stop - 1, first - 1, -1):
            total = factors[entry] * rows[pattern.entry_row[entry]]["impedance"]
            for other in range(stop - 1, entry, -1):
                keep_rolled()
                update -= 1
                between = impedances[pattern.update_target[update]]
                total += factors[other] * between
                impedances[other] += factors[entry] * between
            impedances[entry] = total
        own = rows[row]["inverse"]
        for entry in range(first, stop):
            keep_rolled()
            own += factors[entry] * impedances[entry]
        rows[row]["impedance"] = own


@kernel
def find_response(
    guide: Guide, pattern: Pattern, design: np.ndarray, reading: Reading, top_row: int, response: Response
) -> None:
    """From a design's solution, whose highest heads begin at `top_row`."""
    rows = response.rows
    for row in range(len(pattern.rows)):
        junction = pattern.rows[row]["node"]
        rows[row]["ground"] = 0.0
        rows[row]["above_min"] = reading.head[junction] - reading.junctions[junction]["min_head"]
        rows[row]["below_max"] = reading.junctions[junction]["max_head"] - reading.head[top_row + junction]
    for entry in range(len(response.factors)):
        response.factors[entry] = 0.0
    _linearise(guide, pattern, design, reading, response)
    _factorise(pattern, rows, response.factors)
    _invert(pattern, rows, response.factors, response.impedances)
    for index in range(len(response.arcs)):
        place = pattern.places[index]
        across = rows[place["upper"]]["impedance"] + rows[place["lower"]]["impedance"]
        across -= 2 * response.impedances[place["entry"]]
        response.arcs[index]["share"] = min(max(across * response.arcs[index]["conductance"], 1e-6), 1.0)


@inline
def push_of(arc: np.void, old: np.void, new: np.void, power: float) -> float:
    """The flow, from an arc's start to its end, that has the effect of resizing it. `old` and `new` are OPTIONs.

    The new pipe's own law is met, against a rest of the network that is linear:
    (1 − share) · (new drop − drop) + impedance · (new flow − flow) = 0.
    """
    rest = 1 - arc["share"]
    impedance = arc["share"] / arc["conductance"]
    flow = arc["flow"]
    drop = arc["drop"]
    if abs(flow) > 0.1 * _SLOW * old["area"] + 1e-5 and flow * drop > 0:
        # For x = new flow / flow, the new drop is ratio · drop · x^power, taken as a parabola through x = 0 and 1.
        ratio = min(new["resistance"] / old["resistance"], _GREATEST_RATIO)
        stiffness = impedance * flow / drop
        linear = rest * ratio * (2 - power) + stiffness
        constant = rest + stiffness
        x = 2 * constant / (linear + math.sqrt(linear * linear + 4 * rest * ratio * (power - 1) * constant))
        new_flow = x * flow
        new_drop = ratio * drop * x * ((power - 1) * x + 2 - power)
    else:  # Next to nothing flows now, so the law is taken from the catalogue, as a square.
        resistance = new["resistance"] * (_BRISK * new["area"]) ** (power - 2)
        drive = rest * drop + impedance * flow
        new_flow = 2 * drive / (impedance + math.sqrt(impedance * impedance + 4 * rest * resistance * abs(drive)))
        new_drop = drop - impedance * (new_flow - flow) / max(rest, 1e-6)
    return new_flow - flow - arc["conductance"] * (new_drop - drop)


@kernel
def substitute(pattern: Pattern, response: Response, values: np.ndarray) -> None:
    """Turn sixteen sets of inflows, shaped [row, slot], into the rises in head that they bring."""
    factors = response.factors
    for row in range(len(pattern.rows)):
        inflow = load(values, row)
        for entry in range(pattern.rows[row]["first"], pattern.rows[row]["stop"]):
            keep_rolled()
            store(values, pattern.entry_row[entry], load(values, pattern.entry_row[entry]) + factors[entry] * inflow)
    store(values, len(pattern.rows), 0)
    for row in range(len(pattern.rows) - 1, -1, -1):
        rise = load(values, row) * response.rows[row]["inverse"]
        for entry in range(pattern.rows[row]["first"], pattern.rows[row]["stop"]):
            keep_rolled()
            rise += factors[entry] * load(values, pattern.entry_row[entry])
        store(values, row, rise)
