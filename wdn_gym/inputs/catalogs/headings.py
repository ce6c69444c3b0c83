"""Finding a price list's header, which may take two rows, and what each of its columns holds."""

import re
from dataclasses import dataclass

from wdn_gym.inputs.catalogs.cells import folded, has_figure, is_same, text_of, words
from wdn_gym.inputs.catalogs.sheets import Cell, Sheet

DIAMETERS = ("inside", "outside", "diameter")
_UNIT = r'( mm| cm| m| in| inch| inches| ")?'
_MONEY = r"cost|price|prix|preis|kosten|precio|prezzo|preco|cout|custo|[$€£]|\b(rate|usd|eur|gbp|mrp|pvp|pu ht)\b"
# What a heading's words show its column to hold. The first that fits counts.
_ROLES = {
    "roughness": r"rough|hazen|manning|rugos|rauh|rauig|^(c|hw|h w|ks?|c (factor|value|hw)|hw c)( mm)?$",
    "per": r"^(units?|uom|per|pe|me|sold (by|per|in)|unit of (measure|sale)|(preis|mengen)?einheit|unite|unidad)$"
    r"|^pric(e|ed|ing) (unit|basis|per)$",
    "other": r"currency|discount|tolerance|stock|\b(qty|quantity)\b",
    "cost": _MONEY,
    "weight": r"weight|gewicht|\b(kg|lbs?|mass)\b",
    "lining": r"lining|mortar|auskleid|revest",
    "wall": rf"wall|thick|wandd|wandst|espes|epaiss|spess|\b(thk|wt)\b|^(e|en|ep|e min|s|t){_UNIT}$",
    "inside": r"\b(inner|inside|internal|int|interi[eo]u?r|interno|id|i d|d ?i)\b|innen|(?<!nominal )\bbore\b",
    "outside": r"\b(outer|outside|external|ext|exteri[eo]u?r|esterno|externo|od|o d)\b|aussen"
    rf"|^(d ?[aeo]|d?ips|ciod){_UNIT}$",
    "diameter": r"diam|durchmesser|nennweite|abmessung|\b(dia|dn|nb|nps|bore|size|d|dimension(?! ratio))\b|[ø⌀]",
    "sdr": r"\b(s?dr|rde)\b|dimension ratio",
    "class": r"\b(class|classe|clase|klasse|pn|rating|schedule|sch)\b|pressure|druck|presion|pression",
    "length": r"length|lange|longueur|longitud|lunghezza|^(coil|roll|rollo|stick|barra|ring|couronne|pack) (m|ft)$",
    "name": r"name|label|descr|material|product|\b(nom|type|code|item)\b",
}
_MOST_TITLE_LINES = 50
Columns = dict[str, list[int]]


@dataclass(frozen=True)
class Header:
    """It takes the sheet's rows from `first` to `last`, counting only those that are not empty."""

    first: int
    last: int
    headings: list[str]
    columns: Columns


def _role(heading: Cell) -> str | None:
    text = words(heading)
    if re.fullmatch(r"(?i)(dn|od|[$€£ø])? ?[\d.,]+ ?[$€£]?", text_of(heading)):
        return None
    if re.search(r"\b(item|product|part|article|size) id$", text):
        return "name"
    role = next((role for role, form in _ROLES.items() if re.search(form, text)), None)
    if role == "other" and re.search(r"price|cost", text) and "currency" not in text:
        return "cost"  # "Price after discount"
    if role == "per" and re.search(r"\d", str(heading)):
        return "cost"  # "Price per 100"
    if role == "wall" and re.search(r" x |×", folded(heading)):
        return "outside"  # "Outside diameter x wall"
    return role


def columns_of(cells: list, price_column: str | None) -> Columns | None:
    """None unless the cells head both a diameter and a price."""
    columns: Columns = {}
    for place, cell in enumerate(cells):
        role = "cost" if price_column and is_same(cell, price_column) else _role(cell)
        if role:
            columns.setdefault(role, []).append(place)
    for place in columns.get("diameter", [])[:] if len(columns.get("diameter", ())) > 1 else ():
        if re.fullmatch(rf"d{_UNIT}", words(cells[place])):  # Beside DN, d is the outside diameter.
            columns["diameter"].remove(place)
            columns.setdefault("outside", []).append(place)
    return columns if "cost" in columns and not columns.keys().isdisjoint(DIAMETERS) else None


def _stacked(upper: list[Cell], lower: list[Cell]) -> list[str]:
    """Two rows as one. An upper cell spans the empty ones to its right, as a merged cell does."""
    headings = []
    spanning = ""
    for place in range(max(len(upper), len(lower))):
        above, below = (text_of(row[place]) if place < len(row) else "" for row in (upper, lower))
        spanning = above or (spanning if below else "")
        headings.append(f"{spanning} {below}".strip())
    return headings


def _is_data(cells: list[Cell]) -> bool:
    figures = [cell for cell in cells if has_figure(cell) and not re.match(r"(?i)pn|s?dr|sch", str(cell))]
    return len(figures) > 1 or any(isinstance(cell, float) or cell.replace(".", "").isdigit() for cell in figures)


def find_header(sheet: Sheet, price_column: str | None) -> Header | None:
    """A title can have a heading's words, so the header is the last that fits before the figures."""
    rows = [cells for _, cells in sheet.lines[:_MOST_TITLE_LINES]]
    found = None
    for last, cells in enumerate(rows):
        alone = columns_of(cells, price_column)
        if not alone and _is_data(cells):
            if found:
                break
            continue
        headings = list(map(text_of, cells))
        above = rows[last - 1] if last else []
        repeats = len(set(filter(None, headings))) < len(list(filter(None, headings)))
        if len(above) > 1 and len(cells) > 1 and (not alone or (repeats and "" in above)):
            stacked = _stacked(above, cells)
            if (not found or found.last == last - 1) and (columns := columns_of(stacked, price_column)):
                found = Header(last - 1, last, stacked, columns)
                continue
        if alone and (not found or headings != found.headings):
            found = Header(last, last, headings, alone)
    return found
