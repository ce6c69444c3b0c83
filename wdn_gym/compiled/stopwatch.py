"""A clock that stands still while anything compiles, so that a first run searches for as long as any other."""

import contextlib
import threading
import time
from collections.abc import Iterator

from wdn_gym.forking import hold_while_forking


class _Stopwatch:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        hold_while_forking(self._lock)
        self._pauses = 0  # That are under way, in any thread.
        self._paused_at = 0.0
        self._lost = 0.0

    def now(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.perf_counter()) - self._lost

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            self._paused_at = self._paused_at if self._pauses else time.perf_counter()
            self._pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                self._lost += 0.0 if self._pauses else time.perf_counter() - self._paused_at


stopwatch = _Stopwatch()
