"""Getting a problem from a benchmark's name, a file or a wntr model."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from wdn_gym.problem.generated import generate
from wdn_gym.problem.problem import Problem
from wdn_gym.problem.reference import with_reference
from wdn_gym.problem.sources import Texts, read_problem

if TYPE_CHECKING:
    import wntr

_KINDS: dict[str | None, dict[str, Any]] = {
    None: {},
    ":new": {"expansion": False},
    ":aged": {"expansion": False, "aged": True},
    ":hours": {"decides": "hours"},
    ":all": {"decides": "all"},
    ":sizes": {"decides": "sizes"},
}
Source: TypeAlias = "str | os.PathLike[str] | Problem | wntr.network.WaterNetworkModel"


def _given(**keywords: Any) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if value is not None}


def load(
    source: Source,
    *,
    catalog: str | Path | None = None,
    min_pressure: float | str | None = None,
    max_pressure: float | str | None = None,
    max_velocity: float | str | None = None,
    at: float | str | None = None,
    sheet: str | None = None,
    price_column: str | None = None,
    diameter_column: str | None = None,
    wall_column: str | None = None,
    roughness_column: str | None = None,
    price_per: str | None = None,
    pressure_class: str | None = None,
    only_where_demand: bool | None = None,
    fire_flow: float | str | None = None,
    fire_pressure: float | str | None = None,
    action: str | None = None,
    limits_only: bool | None = None,
    energy_price: float | list[float] | None = None,
    years: float | None = None,
    discount_rate: float | str | None = None,
) -> Problem:
    """Load a benchmark by name, a problem file, or a network with a catalogue and a minimum pressure.

    A network is an .inp file or a wntr model, and every pipe of it is sized. Limits are numbers in the
    file's own units, or text such as "30 m". A user's network is held to the rules of a sound design too,
    unless `limits_only`. Only then does `at`, a time or "peak", judge one moment of a file with a duration.
    Given with a benchmark or a problem file, the keywords replace what that says.
    `sheet`, the four columns, `price_per` and `pressure_class` settle what a price list leaves open.

    `fire_flow` asks for a fire at each hydrant in turn, with `fire_pressure` left. The `action` on a network's pipes
    is then "replace", and otherwise "size". It can also be "duplicate", or "schedule" to decide the pumps' hours alone.

    `energy_price`, for a kilowatt-hour, replaces the file's tariffs. Where either is given, a cost includes the present
    value of pumping over so many `years`, at the `discount_rate`.

    "generated:NODES:SEED" is a generated town, and ":new" after it rules out an expansion problem, and ":aged"
    makes it an aged town with fires. ":hours", ":all" and ":sizes" say what a pumped town decides.
    """
    limits = _given(min_pressure=min_pressure, max_pressure=max_pressure, max_velocity=max_velocity)
    limits |= _given(only_where_demand=only_where_demand)
    choices = _given(sheet=sheet, price_column=price_column, diameter_column=diameter_column, wall_column=wall_column)
    choices |= _given(roughness_column=roughness_column, price_per=price_per, pressure_class=pressure_class)
    keywords = _given(catalog=catalog, at=at, fire_flow=fire_flow, fire_pressure=fire_pressure, action=action)
    keywords |= _given(limits_only=limits_only, energy_price=energy_price, years=years, discount_rate=discount_rate)
    if isinstance(source, Problem) and not (limits or choices or keywords):
        return source
    found = (
        re.fullmatch(r"generated:(\d{1,9}):(\d{1,18})(:new|:aged|:hours|:all|:sizes)?", source)
        if isinstance(source, str)
        else None
    )
    if found:
        town = generate(int(found[1]), int(found[2]), **_KINDS[found[3]])
        texts = Texts(town.problem_text, town.network_text)
    fire = _given(flow=fire_flow, min_pressure=fire_pressure)
    energy = _given(price=energy_price, years=years, rate=discount_rate)
    problem = read_problem(
        Problem, texts if found else source, catalog, choices, limits, at, fire, action, limits_only, energy
    )
    problem = with_reference(problem) if problem.rules else problem
    if isinstance(source, str | os.PathLike):
        problem.note_origin("load", source=source, **keywords, **choices, **limits)
    return problem


def is_file_in(folder: Path, name: str) -> bool:
    return bool(Path(name).suffix) and (folder / name).exists()


def problem_named(name: str, beside: Path = Path(), **options: Any) -> Problem:
    """As `load`, but a file is first looked for in the folder `beside`."""
    return load(beside / name if is_file_in(beside, name) else name, **options)
