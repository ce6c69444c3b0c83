"""Numbers, units and currencies, as they stand in a price list's cells."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from wdn_gym.errors import InputError, shown
from wdn_gym.inputs.catalogs.sheets import Cell
from wdn_gym.inputs.units import METRES, unit_named

_CURRENCY = re.compile(r"(?:US|R|A|C|NZ)?[$€£¥₹]|\b(?:[A-Z]{3}|kr|zł)\b|(?<=\d)[A-Z]{3}\b")
_NOT_CURRENCIES = {"PVC", "PER", "PIPE", "SDR", "NET", "VAT", "GST", "TAX", "CLF", "FOR", "ALL", "NEW", "OLD", "GRP"}
_FRACTION = re.compile(r"(?:(\d{1,3})[\s-]+)?(\d\d?)\s*/\s*(2|4|8|16|32|64)")
_PER = r"(?:\b(?:per|pro|je|por|par|for|pour|the)\b|/)"
_AMOUNT = r"(\d{1,3}(?:[,. ]000)|\d{1,4}(?:[.,]\d\d?)?|hundred|thousand)"
_LENGTH = (
    r"(km|m|met(?:er|re|ro)s?|mtrs?|lm|ml|lfm|rm|ft|feet|foot|lf|l\.f\.?|clf|yd|yards?|['′])(?![a-z0-9²³])"  # Not m².
)
_BASIS = rf"(?:an? |one )?(?:{_AMOUNT}[\s-]*)?(?:(?:lin(?:ear|eal|\.)?|running)\s*)?{_LENGTH}"
_PIECE = r"\b(each|ea|lengths?|lgth|sticks?|pieces?|pcs?|coils?|rolls?|joints?|stuck|stange|barra)\b|(?:per|/) ?pipe\b"
_OTHER_UNITS = {"clf": (100.0, "ft"), "yd": (3.0, "ft"), "yard": (3.0, "ft"), "yards": (3.0, "ft")}


class Length(NamedTuple):
    """The length of pipe that a price is for. Without a unit, it is in the network's."""

    amount: float
    unit: str | None


def folded(cell: Cell) -> str:
    """In lower case, without accents."""
    plain = unicodedata.normalize("NFD", str(cell).casefold().replace("_", " "))
    return re.sub(r"[\u0300-\u036f]", "", plain)


def words(cell: Cell) -> str:
    return " ".join(re.findall(r'[a-z]+|[$€£ø⌀"″]', folded(cell).replace("''", '"').replace("”", '"')))


def text_of(cell: Cell) -> str:
    return f"{cell:g}" if isinstance(cell, float) else cell


def unit_in(cell: Cell) -> str | None:
    """The last unit of length that a heading or a cell names."""
    units = [unit for word in words(cell).split() if (unit := unit_named(word)) in METRES]
    return units[-1] if units else None


def currency_in(cells: Iterable[Cell]) -> str:
    text = " ".join(str(cell).replace("_", " ") for cell in cells)
    signs = [sign for sign in _CURRENCY.findall(text) if sign not in _NOT_CURRENCIES]
    return min(signs, key=str.isalpha, default="")


def length_in(cell: Cell, after_per: bool = False) -> Length | None:
    """The length in "per 6 m", "$/100 ft" or, unless it must come after such a word, "6 m length"."""
    text = folded(cell)
    found = re.search(rf"{_PER}\s*(?:(?:length|pipe|coil|stick) (?:of )?\(?)?{_BASIS}", text)
    if not found and not after_per:
        found = re.search(rf"(?<![a-z\d.,]){_BASIS}", text)
    if not found:
        return None
    digits = re.sub(r"[,. ]000$", "000", found[1] or "1").replace(",", ".")
    amount = float({"hundred": "100", "thousand": "1000"}.get(digits, digits))
    imperial = found[2][0] in "f'′" or found[2].replace(".", "") == "lf"
    times, unit = _OTHER_UNITS.get(found[2], (1.0, "ft" if imperial else "km" if found[2] == "km" else "m"))
    return Length(amount * times, unit) if amount and (found[1] or found[2] not in "'′") else None


def is_by_the_piece(cell: Cell) -> bool:
    return re.search(_PIECE, re.sub(r"unit (of )?length", "", folded(cell))) is not None


def is_by_weight(cell: Cell) -> bool:
    return re.search(rf"{_PER}\s*(kg|t|tons?|tonnes?|lbs?)\b", folded(cell)) is not None


def _digits(cell: str) -> str:
    """A cell without its currency, unit and label."""
    spelt = re.sub(r"[¼-¾⅛-⅞]", lambda sign: " " + unicodedata.normalize("NFKD", sign[0]), cell[:100])
    bare = re.sub(rf"(?i)\s*{_PER}\s*{_BASIS}.*|\s*(?:mm|cm|km|m|inch(?:es)?|in|ft|each|ea|''|[\"″”])\.?$", "", spelt)
    bare = re.sub(r"(?i)^(?:(?:DN|OD|ID|NPS|NB|S?DR|[Øø⌀])[\s/]*)+", "", bare)
    return _CURRENCY.sub("", bare).replace("−", "-").replace("⁄", "/").strip()


def size_and_wall(cell: Cell) -> tuple[Cell, Cell]:
    """The two parts of a cell such as "110 x 10". Any other has no wall."""
    parts = re.split(r'(?<=[\dm"])\s*[x×]\s*(?=\d)', cell, maxsplit=1) if isinstance(cell, str) else []
    return (parts[0], parts[1]) if len(parts) == 2 else (cell, "")


def is_fraction(cell: Cell) -> bool:
    return isinstance(cell, str) and _FRACTION.fullmatch(_digits(cell)) is not None


def decimal_mark(cells: Iterable[Cell], default: str) -> str:
    """The mark that the cells themselves show to be decimal. A lone one before three digits shows nothing."""
    for cell in (part for whole in cells for part in size_and_wall(whole)):
        digits = re.sub(r"[\s'’]", "", _digits(cell)) if isinstance(cell, str) else ""
        marks = re.findall("[.,]", digits) if re.fullmatch(r"[-+\d.,]+", digits) else []
        if len(marks) > 1:
            return marks[-1] if marks[-1] != marks[0] else {".": ",", ",": "."}[marks[0]]
        if marks and not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", digits):
            return marks[0]
    return default


def number(cell: Cell, mark: str, what: str) -> float:
    if isinstance(cell, float):
        return cell
    if fraction := _FRACTION.fullmatch(_digits(cell)):
        whole, above, below = (int(part or 0) for part in fraction.groups())
        if above >= below:  # Such as 11/2, which might be 1 1/2.
            raise InputError(f"the {what} {shown(cell)} is no proper fraction: write it as 1 1/2 is written")
        return whole + above / below
    digits = re.sub(r"[\s'’](?=\d{3}(?!\d))|(?<=[-+])\s|['′]$", "", _digits(cell))
    if not mark and re.search("[.,]", digits) and re.fullmatch(r"[-+\d.,]+", digits):
        raise InputError(f"the {what} {shown(cell)} could be thousands or decimals: write it so that it shows")
    group = "." if mark == "," else ","
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark or '.'}\d*)?", digits):
        digits = digits.replace(group, "")
    try:
        value = float(digits.replace(",", ".")) if "_" not in digits else math.nan
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"the {what} must be a number, not {shown(cell)}")
    return value
