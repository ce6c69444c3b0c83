import json
from pathlib import Path
from typing import Annotated

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import claim, say, tell_cautions, warn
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
    out: Annotated[Path | None, typer.Option(help="A folder for a report, and a table of hydrants.")] = None,
    force: o.Force = False,
    as_json: o.Json = False,
    catalog: o.Catalog = None,
    sheet: o.Sheet = None,
    price_column: o.PriceColumn = None,
    pressure_class: o.PressureClass = None,
    min_pressure: o.MinPressure = None,
    max_pressure: o.MaxPressure = None,
    max_velocity: o.MaxVelocity = None,
    only_where_demand: o.OnlyWhereDemand = False,
    fire_flow: o.FireFlow = None,
    fire_pressure: o.FirePressure = None,
    action: o.Action = None,
    at: o.At = None,
    peak: o.Peak = False,
) -> None:
    """Give the cost, violation and resilience of a design."""
    from wdn_gym.cli.problems import inputs_of, introduction, open_problem, scores, verdict
    from wdn_gym.reports.certificate import certify
    from wdn_gym.reports.design import files_of, write_survey

    choices = o.chosen(sheet, price_column, pressure_class)
    choices |= o.mending(only_where_demand, fire_flow, fire_pressure, action)
    problem = open_problem(name, catalog, choices, (min_pressure, max_pressure, max_velocity), at, peak)
    judged = problem.as_built() if design is None else problem
    chosen = [0] * len(judged.decisions) if design is None else parse_design(design)
    files = files_of(problem, of_a_design=False)
    if out:
        claim(out, files, force, inputs_of(problem, name, catalog))
    if engine in ("auto", "epanet") or out:
        certificate = certify(judged, chosen)
        if out:
            write_survey(out, judged, chosen, certificate)
        result, cautions, judge = certificate.result, certificate.cautions, ""
    else:
        result, cautions, judge = judged.evaluate(chosen, engine), (), "the fast engine"
    (warn if as_json else say)(introduction(problem) + "\n")
    say(json.dumps(scores(problem, result, cautions)) if as_json else verdict(problem, result, judge))
    if out:
        (warn if as_json else say)(f"Wrote {', '.join(files)} in {out}")
    tell_cautions(cautions)
