"""The figure in a cell. It counts only if every word beside it is understood."""

import re
from collections.abc import Iterable

from wdn_gym.errors import InputError, shown
from wdn_gym.formulation.catalogs.sheets import ERROR, Cell
from wdn_gym.formulation.catalogs.terms import RATING, folded, terms_in

# The kinds of word that may stand beside each kind of figure.
SIZE = frozenset({"plain", "unit", "length", "diameter", "nominal", "inside", "outside", "piece"})
MONEY = frozenset({"currency", "multiple", "length", "across", "piece", "unit_price"})
_FRACTION = r"(?:(\d{1,3})[ -]+)?(\d\d?) ?/ ?(2|4|8|16|32|64)(?!\d| ?[mf])"
_NUMBER = r"(?:(?<![a-z])[-+] ?)?(?:\d|(?<![a-z])[.,](?=\d))(?:\d|[.,](?=\d)|[ '](?=\d{3}(?!\d)))*(?:e[-+]?\d\d?)?"


def split(cell: Cell) -> tuple[str, str]:
    """The first figure that is no pressure class, and the words around it."""
    text = re.sub(rf"\b(?:{RATING})", "", folded(cell))
    found = re.search(rf"{_FRACTION}|{_NUMBER}", text)
    return (found[0], f"{text[: found.start()]} {text[found.end() :]}".strip()) if found else ("", text)


def is_figure(cell: Cell, kinds: frozenset[str] = SIZE | MONEY) -> bool:
    figure, words = split(cell)
    is_length = re.search(r"(?:/|per) ?$", folded(cell).partition(figure or "\0")[0])  # As in "€/100 m".
    return bool(figure) and not is_length and terms_in(words).keys() <= kinds


def may_be_figure(cell: Cell, kinds: frozenset[str]) -> bool:
    """Whether it is one, or is a formula or an error in the place of one."""
    return is_figure(size_and_wall(cell)[0], kinds) or re.match(f"=|{ERROR}", str(cell)) is not None


def is_fraction(cell: Cell) -> bool:
    return re.fullmatch(_FRACTION, split(cell)[0]) is not None


def size_and_wall(cell: Cell) -> tuple[Cell, Cell]:
    """The two parts of a cell such as "110 x 10". Any other has no wall."""
    parts = re.split(r'(?<=[\dm"])\s*[xX×]\s*(?=\d)', cell, maxsplit=1) if isinstance(cell, str) else []
    return (parts[0], parts[1]) if len(parts) == 2 else (cell, "")


def decimal_mark(cells: Iterable[Cell]) -> str:
    """The mark that the cells themselves show to be decimal. A lone one before three digits shows nothing."""
    for part in (part for cell in cells for part in size_and_wall(cell) if isinstance(part, str) and is_figure(part)):
        figure = split(part)[0]
        marks = re.findall("[.,]", figure)
        if len(marks) > 1:
            return marks[-1] if marks[-1] != marks[0] else {".": ",", ",": "."}[marks[0]]
        if marks and not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", figure):
            return marks[0]
    return ""


def number(cell: Cell, mark: str, what: str, kinds: frozenset[str] = SIZE) -> float:
    if isinstance(cell, float):
        return cell
    if cell.startswith("="):
        raise InputError(f"the {what} is a formula with no stored value: open the file in a spreadsheet, and save it")
    figure = split(cell)[0] if is_figure(cell, kinds) else ""
    if fraction := re.fullmatch(_FRACTION, figure):
        whole, above, below = (int(part or 0) for part in fraction.groups())
        if above >= below:  # Such as 11/2, which might be 1 1/2.
            raise InputError(f"the {what} {shown(cell)} is no proper fraction: write it as 1 1/2 is written")
        return whole + above / below
    digits = re.sub("[ ']", "", figure)
    if not mark and re.search("[.,]", digits):
        raise InputError(f"the {what} {shown(cell)} could be thousands or decimals: write it so that it shows")
    group = "." if mark == "," else ","
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{2,3}})*\{group}\d{{3}}(\{mark or '.'}\d*)?", digits):
        digits = digits.replace(group, "")
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        raise InputError(f"the {what} must be a number, not {shown(cell)}") from None
