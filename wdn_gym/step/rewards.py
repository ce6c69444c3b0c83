"""The built-in rewards: a kernel and a row each. A kernel's docstring is the environment's help."""

import math
from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.switch import switch
from wdn_gym.step.observe import metres_of

_MOST_IMPROVEMENT = 5.0


class RewardParts(NamedTuple):
    """What a reward's kernel can ask for, by naming a parameter so. The records are the lane's."""

    reward: np.void
    progress: np.void
    points: np.void
    shape: np.void  # The problem's.


@inline
def _fall_to(reward: np.void, value: float) -> float:
    """The fall in the logarithm of a value, since the lane was last paid."""
    fall = math.log(reward["paid_to"] / value) if reward["paid_to"] > 0 else 0.0
    reward["paid_to"] = value
    return fall


@inline
def _improvement(reward: np.void) -> float:
    """log(1 + fall / unit) for the fall in cost plus penalty of a design that is new to the search.

    The same is paid again for the fall in the best feasible cost. The unit follows the temperature.
    """
    return min(math.log1p(reward["fall"]) + math.log1p(reward["saving"]), _MOST_IMPROVEMENT)


@inline
def _best(reward: np.void, progress: np.void) -> float:
    """The fall in the logarithm of the best design's cost plus a fixed penalty. A return is the whole improvement."""
    return _fall_to(reward, progress["best_value"])


@inline
def _current(reward: np.void, points: np.void, shape: np.void) -> float:
    """The fall in the logarithm of the current cost, with a metre of violation at a tenth of the dearest design."""
    value = points["current"]["cost"] + 0.1 * shape["max_cost"] * metres_of(shape, points["current"])
    return _fall_to(reward, max(value, 1e-6 * shape["max_cost"]))


TABLE = {
    "improvement": _improvement,  # Only where there are offers.
    "best": _best,
    "current": _current,
}
_compute = switch(list(TABLE.values()), RewardParts)


@inline
def pay(row: int, shape: np.void, lane: np.void) -> None:
    """For all that a lane has done since it was last paid."""
    reward = lane["reward"]
    reward["last"] = _compute(row, RewardParts(reward, lane["progress"], lane["points"], shape))
    reward["fall"] = 0.0
    reward["saving"] = 0.0
    reward["paid_at"] = lane["progress"]["evaluations"]
