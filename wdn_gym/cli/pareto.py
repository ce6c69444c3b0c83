from typing import Annotated, Any

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import INTERRUPTED, progress_bar, say, stoppable, tell_cautions, warn


@o.with_options(o.PROBLEM)
def pareto(
    name: o.ProblemName,
    out: o.Out,
    method: Annotated[str | None, typer.Option(help="A method or an agent's folder. By default, the best.")] = None,
    objectives: o.Objectives = None,
    budget: o.FrontBudget = None,
    time: Annotated[str | None, typer.Option(help="Take about this long, such as 60s.")] = None,
    seed: o.Seed = 0,
    export: Annotated[
        int | None, typer.Option(min=1, help="Only write the files of this point of OUT's front.")
    ] = None,
    force: o.Force = False,
    engine: o.Engine = "auto",
    *,
    stated: dict[str, Any],
) -> None:
    """Find the trade-off between objectives, by default cost and resilience. Writes front.csv and report.html."""
    from wdn_gym.cli.problems import introduction, open_problem, verdict
    from wdn_gym.cli.time_limit import TimeLimit
    from wdn_gym.folders import own_folder
    from wdn_gym.fronts.objectives import DEFAULT, checked
    from wdn_gym.problem.verdict import verdict_on
    from wdn_gym.reports.certificate import certify
    from wdn_gym.reports.design import DESIGN, HYDRANTS, PUMPING, REPORT, SCHEDULE, design_files, files_of, left_over
    from wdn_gym.reports.front import FILES, read_point, write_front
    from wdn_gym.solving import pareto as solving

    limit = TimeLimit(time)
    problem = open_problem(name, stated)
    if export:
        inp, names = f"point-{export}.inp", {name: f"point-{export}/{name}" for name in files_of(problem)}
        left = [f"point-{export}/{name}" for name in left_over(out / f"point-{export}")]
        writes = [inp, *names.values()]
        with own_folder(out, writes, problem.files, may_replace=force, removes=left, waits=o.SHORT_WAIT) as folder:
            certificate = certify(verdict_on(problem, read_point(out / FILES[0], export, problem)))
            files = {names[name]: content for name, content in design_files(problem, certificate).items()}
            folder.replace({inp: certificate.inp, **files})
        say(f"{verdict(certificate.problem, certificate.result)}\nWrote {', '.join(writes)} in {out}")
        tell_cautions(certificate.cautions)
        raise typer.Exit(int(not certificate.result.feasible))
    exported = ["point-[1-9]*.inp", *(f"point-[1-9]*/{name}" for name in (DESIGN, SCHEDULE, HYDRANTS, PUMPING, REPORT))]
    with own_folder(out, FILES, problem.files, may_replace=force, removes=exported) as folder, stoppable() as stopped:
        say(introduction(problem) + "\n")
        with progress_bar("Searching", stopped) as progress:
            front = solving.pareto(
                problem,
                method or solving.DEFAULT_FRONT_METHOD,
                objectives=checked(objectives or DEFAULT),
                budget=budget,
                seconds=limit.left_after(0.0),
                seed=seed,
                engine=engine,
                watcher=progress,
            )
        facts = write_front(folder, problem, front)
    say("\n".join([*(f"{label}: {text}" for label, text in facts.items()), f"Wrote {', '.join(FILES)} in {out}"]))
    if stopped.is_set():
        warn("Stopped early. " + ("This is the front so far." if front.points else "No feasible design was found yet."))
    elif not front.points:
        warn("No design that was found meets the limits, so the front is empty. `solve` says which limits fail.")
    raise typer.Exit(INTERRUPTED if stopped.is_set() else int(not front.points))
