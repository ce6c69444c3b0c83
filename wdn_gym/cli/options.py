"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from wdn_gym.errors import InputError

SHORT_WAIT = 10  # Seconds that a command which writes one file waits for the folder.
ProblemName = Annotated[
    str, Argument(help="A benchmark, a problem .toml, or an .inp with --catalog.", metavar="PROBLEM")
]
Engine = Annotated[str, Option(help="auto, fast or epanet. EPANET scores whatever is reported.")]
Budget = Annotated[int | None, Option(min=2, max=2**61, help="Evaluations for each run. By default, the problem's.")]
FrontBudget = Annotated[int | None, Option(min=2, help="Evaluations. By default, 10 to 30 times the problem's.")]
Seed = Annotated[int, Option(min=0, max=2**61, help="The first seed.")]
Out = Annotated[Path, Option(help="The folder to write into.")]
Force = Annotated[bool, Option("--force", help="Replace earlier results.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
Objectives = Annotated[str | None, Option(help="Two or more of cost,resilience,todini,head_excess,discolouration.")]
Jobs = Annotated[int, Option(min=1, max=1024, help="Processes on this machine.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler to run on.")]


def _text(help: str, *names: str) -> Any:
    return Annotated[str | None, Option(*names, help=help)]


def _flag(name: str, help: str) -> Any:
    return Annotated[bool | None, Option(name, help=help)]


# The options that state a problem, by the keywords of `load`.
CATALOG = {
    "catalog": Annotated[Path | None, Option("--catalog", "--catalogue", help="Sizes and prices, as CSV or xlsx.")],
    "sheet": _text("The catalogue's sheet, if several have prices."),
    "price_column": _text("The heading of the catalogue's prices."),
    "diameter_column": _text("The heading of its diameters."),
    "wall_column": _text("The heading of its wall thicknesses."),
    "roughness_column": _text("The heading of its roughnesses, or 'none'."),
    "price_per": _text("What length its prices are for, such as m, '100 ft' or piece."),
    "pressure_class": _text("Its class of pipe, such as PN16, or 'all'."),
    "min_pressure": _text("Such as 30m, 40psi or 2.5bar; a bare number is in the file's unit."),
}
PROBLEM = CATALOG | {
    "max_pressure": _text("Written as --min-pressure is."),
    "max_velocity": _text("Such as 2m/s."),
    "only_where_demand": _flag("--only-where-demand", "Hold only junctions with demand to the minimum."),
    "fire_flow": _text("A fire at each hydrant, such as 1000gpm.", "--fire-flow", "--fire"),
    "fire_pressure": _text("What a fire must leave. By default, 20psi."),
    "action": _text("size, replace, duplicate, or schedule for the pumps. An .inp gets size, or replace with --fire."),
    "energy_price": Annotated[float | None, Option(help="For a kWh of pumping. By default, the file's tariffs.")],
    "years": Annotated[float | None, Option(help="Over which energy is paid for. By default, 20.")],
    "discount_rate": _text("For the present value of energy. By default, 5%."),
    "limits_only": _flag("--limits-only", "Judge only the stated limits, and not the rules of a sound design."),
    "at": _text("The moment to show, such as 18:00 or 6PM. With --limits-only, no other is judged."),
    "peak": _flag("--peak", "As --at, for the time of the greatest demand."),
}


def with_options(options: dict[str, Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add options to a command. It gets those that were given in its parameter `stated`, as keywords of `load`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_stated(**arguments: Any) -> None:
            stated = {
                name: value for name in options if (value := arguments.pop(name)) is not None and value is not False
            }
            if stated.pop("peak", False) and stated.setdefault("at", "peak") != "peak":
                raise InputError("give --at or --peak, not both")
            command(**arguments, stated=stated)

        own = [each for each in inspect.signature(command).parameters.values() if each.name != "stated"]
        kind = inspect.Parameter.KEYWORD_ONLY
        added = [inspect.Parameter(name, kind, default=None, annotation=hint) for name, hint in options.items()]
        with_stated.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        with_stated.__annotations__ = command.__annotations__ | options
        return with_stated

    return decorate


def items(text: str) -> list[str]:
    """A list written with commas, without repeats."""
    return list(dict.fromkeys(item.strip() for item in text.split(",") if item.strip()))
