"""`gr-sa`: Greedy selection with simulated annealing, from the NYT paper.

Every heuristic is tried on the same design, for an evaluation each, and the best result is accepted with
probability exp(−Δ / T). The paper cools geometrically but gives no temperatures, no price of a deficit and no
first design. We start at random, and tuned the rest on generated networks, where a price that adapts won.
"""

from collections.abc import Iterator

from wdn_gym import Anneal, Greedy, Method, Penalty, Problem, Search


def select(search: Search) -> Iterator[Greedy]:
    while True:
        yield Greedy()


def method(problem: Problem, hot: float = 1.0, cold: float = 0.03, weight: float = 0.1, rise: float = 0.002) -> Method:
    acceptance = Anneal(hot=hot, cold=cold, screen=False, penalty=Penalty(weight=weight, rise=rise))
    return Method(select, acceptance=acceptance, start="random")
