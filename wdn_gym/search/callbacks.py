"""The Python that a search's compiled loop calls: a user's heuristics and rule, and the search's extension."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from wdn_gym.errors import InputError
from wdn_gym.problem.meter import metered
from wdn_gym.rehabilitation.extension import Rehabilitation
from wdn_gym.step.offer_state import draft_of

if TYPE_CHECKING:
    from wdn_gym.search.core import Search


def callbacks_of(search: "Search") -> dict[str, Callable[[int, int], None]]:
    """Those of `step.setup.Callbacks` that the search needs."""
    callbacks: dict[str, Callable[[int, int], None]] = {}
    if search.move_records["in_python"].any():
        callbacks["draft"] = partial(_draft, search)
    if callable(search.acceptance):
        callbacks["accept"] = partial(_accept, search, search.acceptance)
    if search.extension:
        callbacks["evaluate"] = search.extension.evaluate
    if isinstance(search.extension, Rehabilitation):
        callbacks["forecast"] = search.extension.forecast
    return callbacks


def _draft(search: "Search", lane: int, number: int) -> None:
    heuristic = search.moves[number]
    if isinstance(heuristic, str):
        assert isinstance(search.extension, Rehabilitation)
        return search.extension.draft(lane, number)
    draft = draft_of(search.state, search.offer_state, lane, number)[0][: len(search.problem.decisions)]
    design = draft.astype(np.int64)
    with metered(partial(search.charge, lane=lane)):
        result = heuristic(design, search.lane(lane), search.rng(lane))
    try:
        draft[:] = search.problem.checked(design if result is None else result)
    except InputError as error:
        raise InputError(f"the heuristic {search.heuristics[number]!r} made a bad design: {error}") from None


def _accept(search: "Search", rule: Any, lane: int, _: int) -> None:
    with metered(partial(search.charge, lane=lane)):
        is_accepted = rule(search.point("trial", lane), search.lane(lane), search.rng(lane))
    if is_accepted:
        search.live.acceptance.limit[lane] = np.inf
