"""A design as the user's own .inp file, with only the decisions changed."""

from wdn_gym.epanet.inp import Document
from wdn_gym.epanet.inp_repair import Repaired, repaired
from wdn_gym.formulation.editor import Editor
from wdn_gym.formulation.installing import with_equipment
from wdn_gym.formulation.specification import Design, Specification


def design_document(problem: Specification, design: Design) -> Document:
    problem, design = with_equipment(problem, design)
    editor = Editor(problem.original.document)
    for decision, option in problem.chosen(design):
        if option.action == "duplicate" and decision.twin is not None:
            twin = problem.network.link_ids[decision.twin]
            editor.duplicate(decision.pipe, twin, option.diameter, option.roughness)
        elif option.action in ("lay", "replace", "clean"):
            editor.resize(decision.pipe, option.diameter or None, option.roughness)
        if decision.options[0].action == "none":
            editor.set_open(decision.pipe, option.action == "lay")
    return editor.document()


def design_file(problem: Specification, design: Design) -> Repaired:
    """design.inp, with whatever else must change for EPANET 2.3 to open it."""
    return repaired(design_document(problem, design), problem.original.document)
