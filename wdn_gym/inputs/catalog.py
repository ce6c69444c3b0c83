"""Catalogues of pipe sizes, read from tables as spreadsheets save them."""

import csv
import io
import math
import re
import unicodedata
import zipfile
from dataclasses import dataclass
from pathlib import Path

from wdn_gym.errors import InputError, fault, shown
from wdn_gym.files import decode, read_bytes, split_lines
from wdn_gym.inputs.units import METRES, Units, unit_named

MAX_SIZES = 1000
MAX_CATALOG_BYTES = 5_000_000
_HEADINGS = {
    "roughness": r"rough|hazen|rugos|rauh|rauig|^(c|hw|h w|ks?|c (factor|value|hw))( mm)?$",
    "cost": r"cost|price|prix|preis|kosten|precio|prezzo|cout|custo|\brate\b|[$€£]|\b(usd|eur|gbp)\b",
    "diameter": r"diam|durchmesser|\b(dia|dn|bore|size|d)\b|[ø⌀]",
    "name": r"name|label|descr|material|product|\b(nom|type|code|item)\b",
}
_CURRENCY = re.compile(r"(?:US|R|A|C|NZ)?[$€£¥₹]|\b(?:[A-Z]{3}|kr|zł)\b|(?<=\d)[A-Z]{3}\b")
_NOT_CURRENCIES = ("PVC", "PER", "PIPE")
Cell = str | float
Table = list[tuple[int, list[Cell]]]


@dataclass(frozen=True)
class Size:
    diameter: float
    unit_cost: float
    roughness: float | None = None
    name: str = ""


@dataclass(frozen=True)
class Catalog:
    """Sizes, smallest first. Diameter 0 lays nothing. A unit left out is the network file's own."""

    sizes: tuple[Size, ...]
    diameter_unit: str | None = None
    length_unit: str | None = None
    currency: str = ""

    def in_units(self, units: Units) -> "Catalog":
        to_diameter = METRES[self.diameter_unit or units.diameter] / METRES[units.diameter]
        per_length = METRES[units.length] / METRES[self.length_unit or units.length]
        sizes = tuple(
            Size(round(size.diameter * to_diameter, 9), size.unit_cost * per_length, size.roughness, size.name)
            for size in self.sizes
        )
        return Catalog(sizes, units.diameter, units.length, self.currency)

    def doubt(self, units: Units) -> str | None:
        """A warning where sizes without a unit look as if they were meant in the other system."""
        largest = self.sizes[-1].diameter
        if self.diameter_unit is None and (largest <= 60 if units.metric else largest >= 250):
            meant, heading = ("inches", "in") if units.metric else ("millimetres", "mm")
            return (
                f"The sizes (up to {largest:g}) look like {meant}, but were read as {units.diameter}, the "
                f"network's unit. If they are {meant}, head the column 'diameter ({heading})'."
            )
        return None


def size_fault(size: Size) -> str | None:
    """What is wrong with one size, if anything."""
    if not (size.diameter == 0 or 1e-3 <= size.diameter <= 1e6):
        return f"the diameter {size.diameter:g} is negative or absurd"
    if not 0 <= size.unit_cost <= 1e15:
        return f"the cost {size.unit_cost:g} is negative or absurd"
    if size.diameter and size.roughness is not None and not 0 < size.roughness <= 1e6:
        return f"the roughness {size.roughness:g} must be above 0"
    return None


def read_catalog(path: Path) -> Catalog:
    data = read_bytes(path, MAX_CATALOG_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise fault(path, None, "this is an old Excel file: save it as .xlsx or CSV")
    tables = _sheets(path, data) if data.startswith(b"PK\x03\x04") else _delimited(decode(data)[0])
    if not any(table for table, _ in tables):
        raise fault(path, None, "the catalogue is empty")
    for table, mark in tables:
        for place, (line, cells) in enumerate(table[:50]):
            if columns := _columns(path, line, cells):
                return _catalog(path, cells, columns, table[place + 1 :], mark)
    for table, mark in tables[::-1] if b";" in data or b"\t" in data else tables:
        if table and all(len(cells) == 2 and _looks_numeric(cells[0]) for _, cells in table):
            return _catalog(path, ["", ""], {"diameter": 0, "cost": 1}, table, mark)
    line, cells = next(table[0] for table, _ in tables if table)
    found = shown(",".join(map(str, cells)))
    raise fault(path, line, f"no row heads both a diameter and a cost column, as 'diameter,unit_cost'; found {found}")


def _looks_numeric(cell: Cell) -> bool:
    return isinstance(cell, float) or re.fullmatch(r"[\d.,]+", cell) is not None


def _clean(rows: list[tuple[int, list]]) -> Table:
    """Rows without empty ones, comments, or empty cells at their ends."""
    table = []
    for line, raw in rows:
        cells: list[Cell] = [
            float(cell) if type(cell) in (int, float) else str(cell or "").strip().strip("\0\x1a\ufeff\u200b")
            for cell in raw
        ]
        while cells and cells[-1] == "":
            cells.pop()
        if cells and not re.match(r"#\s*[^\W\d]", str(cells[0])):
            table.append((line, cells))
    return table


def _delimited(text: str) -> list[tuple[Table, str]]:
    """The text split at each likely delimiter, with the decimal mark that the delimiter implies."""
    lines = split_lines(text.replace("\0", ""))
    tables = []
    for delimiter, mark in ((",", "."), (" ", ""), ("|", ""), ("\t", ""), (";", "")):
        if delimiter != "," and delimiter not in text:
            continue
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            tables.append((_clean([(reader.line_num, row) for row in reader]), mark))
        except csv.Error:
            continue
    return sorted(tables, key=lambda entry: -sum(len(cells) > 1 and _is_data(cells) for _, cells in entry[0]))


def _is_data(cells: list[Cell]) -> bool:
    return sum(re.fullmatch(r"[^\d;|\t]{0,4}\d[\d.,'\s]*[^\d;|\t]{0,6}", str(cell)) is not None for cell in cells) > 1


def _sheets(path: Path, data: bytes) -> list[tuple[Table, str]]:
    import openpyxl

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 20 * MAX_CATALOG_BYTES:
            raise ValueError("it unpacks to too much")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = [sheet.iter_rows(max_row=3 * MAX_SIZES, max_col=50, values_only=True) for sheet in book]
        return [(_clean([(line, list(row)) for line, row in enumerate(rows, 1)]), "") for rows in sheets]
    except Exception as error:  # openpyxl raises whatever its zip and XML readers raise.
        raise fault(path, None, f"this is not a readable .xlsx file: {error}") from None


def _words(heading: Cell) -> str:
    plain = unicodedata.normalize("NFKD", str(heading)[:200].lower())
    return " ".join(re.findall(r'[a-z]+|[$€£ø⌀"″]', re.sub(r"[\u0300-\u036f]", "", plain)))


def _columns(path: Path, line: int, cells: list[Cell]) -> dict[str, int] | None:
    found: dict[str, list[int]] = {}
    for place, cell in enumerate(cells):
        role = next((role for role, form in _HEADINGS.items() if re.search(form, _words(cell))), None)
        if role:
            found.setdefault(role, []).append(place)
    if "diameter" not in found or "cost" not in found:
        return None
    for role, best in (("diameter", r"inner|inside|internal|bore"), ("diameter", "diam"), ("cost", r"unit|per")):
        found[role] = [place for place in found[role] if re.search(best, _words(cells[place]))] or found[role]
    for role in ("diameter", "cost"):
        if len(found[role]) > 1:
            names = " and ".join(shown(str(cells[place])) for place in found[role])
            raise fault(path, line, f"{names} could each be the {role}: keep one, or rename the other")
    return {role: places[0] for role, places in found.items()}


def _unit_in(text: Cell) -> str | None:
    """The last unit of length that a heading or a cell names."""
    units = [unit for word in _words(text).split() if (unit := unit_named(word)) in METRES]
    return units[-1] if units else None


def _digits(cell: str) -> str:
    """A cell without its currency, unit and spacing."""
    bare = re.sub(r"(?i)\s*(?:(?:/|per)\s*)?(?:mm|cm|km|m|inch(?:es)?|in|ft|[\"″])\.?$", "", cell[:100])
    return re.sub(r"[\s'’]", "", _CURRENCY.sub("", re.sub(r"^(DN|[Øø⌀])", "", bare))).replace("−", "-")


def _decimal_mark(numbers: list[str], default: str) -> str:
    """The mark that the cells themselves show to be decimal. A lone one before three digits shows nothing."""
    for number in numbers:
        marks = re.findall("[.,]", number)
        if len(marks) > 1:
            return marks[-1] if marks[-1] != marks[0] else {".": ",", ",": "."}[marks[0]]
        if marks and not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", number):
            return marks[0]
    return default


def _number(cell: Cell, mark: str, role: str) -> float:
    if isinstance(cell, float):
        return cell
    digits = _digits(cell)
    if not mark and re.search("[.,]", digits):
        raise InputError(f"the {role} {shown(cell)} could be thousands or decimals: write it so that it shows")
    group = "." if mark == "," else ","
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark or '.'}\d*)?", digits):
        digits = digits.replace(group, "")
    try:
        value = float(digits.replace(",", ".")) if "_" not in digits else math.nan
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"the {role} must be a number, not {shown(cell)}")
    return value


def _catalog(path: Path, header: list[Cell], columns: dict[str, int], table: Table, mark: str) -> Catalog:
    rows = [
        (line, {role: cells[place] if place < len(cells) else "" for role, place in columns.items()})
        for line, cells in table
    ]
    for line, cells in table:
        if mark and len(cells) > len(header) and _looks_numeric(cells[-1]):
            raise fault(path, line, f"{shown(str(cells[-1]))} has no heading: does a number hold a bare comma?")
    headings = {role: [header[columns[role]]] for role in ("diameter", "cost")}
    if rows and not any(re.search(r"\d", str(rows[0][1][role])) for role in headings):
        units_row = rows.pop(0)[1]
        headings = {role: [*heading, units_row[role]] for role, heading in headings.items()}
    if not rows or len(rows) > MAX_SIZES:
        raise fault(path, None, f"the catalogue has over {MAX_SIZES:,} sizes" if rows else "the catalogue is empty")
    texts = [cell for _, row in rows for role, cell in row.items() if role != "name" and isinstance(cell, str)]
    mark = _decimal_mark([_digits(text) for text in texts], mark)

    sizes: dict[tuple, tuple[int, Size]] = {}
    for line, row in rows:
        try:
            roughness = _number(row["roughness"], mark, "roughness") if row.get("roughness", "") != "" else None
            diameter, cost = (_number(row[role], mark, role) for role in ("diameter", "cost"))
        except InputError as error:
            raise fault(path, line, str(error)) from None
        name = row.get("name", "")
        size = Size(diameter, cost, roughness, f"{name:g}" if isinstance(name, float) else name)
        if wrong := size_fault(size):
            raise fault(path, line, wrong)
        first_line, first = sizes.setdefault((diameter, roughness, size.name), (line, size))
        if first != size:
            raise fault(path, line, f"the diameter {diameter:g} has another price on line {first_line}")

    def unit(role: str) -> str | None:
        cells = [*headings[role], *(row[role] for _, row in rows)]
        units = sorted({unit for cell in cells if (unit := _unit_in(cell))})
        if len(units) > 1:
            raise fault(path, rows[0][0], f"the {role} column mixes {' and '.join(units)}")
        return units[0] if units else None

    priced = " ".join(str(cell).replace("_", " ") for cell in (*headings["cost"], rows[0][1]["cost"]))
    currency = next((sign for sign in _CURRENCY.findall(priced) if sign not in _NOT_CURRENCIES), "")
    ordered = sorted((size for _, size in sizes.values()), key=lambda size: (size.diameter, size.unit_cost))
    return Catalog(tuple(ordered), unit("diameter"), unit("cost"), currency)
