"""Putting a design into an open EPANET project."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.epanet import toolkit as en
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.epanet_solver.session import Call, Session, ask, set_link
from wdn_gym.hydraulics.model import Model
from wdn_gym.hydraulics.operation import fit
from wdn_gym.hydraulics.pump_curves import CURVE, END_OF_CURVE


@inline
def _set_pipes(model: Model, session: Session, decision: int, option: int) -> None:
    for row in range(model.first_sized[decision], model.first_sized[decision + 1]):
        sized = model.sized[row]
        if not sized["is_pipe"]:
            continue
        diameter = model.size[row, option, 0]
        link = sized["link"]
        if sized["closable"]:
            set_link(session, link, en.INITIAL_STATUS, 1.0 if diameter > 0 else 0.0)
        # A closed link's size has no effect on the answer, but it does on the answer's last bits.
        set_link(session, link, en.DIAMETER, diameter if diameter > 0 else 1.0)
        set_link(session, link, en.ROUGHNESS, max(model.size[row, option, 1], 1e-12))
        if sized["minor_loss"] > 0:  # A change of diameter rescales it, with drift.
            set_link(session, link, en.MINOR_LOSS, sized["minor_loss"])


@inline
def _set_pumps(model: Model, session: Session, design: np.ndarray) -> None:
    """EPANET 2.3 fits a curve only when hydraulics are opened."""
    any_changed = False
    for chosen in model.fittings.pumps:
        option = design[chosen["decision"]]
        if option != session.design[chosen["decision"]]:
            any_changed = True
            law = model.law[chosen["row"], option]
            ask(session, Call.setheadcurveindex, (chosen["link"] + 1, session.curves[int(law[CURVE])]))
            session.pumps[chosen["pump"]]["end_of_curve"] = law[END_OF_CURVE] * model.shape[0]["per_cfs"]
    if any_changed:
        ask(session, Call.closeH, ())
        ask(session, Call.openH, ())


@inline
def _set_tanks(model: Model, session: Session, slot: int) -> None:
    for chosen in model.fittings.tanks:
        shaped = session.operation.tanks[slot, chosen["tank"]]
        for tank in session.tanks:
            if tank["node"] != chosen["node"]:
                continue
            if chosen["top_row"] != NONE:
                tank["ground"] = tank["floor"] = shaped["floor"]
            start = shaped["start"] - tank["ground"]
            least = shaped["floor"] - tank["ground"]
            most = shaped["top"] - tank["ground"]
            if not math.isnan(tank["start"]):
                tank["start"] = start
                tank["empty"] = least
                tank["full"] = most
            diameter = math.sqrt(4 * shaped["area"] / math.pi)
            figures = tank["node"] + 1, tank["ground"], start, least, most, diameter, 0.0, session.no_curve
            ask(session, Call.settankdata, figures)


@kernel
def set_design(model: Model, session: Session, design: np.ndarray, laws: np.ndarray, slot: int) -> None:
    """The design's laws are in a slot of these."""
    fit(model, session.operation, laws, slot)
    for number in range(len(session.hours)):
        session.hours[number] = session.operation.hours[slot, number]
    _set_pumps(model, session, design)
    _set_tanks(model, session, slot)
    for decision in range(len(session.design)):
        if design[decision] != session.design[decision]:
            session.design[decision] = design[decision]
            _set_pipes(model, session, decision, design[decision])
