"""`rp-la`, `rpd-la` and `rd-la`: Random Permutation and Random Descent, with late acceptance.

The first two are from the NYT paper. It gives neither the length of the acceptance list, nor the price of a
deficit, nor the first design. We start at random, tuned the other two on generated networks, and keep one
permutation for the whole run. The paper describes Random Descent without running it: it gets the same acceptance.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from wdn_gym import Late, Method, Outcome, Penalty, Problem, Search

WEIGHT, RISE = 0.5, 0.0


def permutation(search: Search, descent: bool) -> Iterator[np.ndarray]:
    """Go round a random order of the heuristics. With `descent`, stay with one for as long as it improves."""
    lanes, count = np.arange(search.lanes), len(search.heuristics)
    order, place = search.uniform(count).argsort(axis=1), np.zeros(search.lanes, int)
    while True:
        yield order[lanes, place % count]
        place += search.outcome > Outcome.BETTER.value if descent else 1


def random_descent(search: Search) -> Iterator[np.ndarray]:
    """Draw a heuristic, and stay with it for as long as it improves."""
    chosen, stay = np.zeros(search.lanes, int), np.zeros(search.lanes, bool)
    while True:
        chosen = np.where(stay, chosen, (search.uniform(1)[:, 0] * len(search.heuristics)).astype(int))
        yield chosen
        stay = search.outcome <= Outcome.BETTER.value


def _late(length: int | None, weight: float, rise: float) -> dict:
    return {"acceptance": Late(length=length, penalty=Penalty(weight=weight, rise=rise)), "start": "random"}


def rp_la(problem: Problem, length: int | None = None, weight: float = WEIGHT, rise: float = RISE) -> Method:
    return Method(partial(permutation, descent=False), **_late(length, weight, rise))


def rpd_la(problem: Problem, length: int | None = None, weight: float = WEIGHT, rise: float = RISE) -> Method:
    return Method(partial(permutation, descent=True), **_late(length, weight, rise))


def rd_la(problem: Problem, length: int | None = None, weight: float = WEIGHT, rise: float = RISE) -> Method:
    return Method(random_descent, **_late(length, weight, rise))
