"""A lane's memory of the violations and costs of energy of designs that it has solved, kept by a hash of the design."""

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.random import scramble


@inline
def key_of(decision: int, option: int) -> np.uint64:
    """A design's key is the exclusive or of these, so that a move changes it cheaply."""
    return scramble(np.uint64(decision << 16 | option))


@inline
def _entry(memory: np.ndarray, key: np.uint64) -> np.void:
    return memory[key & np.uint64(len(memory) - 1)]


@inline
def _tag(key: np.uint64) -> np.uint32:
    """Never 0, which marks an empty entry."""
    return np.uint32(key >> np.uint64(32)) | np.uint32(1)


@inline
def remember(memory: np.ndarray, point: np.void) -> None:
    if len(memory):
        entry = _entry(memory, point["key"])
        entry["tag"] = _tag(point["key"])
        entry["violation"] = min(point["violation"], 1e30)
        entry["energy_cost"] = point["energy_cost"]


@inline
def is_known(memory: np.ndarray, key: np.uint64) -> bool:
    return len(memory) > 0 and _entry(memory, key)["tag"] == _tag(key)


@inline
def known_violation(memory: np.ndarray, key: np.uint64) -> float:
    """0 for a design that is not remembered."""
    return _entry(memory, key)["violation"] if is_known(memory, key) else 0.0


@inline
def known_energy_cost(memory: np.ndarray, key: np.uint64) -> float:
    return _entry(memory, key)["energy_cost"] if is_known(memory, key) else 0.0


@inline
def least_cost(memory: np.ndarray, point: np.void) -> float:
    """That a draft can turn out to have. Any change may save energy, so only what is remembered of that counts."""
    if point["energy_cost"] == 0:
        return point["cost"]
    return point["cost"] - point["energy_cost"] + known_energy_cost(memory, point["key"])
