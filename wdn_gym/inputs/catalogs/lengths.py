"""What words say of the amount of pipe, or of money, that a price stands for."""

import re
from typing import NamedTuple

from wdn_gym.inputs.catalogs.cells import PER, folded
from wdn_gym.inputs.catalogs.sheets import Cell

# Each way to write a length, with how many it is of which unit.
_UNITS = {
    r"m ?ft|mlf": (1000.0, "ft"),
    r"c ?ft|clf": (100.0, "ft"),
    r"km|kilomet(?:er|re)s?": (1.0, "km"),
    r"m|met(?:er|re|ro)s?|mtrs?|lm|ml|lfm|rmt?|r\.m": (1.0, "m"),
    r"ft|feet|foot|lnft|lf|l\.f|(?<=\d)['′]": (1.0, "ft"),
    r"yd|yards?": (3.0, "ft"),
    r"miles?|mi": (5280.0, "ft"),
}
_AMOUNT = r"(\d{1,3}[,. ]000|\d{1,4}(?:[.,]\d\d?)?|hundred|thousand)"
_BASIS = rf"(?:an? |one )?(?:{_AMOUNT}[\s-]*)?(?:(?:lin(?:ear|eal|\.)?|running)\s*)?({'|'.join(_UNITS)})(?![a-z0-9²³])"
_PIECE = (
    r"\b(each|ea|lengths?|lgth|sticks?|pieces?|pcs?|coils?|rolls?|joints?|stuck|stk|stange|ring|barr[ae]|couronne"
    r"|rollo|tubo|tube)\b|(?:per|/) ?pipe\b"
)
_MULTIPLES = {
    r"\blakhs?\b": 1e5,
    r"\bcrores?\b": 1e7,
    r"\bmillions?\b|\bmio\b": 1e6,
    r"[$€£] ?k\b|\bk ?[$€£]|\b[kt](eur|usd|gbp)\b|\bthousands\b|['’$€£] ?000s?\b": 1e3,
    r"\bcents\b|\bpence\b|¢": 0.01,
}


class Length(NamedTuple):
    """Without a unit, it is in the network's."""

    amount: float
    unit: str | None


def _amount(text: str | None) -> float:
    digits = re.sub(r"[,. ]000$", "000", text or "1").replace(",", ".")
    return float({"hundred": "100", "thousand": "1000"}.get(digits, digits))


def length_in(cell: Cell, after_per: bool = False) -> Length | None:
    """The length in "per 6 m", "$/100 ft" or, unless it must come after such a word, "6 m length"."""
    text = folded(cell)
    found = re.search(rf"{PER}\s*(?:(?:length|pipe|coil|stick) (?:of )?\(?)?{_BASIS}", text)
    if not found and not after_per:
        found = re.search(rf"(?<![a-z\d.,/])x?{_BASIS}", text)
    if found and _amount(found[1]):
        times, unit = next((size for form, size in _UNITS.items() if re.fullmatch(form, found[2])), (1.0, "ft"))
        return Length(_amount(found[1]) * times, unit)
    if found := re.search(rf"(?:\bper\b|/)\s*(?:{_AMOUNT}|(c))\s*(?:\)|$)", text):  # "Per C" is per hundred.
        return Length(100.0 if found[2] else _amount(found[1]), None) if found[2] or _amount(found[1]) else None
    return None


def is_by_the_piece(cell: Cell) -> bool:
    return re.search(_PIECE, re.sub(r"unit (of )?length", "", folded(cell))) is not None


def is_by_weight(cell: Cell) -> bool:
    return re.search(rf"{PER}\s*(kg|t|tons?|tonnes?|lbs?)\b", folded(cell)) is not None


def is_per_something_else(cell: Cell) -> bool:
    return re.search(r"\bper\s+(?!unit\b)\S|/\s*(\d|m[2²]|cm\b)", re.sub(r"kgf?/cm.?", "", folded(cell))) is not None


def money_multiple(heading: str) -> float:
    return next((multiple for form, multiple in _MULTIPLES.items() if re.search(form, folded(heading))), 1.0)


def about_prices(notes: list[str]) -> list[str]:
    """The sentences that could say what the list's prices are for, and are not of another charge."""
    other = r"deliver|freight|fracht|carriage|transport|haul|shipping|cutting|charge|order"
    own_amount = r"(?<![\w.,])\d+(?:[.,]\d+)?\s*(?:[$€£]|eur|usd)?\s*(?:/|per\b)"
    sentences = (folded(part) for note in notes for part in re.split(r";|\.\s", note))
    return [text for text in sentences if not re.search(other, text) and not re.search(own_amount, text)]
