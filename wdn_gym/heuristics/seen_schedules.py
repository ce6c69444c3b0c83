"""Hashes of the designs that a lane has had solved, so that it plans none of them again."""

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.random import scramble
from wdn_gym.formulation.equipment import HOURS
from wdn_gym.heuristics.balance import Forecaster
from wdn_gym.hydraulics.model import Model

SEEN = 1 << 14  # Schedules that a lane remembers having solved.


@kernel
def hash_of_rest(model: Model, design: np.ndarray) -> np.uint64:
    """Of the decisions that are no hours."""
    first = model.shape[0]["pipe_decisions"]
    total = np.uint64(0)
    for decision in range(len(model.n_options)):
        if not first <= decision < first + HOURS * len(model.fittings.schedules):
            total += scramble(np.uint64(decision << 16 | design[decision]))
    return total


@inline
def hash_of(work: Forecaster, hours: np.ndarray, rest: np.uint64) -> np.uint64:
    """It is the same whichever of a station's pumps run."""
    for number, schedule in enumerate(work.model.fittings.schedules):
        station = work.balance.station_of[schedule["pump"]]
        for hour in range(HOURS):
            if hours[number] >> hour & 1:
                rest += scramble(np.uint64((1 + station * HOURS + hour) << 40))
    return rest | np.uint64(1)


@inline
def place_of(key: np.uint64) -> int:
    return np.int64(key >> np.uint64(40)) % SEEN  # type: ignore[return-value]
