"""What a column may hold, by its heading, and whether all of that heading is understood."""

import re
from dataclasses import dataclass

from wdn_gym.formulation.catalogs.cells import MONEY, is_figure
from wdn_gym.formulation.catalogs.terms import Terms, folded, terms_in

DIAMETERS = ("inside", "outside", "diameter")
_MEASURE = {"unit", "across", "length", "per", "mean", "nominal", "rating"}
# Each role: the kinds of word that give it, and the others that its heading may have. The first that fits counts.
_ROLES: dict[str, tuple[set[str], set[str]]] = {
    "price": ({"price", "currency", "multiple"}, {*MONEY, "whole", "rating", "per", "other"}),
    "other": ({"other"}, set()),
    "roughness": ({"roughness", "H-W", "D-W", "C-M"}, _MEASURE),
    "lining": ({"lining"}, {*_MEASURE, "wall"}),
    "wall": ({"wall"}, _MEASURE),
    "inside": ({"inside"}, {*_MEASURE, "diameter"}),
    "outside": ({"outside"}, {*_MEASURE, "diameter"}),
    "sdr": ({"sdr"}, {"class", "per"}),
    "class": ({"class"}, set()),
    "diameter": ({"diameter", "nominal"}, _MEASURE),
    "quantity": ({"quantity"}, {"length"}),
    "length": ({"piece"}, _MEASURE),
    "name": ({"name", "part"}, set()),
}
# Headings that say what they hold only as a whole. All but the last are the symbols of the standards for pipe.
_WHOLE = {
    r"d ?i": "inside",
    r"d ?[aeo]": "outside",
    r"d": "diameter",
    r"(?:wall )?(?:e|en|ep|s|t|wt)(?: min)?": "wall",
    r"units?|uom|per|pe|me|sold (?:by|per)|unit of (?:measure|sale)|(?:preis|mengen)?einheit|unite|unidad"
    r"|pric(?:e|ed|ing) (?:unit|basis|per)": "per",
}


@dataclass(frozen=True)
class Column:
    place: int
    heading: str
    role: str = ""
    is_understood: bool = False

    @property
    def terms(self) -> Terms:
        return terms_in(self.heading)


def column_of(place: int, heading: str) -> Column:
    terms = terms_in(heading)
    bare = re.sub(r'\W*(?:\b(?:in )?(?:mm|cm|in|inch|inches)|")?\W*$', "", folded(heading), count=1)
    for form, role in _WHOLE.items():
        if re.fullmatch(form, bare) and not (role == "per" and "across" in terms):
            return Column(place, heading, role, True)
    kinds = terms.keys() - {"plain"}
    if "by" in kinds and "wall" in kinds:  # "Outside diameter x wall"
        kinds = kinds - {"by", "wall"} | {"outside"}
    if kinds & {"class", "name"}:  # "Class C" is no roughness.
        kinds -= {"H-W", "D-W"}
    for role, (own, others) in _ROLES.items():
        if kinds & own and not is_figure(heading):
            return Column(place, heading, role, kinds <= own | others and not (role == "price" and _is_aside(terms)))
    return Column(place, heading)


def _is_aside(terms: Terms) -> bool:
    """Whether a sum of money is that of something else, as in "Tax (€)". One for each kilogram is a price."""
    return "other" in terms and "per" not in terms
