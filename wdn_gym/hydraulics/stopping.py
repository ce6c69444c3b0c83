"""When a run stops short of all its periods, by the terms that a search has set for its slot."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.hydraulics.block import BEST_BELOW, FAILED_IN, LEEWAY, LOST, NEAREST, PERIODS, PRICE, THOROUGH
from wdn_gym.hydraulics.energy import a_day, present_value
from wdn_gym.hydraulics.model import Model
from wdn_gym.hydraulics.operating_limits import tanks_violation
from wdn_gym.hydraulics.operation import Operation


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
def is_lost(model: Model, operation: Operation, terms: np.ndarray, slot: int, shortfall: float) -> bool:
    """Whether a run has already cost more than its terms allow. The `shortfall` of its heads so far is in feet."""
    if terms[LEEWAY, slot] == math.inf:
        return False
    shape = model.shape[0]
    violation = shortfall * shape["per_foot"] + tanks_violation(shape, operation.tanks[slot])
    energy_cost = operation.terms[0]["worth"] * a_day(operation.totals[slot]["money"], shape["duration"], 0.0)
    return (energy_cost + terms[PRICE, slot] * violation) * (1 - 1e-9) > terms[LEEWAY, slot]


@inline
def end_as_lost(model: Model, operation: Operation, terms: np.ndarray, slot: int, periods: int) -> None:
    """In the last of so many periods. Its scores are then those of a day on which nothing more happens."""
    operation.totals[slot]["seconds"] = model.shape[0]["duration"]
    terms[LOST, slot] = 1
    terms[FAILED_IN, slot] = periods
