"""Putting lanes that hold like heuristics in one block, for the length of a step.

A block takes as many iterations as its slowest lane, so one lane that changes every pipe would hold up fifteen.
No lane's course depends on its place.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from wdn_gym.compiled.simd import WIDTH
from wdn_gym.hydraulics.block import Blocks
from wdn_gym.search.state import State


@contextlib.contextmanager
def grouped(state: State, blocks: Blocks, upsets: np.ndarray) -> Iterator[None]:
    """`upsets` says for each lane how far its heuristic upsets the flows."""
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
