"""`anneal`: our own annealer, from the sized start, with the guided heuristics in a tuned mix, and with restarts.

The mix was tuned from the largest sizes. The sized start leaves less to trim and more to gain by a new route, so the
weight of `reroute` is multiplied by up to `reroutes`: in full while a tenth of its trials are accepted, and not at all
while none is.

Rehabilitation has heuristics of its own instead, and no restarts.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from wdn_gym import InputError, Method, Mix, Problem, Search
from wdn_gym.search.tuned import mix_for, rehabilitation_heuristics

_OFTEN = 0.1  # A share of trials accepted.
_REVIEW_EVERY = 250  # Evaluations.


def select(search: Search, reroutes: float) -> Iterator[Mix]:
    tuned = mix_for(search.heuristics)
    is_reroute = np.array(search.heuristics) == "reroute"
    factor = np.full((search.lanes, 1), reroutes)
    while True:
        yield Mix(tuned * np.where(is_reroute, factor, 1), _REVIEW_EVERY)
        if is_reroute.any():
            accepted = search.observations[:, [search.features.index("reroute.accepted")]] ** 2
            factor = 1 + (reroutes - 1) * np.minimum(accepted / _OFTEN, 1)


def select_for_rehabilitation(search: Search) -> Iterator[Mix]:
    tuned = mix_for(search.heuristics)
    while True:
        yield Mix(tuned, search.budget)


def method(problem: Problem, reroutes: float = 3.0) -> Method:
    if not 0 < reroutes < math.inf:
        raise InputError(f"reroutes must be a number above 0, not {reroutes!r}")
    if problem.is_rehabilitation:
        return Method(select_for_rehabilitation, rehabilitation_heuristics(problem), "mending", "sized")
    length = min(max(150 * len(problem.decisions), 5000), 30_000)
    return Method(partial(select, reroutes=reroutes), "guided", "paced", "sized", restart_after=length, ahead=True)
