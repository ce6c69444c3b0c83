"""Charging a search for the designs that a user's code has solved on the side, as by `lane.problem.evaluate`."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_charge: ContextVar[Callable[[int], None] | None] = ContextVar("charge", default=None)


@contextlib.contextmanager
def metered(charge: Callable[[int], None]) -> Iterator[None]:
    """Within this, and in this thread, `charge` is told how many designs are evaluated."""
    token = _charge.set(charge)
    try:
        yield
    finally:
        _charge.reset(token)


def count_evaluations(count: int) -> None:
    if charge := _charge.get():
        charge(count)
