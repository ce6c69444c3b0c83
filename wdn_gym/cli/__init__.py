"""The command line. Each command imports what it needs only when it runs, so that --help is quick."""

import logging
import sys
from collections.abc import Sequence
from importlib.metadata import entry_points, version
from typing import Annotated

import typer

from wdn_gym.cli import bench, compare, evaluate, generate, init, listing, pareto, reproduce, solve
from wdn_gym.cli.console import warn
from wdn_gym.errors import InputError


def _show_version(asked: bool) -> None:
    if asked:
        print(version("wdn-gym"))
        raise typer.Exit


def _root(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Size a water network's pipes for least cost, and train and compare the methods that do it."""


def application() -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    app.command("list")(listing.listing)
    commands = evaluate.evaluate, solve.solve, init.init, pareto.pareto, compare.compare, reproduce.reproduce
    for command in (*commands, generate.generate, bench.bench):
        app.command()(command)
    for entry in entry_points(group="wdn_gym.commands"):
        app.command(entry.name)(entry.load())
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0 when done, 1 when nothing feasible was found or a run failed, 2 on bad input, 130 on Ctrl-C."""
    logging.basicConfig(format="%(message)s")
    logging.getLogger("wdn_gym").setLevel(logging.INFO)
    try:
        application()(arguments, prog_name="wdn-gym")
    except BrokenPipeError:
        sys.exit(1)
    except (InputError, OSError) as error:
        warn(f"Error: {error}")
        sys.exit(2)
