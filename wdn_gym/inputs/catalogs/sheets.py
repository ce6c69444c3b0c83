"""The cells of a CSV file or a workbook, as spreadsheets save them."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wdn_gym.errors import fault
from wdn_gym.files import decode, read_bytes, split_lines

MAX_CATALOG_BYTES = 5_000_000
MAX_ROWS, MAX_COLUMNS, MAX_SHEETS = 10_000, 100, 200
Cell = str | float
Line = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Sheet:
    """`mark` is the decimal mark that the format implies, if any. Only a workbook's sheets have names."""

    lines: list[Line]
    mark: str = ""
    name: str = ""
    hidden: bool = False
    hidden_lines: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    formats: dict[int, str] = field(default_factory=dict)  # Text that a column's number format adds, such as "/ft".


def read_sheets(path: Path) -> list[Sheet]:
    """A workbook's sheets, or a text split at each likely delimiter, the likeliest first."""
    data = read_bytes(path, MAX_CATALOG_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise fault(path, None, "this is an old Excel file: save it as .xlsx or CSV")
    sheets = _workbook(path, data) if data.startswith(b"PK\x03\x04") else _delimited(decode(data)[0])
    if not any(sheet.lines for sheet in sheets):
        raise fault(path, None, "the catalogue is empty")
    return sheets


def _cell(raw: Any) -> Cell:
    if type(raw) in (int, float) and abs(raw) < 1e300:
        return float(raw)
    return str(raw or "").strip().strip("\0\x1a\ufeff\u200b")[:500]


def _clean(rows: Iterable[tuple[int, Iterable]]) -> list[Line]:
    """Rows without empty ones, comments, or empty cells at their ends."""
    lines = []
    for number, raw in rows:
        cells = list(map(_cell, itertools.islice(raw, MAX_COLUMNS)))
        while cells and cells[-1] == "":
            cells.pop()
        if cells and not re.match(r"#\s*[^\W\d]", str(cells[0])):
            lines.append((number, cells))
        if len(lines) > MAX_ROWS:  # Enough to show that there are too many.
            break
    return lines


def _delimited(text: str) -> list[Sheet]:
    lines = split_lines(text.replace("\0", ""))
    sheets = []
    for delimiter, mark in ((",", "."), (" ", ""), ("|", ""), ("\t", ""), (";", "")):
        if delimiter != "," and delimiter not in text:
            continue
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            sheets.append((delimiter, Sheet(_clean((reader.line_num, row) for row in reader), mark)))
        except csv.Error:
            continue

    def likelihood(entry: tuple[str, Sheet]) -> tuple[bool, int]:
        delimiter, sheet = entry
        return delimiter != " ", sum(_is_data(cells) for _, cells in sheet.lines)

    return [sheet for _, sheet in sorted(sheets, key=likelihood, reverse=True)]


def _is_data(cells: list[Cell]) -> bool:
    form = r"[^\d;|\t]{0,4}\d[\d.,'\s/x×-]{0,30}[^\d;|\t]{0,6}"
    return sum(re.fullmatch(form, str(cell)) is not None for cell in cells) > 1


def _workbook(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(entry.file_size for entry in archive.infolist()) > 20 * MAX_CATALOG_BYTES:
            raise ValueError("it unpacks to too much")
        with warnings.catch_warnings(action="ignore"):  # Of styles and extensions, which we do not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            if len(book.worksheets) > MAX_SHEETS:
                raise ValueError(f"it has over {MAX_SHEETS} sheets")
            return [_sheet(sheet, archive.read(sheet._worksheet_path)) for sheet in book.worksheets]
    except Exception as error:  # openpyxl raises whatever its zip and XML readers raise.
        raise fault(path, None, f"this is not a readable .xlsx file: {error}") from None


def _literal(number_format: str) -> str:
    parts = re.findall(r'\\(.)|"([^"]*)"|\[\$([^]-]*)|([$€£])', number_format.partition(";")[0])
    return "".join("".join(part) for part in parts).strip()


def _sheet(sheet: Any, xml: bytes) -> Sheet:
    """Reading row by row, openpyxl does not say what is hidden, so that comes from the sheet's XML."""
    rows = []
    formats: dict[int, str] = {}
    for number, row in enumerate(sheet.iter_rows(max_row=MAX_ROWS + 1, max_col=MAX_COLUMNS), 1):
        rows.append((number, [cell.value for cell in row]))
        for column, cell in enumerate(row):
            if type(cell.value) in (int, float) and column not in formats:
                formats[column] = _literal(cell.number_format)
    lines = _clean(rows)
    hidden_lines: set[int] = set()
    hidden_columns: set[int] = set()
    for tag, text in re.findall(rb"<(?:\w{1,9}:)?(row|col) ([^<>]{0,999})>", xml):
        given = dict(re.findall(rb"(\w+)=[\"']([^\"']*)", text))
        if given.get(b"hidden") in (b"1", b"true") and tag == b"row":
            hidden_lines.add(int(given.get(b"r", 0)))
        elif given.get(b"hidden") in (b"1", b"true"):
            hidden_columns.update(range(max(int(given[b"min"]) - 1, 0), min(int(given[b"max"]), MAX_COLUMNS)))
    hidden = sheet.sheet_state != "visible"
    return Sheet(lines, "", sheet.title, hidden, frozenset(hidden_lines), frozenset(hidden_columns), formats)
