"""Which of a search's designs is reported. EPANET decides, and the first that it is asked about nearly always passes.

The engines can disagree on a design within a tenth of a millimetre of a limit, or where a network has several
solutions. An earlier best design then stands in.
"""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from wdn_gym.search.core import Search

Verified = TypeVar("Verified", bound=Any)  # Anything with a `violation`.


def candidates_of(search: Search, lane: int) -> Iterator[np.ndarray]:
    """A lane's best design, and then some of its earlier feasible bests, the cheapest first."""
    yield search.designs()[lane].astype(np.int64)
    if filled := int(search.live.progress.feasible_bests[lane]).bit_length():
        rows = search.state.designs.former[lane, :, :filled, : len(search.problem.decisions)]
        former = np.unique(np.concatenate(rows), axis=0).astype(np.int64)
        former = former[(former != search.designs()[lane]).any(axis=1)]
        yield from former[search.hydraulics.costs(former).argsort(kind="stable")]


def first_feasible(results: Iterable[Verified]) -> Verified:
    """Or else the one that comes nearest. No more are asked for than is needed."""
    failed = []
    for result in results:
        if result.violation == 0:
            return result
        failed.append(result)
    return min(failed, key=lambda result: result.violation)
