"""How many rounds the start has, and the settings of each."""

import math
from dataclasses import dataclass

import numpy as np

from wdn_gym.search.start.prices import MOST_REACH, ROUND


@dataclass(frozen=True)
class Schedule:
    """`python -m wdn_baselines.tuning start` found these on generated networks. They are part of version 1."""

    share: float = 0.25  # Of the budget, within which passes are repeated.
    most_passes: int = 16
    extra_coarse: int = 2  # Rounds beyond those that the largest size needs to come down to the least.
    fine: int = 10
    final: int = 4
    ascents: int = 20
    rate: float = 4.0
    softness: float = 0.05  # In the coarse rounds. It falls to a fifth.
    noise: float = 0.2  # The deviation of the logarithm of each pipe's costs, at first.
    kick: int = 99
    weight: float = 1.0  # The penalty's first price, as a share of the highest shadow price.


def rounds_of_a_pass(schedule: Schedule, options: int, budget: int) -> np.ndarray:
    """ROUNDs: coarse ones, fine ones, and final ones that repair. A small budget gets fewer, within half of it."""
    counts = np.array([math.ceil((options - 1) / MOST_REACH) + schedule.extra_coarse, schedule.fine, schedule.final])
    phases = np.repeat([0, 1, 2], counts)
    most = max(budget // 2 - 2, 0)
    if most < len(phases):
        phases = phases[np.linspace(len(phases) - 1, 0, most).round().astype(int)[::-1]]
    rounds = np.zeros(len(phases), ROUND)
    rounds["reach"] = np.array([MOST_REACH, 1, 1])[phases]
    rounds["softness"] = schedule.softness * np.array([1, 0.6, 0.2])[phases]
    rounds["ascents"] = schedule.ascents
    rounds["repairs"] = np.where(phases == 2, 2 * schedule.ascents, 0)
    rounds["rate"] = schedule.rate
    return rounds
