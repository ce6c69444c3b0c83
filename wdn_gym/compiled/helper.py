"""A second process that compiles entries into the cache, while this one compiles others.

Numba compiles on one core. Whatever the helper fails to do is done here when it is needed.
"""

import contextlib
import importlib
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Sequence
from typing import Any

from wdn_gym.compiled.stopwatch import stopwatch
from wdn_gym.compiled.threads import cores

Job = tuple[Any, tuple]  # An entry, and the types of its arguments.
_COMMAND = [sys.executable, "-P", "-m", __name__]
_helpers: dict[Any, threading.Thread] = {}  # By entry, the thread that waits for its helper.


def begin(jobs: Sequence[Job]) -> None:
    """A worker of a pool has no core to spare, and a frozen program no interpreter to start."""
    jobs = [job for job in jobs if job[0] not in _helpers]
    if not jobs or cores() < 2 or multiprocessing.parent_process() or getattr(sys, "frozen", False):
        return
    orders = pickle.dumps([(function.__module__, function.__name__, kinds) for function, kinds in jobs])
    helper = threading.Thread(target=_run, args=(orders,), daemon=True)
    helper.start()
    _helpers.update({function: helper for function, _ in jobs})


def wait_for(function: Any) -> None:
    if helper := _helpers.get(function):
        with stopwatch.paused():
            helper.join()


def _run(orders: bytes) -> None:
    with contextlib.suppress(OSError):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        subprocess.run(_COMMAND, input=orders, env=environment, capture_output=True, check=False)


if __name__ == "__main__":
    for module, name, arguments in pickle.load(sys.stdin.buffer):
        getattr(importlib.import_module(module), name).compile(arguments)
