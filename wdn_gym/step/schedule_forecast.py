"""Forecasting the offers that change pumps' schedules, by the lane's mass balance."""

import numpy as np

from wdn_gym.compiled.jit import entry
from wdn_gym.compiled.simd import count_of
from wdn_gym.heuristics.balance import Forecaster
from wdn_gym.heuristics.balance_forecast import prepare, run_day, try_hours
from wdn_gym.hydraulics.schedules import ALL_HOURS, hours_in
from wdn_gym.step.state import set_energy_cost


@entry
def forecast_schedules(
    work: Forecaster,
    lane: int,
    base: np.ndarray,
    solutions: np.ndarray,
    slot: int,
    records: np.ndarray,
    designs: np.ndarray,
) -> int:
    """`base` is the current design, with its solutions in a slot of these. An hour counts as a pipe does."""
    shape = work.model.shape[0]
    prepare(work, lane, base, solutions[0, :, slot])
    foreseen = run_day(work)[1]
    for number, offer in enumerate(records):
        changed = 0
        for pump, schedule in enumerate(work.model.fittings.schedules):
            work.hours[pump] = hours_in(designs[number], schedule)
            changed += count_of(work.hours[pump] ^ work.solved_hours[pump])
            offer["net_steps"] += count_of(work.hours[pump]) - count_of(work.solved_hours[pump])
        if not (changed and offer["allowed"]):
            continue
        try_hours(work, lane, ALL_HOURS)
        cost, violation, offer["spare"] = run_day(work)
        point = offer["point"]
        set_energy_cost(point, np.rint(max(point["energy_cost"] + cost, 0.0) / shape["grain"]) * shape["grain"])
        point["violation"] = violation * shape["per_foot"] + (0.0 if foreseen > 0 else point["violation"])
        offer["pipes"] += changed
        offer["longest_step"] = max(offer["longest_step"], 1)
    return 0
