"""Networks to and from wntr's models."""

import re
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from wdn_gym.errors import InputError
from wdn_gym.files import decode
from wdn_gym.inputs.inp import Document, Row, parse_document
from wdn_gym.inputs.inp_edit import design_document
from wdn_gym.inputs.inp_network import open_project, read_network
from wdn_gym.inputs.inp_options import read_options
from wdn_gym.inputs.inp_tidy import tidy, unmasked
from wdn_gym.inputs.inp_versions import additions
from wdn_gym.inputs.libraries import OLD
from wdn_gym.inputs.network import Network
from wdn_gym.inputs.specification import Design, Specification
from wdn_gym.inputs.units import METRES

_CONSTANT = "constant_demand"


def from_wntr(model: Any) -> Document:
    import wntr

    if not isinstance(model, wntr.network.WaterNetworkModel):
        raise InputError(
            f"a problem comes from a benchmark's name, a path or a wntr model, not a {type(model).__name__}"
        )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "network.inp")
        wntr.epanet.InpFile().write(str(path), model, units=model.options.hydraulic.inpfile_units)
        return parse_document(*decode(path.read_bytes()), source="the wntr model")


def _as_saved(document: Document) -> str:
    """The file as wntr's own EPANET saves it. wntr misreads many a file that EPANET opens, but none of these."""
    options = read_options(document)
    for row, what in additions(document, options):
        raise document.fault(row, f"a wntr model cannot hold {what}: use to_inp")
    if not any(row.words[0] == options.default_pattern for row in document.rows("PATTERNS")):
        options = replace(options, default_pattern=_CONSTANT)  # Or wntr would fall back on a pattern named 1.
    sections = tidy(document, options)
    if options.default_pattern == _CONSTANT:
        sections["PATTERNS"].append(Row(0, [_CONSTANT, "1"]))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "design.inp")
        open_project(document, sections, OLD).call("saveinpfile", bytes(path))
        text = unmasked(path.read_bytes().decode(document.narrow_encoding), space="_")
    return re.sub(r"(?ms)^\[REPORT\].*?(?=^\[)", "", text)  # wntr complains of some of its keywords.


def _restore_digits(model: Any, network: Network) -> None:
    """EPANET saves four decimals. A tank that starts a hair lower can switch a pump at another time."""
    metres = METRES[network.units.length]
    for name, node in zip(network.node_ids, network.nodes, strict=True):
        if node["tank"]:
            tank = model.get_node(name.replace(" ", "_"))
            tank.elevation = node["elevation"] * metres
            tank.min_level = node["min_level"] * metres
            tank.max_level = node["max_level"] * metres
            tank.init_level = node["level"] * metres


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
    model.name, model.title = problem.name, [problem.title]
    for name, points in network.points("COORDINATES").items():
        if name in network.node_index:
            model.get_node(name.replace(" ", "_")).coordinates = points[-1]
    for name, points in network.points("VERTICES").items():
        if name in network.link_index:
            model.get_link(name.replace(" ", "_")).vertices = points
    return model
