"""The parts that a search is given for its problem: a start, and an extension of its step if it needs one."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from wdn_gym.errors import InputError
from wdn_gym.heuristics.table import REHABILITATION
from wdn_gym.problem.problem import Problem
from wdn_gym.rehabilitation.close_calls import CloseCalls
from wdn_gym.rehabilitation.extension import Rehabilitation
from wdn_gym.search.sized_start import SizedStart, first_design

if TYPE_CHECKING:
    from wdn_gym.search.core import Search

SIZED = ("sized", "tree")  # The starts that construct a design.


def _works_outward(problem: Problem) -> bool:
    return problem.is_rehabilitation and problem.existing is not None


def _before_sizing(problem: Problem, drawn: np.ndarray) -> np.ndarray | None:
    return problem.existing if _works_outward(problem) else first_design(problem)


# The first design of each start, from the problem and a random design.
STARTS: dict[str, Callable[..., np.ndarray]] = {
    "largest": lambda problem, drawn: problem.n_options - 1,
    "random": lambda problem, drawn: drawn,
    **dict.fromkeys(SIZED, _before_sizing),
}


def extension_for(search: "Search") -> Rehabilitation | CloseCalls | None:
    """What the loop calls besides its own kernels. `step.setup.Callbacks` says when."""
    problem = search.problem
    if problem.equipment:
        for name in (move for move in search.moves if move in REHABILITATION):
            raise InputError(f"the heuristic {name!r} is for problems of pipes alone, and {problem.name} has more")
        return CloseCalls(search.hydraulics, search.state, search.lanes) if problem.scenarios else None
    has_its_start = problem.is_rehabilitation and search.start in SIZED
    if problem.scenarios or has_its_start or any(move in REHABILITATION for move in search.moves):
        return Rehabilitation(search.hydraulics, search.state, search.offer_state, search.moves, search.lanes)
    return None


def rounds_of_the_start(search: "Search", lanes: Sequence[int]) -> Iterator[None]:
    """It yields whenever it has imposed a design on these lanes."""
    if search.start not in SIZED:
        return iter(())

    def budget() -> int:
        return min(search.budget, int(search.live.progress.cooling_ends.max()))  # A clock can move it.

    if isinstance(search.extension, Rehabilitation) and search.problem.is_rehabilitation:
        return search.extension.rounds(lanes, budget)
    return SizedStart(search, lanes).rounds(budget)
