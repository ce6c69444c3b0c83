"""A problem file's tables of schedules, pumps and tanks, read as equipment and as decisions."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from wdn_gym.epanet.inp_tanks import stops_filling
from wdn_gym.epanet.network import Network
from wdn_gym.epanet.units import DAY, clock
from wdn_gym.errors import InputError, shown
from wdn_gym.formulation.catalogs.sizes import roughness_fault
from wdn_gym.formulation.context import Context, Where
from wdn_gym.formulation.equipment import (
    HOURS,
    Enlargement,
    Equipment,
    NewTank,
    PumpChoice,
    PumpModel,
    Riser,
    Schedule,
    TankSize,
)
from wdn_gym.formulation.schema import EnlargeTable, PumpTable, ScheduleTable, TankTable
from wdn_gym.formulation.specification import Decision, Option

MAX_OPTIONS = 2000
_FINEST = 0.01  # A tank's diameter is a multiple of this, in the file's unit.


def _schedules(context: Context, table: ScheduleTable, where: Where) -> Iterator[Schedule]:
    network = context.network
    if not network.duration or network.duration % DAY:
        message = f"a schedule needs a duration of whole days, and {network.document.source} has"
        raise context.file.fault(where, f"{message} {clock(network.duration)} h: set Duration in its [TIMES]")
    for name in (name for name in table.release if name not in network.controlled):
        raise context.file.fault([*where, "release"], f"{shown(name)} is no link that a control or a rule works")
    for link in context.select("pump", table.pumps, [*where, "pumps"]):
        speed = float(network.links["setting"][link]) or 1.0
        yield Schedule(network.link_ids[link], speed, table.max_starts, tuple(table.release))


def _pump_choices(context: Context, table: PumpTable, where: Where) -> Iterator[PumpChoice]:
    network = context.network
    models = tuple(
        PumpModel(m.name, m.price, tuple(m.curve), ((1.0, e),) if isinstance(e := m.efficiency, float) else tuple(e))
        for m in table.models
    )
    for link in context.select("pump", table.pumps, [*where, "pumps"]):
        if not len(network.pump_curves[link]):
            message = f"pump {shown(network.link_ids[link])} has a constant power. Give it a curve, or leave it out"
            raise context.file.fault([*where, "pumps"], message)
        yield PumpChoice(network.link_ids[link], models)


def _diameter(network: Network, diameter: float, least: float, most: float, least_volume: float = 0.0) -> float:
    """Rounded, and widened a little where EPANET would not see such a tank become full."""
    steps = itertools.count(max(round(diameter / _FINEST), 1))
    candidates = [round(step * _FINEST, 2) for step in itertools.islice(steps, 50)]
    per_foot = network.units.per_foot
    return next((d for d in candidates if stops_filling(least, most, d, least_volume, per_foot)), candidates[0])


def _tank_sizes(context: Context, table: TankTable, where: Where) -> tuple[TankSize, ...]:
    """By volume, and then by depth."""
    units = context.network.units
    with context.at(*where):
        sizes = [(s.name, s.price, units.height(s.diameter), units.height(s.depth)) for s in table.sizes]
        depths = list(map(units.height, table.depths))
        if min([*depths, *(x for size in sizes for x in size[2:])]) <= 0:
            raise InputError("a tank's diameter and depth must be above 0")
        for volume, price in zip(table.volumes, table.prices, strict=True):
            name = volume if isinstance(volume, str) else f"{volume:g} {units.length}3"
            sizes += [(name, price, math.sqrt(4 * units.volume(volume) / depth / math.pi), depth) for depth in depths]
        least, most = units.height(table.min_diameter), units.height(table.max_diameter)
    sizes.sort(key=lambda size: (float(f"{size[2] ** 2 * size[3]:.9g}"), size[3]))
    kept = tuple(
        TankSize(name, price, _diameter(context.network, diameter, 0.0, depth), depth)
        for name, price, diameter, depth in sizes
        if least <= diameter <= most
    )
    if not kept:
        raise context.file.fault(where, "no tank has a diameter between min_diameter and max_diameter")
    return kept


def _new_tanks(context: Context, table: TankTable, where: Where, free_ids: Iterator[str]) -> Iterator[NewTank]:
    network = context.network
    if not network.duration:
        raise context.file.fault(where, f"a tank is sized over a duration, and {network.document.source} has none")
    sites = tuple(network.node_ids[node] for node in context.select("junction", table.sites, [*where, "sites"]))
    sizes = _tank_sizes(context, table, where)
    if len(sites) * len(sizes) >= MAX_OPTIONS:
        message = f"{len(sites):,} sites with {len(sizes):,} sizes are over the limit of {MAX_OPTIONS:,} options"
        raise context.file.fault([*where, "sites"], message)
    if wrong := roughness_fault(table.riser.roughness, network.headloss):
        raise context.file.fault([*where, "riser"], wrong)
    with context.at(*where):
        tops = tuple(sorted(set(map(network.units.height, table.tops))))
    riser = Riser(table.riser.length, table.riser.diameter, table.riser.roughness)
    for name in itertools.islice(free_ids, table.count):
        risers = tuple(f"{name}_riser{number + 1}" for number in range(len(sites)))
        yield NewTank(name, sites, risers, riser, sizes, tops, table.start)


def _enlargements(context: Context, table: EnlargeTable, where: Where) -> Iterator[Enlargement]:
    network = context.network
    if not network.duration:
        raise context.file.fault(where, f"a tank is sized over a duration, and {network.document.source} has none")
    with context.at(*where, "volumes"):
        added = sorted(
            zip(map(network.units.volume, table.volumes), table.prices, table.volumes, strict=True),
            key=lambda entry: entry[:2],
        )
    for node in context.select("tank", table.tanks, [*where, "tanks"]):
        storage = network.storage[node]
        _, least, most = storage.levels
        if not storage.is_cylinder or most <= least:
            message = f"tank {shown(network.node_ids[node])} has a volume curve or no range, so it cannot be widened"
            raise context.file.fault([*where, "tanks"], message)
        area = float(storage.curve[1, 1])
        least_volume = float([*network.row_of_node(node).words, "0"][6])
        sizes = [TankSize("", 0.0, math.sqrt(4 * area / math.pi), most - least)]
        for volume, price, given in added:
            diameter = math.sqrt(4 * (area + volume / (most - least)) / math.pi)
            name = given if isinstance(given, str) else f"{given:g} {network.units.length}3"
            sizes.append(
                TankSize(f"{name} more", price, _diameter(network, diameter, least, most, least_volume), most - least)
            )
        yield Enlargement(network.node_ids[node], tuple(sizes))


def _free_ids(network: Network) -> Iterator[str]:
    names = (f"NewTank{number}" for number in itertools.count(1))
    taken = {name.partition("_riser")[0] for name in (*network.node_ids, *network.link_ids)}
    return (name for name in names if name not in taken)


def equipment_of(context: Context, tables: Sequence[object]) -> Equipment:
    """From those of a file's [[decisions]] that are not of pipes."""
    schedules: list[Schedule] = []
    pumps: list[PumpChoice] = []
    new_tanks: list[NewTank] = []
    enlargements: list[Enlargement] = []
    free_ids = _free_ids(context.network)
    for place, table in enumerate(tables):
        where: Where = ["decisions", place]
        if isinstance(table, ScheduleTable):
            schedules += _schedules(context, table, where)
        elif isinstance(table, PumpTable):
            pumps += _pump_choices(context, table, where)
        elif isinstance(table, TankTable):
            new_tanks += _new_tanks(context, table, where, free_ids)
        elif isinstance(table, EnlargeTable):
            enlargements += _enlargements(context, table, where)
        for names in ([s.pump for s in schedules], [p.pump for p in pumps], [e.tank for e in enlargements]):
            for name, _ in filter(lambda entry: entry[1] > 1, Counter(names).items()):
                raise context.file.fault(where, f"{shown(name)} is in two tables with the same action")
    return Equipment(tuple(schedules), tuple(pumps), tuple(new_tanks), tuple(enlargements))


def decisions_for(equipment: Equipment, network: Network) -> Iterator[Decision]:
    """`network` holds every tank and riser that might be built."""

    def decision(kind: str, name: str, link: int, *options: Option) -> Decision:
        return Decision(name, link, 1.0, options, kind=kind)

    index = network.link_index
    for schedule in equipment.schedules:
        for _ in range(HOURS):
            yield decision("hour", schedule.pump, index[schedule.pump], Option("off"), Option("on"))
    for choice in equipment.pumps:
        models = (Option("pump", model.price, name=model.name) for model in choice.models)
        yield decision("pump", choice.pump, index[choice.pump], Option("leave"), *models)
    for tank in equipment.new_tanks:
        built = (
            Option("tank", size.price, name=f"{size.name} at {site}") for site in tank.sites for size in tank.sizes
        )
        yield decision("tank", tank.tank, index[tank.risers[0]], Option("leave"), *built)
        yield decision("top", tank.tank, index[tank.risers[0]], *(Option("top", name=f"{top:g}") for top in tank.tops))
    for old in equipment.enlargements:
        node = network.node_index[old.tank]
        link = int(np.argmax((network.links["start"] == node) | (network.links["end"] == node)))
        wider = (Option("enlarge", size.price, name=size.name) for size in old.sizes[1:])
        yield decision("enlarge", old.tank, link, Option("leave"), *wider)
