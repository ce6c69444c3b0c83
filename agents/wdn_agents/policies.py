"""Agents as policies, which play their environments through SB3's `predict`, with no torch."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from wdn_agents.agent import ENVIRONMENTS, Agent, load_agent
from wdn_agents.methods import SHIPPED
from wdn_gym.envs.playing import OFFERS, Draws, Observed, batch_of
from wdn_gym.errors import InputError, shown
from wdn_gym.search.features import VERSION_1
from wdn_gym.search.offers.core import SCORER_INPUTS


def agent_named(agent: str | os.PathLike[str]) -> Agent:
    shipped = sorted(folder.name for folder in SHIPPED.iterdir())
    if agent in shipped:
        return load_agent(SHIPPED / agent)
    if not Path(agent).is_dir():
        raise InputError(f"{shown(os.fspath(agent))} is no folder and no shipped agent. They are {', '.join(shipped)}.")
    return load_agent(Path(agent))


class AgentPolicy:
    """Make its environment with `gymnasium.make(policy.env_id, **policy.env_kwargs)`, and a problem and a budget."""

    def __init__(self, agent: Agent, seed: int | None) -> None:
        card = agent.card
        self.env_id = f"wdn_gym:{card.environment}"
        self.env_kwargs: dict[Any, Any] = {"heuristics": card.heuristics, **card.options}
        if card.environment == ENVIRONMENTS["offers"]:
            agent.require(card.heuristics, SCORER_INPUTS, 1)
        else:
            self.env_kwargs |= {"steps": card.steps} if card.steps else {"repeat": card.repeat}
        self._agent = agent
        self._draws = Draws(seed)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, None]:
        """An action for one observation or a batch, and no state. `deterministic` takes the likeliest action."""
        observations, single = batch_of(observation)
        agent = self._agent
        if self.env_id == OFFERS:
            scores = self._scores(observations)
            if not deterministic:
                scores -= np.log(-np.log(self._draws(*scores.shape)))  # Gumbel's noise makes the highest a draw.
            actions = scores.argmax(axis=1)
        elif observations.shape[1] != len(agent.card.features):
            raise InputError(
                f"the agent takes {len(agent.card.features)} features, not {observations.shape[1]}. "
                "Make the environment with the policy's env_id and env_kwargs"
            )
        elif deterministic and agent.card.output == "logits":
            actions = agent.forward(observations).argmax(axis=1)
        else:
            actions = agent.act(observations, self._draws(len(observations), 1))
        if agent.card.output == "action":
            actions = actions.astype(np.float32)
        return actions[0] if single else actions, None

    def _scores(self, observations: np.ndarray) -> np.ndarray:
        """[lane, offer]: what the compiled scorer gives, and minus infinity for an offer that is masked."""
        observed = Observed(OFFERS, observations, self._draws)
        first = len(VERSION_1)
        offers = observations[:, first:].reshape(observed.lanes, len(observed.heuristics), -1)
        weight, bias = self._agent.layers[0]
        values = observations[:, None, :first] @ weight[:first] + offers @ weight[first:] + bias
        for weight, bias in self._agent.layers[1:]:
            values = np.maximum(values, 0) @ weight + bias
        return np.where(observed.action_masks, values[..., 0], -np.inf)
