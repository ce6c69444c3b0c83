"""What the fast engine needs beyond the model: the reduced network, its sources and its switches."""

import math
from dataclasses import replace

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import ALL_LANES, aligned
from wdn_gym.epanet.network import Kind, Network
from wdn_gym.epanet.units import FOOT, KILOWATTS_PER_HORSEPOWER, METRES, PER_CFS
from wdn_gym.formulation.specification import Specification
from wdn_gym.hydraulics.coverage import directions
from wdn_gym.hydraulics.fast_solver.layout import Layout, reduce
from wdn_gym.hydraulics.headloss import minor_coefficient
from wdn_gym.hydraulics.model import Model, allowed_shares, standing_links, switching_links

# At its normal speed, a pump's head is `level − slope · q^power` in each segment, up to the segment's flow `until`.
SEGMENT = record(until="f8", level="f8", slope="f8", power="f8")
SWITCH = record(
    link="i8",
    first="i8",  # A pump's span of segments,
    stop="i8",
    most_lift="f8",  # its greatest head at its normal speed, which at constant power is infinite,
    start_flow="f8",  # a flow to start from,
    end_of_curve="f8",  # the greatest flow on its curve,
    allowed="f8",  # and the share of that which it may pass,
    allowed_in_fire="f8",  # also in a fire.
    shut="i8",  # The rest are masks of lanes. In these a control has closed it,
    out_of_service="i8",
    no_forward="i8",  # and in these it lets nothing through one way.
    no_backward="i8",
)


class Hydraulics(Bundle):
    layout: Layout
    source_head: np.ndarray  # [source, slot]
    switches: np.ndarray  # SWITCH, for each chain that is not plain
    settings: np.ndarray  # [switch, slot], as `setting_of` gives them
    segments: np.ndarray  # SEGMENT


def build_layout(problem: Specification, model: Model, demand: np.ndarray, fast: bool) -> Layout:
    kept = slice(None if fast else 0)
    switching = switching_links(problem, model.links, model.sized)[kept]
    return reduce(model.links[kept], switching, demand[:, kept], len(problem.network.nodes) if fast else 0)


def build_hydraulics(problem: Specification, model: Model, fast: bool) -> Hydraulics:
    """For the EPANET engine, the same arrays with nothing in them."""
    network = problem.network
    links = np.flatnonzero(switching_links(problem, model.links, model.sized)[: None if fast else 0])
    standing = standing_links(problem)[links]
    forward, backward = directions(network)[links].T
    switches = np.zeros(len(links), SWITCH)
    switches["link"] = links
    switches["allowed"] = switches["allowed_in_fire"] = math.inf
    switches["no_forward"] = np.where(forward, 0, ALL_LANES)
    backward &= ~np.isin(standing["kind"], (Kind.CHECK_VALVE, Kind.PUMP))
    switches["no_backward"] = np.where(backward, 0, ALL_LANES)
    segments: list[tuple] = []
    settings = aligned(len(links))
    for switch, link, setting in zip(switches, standing, settings, strict=True):
        is_held = link["fixed"] and link["kind"] > Kind.PUMP
        setting[:] = setting_of(network, link, math.nan if is_held else link["setting"])
        if link["kind"] == Kind.PUMP:
            switch["first"] = len(segments)
            switch["most_lift"], switch["start_flow"], curve = _pump(network, int(switch["link"]))
            switch["end_of_curve"] = network.end_of_curve(int(switch["link"])) / PER_CFS[network.units.flow]
            switch["allowed"], switch["allowed_in_fire"] = allowed_shares(problem, int(switch["link"]))
            segments += curve
            switch["stop"] = len(segments)
    heads = aligned(len(network.nodes) - network.junctions)
    heads[:] = network.source_heads_at(problem.moment or 0)[:, None] / network.units.per_foot
    layout = build_layout(problem, model, model.demands, fast)
    return Hydraulics(layout, heads, switches, settings, np.array(segments, SEGMENT))


def with_power(net: Hydraulics, factor: float) -> Hydraulics:
    """With the pumps of constant power so many times as strong."""
    segments = net.segments.copy()
    segments["slope"][segments["power"] == -1] *= factor
    return replace(net, segments=segments)


def by_lane(net: Hydraulics) -> Hydraulics:
    """A copy for one thread to change, with room for demands that differ from lane to lane."""
    demands: dict = {
        name: aligned(1, getattr(net.layout, name).shape[1]) for name in ("branch_flow", "member_offset", "row_demand")
    }
    heads = aligned(len(net.source_head))
    heads[:] = net.source_head
    settings = aligned(len(net.settings))
    settings[:] = net.settings
    return Hydraulics(replace(net.layout, **demands), heads, net.switches.copy(), settings, net.segments)


def setting_of(network: Network, link: np.void, setting: float) -> float:
    """A pump's speed, the head that a PRV holds, or a TCV's coefficient. `setting` is NaN for a valve held open."""
    if link["kind"] == Kind.PRV:
        ground = network.nodes["elevation"][link["end"]] / network.units.per_foot
        return math.inf if math.isnan(setting) else ground + setting / network.toolkit_pressure_per_foot
    if link["kind"] == Kind.TCV:
        diameter = link["diameter"] * METRES[network.units.diameter] / FOOT
        return minor_coefficient(link["minor_loss"] if math.isnan(setting) else setting, diameter)
    return setting if link["kind"] == Kind.PUMP else 0.0


def _pump(network: Network, link: int) -> tuple[float, float, list[tuple]]:
    """A pump's greatest head, a flow to start from, and its curve, at its normal speed."""
    units = network.units
    points = network.pump_curves[link] / (PER_CFS[units.flow], units.per_foot)
    if not len(points):
        horsepower = network.links["power"][link] / (KILOWATTS_PER_HORSEPOWER if units.metric else 1.0)
        return math.inf, 1.0, [(math.inf, 0.0, -8.814 * horsepower, -1.0)]
    if len(points) == 1:
        points = points * [(0, 1.33334), (1, 1), (2, 0)]
    flow, head = points.T
    if len(points) == 3 and flow[0] == 0:
        power = math.log((head[0] - head[2]) / (head[0] - head[1])) / math.log(flow[2] / flow[1])
        return head[0], flow[1], [(math.inf, head[0], (head[0] - head[1]) / flow[1] ** power, power)]
    slopes = -np.diff(head) / np.diff(flow)
    segments = zip([*flow[1:-1], math.inf], head[:-1] + slopes * flow[:-1], slopes, strict=True)
    return head[0], (flow[0] + flow[-1]) / 2, [(*segment, 1.0) for segment in segments]
