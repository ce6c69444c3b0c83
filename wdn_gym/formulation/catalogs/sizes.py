"""A catalogue: bores, each with its price for a unit of length."""

import math
from dataclasses import dataclass, replace

from wdn_gym.epanet.units import METRES, Units

MAX_SIZES = 1000
# Each head loss formula: its name, its kind of roughness, and the least and greatest of that which could be meant.
FORMULAS = {
    "H-W": ("Hazen-Williams", "a coefficient C such as 130", 2.0, 1e4),
    "D-W": ("Darcy-Weisbach", "a height such as 0.05 mm", 0.0, 50.0),
    "C-M": ("Chezy-Manning", "a coefficient n such as 0.011", 0.004, 0.2),
}


@dataclass(frozen=True)
class Size:
    diameter: float
    unit_cost: float
    roughness: float | None = None
    name: str = ""
    rating: float = math.inf  # Its pressure class, as a head in the network's unit.


@dataclass(frozen=True)
class Catalog:
    """Sizes, smallest first. Diameter 0 lays nothing. A unit left out is the network file's own.

    `reading` says in phrases how the sizes came from the user's table.
    """

    sizes: tuple[Size, ...]
    diameter_unit: str | None = None
    length_unit: str | None = None
    currency: str = ""
    file: str = ""
    reading: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def in_units(self, units: Units) -> "Catalog":
        to_diameter = METRES[self.diameter_unit or units.diameter] / METRES[units.diameter]
        per_length = METRES[units.length] / METRES[self.length_unit or units.length]
        sizes = tuple(
            replace(size, diameter=round(size.diameter * to_diameter, 9), unit_cost=size.unit_cost * per_length)
            for size in self.sizes
        )
        return replace(self, sizes=sizes, diameter_unit=units.diameter, length_unit=units.length)

    def doubt(self, units: Units) -> str | None:
        """A warning where sizes without a unit look as if they were meant in the other system."""
        largest = self.sizes[-1].diameter
        if self.diameter_unit is None and (largest <= 60 if units.metric else largest >= 250):
            meant, heading = ("inches", "in") if units.metric else ("millimetres", "mm")
            return (
                f"The sizes (up to {largest:g}) look like {meant}, but were read as {units.diameter}, the "
                f"network's unit. If they are {meant}, head the column 'diameter ({heading})'."
            )
        return None

    def in_words(self) -> str:
        """Every bore, unit price and roughness, for a catalogue that is in a network's units."""
        each = [
            f"{size.diameter:.6g} at {size.unit_cost:,.6g}" if size.diameter else f"no pipe at {size.unit_cost:,.6g}"
            for size in self.sizes
        ]
        prices = f"{self.currency or 'a price'} per {self.length_unit}"
        unit = "inches" if self.diameter_unit == "in" else self.diameter_unit
        rough = [f"{size.roughness:.6g}" if size.roughness else "the file's" for size in self.sizes if size.diameter]
        heads = [f"{size.rating:.4g}" if size.rating < math.inf else "none" for size in self.sizes if size.diameter]
        ratings = [f"Class, in {self.length_unit} of head: {_once(heads)}"] if set(heads) != {"none"} else []
        sizes = f"bore in {unit}, at {prices}: {'; '.join(each)}"
        return ". ".join([sizes, f"Roughness: {_once(rough)}", *ratings, *self.reading])


def _once(figures: list[str]) -> str:
    """One for each size, unless they are all the same."""
    return "; ".join(figures if len(set(figures)) > 1 else figures[:1])


def roughness_fault(roughness: float, formula: str) -> str | None:
    name, kind, least, most = FORMULAS[formula]
    if not 0 < roughness <= 1e6:
        return f"the roughness {roughness:g} must be above 0"
    if not least <= roughness <= most:
        meant = next((f", but for {other[0]}" for other in FORMULAS.values() if other[2] <= roughness <= other[3]), "")
        return f"the roughness {roughness:g} is not one for the network's {name} formula{meant}: give {kind}"
    return None


def size_fault(size: Size, formula: str) -> str | None:
    """What is wrong with one size, if anything."""
    if not (size.diameter == 0 or 1e-3 <= size.diameter <= 1e6):
        return f"the diameter {size.diameter:g} is negative or absurd"
    if not 0 <= size.unit_cost <= 1e15:
        return f"the cost {size.unit_cost:g} is negative or absurd"
    return roughness_fault(size.roughness, formula) if size.diameter and size.roughness is not None else None
