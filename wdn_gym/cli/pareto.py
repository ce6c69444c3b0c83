from typing import Annotated

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import INTERRUPTED, claim, progress_bar, say, stoppable, tell_cautions, warn


def pareto(
    name: o.ProblemName,
    out: o.Out,
    method: Annotated[str | None, typer.Option(help="A method or an agent's folder. By default, the best.")] = None,
    objectives: o.Objectives = None,
    budget: o.FrontBudget = None,
    time: Annotated[str | None, typer.Option(help="Search for this long, such as 60s.")] = None,
    seed: o.Seed = 0,
    export: Annotated[int | None, typer.Option(min=1, help="Only write this point of OUT's front as an .inp.")] = None,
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
    """Find the trade-off between objectives, by default cost and resilience. Writes front.csv and report.html."""
    from wdn_gym.cli.problems import inputs_of, introduction, open_problem, verdict
    from wdn_gym.files import write_atomically
    from wdn_gym.fronts.objectives import DEFAULT, checked
    from wdn_gym.inputs.units import seconds
    from wdn_gym.reports.certificate import certify
    from wdn_gym.reports.front import FILES, read_point, write_front
    from wdn_gym.solving import solve as solving

    choices = o.chosen(sheet, price_column, pressure_class)
    choices |= o.mending(only_where_demand, fire_flow, fire_pressure, action)
    problem = open_problem(name, catalog, choices, (min_pressure, max_pressure, max_velocity), at, peak)
    claim(out, [f"point-{export}.inp"] if export else FILES, force, inputs_of(problem, name, catalog))
    if export:
        certificate = certify(problem, read_point(out / FILES[0], export, problem))
        write_atomically(out / f"point-{export}.inp", certificate.inp)
        say(f"{verdict(problem, certificate.result)}\nWrote point-{export}.inp in {out}")
        tell_cautions(certificate.cautions)
        return
    with stoppable() as stopped:
        say(introduction(problem) + "\n")
        with progress_bar("Searching", stopped) as progress:
            front = solving.pareto(
                problem,
                method or solving.DEFAULT_FRONT_METHOD,
                objectives=checked(objectives or DEFAULT),
                budget=budget,
                seconds=None if time is None else seconds(time, bare=1),
                seed=seed,
                engine=engine,
                watcher=progress,
            )
        facts = write_front(out, problem, front)
    say("\n".join([*(f"{label}: {text}" for label, text in facts.items()), f"Wrote {', '.join(FILES)} in {out}"]))
    if not front.points:
        warn("No design that was found meets the limits, so the front is empty. `solve` says which limits fail.")
    raise typer.Exit(INTERRUPTED if stopped.is_set() else int(not front.points))
