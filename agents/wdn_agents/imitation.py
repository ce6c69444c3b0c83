"""Fitting a new network to the scores of the rival by hand, so that PPO begins there and stays near.

By itself, PPO learns which offers pay within a few steps. It gives up those that seldom pay but then pay much, such as
another tank or another route, and the rival's weights were tuned on the final cost.
"""

import numpy as np
import torch

from wdn_agents import by_hand
from wdn_agents.agent import Agent
from wdn_agents.networks import AnchoredPolicy
from wdn_gym.step import offer_features

_UPDATES = 4000
_BATCH = 512
_FLAGS = ("period", "feasible", "best_feasible", "H.passes", "H.plans")  # These are 0 or 1,
_RARE_FLAGS = ("H.known", "H.follows_up", "H.reroutes", "H.hours", "H.plant")  # and these mostly 0.


def _random_offers(features: list[str], rng: np.random.Generator) -> np.ndarray:
    """Each row is an observation with one offer. They cover more than the states that a search would visit."""
    columns: list[np.ndarray] = []
    for name in features:
        if name == "H.allowed":
            columns.append(np.ones(_BATCH))
        elif name == "scheduled":
            columns.append(rng.choice([0.0, 1.0, *np.linspace(0.1, 0.9, 9)], _BATCH, p=[0.32, 0.32, *[0.04] * 9]))
        elif name in _FLAGS or name in _RARE_FLAGS:
            columns.append(rng.random(_BATCH) < (0.5 if name in _FLAGS else 0.2))
        else:
            columns.append(rng.uniform(-1 if name.startswith(offer_features.PREFIX) else 0, 1, _BATCH))
    return np.array(columns, np.float32).T


def imitate(policy: AnchoredPolicy, agent: Agent, weights: by_hand.Weights, seed: int) -> None:
    """`agent` is the one that the policy will become."""
    network = policy.mlp_extractor
    rival = by_hand.rival_of(agent, weights)
    rng = np.random.default_rng(seed)
    optimizer = torch.optim.Adam(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.01, _UPDATES)
    for _ in range(_UPDATES):
        offers = _random_offers(agent.card.features, rng)
        errors = network(torch.tensor(offers))[0] - torch.tensor(rival.forward(offers))
        optimizer.zero_grad()
        errors.var().backward()  # A constant changes no choice.
        optimizer.step()
        schedule.step()
    policy.anchor.load_state_dict(network.state_dict())
