"""The vector environment: many lanes, stepped by one call of compiled code."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from wdn_gym.compiled.threads import cores, together
from wdn_gym.envs.keywords import RENDER_MODES, WritableSpec, checked_render_mode, reset_options, restored
from wdn_gym.envs.observations import Observations
from wdn_gym.envs.single import help_of, new_episodes, of_lane
from wdn_gym.envs.sources import source_of
from wdn_gym.errors import InputError, one_of, whole_number
from wdn_gym.migrations import stored_entry_point
from wdn_gym.problem.problem import Problem


class VectorEnv(WritableSpec, gymnasium.vector.VectorEnv):
    """Environments side by side, each a lane. Lane i, seeded s + i, plays what a single one with that seed plays.

    From a distribution, each lane draws its own problem. With `lanes_per_problem`, so many neighbours share
    the one that the first of them draws, which is faster: sixteen lanes of one problem are solved together.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4, "autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        problem: Any,
        num_envs: int = 1,
        *,
        render_mode: str | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        lanes_per_problem: int = 1,
        threads: int | None = None,
        max_episode_steps: int | None = None,
        disable_env_checker: bool | None = None,
        **options: Any,
    ) -> None:
        """`disable_env_checker` is taken because `gymnasium.make` takes it. A vector has no checker."""
        self.num_envs = whole_number("num_envs", num_envs, 1)
        self.render_mode = checked_render_mode(render_mode)
        modes = [mode.value for mode in AutoresetMode]
        self.autoreset_mode = AutoresetMode(
            one_of("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), modes)
        )
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        unlimited = max_episode_steps in (None, -1)
        self._most_steps = np.inf if unlimited else whole_number("max_episode_steps", max_episode_steps, 1)
        source = source_of(restored(problem))
        self._one_problem = isinstance(source, Problem)
        size = num_envs if self._one_problem else whole_number("lanes_per_problem", lanes_per_problem, 1)
        self._spans = [slice(first, min(first + size, num_envs)) for first in range(0, num_envs, size)]
        self._threaded = len(self._spans) > 1 and (threads or cores()) > 1
        options["threads"] = threads if len(self._spans) == 1 else 1
        self.groups = [new_episodes(source, span.stop - span.start, options) for span in self._spans]
        self._lanes = [(self.groups[lane // size], lane % size) for lane in range(num_envs)]
        first = self.groups[0]
        self.__doc__ = help_of(VectorEnv, first)
        self.heuristics = first.heuristics
        self.features = first.features
        self.single_action_space = first.action_space
        self.single_observation_space = first.observation_space
        self.action_space = batch_space(first.action_space, num_envs)
        self.observation_space = batch_space(first.observation_space, num_envs)
        self._generators: list[np.random.Generator] = []
        self._seeds: list[int] = []
        self._ended = np.zeros(num_envs, bool)
        self._steps = np.zeros(num_envs, np.int64)

    @property
    def problem(self) -> Problem | tuple[Problem, ...]:
        """The problem or, from a distribution, that of each lane."""
        return self.groups[0].problem if self._one_problem else self.get_attr("problem")

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict | None = None
    ) -> tuple[Observations, dict]:
        """The options are "design", to start from, and "reset_mask", the lanes to reset."""
        options = reset_options(options, "design", "reset_mask")
        count = self.num_envs
        seeds = _lane_seeds(seed, count)
        mask = np.asarray(options.get("reset_mask", np.ones(count)), bool)
        if len(seeds) != count or mask.shape != (count,) or not (self._generators or mask.all()):
            raise InputError(f"reset needs a seed, or one for each of the {count} lanes, and starts with all of them")
        super().reset(seed=seeds[0])
        if not self._generators:
            self._generators, self._seeds = map(list, zip(*(seeding.np_random() for _ in range(count)), strict=True))
        for lane in np.flatnonzero(mask).tolist():
            if seeds[lane] is not None:
                self._generators[lane], self._seeds[lane] = seeding.np_random(seeds[lane])
        self._restart(mask, options.get("design"))
        return self._observations(), self._info(mask)

    def step(self, actions: Any) -> tuple[Observations, np.ndarray, np.ndarray, np.ndarray, dict]:
        actions = np.asarray(actions)
        to_restart = self._ended
        if not self._generators or (self.autoreset_mode == AutoresetMode.DISABLED and to_restart.any()):
            raise ResetNeeded("a lane has no episode under way: call reset before step")
        if actions.shape[:1] != (self.num_envs,):
            raise InputError(f"{self.num_envs} lanes need as many actions, not the shape {actions.shape}")
        steps = [partial(group.step, actions[span]) for group, span in zip(self.groups, self._spans, strict=True)]
        rewards = np.concatenate(together(steps) if self._threaded else [step() for step in steps])
        self._steps += 1
        if to_restart.any():
            rewards[to_restart] = 0
            self._restart(to_restart)
        terminated = np.concatenate([group.done() for group in self.groups])
        truncated = self._steps >= self._most_steps
        ended = terminated | truncated
        self._ended = ended
        observations = self._observations()
        if self.autoreset_mode != AutoresetMode.SAME_STEP or not ended.any():
            return observations, rewards, terminated, truncated, self._info(True)
        last = np.full(self.num_envs, None, object)
        for lane in np.flatnonzero(ended).tolist():
            last[lane] = of_lane(observations, lane)
        ends: dict[str, Any] = {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": self._info(ended),
            "_final_info": ended.copy(),
        }
        self._restart(ended)
        return self._observations(), rewards, terminated, truncated, self._info(True) | ends

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """As in Gymnasium's own vectors: for each lane, what its single environment would give under this name."""
        if name == "problem":
            return tuple(group.problem for group, _ in self._lanes)
        if name in ("np_random", "np_random_seed") and self._generators:
            return tuple(self._generators if name == "np_random" else self._seeds)
        if name in ("result", "action_masks", "render"):
            values = getattr(self, name)(*args, **kwargs)
            return (None,) * self.num_envs if values is None else tuple(values)
        return (getattr(self, f"single_{name}" if name.endswith("_space") else name),) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def result(self) -> tuple[dict[str, Any], ...]:
        """For each lane: `best_design`, and the rest of what its episode has found so far."""
        self._require_reset("result")
        return tuple(group.result(lane) for group, lane in self._lanes)

    def action_masks(self) -> np.ndarray:
        """Those of a single environment, with a first axis of lanes."""
        self._require_reset("action_masks")
        return np.concatenate([group.action_masks() for group in self.groups])

    def render(self) -> Any:
        if not self.render_mode:
            return None
        self._require_reset("render")
        return tuple(group.render(lane, self.render_mode) for group, lane in self._lanes)

    def close_extras(self, **_: Any) -> None:
        for group in self.groups:
            group.close()

    def _require_reset(self, what: str) -> None:
        if not self._generators:
            raise ResetNeeded(f"call reset before {what}")

    def _restart(self, mask: np.ndarray, design: Any = None) -> None:
        for group, span in zip(self.groups, self._spans, strict=True):
            if mask[span].any():
                pairs = zip(self._generators[span], mask[span], strict=True)
                group.reset([rng if chosen else None for rng, chosen in pairs], design)
        self._ended = self._ended & ~mask
        self._steps[mask] = 0

    def _observations(self) -> Observations:
        parts: list[Any] = [group.observations() for group in self.groups]
        if len(parts) == 1:
            return parts[0]
        return _joined(parts) if isinstance(parts[0], dict) else np.concatenate(parts)

    def _info(self, given: np.ndarray | bool) -> dict[str, np.ndarray]:
        """As Gymnasium lays it out: an array for each key, and under "_key" the lanes that it is `given` for."""
        parts = [group.info() for group in self.groups]
        info = {name: lanes.copy() for name, lanes in parts[0].items()} if len(parts) == 1 else _joined(parts)
        return info | dict(zip([f"_{name}" for name in info], np.full((len(info), self.num_envs), given), strict=True))


def _joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _lane_seeds(seed: int | Sequence[int | None] | None, lanes: int) -> Sequence[int | None]:
    if seed is None:
        return [None] * lanes
    if isinstance(seed, int | np.integer):
        return range(seed, seed + lanes)
    return seed


def __getattr__(name: str) -> Any:
    return stored_entry_point(name, "VectorEnv", VectorEnv)
