"""`anneal`: our own annealer, from a sized start, with the guided heuristics in a tuned mix, and with restarts.

The mix was tuned from the largest sizes. The sized start leaves less to trim and more to gain by a new route, so the
weight of `reroute` is multiplied by up to `reroutes`: in full while a tenth of its trials are accepted, and not at all
while none is.

Rehabilitation has heuristics of its own instead, and no restarts.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from wdn_gym import InputError, Method, Mix, Problem, Search
from wdn_gym.search.tuned import equipment_heuristics, mix_for, rehabilitation_heuristics

_OFTEN = 0.1  # A share of trials accepted.
_REVIEW_EVERY = 250  # Evaluations.
_REPLAN_AT_FIRST = 200.0  # Times its later weight.
_REPLAN_FADES, _REVIEW_REPLAN = 120.0, 20  # Evaluations.


def select(search: Search, reroutes: float) -> Iterator[Mix]:
    tuned = mix_for(search.heuristics)
    is_reroute = np.array(search.heuristics) == "reroute"
    factor = np.full((search.lanes, 1), reroutes)
    while True:
        yield Mix(tuned * np.where(is_reroute, factor, 1), _REVIEW_EVERY)
        if is_reroute.any():
            accepted = search.observations[:, [search.features.index("reroute.accepted")]] ** 2
            factor = 1 + (reroutes - 1) * np.minimum(accepted / _OFTEN, 1)


def select_fixed_mix(search: Search) -> Iterator[Mix]:
    tuned = mix_for(search.heuristics)
    while True:
        yield Mix(tuned, search.budget)


def select_with_equipment(search: Search) -> Iterator[Mix]:
    tuned = mix_for(search.heuristics)
    is_replan = np.array(search.heuristics) == "replan"
    for spent in itertools.count(0, _REVIEW_REPLAN):
        at_first = _REPLAN_AT_FIRST * math.exp(-spent / _REPLAN_FADES)
        yield Mix(tuned * np.where(is_replan, 1 + at_first, 1), _REVIEW_REPLAN)


def method(problem: Problem, reroutes: float = 3.0) -> Method:
    if not 0 < reroutes < math.inf:
        raise InputError(f"reroutes must be a number above 0, not {reroutes!r}")
    if problem.is_rehabilitation:
        return Method(select_fixed_mix, rehabilitation_heuristics(problem), "mending", "sized")
    if problem.equipment:
        length = min(max(500 * len(problem.pipe_decisions), 5000), 100_000)
        return Method(select_with_equipment, equipment_heuristics(problem), "pumping", "sized", restart_after=length)
    length = min(max(150 * len(problem.decisions), 5000), 30_000)
    return Method(partial(select, reroutes=reroutes), "guided", "paced", "tree", restart_after=length, ahead=True)
