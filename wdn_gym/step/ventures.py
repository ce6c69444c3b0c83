"""Ventures: steps that go to a `reroute` whatever a scorer would think of it.

A reroute moves so much flow that its forecast is poor, and it often passes only once it has been followed up. A scorer
that is paid step by step learns to shun it, though nothing else changes which way the water goes.

A lane that ventures asks fewer heuristics for an offer, and needs no forecast. If they have none, it asks more.
Where reroutes keep failing, as among pipes that are already laid, it ventures ever less.
"""

import math

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.random import uniform
from wdn_gym.step.offer_state import Call
from wdn_gym.step.state import Outcome

NONE = -1
_PATIENCE = 25  # So many failures halve the share of ventures.


@inline
def count_failures(round_: np.void, lane: np.void) -> None:
    """Take note of how the last round ended, if it was a venture."""
    if round_["call"] == Call.ALL:
        return
    if lane["acceptance"]["outcome"] == Outcome.REJECTED:
        round_["failures"] += 1
    else:
        round_["failures"] /= 2


@inline
def _dares(share: float, round_: np.void, lane: np.void) -> bool:
    return round_["ventures"] > 0 and uniform(lane["random"]) < share / (1 + round_["failures"] / _PATIENCE)


@inline
def first_call(round_: np.void, lane: np.void) -> int:
    if lane["proposal"]["follow_ups"] > 0 and _dares(1.0, round_, lane):
        return Call.FOLLOW_UP.value
    return fresh_call(round_, lane)


@inline
def fresh_call(round_: np.void, lane: np.void) -> int:
    return Call.REROUTES.value if _dares(round_["ventures"], round_, lane) else Call.ALL.value


@inline
def best_venture(offers: np.ndarray, per_foot: float, lane: np.void) -> int:
    """Of the allowed offers that are new to the lane, the one with the best plan."""
    chosen = NONE
    lowest = math.inf
    for number in range(len(offers)):
        offer = offers[number]
        if offer["allowed"] and not offer["known"]:
            planned = offer["point"]["cost"] + lane["penalty"]["price"] * offer["draft"]["planned"] * per_foot
            if planned < lowest:
                chosen = number
                lowest = planned
    return chosen
