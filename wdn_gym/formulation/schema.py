"""The problem file, format versions 1 to 3. docs/problem-files.md explains each key."""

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
    price_column: str | None = None
    diameter_column: str | None = None
    wall_column: str | None = None
    roughness_column: str | None = None
    price_per: str | None = None
    pressure_class: str | None = None


class CatalogTable(Choices):
    file: str | None = None
    diameters: list[float] = Field([], max_length=MAX_SIZES)
    unit_costs: list[float] = []
    roughness: list[float] = []
    names: list[str] = []
    ratings: list[Quantity] = []
    diameter_unit: Literal["mm", "cm", "m", "in", "ft"] | None = None
    length_unit: Literal["m", "km", "ft"] | None = None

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
    pipes: list[str] = Field(default=["*"], min_length=1)
    exclude: list[str] = []
    catalog: str | None = None
    catalog_for: dict[str, list[str]] = {}
    clean_unit_cost: Price | None = None
    cleaned_roughness: Roughness | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        cleans = self.action in ("clean", "rehabilitate")
        if {self.clean_unit_cost is not None, self.cleaned_roughness is not None} != {cleans}:
            raise ValueError("clean_unit_cost and cleaned_roughness go with the actions clean and rehabilitate")
        return self


class ScheduleTable(Table):
    action: Literal["schedule"]
    pumps: list[str] = Field(default=["*"], min_length=1)
    release: list[str] = []
    max_starts: int = Field(default=3, ge=1)


class PumpModelTable(Table):
    name: str
    price: Price
    curve: list[tuple[Price, Price]] = Field(min_length=1)
    efficiency: Percent | list[tuple[Price, Percent]] = []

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
    models: list[PumpModelTable] = Field(min_length=1, max_length=MAX_SIZES)


class VolumesTable(Table):
    volumes: list[Quantity] = Field(default=[], max_length=MAX_SIZES)
    prices: list[Price] = []

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if len(self.volumes) != len(self.prices):
            raise ValueError("prices needs one entry for each of the volumes")
        return self


class EnlargeTable(VolumesTable):
    action: Literal["enlarge"]
    tanks: list[str] = Field(default=["*"], min_length=1)
    volumes: list[Quantity] = Field(min_length=1, max_length=MAX_SIZES)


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
    count: int = Field(default=1, ge=1, le=20)
    sizes: list[TankSizeTable] = Field(default=[], max_length=MAX_SIZES)
    depths: list[Quantity] = Field(default=[], max_length=MAX_SIZES)
    min_diameter: Quantity = 0.0
    max_diameter: Quantity = 1e9
    tops: list[Quantity] = Field(min_length=1, max_length=MAX_SIZES)
    start: float = Field(default=0.5, ge=0.01, le=0.99)
    riser: RiserTable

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
    price_factor: Size = 1.0
    years: Factor = 20.0
    rate: Quantity = "5%"
    days: Size | None = None

    @model_validator(mode="after")
    def _hourly(self) -> Self:
        if isinstance(self.price, list) and len(self.price) != 24:
            raise ValueError(f"price is one number, or 24 for the hours from midnight, and not {len(self.price)}")
        return self


class PressureTable(Table):
    min_pressure: Quantity | None = None
    max_pressure: Quantity | None = None
    min_pressure_at: dict[str, Quantity] = {}
    max_pressure_at: dict[str, Quantity] = {}
    max_velocity: Quantity | None = None


class LimitsTable(PressureTable):
    only_where_demand: bool = False
    exempt: list[str] = []


class CaseTable(PressureTable):
    name: str = ""
    at: Quantity | None = None
    demand: dict[str, Flow] = {}
    extra_demand: dict[str, Flow] = {}


class FireTable(Table):
    flow: Quantity
    flow_at: dict[str, Quantity] = {}
    min_pressure: Quantity = "20 psi"
    hours: float | None = Field(default=None, ge=0, le=24)
    hydrants: list[str] | None = None
    exclude: list[str] = []


class OutagesTable(Table):
    pipes: list[str] = Field(default=["*"], min_length=1)
    exclude: list[str] = []
    min_pressure: Quantity | None = None


class GrowthTable(Table):
    factor: Factor = 1.0
    factor_at: dict[str, Factor] = {}


class TanksTable(Table):
    min_level: Quantity | None = None
    min_level_at: dict[str, Quantity] = {}
    refill: bool | None = None
    may_empty: bool | None = None
    may_fill: bool = True
    exempt: list[str] = []


class BuildingTable(Table):
    groups: list[list[str]] = []
    group_by: Literal["tag", "run"] | None = None
    taper: bool = False
    no_narrowing: bool = False


class RulesTable(Table):
    days: int = Field(default=30, ge=1, le=3660)
    min_pressure: Quantity = "0 m"
    below_reference: Quantity = "2 m"
    max_pressure: Quantity = "100 m"
    above_reference: Quantity = "10 m"
    max_velocity: Quantity = "3 m/s"
    velocity_factor: Factor = 1.1
    drain_hours: Factor = 24.0
    drain_factor: Factor = 1.1
    pump_range: Factor = 1.0
    power_factor: Factor = 1 / KILOWATTS_PER_HORSEPOWER
    energy_factor: Factor = 1.1
    fire_hours: float = Field(default=2.0, ge=0, le=24)


class ProblemFile(Table):
    version: Literal[1, 2, 3]
    network: str
    name: str = ""
    title: str = ""
    currency: str = ""
    budget: int | None = Field(None, ge=2, le=10**15)
    fixed_cost: Price = 0.0
    pump_power_factor: float = Field(1.0, gt=0, le=100)
    at: Quantity | None = None
    base_case: bool = True
    limits_only: bool = False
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
