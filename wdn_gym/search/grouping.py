"""Putting lanes that hold like heuristics in one block, for the length of a step.

A block takes as many iterations as its slowest lane, so one lane that changes every pipe would hold up fifteen.
No lane's course depends on its place.
"""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from wdn_gym.compiled.simd import WIDTH
from wdn_gym.hydraulics.block import Blocks
from wdn_gym.search.choices import Choice, Hold
from wdn_gym.step.state import State

if TYPE_CHECKING:
    from wdn_gym.search.core import Search


def _pays(search: "Search", choice: Hold) -> bool:
    is_long = choice.repeat >= 10 and choice.repeat * len(search.problem.network.links) >= 2_000
    is_compiled = search.engine == "fast" and not search.callbacks and not search.offer_state
    return (
        is_long and is_compiled and search.lanes > WIDTH and np.ptp(search.move_records["upset"][choice.heuristics]) > 0
    )


@contextlib.contextmanager
def grouped(search: "Search", choice: Choice) -> Iterator[None]:
    """Within this, lanes whose heuristics upset the flows alike share blocks, where that pays."""
    if not (isinstance(choice, Hold) and _pays(search, choice)):
        yield
        return
    state, blocks = search.state, search.hydraulics.blocks
    upsets = search.move_records["upset"][choice.heuristics]
    order = np.argsort(upsets, kind="stable")
    places = np.flatnonzero(order != np.arange(len(order)))
    _move(state, blocks, order[places], places)
    try:
        yield
    finally:
        _move(state, blocks, places, order[places])


def _move(state: State, blocks: Blocks, sources: np.ndarray, targets: np.ndarray) -> None:
    """The laws stay where they are, with the record of which design they are for."""
    own = (part for part in state.parts().values() if isinstance(part, np.ndarray))
    for array in (*own, *state.designs, *state.logs.parts().values()):
        rows = array.view(np.uint8).reshape(len(array), -1)  # Records are slow to copy field by field.
        rows[targets] = rows[sources]
    for array in (blocks.solutions, blocks.scores):
        array[targets // WIDTH, ..., targets % WIDTH] = array[sources // WIDTH, ..., sources % WIDTH]
