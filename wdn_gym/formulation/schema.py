"""The problem file, format versions 1 to 3. A key's docstring is its entry in the manual."""

import itertools
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from wdn_gym.epanet.units import KILOWATTS_PER_HORSEPOWER
from wdn_gym.formulation.catalogs.sizes import MAX_SIZES
from wdn_gym.toml_file import Table

VERSION = 3
_OF_PIPES = ("size", "replace", "duplicate", "clean", "rehabilitate")
_OF_EQUIPMENT = ("schedule", "pump", "tank", "enlarge")
Quantity = float | str
Price = Annotated[float, Field(ge=0, le=1e15)]
Roughness = Annotated[float, Field(gt=0, le=1e6)]
Factor = Annotated[float, Field(gt=0, le=1000)]
Size = Annotated[float, Field(gt=0, le=1e9)]
Percent = Annotated[float, Field(ge=0, le=100)]
Flow = Annotated[float, Field(ge=-1e12, le=1e12)]


class Choices(Table):
    """What the user says of a price list that could be read in several ways."""

    sheet: str | None = None
    """For prices on several visible sheets, or on a hidden one alone."""
    price_column: str | None = None
    """For several sums of money, such as labour and total, or a heading with an unknown word."""
    diameter_column: str | None = None
    """For several diameters of one kind, or a heading with an unknown word."""
    wall_column: str | None = None
    """The same for walls."""
    roughness_column: str | None = None
    """The same for roughness. `none` reads none."""
    price_per: str | None = None
    """`m`, `100 ft`, `piece`, or the heading of a column of units, where that is unclear."""
    pressure_class: str | None = None
    """`PN16`, other words from the rows such as `PVC 10 bar`, `all`, or `all PN16`."""


class CatalogTable(Choices):
    file: str | None = None
    """A price list."""
    diameters: list[float] = Field([], max_length=MAX_SIZES)
    """In place of a file: the bores, smallest first."""
    unit_costs: list[float] = []
    """Their prices for a unit of length."""
    roughness: list[float] = []
    """Their roughness. Without it, a new pipe has the old one's."""
    names: list[str] = []
    """Their names."""
    ratings: list[Quantity] = []
    """Their greatest pressures, such as `"16 bar"`."""
    diameter_unit: Literal["mm", "cm", "m", "in", "ft"] | None = None
    """By default the network's."""
    length_unit: Literal["m", "km", "ft"] | None = None
    """The length that a price is for."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.file is None) == (not self.diameters):
            raise ValueError("the catalogue is empty or given twice: give either file, or diameters and unit_costs")
        for key in Choices.model_fields:
            if self.file is None and getattr(self, key):
                raise ValueError(f"{key} chooses within a file, and there is none")
        count = len(self.diameters)
        if len(self.unit_costs) != count or {len(self.roughness), len(self.names), len(self.ratings)} - {0, count}:
            raise ValueError("unit_costs, roughness, names and ratings need one entry for each of the diameters")
        if self.diameters != sorted(self.diameters):
            raise ValueError("diameters must be listed smallest first")
        return self


class DecisionTable(Table):
    action: Literal["size", "replace", "duplicate", "clean", "rehabilitate"] = "size"
    """`size`, `replace`, `duplicate`, `clean` or `rehabilitate`."""
    pipes: list[str] = Field(default=["*"], min_length=1)
    """The pipes that it decides."""
    exclude: list[str] = []
    """Less these."""
    catalog: str | None = None
    """Needed when there are several."""
    catalog_for: dict[str, list[str]] = {}
    """Other catalogues for some pipes: `{ dear = ["M2"] }`."""
    clean_unit_cost: Price | None = None
    """For `clean` and `rehabilitate`."""
    cleaned_roughness: Roughness | None = None
    """Likewise."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        cleans = self.action in ("clean", "rehabilitate")
        if {self.clean_unit_cost is not None, self.cleaned_roughness is not None} != {cleans}:
            raise ValueError("clean_unit_cost and cleaned_roughness go with the actions clean and rehabilitate")
        return self


class ScheduleTable(Table):
    action: Literal["schedule"]
    pumps: list[str] = Field(default=["*"], min_length=1)
    """Each is on or off in each of 24 hours, and its own controls, rules and pattern are dropped."""
    release: list[str] = []
    """Other links whose controls and rules are dropped too."""
    max_starts: int = Field(default=3, ge=1)
    """For each pump, counted round the clock."""


class PumpModelTable(Table):
    name: str
    """For output."""
    price: Price
    """Of one pump."""
    curve: list[tuple[Price, Price]] = Field(min_length=1)
    """Pairs of flow and head, in the network's units."""
    efficiency: Percent | list[tuple[Price, Percent]] = []
    """A percentage, or pairs of flow and percentage."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        falls = all(a[0] < b[0] and a[1] > b[1] for a, b in itertools.pairwise(self.curve))
        if not (falls and self.curve[-1][0] and self.curve[0][1]):
            raise ValueError("a curve is pairs of flow and head, with the flows rising and the heads falling")
        points = [(1.0, self.efficiency)] if isinstance(self.efficiency, float) else self.efficiency
        if any(a[0] >= b[0] for a, b in itertools.pairwise(points)) or max((e for _, e in points), default=100) <= 1:
            raise ValueError("an efficiency is a percentage such as 75, or pairs of flow and percentage by rising flow")
        return self


class PumpTable(Table):
    action: Literal["pump"]
    pumps: list[str] = Field(default=["*"], min_length=1)
    """Each is kept, or replaced by a model. One of constant power cannot be."""
    models: list[PumpModelTable] = Field(min_length=1, max_length=MAX_SIZES)
    """The pumps that can be bought."""


class VolumesTable(Table):
    volumes: list[Quantity] = Field(default=[], max_length=MAX_SIZES)
    """In place of `sizes`: each of these, such as `"200 m3"`, at each of the `depths`."""
    prices: list[Price] = []
    """One for each of the volumes."""

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if len(self.volumes) != len(self.prices):
            raise ValueError("prices needs one entry for each of the volumes")
        return self


class EnlargeTable(VolumesTable):
    action: Literal["enlarge"]
    tanks: list[str] = Field(default=["*"], min_length=1)
    """Each is kept, or widened. One with a volume curve cannot be."""
    volumes: list[Quantity] = Field(min_length=1, max_length=MAX_SIZES)
    """How much more it may hold."""


class TankSizeTable(Table):
    name: str
    price: Price
    diameter: Quantity
    depth: Quantity


class RiserTable(Table):
    length: Size
    diameter: Size
    roughness: Roughness


class TankTable(VolumesTable):
    action: Literal["tank"]
    sites: list[str] = Field(min_length=1)
    """The junctions where a tank may stand."""
    count: int = Field(default=1, ge=1, le=20)
    """The most new tanks."""
    sizes: list[TankSizeTable] = Field(default=[], max_length=MAX_SIZES)
    """A list of `{ name, price, diameter, depth }`."""
    depths: list[Quantity] = Field(default=[], max_length=MAX_SIZES)
    """For `volumes`."""
    min_diameter: Quantity = 0.0
    """Narrower tanks are left out."""
    max_diameter: Quantity = 1e9
    """So are wider ones."""
    tops: list[Quantity] = Field(min_length=1, max_length=MAX_SIZES)
    """The elevations that its highest water level may have."""
    start: float = Field(default=0.5, ge=0.01, le=0.99)
    """The share of it that is full at the start."""
    riser: RiserTable
    """`{ length, diameter, roughness }` of the pipe that joins it. Its price belongs in the tank's."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.sizes) == bool(self.volumes) or bool(self.volumes) != bool(self.depths):
            raise ValueError("a tank needs either sizes, or volumes with their prices and depths")
        return self


def _kind_of(table: Any) -> str | None:
    action = table.get("action", "size") if isinstance(table, dict) else getattr(table, "action", None)
    if action in _OF_EQUIPMENT:
        return f"<{action}>"
    return "<pipes>" if action in _OF_PIPES else None


AnyDecisionTable = Annotated[
    Annotated[DecisionTable, Tag("<pipes>")]
    | Annotated[ScheduleTable, Tag("<schedule>")]
    | Annotated[PumpTable, Tag("<pump>")]
    | Annotated[TankTable, Tag("<tank>")]
    | Annotated[EnlargeTable, Tag("<enlarge>")],
    Discriminator(
        _kind_of,
        custom_error_type="action",
        custom_error_message=f"the action is one of {', '.join(_OF_PIPES + _OF_EQUIPMENT)}",
    ),
]


class EnergyTable(Table):
    price: Price | list[Price] | None = None
    """Of a kilowatt-hour, or 24 for the hours from midnight, in place of the file's prices and demand charge."""
    price_factor: Size = 1.0
    """Multiplies every price: 0.01 for a tariff in cents."""
    years: Factor = 20.0
    """Bills are paid at the end of each."""
    rate: Quantity = "5%"
    """The discount rate."""
    days: Size | None = None
    """Counts so many days instead, with no discount. 1 makes the cost a day's bill."""

    @model_validator(mode="after")
    def _hourly(self) -> Self:
        if isinstance(self.price, list) and len(self.price) != 24:
            raise ValueError(f"price is one number, or 24 for the hours from midnight, and not {len(self.price)}")
        return self


class PressureTable(Table):
    min_pressure: Quantity | None = None
    """At every junction."""
    max_pressure: Quantity | None = None
    """Likewise."""
    min_pressure_at: dict[str, Quantity] = {}
    """At some junctions: `{ J3 = "25 m" }`."""
    max_pressure_at: dict[str, Quantity] = {}
    """Likewise."""
    max_velocity: Quantity | None = None
    """In every pipe."""


class LimitsTable(PressureTable):
    only_where_demand: bool = False
    """Holds only junctions with demand to the minimum."""
    exempt: list[str] = []
    """Junctions that have no limit."""


class CaseTable(PressureTable):
    name: str = ""
    """For output."""
    at: Quantity | None = None
    """The case is judged at this time alone, with the tanks as the day leaves them."""
    demand: dict[str, Flow] = {}
    """Flows that replace some junctions' own. They need one moment."""
    extra_demand: dict[str, Flow] = {}
    """Flows added at some junctions, over the whole duration."""


class FireTable(Table):
    flow: Quantity
    """Such as `"1000 gpm"` or `"25 L/s"`. No pattern, multiplier or growth scales it."""
    flow_at: dict[str, Quantity] = {}
    """Other flows for some hydrants. A junction named by ID or tag becomes a hydrant. An ID overrules a pattern or a
    tag, and otherwise the later entry counts.
    """
    min_pressure: Quantity = "20 psi"
    """At the hydrant, and at every junction that `[limits]` holds to a minimum."""
    hours: float | None = Field(default=None, ge=0, le=24)
    """How long a fire burns, with `limits_only` too."""
    hydrants: list[str] | None = None
    """By default, every junction with demand."""
    exclude: list[str] = []
    """Less these."""


class OutagesTable(Table):
    pipes: list[str] = Field(default=["*"], min_length=1)
    """Any one is out of service, but not its duplicate. A pipe with a check valve or a control cannot be named."""
    exclude: list[str] = []
    """Less these."""
    min_pressure: Quantity | None = None
    """By default, that of `[limits]`."""


class GrowthTable(Table):
    factor: Factor = 1.0
    """On all demands. Inflows do not grow, and `design.inp` keeps your demands."""
    factor_at: dict[str, Factor] = {}
    """Other factors for some junctions."""


class TanksTable(Table):
    min_level: Quantity | None = None
    """A height above the bottom, or a share of the working range, such as `"25%"`."""
    min_level_at: dict[str, Quantity] = {}
    """The same for some tanks."""
    refill: bool | None = None
    """Each tank is at least as full at the very end of the duration as it began."""
    may_empty: bool | None = None
    """`false` forbids a tank to become empty."""
    may_fill: bool = True
    """`false` forbids it to become full."""
    exempt: list[str] = []
    """Tanks that have no limit."""


class BuildingTable(Table):
    groups: list[list[str]] = []
    """Lists of pipes that take one option together, as one decision."""
    group_by: Literal["tag", "run"] | None = None
    """`"tag"` makes a group of each tag, and `"run"` of the pipes between two branchings."""
    taper: bool = False
    """No pipe of a dead-end branch is wider than the widest that feeds it, unless all of them are old."""
    no_narrowing: bool = False
    """Narrower sizes are left out of the options of `replace`, which renumbers the rest. A pipe that is wider than
    every size stays out of the groups that `group_by` finds.
    """


class RulesTable(Table):
    days: int = Field(default=30, ge=1, le=3660)
    """For which the period repeats."""
    min_pressure: Quantity = "0 m"
    """At any junction, with demand or without."""
    below_reference: Quantity = "2 m"
    """Or so far under the reference's pressure, where that is lower."""
    max_pressure: Quantity = "100 m"
    """At any junction."""
    above_reference: Quantity = "10 m"
    """Or so far over the reference's, where that is higher."""
    max_velocity: Quantity = "3 m/s"
    """In a pipe that is laid, outside a fire."""
    velocity_factor: Factor = 1.1
    """Or so many times the reference's, where that is higher."""
    drain_hours: Factor = 24.0
    """In a file with no duration, a tank would last so long."""
    drain_factor: Factor = 1.1
    """Or drains at so many times the reference's rate."""
    pump_range: Factor = 1.0
    """The greatest flow of a pump, as a share of its curve's last."""
    power_factor: Factor = 1 / KILOWATTS_PER_HORSEPOWER
    """Pumps of constant power are also tried so many times as strong. 1 leaves that out."""
    energy_factor: Factor = 1.1
    """The most unpriced energy, over the reference's."""
    fire_hours: float = Field(default=2.0, ge=0, le=24)
    """How long a fire burns."""


class ProblemFile(Table):
    version: Literal[1, 2, 3]
    """Of the format. Version 1 lacks `replace` and the tables from `[fire]` on, and version 2 pumps and tanks."""
    network: str
    """The `.inp` file."""
    name: str = ""
    """For output."""
    title: str = ""
    """Likewise."""
    currency: str = ""
    """Likewise. By default, the price list's."""
    budget: int | None = Field(None, ge=2, le=10**15)
    """Evaluations in a run. By default 10,000 up to 10 decisions, 20,000 up to 50, 50,000 up to 200, then 100,000. With
    fires or outages, a fifth of that.
    """
    fixed_cost: Price = 0.0
    """Added to every design's cost."""
    pump_power_factor: float = Field(1.0, gt=0, le=100)
    """Resilience counts pumps at so many times their hydraulic power."""
    at: Quantity | None = None
    """`"peak"`, `"18:00"` or `"6 PM"`: the moment of outages, and of cases with their own demands. With `limits_only`,
    it is the only moment judged.
    """
    base_case: bool = True
    """`false` judges only the cases, and not the network's own demands as well."""
    limits_only: bool = False
    """`true` turns off the rules of a sound design."""
    rules: RulesTable = Field(default_factory=RulesTable)
    limits: LimitsTable
    catalogs: dict[str, CatalogTable] = {}
    decisions: list[AnyDecisionTable] = Field(default=[DecisionTable()], min_length=1)
    energy: EnergyTable = Field(default_factory=EnergyTable)
    cases: list[CaseTable] = Field([], max_length=1000)
    fire: FireTable | None = None
    outages: OutagesTable | None = None
    growth: GrowthTable | None = None
    tanks: TanksTable | None = None
    building: BuildingTable = Field(default_factory=BuildingTable)

    @model_validator(mode="after")
    def _of_its_version(self) -> Self:
        newer = [f"[{name}]" for name in ("fire", "outages", "growth", "tanks") if getattr(self, name)]
        newer += ["[building]"] if self.building != BuildingTable() else []
        newer += ["the action replace" for table in self.decisions if table.action == "replace"]
        if newer and self.version == 1:
            raise ValueError(f"{newer[0]} needs version = 2 or later")
        newest = [f"the action {table.action}" for table in self.decisions if not isinstance(table, DecisionTable)]
        if newest and self.version < 3:
            raise ValueError(f"{newest[0]} needs version = 3")
        return self
