"""Getting a problem from a benchmark's name, a file or a wntr model."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from wdn_gym.inputs.sources import read_problem
from wdn_gym.problems.generated import generate
from wdn_gym.problems.problem import Problem

if TYPE_CHECKING:
    import wntr

Source: TypeAlias = "str | os.PathLike[str] | Problem | wntr.network.WaterNetworkModel"


def load(
    source: Source,
    *,
    catalog: str | Path | None = None,
    min_pressure: float | str | None = None,
    max_pressure: float | str | None = None,
    max_velocity: float | str | None = None,
    at: float | str | None = None,
) -> Problem:
    """Load a benchmark by name, a problem file, or a network with a catalogue and a minimum pressure.

    A network is an .inp file or a wntr model, and every pipe of it is sized. Limits are numbers in the
    file's own units, or text such as "30 m". `at` judges one moment, a time or "peak", of a file with a
    duration. Given with a benchmark or a problem file, the keywords replace what that says.
    """
    limits = {"min_pressure": min_pressure, "max_pressure": max_pressure, "max_velocity": max_velocity}
    limits = {name: value for name, value in limits.items() if value is not None}
    if isinstance(source, Problem) and not limits and catalog is None and at is None:
        return source
    return read_problem(Problem, source, catalog, limits, at)


def problem_named(name: str, beside: Path = Path(), **options: Any) -> Problem:
    """What `load` takes, or "generated:NODES:SEED", with ":new" after it for one that is no expansion."""
    if found := re.fullmatch(r"generated:(\d{1,9}):(\d{1,18})(:new)?", name):
        return generate(int(found[1]), int(found[2]), expansion=False if found[3] else None).problem
    return load(beside / name if Path(name).suffix and (beside / name).exists() else name, **options)
