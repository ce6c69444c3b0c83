"""The distributions of generated towns that agents are trained on, and the towns that they are evaluated on."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wdn_gym.envs.sources import Distribution
from wdn_gym.errors import InputError
from wdn_gym.problem.generated import RandomProblems
from wdn_gym.problem.problem import Problem

_HELD_OUT = 1_000_000  # Training draws the seeds below this.


class _Kind(NamedTuple):
    towns: RandomProblems
    weight: float  # In the draw of an episode's kind.
    budgets: tuple[int, int]  # Drawn log-uniformly. Short ones leave room to learn, and show more towns.


_STEADY = (
    _Kind(RandomProblems(20, 200, equipped=0.3), 0.25, (200, 2500)),
    _Kind(RandomProblems(200, 1500, equipped=0.3), 0.06, (300, 1000)),
)
_SCHEDULED = (_Kind(RandomProblems(15, 60, decides="hours"), 0.35, (30, 600)),)
_PUMPED = (
    *_SCHEDULED,
    _Kind(RandomProblems(15, 40, decides="all"), 0.2, (400, 1000)),
    _Kind(RandomProblems(15, 60, decides="sizes"), 0.14, (300, 800)),
)
_AGED = (_Kind(RandomProblems(60, 300, equipped=0.3, aged=True), 1.0, (200, 1000)),)
MIXES = {
    "generated:mixed": (*_STEADY, *_PUMPED),
    "generated:steady": _STEADY,
    "generated:pumped": _PUMPED,
    "generated:scheduled": _SCHEDULED,
    "generated:aged": _AGED,
}


def _draw(kinds: Sequence[_Kind], rng: np.random.Generator) -> Problem:
    weights = np.array([kind.weight for kind in kinds])
    kind = kinds[rng.choice(len(kinds), p=weights / weights.sum())]
    least, most = kind.budgets
    while True:
        with contextlib.suppress(InputError):  # A rare seed gives a town that its pumps cannot supply.
            return replace(kind.towns(rng), budget=round(least * (most / least) ** rng.uniform()))


def distribution(mix: str) -> Distribution:
    return partial(_draw, MIXES[mix])


def towns_for(name: str, has_offers: bool) -> tuple[Distribution, list[Problem]]:
    """What episodes are drawn from, and the problems that the agent is evaluated on."""
    if name in MIXES:
        kinds = enumerate(MIXES[name], _HELD_OUT)
        problems = [replace(kind.towns.numbered(seed), budget=kind.budgets[0]) for seed, kind in kinds]
        return distribution(name), problems
    if has_offers:
        training = RandomProblems(20, 200, budget_shares=(0.01, 0.08), equipped=0.3)
        validation = RandomProblems(40, 200, budget_shares=(0.02, 0.02), equipped=0.3)
    else:
        training = RandomProblems(20, 300, budget_shares=(0.02, 0.5))
        validation = RandomProblems(40, 200, budget_shares=(0.1, 0.1))
    return training, [validation.numbered(_HELD_OUT + k) for k in range(4)]
