"""Letting Ctrl-C stop a kernel. Python handles a signal only while it runs, so a kernel calls it now and then."""

import numpy as np

from wdn_gym.compiled.callbacks import call_python
from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.records import apart, record
from wdn_gym.compiled.threads import stop_if_abandoned

_BETWEEN_CALLS = 100_000  # Links solved: at most about a tenth of a second.
_A_SOLUTION = 100  # What goes with any solution counts as so many more.
_LISTENER = record(function="i8", work="i8")


def _listen(*_: int) -> None:
    """In the main thread, merely being called runs the handlers of signals."""
    stop_if_abandoned()


def new_listener() -> np.ndarray:
    listener = apart(1, _LISTENER)
    listener["function"] = id(_listen)
    return listener


@inline
def listen(listener: np.ndarray, links: int) -> None:
    """Count a solution of so many links."""
    listener[0]["work"] += links + _A_SOLUTION
    if listener[0]["work"] > _BETWEEN_CALLS:
        listener[0]["work"] = 0
        call_python(listener[0]["function"], 0, 0)
