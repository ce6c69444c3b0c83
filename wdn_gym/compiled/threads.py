"""The threads on which kernels run side by side."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_pool() -> ThreadPoolExecutor:
    return _pool_of(os.getpid())


@functools.cache
def _pool_of(process: int) -> ThreadPoolExecutor:
    """One for each process, as threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="wdn-gym")


def side_by_side(loops: Sequence[Callable], count: int, pieces: int, *more: Any) -> None:
    """Cut so many blocks or lanes into pieces, and let each loop take the next when it is free.

    A loop is called with a piece's first and stop, and `more`. The first runs in this thread.
    """
    pieces = min(pieces, count)
    spans = iter([(count * piece // pieces, count * (piece + 1) // pieces) for piece in range(pieces)])

    def take_pieces(loop: Callable) -> None:
        for span in spans:
            loop(*span, *more)

    others = [thread_pool().submit(take_pieces, loop) for loop in loops[1:]]
    try:
        take_pieces(loops[0])
    finally:
        for other in others:
            other.result()
