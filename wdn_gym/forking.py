"""Locks that are safe in a forked process."""

import os
import threading


def hold_while_forking(lock: threading.Lock) -> None:
    """A child has none of its parent's other threads, so it would wait for ever for a lock that one of them held.

    A fork takes the locks that were given last, first.
    """
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)
