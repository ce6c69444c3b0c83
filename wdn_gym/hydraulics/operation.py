"""Tanks and pumps in the course of a run: their limits, the energy used, and its cost. Both engines feed this.

Heads are in the file's unit, but for those that a solution holds.
"""

import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import WIDTH, Vec, aligned, load, smaller, splat
from wdn_gym.epanet.units import DAY, HOUR
from wdn_gym.formulation.equipment import HOURS
from wdn_gym.formulation.specification import NONE, Specification
from wdn_gym.hydraulics.block import BEST_BELOW, FAILED_IN, LEEWAY, LOST, NEAREST, PERIODS, PRICE, THOROUGH
from wdn_gym.hydraulics.fittings import AREA, DEPTH, IS_ON, TOP
from wdn_gym.hydraulics.model import LAW, NEARLY_EMPTY, PER_SHARE, Model, tank_limits
from wdn_gym.hydraulics.pump_curves import CURVE, efficiency_at, kilowatts_per_flow_and_lift

LEVEL_TOLERANCE = 1e-3  # EPANET stops a tank within a second of full.
ENERGY_TOLERANCE = 0.01  # Kilowatt-hours a day.
_MOST_STEPS = 10  # Times the usual number.
_TRICKLE = 1e-4  # Cubic feet a second: EPANET's tolerance on flows.
_STALLING_LIFT = 1e4  # Feet. Only a pump of constant power that is shut in lifts so high.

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
def price_at(operation: Operation, pump: int, time: int) -> float:
    terms = operation.terms[0]
    period = (time + terms["price_offset"]) // terms["price_step"]
    return operation.prices[operation.pumps[pump]["first_price"] + period % operation.pumps[pump]["prices"]]


@inline
def _kilowatts(model: Model, operation: Operation, laws: np.ndarray, now: np.ndarray, slot: int, pump: int) -> float:
    number = operation.pumps[pump]["link"]
    link = model.links[number]
    flow = now[model.shape[0]["flow_row"] + number, slot]
    speed = operation.speeds[pump, slot]
    if flow < _TRICKLE or speed <= 0:
        return 0.0
    curve = int(link["law"][CURVE] if link["sized"] < 0 else laws[link["sized"] * LAW + CURVE, slot])
    lift = abs(now[link["end"], slot] - now[link["start"], slot])
    if lift > _STALLING_LIFT and flow < 100 * _TRICKLE:  # EPANET stops it, and the fast engine lets it seep.
        return 0.0
    efficiency = efficiency_at(model.fittings.curves, curve, flow, speed)
    return operation.terms[0]["kilowatts_per_flow_and_lift"] * flow * lift / efficiency


@kernel
def meter(
    model: Model, operation: Operation, laws: np.ndarray, now: np.ndarray, slot: int, time: int, step: int
) -> None:
    """One moment of the first load case. `time` counts within the period, and a `step` of 0 ends that."""
    totals = operation.totals[slot]
    is_first = totals["periods"] == 0
    hours = step / HOUR
    totals["kilowatts"] = totals["money_an_hour"] = 0.0
    for pump, use in enumerate(operation.uses[slot]):
        use["kilowatts"] = _kilowatts(model, operation, laws, now, slot, pump)
        totals["kilowatts"] += use["kilowatts"]
        if is_first and use["kilowatts"] > 0:
            use["kilowatt_hours"] += use["kilowatts"] * hours
            totals["money_an_hour"] += use["kilowatts"] * price_at(operation, pump, time)
    totals["this_period"] += totals["kilowatts"] * hours
    if is_first and (step > 0 or totals["seconds"] == 0):
        totals["seconds"] += step
        totals["kilowatt_hours"] = totals["this_period"]
        totals["money"] += totals["money_an_hour"] * hours
        totals["peak"] = max(totals["peak"], totals["kilowatts"])
    totals["steps"] += 1
    if step == 0:
        totals["steps"] = 0
        totals["periods"] += 1
        totals["last_period"] = totals["this_period"]
        totals["all_periods"] += totals["this_period"]
        totals["this_period"] = 0.0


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


@inline
def gives_up(operation: Operation, terms: np.ndarray, slot: int, time: int) -> bool:
    """Whether a search ends a metered run here, and counts it as failed.

    Full tanks can shut and open by turns every second. A schedule that lets them is slow to run, and its cost depends
    on rounding.
    """
    totals = operation.totals[slot]
    if terms[THOROUGH, slot] or totals["steps"] < operation.terms[0]["most_steps"]:
        return False
    totals["cut_at"] = time
    return True


@inline
def a_day(total: float, seconds: int, an_hour_now: float) -> float:
    """Where only one moment is judged, that lasts all day."""
    return total * DAY / seconds if seconds else an_hour_now * HOURS


@inline
def present_value(model: Model, operation: Operation, slot: int) -> float:
    """Of the energy, rounded as all costs are."""
    terms = operation.terms[0]
    totals = operation.totals[slot]
    if terms["worth"] == 0:
        return 0.0
    bill = a_day(totals["money"], totals["seconds"], totals["money_an_hour"]) + terms["demand_charge"] * totals["peak"]
    grain = model.shape[0]["grain"]
    return np.rint(min(terms["worth"] * bill, 1e30) / grain) * grain


@inline
def periods_due(model: Model, operation: Operation, terms: np.ndarray, slot: int) -> float:
    """How many a slot's `block.terms` ask for, once its first has been run."""
    periods = model.shape[0]["periods"]
    return (
        periods
        if present_value(model, operation, slot) < terms[BEST_BELOW, slot]
        else min(periods, terms[PERIODS, slot])
    )


@inline
def ends_as_failed(terms: np.ndarray, slot: int, violation: float) -> bool:
    """Whether a run stops after a period, with this violation so far."""
    return not terms[THOROUGH, slot] and violation > 0 and violation >= terms[NEAREST, slot]


@inline
def _over(used: float, most: float) -> float:
    return PER_SHARE * (used - most) / max(most, 1.0) if used > most + ENERGY_TOLERANCE else 0.0


@inline
def _energy_violation(shape: np.void, terms: np.void, totals: np.void) -> float:
    """In feet. The mean over all periods counts once they have all been run."""
    at_first = _over(a_day(totals["kilowatt_hours"], totals["seconds"], totals["kilowatts"]), terms["most_at_first"])
    left = shape["periods"] - totals["periods"]
    if totals["seconds"] == 0 or (left > 0 and not totals["has_settled"]):
        return at_first
    mean = (totals["all_periods"] + left * totals["last_period"]) / shape["periods"]
    return max(at_first, _over(a_day(mean, totals["seconds"], 0.0), terms["most_in_all"]))


@inline
def level_shortfall(required: float, level: float) -> float:
    return max(required - level - LEVEL_TOLERANCE, 0.0)


@kernel
def _tanks_violation(shape: np.void, tanks: np.ndarray) -> float:
    """It only grows as a run goes on. A tank that empties counts for more the sooner it does."""
    total = 0.0
    area = 0.0
    spent = 0.0
    for tank in tanks:
        depth = max(tank["top"] - tank["floor"], 1.0)
        total += level_shortfall(tank["least"], tank["lowest"]) + level_shortfall(tank["final"], tank["ending"])
        if tank["low_at"] != NONE and not tank["may_empty"]:
            total += depth * (1.01 - tank["low_at"] / (shape["duration"] * shape["periods"]))
        if tank["full_at"] != NONE and not tank["may_fill"]:
            total += depth * (0.01 + tank["seconds_full"] / shape["duration"])
        if tank["stored"] > -math.inf and tank["ending"] < math.inf:
            area += tank["area"]
            spent += tank["area"] * (tank["stored"] - tank["ending"])
    return total + (level_shortfall(spent / area, 0.0) if area > 0 else 0.0)


@kernel
def operating_violation(model: Model, operation: Operation, slot: int) -> float:
    """That of the tanks and of the energy."""
    shape = model.shape[0]
    total = 0.0
    if operation.terms[0]["most_at_first"] < math.inf:
        total = _energy_violation(shape, operation.terms[0], operation.totals[slot]) * shape["per_foot"]
    if operation.totals[slot]["cut_at"] != NONE:
        total += PER_SHARE * shape["per_foot"] * (1.01 - operation.totals[slot]["cut_at"] / shape["duration"])
    return total + _tanks_violation(shape, operation.tanks[slot])


@inline
def is_lost(model: Model, operation: Operation, terms: np.ndarray, slot: int, shortfall: float) -> bool:
    """Whether a run has already cost more than its terms allow. The `shortfall` of its heads so far is in feet."""
    if terms[LEEWAY, slot] == math.inf:
        return False
    shape = model.shape[0]
    violation = shortfall * shape["per_foot"] + _tanks_violation(shape, operation.tanks[slot])
    energy_cost = operation.terms[0]["worth"] * a_day(operation.totals[slot]["money"], shape["duration"], 0.0)
    return (energy_cost + terms[PRICE, slot] * violation) * (1 - 1e-9) > terms[LEEWAY, slot]


@inline
def end_as_lost(model: Model, operation: Operation, terms: np.ndarray, slot: int, periods: int) -> None:
    """In the last of so many periods. Its scores are then those of a day on which nothing more happens."""
    operation.totals[slot]["seconds"] = model.shape[0]["duration"]
    terms[LOST, slot] = 1
    terms[FAILED_IN, slot] = periods
