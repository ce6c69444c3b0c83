"""What is kept of tanks and pumps in the course of a run. Both engines feed this.

Heads are in the file's unit, but for those that a solution holds.
"""

import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import WIDTH, Vec, aligned, load, smaller, splat
from wdn_gym.epanet.units import HOUR
from wdn_gym.formulation.equipment import HOURS
from wdn_gym.formulation.specification import NONE, Specification
from wdn_gym.hydraulics.fittings import AREA, DEPTH, IS_ON, TOP
from wdn_gym.hydraulics.model import LAW, NEARLY_EMPTY, Model, tank_limits
from wdn_gym.hydraulics.pump_curves import kilowatts_per_flow_and_lift

LEVEL_TOLERANCE = 1e-3  # EPANET stops a tank within a second of full.
_MOST_STEPS = 10  # Times the usual number.

TANK = record(
    node="i8",
    area="f8",  # Its mean.
    floor="f8",  # Heads: at which it is empty,
    start="f8",
    top="f8",  # and full.
    least="f8",  # These five are as in `model.TankLimits`.
    final="f8",
    stored="f8",
    may_empty="?",
    may_fill="?",
    lowest="f8",  # The rest are of the last run. This is over all load cases,
    ending="f8",  # and this at the end of the first period.
    low_at="i8",  # When it first emptied in an ordinary load case, after the first moment, or NONE,
    full_at="i8",  # and likewise filled.
    seconds_full="i8",
)
PUMP = record(link="i8", first_price="i8", prices="i8")
# In the first load case. A pump's power is that of the last moment, and its energy that of the first period.
USE = record(kilowatts="f8", kilowatt_hours="f8")
TOTALS = record(
    seconds="i8",  # Of the first period, as are the next three.
    kilowatt_hours="f8",
    money="f8",
    peak="f8",
    kilowatts="f8",  # At the last moment,
    money_an_hour="f8",  # and likewise.
    this_period="f8",  # Kilowatt-hours: in the period under way,
    last_period="f8",
    all_periods="f8",
    periods="i8",
    has_settled="?",  # Every later period would repeat the last.
    hours_noted="i8",
    steps="i8",  # Of the period under way.
    cut_at="i8",  # When the run was given up for its many steps, or NONE.
)
TERMS = record(
    meters="?",  # Whether the pumps' energy is wanted.
    kilowatts_per_flow_and_lift="f8",
    price_step="i8",
    price_offset="i8",
    demand_charge="f8",
    worth="f8",  # Of a bill of 1 a day.
    most_at_first="f8",  # Kilowatt-hours a day.
    most_in_all="f8",
    most_steps="f8",
    nearly_empty="f8",  # A tank with no more above its floor has emptied.
)


class Operation(Bundle):
    """One thread's."""

    terms: np.ndarray  # TERMS, one record
    pumps: np.ndarray  # PUMP
    prices: np.ndarray
    hours: np.ndarray  # [slot, schedule]: masks
    speeds: np.ndarray  # [pump, slot], which an engine fills in for each moment
    tanks: np.ndarray  # TANK [slot, tank]
    uses: np.ndarray  # USE [slot, pump]
    totals: np.ndarray  # TOTALS [slot]


def _tanks(problem: Specification) -> np.ndarray:
    network = problem.network
    tanks = np.zeros(len(network.storage), TANK)
    for tank, (node, storage) in zip(tanks, network.storage.items(), strict=True):
        start, least, most = storage.levels
        tank["node"] = node
        tank["area"] = (storage.volume(most) - storage.volume(least)) / max(most - least, 1e-9)
        tank["floor"], tank["start"], tank["top"] = network.nodes["elevation"][node] + np.array([least, start, most])
        for name, value in tank_limits(problem, node)._asdict().items():
            tank[name] = value
    return tanks


def new_operation(problem: Specification, always_meters: bool) -> Operation:
    network, pricing, rules = problem.network, problem.pricing, problem.rules
    links = list(network.pump_curves)
    tariffs = [pricing.tariffs[network.link_ids[link]] if pricing else np.zeros(1) for link in links]
    pumps = np.zeros(len(links), PUMP)
    pumps["link"] = links
    pumps["prices"] = list(map(len, tariffs))
    pumps["first_price"] = pumps["prices"].cumsum() - pumps["prices"]
    terms = np.zeros(1, TERMS)
    terms["kilowatts_per_flow_and_lift"] = kilowatts_per_flow_and_lift(problem)
    terms["price_step"], terms["price_offset"] = (pricing.step, pricing.offset) if pricing else (HOUR, 0)
    terms["demand_charge"], terms["worth"] = (pricing.demand_charge, pricing.worth) if pricing else (0.0, 0.0)
    terms["most_at_first"], terms["most_in_all"] = rules.most_energy if rules else (math.inf, math.inf)
    terms["meters"] = bool(links) and (always_meters or bool(pricing) or terms["most_at_first"][0] < math.inf)
    usual_steps = network.duration / min(network.hydraulic_step, HOUR)
    terms["most_steps"] = _MOST_STEPS * usual_steps if problem.equipment.schedules else math.inf
    terms["nearly_empty"] = NEARLY_EMPTY * network.units.per_foot if rules else LEVEL_TOLERANCE
    return Operation(
        terms=terms,
        pumps=pumps,
        prices=np.concatenate([np.zeros(0), *tariffs]),
        hours=np.zeros((WIDTH, len(problem.equipment.schedules)), np.int64),
        speeds=aligned(len(links)),
        tanks=np.tile(_tanks(problem), (WIDTH, 1)),
        uses=np.zeros((WIDTH, len(links)), USE),
        totals=np.zeros(WIDTH, TOTALS),
    )


@kernel
def fit(model: Model, operation: Operation, laws: np.ndarray, slot: int) -> None:
    """Take up the schedules and the tanks of a slot's design."""
    per_foot = model.shape[0]["per_foot"]
    for number, schedule in enumerate(model.fittings.schedules):
        hours = 0
        for hour in range(HOURS):
            hours |= (laws[(schedule["row"] + hour) * LAW + IS_ON, slot] > 0) << hour
        operation.hours[slot, number] = hours
    for chosen in model.fittings.tanks:
        tank = operation.tanks[slot, chosen["tank"]]
        tank["area"] = laws[chosen["row"] * LAW + AREA, slot] * per_foot * per_foot
        if chosen["top_row"] != NONE:
            depth = laws[chosen["row"] * LAW + DEPTH, slot] * per_foot
            tank["top"] = laws[chosen["top_row"] * LAW + TOP, slot] * per_foot
            tank["floor"] = tank["top"] - depth
            tank["start"] = tank["floor"] + chosen["start"] * depth
            tank["final"] = tank["start"]


@kernel
def forget_run(model: Model, operation: Operation, solution: np.ndarray, slot: int) -> None:
    """`solution` is that of the first load case."""
    for tank in operation.tanks[slot]:
        tank["lowest"] = math.inf
        tank["ending"] = math.inf
        tank["low_at"] = NONE
        tank["full_at"] = NONE
        tank["seconds_full"] = 0
    for use in operation.uses[slot]:
        use["kilowatt_hours"] = 0.0
    totals = operation.totals[slot]
    totals["seconds"] = totals["periods"] = totals["hours_noted"] = totals["steps"] = 0
    totals["cut_at"] = NONE
    totals["kilowatt_hours"] = totals["money"] = totals["peak"] = totals["this_period"] = totals["all_periods"] = 0.0
    totals["has_settled"] = False
    for row in range(model.shape[0]["hourly_row"], len(solution)):
        solution[row, slot] = 0.0


@inline
def note_tanks(model: Model, operation: Operation, now: np.ndarray, slot: int, case: int, time: int, step: int) -> None:
    """`time` counts from the start of the first period, and `step` is how long this moment lasts."""
    shape = model.shape[0]
    for tank in operation.tanks[slot]:
        head = now[tank["node"], slot] * shape["per_foot"]
        tank["lowest"] = min(tank["lowest"], head)
        if time == shape["duration"]:
            tank["ending"] = min(tank["ending"], head)
        if time > 0 and model.spans[case]["ordinary"]:
            if tank["low_at"] == NONE and head < tank["floor"] + operation.terms[0]["nearly_empty"]:
                tank["low_at"] = time
            if head > tank["top"] - LEVEL_TOLERANCE:
                tank["seconds_full"] += step
                tank["full_at"] = time if tank["full_at"] == NONE else tank["full_at"]


@inline
def least_margin(model: Model, now: np.ndarray) -> Vec:
    """In feet, above the least heads of the first load case."""
    margin = splat(math.inf)
    for number, junction in enumerate(model.junctions[0]):
        if junction["min_head"] > -math.inf:
            margin = smaller(margin, load(now, number) - junction["min_head"])
    return margin


@inline
def hourly_row(shape: np.void, hour: int) -> int:
    """Where a solution has an hour's least margin, each tank's head as the hour begins, and each pump's energy."""
    return shape["hourly_row"] + hour * shape["rows_an_hour"]


@kernel
def note_hour(
    model: Model,
    operation: Operation,
    now: np.ndarray,
    solution: np.ndarray,
    slot: int,
    time: int,
    step: int,
    margin: float,
) -> None:
    """Keep a metered moment of the first period, for the heuristics of schedules to read."""
    totals = operation.totals[slot]
    tanks = operation.tanks[slot]
    while totals["hours_noted"] <= time // HOUR:
        row = hourly_row(model.shape[0], totals["hours_noted"])
        solution[row, slot] = margin
        for number, tank in enumerate(tanks):
            solution[row + 1 + number, slot] = now[tank["node"], slot]
        totals["hours_noted"] += 1
    row = hourly_row(model.shape[0], time // HOUR)
    solution[row, slot] = min(solution[row, slot], margin)
    for pump, use in enumerate(operation.uses[slot]):
        solution[row + 1 + len(tanks) + pump, slot] += use["kilowatts"] * step / HOUR
