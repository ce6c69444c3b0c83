"""How many rounds the start has, and the settings of each."""

import math
from dataclasses import dataclass

import numpy as np

from wdn_gym.search.start.prices import MOST_REACH, ROUND


@dataclass(frozen=True)
class Schedule:
    """These are part of the dynamics of version 1. docs/methods.md says how they were chosen."""

    share: float = 0.25  # Of the budget, within which passes are repeated.
    most_passes: int = 16
    kick: int = 2  # Every other pass begins at the best design with all pipes so many sizes up, not at the largest.
    extra_coarse: int = 2  # Rounds beyond those that the largest size needs to come down to the least.
    fine: int = 8
    final: int = 3
    mending: int = 2
    ascents: int = 15  # `prices.ROUND` explains these five.
    rate: float = 4.0
    haste: float = 10.0
    softness: float = 0.06
    reluctance: float = 0.3
    noise: float = 0.3  # The deviation of the logarithm of each pipe's costs. It fades as a pass goes on.
    weight: float = 2.0  # The penalty's first price, over the highest shadow price.


def rounds_of_a_pass(schedule: Schedule, options: int, budget: int) -> np.ndarray:
    """ROUNDs that are coarse, fine, final and mending. A small budget gets fewer, within half of it."""
    coarse = math.ceil((options - 1) / MOST_REACH) + schedule.extra_coarse
    ascents = schedule.ascents
    phases = [
        (coarse, {"reach": MOST_REACH, "softness": schedule.softness, "ascents": ascents}),
        (schedule.fine, {"reach": 1, "softness": 0.6 * schedule.softness, "ascents": ascents}),
        (schedule.final, {"reach": 1, "softness": 0.2 * schedule.softness, "ascents": ascents, "repairs": 2 * ascents}),
        (schedule.mending, {"reach": 1, "reluctance": schedule.reluctance, "repairs": 5 * ascents}),
    ]
    kinds = np.zeros(len(phases), ROUND)
    kinds["rate"] = schedule.rate
    kinds["haste"] = schedule.haste
    for kind, (_, settings) in zip(kinds, phases, strict=True):
        for name, value in settings.items():
            kind[name] = value
    rounds = np.repeat(kinds, [count for count, _ in phases])
    kept = min(max(budget // 2 - 2, 0), len(rounds))
    return rounds[np.linspace(len(rounds) - 1, 0, kept).round().astype(int)[::-1]]
