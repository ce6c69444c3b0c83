from typing import Annotated

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.compare import carry_out


def reproduce(
    study: Annotated[str, typer.Argument(help="A study that `wdn-gym list` names, or a study .toml.")],
    out: o.Out,
    quick: Annotated[bool, typer.Option("--quick", help="Run a small version.")] = False,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
) -> None:
    """Rerun a paper's experiment, and set our figures beside its own. The folder gets a copy of the study's file."""
    from wdn_gym.problem.loading import problem_named
    from wdn_gym.study.plan import read_study, study_file

    path = study_file(study)
    plan = read_study(path, quick)
    carry_out(plan, [problem_named(name, path.parent) for name in plan.problems], out, jobs, scheduler, force, path)
