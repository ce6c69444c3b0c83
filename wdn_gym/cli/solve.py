import json
from contextlib import nullcontext
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import INTERRUPTED, progress_bar, say, stoppable, tell_cautions, warn


@o.with_options(o.PROBLEM)
def solve(
    name: o.ProblemName,
    method: Annotated[str | None, typer.Option(help="A method or an agent's folder. By default, the best.")] = None,
    budget: o.Budget = None,
    time: Annotated[str | None, typer.Option(help="Take this long in all, such as 60s, on all cores.")] = None,
    runs: Annotated[int | None, typer.Option(min=1, max=4096, help="Keep the best of so many runs.")] = None,
    seed: o.Seed = 0,
    out: Annotated[Path | None, typer.Option(help="The folder to write into. By default, a new one in runs/.")] = None,
    as_json: o.Json = False,
    force: o.Force = False,
    engine: o.Engine = "auto",
    *,
    stated: dict[str, Any],
) -> None:
    """Find a cheap design that meets the limits. Writes design.inp, a report, and tables of pipes and hydrants."""
    from wdn_gym.cli.problems import introduction, open_problem, scores, verdict
    from wdn_gym.cli.time_limit import TimeLimit
    from wdn_gym.folders import fresh_folder, own_folder
    from wdn_gym.reports.certificate import certify
    from wdn_gym.reports.design import as_it_stands, design_files, files_of, left_over
    from wdn_gym.reports.findings import effort, money, remarks
    from wdn_gym.solving import solve as solving

    limit = TimeLimit(time)
    problem = open_problem(name, stated)
    limit.note_read()
    tell = warn if as_json else say
    with (
        nullcontext(out) if out else fresh_folder(problem.name) as out,
        own_folder(out, files_of(problem), problem.files, may_replace=force, removes=left_over(out)) as folder,
        stoppable() as stopped,
    ):
        tell(introduction(problem) + "\n")
        before = None if time is None else as_it_stands(problem)
        seconds = limit.left_for_a_design(problem)
        with progress_bar("Searching", stopped, partial(money, problem)) as progress:
            run = solving.solve(
                problem, method, budget=budget, seconds=seconds, runs=runs, seed=seed, engine=engine, watcher=progress
            )
        certificate = certify(run.verdict)
        folder.replace(design_files(problem, certificate, run, before))
    result = certificate.result
    if stopped.is_set():
        warn("Stopped early. This is the best design so far.")
    if not result.feasible and not (run.unmendable and (run.meets_the_rest or run.gives_up)):
        warn("No design that was found meets the limits. This is the one that comes nearest.")
    tell("\n".join([verdict(certificate.problem, result), *remarks(problem, run), f"Search: {effort(problem, run)}"]))
    tell(f"Wrote {', '.join(files_of(problem))} in {out}")
    tell_cautions(certificate.cautions)
    if as_json:
        found = {"design": run.design, "evaluations": run.evaluations}
        found |= {"solves": run.trace.solves} if problem.scenarios else {}
        found |= {"unmendable": asdict(run.unmendable)} if run.unmendable else {}
        found |= {} if run.cost_without_rules is None else {"cost_without_rules": run.cost_without_rules}
        say(json.dumps(scores(certificate.problem, result, certificate.cautions) | found))
    raise typer.Exit(INTERRUPTED if stopped.is_set() else int(not result.feasible))
