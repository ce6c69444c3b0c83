"""The active set's forecasts of a lane's offers, in version 1 of the environment."""

import math

import numpy as np

from wdn_gym.compiled.jit import entry, inline
from wdn_gym.rehabilitation.active_set import ActiveSet, Margins, catch_up, exchange_revised, forecast
from wdn_gym.rehabilitation.workspace import Workspace
from wdn_gym.step.memory import is_known
from wdn_gym.step.offer_state import Offers
from wdn_gym.step.state import State


@inline
def _describe(
    work: Workspace, active_set: ActiveSet, base: Margins, violation: float, design: np.ndarray, offer: np.void
) -> None:
    """`violation` is the base's."""
    forecast(work.pipes, active_set, base, design, work.margin)
    more = 0.0
    spare = math.inf
    doubt = 0.0
    for row in range(active_set.status[0]["rows"]):
        then = work.margin[row]
        change = abs(then - base.margin[row])
        more += max(-then, 0.0) - max(-base.margin[row], 0.0)
        if change > 0.01:
            spare = min(spare, then)
            doubt = max(doubt, change / (abs(then) + 1))
    offer["spare"] = min(spare, 100.0)
    offer["doubt"] = 0.01 * doubt
    offer["point"]["violation"] = max(violation + more * work.worker.model.shape[0]["per_foot"], 0.0)


@entry
def forecast_offers(
    work: Workspace, state: State, active_set: ActiveSet, index: int, offers: Offers, intents: np.ndarray
) -> None:
    """An offer that would be followed up is allowed, though its cost alone would rule it out."""
    points = state.lanes[index]["points"]
    records = offers.records[index]
    catch_up(active_set, state.designs.current[index])
    for number in range(len(records)):
        offer = records[number]
        design = offers.designs[index, number]
        offer["allowed"] |= intents[number]["forced"]
        if not offer["allowed"] or is_known(state.memory[index], offer["point"]["key"]):
            continue
        if intents[number]["continues"]:
            offer["follows_up"] = True
            exchange_revised(active_set)
            _describe(work, active_set, active_set.trial, points["trial"]["violation"], design, offer)
            exchange_revised(active_set)
        else:
            _describe(work, active_set, active_set.anchor, points["current"]["violation"], design, offer)
