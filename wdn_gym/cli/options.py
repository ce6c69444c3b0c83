"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

ProblemName = Annotated[
    str, Argument(help="A benchmark, a problem .toml, or an .inp with --catalog.", metavar="PROBLEM")
]
Catalog = Annotated[Path | None, Option("--catalog", "--catalogue", help="Pipe sizes and prices, as CSV or xlsx.")]
Sheet = Annotated[str | None, Option(help="The catalogue's sheet, if several have prices.")]
PriceColumn = Annotated[str | None, Option(help="The heading of the catalogue's prices, if it has several.")]
PressureClass = Annotated[str | None, Option(help="The catalogue's class of pipe, such as PN16, or 'all'.")]
MinPressure = Annotated[str | None, Option(help="Such as 30m, 40psi or 2.5bar; a bare number is in the file's unit.")]
MaxPressure = Annotated[str | None, Option(help="Written as --min-pressure is.")]
MaxVelocity = Annotated[str | None, Option(help="Such as 2m/s.")]
OnlyWhereDemand = Annotated[bool, Option("--only-where-demand", help="Hold only junctions with demand to the minimum.")]
FireFlow = Annotated[str | None, Option("--fire-flow", "--fire", help="A fire at each hydrant, such as 1000gpm.")]
FirePressure = Annotated[str | None, Option(help="What a fire must leave. By default, 20psi.")]
Action = Annotated[str | None, Option(help="size, replace or duplicate. An .inp gets size, or replace with --fire.")]
At = Annotated[
    str | None, Option(help="Judge only this time of the file's duration, such as 18:00, or 6PM on its clock.")
]
Peak = Annotated[bool, Option("--peak", help="Judge only the time of the greatest demand.")]
Engine = Annotated[str, Option(help="auto, fast or epanet. EPANET scores whatever is reported.")]
_BUDGET = "--budget", "--evaluations"
Budget = Annotated[
    int | None, Option(*_BUDGET, min=2, max=2**61, help="Evaluations for each run. By default, the problem's.")
]
FrontBudget = Annotated[
    int | None, Option(*_BUDGET, min=2, help="Evaluations. By default, 10 to 30 times the problem's.")
]
Seed = Annotated[int, Option(min=0, max=2**61, help="The first seed.")]
Out = Annotated[Path, Option(help="The folder to write into.")]
Force = Annotated[bool, Option("--force", help="Replace earlier results.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
Objectives = Annotated[str | None, Option(help="Two or more of cost,resilience,todini,head_excess,discolouration.")]
Jobs = Annotated[int, Option(min=1, max=1024, help="Processes on this machine.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler to run on.")]


def chosen(sheet: str | None, price_column: str | None, pressure_class: str | None) -> dict[str, str]:
    """The choices within a catalogue, as keywords of `load`."""
    choices = {"sheet": sheet, "price_column": price_column, "pressure_class": pressure_class}
    return {name: value for name, value in choices.items() if value is not None}


def mending(
    only_where_demand: bool, fire_flow: str | None, fire_pressure: str | None, action: str | None
) -> dict[str, Any]:
    """The keywords of `load` for a town that is to be mended."""
    given = {
        "only_where_demand": only_where_demand,
        "fire_flow": fire_flow,
        "fire_pressure": fire_pressure,
        "action": action,
    }
    return {name: value for name, value in given.items() if value}


def items(text: str) -> list[str]:
    """A list written with commas, without repeats."""
    return list(dict.fromkeys(item.strip() for item in text.split(",") if item.strip()))
