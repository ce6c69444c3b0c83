"""A price list in a sheet: its headings, which rows are sizes, and the text around them."""

import re
from dataclasses import dataclass, field

from wdn_gym.formulation.catalogs.cells import decimal_mark, is_figure, size_and_wall
from wdn_gym.formulation.catalogs.columns import DIAMETERS, Column, column_of
from wdn_gym.formulation.catalogs.sheets import Cell, Line, Sheet
from wdn_gym.formulation.catalogs.terms import folded, text_of

_TOTAL = r"(sub|grand)?[ -]?(totals?|totale|totaal)\b|(sum|summe|gesamt|somme|suma|average|mean)\b"
_MOST_TITLE_LINES = 50
Named = tuple[str | None, str | None]  # The headings of the diameters and of the prices, where the user gave them.


@dataclass(frozen=True, eq=False)
class Item:
    """One size. `section` is the text that last came before it within the table."""

    line: int
    cells: list[Cell]
    section: str

    def __getitem__(self, column: Column) -> Cell:
        return self.cells[column.place] if column.place < len(self.cells) else ""


@dataclass
class Table:
    """`notes` are the sheet's name and the text around the table. `ended` is the line where another table begins."""

    sheet: Sheet
    line: int
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    items: list[Item] = field(default_factory=list)
    totals: list[int] = field(default_factory=list)
    ended: int | None = None
    _marks: dict[Column, str] = field(default_factory=dict)

    def of(self, *roles: str) -> list[Column]:
        return [column for role in roles for column in self.columns if column.role == role]

    def holding_figures(self, *roles: str) -> list[Column]:
        """Without the columns that are empty or hold only words, such as "Wall type"."""
        return [c for c in self.of(*roles) if any(re.search(r"[\d=#¼-¾]", str(item[c])) for item in self.items)]

    def mark(self, column: Column) -> str:
        """The decimal mark: as the column shows it, or else the other figures, or else the file's format."""
        if not self._marks:
            self._marks = {each: decimal_mark(item[each] for item in self.items) for each in self.columns}
        figures = self.of(*DIAMETERS, "price", "wall", "lining", "sdr", "roughness", "length")
        return next(filter(None, map(self._marks.get, [column, *figures])), self.sheet.mark)

    def text_beside(self, item: Item) -> list[str]:
        """An item's cells that hold no figure of a known kind, such as its name."""
        figures = [c.place for c in self.of(*DIAMETERS, "price", "wall", "lining", "roughness", "other")]
        return [cell for k, cell in enumerate(item.cells) if k not in figures and isinstance(cell, str) and cell]


def as_text(cells: list[Cell]) -> str:
    return ", ".join(text_of(cell) for cell in cells if cell != "")


def figures_in(cells: list[Cell]) -> int:
    return sum(is_figure(size_and_wall(cell)[0]) for cell in cells)


def _is_header(cells: list, named: Named = (None, None)) -> bool:
    """Whether one cell may head diameters, and another prices."""
    columns = [column_of(place, text_of(cell)) for place, cell in enumerate(cells)]
    sizes, prices = (
        {c for c in columns if c.role in roles or (name and folded(name) in folded(c.heading))}
        for roles, name in zip((DIAMETERS, ["price"]), named, strict=True)
    )
    return bool(sizes and prices) and len(sizes | prices) > 1


def _stacked(upper: list[Cell], lower: list[Cell]) -> list[str]:
    """Two rows as one. An upper cell spans the empty ones to its right, as a merged cell does."""
    headings = []
    spanning = ""
    for place in range(max(len(upper), len(lower))):
        above, below = (text_of(row[place]) if place < len(row) else "" for row in (upper, lower))
        spanning = above or (spanning if below else "")
        headings.append(f"{spanning} {below}".strip())
    return headings


def _find_header(rows: list[list[Cell]], named: Named) -> tuple[slice, list[str]] | None:
    """Its one or two rows, and its headings. A title can have a heading's words, so it is the last before figures."""
    found = None
    for last, cells in enumerate(rows[:_MOST_TITLE_LINES]):
        alone = _is_header(cells, named)
        if not alone and figures_in(cells):
            if found:
                break
            continue
        headings = list(map(text_of, cells))
        above = rows[last - 1] if last else []
        repeats = len(set(filter(None, headings))) < len(list(filter(None, headings)))
        is_lower_row = len(above) > 1 and len(cells) > 1 and (not alone or (repeats and "" in above))
        if is_lower_row and (not found or found[0].stop == last) and _is_header(_stacked(above, cells), named):
            found = slice(last - 1, last + 1), _stacked(above, cells)
        elif alone and (not found or headings != found[1]):
            found = slice(last, last + 1), headings
    return found


def find_table(sheet: Sheet, named: Named) -> Table | None:
    rows = [cells for _, cells in sheet.lines]
    header = _find_header(rows, named)
    if header is None:
        return None
    span, headings = header
    # One list may be set in several blocks side by side.
    width = next(w for w in range(2, len(headings) + 1) if w >= len(headings) or headings[w:] == headings[:-w])
    width = width if width < len(headings) - 1 else len(headings)
    columns = [column_of(k, f"{text} {sheet.formats.get(k, '')}".strip()) for k, text in enumerate(headings[:width])]
    table = Table(sheet, sheet.lines[span.start][0], columns, [sheet.name, *map(as_text, rows[: span.start])])
    numbering = [str(place + 1) for place in range(len(headings))]  # Schedules of rates have "(1) (2) (3)" here.
    lines = [(line, cells) for line, cells in sheet.lines[span.stop :] if cells not in rows[span]]
    lines = [
        (line, cells)
        for line, cells in lines
        if [text_of(cell).strip("()-") for cell in cells] != numbering or len(cells) < 3
    ]
    if width < len(headings):
        starts = range(0, len(headings), width)
        lines = [(line, block) for k in starts for line, cells in lines if any(block := cells[k : k + width])]
    return _with_rows(table, lines)


def bare_table(sheet: Sheet) -> Table | None:
    """Two columns of numbers without headings: diameters and prices."""
    if not sheet.lines or any(len(cells) != 2 or not is_figure(cells[0], frozenset()) for _, cells in sheet.lines):
        return None
    return _with_rows(Table(sheet, sheet.lines[0][0], [column_of(0, "diameter"), column_of(1, "price")]), sheet.lines)


def _with_rows(table: Table, lines: list[Line]) -> Table:
    remarks: list[str] = []
    section = ""
    for line, cells in lines:
        item = Item(line, cells, ", ".join(remarks[-3:]) or section)
        figures = figures_in([item[column] for column in table.of(*DIAMETERS, "price") or table.columns])
        if figures and any(re.match(_TOTAL, folded(cell)) for cell in cells):
            table.totals.append(line)
        elif _is_remark([cell for cell in cells if cell != ""], figures):
            remarks.append(as_text(cells))
        elif table.items and not figures and _is_header(cells):
            table.ended = line
            remarks = remarks[:-1]  # The last is the other table's title.
            break
        else:
            if table.items and any(item[column] != "" for column in table.of("class", "sdr")):
                for column in table.of("outside", "diameter"):  # As under a merged cell, a size goes on down.
                    if item[column] == "" and column.place < len(cells):
                        cells[column.place] = table.items[-1][column]
            table.items.append(item)
            section, remarks = item.section, []
    table.notes += remarks
    return table


def _is_remark(filled: list[Cell], figures: int) -> bool:
    """Text within the table, which is no size that lacks its price. Commas may have split it."""
    first = text_of(filled[0])
    if len(filled) == 1:
        return not re.match(r"\W*(?:dn|od|ø)?\W*\d", folded(first)) or "piece" in column_of(0, first).terms
    return figures == 0 and (first.count(" ") > 2 or first.partition(" ")[0].endswith(":"))
