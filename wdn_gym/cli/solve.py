import json
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import INTERRUPTED, claim, fresh_folder, progress_bar, say, stoppable, tell_cautions, warn


def solve(
    name: o.ProblemName,
    method: Annotated[str | None, typer.Option(help="A method or an agent's folder. By default, the best.")] = None,
    budget: o.Budget = None,
    time: Annotated[str | None, typer.Option(help="Search for this long, such as 60s, on all cores.")] = None,
    runs: Annotated[int | None, typer.Option(min=1, max=4096, help="Keep the best of so many runs.")] = None,
    seed: o.Seed = 0,
    out: Annotated[Path | None, typer.Option(help="The folder to write into. By default, a new one in runs/.")] = None,
    as_json: o.Json = False,
    force: o.Force = False,
    engine: o.Engine = "auto",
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
    """Find a cheap design that meets the limits. Writes design.inp, a report, and tables of pipes and hydrants."""
    from wdn_gym.cli.problems import inputs_of, introduction, open_problem, scores, verdict
    from wdn_gym.inputs.units import seconds
    from wdn_gym.reports.certificate import certify
    from wdn_gym.reports.design import files_of, write_design
    from wdn_gym.reports.findings import effort, money, remarks
    from wdn_gym.solving import solve as solving

    choices = o.chosen(sheet, price_column, pressure_class)
    choices |= o.mending(only_where_demand, fire_flow, fire_pressure, action)
    problem = open_problem(name, catalog, choices, (min_pressure, max_pressure, max_velocity), at, peak)
    out, tell = out or fresh_folder(problem.name), warn if as_json else say
    claim(out, files_of(problem), force, inputs_of(problem, name, catalog))
    with stoppable() as stopped:
        tell(introduction(problem) + "\n")
        with progress_bar("Searching", stopped, partial(money, problem)) as progress:
            run = solving.solve(
                problem,
                method,
                budget=budget,
                seconds=None if time is None else seconds(time, bare=1),
                runs=runs,
                seed=seed,
                engine=engine,
                watcher=progress,
            )
        certificate = certify(problem, run.design)
        write_design(out, problem, run, certificate)
    result = certificate.result
    if stopped.is_set():
        warn("Stopped early. This is the best design so far.")
    waivers = run.trace["waivers"]
    if not result.feasible and not (waivers and (run.trace["meets_the_rest"] or run.trace["gives_up"])):
        warn("No design that was found meets the limits. This is the one that comes nearest.")
    tell("\n".join([verdict(problem, result), *remarks(problem, run), f"Search: {effort(problem, run)}"]))
    tell(f"Wrote {', '.join(files_of(problem))} in {out}")
    tell_cautions(certificate.cautions)
    if as_json:
        found = {"design": run.design, "evaluations": run.evaluations}
        found |= {"solves": run.trace["solves"]} if problem.emergencies else {}
        found |= {"unmendable": asdict(waivers)} if waivers else {}
        found |= {key: run.trace[key] for key in ["cost_without_rules"] if key in run.trace}
        say(json.dumps(scores(problem, result, certificate.cautions) | found))
    raise typer.Exit(INTERRUPTED if stopped.is_set() else int(not result.feasible))
