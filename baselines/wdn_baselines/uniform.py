"""`random`: a uniform choice at every evaluation, under the environment's default acceptance."""

from collections.abc import Iterator

import numpy as np

from wdn_gym import Method, Mix, Problem, Search


def select(search: Search) -> Iterator[Mix]:
    while True:
        yield Mix(np.ones(len(search.heuristics)), 10**9)


def method(problem: Problem) -> Method:
    return Method(select)
