"""The bore of each size, from whichever of its diameters, wall and dimension ratio a price list gives."""

import contextlib
import re

from wdn_gym.errors import InputError, listed, shown
from wdn_gym.inputs.catalogs.cells import folded, is_fraction, number, size_and_wall, text_of, unit_in, words
from wdn_gym.inputs.catalogs.choices import Reading
from wdn_gym.inputs.catalogs.sheets import Cell
from wdn_gym.inputs.catalogs.table import Item, Table, looks_numeric
from wdn_gym.inputs.units import METRES, unit_named

# The outside diameters of plastic pipe in millimetres (ISO 161-1), and those of them that no other pipe comes in.
_PLASTIC_ONLY = {63, 110, 160, 315, 355, 630, 710}
_PLASTIC = _PLASTIC_ONLY | {16, 20, 25, 32, 40, 50, 75, 90, 125, 140, 180, 200, 225, 250, 280, 400, 450, 500, 560}
_PLASTIC |= {800, 900, 1000, 1200, 1400, 1600}
_SDR = r"\bs?dr[\s.-]*(\d{1,2}(?:[.,]\d)?)(?!\d)"


class Bores:
    """The columns that give the bore. `price` is the chosen price column, which others may go with."""

    def __init__(self, reading: Reading, table: Table, price: int) -> None:
        self._reading = reading
        self._table = table
        self._price = price
        inside = [k for k in table.of("inside") if not self._is_identifier(k)]
        outside = table.of("outside")
        nominal = table.of("diameter")
        nominal = [k for k in nominal if "diam" in words(table.headings[k])] or nominal
        self._wall = self._one(table.of("wall"), "wall") if not inside else None
        self._is_inside = bool(inside)
        self._is_outside = bool(outside) and not inside
        column = self._one(inside or outside or nominal, "diameter")
        if column is None:
            raise reading.fault(table.line, "no column holds diameters: if 'ID' does, head it 'ID (mm)' or 'ID (in)'")
        self._column = column
        self._is_plastic_series = self._all_plastic()
        if self._is_outside and nominal and not any(map(self._has_wall, table.items)):
            self._column, self._is_outside = nominal[0], False
            reading.warn("the list gives no wall, SDR or inside diameter, so the nominal size is taken for the bore")
        self.unit = self._unit_of(self._column) or self._unit_in_notes()

    def _one(self, columns: list[int], what: str) -> int | None:
        """Of several, the one whose heading shares most with the price's, as 'Wall PN16' with 'Price PN16'."""
        headings = self._table.headings
        if len(columns) < 2:
            return columns[0] if columns else None
        price = set(re.findall(r"\d+", headings[self._price]))
        matching = [k for k in columns if price & set(re.findall(r"\d+", headings[k]))]
        usual = [k for k in columns if re.search(r"\b(mean|average|avg|nominal)\b", words(headings[k]))]
        in_two_units = len({unit_in(headings[k]) for k in columns} - {None}) == len(columns)
        if len(matching) == 1 or len(usual) == 1:
            return (matching if len(matching) == 1 else usual)[0]
        if in_two_units:
            return columns[0]
        names = listed([headings[k] for k in columns])
        raise self._reading.fault(self._table.line, f"{names} could each be the {what}: keep one, or rename the other")

    def _figures(self, column: int) -> list[float]:
        """Those of a column's cells that are numbers."""
        found = []
        for item in self._table.items:
            with contextlib.suppress(InputError):
                found.append(number(size_and_wall(item[column])[0], self._table.mark, ""))
        return found

    def _is_identifier(self, column: int) -> bool:
        """A bare "ID" is an inside diameter only if its numbers are near those of another diameter."""
        table = self._table
        if words(table.headings[column]) != "id":
            return False
        own = self._figures(column)
        others = [self._figures(k) for k in table.of("outside", "diameter")]
        if not others:
            return not all(looks_numeric(item[column]) or unit_in(item[column]) for item in table.items)
        near = (
            len(own) == len(other) and all(0.5 * b <= a * scale <= 1.25 * b for a, b in zip(own, other, strict=True))
            for other in others
            for scale in (1, 1 / 25.4)
        )
        return not any(near)

    def _all_plastic(self) -> bool:
        return set(self._figures(self._column)) - {0} <= _PLASTIC

    def _unit_of(self, column: int) -> str | None:
        table = self._table
        cells = [item[column] for item in table.items]
        units = sorted({unit for cell in (table.headings[column], *cells) if (unit := unit_in(cell))})
        if len(units) > 1:
            raise self._reading.fault(table.items[0].line, f"the diameter column mixes {' and '.join(units)}")
        return units[0] if units else "in" if any(is_fraction(size_and_wall(cell)[0]) for cell in cells) else None

    def _unit_in_notes(self) -> str | None:
        for note in self._table.notes:
            form = r"\b(?:sizes?|diameters?|dimensions?|bores?|masse)\b[^.;,]{0,30}?(?:\bin |\(|: ?)([a-z]+)"
            for word in re.findall(form, folded(note)):
                if unit_named(word) in ("mm", "cm", "in"):
                    return unit_named(word)
        return None

    def _ratio(self, item: Item) -> float | None:
        """The SDR: from its column, or from text, where the diameters are known to be outside ones."""
        table = self._table
        for column in table.of("sdr"):
            given = [other[column] for other in table.items if other.line <= item.line and other[column] != ""]
            if given:  # A blank repeats the one above, as in merged cells.
                return number(given[-1], table.mark or ".", "SDR")
        classed = [text_of(item[k]) for k in table.of("class")]
        texts = [*(text_of(item[k]) for k in table.of("name")), item.section, table.headings[self._price], *table.notes]
        for text in classed + (texts if self._is_outside or self._is_plastic_series else []):
            if len(found := set(re.findall(_SDR, folded(text)))) == 1:
                return float(found.pop().replace(",", "."))
        return None

    def _wall_of(self, item: Item) -> Cell:
        return size_and_wall(item[self._column])[1] or ("" if self._wall is None else item[self._wall])

    def _has_wall(self, item: Item) -> bool:
        return self._wall_of(item) != "" or self._ratio(item) is not None

    def listed_size(self, item: Item) -> float:
        return number(size_and_wall(item[self._column])[0], self._table.mark, "diameter")

    def of(self, item: Item) -> tuple[float, str]:
        """An item's bore, and how it was found, if not by reading it."""
        table = self._table
        size = self.listed_size(item)
        if self._is_inside or size <= 0:
            return size, f"Bores from {shown(table.headings[self._column])}" if size > 0 else ""
        if (cell := self._wall_of(item)) != "":
            own = unit_in(cell) or (None if self._wall is None else unit_in(table.headings[self._wall]))
            self.unit = self.unit or own
            wall = number(cell, table.mark, "wall") * (METRES[own] / METRES[self.unit] if own and self.unit else 1.0)
            how = "The bore is the outside diameter less two walls"
        elif (ratio := self._ratio(item)) is not None:
            wall = size / ratio if ratio else size
            how = "The bore is the outside diameter less two walls, each that over the SDR"
        elif self._wall is not None:
            raise InputError(f"the size {size:g} has no wall thickness")
        else:
            return size, ""
        if not 0 < wall < size / 2:
            raise InputError(f"a wall of {wall:g} does not fit an outside diameter of {size:g}")
        return size - 2 * wall, how

    def check_outside(self, items: list[Item]) -> None:
        """Say where an outside diameter is, or may be, taken for a bore."""
        bare = [item for item in items if not self._is_inside and self.listed_size(item) and not self._has_wall(item)]
        advice = "add a column of wall thickness, SDR or inside diameter"
        if bare and self._is_outside:
            message = f"an outside diameter does not give the bore: {advice}"
            self._reading.doubt(bare[0].line, message, "it is taken for the bore")
        elif bare and self._is_plastic_series and _PLASTIC_ONLY & set(map(self.listed_size, bare)):
            self._reading.warn(f"the sizes are taken as bores, but plastic pipe has them outside. If so, {advice}")
