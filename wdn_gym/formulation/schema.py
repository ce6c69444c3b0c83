"""The problem file, format versions 1 to 3. docs/problem-files.md explains each key."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wdn_gym.epanet.units import KILOWATTS_PER_HORSEPOWER
from wdn_gym.formulation.catalogs.sizes import MAX_SIZES
from wdn_gym.toml_file import Table

VERSION = 3
Quantity = float | str
Price = Annotated[float, Field(ge=0, le=1e15)]
Roughness = Annotated[float, Field(gt=0, le=1e6)]
Factor = Annotated[float, Field(gt=0, le=1000)]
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
    demand: dict[str, Flow] = {}
    extra_demand: dict[str, Flow] = {}


class FireTable(Table):
    flow: Quantity
    flow_at: dict[str, Quantity] = {}
    min_pressure: Quantity = "20 psi"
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
    refill: bool = False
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
    decisions: list[DecisionTable] = Field(default_factory=lambda: [DecisionTable()], min_length=1)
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
        return self
