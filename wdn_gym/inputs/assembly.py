"""From a problem file and its network to a specification."""

import fnmatch
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from wdn_gym.errors import InputError, listed, shown, suggestion
from wdn_gym.inputs.catalogs.choices import Choices
from wdn_gym.inputs.catalogs.reading import read_catalog
from wdn_gym.inputs.catalogs.sizes import Catalog, Size, roughness_fault, size_fault
from wdn_gym.inputs.graph import reached
from wdn_gym.inputs.inp_edit import Editor
from wdn_gym.inputs.inp_network import read_network
from wdn_gym.inputs.network import Kind, Network
from wdn_gym.inputs.schema import CaseTable, CatalogTable, DecisionTable, ProblemFile, Quantity
from wdn_gym.inputs.specification import Case, Decision, Option, Specification
from wdn_gym.inputs.units import DAY, clock, seconds, time_of_day
from wdn_gym.toml_file import TomlFile

Spec = TypeVar("Spec", bound=Specification)
Where = Sequence[str | int]


def default_budget(decisions: int) -> int:
    """Evaluations in an episode where the file names none, on the scale of the benchmarks' budgets."""
    return next((budget for most, budget in ((10, 10_000), (50, 20_000), (200, 50_000)) if decisions <= most), 100_000)


class Assembly:
    """One problem file being joined to its network. `folder` is where its catalogue files lie.

    To `insist` is to refuse a catalogue that leaves a choice open. A stored problem file must open all the same.
    """

    def __init__(self, file: TomlFile, table: ProblemFile, network: Network, folder: Path, insist: bool) -> None:
        self.insist = insist
        self.file, self.table, self.network = file, table, network
        self.warnings = list(network.warnings)
        self.catalogs = {name: self._catalog(name, entry, folder) for name, entry in table.catalogs.items()}

    def build(self, kind: type[Spec], name: str) -> Spec:
        table = self.table
        decisions, network = self._with_twins(self._decisions())
        _check_supply(network, decisions)
        moment = self._moment()
        cases = [self._case(CaseTable(name="base"), [], moment)] if table.base_case or not table.cases else []
        cases += [self._case(case, ["cases", place], moment) for place, case in enumerate(table.cases)]
        return kind(
            name=table.name or name,
            title=table.title or network.document.title,
            currency=table.currency or next((c.currency for c in self.catalogs.values() if c.currency), ""),
            budget=table.budget or default_budget(len(decisions)),
            fixed_cost=table.fixed_cost,
            pump_power_factor=table.pump_power_factor,
            original=self.network,
            network=network,
            decisions=decisions,
            cases=tuple(cases),
            moment=moment,
            warnings=tuple(dict.fromkeys(self.warnings)),
            catalogs=self.catalogs,
            pressure_unit=self._pressure_unit(),
        )

    @contextmanager
    def _at(self, *where: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.file.fault(where, str(error)) from None

    def _catalog(self, name: str, table: CatalogTable, folder: Path) -> Catalog:
        if table.file is not None:
            choices = Choices(table.sheet, table.price_column, table.pressure_class, self.insist)
            catalog = read_catalog(folder / table.file, self.network, choices)
        else:
            count = len(table.diameters)
            columns = (
                table.diameters,
                table.unit_costs,
                list[float | None](table.roughness) or [None] * count,
                table.names or [""] * count,
            )
            catalog = Catalog(tuple(map(Size, *columns)))
            if wrong := next(filter(None, (size_fault(size, self.network.headloss) for size in catalog.sizes)), None):
                raise self.file.fault(["catalogs", name], wrong)
        if not catalog.sizes[-1].diameter:
            raise self.file.fault(["catalogs", name], "the catalogue is empty: it has no diameter above 0")
        catalog = replace(
            catalog,
            diameter_unit=table.diameter_unit or catalog.diameter_unit,
            length_unit=table.length_unit or catalog.length_unit,
        )
        self.warnings += filter(None, [*catalog.warnings, catalog.doubt(self.network.units)])
        return catalog.in_units(self.network.units)

    def _select(self, kind: str, patterns: Sequence[str], where: Where) -> list[int]:
        """Pipes or junctions by ID, by a pattern such as "P1*", or as "tag:NAME", in the order given."""
        network = self.network
        ids, index = (
            (network.link_ids, network.link_index) if kind == "pipe" else (network.node_ids, network.node_index)
        )
        count = int(network.is_pipe.sum()) if kind == "pipe" else network.junctions
        found: dict[int, None] = {}
        for pattern in patterns:
            if index.get(pattern, count) < count:
                matches = [pattern]
            elif pattern.startswith("tag:"):
                tags = network.tagged("LINK" if kind == "pipe" else "NODE")
                matches = [name for name in ids[:count] if tags.get(name) == pattern[4:]]
            else:
                matches = [name for name in ids[:count] if fnmatch.fnmatchcase(name, pattern)]
            if not matches:
                message = f"{shown(pattern)} matches no {kind} of {network.document.source}."
                raise self.file.fault([*where, pattern], message + suggestion(pattern, ids[: min(count, 5000)]))
            found.update(dict.fromkeys(index[name] for name in matches))
        return list(found)

    def _options(self, table: DecisionTable, name: str | None, where: Where) -> tuple[Option, ...]:
        kept = [Option("leave")]
        if table.cleaned_roughness and (wrong := roughness_fault(table.cleaned_roughness, self.network.headloss)):
            raise self.file.fault([*where, "cleaned_roughness"], wrong)
        if table.clean_unit_cost is not None:
            kept.append(Option("clean", table.clean_unit_cost, roughness=table.cleaned_roughness))
        if table.action == "clean":
            return tuple(kept)
        if name is None and len(self.catalogs) == 1:
            name = next(iter(self.catalogs))
        if name not in self.catalogs:
            known = ", ".join(self.catalogs) or "there is no [catalogs.NAME] table"
            raise self.file.fault([*where, "catalog"], f"catalog must name a catalogue ({known}), not {name!r}")
        action = "lay" if table.action == "size" else "duplicate"
        sizes = self.catalogs[name].sizes
        laid = [Option(action, s.unit_cost, s.diameter, s.roughness, s.name) for s in sizes if s.diameter]
        if table.action != "size":
            return (*kept, *laid)
        return (*(Option("none", size.unit_cost) for size in sizes if not size.diameter), *laid)

    def _decisions(self) -> list[Decision]:
        network = self.network
        decisions: dict[int, Decision] = {}
        spared: dict[str, list[str]] = {}
        for place, table in enumerate(self.table.decisions):
            where: Where = ["decisions", place]
            excluded = set(self._select("pipe", table.exclude, [*where, "exclude"]))
            usual = self._options(table, table.catalog, where)
            priced = {}
            for name, patterns in table.catalog_for.items():
                links = self._select("pipe", patterns, [*where, "catalog_for"])
                priced.update(dict.fromkeys(links, self._options(table, name, where)))
            for link in self._select("pipe", table.pipes, [*where, "pipes"]):
                if link in excluded:
                    continue
                name, options = network.link_ids[link], priced.get(link, usual)
                obstacle = _obstacle(network, link, options)
                if obstacle and name not in table.pipes:  # It came with a pattern or a tag.
                    spared.setdefault(obstacle, []).append(name)
                    options = tuple(option for option in options if option.action not in ("duplicate", "none"))
                    if options == (Option("leave"),):
                        continue
                elif obstacle:
                    raise self.file.fault([*where, "pipes", name], f"pipe {shown(name)} {obstacle}: exclude it")
                if link in decisions:
                    raise self.file.fault(
                        [*where, "pipes", name], f"pipe {shown(name)} is in two decisions: exclude it"
                    )
                decisions[link] = Decision(name, link, round(float(network.links[link]["length"]), 9), options)
        for obstacle, names in spared.items():
            self.warnings.append(f"{'Pipe' if len(names) == 1 else 'Each of the pipes'} {listed(names)} {obstacle}.")
        if not decisions:
            raise self.file.fault(["decisions"], "every pipe is excluded, so there is nothing to decide")
        return list(decisions.values())

    def _with_twins(self, decisions: list[Decision]) -> tuple[tuple[Decision, ...], Network]:
        editor = Editor(self.network.document)
        twins = {d.pipe: editor.duplicate(d.pipe) for d in decisions if d.options[-1].action == "duplicate"}
        if not twins:
            return tuple(decisions), self.network
        network = read_network(editor.document())
        index = network.link_index
        return tuple(replace(d, link=index[d.pipe], twin=index.get(twins.get(d.pipe, ""))) for d in decisions), network

    def _moment(self) -> int | None:
        at, duration = self.table.at, self.network.duration
        if at is None:
            return None if duration else 0
        if at == "peak":
            return self.network.peak_time()
        with self._at("at"):
            of_day = time_of_day(at)
            moment = round(seconds(at)) if of_day is None else (of_day - self.network.start_clock) % DAY
            if moment > duration:
                when = clock(moment) if of_day is None else f"{at}, {clock(moment)} h after the file's clock starts,"
                raise InputError(f"the time {when} is after the file's duration, {clock(duration)}")
        return moment

    def _pressure_unit(self) -> str:
        """The unit of the first pressure that the user gave."""
        tables = (self.table.limits, *self.table.cases)
        given = (x for t in tables for x in (t.min_pressure, *t.min_pressure_at.values()) if x is not None)
        return self.network.units.unit_of(next(given))

    def _per_junction(self, values: np.ndarray, given: dict, convert: Callable, where: Where) -> None:
        for pattern, value in given.items():
            junctions = self._select("junction", [pattern], where)
            with self._at(*where, pattern):
                values[junctions] = convert(value)

    def _case(self, case: CaseTable, where: Where, moment: int | None) -> Case:
        network, limits, units = self.network, self.table.limits, self.network.units
        usual = network.demand_at(moment or 0)
        if case.demand and moment is None:
            message = "demand replaces one moment's demand: set `at`, or use extra_demand"
            raise self.file.fault([*where, "demand"], message)
        demand, extra = usual.copy(), np.zeros(network.junctions)
        self._per_junction(demand, case.demand, float, [*where, "demand"])
        self._per_junction(extra, case.extra_demand, float, [*where, "extra_demand"])
        extra += demand - usual
        held = network.has_demand | (extra > 0) | (not limits.only_where_demand)

        def pressures(key: str, absent: float) -> np.ndarray:
            values = np.full(network.junctions, absent)
            for table, place in ((limits, ["limits"]), (case, where)):
                everywhere: Quantity | None = getattr(table, key)
                if everywhere is not None:
                    with self._at(*place, key):
                        values[held | (key == "max_pressure")] = units.head(everywhere)
                self._per_junction(values, getattr(table, f"{key}_at"), units.head, [*place, f"{key}_at"])
            values[self._select("junction", limits.exempt, ["limits", "exempt"])] = absent
            return values

        low, high = pressures("min_pressure", -np.inf), pressures("max_pressure", np.inf)
        if np.isinf(low).all():
            raise self.file.fault(where or ["limits"], "no junction has a minimum pressure: set min_pressure")
        if (low > high).any():
            junction = shown(network.node_ids[int(np.argmax(low > high))])
            raise self.file.fault(where or ["limits"], f"junction {junction} has a minimum above its maximum")
        speed = limits.max_velocity if case.max_velocity is None else case.max_velocity
        with self._at(*(where or ["limits"]), "max_velocity"):
            fastest = np.inf if speed is None else units.velocity(speed)
        return Case(case.name or f"case {int(where[1]) + 1}", extra, low, high, fastest)


def _obstacle(network: Network, link: int, options: tuple[Option, ...]) -> str | None:
    """Why a pipe cannot have these options, if it cannot."""
    doubled = options[-1].action == "duplicate"
    if not doubled and options[0].action != "none":
        return None
    change = "duplicated" if doubled else "left out"
    if network.links[link]["kind"] == Kind.CHECK_VALVE:
        return f"has a check valve, so it cannot be {change}"
    if network.link_ids[link] in network.controlled:
        return f"is opened or closed by a control, so it cannot be {change}"
    return "is closed, so it cannot be duplicated" if doubled and not network.links[link]["open"] else None


def _check_supply(network: Network, decisions: Sequence[Decision]) -> None:
    """Refuse a junction with demand that no design could join to a source."""
    links = network.links
    usable = network.may_open
    usable[[decision.link for decision in decisions if decision.options[0].action == "none"]] = True
    supplied = reached(len(network.nodes), links[usable], range(network.junctions, len(network.nodes)))
    for junction in np.flatnonzero(network.has_demand & ~supplied[: network.junctions]).tolist():
        message = f"junction {shown(network.node_ids[junction])} has demand and no supply: no open link leads to it"
        raise network.document.fault(network.row_of_node(junction), message + " from a reservoir or tank")
