"""Records, in which kernels keep named fields."""

from types import SimpleNamespace
from typing import Any

import numpy as np

_CACHE_LINES = 128  # Bytes. Processors fetch lines in pairs.


def record(**fields: Any) -> np.dtype:
    """A record's type, from its fields' types in order."""
    return np.dtype(list(fields.items()), align=True)


def apart(count: int, kind: Any = float) -> np.ndarray:
    """Zeros for one thread to write, which share no cache line with another thread's."""
    spare = -(-_CACHE_LINES // np.dtype(kind).itemsize)
    return np.zeros(count + 2 * spare, kind)[spare:-spare]


def fields_of(records: np.ndarray) -> Any:
    """Views of nested records' fields as attributes, such as `.progress.budget`."""
    if records.dtype.names is None:
        return records
    return SimpleNamespace(**{name: fields_of(records[name]) for name in records.dtype.names})
