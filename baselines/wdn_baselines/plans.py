"""Running a method that makes its own designs, written for one run, in all the lanes of a search."""

from collections.abc import Callable, Generator, Iterator

import numpy as np

from wdn_gym import Designs, Problem, Search

Scores = tuple[float, float]  # Cost and violation.
Plan = Generator[np.ndarray, Scores, None]  # It yields a design, and is sent that design's scores.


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
