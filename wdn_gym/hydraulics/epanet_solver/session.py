"""One thread's open EPANET project, as compiled code reaches it."""

import ctypes
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.interrupts import new_listener
from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.records import apart, record
from wdn_gym.compiled.simd import aligned, call
from wdn_gym.epanet import toolkit as en
from wdn_gym.epanet.libraries import OLD
from wdn_gym.epanet.network import Convergence, Kind, Network
from wdn_gym.epanet.units import PER_CFS
from wdn_gym.formulation.specification import Specification
from wdn_gym.hydraulics.model import INSET, Model, allowed_shares
from wdn_gym.hydraulics.operation import Operation, new_operation
from wdn_gym.hydraulics.pump_curves import END_OF_CURVE, curves_of

NEVER = -1
_CONSTANT = b"\x1fconstant"  # A pattern for extra demands. Without one, EPANET 2.3 applies the default pattern.


class Call(IntEnum):
    """The toolkit's functions, by their names there."""

    initH = 0
    runH = 1
    nextH = 2
    setoption = 3
    settimeparam = 4
    setlinkvalue = 5
    setbasedemand = 6
    getnodevalue = 7
    getlinkvalue = 8
    getstatistic = 9
    setnodevalue = 10
    settankdata = 11
    setheadcurveindex = 12
    closeH = 13
    openH = 14


HANDLE = len(Call)
# Times in these records are of the last design that was solved, or NEVER. Heads are in the file's units.
TANK = record(
    node="i8",
    ground="f8",
    start="f8",  # Levels: the file's, or NaN for a tank whose level is never set,
    empty="f8",
    full="f8",
    inset="f8",
    began="f8",  # and that with which this period began.
    floor="f8",  # The head at which it is empty.
    emptied="i8",
)
# A link that a control or a rule acts on. It `is_open` in the file, and `is_carried` from one period to the next.
CONTROLLED = record(link="i8", kind="i8", has_setting="?", is_open="?", is_carried="?", began_open="?")
PUMP_COURSE = record(
    link="i8",
    end_of_curve="f8",  # In the toolkit's unit of flow.
    allowed="f8",  # The share of that which it may pass,
    allowed_in_fire="f8",
    share="f8",  # the greatest that it has passed,
    share_at="i8",  # and when.
    least_flow="f8",  # While it runs in the first load case, in cubic feet a second, and with its lifts then.
    most_flow="f8",
    lift_at_least="f8",
    lift_at_most="f8",
)
SUSTAINING_VALVE = np.dtype([("link", "i8"), ("head_per_pressure", "f8"), ("forced_open", "i8"), ("shortfall", "f8")])
# Where EPANET 2.2 is why a run failed: the empty tank that it drew from, or the PSV that it opened below its setting.
# The `steps` are those of the first load case, and `overrun` is the pumps' greatest violation.
COURSE = record(failed="i8", overdrawn="i8", unsustained="i8", old_toolkit="?", steps="i8", overrun="f8")


class Session(Bundle):
    addresses: np.ndarray  # of each Call, and then the project's handle
    ladder: np.ndarray  # [rung, Convergence]
    design: np.ndarray  # as the project holds it
    extra_at: np.ndarray  # [extra, (junction, demand category)], counting from 1
    extra_demand: np.ndarray  # [case, extra]
    real: np.ndarray  # where the toolkit puts a double
    time: np.ndarray  # and a long
    now: np.ndarray  # one moment's solution
    demands: np.ndarray  # and its demands
    tanks: np.ndarray  # TANK
    controlled: np.ndarray  # CONTROLLED
    pumps: np.ndarray  # PUMP_COURSE
    curves: np.ndarray  # The toolkit's index of each of the model's
    operation: Operation
    hours: np.ndarray  # [schedule]: the present design's
    running: np.ndarray  # [schedule]: 1 or 0 as its pump was last set, or NEVER since the run began
    no_curve: np.ndarray  # An empty C string.
    sustaining: np.ndarray  # SUSTAINING_VALVE
    course: np.ndarray  # COURSE, one record
    levels: np.ndarray  # [step, (time, *tanks' heads)] in the first load case, for as many steps as it has room
    lowest_at: np.ndarray  # [case, node]: when its head was lowest
    highest_at: np.ndarray
    fastest_at: np.ndarray  # [case, link]
    listener: np.ndarray


def ladder(network: Network) -> list[Convergence]:
    """The settings to try, tightest first. The last is the EPANET manual's remedy for statuses that do not settle."""
    own = network.convergence
    return [
        own._replace(accuracy=1e-7, trials=30),
        own._replace(accuracy=1e-5, trials=60),
        own._replace(accuracy=1e-3, trials=300),
        Convergence(accuracy=1e-3, trials=300, check_every=10, check_until=100, damp_limit=0.01),
    ]


def open_session(
    problem: Specification, model: Model, rungs: Sequence[Convergence], logged_steps: int = 0
) -> tuple[en.Project, Session]:
    """The project must be kept for as long as the session is used."""
    network = problem.network
    project = en.Project(network.toolkit_text, network.toolkit_version)
    if problem.steady:
        start = network.pattern_start + (problem.moment or 0)
        project.call("settimeparam", en.PATTERN_START, ctypes.c_long(start))
    if problem.scenarios and problem.scenarios.burns:  # A late fire burns on past the end.
        project.call("settimeparam", en.DURATION, ctypes.c_long(network.duration + problem.scenarios.burns))
    extra = np.array([case.extra_demand for case in problem.cases])
    changed = np.flatnonzero(extra.any(axis=0))
    project.call("addpattern", _CONSTANT)
    _grow(project, network)
    extra_at = [(node + 1, add_demand(project, node)) for node in changed.tolist()]
    sustaining = np.flatnonzero(network.links["kind"] == Kind.PSV)
    head_per_pressure = network.units.per_foot / network.toolkit_pressure_per_foot
    return project, Session(
        addresses=np.array([*(project.address(function.name) for function in Call), project.handle.value], np.int64),
        ladder=np.array(rungs, float),
        design=np.full(len(problem.decisions), -1, np.int16),
        extra_at=np.array(extra_at, np.int64).reshape(-1, 2),
        extra_demand=np.array(toolkit_flow(network, extra[:, changed]), order="C"),
        real=apart(1),
        time=apart(1, np.int64),
        now=aligned(int(model.shape[0]["status_row"])),
        demands=np.zeros(network.junctions),
        tanks=_tanks(problem),
        controlled=_controlled(network),
        pumps=_pumps(problem, model),
        curves=_add_curves(project, problem),
        operation=new_operation(problem, True),
        hours=np.zeros(len(model.fittings.schedules), np.int64),
        running=np.full(len(model.fittings.schedules), NEVER),
        no_curve=np.zeros(1, np.uint8),
        sustaining=np.array([(link, head_per_pressure, NEVER, 0.0) for link in sustaining], SUSTAINING_VALVE),
        course=np.array([(NEVER, NEVER, NEVER, network.toolkit_version == OLD, 0, 0.0)], COURSE),
        levels=np.full((logged_steps, 1 + int(network.nodes["tank"].sum())), np.nan),
        lowest_at=np.zeros((len(problem.cases), len(network.nodes)), np.int64),
        highest_at=np.zeros((len(problem.cases), len(network.nodes)), np.int64),
        fastest_at=np.zeros((len(problem.cases), len(network.links)), np.int64),
        listener=new_listener(),
    )


def open_stronger(problem: Specification, model: Model, session: Session) -> tuple[en.Project | None, Session]:
    """For the load case with stronger pumps, if there is one: a project of its own, that keeps the same records."""
    factor = problem.cases[-1].power_factor
    if factor == 1:
        return None, session
    project, own = open_session(problem, model, [])
    for link in np.flatnonzero(problem.network.links["power"] > 0).tolist():
        power = project.number("getlinkvalue", link + 1, en.PUMP_POWER)
        project.call("setlinkvalue", link + 1, en.PUMP_POWER, factor * power)
    project.call("closeH")
    project.call("openH")
    return project, replace(session, addresses=own.addresses, design=own.design)


def _tanks(problem: Specification) -> np.ndarray:
    network = problem.network
    per_foot = network.units.per_foot
    nodes = np.flatnonzero(network.nodes["tank"]).tolist()
    is_restarted = not problem.steady and bool(problem.rules or problem.scenarios)
    tanks = np.zeros(len(nodes), TANK)
    tanks["node"] = nodes
    tanks["ground"] = network.nodes["elevation"][nodes]
    tanks["floor"] = tanks["ground"] + network.nodes["min_level"][nodes]
    tanks["start"] = np.nan
    for tank, node in zip(tanks, nodes, strict=True):
        if is_restarted and (storage := network.storage.get(node)):
            tank["start"], least, most = storage.levels
            tank["inset"] = min(INSET * per_foot, (most - least) / 2)
            # Where EPANET does not see the tank come to a limit, it must not see that after a restart either.
            tank["empty"] = least + (0 if storage.stops_draining else tank["inset"] / 1000)
            tank["full"] = most - (0 if storage.stops_filling else tank["inset"] / 1000)
    return tanks


def _controlled(network: Network) -> np.ndarray:
    links = sorted(network.link_index[name] for name in network.controlled)
    controlled = np.zeros(len(links), CONTROLLED)
    controlled["link"] = links
    controlled["kind"] = network.links["kind"][links]
    controlled["has_setting"] = (controlled["kind"] > Kind.PIPE) & (controlled["kind"] != Kind.GPV)
    controlled["is_open"] = network.links["open"][links]
    controlled["is_carried"] = np.isin(links, network.switched_by_levels)
    return controlled


def _add_curves(project: en.Project, problem: Specification) -> np.ndarray:
    """Give the project the curves of the pumps that a design may choose."""
    network = problem.network
    indices = [project.integer("getheadcurveindex", link + 1) for link in network.pump_curves]
    for number, curve in enumerate(curves_of(problem)[len(indices) :]):
        name = f"\x1fmodel{number}".encode()
        project.call("addcurve", name)
        indices.append(project.integer("getcurveindex", name))
        flows, heads = (curve.points * (network.toolkit_flow_per_cfs / PER_CFS[network.units.flow], 1)).T
        project.call(
            "setcurve", indices[-1], *(np.ctypeslib.as_ctypes(part.copy()) for part in (flows, heads)), len(flows)
        )
    return np.array(indices, np.int64)


def _pumps(problem: Specification, model: Model) -> np.ndarray:
    network = problem.network
    pumps = np.zeros(len(network.pump_curves), PUMP_COURSE)
    for pump, link in zip(pumps, network.pump_curves, strict=True):
        pump["link"] = link
        pump["end_of_curve"] = model.links["law"][link, END_OF_CURVE] * network.toolkit_flow_per_cfs
        pump["allowed"], pump["allowed_in_fire"] = allowed_shares(problem, link)
    return pumps


def add_demand(project: en.Project, node: int) -> int:
    """Give a junction a demand of 0 that no pattern scales, and return its category."""
    project.call("adddemand", node + 1, 0.0, _CONSTANT, b"")
    return project.integer("getnumdemands", node + 1)


def toolkit_flow(network: Network, flow: np.ndarray) -> np.ndarray:
    """The base demand that draws exactly this flow."""
    return flow * (network.toolkit_flow_per_cfs / PER_CFS[network.units.flow] / network.demand_multiplier)


def _grow(project: en.Project, network: Network) -> None:
    for node, factor in enumerate([] if network.growth is None else network.growth.tolist(), 1):
        for category in range(1, project.integer("getnumdemands", node) + 1):
            if (base := project.number("getbasedemand", node, category)) > 0:
                project.call("setbasedemand", node, category, base * factor)


@inline
def ask(session: Session, function: Call, arguments: tuple) -> int:
    """Call the toolkit, and return its code."""
    return call(session.addresses[function.value], session.addresses[HANDLE], arguments)


@inline
def node_value(session: Session, node: int, code: int) -> float:
    ask(session, Call.getnodevalue, (node + 1, code, session.real))
    return session.real[0]


@inline
def link_value(session: Session, link: int, code: int) -> float:
    ask(session, Call.getlinkvalue, (link + 1, code, session.real))
    return session.real[0]


@inline
def set_link(session: Session, link: int, code: int, value: float) -> None:
    ask(session, Call.setlinkvalue, (link + 1, code, value))
