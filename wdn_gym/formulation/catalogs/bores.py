"""The bore of each size, from whichever of its diameters, wall and dimension ratio a price list gives."""

import contextlib
import re
from dataclasses import replace

from wdn_gym.epanet.units import METRES
from wdn_gym.errors import InputError, shown
from wdn_gym.formulation.catalogs import standards
from wdn_gym.formulation.catalogs.cells import is_figure, is_fraction, number, size_and_wall, split
from wdn_gym.formulation.catalogs.choices import Reading
from wdn_gym.formulation.catalogs.classes import classes, rating_in
from wdn_gym.formulation.catalogs.columns import DIAMETERS, Column
from wdn_gym.formulation.catalogs.sheets import Cell
from wdn_gym.formulation.catalogs.table import Item, Table
from wdn_gym.formulation.catalogs.terms import folded, terms_in, text_of, unit_in


class Bores:
    """The columns that give the bore. `price` is the chosen price column, which others may go with."""

    def __init__(self, reading: Reading, table: Table, price: Column, usual_unit: str) -> None:
        self._reading = reading
        self._table = table
        self._price = price
        self._class_of = classes(table)
        self.diameters = self._diameters()
        self.column = self._choose()
        self._is_plastic = set(self._figures(self.column)) - {0} <= standards.PLASTIC
        self._wall = self._lining = None
        if self.column.role != "inside":
            self._wall = reading.column(table, "wall", self._narrowed(table.holding_figures("wall")))
            self._lining = next(iter(self._narrowed(table.holding_figures("lining"))), None)
            for column in filter(None, [self._lining, *table.holding_figures("sdr")[:1]]):
                if not column.is_understood:
                    raise reading.fault(table.line, f"{shown(column.heading)} is not wholly understood: rename it")
            if not any(map(self._has_wall, table.items)):
                self._do_without_walls()
        self.unit = self._unit()
        self._in_inches = (self.unit or usual_unit) == "in"
        self._sizes = set(self._figures(self.column)) - {0}

    def _diameters(self) -> list[Column]:
        """The columns that may hold one: inside, then outside, then the others."""
        table = self._table
        columns = []
        for column in table.holding_figures(*DIAMETERS) or table.of(*DIAMETERS):
            others = [other for other in table.of("outside", "diameter") if other != column]
            said = {kind for item in table.items for kind in terms_in(split(item[column])[1])} & {"inside", "outside"}
            bare = re.sub(r"[^a-z]", "", folded(column.heading))
            if bare in ("id", "pipeid", "di") and not self._could_be_bores(column, others):
                continue
            if column.role == "diameter" and len(said) == 1:  # As in "110 mm OD".
                column = replace(column, role=said.pop())
            elif bare in ("d", "dmm") and others:  # Beside DN, d is the outside diameter.
                column = replace(column, role="outside")
            columns.append(column)
        return sorted(columns, key=lambda column: DIAMETERS.index(column.role))

    def _could_be_bores(self, column: Column, others: list[Column]) -> bool:
        """A bare "ID" may number the rows instead."""
        if others:
            return any(self._is_near(column, other, scale) for other in others for scale in (1, 1 / 25.4))
        return self._figures(column) != list(range(1, len(self._table.items) + 1))

    def _choose(self) -> Column:
        columns = self.diameters
        if all(column.is_understood for column in columns):
            columns = self._narrowed([column for column in columns if column.role == columns[0].role])
        chosen = self._reading.column(self._table, "diameter", columns)
        if chosen is None:
            raise self._reading.ask(
                self._table.line, "no column is known to hold diameters: name it", "diameter_column"
            )
        chosen = next((column for column in self.diameters if column.place == chosen.place), chosen)
        others = {column.role for column in self.diameters if column != chosen}
        if chosen.role != "outside" and ("outside" in others or (others and chosen.role not in DIAMETERS)):
            return replace(chosen, role="inside")  # It was named in place of what the walls would give.
        return chosen

    def _narrowed(self, columns: list[Column]) -> list[Column]:
        """Of one measure in several columns: that of the price's class, the mean or the least, in its first unit."""
        if not all(column.is_understood for column in columns):
            return columns
        rating = rating_in(self._price.heading)
        columns = [c for c in columns if rating and rating_in(c.heading) == rating] or columns
        for usual in (r"mean|average|avg", r"\bmin"):
            columns = [c for c in columns if re.search(usual, folded(c.heading))] or columns
        return columns[:1] if len({unit_in(c.heading) for c in columns} - {None}) == len(columns) else columns

    def _do_without_walls(self) -> None:
        """An outside diameter is then no bore, unless the user names it as that."""
        reading, column = self._reading, self.column
        advice = "add a column of wall thickness, SDR or inside diameter"
        nominal = [other for other in self.diameters if other.role == "diameter"]
        if column.role != "outside":
            if self._is_plastic and standards.PLASTIC_ONLY & set(self._figures(column)):
                reading.warn(f"the sizes are taken as bores, but plastic pipe has them outside. If so, {advice}")
        elif reading.choices.diameter_column is not None:
            reading.warn(f"the outside diameter is taken for the bore. To be exact, {advice}")
        elif len(nominal) == 1 and self._figures(nominal[0]) != self._figures(column):
            self.column = nominal[0]
            reading.warn("the list gives no wall, SDR or inside diameter, so the nominal size is taken for the bore")
        else:
            message = f"an outside diameter does not give the bore: {advice}, or name the column of bores"
            names = [each.heading for each in nominal or [column]]
            raise reading.ask(self._table.items[0].line, message, "diameter_column", names)

    def _figures(self, column: Column) -> list[float]:
        """Those of a column's cells that are numbers."""
        found = []
        for item in self._table.items:
            with contextlib.suppress(InputError):
                found.append(self.size(item, column))
        return found

    def _is_near(self, column: Column, other: Column, scale: float = 1.0) -> bool:
        own, theirs = self._figures(column), self._figures(other)
        return len(own) == len(theirs) and all(b / 2 <= a * scale <= 1.5 * b for a, b in zip(own, theirs, strict=True))

    def _unit(self) -> str | None:
        """That of the diameters, or of others like them, or that which the text around the table gives to sizes."""
        table = self._table
        for column in [self.column, *(other for other in self.diameters if self._is_near(self.column, other))]:
            cells = [size_and_wall(item[column])[0] for item in table.items]
            said = [column.heading, *(item[each] for item in table.items for each in (column, *table.of("per")))]
            own = said[:1] + [item[column] for item in table.items]
            units = {unit_in(text) for text in own} - {None} or {unit_in(text) for text in said} & {"mm", "in"}
            if len(units) > 1:
                raise self._reading.fault(table.line, f"the diameters mix {' and '.join(sorted(map(str, units)))}")
            if units or any(map(is_fraction, cells)):
                return units.pop() if units else "in"
        form = r"\b(?:sizes?|diameters?|dimensions?|bores?|masse)\b[^.;,]{0,30}?(?:\bin |\(|: ?)([a-z]+)"
        units = {unit_in(word) for note in table.notes for word in re.findall(form, folded(note))}
        return next((unit for unit in ("mm", "cm", "in") if unit in units), None)

    def _texts(self, item: Item) -> list[str]:
        return [*self._table.text_beside(item), item.section, self._price.heading, *self._table.notes]

    def _ratio(self, item: Item) -> float | None:
        """The SDR: from its column, or from text, where the diameters are known to be outside ones."""
        own = [self._class_of[item] if self._table.of("class", "sdr") else "", text_of(item[self.column])]
        for text in own + (self._texts(item) if self.column.role == "outside" or self._is_plastic else []):
            if len(found := set(re.findall(r"\b(?:S?DR|RDE)([\d.,]+)", rating_in(text)))) == 1:
                return float(found.pop().replace(",", "."))
        return None

    def _wall_of(self, item: Item) -> Cell:
        return size_and_wall(item[self.column])[1] or (item[self._wall] if self._wall else "")

    def _has_wall(self, item: Item) -> bool:
        return self._wall_of(item) != "" or self._ratio(item) is not None

    def size(self, item: Item, column: Column) -> float:
        return number(size_and_wall(item[column])[0], self._table.mark(column), "diameter")

    def of(self, item: Item) -> tuple[float, str]:
        """An item's bore, and how it was found."""
        size = self.size(item, self.column)
        if size <= 0:
            return size, ""
        if self.column.role == "inside" or not self._has_wall(item):
            lacks = self._wall or self._table.of("sdr") or self.column.role == "outside"
            if self.column.role != "inside" and lacks and any(map(self._has_wall, self._table.items)):
                raise InputError(f"the size {size:g} has no wall thickness or SDR")
            return size, f"Bores from {shown(self.column.heading)}"
        outside = self._outside(item, size)
        if outside is None:
            return size, "The bore is taken as the nominal size, as in iron and steel pipe"
        how = f"The bore is the {'outside' if outside == size else 'standard outside'} diameter less two walls"
        if (cell := self._wall_of(item)) != "":
            wall = self._thickness(cell, self._wall or self.column)
        else:
            wall = outside / (self._ratio(item) or 1)
            how += ", each that over the SDR"
        if self._lining and (is_figure(item[self._lining]) or item[self._lining] == "="):
            wall += self._thickness(item[self._lining], self._lining)
            how += ", and their lining"
        if not 0 < wall < outside / 2:
            raise InputError(f"a wall of {wall:g} does not fit an outside diameter of {outside:g}")
        return outside - 2 * wall, how

    def _thickness(self, cell: Cell, column: Column) -> float:
        own = unit_in(cell) or unit_in(column.heading)
        self.unit = self.unit or own
        scale = METRES[own] / METRES[self.unit] if own and self.unit else 1.0
        return number(cell, self._table.mark(column), "wall") * scale

    def _outside(self, item: Item, size: float) -> float | None:
        """The outside diameter of a size that has a wall. None for a nominal size that is itself near the bore."""
        column = self.column
        said = folded(" ".join([*(each.heading for each in self._table.columns), *self._texts(item)]))
        is_measured = column.role == "outside" and not re.search(r"\b(d?ips|ciod)\b", folded(column.heading))
        if is_measured or size_and_wall(item[column])[1]:
            return size
        if not self._sizes <= (standards.IRON_PIPE_SIZE.keys() if self._in_inches else standards.NOMINAL):
            return size
        if self._in_inches and re.search(r"\b(dips|ciod|ductile|awwa|c900)\b", said):
            return standards.DUCTILE_IRON_SIZE.get(size, size)
        if self._in_inches and re.search(r"\b(ips|nps|sch|schedule)(?![a-z])", said):
            return standards.IRON_PIPE_SIZE[size]
        if not self._in_inches:
            is_metal = re.search(r"ductil|duktil|\b(di|iron|steel|fonte|guss|stahl|acier|acero)\b", said)
            may_be_metal = self._ratio(item) is None and not re.search(r"\b(pe|hdpe|pehd|u?pvc)(?![a-z])", said)
            if may_be_metal and (is_metal or ("nominal" in column.terms and not self._is_plastic)):
                return None
        if (self._in_inches or not self._is_plastic) and self._reading.choices.diameter_column is None:
            message = "a nominal size with a wall or SDR does not give the bore: add the outside diameter. If "
            message += f"{shown(column.heading)} is that, name it"
            may_be_outside = not (self._in_inches and "nominal" in column.terms)
            raise self._reading.ask(item.line, message, "diameter_column", [column.heading] if may_be_outside else [])
        return size
