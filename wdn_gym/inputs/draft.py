"""A first problem file for a network, for its engineer to edit."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from wdn_gym.inputs.catalogs.reading import read_catalog
from wdn_gym.inputs.catalogs.sizes import Catalog
from wdn_gym.inputs.inp import read_document
from wdn_gym.inputs.inp_network import read_network
from wdn_gym.inputs.schema import Choices
from wdn_gym.inputs.units import clock

_TEMPLATE = """\
# A design problem for wdn-gym. Remove the # before what you need.
version = 3
network = {network}  # Paths count from this file's folder.
# currency = "EUR"
# budget = 100000  # Evaluations in a run.
{period}# limits_only = true  # Judge only the limits below, and not the rules of a sound design.

[limits]
min_pressure = {min_pressure}  # In m, ft, psi, kPa or bar. A bare number is in the network's unit, {pressure}.
# max_pressure = "80 m"
# max_velocity = "2 m/s"
# min_pressure_at = {{ {junction} = "20 m" }}  # Limits of a junction's own. There is also max_pressure_at.
# only_where_demand = true  # Hold only the junctions with demand to the minimum.
# exempt = [{junction}]

[catalogs.standard]
{catalog}

# Pipes go by ID, by a pattern such as "P1*", or by tag as "tag:NAME". The network has {pipes:,} pipes{tags}.
[[decisions]]
action = "size"  # Lay each of these pipes anew, in a size from the catalogue. "replace" may also keep it.
pipes = ["*"]
# exclude = [{pipe}]

# A pipe belongs to one group only, so exclude it above before you name it here.
# [[decisions]]
# action = "duplicate"  # Keep the pipe, and lay another beside it or not.
# pipes = [{pipe}]

# [[decisions]]
# action = "clean"  # Leave the pipe or clean it. "rehabilitate" may also duplicate it.
# pipes = [{pipe}]
# clean_unit_cost = 40  # For each {length}.
# cleaned_roughness = {roughness}

# A load case, which is judged as well as the network's own demands.
# [[cases]]
# name = "fire"
# extra_demand = {{ {junction} = 25 }}  # In {flow}.
# min_pressure = "14 m"

# One fire at a time, on top of the demands. It goes well with the action "replace".
# [fire]
# flow = {fire_flow}
# min_pressure = {fire_pressure}  # At the hydrant, and at every junction that has a minimum.
# hydrants = ["*"]  # By default, every junction with demand.
# flow_at = {{ {junction} = {fire_flow} }}

# Any one of these pipes out of service.
# [outages]
# pipes = [{pipe}]
# min_pressure = {fire_pressure}

# [growth]
# factor = 1.2  # On every demand.
# factor_at = {{ {junction} = 1.5 }}
{tanks}
# The rules of a sound design hold as well as your limits. These are some of their figures.
# [rules]
# days = 30
# max_pressure = "100 m"
# max_velocity = "3 m/s"
# fire_hours = 2

# [building]
# group_by = "run"  # Pipes between two branchings take one size. Or "tag".
# groups = [[{pipe}]]  # Or name the groups.
# no_narrowing = true  # Narrower sizes are not among a pipe's options.
# taper = true  # Sizes do not grow towards the end of a branch.
"""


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
    text = _TEMPLATE.format(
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
