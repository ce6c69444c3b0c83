"""What the fast engine needs beyond the model: the reduced network, its sources and its switches."""

import math
from dataclasses import replace

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import ALL_LANES, aligned
from wdn_gym.epanet.network import Kind, Network
from wdn_gym.epanet.units import FOOT, METRES
from wdn_gym.formulation.specification import Specification
from wdn_gym.hydraulics.coverage import directions
from wdn_gym.hydraulics.fast_solver.layout import Layout, reduce
from wdn_gym.hydraulics.headloss import minor_coefficient
from wdn_gym.hydraulics.model import Model, allowed_shares, standing_links, switching_links
from wdn_gym.hydraulics.pump_curves import PumpCurves

SWITCH = record(
    link="i8",
    allowed="f8",  # The share of the greatest flow on its curve that a pump may pass,
    allowed_in_fire="f8",  # also in a fire.
    shut="i8",  # The rest are masks of lanes. In these a control has closed it,
    out_of_service="i8",
    stalled="i8",  # in these a pump of constant power has stopped for want of an outlet,
    no_forward="i8",  # and in these it lets nothing through one way.
    no_backward="i8",
)
# The head lost in an emitter is resistance · flow^power.
EMITTER = record(node="i8", row="i8", ground="f8", resistance="f8", power="f8", start_flow="f8")
_START_PRESSURE = 100.0  # Feet.


class Hydraulics(Bundle):
    layout: Layout
    source_head: np.ndarray  # [source, slot]
    switches: np.ndarray  # SWITCH, for each chain that is not plain
    settings: np.ndarray  # [switch, slot], as `setting_of` gives them
    curves: PumpCurves
    pump_switches: np.ndarray  # [pump]
    emitters: np.ndarray  # EMITTER


def build_layout(problem: Specification, model: Model, demand: np.ndarray, fast: bool) -> Layout:
    network = problem.network
    kept = slice(None if fast else 0)
    switching = switching_links(problem, model.links, model.sized)[kept]
    return reduce(
        model.links[kept], switching, network.emitters > 0, demand[:, kept], len(network.nodes) if fast else 0
    )


def _emitters(network: Network, layout: Layout) -> np.ndarray:
    rows = np.flatnonzero(network.emitters[layout.rows["node"]])
    nodes = layout.rows["node"][rows]
    exponent = network.emitter_exponent
    at_a_foot = network.emitters[nodes] * network.toolkit_pressure_per_foot**exponent / network.toolkit_flow_per_cfs
    emitters = np.zeros(len(rows), EMITTER)
    emitters["node"], emitters["row"] = nodes, rows
    emitters["ground"] = network.nodes["elevation"][nodes] / network.units.per_foot
    emitters["resistance"], emitters["power"] = np.float_power(at_a_foot, -1 / exponent), 1 / exponent
    emitters["start_flow"] = at_a_foot * _START_PRESSURE**exponent
    return emitters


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
    settings = aligned(len(links))
    for switch, link, setting in zip(switches, standing, settings, strict=True):
        is_held = link["fixed"] and link["kind"] > Kind.PUMP
        setting[:] = setting_of(network, link, math.nan if is_held else link["setting"])
        if link["kind"] == Kind.PUMP:
            switch["allowed"], switch["allowed_in_fire"] = allowed_shares(problem, int(switch["link"]))
    heads = aligned(len(network.nodes) - network.junctions)
    heads[:] = network.source_heads_at(problem.moment or 0)[:, None] / network.units.per_foot
    layout = build_layout(problem, model, model.demands, fast)
    pumps = np.flatnonzero(standing["kind"] == Kind.PUMP)
    return Hydraulics(layout, heads, switches, settings, model.fittings.curves, pumps, _emitters(network, layout))


def with_power(net: Hydraulics, factor: float) -> Hydraulics:
    """With the pumps of constant power so many times as strong."""
    segments = net.curves.segments.copy()
    segments["slope"][segments["power"] == -1] *= factor
    return replace(net, curves=replace(net.curves, segments=segments))


def by_lane(net: Hydraulics) -> Hydraulics:
    """A copy for one thread to change, with room for demands that differ from lane to lane."""
    demands: dict = {
        name: aligned(1, getattr(net.layout, name).shape[1]) for name in ("branch_flow", "member_offset", "row_demand")
    }
    heads = aligned(len(net.source_head))
    heads[:] = net.source_head
    settings = aligned(len(net.settings))
    settings[:] = net.settings
    return replace(
        net, layout=replace(net.layout, **demands), source_head=heads, switches=net.switches.copy(), settings=settings
    )


def setting_of(network: Network, link: np.void, setting: float) -> float:
    """A pump's speed, the head or flow that a valve holds, or a TCV's coefficient. NaN is for a valve held open."""
    if link["kind"] in (Kind.PRV, Kind.PSV, Kind.FCV) and math.isnan(setting):
        return math.inf
    if link["kind"] in (Kind.PRV, Kind.PSV):
        ground = network.nodes["elevation"][link["end" if link["kind"] == Kind.PRV else "start"]]
        return ground / network.units.per_foot + setting / network.toolkit_pressure_per_foot
    if link["kind"] == Kind.FCV:
        return setting / network.toolkit_flow_per_cfs
    if link["kind"] == Kind.TCV:
        diameter = link["diameter"] * METRES[network.units.diameter] / FOOT
        return minor_coefficient(link["minor_loss"] if math.isnan(setting) else setting, diameter)
    return setting if link["kind"] == Kind.PUMP else 0.0
