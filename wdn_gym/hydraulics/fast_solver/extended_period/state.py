"""The tables and working arrays of a run. Units are feet, cubic feet and seconds."""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import WIDTH, aligned
from wdn_gym.epanet.network import Kind
from wdn_gym.epanet.units import PER_CFS
from wdn_gym.formulation.specification import NONE, Specification
from wdn_gym.hydraulics.block import new_terms
from wdn_gym.hydraulics.fast_solver.extended_period.logic import action_table, control_table, premise_table, volume_at
from wdn_gym.hydraulics.fast_solver.laplacian import Scratch
from wdn_gym.hydraulics.fast_solver.system import Hydraulics, by_lane
from wdn_gym.hydraulics.model import INSET, Model
from wdn_gym.hydraulics.operation import Operation, new_operation

TIMES = record(
    duration="i8", hydraulic_step="i8", report_step="i8", pattern_step="i8", pattern_start="i8", start_clock="i8"
)
CLOCK = record(
    time="i8",
    period="i8",  # Of the patterns, for which the lane's demands are set.
    report="i8",  # When one is next due, which ends a step.
    steps="i8",
    tries="i8",  # Solutions of this moment, which controls on pressure can ask for again.
    done="i8",  # How many times it has run through the file's duration.
    end="i8",  # These four are as in `model.SPAN`. Until the onset, no step passes the end.
    onset="i8",
    whole="?",
    ordinary="?",
    fire_node="i8",  # Or NONE.
    fire_flow="f8",
    is_cold="?",  # Its next solution has no last one to start from.
    is_read="?",  # Its lowest heads and greatest flows have been begun.
    shortfall="f8",  # Of those heads.
    overrun="f8",  # The pumps' greatest violation, in all load cases.
)
DEMAND = record(node="i8", pattern="i8", base="f8")
PATTERNED = record(place="i8", pattern="i8", base="f8")  # A reservoir's head, or a pump's speed by its switch.
TANK = record(
    source="i8",
    first="i8",  # Its span of points.
    stop="i8",
    start="f8",  # These five are volumes.
    empty="f8",
    full="f8",
    nearly_empty="f8",  # A later period begins between these two.
    nearly_full="f8",
    widening="f8",  # Its area, over that in the file.
    overflows="?",
    stops_filling="?",
    stops_draining="?",
)
POINT = record(volume="f8", head="f8")
# `began` is the head with which this period did.
LEVEL = record(volume="f8", inflow="f8", is_full="?", is_empty="?", began="f8")
ENDS = record(upper="i8", lower="i8")  # The tanks at a switch's start and end, or NONE.
CHOSEN = record(action="i8", priority="f8")  # The action that a switch is to take, or NONE.


class Period(Bundle):
    """One thread's. Its lanes run together, each from moment to moment at its own times."""

    model: Model
    net: Hydraulics  # As the lanes now stand,
    first_switches: np.ndarray  # and as they begin.
    first_settings: np.ndarray
    first_heads: np.ndarray  # [slot, source]
    operation: Operation
    scratch: Scratch
    terms: np.ndarray
    times: np.ndarray  # TIMES, one record
    first_factor: np.ndarray  # [pattern + 1]
    all_factors: np.ndarray
    demands: np.ndarray  # DEMAND
    extra_demands: np.ndarray  # DEMAND [case, extra]
    heads: np.ndarray  # PATTERNED
    speeds: np.ndarray  # PATTERNED
    tanks: np.ndarray  # TANK [slot, tank]
    points: np.ndarray  # POINT [slot, point]
    ends: np.ndarray  # ENDS [switch]
    controls: np.ndarray  # logic.CONTROL
    rules: np.ndarray  # inp_rules.RULE
    premises: np.ndarray  # logic.PREMISE
    actions: np.ndarray  # logic.ACTION
    rule_step: int
    chosen: np.ndarray  # CHOSEN [switch]
    lasting: np.ndarray  # The switches that a period leaves to the next,
    began_open: np.ndarray  # and for each, the lanes in which it was open when this period began.
    clocks: np.ndarray  # CLOCK [slot]
    levels: np.ndarray  # LEVEL [slot, tank]
    factors: np.ndarray  # [pattern, slot]
    drawn: np.ndarray  # [junction, slot]
    carried: np.ndarray  # [node, slot]: what it draws, with all that hangs from it
    now: np.ndarray  # [row, slot]: each lane's latest solution
    log: np.ndarray  # [slot, step, (time, *tanks' heads)] in the last load case, for as many steps as it has room


def new_period(
    problem: Specification, model: Model, net: Hydraulics, scratch: Scratch, with_cases: bool, logged_steps: int = 0
) -> Period:
    """Unless `with_cases`, it is the ordinary run, with no extra demands."""
    network = problem.network
    per_cfs = PER_CFS[network.units.flow]
    own = by_lane(net)
    links = network.links[net.switches["link"]]
    stopped = ~links["open"] | ((links["kind"] == Kind.PUMP) & (links["setting"] == 0))
    first_switches = net.switches.copy()
    first_switches["shut"] = np.where(stopped & ~np.isin(net.switches["link"], _closable(model)), -1, 0)
    first_settings = net.settings.copy()
    first_settings[stopped & (links["kind"] == Kind.PUMP)] = 0
    demands = network.demands[network.demands["base"] != 0]
    bases = demands["base"] * network.demand_multiplier / per_cfs
    extra = np.array([case.extra_demand for case in problem.cases]) * with_cases / per_cfs
    changed = np.flatnonzero(extra.any(axis=0))
    extra_demands = np.zeros((len(extra), len(changed)), DEMAND)
    extra_demands["node"] = changed
    extra_demands["base"] = extra[:, changed]
    sources = network.nodes[network.junctions :]
    source_heads = (sources["elevation"] + sources["level"]) / network.units.per_foot
    tank_of = {node: tank for tank, node in enumerate(network.storage)}
    switch_of = {link: switch for switch, link in enumerate(net.switches["link"].tolist())}
    tanks, points = _tanks(problem)
    return Period(
        model=model,
        net=own,
        first_switches=first_switches,
        first_settings=first_settings,
        first_heads=np.tile(source_heads, (WIDTH, 1)),
        operation=new_operation(problem, False),
        scratch=scratch,
        terms=new_terms(),
        times=_times(problem),
        first_factor=np.cumsum([0, *map(len, network.patterns)]),
        all_factors=np.concatenate(network.patterns),
        demands=np.array(list(zip(demands["node"], demands["pattern"], bases, strict=True)), DEMAND),
        extra_demands=extra_demands,
        heads=_patterned(sources["pattern"], source_heads),
        speeds=_patterned(links["pattern"], np.ones(len(links))),
        tanks=np.tile(tanks, (WIDTH, 1)),
        points=np.tile(points, (WIDTH, 1)),
        ends=np.array([tuple(tank_of.get(link[end], NONE) for end in ("start", "end")) for link in links], ENDS),
        controls=control_table(network, switch_of, tank_of),
        rules=network.rule_base.rules,
        premises=premise_table(network, switch_of, tank_of),
        actions=action_table(network, switch_of),
        rule_step=network.rule_base.step,
        chosen=np.zeros(len(links), CHOSEN),
        lasting=np.flatnonzero(np.isin(net.switches["link"], network.switched_by_levels)),
        began_open=np.zeros(len(network.switched_by_levels), np.int64),
        clocks=np.zeros(WIDTH, CLOCK),
        levels=np.zeros((WIDTH, len(tanks)), LEVEL),
        factors=aligned(len(network.patterns)),
        drawn=aligned(network.junctions),
        carried=aligned(len(network.nodes)),
        now=aligned(model.shape[0]["summary_row"]),
        log=np.full((WIDTH, logged_steps, 1 + len(tanks)), np.nan),
    )


def _closable(model: Model) -> np.ndarray:
    """The links that a design opens and closes, whatever the file says."""
    return model.sized["link"][model.sized["closable"]]


def _times(problem: Specification) -> np.ndarray:
    return np.array([tuple(getattr(problem.network, name) for name in TIMES.names or ())], TIMES)


def _patterned(patterns: np.ndarray, bases: np.ndarray) -> np.ndarray:
    return np.array([(place, patterns[place], bases[place]) for place in np.flatnonzero(patterns)], PATTERNED)


def _tanks(problem: Specification) -> tuple[np.ndarray, np.ndarray]:
    network = problem.network
    per_foot = network.units.per_foot
    tanks = []
    points: list[tuple] = []
    for node, storage in network.storage.items():
        tank = network.nodes[node]
        first = len(points)
        points += [(volume / per_foot**3, (tank["elevation"] + level) / per_foot) for level, volume in storage.curve]
        inset = min(INSET * per_foot, (tank["max_level"] - tank["min_level"]) / 2)
        levels = (
            tank["level"],
            tank["min_level"],
            tank["max_level"],
            tank["min_level"] + inset,
            tank["max_level"] - inset,
        )
        volumes = (volume_at(storage, level, per_foot) for level in levels)
        flags = tank["overflows"], storage.stops_filling, storage.stops_draining
        tanks.append((node - network.junctions, first, len(points), *volumes, 1.0, *flags))
    return np.array(tanks, TANK), np.array(points, POINT)
