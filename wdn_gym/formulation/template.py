"""A first problem file for a network, for its engineer to edit."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from wdn_gym.epanet.inp import read_document
from wdn_gym.epanet.inp_network import read_network
from wdn_gym.epanet.units import clock
from wdn_gym.formulation.catalogs.reading import read_catalog
from wdn_gym.formulation.catalogs.sizes import Catalog
from wdn_gym.formulation.schema import Choices

_TEMPLATE = Path(__file__).with_suffix(".txt")
_TANKS = """
# [tanks]
# min_level = "10%"  # Of a tank's working range, or a height above its bottom.
# refill = true  # Each ends the duration as full as it began.
"""


def _quoted(value: object) -> str:
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()


def _relative(path: Path, folder: Path) -> str:
    return _quoted(Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix())


def draft(
    path: Path, folder: Path, catalog: Path | None, choices: dict[str, Any], min_pressure: str | None
) -> tuple[str, Catalog | None]:
    """The text of a file that will lie in `folder`, and the catalogue as it was read."""
    network = read_network(read_document(path))
    units, pipes = network.units, np.flatnonzero(network.is_pipe)
    units.head(min_pressure or 0)
    read = None
    if catalog is None:
        sizes = [80, 100, 150, 200, 250, 300, 400, 500, 600] if units.metric else [4, 6, 8, 10, 12, 16, 20, 24]
        prices = [round(1.1 * (size / 25.4) ** 1.5 if units.metric else 0.34 * size**1.5, 1) for size in sizes]
        table = (
            '# file = "pipes.csv"  # A CSV or xlsx file can take the place of the lines below.\n'
            f'diameter_unit = "{units.diameter}"\nlength_unit = "{units.length}"\ndiameters = {sizes}\n'
            f"unit_costs = {prices}  # MADE-UP PRICES: put in your own."
        )
    else:
        read = read_catalog(catalog, network, Choices(**choices), True).in_units(units)
        table = "\n".join(
            [f"file = {_relative(catalog, folder)}", *(f"{k} = {_quoted(v)}" for k, v in choices.items())]
        )
    period = f'# at = "peak"  # Or a time in the {clock(network.duration)} h: when load cases and outages are judged.\n'
    tags = sorted(set(network.tagged("LINK").values()))[:10]
    text = _TEMPLATE.read_text("utf-8").format(
        network=_relative(path, folder),
        period=period if network.duration else "",
        min_pressure=_quoted(min_pressure or ("30 m" if units.metric else "40 psi")),
        catalog=table,
        junction=_quoted(network.node_ids[0]),
        pipe=_quoted(network.link_ids[pipes[0]] if len(pipes) else "P1"),
        pipes=len(pipes),
        tags=f", and the tags {', '.join(map(_quoted, tags))}" if tags else "",
        roughness={"D-W": 0.1, "C-M": 0.011}.get(network.headloss, 120),
        pressure=units.pressure,
        length=units.length,
        flow=units.flow,
        fire_flow=_quoted("25 L/s" if units.metric else "1000 gpm"),
        fire_pressure=_quoted("14 m" if units.metric else "20 psi"),
        tanks=_TANKS if network.duration and network.nodes["tank"].any() else "",
    )
    return text, read
