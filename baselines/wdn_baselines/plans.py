"""Running a method that makes its own designs, written for one run, in all the lanes of a search."""

from collections.abc import Callable, Generator, Iterator

import numpy as np

from wdn_gym import Designs, Problem, Search

Scores = tuple[float, float]  # Cost and violation.
Plan = Generator[np.ndarray, Scores, None]  # It yields a design, and is sent that design's scores.
_MOST_KNOWN = 20_000
_MOST_REPEATS = 5_000


def without_repeats(plan: Plan) -> Plan:
    """Answer an endless plan from memory where it can be, which costs no evaluation.

    The memory is emptied when it is full, and when the plan seems to have nothing new left to ask.
    """
    known: dict[int, Scores] = {}
    repeats = 0
    design = next(plan)
    while True:
        key = hash(design.tobytes())
        repeats += 1
        if key not in known:
            known[key] = yield design
            repeats = 0
        design = plan.send(known[key])
        if len(known) >= _MOST_KNOWN or repeats > _MOST_REPEATS:
            known.clear()


def follow(search: Search, plan: Callable[[Problem, np.random.Generator], Plan]) -> Iterator[Designs]:
    """A lane whose plan returns stops there."""
    plans = {lane: plan(search.problem, search.rng(lane)) for lane in range(search.lanes)}
    designs, ended = np.array([next(each) for each in plans.values()]), np.zeros(search.lanes, bool)
    while plans:
        yield Designs(designs)
        scores = list(zip(*(column.tolist() for column in search.scores("trial")), strict=True))
        for lane, each in list(plans.items()):
            try:
                designs[lane] = each.send(scores[lane])
            except StopIteration:
                ended[lane] = True
                del plans[lane]
        search.stop(ended)
