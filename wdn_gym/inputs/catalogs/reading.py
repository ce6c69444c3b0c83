"""From a supplier's price list to a catalogue."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wdn_gym.errors import InputError, listed, shown
from wdn_gym.inputs.catalogs.bores import Bores
from wdn_gym.inputs.catalogs.cells import currency_in, looks_numeric, number, text_of, unit_in, words
from wdn_gym.inputs.catalogs.choices import Choices, Reading, choose_class, choose_price_column, choose_table, classes
from wdn_gym.inputs.catalogs.headings import DIAMETERS
from wdn_gym.inputs.catalogs.prices import Prices
from wdn_gym.inputs.catalogs.sheets import MAX_ROWS, read_sheets
from wdn_gym.inputs.catalogs.sizes import FORMULAS, MAX_SIZES, Catalog, Size, size_fault
from wdn_gym.inputs.catalogs.table import Item, Table
from wdn_gym.inputs.network import Network
from wdn_gym.inputs.units import METRES

# The words by which a heading shows its roughness to be for one formula.
_FORMULA_WORDS = {"H-W": r"hazen|\b(c|hw|h w)\b", "D-W": r"darcy|colebrook|\b(ks?|mm)\b", "C-M": "manning"}


def read_catalog(path: Path, network: Network, choices: Choices) -> Catalog:
    reading = Reading(path, choices)
    table = choose_table(reading, read_sheets(path))
    price = choose_price_column(reading, table)
    prices = Prices(reading, table, price)
    _drop_what_is_no_size(reading, table, prices, price)
    bores = Bores(reading, table, price, network.units.diameter)
    listed_sizes = []
    for item in table.items:
        with _at(reading, item):
            listed_sizes.append(bores.listed_size(item))
    items = choose_class(reading, table, listed_sizes, price)
    if len(items) > MAX_SIZES:
        raise reading.fault(None, f"the catalogue has over {MAX_SIZES:,} sizes")
    sizes, length_unit = _sizes(reading, table, items, bores, prices, network)
    bores.check_outside(items)
    if length_unit is None and bores.unit and (bores.unit == "in") == network.units.metric:
        reading.warn(
            f"prices are taken to be per {network.units.length}. If not, head them as 'Price per ft' or 'per m'"
        )
    if len(table.of("cost")) > 1:
        reading.understood.append(f"Prices from {shown(table.headings[price])}")
    signs = (sign for note in table.notes for sign in re.findall(r"[$€£¥₹]|\b(?:EUR|USD|GBP|CHF|AUD|CAD)\b", note))
    currency = currency_in([table.headings[price], items[0][price]]) or next(signs, "")
    ordered = tuple(sorted(sizes, key=lambda size: (size.diameter, size.unit_cost)))
    understood = tuple(dict.fromkeys(filter(None, reading.understood)))
    return Catalog(ordered, bores.unit, length_unit, currency, path.name, understood, tuple(reading.warnings))


@contextmanager
def _at(reading: Reading, item: Item) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise reading.fault(item.line, str(error)) from None


def _is_sum(table: Table, column: int) -> bool:
    """Whether a column's last cell adds up those above it."""
    try:
        *above, last = (number(item[column], table.mark, "") for item in table.items)
    except InputError:
        return False
    return math.isclose(sum(above), last, rel_tol=1e-6)


def _drop_what_is_no_size(reading: Reading, table: Table, prices: Prices, price: int) -> None:
    if len(table.sheet.lines) > MAX_ROWS:
        raise reading.fault(None, f"the list has over {MAX_ROWS:,} rows")
    for item in table.items:
        if table.sheet.mark and len(item.cells) > len(table.headings) and looks_numeric(item.cells[-1]):
            raise reading.fault(
                item.line, f"{shown(str(item.cells[-1]))} has no heading: does a number hold a bare comma?"
            )
    sized = table.of(*DIAMETERS)
    if len(table.items) > 1 and _is_sum(table, price):
        unsized = all(table.items[-1][k] == "" for k in sized)
        if unsized or (len(table.items) > 3 and any(_is_sum(table, k) for k in sized)):
            table.totals.append(table.items.pop().line)
    if table.ended:
        reading.warn(f"another table begins on line {table.ended}, and is left out")
    if table.totals:
        reading.understood.append(f"Line {', '.join(map(str, table.totals[:8]))} is a total, and no size")
    hidden = [item for item in table.items if item.line in table.sheet.hidden_lines]
    for items, why in ((hidden, "are hidden"), (list(filter(prices.is_unpriced, table.items)), "have no price")):
        if items:
            reading.warn(f"sizes that {why} are left out: {listed([text_of(item[sized[0]]) for item in items])}")
            dropped = set(map(id, items))
            table.items = [item for item in table.items if id(item) not in dropped]
    if not table.items:
        raise reading.fault(None, "the catalogue is empty")


def _roughness_column(reading: Reading, table: Table, formula: str) -> int | None:
    """The first that is not headed as being for another formula."""
    columns = table.of("roughness")
    for column in columns:
        named = [name for name, form in _FORMULA_WORDS.items() if re.search(form, words(table.headings[column]))]
        if formula in named or not named:
            return column
    if columns and any(item[columns[0]] != "" for item in table.items):
        name, kind, *_ = FORMULAS[formula]
        message = f"{shown(table.headings[columns[0]])} is no roughness for the network's {name} formula: give {kind}"
        raise reading.fault(table.line, f"{message}, or remove the column")
    return None


def _roughness(table: Table, item: Item, column: int | None, network: Network) -> float | None:
    """A height with a unit becomes millimetres or millifeet, as the network has it."""
    if column is None or item[column] == "":
        return None
    said = f"{table.headings[column]} {item[column]}"
    if re.search(r"[µμ]m|micron|\bum\b", said):
        metres = 1e-6
    else:
        metres = METRES.get(unit_in(re.sub(r"(?i)milli-?f\w+|10\S* ?f\w+", "", said)) or "", 0.0)
    scale = 1000 * metres / METRES[network.units.length] if metres and network.headloss == "D-W" else 1.0
    return number(item[column], table.mark, "roughness") * scale


def _sizes(
    reading: Reading, table: Table, items: list[Item], bores: Bores, prices: Prices, network: Network
) -> tuple[list[Size], str | None]:
    """The sizes, and the unit of length that their prices are for: the first that any names."""
    rough = _roughness_column(reading, table, network.headloss)
    sizes: dict[tuple, tuple[int, Size]] = {}
    class_at = {id(item): label for item, label in zip(table.items, classes(table), strict=True)}
    length_unit = None
    for item in items:
        with _at(reading, item):
            bore, how = bores.of(item)
            price, length = prices.of(item)
            length_unit = length_unit or length.unit
            amount = length.amount * (METRES[length.unit] / METRES[length_unit] if length.unit and length_unit else 1)
            name = text_of(item[table.of("name")[0]]) if table.of("name") else ""
            size = Size(bore, price / amount, _roughness(table, item, rough, network), name)
            if wrong := size_fault(size, network.headloss):
                raise InputError(wrong)
            first_line, first = sizes.setdefault((bore, size.roughness, name, class_at[id(item)]), (item.line, size))
            if first != size:
                raise InputError(f"the diameter {bore:g} has another price on line {first_line}")
        divided = f"Listed prices are for {length.amount:g} {length.unit or network.units.length}"
        reading.understood += [how, divided if length.amount != 1 else ""]
    return [size for _, size in sizes.values()], length_unit
