"""`anneal`: our own annealer, from the sized start, with the guided heuristics in a fixed, tuned mix, and with legs."""

from collections.abc import Iterator

from wdn_gym import Method, Mix, Problem, Search
from wdn_gym.search.tuned import mix_for


def select(search: Search) -> Iterator[Mix]:
    while True:
        yield Mix(mix_for(search.heuristics), search.budget)


def method(problem: Problem) -> Method:
    leg = min(max(150 * len(problem.decisions), 5000), 30_000)
    return Method(select, "guided", "paced", "sized", restart_after=leg)
