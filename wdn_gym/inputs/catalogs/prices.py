"""Each size's price for a unit of length, from a price that may be for a stick, a coil or a hundred feet."""

import re

from wdn_gym.errors import InputError, shown
from wdn_gym.inputs.catalogs.cells import Length, folded, is_by_the_piece, is_by_weight, length_in, number, unit_in
from wdn_gym.inputs.catalogs.choices import Reading
from wdn_gym.inputs.catalogs.table import Item, Table

_UNPRICED = r"p\.?o\.?[ar]\.?|(price )?(up)?on (request|application)|call|n/?a|[-–—]+|auf anfrage|discontinued"


class Prices:
    def __init__(self, reading: Reading, table: Table, column: int) -> None:
        self._reading = reading
        self._table = table
        self._column = column
        self._heading = table.headings[column]

    def is_unpriced(self, item: Item) -> bool:
        """Whether the supplier gives no price. A blank means that only where the size has another."""
        cell = item[self._column]
        if cell == "":
            return any(item[k] != "" for k in self._table.of("cost"))
        return re.fullmatch(_UNPRICED, folded(cell)) is not None

    def of(self, item: Item) -> tuple[float, Length]:
        return number(item[self._column], self._table.mark, "cost"), self._length(item)

    def _length(self, item: Item) -> Length:
        """What is said nearest to the price counts: its cell, its row, its heading, and then the notes."""
        table = self._table
        sold_by = [item[k] for k in table.of("per")]
        stated = [(item[self._column], True), *((cell, False) for cell in sold_by), (self._heading, False)]
        stated += [(note, True) for note in (item.section, *table.notes)]
        for text, after_per in stated:
            if is_by_weight(text) and (not after_per or re.search("price|cost", folded(text))):
                raise InputError(f"{shown(str(text))} is a price by weight: give prices for a length")
            if length := length_in(text, after_per):
                return length
            if is_by_the_piece(text) and (not after_per or re.search(r"\d\s*ea|per |each", folded(text))):
                return self._piece(item, text)
        if (unit := unit_in(self._heading)) is not None and re.search(r"/|\bper\b", folded(self._heading)):
            return Length(1.0, unit)
        if table.of("length") and not re.search(r"unit cost|\brate\b", folded(self._heading)):
            self._warn_once("each price is taken to be for the length in its row. If not, head it as 'Price per m'")
            return self._piece(item, self._heading)
        if table.of("length") or any(length_in(note) and is_by_the_piece(note) for note in table.notes):
            self._warn_once("prices are taken to be for a unit of length. If not, head them as 'Price per 6 m'")
        return Length(1.0, None)

    def _piece(self, item: Item, said: object) -> Length:
        """The length of one piece: from a column of lengths, or from text."""
        table = self._table
        for column in table.of("length"):
            if length := length_in(item[column]):
                return length
            amount = number(item[column], table.mark, "length")
            if amount <= 0:
                raise InputError(f"the length {amount:g} must be above 0")
            return Length(amount, unit_in(table.headings[column]))
        for text in (*(item[k] for k in table.of("name")), item.section, *table.notes):
            if (length := length_in(text)) and length.amount != 1:
                return length
        raise InputError(f"{shown(str(said))} does not say how long a piece is: head the column as 'Price per 6 m'")

    def _warn_once(self, message: str) -> None:
        if not any(message in warning for warning in self._reading.warnings):
            self._reading.warn(message)
