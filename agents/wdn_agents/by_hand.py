"""`pretrained:learned=false`: the agent's rival, which scores an offer by a weighted sum of the same features.

Under "allowed" are the weights for every offer. Those under other features are added where these are 1, and there
"allowed" is a constant. "scheduled" is 1 where only hours are decided. `runs/tuning/tune.py` tuned them all.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wdn_agents.agent import Agent
from wdn_gym.problem.problem import Problem
from wdn_gym.step.offer_features import PREFIX
from wdn_gym.step.scorer import HIDDEN

Weights = Mapping[str, Mapping[str, float]]
WEIGHTS: Weights = {
    "allowed": {
        "passes": 3.8,
        "forecast_room": 4.7,
        "corrected_room": 3.0,
        "planned_room": -3.4,
        "change": -4.6,
        "known": -14.1,
        "follows_up": 1.2,
        "doubt": -2.2,
        "tried": -1.1,
        "correction": -4.5,
        "plans": 2.2,
        "accepted": 3.9,
        "share": -3.6,
        "longest_step": -1.7,
        "pipes": 1.8,
    },
    "reroutes": {"allowed": 3.2, "progress": 1.1, "change": 3.3, "planned_room": 4.8, "accepted": 0.0, "period": -4.2},
    "hours": {"allowed": 0.8, "progress": -3.2, "plans": 7.3, "change": -0.5, "tried": -3.1},
    "plant": {"allowed": 3.5, "progress": -0.2, "cost": 4.4, "tried": -0.2, "best_feasible": 3.3},
    "scheduled": {
        "passes": -2.7,
        "change": 2.5,
        "correction": 4.8,
        "corrected_room": -6.2,
        "tried": 3.4,
        "known": -1.5,
    },
    "scheduled and plans": {"allowed": 6.8, "progress": 0.1, "effort": -5.7, "accepted": 0.3, "best_feasible": 2.2},
    "period": {"passes": -1.5, "change": 1.3, "doubt": -4.8, "corrected_room": 3.8, "correction": -2.5, "tried": -1.1},
}
REHABILITATION_WEIGHTS: Weights = {
    "allowed": {
        "passes": 3.6,
        "forecast_room": 1.8,
        "corrected_room": 0.8,
        "change": -2.7,
        "cost": 1.0,
        "known": -10.6,
        "tried": -1.0,
        "correction": -0.8,
        "accepted": 0.4,
        "idle": -0.4,
        "longest_step": 0.0,
        "pipes": -0.6,
    }
}
_OFFSET = 100.0  # More than any sum can be.
_GATE = 20_000.0  # So a feature that is a hundredth short of 1 switches its sums off.


def flags_of(condition: str) -> list[str]:
    return condition.split(" and ")


def weights_for(problem: Problem) -> Weights:
    return REHABILITATION_WEIGHTS if problem.is_rehabilitation else WEIGHTS


def rival_of(agent: Agent, weights: Weights) -> Agent:
    """The agent with these weights in place of its own, so that the two run in the same loop at the same speed.

    Each sum has a unit that is the sum plus an offset where its condition holds, and else 0. Another takes that off.
    """
    places = {name: place for place, name in enumerate(agent.card.features)}
    places |= {name.removeprefix(PREFIX): place for name, place in places.items() if name.startswith(PREFIX)}
    first = np.zeros((len(agent.card.features), HIDDEN))
    bias = np.zeros(HIDDEN)
    last = np.zeros((HIDDEN, 1))
    for number, (condition, terms) in enumerate(weights.items()):
        of_sum, of_offset = 2 * number, 2 * number + 1
        for name, weight in terms.items():
            first[places[name], of_sum] = weight
        bias[[of_sum, of_offset]] = _OFFSET
        for flag in flags_of(condition):
            first[places[flag], [of_sum, of_offset]] += _GATE
            bias[[of_sum, of_offset]] -= _GATE
        last[[of_sum, of_offset], 0] = 1, -1
    return replace(agent, layers=[(first, bias), (np.eye(HIDDEN), np.zeros(HIDDEN)), (last, np.zeros(1))])
