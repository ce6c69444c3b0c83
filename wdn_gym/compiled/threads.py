"""The threads on which kernels run side by side."""

import functools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import Any, TypeVar

Result = TypeVar("Result")
_thread = threading.local()


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _pool_of(process: int) -> ThreadPoolExecutor:
    """One for each process, as threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="wdn-gym")


def stop_if_abandoned() -> None:
    if any(event.is_set() for event in getattr(_thread, "abandoned", ())):
        raise CancelledError


def together(jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    """The first runs in this thread. If it fails, or Ctrl-C comes, the others' kernels are stopped."""
    abandoned = threading.Event()
    events = (*getattr(_thread, "abandoned", ()), abandoned)

    def run(job: Callable[[], Result]) -> Result:
        _thread.abandoned = events
        return job()

    others = [_pool_of(os.getpid()).submit(run, job) for job in jobs[1:]]
    try:
        return [jobs[0](), *(other.result() for other in others)]
    except BaseException:
        abandoned.set()
        wait([other for other in others if not other.cancel()])
        raise


def side_by_side(loops: Sequence[Callable], count: int, pieces: int, *more: Any) -> None:
    """Cut so many blocks or lanes into pieces, and let each loop take the next when it is free.

    A loop is called with a piece's first and stop, and `more`.
    """
    pieces = min(pieces, count)
    spans = iter([(count * piece // pieces, count * (piece + 1) // pieces) for piece in range(pieces)])

    def take_pieces(loop: Callable) -> None:
        for span in spans:
            loop(*span, *more)

    together([functools.partial(take_pieces, loop) for loop in loops])
