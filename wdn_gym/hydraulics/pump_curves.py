"""The curves of the network's pumps, and then of those that may replace them, in feet and cubic feet a second."""

import math
from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.records import record
from wdn_gym.epanet.units import KILOWATTS_PER_HORSEPOWER, PER_CFS
from wdn_gym.formulation.specification import Specification

FLOW_TIMES_LIFT_PER_HORSEPOWER = 8.814
# A pump's law: the number of its curve, the greatest flow on that, its greatest head, and a flow to start from. They
# are at its normal speed. At constant power the greatest flow and head are infinite.
CURVE, END_OF_CURVE, MOST_LIFT, START_FLOW = range(4)
# At its normal speed, a pump's head is `level − slope · q^power` in each segment, up to the segment's flow `until`.
SEGMENT = record(until="f8", level="f8", slope="f8", power="f8")
EFFICIENCY = record(flow="f8", percent="f8")
SPANS = record(first_segment="i8", first_efficiency="i8", last_efficiency="i8", varies_with_speed="?")


class PumpCurves(Bundle):
    spans: np.ndarray  # SPANS [curve]
    laws: np.ndarray  # [curve, term]
    segments: np.ndarray  # SEGMENT
    efficiencies: np.ndarray  # EFFICIENCY


class Curve(NamedTuple):
    """In the file's units. A pump of constant power has no points."""

    link: int
    points: np.ndarray
    efficiency: np.ndarray | float


def curves_of(problem: Specification) -> list[Curve]:
    network = problem.network
    efficiencies = network.energy.efficiencies
    curves = [Curve(link, points, efficiencies[network.link_ids[link]]) for link, points in network.pump_curves.items()]
    for choice in problem.equipment.pumps:
        for model in choice.models:
            efficiency = np.array(model.efficiency) if model.efficiency else efficiencies[choice.pump]
            curves.append(Curve(network.link_index[choice.pump], np.array(model.curve), efficiency))
    return curves


def _law_and_segments(points: np.ndarray, horsepower: float) -> tuple[tuple[float, float, float], list[tuple]]:
    """As EPANET reads a curve: one point or three from no flow make a power law, and others straight lines."""
    if not len(points):
        return (math.inf, math.inf, 1.0), [(math.inf, 0.0, -FLOW_TIMES_LIFT_PER_HORSEPOWER * horsepower, -1.0)]
    if len(points) == 1:
        points = points * [(0, 1.33334), (1, 1), (2, 0)]
    flow, head = points.T
    if len(points) == 3 and flow[0] == 0:
        power = math.log((head[0] - head[2]) / (head[0] - head[1])) / math.log(flow[2] / flow[1])
        end = flow[1] * (head[0] / (head[0] - head[1])) ** (1 / power)
        return (end, head[0], flow[1]), [(math.inf, head[0], (head[0] - head[1]) / flow[1] ** power, power)]
    slopes = -np.diff(head) / np.diff(flow)
    segments = zip([*flow[1:-1], math.inf], head[:-1] + slopes * flow[:-1], slopes, strict=True)
    return (flow[-1], head[0], (flow[0] + flow[-1]) / 2), [(*segment, 1.0) for segment in segments]


def build_curves(problem: Specification) -> PumpCurves:
    network = problem.network
    per_cfs = PER_CFS[network.units.flow]
    spans = []
    laws = []
    segments: list[tuple] = []
    efficiencies: list[tuple] = []
    for number, (link, points, efficiency) in enumerate(curves_of(problem)):
        horsepower = network.links["power"][link] / (KILOWATTS_PER_HORSEPOWER if network.units.metric else 1.0)
        law, own = _law_and_segments(points / (per_cfs, network.units.per_foot), horsepower)
        is_a_curve = isinstance(efficiency, np.ndarray)
        rows = np.divide(efficiency, (per_cfs, 1)).tolist() if is_a_curve else [(0.0, efficiency)]
        spans.append((len(segments), len(efficiencies), len(efficiencies) + len(rows) - 1, is_a_curve))
        laws.append((number, *law))
        segments += own
        efficiencies += map(tuple, rows)
    return PumpCurves(
        spans=np.array(spans, SPANS),
        laws=np.array(laws, float).reshape(-1, 4),
        segments=np.array(segments, SEGMENT),
        efficiencies=np.array(efficiencies, EFFICIENCY),
    )


@inline
def efficiency_at(curves: PumpCurves, curve: int, flow: float, speed: float) -> float:
    """As a share. At other speeds than the normal, EPANET corrects a curve's by Sarbu and Borza's formula."""
    span = curves.spans[curve]
    points = curves.efficiencies
    normal_flow = flow / speed
    above = span["first_efficiency"]
    while above < span["last_efficiency"] and points[above]["flow"] < normal_flow:
        above += 1
    percent = points[above]["percent"]
    if above > span["first_efficiency"] and normal_flow < points[above]["flow"]:
        below = points[above - 1]
        percent -= (
            (points[above]["flow"] - normal_flow)
            * (percent - below["percent"])
            / (points[above]["flow"] - below["flow"])
        )
    if span["varies_with_speed"] and speed != 1:
        percent = 100 - (100 - percent) * speed**-0.1
    return min(max(percent, 1.0), 100.0) / 100


def kilowatts_per_flow_and_lift(problem: Specification) -> float:
    """At an efficiency of 1."""
    return problem.network.units.specific_gravity * KILOWATTS_PER_HORSEPOWER / FLOW_TIMES_LIFT_PER_HORSEPOWER


def greatest_power(problem: Specification, curves: PumpCurves, curve: int) -> float:
    """In kilowatts, on its curve and at its normal speed."""
    span = curves.spans[curve]
    end = curves.laws[curve, END_OF_CURVE]
    flows = np.linspace(0.02, 1, 50) * (end if end < math.inf else 1.0)
    segments = curves.segments[span["first_segment"] :]
    own = segments[(flows[:, None] <= segments["until"]).argmax(axis=1)]
    lifts = own["level"] - own["slope"] * np.float_power(flows, own["power"])
    points = curves.efficiencies[span["first_efficiency"] : span["last_efficiency"] + 1]
    percents = np.interp(flows, points["flow"], points["percent"]) if end < math.inf else points["percent"].min()
    return float((100 * flows * lifts / np.maximum(percents, 1)).max() * kilowatts_per_flow_and_lift(problem))
