"""`anneal`: our own annealer, from the sized start, with the guided heuristics in a fixed, tuned mix, and with legs.

The mix was tuned from the largest sizes. The sized start leaves less to trim and more to gain by a new route, so the
weight of `reroute` is multiplied by `reroutes`.
"""

import math
from collections.abc import Iterator
from functools import partial

from wdn_gym import InputError, Method, Mix, Problem, Search
from wdn_gym.search.tuned import mix_for


def select(search: Search, reroutes: float) -> Iterator[Mix]:
    weights = mix_for(search.heuristics) * [reroutes if name == "reroute" else 1 for name in search.heuristics]
    while True:
        yield Mix(weights, search.budget)


def method(problem: Problem, reroutes: float = 3.0) -> Method:
    if not 0 < reroutes < math.inf:
        raise InputError(f"reroutes must be a number above 0, not {reroutes!r}")
    leg = min(max(150 * len(problem.decisions), 5000), 30_000)
    return Method(partial(select, reroutes=reroutes), "guided", "paced", "sized", restart_after=leg)
