from typing import Annotated

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.compare import carry_out


def reproduce(
    study: Annotated[str, typer.Argument(help="A study that `wdn-gym list` names, or a study .toml.")],
    out: o.Out,
    add: Annotated[
        list[str] | None,
        typer.Option(
            help="A method or an agent's folder to add. Several, with commas, are training seeds of one agent."
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Run a small version.")] = False,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
) -> None:
    """Rerun a track of the protocol, or a paper's experiment beside its figures. The folder gets its file."""
    from wdn_gym.problem.loading import problem_named
    from wdn_gym.study.plan import read_study, study_file

    path = study_file(study)
    plan = read_study(path, quick)
    if add:
        methods: dict = dict(plan.methods) if isinstance(plan.methods, dict) else {spec: spec for spec in plan.methods}
        for specs in filter(None, map(o.items, add)):
            methods[specs[0]] = specs if specs[1:] else specs[0]
        plan = plan.model_copy(update={"methods": methods})
    carry_out(
        plan, [problem_named(name, path.parent) for name in plan.problems], out, jobs, scheduler, force, path, bool(add)
    )
