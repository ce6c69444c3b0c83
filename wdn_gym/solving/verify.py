"""Which of a search's designs is reported. EPANET decides, and the first that it is asked about nearly always passes.

The engines can disagree on a design within a tenth of a millimetre of a limit, or where a network has several
solutions. An earlier best design then stands in.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from wdn_gym.hydraulics.block import PERIODS
from wdn_gym.hydraulics.engine import Engine, capital_costs
from wdn_gym.search.core import Search

Verified = TypeVar("Verified", bound=Any)  # Anything with a `violation`.


def cheapest_first(search: Search, designs: np.ndarray) -> np.ndarray:
    """Where energy has a price, that takes a solution of each."""
    problem = search.problem
    if problem.pricing:
        engine = Engine(replace(problem, scenarios=None), search.engine)
        engine.blocks.terms[:, PERIODS] = 1
        costs = engine.costs(designs, engine.score(designs))
    else:
        costs = capital_costs(problem, designs)
    return designs[costs.argsort(kind="stable")]


def candidates_of(search: Search, lane: int) -> Iterator[np.ndarray]:
    """A lane's best design, and then some of its earlier feasible bests, the cheapest first."""
    yield search.designs()[lane].astype(np.int64)
    if filled := int(search.live.progress.feasible_bests[lane]).bit_length():
        rows = search.state.designs.former[lane, :, :filled, : len(search.problem.decisions)]
        former = np.unique(np.concatenate(rows), axis=0).astype(np.int64)
        former = former[(former != search.designs()[lane]).any(axis=1)]
        yield from cheapest_first(search, former)


def first_feasible(results: Iterable[Verified]) -> Verified:
    """Or else the one that comes nearest. No more are asked for than is needed."""
    failed = []
    for result in results:
        if result.violation == 0:
            return result
        failed.append(result)
    return min(failed, key=lambda result: result.violation)
