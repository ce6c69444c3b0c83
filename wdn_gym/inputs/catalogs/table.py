"""Finding a price list in a sheet: its headings, what each column holds, and which rows are sizes."""

import re
from dataclasses import dataclass, field

from wdn_gym.inputs.catalogs.cells import decimal_mark, folded, text_of, words
from wdn_gym.inputs.catalogs.sheets import Cell, Sheet

_UNIT = r'( mm| cm| m| in| inch| inches| ")?'
# What a heading's words show its column to hold. The first that fits counts.
_ROLES = {
    "roughness": r"rough|hazen|manning|rugos|rauh|rauig|^(c|hw|h w|ks?|c (factor|value|hw)|hw c)( mm)?$",
    "other": r"weight|gewicht|\b(kg|lbs?|mass|qty|quantity|currency|discount|tolerance|stock)\b",
    "cost": r"cost|price|prix|preis|kosten|precio|prezzo|preco|cout|custo|\brate\b|[$€£]|\b(usd|eur|gbp)\b",
    "wall": rf"wall|thick|wandd|wandst|espes|epaiss|spess|\b(thk|wt)\b|^(e|en|e min|s|t){_UNIT}$",
    "inside": r"\b(inner|inside|internal|int|interi[eo]u?r|interno|id|i d|d ?i)\b|innen|(?<!nominal )\bbore\b",
    "outside": rf"\b(outer|outside|external|ext|exteri[eo]u?r|esterno|externo|od|o d)\b|aussen|^(d ?[aeo]){_UNIT}$",
    "diameter": r"diam|durchmesser|nennweite|\b(dia|dn|nb|nps|bore|size|d)\b|[ø⌀]",
    "sdr": r"\bs?dr\b|dimension ratio",
    "class": r"\b(class|classe|clase|klasse|pn|rating|schedule|sch)\b|pressure|druck|presion|pression",
    "length": r"length|lange|longueur|longitud|lunghezza",
    "per": r"^(units?|uom|per|sold (by|per|in)|unit of (measure|sale)|einheit|unite|unidad)$",
    "name": r"name|label|descr|material|product|\b(nom|type|code|item)\b",
}
DIAMETERS = ("inside", "outside", "diameter")
_TOTAL = r"(sub|grand)?[ -]?(totals?|totale|totaal)\b|(sum|summe|gesamt|somme|suma|average|mean)\b"
_MOST_TITLE_LINES = 50


@dataclass(frozen=True)
class Item:
    """One row of sizes. `section` is the line of text that last came before it within the table."""

    line: int
    cells: list[Cell]
    section: str

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Table:
    """`notes` are the sheet's name and the text above and below the table."""

    sheet: Sheet
    line: int
    headings: list[str]
    columns: dict[str, list[int]]
    notes: list[str] = field(default_factory=list)
    items: list[Item] = field(default_factory=list)
    totals: list[int] = field(default_factory=list)
    mark: str = ""

    def of(self, *roles: str) -> list[int]:
        return [column for role in roles for column in self.columns.get(role, ())]


def is_same(first: Cell, second: Cell) -> bool:
    """Whether two names are one, whatever their case and spacing."""
    return re.sub(r"\s", "", folded(text_of(first))) == re.sub(r"\s", "", folded(text_of(second)))


def _role(heading: Cell) -> str | None:
    text = words(heading)
    if re.search(r"\b(item|product|pipe|part|article|size) id\b", text) and not re.search(rf"id{_UNIT[:-1]}$", text):
        return "name"
    roles = [role for role, form in _ROLES.items() if re.search(form, text)]
    if "cost" in roles and roles[0] == "other" and re.search(r"price|cost|[$€£]", text) and "currency" not in text:
        return "cost"
    if roles[:1] == ["wall"] and re.search(r" x |×", folded(heading)):  # "Outside diameter x wall"
        return "outside"
    return roles[0] if roles else None


def _columns(cells: list[Cell], price_column: str | None) -> dict[str, list[int]] | None:
    columns: dict[str, list[int]] = {}
    for place, cell in enumerate(cells):
        role = "cost" if price_column and is_same(cell, price_column) else _role(cell)
        if role:
            columns.setdefault(role, []).append(place)
    return columns if "cost" in columns and not columns.keys().isdisjoint(DIAMETERS) else None


def _has_figure(cell: Cell) -> bool:
    return isinstance(cell, float) or re.match(r"[^\w/]*(?:[A-Za-z]{1,3}\W*)?[\d¼-¾⅛-⅞]", cell) is not None


def _as_text(cells: list[Cell]) -> str:
    return ", ".join(text_of(cell) for cell in cells if cell != "")


def find_table(sheet: Sheet, price_column: str | None) -> Table | None:
    lines = sheet.lines
    headers = [k for k, (_, cells) in enumerate(lines[:_MOST_TITLE_LINES]) if _columns(cells, price_column)]
    if not headers:
        return None
    # A title can have a heading's words, so the header is the last of them before the figures.
    figures = (k for k in range(headers[0] + 1, len(lines)) if sum(map(_has_figure, lines[k][1])) > 1)
    first_figures = next((k for k in figures if k not in headers), len(lines))
    place = max(k for k in headers if k < first_figures)
    line, header = lines[place]
    table = Table(sheet, line, list(map(text_of, header)), _columns(header, price_column) or {})
    table.notes = [sheet.name, *(_as_text(cells) for _, cells in lines[:place])]
    _read_rows(table, place + 1)
    return table


def bare_table(sheet: Sheet) -> Table | None:
    """Two columns of numbers without headings: diameters and prices."""
    if not sheet.lines or any(len(cells) != 2 or not looks_numeric(cells[0]) for _, cells in sheet.lines):
        return None
    table = Table(sheet, sheet.lines[0][0], ["", ""], {"diameter": [0], "cost": [1]})
    _read_rows(table, 0)
    return table


def looks_numeric(cell: Cell) -> bool:
    return isinstance(cell, float) or re.fullmatch(r"[\d.,]+", cell) is not None


def _read_rows(table: Table, start: int) -> None:
    header = list(table.headings)
    sized, priced = table.of(*DIAMETERS), table.of("cost")
    section: list[str] = []
    heading_of_section = ""
    for place, (line, cells) in enumerate(table.sheet.lines[start:]):
        item = Item(line, cells, ", ".join(section) or heading_of_section)
        filled = [cell for cell in cells if cell != ""]
        if list(map(text_of, cells)) == header:
            continue
        if any(re.match(_TOTAL, folded(cell)) for cell in filled) and any(_has_figure(item[k]) for k in sized + priced):
            table.totals.append(line)
        elif (
            place == 0 and len(filled) > 1 and not any(_has_figure(item[k]) for k in sized) and _are_units(item, priced)
        ):
            table.headings = [f"{heading} {text_of(item[k])}".strip() for k, heading in enumerate(table.headings)]
        elif _is_remark(filled):
            section.append(_as_text(cells))
        else:
            table.items.append(item)
            heading_of_section, section = item.section, []
    table.notes += section
    numeric = table.of(*DIAMETERS, "cost", "wall", "sdr", "roughness", "length")
    table.mark = decimal_mark((item[k] for item in table.items for k in numeric), table.sheet.mark)


def _are_units(item: Item, priced: list[int]) -> bool:
    return not any(looks_numeric(item[k]) for k in priced)


def _is_remark(filled: list[Cell]) -> bool:
    """Text within the table, which is no size that lacks its price."""
    if len(filled) == 1:
        return re.search(r"[^\W\d]{2}", re.sub(r"(?i)\b(dn|od)|mm|in(ch)?\b", "", text_of(filled[0]))) is not None
    return not any(map(_has_figure, filled)) and " " in text_of(filled[0])  # A sentence that commas have split.
