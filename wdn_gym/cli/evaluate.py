import json
from typing import Annotated

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import say, warn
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
    sheet: o.Sheet = None,
    price_column: o.PriceColumn = None,
    pressure_class: o.PressureClass = None,
    min_pressure: o.MinPressure = None,
    max_pressure: o.MaxPressure = None,
    max_velocity: o.MaxVelocity = None,
    at: o.At = None,
    peak: o.Peak = False,
) -> None:
    """Give the cost, violation and resilience of a design."""
    from wdn_gym.cli.problems import introduction, open_problem, scores, tell_cautions, verdict
    from wdn_gym.reports.certificate import certify

    choices = o.chosen(sheet, price_column, pressure_class)
    problem = open_problem(name, catalog, choices, (min_pressure, max_pressure, max_velocity), at, peak)
    judged = problem.as_built() if design is None else problem
    chosen = [0] * len(problem.decisions) if design is None else parse_design(design)
    if engine in ("auto", "epanet"):
        certificate = certify(judged, chosen)
        result, cautions, judge = certificate.result, certificate.cautions, ""
    else:
        result, cautions, judge = judged.evaluate(chosen, engine), (), "the fast engine"
    (warn if as_json else say)(introduction(problem) + "\n")
    say(json.dumps(scores(result, cautions)) if as_json else verdict(problem, result, judge))
    tell_cautions(cautions)
