"""Networks to and from wntr's models."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

from wdn_gym.errors import InputError
from wdn_gym.files import decode
from wdn_gym.inputs import toolkit as en
from wdn_gym.inputs.inp import Document, parse_document
from wdn_gym.inputs.inp_edit import design_document
from wdn_gym.inputs.inp_tidy import SPACE_IN_ID
from wdn_gym.inputs.network import read_network
from wdn_gym.inputs.specification import Design, Specification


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


def to_wntr(problem: Specification, design: Design) -> Any:
    """A design's hydraulics and map as a wntr model. Spaces in IDs become underscores.

    wntr misreads many files that EPANET opens, so it is given the file as EPANET itself saves it.
    """
    import wntr

    network = read_network(design_document(problem, design))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        path = Path(folder, "design.inp")
        en.Project(network.toolkit_text).call("saveinpfile", bytes(path))
        text = path.read_bytes().decode(network.document.narrow_encoding).replace(SPACE_IN_ID, "_")
        text = re.sub(r"(?ms)^\[REPORT\].*?(?=^\[)", "", text)  # wntr complains of some of its keywords.
        path.write_text(text, encoding="utf-8")
        warnings.filterwarnings("ignore", "Changing the headloss formula")
        model = wntr.network.WaterNetworkModel(str(path))
    model.name, model.title = problem.name, [problem.title]
    for name, points in network.points("COORDINATES").items():
        if name in network.node_index:
            model.get_node(name.replace(" ", "_")).coordinates = points[-1]
    for name, points in network.points("VERTICES").items():
        if name in network.link_index:
            model.get_link(name.replace(" ", "_")).vertices = points
    return model
