"""What a design must meet: load cases, growth in demand, fires, outages, tank levels and the rules."""

import re

import numpy as np

from wdn_gym.epanet.network import Kind
from wdn_gym.epanet.units import DAY, HOUR
from wdn_gym.errors import InputError, shown
from wdn_gym.formulation.context import Context, Where
from wdn_gym.formulation.rules import Figures, Rules
from wdn_gym.formulation.schema import (
    CaseTable,
    FireTable,
    GrowthTable,
    LimitsTable,
    OutagesTable,
    Quantity,
    RulesTable,
    TanksTable,
)
from wdn_gym.formulation.specification import NONE, SCENARIO, TANK_LIMIT, Case, Scenarios


def _ids_last(context: Context, given: dict) -> dict:
    """So that a junction's own ID overrules a pattern or a tag, and otherwise a later entry an earlier one."""
    return dict(sorted(given.items(), key=lambda entry: entry[0] in context.network.node_index))


def growth_of(context: Context, table: GrowthTable) -> np.ndarray:
    """Each junction's factor on its demands."""
    factors = np.full(context.network.junctions, table.factor)
    context.per_junction(factors, _ids_last(context, table.factor_at), float, ["growth", "factor_at"])
    return factors


def case_of(context: Context, limits: LimitsTable, case: CaseTable, where: Where, moment: int | None) -> Case:
    network = context.network
    units = network.units
    usual = network.demand_at(moment or 0)
    if case.demand and moment is None:
        message = "demand replaces one moment's demand: set `at`, or use extra_demand"
        raise context.file.fault([*where, "demand"], message)
    demand, extra = usual.copy(), np.zeros(network.junctions)
    context.per_junction(demand, case.demand, float, [*where, "demand"])
    context.per_junction(extra, case.extra_demand, float, [*where, "extra_demand"])
    extra += demand - usual
    held = network.has_demand | (extra > 0) | (not limits.only_where_demand)

    def pressures(key: str, absent: float) -> np.ndarray:
        values = np.full(network.junctions, absent)
        for table, place in ((limits, ["limits"]), (case, where)):
            everywhere: Quantity | None = getattr(table, key)
            if everywhere is not None:
                with context.at(*place, key):
                    values[held | (key == "max_pressure")] = units.head(everywhere)
            context.per_junction(values, getattr(table, f"{key}_at"), units.head, [*place, f"{key}_at"])
        values[context.select("junction", limits.exempt, ["limits", "exempt"])] = absent
        return values

    low, high = pressures("min_pressure", -np.inf), pressures("max_pressure", np.inf)
    if np.isinf(low).all():
        cause = "set min_pressure"
        if limits.min_pressure is not None or case.min_pressure is not None:
            cause = "every one that would have is exempt"
        if not held.any():
            cause = f"{network.document.source} has no demand, so --only-where-demand (only_where_demand) leaves none"
        raise context.file.fault(where or ["limits"], f"no junction has a minimum pressure: {cause}")
    if (low > high).any():
        junction = shown(network.node_ids[int(np.argmax(low > high))])
        raise context.file.fault(where or ["limits"], f"junction {junction} has a minimum above its maximum")
    speed = limits.max_velocity if case.max_velocity is None else case.max_velocity
    with context.at(*(where or ["limits"]), "max_velocity"):
        fastest = np.inf if speed is None else units.velocity(speed)
    return Case(case.name or f"case {int(where[1]) + 1}", extra, low, high, fastest)


def _fires(context: Context, table: FireTable) -> np.ndarray:
    network = context.network
    if table.hydrants is None:
        hydrants = np.flatnonzero(network.has_demand).tolist()
    else:
        hydrants = context.select("junction", table.hydrants, ["fire", "hydrants"])
    for name in table.flow_at:
        named = context.select("junction", [name], ["fire", "flow_at"])
        if name in network.node_index or name.startswith("tag:"):
            hydrants += named
        elif not set(named) & set(hydrants):
            raise context.file.fault(["fire", "flow_at", name], f"{shown(name)} matches no hydrant: add it to hydrants")
    excluded = set(context.select("junction", table.exclude, ["fire", "exclude"]))
    with context.at("fire", "flow"):
        flows = np.full(network.junctions, network.units.discharge(table.flow))
    context.per_junction(flows, _ids_last(context, table.flow_at), network.units.discharge, ["fire", "flow_at"])
    burning = [node for node in dict.fromkeys(hydrants) if node not in excluded and flows[node] > 0]
    if not burning:
        raise context.file.fault(["fire"], "there is no hydrant with a flow above 0: name some in hydrants")
    return np.array([(node, flows[node], NONE) for node in burning], SCENARIO)


def _outages(context: Context, table: OutagesTable) -> np.ndarray:
    network = context.network
    excluded = set(context.select("pipe", table.exclude, ["outages", "exclude"]))
    spared: dict[str, list[str]] = {}
    links = []
    for link in context.select("pipe", table.pipes, ["outages", "pipes"]):
        name = network.link_ids[link]
        if link in excluded:
            continue
        if network.links["kind"][link] == Kind.PIPE and name not in network.controlled:
            links.append(link)
            continue
        obstacle = "has a check valve or a control, so it cannot be taken out of service"
        if name in table.pipes:
            raise context.file.fault(["outages", "pipes", name], f"pipe {shown(name)} {obstacle}")
        spared.setdefault(obstacle, []).append(name)
    context.tell_of_pipes(spared)
    return np.array([(NONE, 0.0, link) for link in links], SCENARIO)


def scenarios_of(
    context: Context, limits: LimitsTable, fire: FireTable | None, outages: OutagesTable | None, moment: int | None
) -> Scenarios | None:
    """They happen at the moment that is judged. Over a whole duration, that is the peak."""
    events = [_fires(context, fire)] if fire else []
    events += [_outages(context, outages)] if outages else []
    if not sum(map(len, events)):
        return None
    head = context.network.units.head
    with context.at("fire", "min_pressure"):
        in_fire = head(fire.min_pressure) if fire else -np.inf
    own = (
        limits
        if limits.min_pressure is not None or limits.min_pressure_at
        else limits.model_copy(update={"min_pressure": 0.0})
    )
    usual = case_of(context, own, CaseTable(name="base"), [], moment).min_pressure
    in_outage = usual
    if outages and outages.min_pressure is not None:
        with context.at("outages", "min_pressure"):
            in_outage = np.where(np.isfinite(usual), head(outages.min_pressure), -np.inf)
    return Scenarios(
        moment=context.network.peak_time() if moment is None else moment,
        events=np.concatenate(events),
        hydrant_pressure=in_fire,
        fire_pressure=np.where(np.isfinite(usual), in_fire, -np.inf),
        outage_pressure=in_outage,
        burns=round((fire.hours or 0) * HOUR) if fire and context.network.duration else 0,
    )


def _level(context: Context, node: int, given: Quantity) -> float:
    """A level above the tank's bottom, from a length or from a share of its working range."""
    tank = context.network.nodes[node]
    share = re.fullmatch(r"\s*(\d{1,3}(?:\.\d*)?)\s*%\s*", str(given))
    working = tank["max_level"] - tank["min_level"]
    level = tank["min_level"] + float(share[1]) / 100 * working if share else context.network.units.height(given)
    name = shown(context.network.node_ids[node])
    if level > tank["level"] + 1e-9:
        raise InputError(f"tank {name} starts at the level {tank['level']:g}, below its minimum of {level:g}")
    if not share and level < tank["min_level"]:
        context.warnings.append(
            f"Tank {name} cannot fall below the level {tank['min_level']:g}, so a min_level of {level:g} never binds. "
            'A share of its range is written as "25%".'
        )
    return level


def tank_limits_of(context: Context, table: TanksTable, moment: int | None, is_scheduled: bool) -> np.ndarray:
    """Unless the table says otherwise, a schedule may not live off the tanks."""
    network = context.network
    tanks = {network.node_ids[node]: int(node) for node in np.flatnonzero(network.nodes["tank"])}
    refill = is_scheduled if table.refill is None else table.refill
    may_empty = not is_scheduled if table.may_empty is None else table.may_empty
    is_held = table.min_level is not None or table.min_level_at or refill or not (may_empty and table.may_fill)
    if moment is not None and is_held:
        cause = "leave out `at`" if network.duration else f"{network.document.source} has none"
        raise context.file.fault(["tanks"], f"tank levels are judged over a whole duration: {cause}")
    for name in sorted({*table.min_level_at, *table.exempt} - tanks.keys()):
        raise context.file.fault(["tanks", name], f"{shown(name)} is no tank of {network.document.source}")
    limits = []
    for name, node in tanks.items():
        if name not in table.exempt:
            given = table.min_level_at.get(name, table.min_level)
            with context.at("tanks", "min_level"):
                least = -np.inf if given is None else _level(context, node, given)
            limits.append((node, least, network.nodes["level"][node] if refill else -np.inf, may_empty, table.may_fill))
    return np.array(limits, TANK_LIMIT)


def rules_of(context: Context, table: RulesTable) -> Rules:
    """Without tanks, one period is as the next."""
    network = context.network
    heads = {}
    for key in ("min_pressure", "below_reference", "max_pressure", "above_reference"):
        with context.at("rules", key):
            heads[key] = network.units.head(getattr(table, key))
    with context.at("rules", "max_velocity"):
        max_velocity = network.units.velocity(table.max_velocity)
    figures = Figures(
        days=table.days,
        **heads,
        max_velocity=max_velocity,
        velocity_factor=table.velocity_factor,
        drain_seconds=table.drain_hours * HOUR,
        drain_factor=table.drain_factor,
        pump_range=table.pump_range,
        power_factor=table.power_factor,
        energy_factor=table.energy_factor,
        fire_seconds=round(table.fire_hours * HOUR),
    )
    repeats = network.storage and network.duration
    return Rules(figures, -(-table.days * DAY // max(network.duration, HOUR)) if repeats else 1)


def exempt_nodes(context: Context, limits: LimitsTable, tanks: TanksTable | None) -> frozenset[int]:
    junctions = context.select("junction", limits.exempt, ["limits", "exempt"])
    return frozenset([*junctions, *(context.network.node_index[name] for name in (tanks.exempt if tanks else ()))])
