"""Records, in which kernels keep named fields."""

from types import SimpleNamespace
from typing import Any

import numpy as np


def record(**fields: Any) -> np.dtype:
    """A record's type, from its fields' types in order."""
    return np.dtype(list(fields.items()), align=True)


def fields_of(records: np.ndarray) -> Any:
    """Views of nested records' fields as attributes, such as `.progress.budget`."""
    if records.dtype.names is None:
        return records
    return SimpleNamespace(**{name: fields_of(records[name]) for name in records.dtype.names})
