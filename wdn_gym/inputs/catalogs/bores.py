"""The bore of each size, from whichever of its diameters, wall and dimension ratio a price list gives."""

import contextlib
import re

from wdn_gym.errors import InputError, listed, shown
from wdn_gym.inputs.catalogs import standards
from wdn_gym.inputs.catalogs.cells import (
    folded,
    has_figure,
    is_fraction,
    looks_numeric,
    number,
    size_and_wall,
    text_of,
    unit_in,
    words,
)
from wdn_gym.inputs.catalogs.choices import Reading, classes
from wdn_gym.inputs.catalogs.headings import DIAMETERS
from wdn_gym.inputs.catalogs.sheets import Cell
from wdn_gym.inputs.catalogs.table import Item, Table
from wdn_gym.inputs.units import METRES, unit_named

_SDR = r"\b(?:s?dr|rde)[\s.-]*(\d{1,2}(?:[.,]\d)?)(?!\d)"


class Bores:
    """The columns that give the bore. `price` is the chosen price column, which others may go with."""

    def __init__(self, reading: Reading, table: Table, price: int, usual_unit: str) -> None:
        self._reading = reading
        self._table = table
        self._price = price
        self._class_of = dict(zip(map(id, table.items), classes(table), strict=True))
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
        self.unit = self._unit_of(self._column) or self._unit_of_a_like_column() or self._unit_in_notes()
        self._in_inches = (self.unit or usual_unit) == "in"
        self._sizes = set(self._figures(self._column)) - {0}

    def _one(self, columns: list[int], what: str) -> int | None:
        """Of several, the one whose heading shares most with the price's, as 'Wall PN16' with 'Price PN16'.

        Otherwise the mean, or else the minimum, which is what suppliers quote.
        """
        headings = self._table.headings
        if len(columns) < 2:
            return columns[0] if columns else None
        price = set(re.findall(r"\d+", headings[self._price]))
        matching = [k for k in columns if price & set(re.findall(r"\d+", headings[k]))]
        usual = [k for k in columns if re.search(r"\b(mean|average|avg|nominal)\b", words(headings[k]))]
        usual = usual or [k for k in columns if re.search(r"\bmin", words(headings[k]))]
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
        if words(table.headings[column]) not in ("id", "pipe id"):
            return False
        others = table.of("outside", "diameter")
        if not others:
            return not all(looks_numeric(item[column]) or unit_in(item[column]) for item in table.items)
        return not any(self._is_near(column, other, scale) for other in others for scale in (1, 1 / 25.4))

    def _is_near(self, column: int, other: int, scale: float = 1.0) -> bool:
        own, theirs = self._figures(column), self._figures(other)
        return len(own) == len(theirs) and all(
            0.5 * b <= a * scale <= 1.5 * b for a, b in zip(own, theirs, strict=True)
        )

    def _all_plastic(self) -> bool:
        return set(self._figures(self._column)) - {0} <= standards.PLASTIC

    def _unit_of(self, column: int) -> str | None:
        table = self._table
        cells = [item[column] for item in table.items]
        units = sorted({unit for cell in (table.headings[column], *cells) if (unit := unit_in(cell))})
        if len(units) > 1:
            raise self._reading.fault(table.items[0].line, f"the diameter column mixes {' and '.join(units)}")
        return units[0] if units else "in" if any(is_fraction(size_and_wall(cell)[0]) for cell in cells) else None

    def _unit_of_a_like_column(self) -> str | None:
        like = (k for k in self._table.of(*DIAMETERS) if k != self._column and self._is_near(self._column, k))
        return next(filter(None, map(self._unit_of, like)), None)

    def _unit_in_notes(self) -> str | None:
        for note in self._table.notes:
            form = r"\b(?:sizes?|diameters?|dimensions?|bores?|masse)\b[^.;,]{0,30}?(?:\bin |\(|: ?)([a-z]+)"
            for word in re.findall(form, folded(note)):
                if unit_named(word) in ("mm", "cm", "in"):
                    return unit_named(word)
        return None

    def _texts(self, item: Item) -> list[str]:
        table = self._table
        return [*table.text_beside(item), item.section, table.headings[self._price], *table.notes]

    def _ratio(self, item: Item) -> float | None:
        """The SDR: from its column, or from text, where the diameters are known to be outside ones."""
        table = self._table
        own = [self._class_of[id(item)] if table.of("class", "sdr") else "", text_of(item[self._column])]
        for text in own + (self._texts(item) if self._is_outside or self._is_plastic_series else []):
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
        if not self._has_wall(item):
            if self._wall is not None or table.of("sdr"):
                raise InputError(f"the size {size:g} has no wall thickness or SDR")
            return size, ""
        outside = self._outside(item, size)
        if outside is None:
            return size, "The bore is taken as the nominal size, as in iron and steel pipe"
        how = f"The bore is the {'outside' if outside == size else 'standard outside'} diameter less two walls"
        if (cell := self._wall_of(item)) != "":
            wall = self._thickness(cell, self._wall)
        else:
            wall = outside / (self._ratio(item) or 1)
            how += ", each that over the SDR"
        for column in table.of("lining")[:1]:
            if has_figure(item[column]):
                wall += self._thickness(item[column], column)
                how += ", and their lining"
        if not 0 < wall < outside / 2:
            raise InputError(f"a wall of {wall:g} does not fit an outside diameter of {outside:g}")
        return outside - 2 * wall, how

    def _thickness(self, cell: Cell, column: int | None) -> float:
        own = unit_in(cell) or (None if column is None else unit_in(self._table.headings[column]))
        self.unit = self.unit or own
        return number(cell, self._table.mark, "wall") * (METRES[own] / METRES[self.unit] if own and self.unit else 1.0)

    def _outside(self, item: Item, size: float) -> float | None:
        """The outside diameter of a size that has a wall. None for a nominal size that is itself near the bore."""
        heading = words(self._table.headings[self._column])
        said = words(" ".join([*self._table.headings, *self._texts(item)]))
        is_nominal = re.search(r"nomin|nenn|\b(dn|nb|nps)\b", heading) is not None
        is_measured = self._is_outside and not re.search(r"\b(d?ips|ciod)\b", heading)
        if is_measured or size_and_wall(item[self._column])[1]:
            return size
        if self._in_inches and self._sizes <= standards.IRON_PIPE_SIZE.keys():
            if re.search(r"\b(dips|ciod|ductile|awwa)\b", said) or "c900" in folded(" ".join(self._texts(item))):
                return standards.DUCTILE_IRON_SIZE.get(size, size)
            if re.search(r"\b(ips|nps|sch|schedule)\b", said):
                return standards.IRON_PIPE_SIZE[size]
            if is_nominal:
                raise InputError("a nominal size with a wall or SDR does not give the bore: add the outside diameter")
        elif self._in_inches or not self._sizes <= standards.NOMINAL:
            return size
        elif self._ratio(item) is None and not re.search(r"\b(pe|hdpe|pehd|u?pvc)\b", said):
            is_metal = re.search(r"ductil|duktil|\b(di|iron|steel|fonte|guss|stahl|acier|acero)\b", said)
            if is_metal or (is_nominal and not self._is_plastic_series):
                return None
        if not self._is_plastic_series or self._in_inches:
            self._reading.warn("the sizes are taken as outside diameters. If they are nominal, add a column 'OD'")
        return size

    def check_outside(self, items: list[Item]) -> None:
        """Say where an outside diameter is, or may be, taken for a bore."""
        bare = [item for item in items if not self._is_inside and self.listed_size(item) and not self._has_wall(item)]
        advice = "add a column of wall thickness, SDR or inside diameter"
        if bare and self._is_outside:
            message = f"an outside diameter does not give the bore: {advice}"
            self._reading.doubt(bare[0].line, message, "it is taken for the bore")
        elif bare and self._is_plastic_series and standards.PLASTIC_ONLY & set(map(self.listed_size, bare)):
            self._reading.warn(f"the sizes are taken as bores, but plastic pipe has them outside. If so, {advice}")
