"""`wdn-gym train`. It imports nothing heavy until it runs."""

import importlib.util
from typing import Annotated, Any

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import progress_bar, say
from wdn_gym.errors import InputError


@o.with_options(o.PROBLEM)
def train(
    problems: Annotated[
        list[str], typer.Argument(help="Benchmarks, problem files or networks; 'generated' or 'suite:train'.")
    ],
    out: o.Out,
    algo: Annotated[str, typer.Option(help="ppo or dqn.")] = "ppo",
    steps: Annotated[int | None, typer.Option(min=1, help="Actions to train on, in all.")] = None,
    seed: o.Seed = 0,
    env: Annotated[str | None, typer.Option(help="offers (version 1, the default), design, control or pareto.")] = None,
    heuristics: Annotated[str | None, typer.Option(help="A set of heuristics, or names with commas.")] = None,
    acceptance: Annotated[str | None, typer.Option(help="An acceptance rule.")] = None,
    start: Annotated[str | None, typer.Option(help="largest, the default, sized, tree or random.")] = None,
    observation: Annotated[str | None, typer.Option(help="With offers: offers, the default, or history.")] = None,
    restart_after: Annotated[int, typer.Option(min=0, help="Evaluations, when the agent is run as a method.")] = 0,
    imitate: Annotated[bool, typer.Option("--imitate", help="Begin from pretrained:learned=false.")] = False,
    objectives: o.Objectives = None,
    budget: o.Budget = None,
    repeat: Annotated[int | None, typer.Option(min=1, help="Evaluations, or generations, for an action.")] = None,
    lanes: Annotated[int | None, typer.Option(min=2, help="Episodes played side by side.")] = None,
    engine: o.Engine = "auto",
    force: o.Force = False,
    *,
    stated: dict[str, Any],
) -> None:
    """Train a PPO or DQN selector. The same command goes on from the folder's checkpoint."""
    from wdn_agents.settings import Settings

    if objectives and not env:
        env = "pareto"
    if (objectives and env != "pareto") or ((acceptance or start or restart_after) and env == "pareto"):
        raise InputError(
            "--objectives goes with --env pareto, and --acceptance, --start and --restart-after with the others"
        )
    given = {"heuristics": heuristics and o.items(heuristics), "acceptance": acceptance, "objectives": objectives}
    given["observation"] = observation
    options = {name: value for name, value in given.items() if value}
    names = [name for text in problems for name in o.items(text)]
    if not all(map(importlib.util.find_spec, ("stable_baselines3", "tensorboard"))):
        raise InputError("training needs torch, SB3 and TensorBoard: install wdn-gym with the extra [train]")
    from wdn_agents import training
    from wdn_gym.cli.problems import tell_price_lists
    from wdn_gym.problem.loading import load

    tell_price_lists(load(name, **stated) for name in names if name.lower().endswith((".inp", ".toml")))

    stated |= {"catalog": str(stated["catalog"])} if "catalog" in stated else {}
    earlier = training.earlier_settings(out, force)
    env = env or earlier.get("env", "offers")
    start = start or earlier.get("start", "largest")
    settings = Settings(
        names, algo, env, steps, seed, lanes, budget, repeat, engine, options, stated, start, restart_after, imitate
    )
    with progress_bar(f"Training {algo.upper()}") as progress:
        training.train(settings, out, force=force, progress=progress)
    say(f"The agent is in {out}. To see how it learned: tensorboard --logdir {out}")
