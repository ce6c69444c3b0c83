"""From a supplier's price list to a catalogue."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from wdn_gym.epanet.network import Network
from wdn_gym.epanet.units import METRES
from wdn_gym.errors import InputError, listed, shown
from wdn_gym.formulation.catalogs.bores import Bores
from wdn_gym.formulation.catalogs.cells import MONEY, SIZE, is_figure, number
from wdn_gym.formulation.catalogs.choices import OpenChoice, Reading, choose_table, option
from wdn_gym.formulation.catalogs.classes import bars, choose_class, classes
from wdn_gym.formulation.catalogs.columns import DIAMETERS, Column
from wdn_gym.formulation.catalogs.prices import Prices
from wdn_gym.formulation.catalogs.sheets import read_sheets
from wdn_gym.formulation.catalogs.sizes import FORMULAS, MAX_SIZES, Catalog, Size, size_fault
from wdn_gym.formulation.catalogs.table import Item, Table
from wdn_gym.formulation.catalogs.terms import currency_in, folded, text_of, unit_in
from wdn_gym.formulation.schema import Choices


def read_catalog(path: Path, network: Network, choices: Choices, has_rules: bool) -> Catalog:
    """With `has_rules`, the pressure classes will be limits."""
    reading = Reading(path, choices)
    units = network.units
    table = choose_table(reading, read_sheets(path))
    prices = Prices(reading, table, units.length)
    price = table.columns[prices.column.place] = replace(prices.column, role="price")
    _drop_what_is_no_size(reading, table, prices)
    bores = Bores(reading, table, price, units.diameter)
    sold_as = next((c for c in bores.diameters if c.role != "inside" and c.is_understood), bores.column)
    listed_sizes = {}
    for item in table.items:
        with _at(reading, item):
            listed_sizes[item] = bores.size(item, sold_as if is_figure(item[sold_as]) else bores.column)
    items = choose_class(reading, table, listed_sizes, price, has_rules)
    if len(items) > MAX_SIZES:
        raise reading.fault(None, f"the catalogue has over {MAX_SIZES:,} sizes")
    reading.understood.append(f"Prices from {shown(price.heading)}")
    sizes, length_unit = _sizes(reading, table, items, bores, prices, network)
    if length_unit is None and bores.unit and (bores.unit == "in") == units.metric:
        reading.warn(f"prices are taken to be per {units.length}. If not, say so with {option('price_per')}")
    currency = next(filter(None, map(currency_in, [f"{price.heading} {text_of(items[0][price])}", *table.notes])), "")
    ordered = tuple(sorted(sizes, key=lambda size: (size.diameter, size.unit_cost)))
    understood = tuple(dict.fromkeys(filter(None, reading.understood)))
    return Catalog(ordered, bores.unit, length_unit, currency, path.name, understood, tuple(reading.warnings))


@contextmanager
def _at(reading: Reading, item: Item) -> Iterator[None]:
    try:
        yield
    except OpenChoice:
        raise
    except InputError as error:
        raise reading.fault(item.line, str(error)) from None


def _ends_in_a_sum(table: Table, size: Column, price: Column) -> bool:
    """Whether the last row adds up those above it. Prices in proportion to sizes add up wherever the sizes do."""
    try:
        *costs, cost = (number(item[price], table.mark(price), "", MONEY) for item in table.items)
        if all(table.items[-1][column] == "" for column in table.of(*DIAMETERS) or [size]):
            return math.isclose(sum(costs), cost)
        *sizes, last = (number(item[size], table.mark(size), "") for item in table.items)
    except ValueError:
        return False
    in_proportion = all(math.isclose(a * last, b * cost) for a, b in zip(costs, sizes, strict=True))
    return len(sizes) > 2 and math.isclose(sum(costs), cost) and math.isclose(sum(sizes), last) and not in_proportion


def _drop_what_is_no_size(reading: Reading, table: Table, prices: Prices) -> None:
    for item in table.items:
        if table.sheet.mark and len(item.cells) > len(table.columns) and is_figure(item.cells[-1], frozenset()):
            message = f"{shown(str(item.cells[-1]))} has no heading: does a number hold a bare comma?"
            raise reading.fault(item.line, message)
    size = (table.of(*DIAMETERS) or table.columns)[-1]
    if _ends_in_a_sum(table, size, prices.column):
        table.totals.append(table.items.pop().line)
    if table.ended:
        reading.warn(f"another table begins on line {table.ended}, and is left out")
    if table.totals:
        reading.understood.append(f"Line {', '.join(map(str, table.totals[:8]))} is a total, and no size")
    hidden = [item for item in table.items if item.line in table.sheet.hidden_lines]
    for items, why in ((hidden, "are hidden"), (list(filter(prices.is_unpriced, table.items)), "have no price")):
        if dropped := set(items):
            reading.warn(f"sizes that {why} are left out: {listed([text_of(item[size]) for item in items])}")
            table.items = [item for item in table.items if item not in dropped]
    if not table.items:
        raise reading.fault(None, "the catalogue is empty")


def _roughness_column(reading: Reading, table: Table, formula: str) -> Column | None:
    """Of those that are not headed as being for another formula. A height is for Darcy–Weisbach."""
    if folded(reading.choices.roughness_column or "") == "none":
        return None
    columns = table.holding_figures("roughness")
    is_lettered = any(folded(column.heading) == "b" for column in table.columns)  # Then "C" may be only the next.
    suited = []
    for column in columns:
        named = column.terms.keys() & FORMULAS.keys() | ({"D-W"} if unit_in(column.heading) else set())
        if named <= {formula} or len(named) > 1:
            suited.append(replace(column, is_understood=column.is_understood and len(named) < 2 and not is_lettered))
    if columns and not suited and reading.choices.roughness_column is None:
        name, kind, *_ = FORMULAS[formula]
        message = (
            f"{shown(columns[0].heading)} is no roughness for the network's {name} formula: give {kind}, or 'none'"
        )
        raise reading.ask(table.line, message, "roughness_column")
    return reading.column(table, "roughness", suited)


def _roughness(table: Table, item: Item, column: Column | None, network: Network) -> float | None:
    """A height with a unit becomes millimetres or millifeet, as the network has it."""
    if column is None or item[column] == "":
        return None
    said = folded(f"{column.heading} {text_of(item[column])}")
    metres = 1e-6 if re.search(r"(?<![a-z])[uμ]m\b|micron", said) else METRES.get(unit_in(said) or "", 0.0)
    scale = 1000 * metres / METRES[network.units.length] if metres and network.headloss == "D-W" else 1.0
    return number(item[column], table.mark(column), "roughness", SIZE | {"H-W", "D-W"}) * scale


def _sizes(
    reading: Reading, table: Table, items: list[Item], bores: Bores, prices: Prices, network: Network
) -> tuple[list[Size], str | None]:
    """The sizes, and the unit of length that their prices are for: the first that any names."""
    rough = _roughness_column(reading, table, network.headloss)
    class_of = classes(table)
    rated = bars(table, prices.column)
    sizes: dict[tuple, tuple[int, Size]] = {}
    first_unit, stated = None, False
    for item in items:
        with _at(reading, item):
            bore, how = bores.of(item)
            price, basis = prices.of(item)
            unit = basis.unit or network.units.length
            first_unit = first_unit or unit
            price *= METRES[first_unit] / METRES[unit] / basis.amount
            if basis.across and len(bores.diameters) > 1:
                raise InputError("the price is for a unit of diameter, and the list has several diameters: keep one")
            if basis.across:
                size_unit = bores.unit or network.units.diameter
                price *= bores.size(item, bores.column) * METRES[size_unit] / METRES[basis.across]
            name = next((text_of(item[column]) for column in table.of("name")), "")
            size = Size(
                bore, price, _roughness(table, item, rough, network), name, rated[item] * network.units.head("1 bar")
            )
            if wrong := size_fault(size, network.headloss):
                raise InputError(wrong)
            first_line, first = sizes.setdefault((bore, size.roughness, name, class_of[item]), (item.line, size))
            if first != size:
                raise InputError(f"the diameter {bore:g} is listed twice, with another price on line {first_line}")
        stated = stated or basis.unit is not None
        across = f" and 1 {basis.across} of diameter" if basis.across else ""
        reading.understood += [
            how,
            f"Listed prices are for {basis.amount:g} {unit}{across}" * (basis.amount != 1 or bool(across)),
        ]
    reading.understood += [f"Roughness from {shown(rough.heading)}"] if rough else []
    return [size for _, size in sizes.values()], first_unit if stated else None
