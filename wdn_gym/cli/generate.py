from typing import Annotated

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import say

FILES = ("problem.toml", "network.inp", "feasible-design.txt")


def generate(
    nodes: Annotated[int, typer.Option(help="Junctions and sources.")],
    out: o.Out,
    seed: o.Seed = 0,
    loops: Annotated[float | None, typer.Option(help="Loops for each junction, from 0 to 1.")] = None,
    sources: Annotated[int | None, typer.Option(help="From 1 to 4.")] = None,
    expansion: Annotated[bool | None, typer.Option("--expansion/--new", help="Duplicate pipes, or size all.")] = None,
    pumps: Annotated[int, typer.Option(min=0, help="Sources that are pumped.")] = 0,
    valves: Annotated[int, typer.Option(min=0, help="Mains that get a pressure-reducing valve.")] = 0,
    aged: Annotated[bool, typer.Option("--aged", help="Old pipes to keep or replace, and fires.")] = False,
    decides: Annotated[str, typer.Option(help="pipes; or, with pumps and tanks, hours, all or sizes.")] = "pipes",
    force: o.Force = False,
) -> None:
    """Generate a town-like problem that has a feasible design. What is not given is drawn from the seed."""
    from wdn_gym.folders import own_folder
    from wdn_gym.problem import generated

    with own_folder(out, FILES, may_replace=force) as folder:
        made = generated.generate(
            nodes,
            seed,
            loops=loops,
            sources=sources,
            expansion=expansion,
            pumps=pumps,
            valves=valves,
            aged=aged,
            decides=decides,
        )
        design = " ".join(map(str, made.feasible_design)) + "\n"
        folder.replace(dict(zip(FILES, (made.problem_text, made.network_text, design), strict=True)))
    say(f"Wrote {', '.join(FILES)} in {out}: {len(made.problem.decisions)} decisions")
