"""Pumps and tanks that a design decides, and what it makes of them. Figures are in the network file's units.

Their decisions follow the pipes': each scheduled pump's 24 hours, each pump that may be replaced, two for each new
tank, and each tank that may be enlarged.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

HOURS = 24
Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Schedule:
    """A pump that is off or on in each hour from the start of the file's period, the same every day."""

    pump: str
    speed: float
    max_starts: int
    released: tuple[str, ...] = ()  # Other links whose controls and rules go with the pump's.


@dataclass(frozen=True)
class PumpModel:
    name: str
    price: float
    curve: Points  # Flows and heads.
    efficiency: Points  # Flows and percentages. With none, it is that of the pump that it replaces.


@dataclass(frozen=True)
class PumpChoice:
    """Option 0 leaves the pump, and the rest are the models."""

    pump: str
    models: tuple[PumpModel, ...]


@dataclass(frozen=True)
class TankSize:
    """An upright cylinder. `depth` is that of its working range."""

    name: str
    price: float
    diameter: float
    depth: float

    @property
    def area(self) -> float:
        return math.pi * self.diameter**2 / 4


@dataclass(frozen=True)
class Riser:
    length: float
    diameter: float
    roughness: float


@dataclass(frozen=True)
class NewTank:
    """Its first decision has the option 0 for no tank, and then every size at each site in turn.

    The second is the elevation of its top water level.
    """

    tank: str
    sites: tuple[str, ...]
    risers: tuple[str, ...]  # The ID of the pipe to each site.
    riser: Riser
    sizes: tuple[TankSize, ...]
    tops: tuple[float, ...]
    start: float  # The share of its depth that it begins with.


@dataclass(frozen=True)
class Enlargement:
    """The first of its sizes is the tank as it stands. The others are wider, with the same levels."""

    tank: str
    sizes: tuple[TankSize, ...]


@dataclass(frozen=True)
class BuiltTank:
    of: NewTank
    site: int
    size: TankSize
    top: float


def starts(hours: Sequence[bool]) -> int:
    """Counted round the clock."""
    return sum(is_on and not hours[hour - 1] for hour, is_on in enumerate(hours))


@dataclass(frozen=True)
class Installed:
    """What one design does."""

    hours: dict[Schedule, tuple[bool, ...]] = field(default_factory=dict)
    pumps: dict[str, PumpModel] = field(default_factory=dict)
    built: tuple[BuiltTank, ...] = ()
    enlarged: dict[str, TankSize] = field(default_factory=dict)

    @property
    def price(self) -> float:
        sizes = (*(tank.size for tank in self.built), *self.enlarged.values())
        return sum(model.price for model in self.pumps.values()) + sum(size.price for size in sizes)

    @property
    def excess_starts(self) -> dict[Schedule, int]:
        excess = {schedule: starts(hours) - schedule.max_starts for schedule, hours in self.hours.items()}
        return {schedule: count for schedule, count in excess.items() if count > 0}


@dataclass(frozen=True)
class Equipment:
    schedules: tuple[Schedule, ...] = ()
    pumps: tuple[PumpChoice, ...] = ()
    new_tanks: tuple[NewTank, ...] = ()
    enlargements: tuple[Enlargement, ...] = ()

    def __len__(self) -> int:
        """The number of its decisions."""
        return HOURS * len(self.schedules) + len(self.pumps) + 2 * len(self.new_tanks) + len(self.enlargements)

    def chosen(self, options: Sequence[int]) -> Installed:
        """From the last part of a design."""
        rest: Iterator[int] = iter(options)
        hours = {schedule: tuple(bool(next(rest)) for _ in range(HOURS)) for schedule in self.schedules}
        pumps = {choice.pump: choice.models[k - 1] for choice in self.pumps if (k := next(rest))}
        built = []
        for tank in self.new_tanks:
            site, size = divmod(next(rest) - 1, len(tank.sizes))
            top = tank.tops[next(rest)]
            built += [BuiltTank(tank, site, tank.sizes[size], top)] if site >= 0 else []
        enlarged = {tank.tank: tank.sizes[k] for tank in self.enlargements if (k := next(rest))}
        return Installed(hours, pumps, tuple(built), enlarged)
