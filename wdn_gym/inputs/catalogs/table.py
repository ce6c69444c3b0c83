"""A price list in a sheet: which rows are sizes, and the text around them."""

import re
from dataclasses import dataclass, field

from wdn_gym.inputs.catalogs.cells import decimal_mark, folded, has_figure, looks_numeric, text_of
from wdn_gym.inputs.catalogs.headings import DIAMETERS, Columns, columns_of, find_header
from wdn_gym.inputs.catalogs.sheets import Cell, Line, Sheet

_TOTAL = r"(sub|grand)?[ -]?(totals?|totale|totaal)\b|(sum|summe|gesamt|somme|suma|average|mean)\b"


@dataclass(frozen=True)
class Item:
    """One size. `section` is the text that last came before it within the table."""

    line: int
    cells: list[Cell]
    section: str

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Table:
    """`notes` are the sheet's name and the text around the table. `ended` is the line where another table begins."""

    sheet: Sheet
    line: int
    headings: list[str]
    columns: Columns
    notes: list[str] = field(default_factory=list)
    items: list[Item] = field(default_factory=list)
    totals: list[int] = field(default_factory=list)
    ended: int | None = None
    mark: str = ""

    def of(self, *roles: str) -> list[int]:
        return [column for role in roles for column in self.columns.get(role, ())]

    def text_beside(self, item: Item) -> list[str]:
        """An item's cells that hold no figure of a known kind, such as its name."""
        figures = self.of(*DIAMETERS, "cost", "wall", "lining", "roughness", "weight", "other")
        return [cell for k, cell in enumerate(item.cells) if k not in figures and isinstance(cell, str) and cell]


def as_text(cells: list[Cell]) -> str:
    return ", ".join(text_of(cell) for cell in cells if cell != "")


def find_table(sheet: Sheet, price_column: str | None) -> Table | None:
    header = find_header(sheet, price_column)
    if header is None:
        return None
    width = _block_width(header.headings)
    columns = {role: kept for role, places in header.columns.items() if (kept := [k for k in places if k < width])}
    headings = [f"{text} {sheet.formats.get(k, '')}".strip() for k, text in enumerate(header.headings[:width])]
    table = Table(sheet, sheet.lines[header.first][0], headings, columns)
    table.notes = [sheet.name, *(as_text(cells) for _, cells in sheet.lines[: header.first])]
    repeated = [cells for _, cells in sheet.lines[header.first : header.last + 1]]
    lines = [(line, cells) for line, cells in sheet.lines[header.last + 1 :] if cells not in repeated]
    if width < len(header.headings):
        starts = range(0, len(header.headings), width)
        lines = [(line, block) for k in starts for line, cells in lines if any(block := cells[k : k + width])]
    _read_rows(table, lines)
    return table


def _block_width(headings: list[str]) -> int:
    """Of each block, where one list is set in several side by side."""
    for width in range(2, len(headings) - 1):
        if all(text == headings[k % width] for k, text in enumerate(headings)):
            return width
    return len(headings)


def bare_table(sheet: Sheet) -> Table | None:
    """Two columns of numbers without headings: diameters and prices."""
    if not sheet.lines or any(len(cells) != 2 or not looks_numeric(cells[0]) for _, cells in sheet.lines):
        return None
    table = Table(sheet, sheet.lines[0][0], ["", ""], {"diameter": [0], "cost": [1]})
    _read_rows(table, sheet.lines)
    return table


def _read_rows(table: Table, lines: list[Line]) -> None:
    sized = table.of(*DIAMETERS)
    remarks: list[str] = []
    section = ""
    for line, cells in lines:
        item = Item(line, cells, ", ".join(remarks[-3:]) or section)
        filled = [cell for cell in cells if cell != ""]
        figures = any(has_figure(item[k]) for k in sized + table.of("cost"))
        if figures and any(re.match(_TOTAL, folded(cell)) for cell in filled):
            table.totals.append(line)
        elif _is_remark(filled):
            remarks.append(as_text(cells))
        elif table.items and not figures and columns_of(cells, None):
            table.ended = line
            remarks = remarks[:-1]  # The last is the other table's title.
            break
        else:
            table.items.append(_with_merged_size(table, item))
            section, remarks = item.section, []
    table.notes += remarks
    numeric = table.of(*DIAMETERS, "cost", "wall", "lining", "sdr", "roughness", "length")
    table.mark = decimal_mark((item[k] for item in table.items for k in numeric), table.sheet.mark)


def _with_merged_size(table: Table, item: Item) -> Item:
    """A row with a class and no size has the size above it, as under a merged cell."""
    if not table.items or all(item[k] == "" for k in table.of("class", "sdr")):
        return item
    merged = table.of("outside", "diameter")
    cells = [table.items[-1][k] if k in merged and cell == "" else cell for k, cell in enumerate(item.cells)]
    return Item(item.line, cells, item.section)


def _is_remark(filled: list[Cell]) -> bool:
    """Text within the table, which is no size that lacks its price."""
    if len(filled) == 1:
        return re.search(r"[^\W\d]{2}", re.sub(r"(?i)\b(dn|od)|mm|in(ch)?\b", "", text_of(filled[0]))) is not None
    is_sentence = text_of(filled[0]).count(" ") > 2 or str(filled[0]).partition(" ")[0].endswith(":")
    return is_sentence and sum(map(has_figure, filled)) < 2  # Commas have split it.
