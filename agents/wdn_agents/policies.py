"""Playing an agent, through SB3's `predict` and with no torch. Only the compiled scorer does so in another way."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wdn_agents.agent import Agent
from wdn_gym.envs.playing import MISMATCH, Draws, batch_of, count_heuristics
from wdn_gym.errors import InputError
from wdn_gym.step import offer_features


class AgentPolicy:
    """Make its environment with `gymnasium.make(policy.env_id, **policy.env_kwargs)`, and a problem and a budget."""

    def __init__(self, agent: Agent, seed: int | None = None) -> None:
        card = agent.card
        self.env_id = f"wdn_gym:{card.environment}"
        self.env_kwargs: dict[Any, Any] = {"heuristics": card.heuristics, **card.options}
        self.restart_after = self.env_kwargs.pop("restart_after", 0)  # For a run of many episodes' length.
        if card.output != "scores":
            self.env_kwargs |= {"steps": card.steps} if card.steps else {"repeat": card.repeat}
        self._agent = agent
        self._draws = Draws(seed)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        draws: Callable[..., np.ndarray] | None = None,
    ) -> tuple[Any, None]:
        """An action for one observation or a batch, and no state. `deterministic` takes the likeliest action.

        `draws` gives uniform random numbers of a shape, in place of the policy's own.
        """
        observations, single = batch_of(observation)
        kind = self._agent.card.output
        output = self._scores(observations) if kind == "scores" else self._output(observations)
        if kind == "action":
            actions = output.clip(-1, 1).astype(np.float32)
        elif kind == "values" or deterministic:
            actions = output.argmax(axis=1)
        else:
            summed = np.exp(output - output.max(axis=1, keepdims=True)).cumsum(axis=1)
            actions = (summed < (draws or self._draws)(len(output), 1) * summed[:, -1:]).sum(axis=1)
        return actions[0] if single else actions, None

    def _output(self, observations: np.ndarray) -> np.ndarray:
        wanted = len(self._agent.card.features)
        if observations.shape[1] != wanted:
            raise InputError(f"the agent takes {wanted} features, not {observations.shape[1]}. {MISMATCH}")
        return self._agent.forward(2 * observations.astype(float) - 1)

    def _scores(self, observations: np.ndarray) -> np.ndarray:
        """[lane, offer]: what the compiled scorer gives, and minus infinity for an offer that is masked."""
        of_all, each = offer_features.split(self._agent.card.features)
        shared = len(of_all)
        count = count_heuristics(observations, shared, len(each))
        of_search = observations[:, None, :shared].repeat(count, axis=1)
        of_offers = observations[:, shared:].reshape(len(observations), count, -1)
        scores = self._agent.forward(np.concatenate([of_search, of_offers], axis=2))[..., 0]
        return np.where(offer_features.by_feature(observations, count, each)["allowed"] > 0, scores, -np.inf)
