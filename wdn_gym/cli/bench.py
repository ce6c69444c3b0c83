import importlib.util
import json
from typing import Annotated

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import progress_bar, say, show_table, warn
from wdn_gym.errors import InputError


def bench(
    problems: Annotated[str, typer.Option(help="Benchmarks, with commas between them.")] = "NYT,HAN,MOD,BIN,EXN",
    seconds: Annotated[float, typer.Option(min=0.01, help="For each measurement.")] = 1.0,
    scaling: Annotated[bool, typer.Option("--scaling", help="Also generated networks of up to 30,000 pipes.")] = False,
    memory: Annotated[bool, typer.Option("--memory", help="Also memory over a million steps.")] = False,
    fronts: Annotated[bool, typer.Option("--fronts", help="Also pareto on MOD, beside pymoo.")] = False,
    days: Annotated[bool, typer.Option("--days", help="Also runs of 24 hours, with pumps and tanks.")] = False,
    stages: Annotated[bool, typer.Option("--stages", help="Also each command, at 1,000 and 10,000 pipes.")] = False,
    first: Annotated[bool, typer.Option("--first", help="Also the first solve, which compiles.")] = False,
    as_json: o.Json = False,
) -> None:
    """Time both engines, beside wntr's EpanetSimulator and the tightest loop over EPANET 2.3."""
    from wdn_gym.problem.loading import load
    from wdn_gym.speed import evaluations, resources
    from wdn_gym.speed.days import NAMES, day, day_of
    from wdn_gym.speed.plain_epanet import has_toolkit
    from wdn_gym.speed.stages import stages as time_stages
    from wdn_networks import DownloadError

    if days and not (importlib.util.find_spec("epyt") and has_toolkit()):
        raise InputError("--days needs the packages epyt and owa-epanet: install those")
    tables: dict[str, dict[str, dict]] = {"speed": {}}
    with progress_bar("Timing") as progress:
        for done, name in enumerate(names := o.items(problems)):
            progress(done / len(names))
            try:
                tables["speed"][name] = evaluations.timings(load(name), seconds)
            except DownloadError as error:
                warn(f"Leaving out {name}: {error}")
        tables |= {"days": {name: day(day_of(name), seconds) for name in NAMES}} if days else {}
        tables |= {"scaling": resources.scaling(seconds)} if scaling else {}
        tables |= {"stages": time_stages()} if stages else {}
        tables |= {"memory": resources.memory()} if memory else {}
        tables |= {"fronts": resources.fronts()} if fronts else {}
        tables |= {"first": resources.first_solve()} if first else {}
    if not has_toolkit():
        warn("The loop over EPANET 2.3 is left out: install owa-epanet.")
    if as_json:
        say(json.dumps(tables))
        return
    for title, columns in tables.items():
        labels = dict.fromkeys(label for column in columns.values() for label in column)
        cells = ([f"{c[label]:,.2f}" if label in c else "-" for c in columns.values()] for label in labels)
        show_table([title.capitalize(), *columns], ([label, *row] for label, row in zip(labels, cells, strict=True)))
        say("")
