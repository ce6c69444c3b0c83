"""The built-in rewards: a kernel and a row each. A kernel's docstring is the environment's help."""

import math
from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.switch import switch
from wdn_gym.step.accept import value_of
from wdn_gym.step.observe import metres_of

_SCALE = 100.0
_SHAPING = 0.7  # How much the current design counts in the potential, at first.


class RewardParts(NamedTuple):
    """What a reward's kernel can ask for, by naming a parameter so. The records are the lane's."""

    reward: np.void
    progress: np.void
    points: np.void
    penalty: np.void
    shape: np.void  # The problem's.


@inline
def _fall_to(reward: np.void, value: float) -> float:
    """The fall in the logarithm of a value, since the lane was last paid."""
    fall = math.log(reward["paid_to"] / value) if reward["paid_to"] > 0 else 0.0
    reward["paid_to"] = value
    return fall


@inline
def _improvement(reward: np.void, progress: np.void, points: np.void, penalty: np.void, shape: np.void) -> float:
    """The rewards of an episode add up to 100 · ln(its first best cost / its last), so a small return is the percentage
    saved. Most of a fall in the current objective is paid at once, and is taken back by the end unless it has led to a
    better design.
    """
    best = progress["best_value"]
    current = points["current"]["cost"] + penalty["price"] * points["current"]["violation"]
    if points["best"]["violation"] > 0:
        current = value_of(points["current"], shape["max_cost"])
    weight = _SHAPING * (1 - min(progress["evaluations"] / progress["budget"], 1.0) ** 4) if reward["paid_at"] else 0.0
    return _SCALE * _fall_to(reward, best * min(max(current / best, 0.5), 2.0) ** weight)


@inline
def _best(reward: np.void, progress: np.void) -> float:
    """The fall in the logarithm of the best design's cost, to which a fixed penalty is added if it is infeasible."""
    return _fall_to(reward, progress["best_value"])


@inline
def _current(reward: np.void, points: np.void, shape: np.void) -> float:
    """The fall in the logarithm of the current cost, with a metre of violation at a tenth of the dearest design."""
    value = points["current"]["cost"] + 0.1 * shape["max_cost"] * metres_of(shape, points["current"])
    return _fall_to(reward, max(value, 1e-6 * shape["max_cost"]))


TABLE = {
    "improvement": _improvement,  # The default.
    "best": _best,
    "current": _current,
}
_compute = switch(list(TABLE.values()), RewardParts)


@inline
def pay(row: int, shape: np.void, lane: np.void) -> None:
    """For all that a lane has done since it was last paid."""
    reward = lane["reward"]
    reward["last"] = _compute(row, RewardParts(reward, lane["progress"], lane["points"], lane["penalty"], shape))
    reward["paid_at"] = lane["progress"]["evaluations"]
