"""A file's controls and rules as tables for the fast engine, in feet, cubic feet and seconds."""

import math

import numpy as np

from wdn_gym.compiled.records import record
from wdn_gym.epanet import inp_rules
from wdn_gym.epanet.inp_rules import Status, Subject, Variable
from wdn_gym.epanet.network import Kind, Network, Storage, When
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.fast_solver.system import setting_of

CONTROL = record(
    when="i8",
    switch="i8",
    tank="i8",  # That it watches, or NONE,
    junction="i8",  # and likewise.
    level="f8",  # A time, a junction's head, or a tank's volume as the file has the tank.
    closes="?",
    throttles="?",  # It gives a valve a setting.
    setting="f8",
)
# A rule's premise reads a link's `switch`, or a `node` that may be a `tank`. It compares (figure − offset) · scale.
PREMISE = record(given=inp_rules.PREMISE, switch="i8", node="i8", tank="i8", offset="f8", scale="f8")
ACTION = record(switch="i8", status="i8", closes="?", setting="f8")


def volume_at(storage: Storage, level: float, per_foot: float) -> float:
    return storage.volume(level) / per_foot**3


def _effect(network: Network, link: int, opens: bool, setting: float) -> tuple[bool, float]:
    """Whether a control or an action closes its link, and the setting that it gives. One in words has NaN."""
    is_valve = network.links["kind"][link] > Kind.PUMP
    closes = not opens if math.isnan(setting) else setting == 0 and not is_valve
    setting = float(opens) if math.isnan(setting) and not is_valve else setting
    return closes, setting_of(network, network.links[link], setting)


def control_table(network: Network, switch_of: dict[int, int], tank_of: dict[int, int]) -> np.ndarray:
    per_foot = network.units.per_foot
    controls = np.zeros(len(network.controls), CONTROL)
    for control, given in zip(controls, network.controls, strict=True):
        node = int(given["node"]) if given["when"] <= When.ABOVE else NONE
        control["when"] = given["when"]
        control["switch"] = switch_of[given["link"]]
        control["tank"] = tank_of.get(node, NONE)
        control["junction"] = node if node < network.junctions else NONE
        control["level"] = given["level"]
        if control["tank"] != NONE:
            control["level"] = volume_at(network.storage[node], given["level"], per_foot)
        elif control["junction"] != NONE:
            ground = network.nodes["elevation"][node] / per_foot
            control["level"] = ground + given["level"] / network.toolkit_pressure_per_foot
        control["throttles"] = network.links["kind"][given["link"]] > Kind.PUMP and not math.isnan(given["setting"])
        control["closes"], control["setting"] = _effect(network, given["link"], given["opens"], given["setting"])
    return controls


def premise_table(network: Network, switch_of: dict[int, int], tank_of: dict[int, int]) -> np.ndarray:
    per_foot = network.units.per_foot
    scales = dict.fromkeys((Variable.HEAD, Variable.GRADE, Variable.LEVEL), per_foot)
    scales |= dict.fromkeys((Variable.DEMAND, Variable.FLOW), network.toolkit_flow_per_cfs)
    scales[Variable.PRESSURE] = network.toolkit_pressure_per_foot
    premises = np.zeros(len(network.rule_base.premises), PREMISE)
    premises["given"] = network.rule_base.premises
    for premise in premises:
        subject, index, variable = premise["given"][["subject", "index", "variable"]].item()
        premise["switch"] = switch_of[index] if subject == Subject.LINK else NONE
        premise["node"] = index if subject == Subject.NODE else NONE
        premise["tank"] = tank_of.get(premise["node"], NONE)
        premise["scale"] = scales.get(variable, 1.0)
        if variable in (Variable.LEVEL, Variable.PRESSURE):
            premise["offset"] = network.nodes["elevation"][index] / per_foot
        elif variable == Variable.SETTING:
            premise["offset"] = setting_of(network, network.links[index], 0.0)
            premise["scale"] = 1 / (setting_of(network, network.links[index], 1.0) - premise["offset"])
    return premises


def action_table(network: Network, switch_of: dict[int, int]) -> np.ndarray:
    given = network.rule_base.actions.tolist()
    rows = [
        (switch_of[k], status, *_effect(network, k, status == Status.OPEN, setting)) for k, status, setting in given
    ]
    return np.array(rows, ACTION)
