"""The cells of a CSV file or a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wdn_gym.errors import InputError, fault
from wdn_gym.files import decode, read_bytes, split_lines

MAX_CATALOG_BYTES = 5_000_000
MAX_ROWS, MAX_COLUMNS, MAX_SHEETS = 10_000, 100, 200
ERROR = r"#(?:N/[AD]|NV|[^\W\d][\w/]*[!?])"  # As Excel shows one, such as #REF!.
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
    """A workbook's sheets, or a text as each separator splits it. Only the right one leaves headings over figures."""
    data = read_bytes(path, MAX_CATALOG_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise fault(path, None, "this is an old Excel file: save it as .xlsx or CSV")
    try:
        return _workbook(data) if data.startswith(b"PK\x03\x04") else list(_delimited(decode(data, path)[0]))
    except Exception as error:  # openpyxl raises whatever its zip and XML readers raise.
        raise fault(path, None, f"this is no readable table: {error}") from None


def _lines(rows: Iterable[tuple[int, Iterable]]) -> list[Line]:
    """Without empty rows, or empty cells at their ends."""
    lines = []
    for number, row in rows:
        cells: list[Cell] = [
            float(x) if type(x) in (int, float) else str(x or "").strip().strip("\x1a\ufeff\u200b")[:500] for x in row
        ]
        while cells and cells[-1] == "":
            cells.pop()
        lines += [(number, cells)] if cells else []
    return lines


def _delimited(text: str) -> Iterator[Sheet]:
    comment = rf"(?!{ERROR})#\s*[^\W\d]"
    lines = ["" if re.match(comment, line) else line for line in split_lines(text.replace("\0", ""))]
    for separator in ";\t|, ":
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        yield Sheet(_lines((reader.line_num, row) for row in reader), "." if separator == "," else "")


def _workbook(data: bytes) -> list[Sheet]:
    import openpyxl

    if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 10 * MAX_CATALOG_BYTES:
        raise InputError("it unpacks to too much")
    with warnings.catch_warnings(action="ignore"):  # Of styles and extensions, which we do not read.
        values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        if len(values.worksheets) > MAX_SHEETS:
            raise InputError(f"it has over {MAX_SHEETS} sheets")
        return list(map(_sheet, values.worksheets, openpyxl.load_workbook(io.BytesIO(data)).worksheets))


def _sheet(values: Any, whole: Any) -> Sheet:
    """`whole` is the same sheet with its formulas and its layout. A formula with no stored value is kept as text."""
    formats: dict[int, str] = {}

    def value(cell: Any) -> Any:
        if cell.value is None and cell.data_type == "n" and hasattr(cell, "row"):
            return "=" if whole.cell(cell.row, cell.column).data_type == "f" else None
        if type(cell.value) in (int, float):
            literals = re.findall(r'\\(.)|"([^"]*)"|\[\$([^]-]*)|([$€£])', cell.number_format.partition(";")[0])
            formats.setdefault(cell.column - 1, "".join(map("".join, literals)).strip())
        return cell.value

    values.reset_dimensions()
    lines = _lines((number, map(value, row)) for number, row in enumerate(values.iter_rows(), 1))
    rows = frozenset(number for number, row in whole.row_dimensions.items() if row.hidden)
    columns = frozenset(k for c in whole.column_dimensions.values() if c.hidden for k in range(c.min - 1, c.max))
    return Sheet(lines, "", whole.title, whole.sheet_state != "visible", rows, columns, formats)
