"""Each size's price for a unit of length, from a price that may be for a stick, a coil or a hundred feet."""

import contextlib
import math
import re
from dataclasses import replace
from typing import NamedTuple

from wdn_gym.errors import InputError, shown
from wdn_gym.formulation.catalogs.cells import MONEY, is_figure, may_be_figure, number, split
from wdn_gym.formulation.catalogs.choices import Reading
from wdn_gym.formulation.catalogs.classes import has_words, rating_in
from wdn_gym.formulation.catalogs.columns import Column
from wdn_gym.formulation.catalogs.sheets import Cell
from wdn_gym.formulation.catalogs.table import Item, Table
from wdn_gym.formulation.catalogs.terms import AMOUNT, LENGTHS, MULTIPLES, PER, folded, terms_in, text_of, unit_in

_UNPRICED = r"p\.?o\.?[ar]\.?|(price )?(up)?on (request|application)|call|n/?a|[-–—]+|auf anfrage|discontinued"
_OTHER_CHARGE = r"deliver|freight|fracht|carriage|transport|haul|shipping|cutting|charge|order"
_OWN_AMOUNT = r"(?<![\w.,])\d+(?:[.,]\d+)? ?(?:[$€£]|eur|usd)? ?(?:/|per\b)"


class Basis(NamedTuple):
    """What a price is for: an amount of a unit of length, by default the network's, and maybe a unit of diameter."""

    amount: float
    unit: str | None
    across: str | None = None


def _length(term: str) -> Basis:
    found = re.search(AMOUNT, term)
    digits = re.sub(r"[,. ]000$", "000", found[0] if found else "1").replace(",", ".")
    amount = float({"hundred": "100", "thousand": "1000"}.get(digits, digits))
    for form, (times, unit) in LENGTHS.items():
        if re.search(rf"(?<![a-z])(?:lin)?(?:{form})$", term):
            return Basis(amount * times, unit)
    return Basis(amount if found else 100.0, None)  # "Per C" is per hundred.


def _lengths_in(texts: list[str]) -> set[Basis]:
    """Those that could be a piece's, as in "50 m coil"."""
    found = (_length(term) for text in texts for term in terms_in(text).get("length", ()))
    return {length for length in found if length.unit and length.amount != 1}


def _sentences(notes: list[str]) -> list[str]:
    """Those that could say what the list's prices are for, and are not of another charge."""
    sentences = (folded(part) for note in notes for part in re.split(r";|\.\s", note))
    return [text for text in sentences if not re.search(f"{_OTHER_CHARGE}|{_OWN_AMOUNT}", text)]


class Prices:
    def __init__(self, reading: Reading, table: Table, usual_unit: str) -> None:
        self._reading = reading
        self._table = table
        self._usual_unit = usual_unit
        self.column = self._choose()

    def _choose(self) -> Column:
        table, wanted = self._table, self._reading.choices.pressure_class
        money = [
            c for c in table.columns if c.role == "price" or (c.terms.keys() & {"whole", "part"} and c.role != "other")
        ]
        columns = [c for c in money if any(may_be_figure(i[c], MONEY) for i in table.items)] or table.of("price")
        columns = [c for c in columns if wanted and has_words(rating_in(c.heading), wanted)] or columns
        columns = [c for c in columns if c.place not in table.sheet.hidden_columns] or columns
        columns = [c for c in columns if not any(self._is_extension(c, other) for other in columns)] or columns
        for place, column in enumerate(columns):
            may_be_for_all = table.of("quantity") and not re.search(r"price|rate|unit|per|/", folded(column.heading))
            if may_be_for_all or column.place in table.sheet.hidden_columns:
                columns[place] = replace(column, is_understood=False)
        chosen = self._reading.column(table, "price", columns)
        assert chosen is not None  # A table is found by its prices.
        return chosen

    def _is_extension(self, column: Column, price: Column) -> bool:
        """Whether one column is another times the quantity in every row, as in a bill."""
        table = self._table
        for quantity in table.of("quantity") if column != price else ():
            with contextlib.suppress(InputError):
                rows = [
                    [number(i[c], table.mark(c), "", MONEY) for c in (column, price, quantity)] for i in table.items
                ]
                return all(math.isclose(whole, each * count, rel_tol=1e-3) for whole, each, count in rows)
        return False

    def is_unpriced(self, item: Item) -> bool:
        """Whether the supplier gives no price. A blank means that only where the size has another."""
        if item[self.column] == "":
            return any(item[column] != "" for column in self._table.of("price"))
        return re.fullmatch(_UNPRICED, folded(item[self.column])) is not None

    def of(self, item: Item) -> tuple[float, Basis]:
        """What is said nearest to the price counts: its cell, its row and its heading, and then the notes."""
        price = number(item[self.column], self._table.mark(self.column), "cost", MONEY)
        cell, heading = split(item[self.column])[1], self.column.heading
        notes = [text for text in _sentences([item.section, *self._table.notes]) if _is_about_prices(text)]
        scales = (term for text in (cell, heading, *notes) for term in terms_in(text).get("multiple", ()))
        if term := next(scales, None):
            multiple = next(multiple for form, multiple in MULTIPLES.items() if re.fullmatch(form, term))
            self._reading.understood.append(f"Listed prices are multiplied by {multiple:,g}")
            price *= multiple
        if (given := self._reading.choices.price_per) is not None:
            is_column = any(folded(given) == folded(column.heading) for column in self._table.of("per"))
            return price, self._agreed(item, [self._sold_by(item) if is_column else f"per {given}"]) or Basis(1.0, None)
        section = [_after_per(text) for text in notes if text in _sentences([item.section])]
        for texts in ([cell], [self._sold_by(item), heading], section, list(map(_after_per, notes))):
            if basis := self._agreed(item, texts):
                return price, basis
        pieces = self._table.of("length") or _lengths_in(
            [*self._table.text_beside(item), *_sentences(self._table.notes)]
        )
        if pieces and not re.search(r"unit.?cost|\brate\b|per unit", folded(heading)):
            in_row = self._table.of("length") or _lengths_in(self._table.text_beside(item))
            message = f"{shown(heading)} could be for a piece of pipe, or for a unit of length: say 'piece' or 'm'"
            raise self._reading.ask(item.line, message, "price_per", ["piece" if in_row else self._usual_unit])
        return price, Basis(1.0, None)

    def _sold_by(self, item: Item) -> str:
        """From columns of units. The amount and its unit may have one each. One of diameter is of the sizes."""
        cells = [item[c] for c in self._table.of("per") if item[c] != "" and terms_in(item[c]).keys() != {"unit"}]
        text = " ".join(map(text_of, sorted(cells, key=lambda cell: not is_figure(cell, frozenset()))))
        return text if not text or re.search(PER, folded(text)) else f"per {text}"

    def _agreed(self, item: Item, texts: list[str]) -> Basis | None:
        said = {basis: text for text in texts if (basis := self._stated(item, text))}
        if len(said) > 1:
            message = f"{' and '.join(map(shown, said.values()))} disagree: say what length a price is for"
            nearest = next(iter(said.values()))
            nearest = self._table.of("per")[0].heading if nearest == self._sold_by(item) else nearest
            raise self._reading.ask(item.line, message, "price_per", [re.sub(f"^{PER}", "", nearest)])
        return next(iter(said), None)

    def _stated(self, item: Item, text: Cell) -> Basis | None:
        terms = terms_in(text)
        lengths = set(map(_length, terms.get("length", ())))
        across = terms.get("across", []) + terms.get("unit", [])
        if "per" in terms or len(lengths) > 1 or len(across) > len(lengths) or not all(x.amount for x in lengths):
            by_weight = re.search(r"\b(kg|t|tons?|tonnes?|lbs?)\b", folded(text))
            cause = "a price by weight" if by_weight else "for no length that is known"
            message = f"{shown(str(text))} is {cause}: give one, such as '6 m',"
            is_remark = not by_weight and text not in (self.column.heading, self._sold_by(item))
            raise self._reading.ask(item.line, message, "price_per", [self._usual_unit] if is_remark else [])
        if lengths:
            return lengths.pop()._replace(across=unit_in(across[0]) if across else None)
        return self._piece(item, text) if "piece" in terms else None

    def _piece(self, item: Item, said: Cell) -> Basis:
        """The length of one piece: from a column of lengths, or from text."""
        table = self._table
        columns = [column for column in table.of("length") if column.is_understood]
        if len(columns) == 1 and not _lengths_in([text_of(item[columns[0]])]):
            amount = number(item[columns[0]], table.mark(columns[0]), "length")
            if amount <= 0:
                raise InputError(f"the length {amount:g} must be above 0")
            return Basis(amount, unit_in(item[columns[0]]) or unit_in(columns[0].heading))
        for texts in (table.text_beside(item), [item.section], _sentences(table.notes)):
            if len(lengths := _lengths_in(texts)) == 1:
                return lengths.pop()
            if lengths:
                break
        message = f"{shown(str(said))} does not say how long a piece is: give that, such as '6 m',"
        raise self._reading.ask(item.line, message, "price_per")


def _is_about_prices(sentence: str) -> bool:
    return bool(terms_in(sentence).keys() & {"price", "currency"} or re.match(r"\W*per\b", sentence))


def _after_per(sentence: str) -> str:
    """The words of a sentence that say what prices are for, if it has any."""
    for found in re.finditer(r"(?<!as )\b(?:per|pro|je|por|par|for|each)\b|/", sentence):
        rest = re.split(r", |\)| - | and ", sentence[found.start() :])[0]
        kind, terms = next(iter(terms_in(rest).items()))
        if kind in ("length", "across", "piece"):
            further = (term for kind in ("length", "across") for term in terms_in(rest).get(kind, ()))
            return " ".join(dict.fromkeys([terms[0], *(term for term in further if re.match(PER, term))]))
        if found[0] == "per" and kind != "unit_price":
            return rest
    return ""
