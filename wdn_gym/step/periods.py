"""How long a trial is run for: how many of the repeated periods, and whether to the end of one.

A design counts as a lane's best only after all of them. Any other trial is run for as many as it once took a design of
that lane to fail, so that the search sees what the long run has found.

That holds for an infeasible best too. Otherwise a design that just fails in the first period would hide its later
failures, and beat every design that passes it.
"""

import math

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.epanet.units import DAY
from wdn_gym.hydraulics.block import BEST_BELOW, FAILED_IN, LEEWAY, NEAREST, PERIODS, PRICE
from wdn_gym.step.penalty import objective

_MOST_FOR_ANY = 7 * DAY


@inline
def ask_for_periods(lane: np.void, terms: np.ndarray, slot: int, may_be_best: bool) -> None:
    terms[PERIODS, slot] = math.inf if may_be_best else max(lane["progress"]["periods"], 1)
    terms[FAILED_IN, slot] = 0


@inline
def ask_while_nearer(lane: np.void, terms: np.ndarray, slot: int) -> None:
    """A trial that has failed goes on for as long as it is nearer to feasible than the best design."""
    terms[NEAREST, slot] = lane["points"]["best"]["violation"]


@inline
def ask_while_cheaper(lane: np.void, trial: np.void, terms: np.ndarray, slot: int) -> None:
    """Where energy is priced, only the first period tells whether a trial may be the best."""
    ask_for_periods(lane, terms, slot, False)
    capital = trial["cost"] - trial["energy_cost"]
    terms[BEST_BELOW, slot] = math.inf if may_be_best(lane, math.inf) else lane["points"]["best"]["cost"] - capital


@inline
def may_be_best(lane: np.void, cost: float) -> bool:
    """With a bonus for resilience, any feasible design may be wanted."""
    best = lane["points"]["best"]
    return best["violation"] > 0 or cost < best["cost"] or lane["penalty"]["bonus"] != 0


@inline
def learn_periods(shape: np.void, lane: np.void, terms: np.ndarray, slot: int) -> None:
    if terms[NEAREST, slot] > 0:  # It may have failed long before it stopped.
        return
    failed_in = min(int(terms[FAILED_IN, slot]), max(_MOST_FOR_ANY // shape["duration"], 1))
    lane["progress"]["periods"] = max(lane["progress"]["periods"], failed_in)


@inline
def ask_until_lost(rule: np.void, lane: np.void, trial: np.void, limit: float, terms: np.ndarray, slot: int) -> None:
    """A rule that screens has no use for a run once it is sure to be over the limit, and no better than the best."""
    best = lane["points"]["best"]
    terms[LEEWAY, slot] = math.inf
    if rule["screen"] and rule["bonus"] == 0 and (best["violation"] == 0 or rule["rise"] > 0):
        terms[LEEWAY, slot] = max(limit, objective(lane["penalty"], best)) - (trial["cost"] - trial["energy_cost"])
        terms[PRICE, slot] = lane["penalty"]["price"]
