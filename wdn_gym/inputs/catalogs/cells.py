"""Numbers, units and currencies, as they stand in a price list's cells."""

import math
import re
import unicodedata
from collections.abc import Iterable

from wdn_gym.errors import InputError, shown
from wdn_gym.inputs.catalogs.sheets import Cell
from wdn_gym.inputs.units import METRES, unit_named

_CURRENCY = re.compile(r"(?:US|R|A|C|NZ)?[$€£¥₹]|\bRs\b\.?|\b(?:[A-Z]{3}|kr|zł)\b|(?<=\d)[A-Z]{3}\b")
_NOT_CURRENCIES = {
    "PVC",
    "PER",
    "PIPE",
    "SDR",
    "NET",
    "VAT",
    "GST",
    "TAX",
    "CLF",
    "CFT",
    "MFT",
    "MRP",
    "PVP",
    "TTC",
    "FOR",
    "ALL",
    "NEW",
    "OLD",
    "GRP",
}
_FRACTION = re.compile(r"(?:(\d{1,3})[\s-]+)?(\d\d?)\s*/\s*(2|4|8|16|32|64)")
PER = r"(?:\b(?:per|pro|je|por|par|for|pour|the)\b|/)"
_FOREIGN_INCHES = ("pulgadas", "pulg", "zoll", "pouces", "pollici", "polegadas")


def folded(cell: Cell) -> str:
    """In lower case, without accents."""
    plain = unicodedata.normalize("NFD", str(cell).casefold().replace("_", " "))
    return re.sub(r"[\u0300-\u036f]", "", plain)


def words(cell: Cell) -> str:
    return " ".join(re.findall(r'[a-z]+|[$€£ø⌀"″]', folded(cell).replace("''", '"').replace("”", '"')))


def text_of(cell: Cell) -> str:
    return f"{cell:g}" if isinstance(cell, float) else cell


def is_same(first: Cell, second: Cell) -> bool:
    """Whether two names are one, whatever their case and spacing."""
    return re.sub(r"\s", "", folded(text_of(first))) == re.sub(r"\s", "", folded(text_of(second)))


def looks_numeric(cell: Cell) -> bool:
    return isinstance(cell, float) or re.fullmatch(r"[\d.,]+", cell) is not None


def has_figure(cell: Cell) -> bool:
    """Whether a cell begins with a number, but for a sign or a short label such as DN."""
    return isinstance(cell, float) or re.match(r"[^\w/]*(?:[A-Za-zØø]{1,3}[^\w/]*)?[\d¼-¾⅛-⅞]", cell) is not None


def unit_in(cell: Cell) -> str | None:
    """The last unit of length that a heading or a cell names."""
    named = ("in" if word in _FOREIGN_INCHES else unit_named(word) for word in words(cell).split())
    units = [unit for unit in named if unit in METRES]
    return units[-1] if units else None


def currency_in(cells: Iterable[Cell]) -> str:
    text = " ".join(str(cell).replace("_", " ") for cell in cells)
    signs = [sign for sign in _CURRENCY.findall(text) if sign not in _NOT_CURRENCIES]
    return min(signs, key=str.isalpha, default="")


def _digits(cell: str) -> str:
    """A cell without its currency, unit and label."""
    spelt = re.sub(r"[¼-¾⅛-⅞]", lambda sign: " " + unicodedata.normalize("NFKD", sign[0]), cell[:100])
    bare = re.sub(rf"(?i)\s*(?:{PER}\s*(?:\d[\d.,]*\s*)?[a-z'′]|\b(?:S?DR|PN) ?\d).*", "", spelt) or spelt
    bare = re.sub(r"(?i)[\s-]*(?:mm|cm|km|m|inch(?:es)?|in|ft|each|ea|''|[\"″”])\.?$|[,./]-+(?=\W*$)", "", bare)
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
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{2,3}})*\{group}\d{{3}}(\{mark or '.'}\d*)?", digits):
        digits = digits.replace(group, "")
    try:
        value = float(digits.replace(",", ".")) if "_" not in digits else math.nan
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"the {what} must be a number, not {shown(cell)}")
    return value
