"""What the policies of the baselines and of the agents share."""

from typing import Any

import numpy as np

from wdn_gym.errors import InputError, whole_number

MISMATCH = "Make the environment with the policy's env_id and env_kwargs"


def batch_of(observation: Any) -> tuple[np.ndarray, bool]:
    """The features of an observation, or of a batch, as a row a lane; and whether there was just one."""
    flat = np.asarray(observation["features"] if isinstance(observation, dict) else observation)
    if flat.ndim not in (1, 2) or flat.dtype.kind != "f" or not flat.size:
        raise InputError(f"expected an observation or a batch of them, not {flat.dtype} in the shape {flat.shape}")
    return np.atleast_2d(flat), flat.ndim == 1


def count_heuristics(observations: np.ndarray, shared: int, each: int) -> int:
    """Of observations that have so many features of the search, and so many of each heuristic."""
    count, left = divmod(observations.shape[1] - shared, each)
    if left or count < 1:
        raise InputError(f"{observations.shape[1]} features are no observation of the policy's environment. {MISMATCH}")
    return count


class Draws:
    """A policy's uniform random numbers. With no seed they are numpy's global ones, which its user can seed."""

    def __init__(self, seed: int | None) -> None:
        self._own = None if seed is None else np.random.default_rng(whole_number("seed", seed, 0))

    def __call__(self, *shape: int) -> np.ndarray:
        return (self._own or np.random).random(shape).clip(min=2.0**-53)
