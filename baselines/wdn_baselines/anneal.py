"""`anneal`: our own annealer, from the sized start, with the guided heuristics in a fixed, tuned mix."""

from collections.abc import Iterator

from wdn_gym import Method, Mix, Problem, Search
from wdn_gym.search.tuned import mix_for


def select(search: Search) -> Iterator[Mix]:
    while True:
        yield Mix(mix_for(search.heuristics), search.budget)


def method(problem: Problem) -> Method:
    return Method(select, "guided", "paced", "sized")
