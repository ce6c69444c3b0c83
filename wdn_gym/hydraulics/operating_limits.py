"""By how much a run breaks the limits on tanks' levels and on energy."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.energy import a_day
from wdn_gym.hydraulics.model import PER_SHARE, Model
from wdn_gym.hydraulics.operation import LEVEL_TOLERANCE, Operation

ENERGY_TOLERANCE = 0.01  # Kilowatt-hours a day.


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
def tanks_violation(shape: np.void, tanks: np.ndarray) -> float:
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
    return total + tanks_violation(shape, operation.tanks[slot])
