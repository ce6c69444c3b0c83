"""`anneal`: our own annealer, with the guided heuristics in the fixed mix that `tuning` found."""

from collections.abc import Iterator

from wdn_gym import Method, Mix, Problem, Search
from wdn_gym.search.tuned import mix_for


def select(search: Search) -> Iterator[Mix]:
    while True:
        yield Mix(mix_for(search.heuristics), search.budget)


def method(problem: Problem) -> Method:
    return Method(select, "guided", "tuned")
