"""Networks to and from wntr's models."""

import logging
import re
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from wdn_gym.epanet.inp import Document, Row, is_number, parse_document
from wdn_gym.epanet.inp_checks import MAX_WORDS
from wdn_gym.epanet.inp_network import open_project, read_network
from wdn_gym.epanet.inp_options import read_options
from wdn_gym.epanet.inp_tidy import Sections, tidy, unmasked
from wdn_gym.epanet.inp_versions import additions
from wdn_gym.epanet.libraries import OLD
from wdn_gym.epanet.network import Network
from wdn_gym.epanet.scratch import scratch_folder
from wdn_gym.epanet.units import METRES
from wdn_gym.errors import InputError, shown
from wdn_gym.files import read_text
from wdn_gym.formulation.design_file import design_document
from wdn_gym.formulation.specification import Design, Specification

_log = logging.getLogger("wdn_gym")
_CONSTANT = "constant_demand"
_LEAST_SAVED = 1e-4  # EPANET saves four decimals.


def from_wntr(model: Any) -> Document:
    import wntr

    if not isinstance(model, wntr.network.WaterNetworkModel):
        raise InputError(
            f"a problem comes from a benchmark's name, a path or a wntr model, not a {type(model).__name__}"
        )
    for name, node in (*model.junctions(), *model.tanks()):
        if node.leak:
            _log.warning(
                "The leak at node %s is left out, as EPANET has no such leaks. Make it an emitter.", shown(name)
            )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "network.inp")
        units = model.options.hydraulic.inpfile_units
        wntr.epanet.InpFile().write(str(path), model, units=units, force_coordinates=True)
        return parse_document(*read_text(path), source="the wntr model")


def _beyond_wntr(document: Document) -> Iterator[tuple[Row, str]]:
    """The controls and rules that wntr cannot read, or that its EPANET cannot save."""
    reservoirs = {row.words[0] for row in document.rows("RESERVOIRS")}
    general_valves = _general_valves(document)
    for row in document.rows("CONTROLS"):
        if row.keyword(-1).startswith("DISABLED"):
            continue
        if row.keyword(3) == "IF" and row.words[5] in reservoirs:
            yield row, "a control on a reservoir's level"
        if row.words[1] in general_valves:
            yield row, "a control of a general purpose valve"
    for row in document.rows("RULES"):
        if row.keyword(1) == "SYSTEM" and row.keyword(2).startswith("DEMA"):
            yield row, "a rule on the system's demand"


def _general_valves(document: Document) -> set[str]:
    return {row.words[0] for row in document.rows("VALVES") if row.keyword(4).startswith("GPV")}


def _reword(sections: Sections) -> None:
    """Put what wntr would refuse in words that it takes."""
    pipes = {row.words[0] for row in sections["PIPES"]}
    for row in sections["PIPES"]:
        row.words[5] = repr(max(float(row.words[5]), _LEAST_SAVED))
    for row in sections["CONTROLS"]:
        if row.words[1] in pipes and is_number(row.words[2]):
            row.words[2] = "OPEN" if float(row.words[2]) else "CLOSED"


def _as_saved(document: Document) -> str:
    """The file as wntr's own EPANET saves it, as wntr misreads many a file that EPANET opens."""
    options = read_options(document)
    if options.in_toolkit.pressure == "kPa":  # wntr would take such settings for metres.
        options = replace(options, in_toolkit=replace(options.in_toolkit, pressure="m"))
    for row, what in (*additions(document, options), *_beyond_wntr(document)):
        raise document.fault(row, f"a wntr model cannot hold {what}: use to_inp")
    if not any(row.words[0] == options.default_pattern for row in document.rows("PATTERNS")):
        options = replace(options, default_pattern=_CONSTANT)  # Or wntr would fall back on a pattern named 1.
    sections = tidy(document, options)
    _reword(sections)
    if options.default_pattern == _CONSTANT:
        sections["PATTERNS"].append(Row(0, [_CONSTANT, "1"]))
    with scratch_folder() as folder:
        path = Path(folder, "design.inp")
        open_project(document, sections, OLD).save(path)
        text = unmasked(path.read_bytes().decode(document.narrow_encoding), space="_")
    return re.sub(r"(?ms)^\[REPORT\].*?(?=^\[)", "", text)  # wntr complains of some of its keywords.


def _restore_digits(model: Any, network: Network) -> None:
    """EPANET saves four decimals. A tank that starts a hair lower can switch a pump at another time."""
    model.options.hydraulic.demand_multiplier = network.demand_multiplier
    patterns: dict[str, list[float]] = {}
    for row in network.document.rows("PATTERNS"):
        patterns.setdefault(row.words[0].replace(" ", "_"), []).extend(map(float, row.words[1:MAX_WORDS]))
    for name, factors in patterns.items():
        if factors:
            model.get_pattern(name).multipliers = factors
    metres = METRES[network.units.length]
    for name, node in zip(network.node_ids, network.nodes, strict=True):
        if node["tank"]:
            tank = model.get_node(name.replace(" ", "_"))
            tank.elevation = node["elevation"] * metres
            tank.min_level = node["min_level"] * metres
            tank.max_level = node["max_level"] * metres
            tank.init_level = node["level"] * metres


def _restore_start(model: Any, network: Network) -> None:
    """wntr reads a saved 12:30 as half past midnight, and EPANET does not save that a general purpose valve is shut."""
    import wntr

    model.options.time.start_clocktime = network.start_clock
    for name in _general_valves(network.document):
        if not network.links["open"][network.link_index[name]]:
            model.get_link(name.replace(" ", "_")).initial_status = wntr.network.LinkStatus.Closed


def to_wntr(problem: Specification, design: Design) -> Any:
    """A design's hydraulics and map as a wntr model. Spaces in IDs become underscores."""
    import wntr

    network = read_network(design_document(problem, design))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        path = Path(folder, "design.inp")
        path.write_text(_as_saved(network.document), encoding="utf-8")
        warnings.filterwarnings("ignore", "Changing the headloss formula")
        model = wntr.network.WaterNetworkModel(str(path))
    _restore_digits(model, network)
    _restore_start(model, network)
    model.name, model.title = problem.name, [problem.title]
    for name, points in network.points("COORDINATES").items():
        if name in network.node_index:
            model.get_node(name.replace(" ", "_")).coordinates = points[-1]
    for name, points in network.points("VERTICES").items():
        if name in network.link_index:
            model.get_link(name.replace(" ", "_")).vertices = points
    return model
