import json
from pathlib import Path
from typing import Annotated

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import INTERRUPTED, claim, fresh_folder, progress_bar, say, stoppable, warn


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
    at: o.At = None,
    peak: o.Peak = False,
) -> None:
    """Find a cheap design that meets the limits. Writes design.inp, schedule.csv and report.html."""
    from wdn_gym.cli.problems import inputs_of, introduction, open_problem, scores, tell_cautions, verdict
    from wdn_gym.inputs.units import seconds
    from wdn_gym.reports.certificate import certify
    from wdn_gym.reports.design import FILES, write_design
    from wdn_gym.solving import solve as solving

    choices = o.chosen(sheet, price_column, pressure_class)
    problem = open_problem(name, catalog, choices, (min_pressure, max_pressure, max_velocity), at, peak)
    out, tell = out or fresh_folder(problem.name), warn if as_json else say
    claim(out, FILES, force, inputs_of(problem, name, catalog))
    with stoppable() as stopped:
        tell(introduction(problem) + "\n")
        with progress_bar("Searching") as progress:
            run = solving.solve(
                problem,
                method,
                budget=budget,
                seconds=None if time is None else seconds(time, bare=1),
                runs=runs,
                seed=seed,
                engine=engine,
                watcher=lambda share: progress(share) or stopped.is_set(),
            )
        certificate = certify(problem, run.design)
        write_design(out, problem, run, certificate)
    result = certificate.result
    if stopped.is_set():
        warn("Stopped early. This is the best design so far.")
    if not result.feasible:
        warn("No design that was found meets the limits. This is the one that comes nearest.")
    tell(f"{verdict(problem, result)}\nSearch: {run.evaluations:,} evaluations by {run.method} in {run.seconds:.1f} s")
    tell(f"Wrote {', '.join(FILES)} in {out}")
    tell_cautions(certificate.cautions)
    if as_json:
        say(json.dumps(scores(result, certificate.cautions) | {"design": run.design, "evaluations": run.evaluations}))
    raise typer.Exit(INTERRUPTED if stopped.is_set() else int(not result.feasible))
