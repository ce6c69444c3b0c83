"""The ledger's forecasts of a lane's offers, in version 1 of the environment."""

import math

import numpy as np

from wdn_gym.compiled.jit import entry, inline
from wdn_gym.search.memory import is_known
from wdn_gym.search.mending.bench import Bench
from wdn_gym.search.mending.ledger import Ledger, Standing, catch_up, exchange_revised, forecast
from wdn_gym.search.offers.state import Offers
from wdn_gym.search.state import State


@inline
def _describe(
    bench: Bench, ledger: Ledger, base: Standing, violation: float, design: np.ndarray, offer: np.void
) -> None:
    """`violation` is the base's."""
    forecast(bench.pipes, ledger, base, design, bench.margin)
    more = 0.0
    spare = math.inf
    doubt = 0.0
    for row in range(ledger.status[0]["rows"]):
        then = bench.margin[row]
        change = abs(then - base.margin[row])
        more += max(-then, 0.0) - max(-base.margin[row], 0.0)
        if change > 0.01:
            spare = min(spare, then)
            doubt = max(doubt, change / (abs(then) + 1))
    offer["spare"] = min(spare, 100.0)
    offer["doubt"] = 0.01 * doubt
    offer["point"]["violation"] = max(violation + more * bench.worker.model.shape[0]["per_foot"], 0.0)


@entry
def forecast_mending(
    bench: Bench, state: State, ledger: Ledger, index: int, offers: Offers, intents: np.ndarray
) -> None:
    """An offer that would be followed up is allowed, though its cost alone would rule it out."""
    points = state.lanes[index]["points"]
    records = offers.records[index]
    catch_up(ledger, state.designs.current[index])
    for number in range(len(records)):
        offer = records[number]
        design = offers.designs[index, number]
        offer["allowed"] |= intents[number]["forced"]
        if not offer["allowed"] or is_known(state.memory[index], offer["point"]["key"]):
            continue
        if intents[number]["continues"]:
            offer["follows_up"] = True
            exchange_revised(ledger)
            _describe(bench, ledger, ledger.trial, points["trial"]["violation"], design, offer)
            exchange_revised(ledger)
        else:
            _describe(bench, ledger, ledger.anchor, points["current"]["violation"], design, offer)
