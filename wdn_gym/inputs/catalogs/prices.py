"""Each size's price for a unit of length, from a price that may be for a stick, a coil or a hundred feet."""

import re

from wdn_gym.errors import InputError, shown
from wdn_gym.inputs.catalogs import lengths
from wdn_gym.inputs.catalogs.cells import folded, looks_numeric, number, text_of, unit_in
from wdn_gym.inputs.catalogs.choices import Reading
from wdn_gym.inputs.catalogs.lengths import Length, is_by_the_piece, length_in
from wdn_gym.inputs.catalogs.sheets import Cell
from wdn_gym.inputs.catalogs.table import Item, Table

_UNPRICED = r"p\.?o\.?[ar]\.?|(price )?(up)?on (request|application)|call|n/?a|[-–—]+|auf anfrage|discontinued"


class Prices:
    def __init__(self, reading: Reading, table: Table, column: int) -> None:
        self._reading = reading
        self._table = table
        self._column = column
        self._heading = table.headings[column]
        self._notes = lengths.about_prices(table.notes)
        self._multiple = lengths.money_multiple(self._heading)
        if self._multiple != 1:
            reading.understood.append(f"Listed prices are multiplied by {self._multiple:,g}")

    def is_unpriced(self, item: Item) -> bool:
        """Whether the supplier gives no price. A blank means that only where the size has another."""
        cell = item[self._column]
        if cell == "":
            return any(item[k] != "" for k in self._table.of("cost"))
        return re.fullmatch(_UNPRICED, folded(cell)) is not None

    def of(self, item: Item) -> tuple[float, Length]:
        """What is said nearest to the price counts: its cell, its row, its heading, and then the notes."""
        price = number(item[self._column], self._table.mark, "cost") * self._multiple
        length = self._stated(item, item[self._column], after_per=True) or self._sold_by(item)
        length = length or self._stated(item, self._heading, after_per=False) or self._in_notes(item)
        return price, length or self._guessed(item)

    def _stated(self, item: Item, text: Cell, after_per: bool) -> Length | None:
        if lengths.is_by_weight(text):
            raise InputError(f"{shown(str(text))} is a price by weight: give prices for a length")
        if length := length_in(text, after_per):
            return length
        if is_by_the_piece(text):
            return self._piece(item, text)
        if lengths.is_per_something_else(text):
            raise InputError(f"{shown(str(text))} is for no length that is known: write it as 'per 6 m' is written")
        return None

    def _sold_by(self, item: Item) -> Length | None:
        """From columns of units. The amount and its unit may have one each."""
        cells = [item[k] for k in self._table.of("per") if item[k] != ""]
        if not cells or (unit_in(self._heading) and all(unit_in(cell) in ("mm", "in") for cell in cells)):
            return None
        ordered = sorted(cells, key=lambda cell: not looks_numeric(cell))
        text = " ".join(map(text_of, ordered))
        return length_in(text) or self._stated(item, f"per {text}", after_per=True)

    def _in_notes(self, item: Item) -> Length | None:
        for note in lengths.about_prices([item.section]) + self._notes:
            if re.search(r"price|cost|rate|preis|prix|precio|[$€£]|^\W*per\b", note):
                if length := length_in(note, after_per=True):
                    return length
                if lengths.is_by_weight(note) or (is_by_the_piece(note) and re.search(r"per |each", note)):
                    return self._stated(item, note, after_per=True)
        return None

    def _guessed(self, item: Item) -> Length:
        """Where nothing says what the price is for."""
        table = self._table
        has_length = table.of("length") or any(length_in(text) for text in self._with_figures(table.text_beside(item)))
        if has_length and not re.search(r"unit cost|\brate\b", folded(self._heading)):
            self._reading.warn("each price is taken to be for the length in its row. If not, head it as 'Price per m'")
            return self._piece(item, self._heading)
        if has_length or any(length_in(note) for note in self._with_figures(self._notes)):
            self._reading.warn("prices are taken to be for a unit of length. If not, head them as 'Price per 6 m'")
        return Length(1.0, None)

    @staticmethod
    def _with_figures(texts: list[str]) -> list[str]:
        return [text for text in texts if (length := length_in(text)) and length.amount != 1]

    def _piece(self, item: Item, said: Cell) -> Length:
        """The length of one piece: from a column of lengths, or from text."""
        table = self._table
        for column in table.of("length"):
            if length := length_in(item[column]):
                return length
            amount = number(item[column], table.mark, "length")
            if amount <= 0:
                raise InputError(f"the length {amount:g} must be above 0")
            return Length(amount, unit_in(table.headings[column]))
        for text in self._with_figures([*table.text_beside(item), item.section, *self._notes]):
            if length := length_in(text):
                return length
        raise InputError(f"{shown(str(said))} does not say how long a piece is: head the column as 'Price per 6 m'")
