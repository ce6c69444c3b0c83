"""The decisions of a problem file: each pipe's options, from its table and its catalogue."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wdn_gym.epanet.graph import reached
from wdn_gym.epanet.inp_network import read_network
from wdn_gym.epanet.network import Kind, Network
from wdn_gym.errors import shown
from wdn_gym.formulation.catalogs.reading import read_catalog
from wdn_gym.formulation.catalogs.sizes import Catalog, Size, roughness_fault, size_fault
from wdn_gym.formulation.context import Context, Where
from wdn_gym.formulation.editor import Editor
from wdn_gym.formulation.schema import CatalogTable, DecisionTable
from wdn_gym.formulation.specification import Decision, Option

_LAYS = {"size": "lay", "replace": "replace", "duplicate": "duplicate", "rehabilitate": "duplicate"}


def catalog_of(context: Context, name: str, table: CatalogTable, folder: Path, has_rules: bool) -> Catalog:
    if table.file is not None:
        catalog = read_catalog(folder / table.file, context.network, table, has_rules)
    else:
        count = len(table.diameters)
        with context.at("catalogs", name, "ratings"):
            ratings = list(map(context.network.units.head, table.ratings))
        columns = (
            table.diameters,
            table.unit_costs,
            list[float | None](table.roughness) or [None] * count,
            table.names or [""] * count,
            ratings or [np.inf] * count,
        )
        catalog = Catalog(tuple(map(Size, *columns)))
        if wrong := next(filter(None, (size_fault(size, context.network.headloss) for size in catalog.sizes)), None):
            raise context.file.fault(["catalogs", name], wrong)
    if not catalog.sizes[-1].diameter:
        raise context.file.fault(["catalogs", name], "the catalogue is empty: it has no diameter above 0")
    catalog = replace(
        catalog,
        diameter_unit=table.diameter_unit or catalog.diameter_unit,
        length_unit=table.length_unit or catalog.length_unit,
    )
    context.warnings += filter(None, [*catalog.warnings, catalog.doubt(context.network.units)])
    return catalog.in_units(context.network.units)


def _options(
    context: Context, catalogs: Mapping[str, Catalog], table: DecisionTable, name: str | None, where: Where
) -> tuple[Option, ...]:
    kept = [Option("leave")]
    if table.cleaned_roughness and (wrong := roughness_fault(table.cleaned_roughness, context.network.headloss)):
        raise context.file.fault([*where, "cleaned_roughness"], wrong)
    if table.clean_unit_cost is not None:
        kept.append(Option("clean", table.clean_unit_cost, roughness=table.cleaned_roughness))
    if table.action == "clean":
        return tuple(kept)
    if name is None and len(catalogs) == 1:
        name = next(iter(catalogs))
    if name is None or name not in catalogs:
        known = ", ".join(catalogs) or "there is no [catalogs.NAME] table"
        raise context.file.fault([*where, "catalog"], f"catalog must name a catalogue ({known}), not {name!r}")
    action = _LAYS[table.action]
    sizes = catalogs[name].sizes
    laid = [Option(action, s.unit_cost, s.diameter, s.roughness, s.name, s.rating) for s in sizes if s.diameter]
    if table.action != "size":
        return (*kept, *laid)
    return (*(Option("none", size.unit_cost) for size in sizes if not size.diameter), *laid)


def decisions_of(context: Context, tables: Sequence[object], catalogs: Mapping[str, Catalog]) -> list[Decision]:
    """From those of a file's [[decisions]] that are of pipes."""
    network = context.network
    decisions: dict[int, Decision] = {}
    spared: dict[str, list[str]] = {}
    for place, table in enumerate(tables):
        if not isinstance(table, DecisionTable):
            continue
        where: Where = ["decisions", place]
        excluded = set(context.select("pipe", table.exclude, [*where, "exclude"]))
        usual = _options(context, catalogs, table, table.catalog, where)
        priced = {}
        for name, patterns in table.catalog_for.items():
            links = context.select("pipe", patterns, [*where, "catalog_for"])
            priced.update(dict.fromkeys(links, _options(context, catalogs, table, name, where)))
        for link in context.select("pipe", table.pipes, [*where, "pipes"]):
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
                raise context.file.fault([*where, "pipes", name], f"pipe {shown(name)} {obstacle}: exclude it")
            if link in decisions:
                raise context.file.fault([*where, "pipes", name], f"pipe {shown(name)} is in two decisions: exclude it")
            decisions[link] = Decision(name, link, round(float(network.links[link]["length"]), 9), options)
    context.tell_of_pipes(spared)
    if not decisions and any(isinstance(table, DecisionTable) for table in tables):
        raise context.file.fault(["decisions"], "every pipe is excluded, so there is nothing to decide")
    return list(decisions.values())


def with_twins(network: Network, decisions: list[Decision]) -> tuple[list[Decision], Network]:
    """The network with every possible duplicate in it, closed."""
    editor = Editor(network.document)
    twins = {d.pipe: editor.duplicate(d.pipe) for d in decisions if d.options[-1].action == "duplicate"}
    if not twins:
        return decisions, network
    network = read_network(editor.document())
    index = network.link_index
    return [replace(d, link=index[d.pipe], twin=index.get(twins.get(d.pipe, ""))) for d in decisions], network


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


def check_supply(network: Network, decisions: Sequence[Decision], scheduled: Sequence[str]) -> None:
    """Refuse a junction with demand that no design could join to a source."""
    links = network.links
    usable = network.may_open
    usable[[decision.link for decision in decisions if decision.options[0].action == "none"]] = True
    usable[[network.link_index[pump] for pump in scheduled]] = True
    supplied = reached(len(network.nodes), links[usable], range(network.junctions, len(network.nodes)))
    for junction in np.flatnonzero(network.has_demand & ~supplied[: network.junctions]).tolist():
        message = f"junction {shown(network.node_ids[junction])} has demand and no supply: no open link leads to it"
        raise network.document.fault(network.row_of_node(junction), message + " from a reservoir or tank")
