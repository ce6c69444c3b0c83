from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import progress_bar, say, show_table, warn

if TYPE_CHECKING:
    from wdn_gym.problem.problem import Problem
    from wdn_gym.study.plan import Study


def carry_out(
    study: "Study",
    problems: Sequence["Problem"],
    out: Path,
    jobs: int,
    scheduler: str | None,
    force: bool,
    file: Path | None = None,
    adds: bool = False,
) -> None:
    """The folder gets a copy of the study's `file`, if it has one, with any methods that it `adds`."""
    from wdn_gym.files import write_atomically
    from wdn_gym.study.compare import carry_out as run_study
    from wdn_gym.study.plan import copy_for
    from wdn_gym.study.reports.costs import Costs
    from wdn_gym.study.reports.study import view_of, write_study
    from wdn_gym.study.store import study_folder

    with study_folder(out, problems, file) as folder:
        with progress_bar("Running") as progress:
            results = run_study(study, problems, folder, jobs=jobs, scheduler=scheduler, force=force, progress=progress)
        view = view_of(results)
        summary = write_study(out, results, view)
        if file and (force or not (out / file.name).exists()) and not folder.is_input(out / file.name):
            write_atomically(out / file.name, copy_for(file, out, study.methods if adds else None))
    show_table(summary.header, summary.rows, left=2)
    if isinstance(view, Costs):
        headline = view.headline.table()
        say("")
        show_table(headline.header, headline.rows, left=headline.left)
        say("".join(f"\n{block.note}" for block in view.headline.verdict()))
    say(f"Wrote results.csv and report.html in {out}")
    if results.failures:
        first = results.failures[0]
        warn(f"{len(results.failures)} runs failed, and are listed in failures.csv. The same command tries them again.")
        warn(f"The first is {first.method} on {first.problem} with seed {first.seed}: {first.error}")
        raise typer.Exit(1)


@o.with_options(o.PROBLEM)
def compare(
    problems: Annotated[str, typer.Option(help="Benchmarks, files or suite:NAME, with commas between them.")],
    methods: Annotated[str, typer.Option(help="Methods or agents' folders, with commas between them.")],
    out: o.Out,
    like: Annotated[str, typer.Option(help="Give every selector this method's start, heuristics and rule.")] = "",
    runs: Annotated[int, typer.Option(min=1, max=10**6, help="Of each method on each problem.")] = 40,
    budget: o.Budget = None,
    seed: o.Seed = 0,
    objectives: o.Objectives = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    engine: o.Engine = "auto",
    *,
    stated: dict[str, Any],
) -> None:
    """Run methods on problems, and report on them. The same command resumes a study that was cut short."""
    from wdn_gym.cli.problems import open_problem, tell_price_lists
    from wdn_gym.fronts.objectives import checked
    from wdn_gym.problem.suites import expanded
    from wdn_gym.study.plan import Study
    from wdn_gym.toml_file import TomlFile

    names = expanded(o.items(problems))
    loaded = [open_problem(name, stated) for name in names]
    tell_price_lists(loaded)
    settings = {"problems": [problem.name for problem in loaded], "methods": o.items(methods), "runs": runs}
    settings |= {"budget": budget, "seed": seed, "engine": engine, "like": like}
    study = TomlFile("the options").validate(
        Study, settings | {"objectives": checked(objectives) if objectives else []}
    )
    carry_out(study, loaded, out, jobs, scheduler, force)
