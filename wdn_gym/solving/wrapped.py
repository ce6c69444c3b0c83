"""Playing a search through a user's wrappers, which are Gymnasium's or Stable-Baselines3's."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from wdn_gym.envs.single import Env
from wdn_gym.errors import InputError


class Wrapped:
    """It shows a batch of one lane, as `Episodes` does."""

    def __init__(self, env: Env, wrap: Callable[[gymnasium.Env], Any]) -> None:
        self.outer = wrap(env)
        self._is_batched = hasattr(self.outer, "step_async")  # As a `VecEnv` is, which resets itself at the end.
        if not self._is_batched and getattr(self.outer, "unwrapped", None) is not env:
            raise InputError(
                "`wrap` must return the environment that it is given within wrappers, or SB3's VecEnv of it"
            )
        self.has_masks = env.episodes.has_masks
        self.has_ended = False
        self._observation: Any = None

    def reset(self) -> None:
        self._observation = self.outer.reset() if self._is_batched else _batched(self.outer.reset()[0])

    def observations(self) -> Any:
        return self._observation

    def action_masks(self) -> np.ndarray:
        """A wrapper that changes the actions may have masks of its own."""
        if self._is_batched:
            return np.array(self.outer.env_method("action_masks"))
        return np.asarray(self.outer.get_wrapper_attr("action_masks")())[None]

    def step(self, actions: np.ndarray) -> None:
        if self._is_batched:
            self._observation, _, ended, _ = self.outer.step(actions)
            self.has_ended = bool(ended[0])
        else:
            observation, _, terminated, truncated, _ = self.outer.step(actions[0])
            self._observation = _batched(observation)
            self.has_ended = terminated or truncated


def _batched(observation: Any) -> Any:
    if isinstance(observation, dict):
        return {name: _batched(part) for name, part in observation.items()}
    return observation[None] if hasattr(observation, "shape") else np.array([observation])
