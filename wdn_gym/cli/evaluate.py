import json
from typing import Annotated

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import say
from wdn_gym.errors import InputError, shown


def parse_design(text: str) -> list[int]:
    words = text.strip("[] \t\r\n").replace(",", " ").split()
    for word in words:
        if not (word.isascii() and word.removeprefix("-").isdigit() and len(word) < 10):
            raise InputError(f"a design is a list of option indices, and {shown(word)} is not a whole number")
    return [int(word) for word in words]


def evaluate(
    name: o.ProblemName,
    design: Annotated[str | None, typer.Option(help="Option indices. By default, the file's own diameters.")] = None,
    engine: Annotated[str, typer.Option(help="EPANET gives the figures, unless this is 'fast'.")] = "auto",
    as_json: o.Json = False,
    catalog: o.Catalog = None,
    min_pressure: o.MinPressure = None,
    max_pressure: o.MaxPressure = None,
    max_velocity: o.MaxVelocity = None,
    at: o.At = None,
    peak: o.Peak = False,
) -> None:
    """Give the cost, violation and resilience of a design."""
    from wdn_gym.cli.problems import introduction, open_problem, scores, verdict

    problem = open_problem(name, catalog, (min_pressure, max_pressure, max_velocity), at, peak)
    judged = problem.as_built() if design is None else problem
    chosen = [0] * len(problem.decisions) if design is None else parse_design(design)
    result = judged.evaluate(chosen, "epanet" if engine == "auto" else engine)
    say(json.dumps(scores(result)) if as_json else f"{introduction(problem)}\n\n{verdict(problem, result)}")
