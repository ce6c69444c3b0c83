"""From a problem file and its network to a specification."""

from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from wdn_gym.epanet.network import Network
from wdn_gym.epanet.units import DAY, HOUR, clock, seconds, time_of_day
from wdn_gym.errors import InputError
from wdn_gym.formulation import building, limits
from wdn_gym.formulation.context import Context, Where
from wdn_gym.formulation.decisions import catalog_of, check_supply, decisions_of, with_twins
from wdn_gym.formulation.equipment import Equipment
from wdn_gym.formulation.equipment_tables import equipment_of
from wdn_gym.formulation.installing import equipped
from wdn_gym.formulation.pricing import pricing_of
from wdn_gym.formulation.schema import CaseTable, LimitsTable, ProblemFile, Quantity, TanksTable
from wdn_gym.formulation.specification import NO_TANK_LIMITS, Case, Specification
from wdn_gym.toml_file import TomlFile

Spec = TypeVar("Spec", bound=Specification)
_DEARER = 5  # With fires or outages, the default budget is so many times smaller.


def default_budget(decisions: int) -> int:
    """Evaluations in an episode where the file names none, on the scale of the benchmarks' budgets."""
    return next((budget for most, budget in ((10, 10_000), (50, 20_000), (200, 50_000)) if decisions <= most), 100_000)


def assemble(kind: type[Spec], name: str, file: TomlFile, table: ProblemFile, original: Network, folder: Path) -> Spec:
    """`folder` is where the catalogue files lie."""
    context = Context(file, original, list(original.warnings))
    growth = limits.growth_of(context, table.growth) if table.growth else None
    context.network = original.grown(growth)
    catalogs = {
        key: catalog_of(context, key, entry, folder, not table.limits_only) for key, entry in table.catalogs.items()
    }
    singles, network = with_twins(original, decisions_of(context, table.decisions, catalogs))
    equipment = equipment_of(context, table.decisions)
    check_supply(network, singles, [schedule.pump for schedule in equipment.schedules])
    decisions = building.grouped(context, table.building, singles)
    if table.building.no_narrowing:
        decisions = tuple(building.never_narrower(network, decision) for decision in decisions)
    moment = _moment(context, table.at, ["at"])
    named: list = [(case, ["cases", place]) for place, case in enumerate(table.cases)]
    base: list = [(CaseTable(name="base"), [])] if table.base_case or not table.cases else []
    cases = tuple(_case(context, table.limits, case, where, moment) for case, where in [*base, *named])
    scenarios = limits.scenarios_of(context, table.limits, table.fire, table.outages, moment)
    rules = None if table.limits_only else limits.rules_of(context, table.rules)
    at = moment
    if rules and network.duration:
        moment = None
        cases = tuple(
            replace(case, moment=at) if case.extra_demand.any() and case.moment is None else case for case in cases
        )
    if rules and network.duration and scenarios and table.fire:
        hours = tuple(range(0, min(network.duration, DAY), HOUR))
        burns = rules.figures.fire_seconds if table.fire.hours is None else scenarios.burns
        scenarios = replace(scenarios, fire_times=hours, burns=burns)
    _check_moments(context, table, equipment, moment)
    pricing = pricing_of(context, table.energy, moment)
    if equipment.schedules and not pricing:
        message = "a schedule is chosen for the cost of its energy, and nobody gives a price"
        raise file.fault(["decisions"], f"{message}: set price in [energy], or pass --energy-price")
    if table.tanks and not (original.nodes["tank"].any() or equipment.new_tanks):
        raise file.fault(["tanks"], f"{original.document.source} has no tank")
    tanks = table.tanks or (TanksTable() if equipment.schedules else None)
    tank_limits = limits.tank_limits_of(context, tanks, moment, bool(equipment.schedules)) if tanks else NO_TANK_LIMITS
    problem = kind(
        name=table.name or name,
        title=table.title or network.document.title,
        currency=table.currency or next((c.currency for c in catalogs.values() if c.currency), ""),
        budget=table.budget or default_budget(len(decisions) + len(equipment)) // (_DEARER if scenarios else 1),
        fixed_cost=table.fixed_cost,
        pump_power_factor=table.pump_power_factor,
        original=original,
        network=network.grown(growth),
        decisions=decisions,
        cases=cases,
        moment=moment,
        at=at,
        rules=rules and replace(rules, exempt=limits.exempt_nodes(context, table.limits, table.tanks)),
        scenarios=scenarios,
        tank_limits=tank_limits,
        tapers=building.tapers_of(original) if table.building.taper else (),
        warnings=tuple(dict.fromkeys(context.warnings)),
        catalogs=catalogs,
        pressure_unit=_pressure_unit(table, network),
        pricing=pricing,
        new_tanks_may_fill=not tanks or tanks.may_fill,
    )
    return equipped(problem, equipment, decisions) if equipment else problem


def _case(context: Context, given: LimitsTable, table: CaseTable, where: Where, moment: int | None) -> Case:
    if table.at is None:
        return limits.case_of(context, given, table, where, moment)
    own = _moment(context, table.at, [*where, "at"])
    return replace(limits.case_of(context, given, table, where, own), moment=own)


def _check_moments(context: Context, table: ProblemFile, equipment: Equipment, moment: int | None) -> None:
    """`moment` is the one time that is judged, if only one is."""
    needs = {
        "a schedule": equipment.schedules,
        "a tank's size": equipment.new_tanks or equipment.enlargements,
        "a case with a time of its own": any(case.at is not None for case in table.cases),
        "a fire that lasts": table.fire and table.fire.hours and context.network.duration,
    }
    for what in (what for what, is_there in needs.items() if is_there and moment is not None):
        cause = "leave out `at`" if context.network.duration else f"{context.network.document.source} has none"
        raise context.file.fault(["at"], f"{what} is judged within a whole duration: {cause}")


def _moment(context: Context, at: Quantity | None, where: Where) -> int | None:
    duration = context.network.duration
    if at is None:
        return None if duration else 0
    if at == "peak":
        return context.network.peak_time()
    with context.at(*where):
        of_day = time_of_day(at)
        moment = round(seconds(at)) if of_day is None else (of_day - context.network.start_clock) % DAY
        if moment > duration:
            when = clock(moment) if of_day is None else f"{at}, {clock(moment)} h after the file's clock starts,"
            raise InputError(f"the time {when} is after the file's duration, {clock(duration)}")
    return moment


def _pressure_unit(table: ProblemFile, network: Network) -> str:
    """The unit of the first pressure that the user gave."""
    tables = (table.limits, *table.cases)
    given = (x for t in tables for x in (t.min_pressure, *t.min_pressure_at.values()) if x is not None)
    return network.units.unit_of(next(given))
