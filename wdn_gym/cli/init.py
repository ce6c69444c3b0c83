from pathlib import Path
from typing import Annotated

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import claim, say, tell_cautions


def init(
    network: Annotated[Path, typer.Argument(help="An EPANET .inp file.")],
    out: Annotated[Path | None, typer.Option(help="The file to write. By default, NETWORK.toml beside it.")] = None,
    catalog: o.Catalog = None,
    sheet: o.Sheet = None,
    price_column: o.PriceColumn = None,
    pressure_class: o.PressureClass = None,
    min_pressure: o.MinPressure = None,
    force: o.Force = False,
) -> None:
    """Draft a problem file for a network, with comments on all that it can say."""
    from wdn_gym.files import write_atomically
    from wdn_gym.inputs.draft import draft

    out = out or network.with_suffix(".toml")
    out = out if out.suffix.lower() == ".toml" else out / f"{network.stem}.toml"
    text, read = draft(network, out.parent, catalog, o.chosen(sheet, price_column, pressure_class), min_pressure)
    claim(out.parent, [out.name], force, [network, catalog])
    write_atomically(out, text)
    if read:
        say(f"Catalogue: {read.in_words()}")
        tell_cautions(read.warnings)
    say(f"Wrote {out}. Check its limits{'' if catalog else ' and put in your own prices'}, then: wdn-gym solve {out}")
