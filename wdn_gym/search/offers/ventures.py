"""Ventures: steps that go to a `reroute` whatever a scorer would think of it.

A reroute moves so much flow that its forecast is poor, and it often passes only once it has been followed up. A scorer
that is paid step by step learns to shun it, though nothing else changes which way the water goes.

A lane that ventures asks fewer heuristics for an offer, and needs no forecast. If they have none, it asks more.
"""

import math

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.search.chance import uniform
from wdn_gym.search.offers.state import Call

NONE = -1


@inline
def first_call(bidding: np.void, lane: np.void) -> int:
    if bidding["ventures"] > 0 and lane["proposal"]["follow_ups"] > 0:
        return Call.FOLLOW_UP.value
    return fresh_call(bidding, lane)


@inline
def fresh_call(bidding: np.void, lane: np.void) -> int:
    if bidding["ventures"] > 0 and uniform(lane["random"]) < bidding["ventures"]:
        return Call.REROUTES.value
    return Call.ALL.value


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
