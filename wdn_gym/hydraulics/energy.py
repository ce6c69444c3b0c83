"""The energy that pumps use in a run, and its cost."""

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.epanet.units import DAY, HOUR
from wdn_gym.formulation.equipment import HOURS
from wdn_gym.hydraulics.model import LAW, Model
from wdn_gym.hydraulics.operation import Operation
from wdn_gym.hydraulics.pump_curves import CURVE, efficiency_at

_TRICKLE = 1e-4  # Cubic feet a second: EPANET's tolerance on flows.
_STALLING_LIFT = 1e4  # Feet. Only a pump of constant power that is shut in lifts so high.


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
