from pathlib import Path
from typing import Annotated, Any

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import say, tell_cautions


@o.with_options(o.CATALOG)
def init(
    network: Annotated[Path, typer.Argument(help="An EPANET .inp file.")],
    out: Annotated[Path | None, typer.Option(help="The file to write. By default, NETWORK.toml beside it.")] = None,
    force: o.Force = False,
    *,
    stated: dict[str, Any],
) -> None:
    """Draft a problem file for a network, with comments on all that it can say."""
    from wdn_gym.folders import own_folder
    from wdn_gym.formulation.template import draft

    out = out or network.with_suffix(".toml")
    out = out if out.suffix.lower() == ".toml" else out / f"{network.stem}.toml"
    catalog, min_pressure = stated.pop("catalog", None), stated.pop("min_pressure", None)
    text, read = draft(network, out.parent, catalog, stated, min_pressure)
    inputs = [network, *filter(None, [catalog])]
    with own_folder(out.parent, [out.name], inputs, may_replace=force, waits=o.SHORT_WAIT) as folder:
        folder.replace({out.name: text})
    if read:
        say(f"Catalogue: {read.in_words()}")
        tell_cautions(read.warnings)
    say(f"Wrote {out}. Check its limits{'' if catalog else ' and put in your own prices'}, then: wdn-gym solve {out}")
