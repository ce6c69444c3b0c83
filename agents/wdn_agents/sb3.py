"""Our vector environments as Stable-Baselines3 wants them."""

import time
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from wdn_gym.compiled.simd import WIDTH

_RECENT = 100  # Steps, over which the size of a town's rewards is averaged.
_LARGEST_COUNTED = 10.0  # In that size. A first feasible design pays hundreds.
_UNIT, _CLIP = 5, 20  # A scaled reward is in units of so many times the size, and at most so many of those.
_OF_EACH_LANE = ("problem", "action_space", "observation_space", "np_random", "np_random_seed")


class NativeVecEnv(VecEnv):
    """`gymnasium.make_vec(env_id, num_envs, **options)` under SB3's rules: a lane resets in the step that ends it.

    Every key of the info is given at an episode's end, with "terminal_observation", and with "episode" as SB3's
    `Monitor` has it. Other steps' infos are empty unless `every_info` is set, as building them is slow.
    """

    def __init__(self, env_id: str | EnvSpec, num_envs: int, *, every_info: bool = False, **options: Any) -> None:
        self.envs = gymnasium.make_vec(env_id, num_envs, "vector_entry_point", autoreset_mode="SameStep", **options)
        self._every_info, self._actions = every_info, np.empty(0)
        self.returns = np.zeros(num_envs)  # Of the episodes under way.
        self.best_costs = np.full(num_envs, np.nan)
        self._lengths = np.zeros(num_envs, np.int64)
        self._began = time.time()
        super().__init__(num_envs, self.envs.single_observation_space, self.envs.single_action_space)

    def reset(self) -> np.ndarray:
        if any(not data_equivalence(options, self._options[0], exact=True) for options in self._options):
            raise ValueError("the lanes are reset together, so they must all have the same options")
        observations, info = self.envs.reset(seed=self._seeds, options=self._options[0] or None)  # type: ignore[arg-type]
        self.reset_infos = [_of_lane(info, lane) for lane in range(self.num_envs)]
        self.returns[:] = self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict]]:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        ended = terminated | truncated
        self.returns += rewards
        self._lengths += 1
        self.best_costs = info["best_cost"]
        infos = [_of_lane(info, lane) if self._every_info else {} for lane in range(self.num_envs)]
        for lane in np.flatnonzero(ended).tolist():
            last = {"terminal_observation": info["final_obs"][lane], "TimeLimit.truncated": not terminated[lane]}
            infos[lane], self.reset_infos[lane] = _of_lane(info["final_info"], lane) | last, _of_lane(info, lane)
            episode = {"r": self.returns[lane].item(), "l": self._lengths[lane].item(), "t": time.time() - self._began}
            infos[lane]["episode"] = episode | {"best_cost": infos[lane]["best_cost"]}
            self.returns[lane] = self._lengths[lane] = 0
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> list:
        return list(self.envs.render() or ())

    def get_attr(self, attr_name: str, indices: Any = None) -> list:
        if attr_name in _OF_EACH_LANE:
            return self._of_lanes(attr_name, indices)
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._all_lanes(indices)
        setattr(self.envs, attr_name, value)

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list:
        if method_name in ("action_masks", "problem", "result"):
            return self._of_lanes(method_name, indices)
        self._all_lanes(indices)
        return [getattr(self.envs, method_name)(*method_args, **method_kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _of_lanes(self, name: str, indices: Any) -> list:
        values = self.envs.call(name)  # type: ignore[attr-defined]
        return [values[lane] for lane in self._get_indices(indices)]

    def _all_lanes(self, indices: Any) -> None:
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise ValueError("the lanes are one object, so they can only be changed all together")


class ScaledByTown(VecEnvWrapper):
    """Divides the rewards of each sixteen lanes by their recent size, which differs greatly between towns."""

    def __init__(self, envs: VecEnv) -> None:
        super().__init__(envs)
        self._firsts = np.arange(0, envs.num_envs, WIDTH)  # Each town's first lane.
        self._lanes = np.diff(self._firsts, append=envs.num_envs)
        self._sizes = np.zeros(len(self._firsts))
        self._steps = np.zeros(len(self._firsts))

    def reset(self) -> Any:
        self._steps[:] = 0
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = self.venv.step_wait()
        self._steps += 1
        size = np.add.reduceat(np.minimum(abs(rewards), _LARGEST_COUNTED), self._firsts) / self._lanes
        self._sizes += (size - self._sizes) / np.minimum(self._steps, _RECENT)
        scaled = np.clip(rewards / (_UNIT * self._sizes.repeat(self._lanes) + 1e-6), -_CLIP, _CLIP)
        self._steps[np.logical_and.reduceat(ended, self._firsts)] = 0
        return observations, scaled.astype(np.float32), ended, infos


class LogProgress(BaseCallback):
    """Logs the best cost of a `NativeVecEnv`'s recent episodes, and how those under way stand."""

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        envs: Any = self.training_env.unwrapped
        self.logger.record("rollout/return_so_far", envs.returns.mean())
        self.logger.record("rollout/best_cost_so_far", envs.best_costs.mean())
        if costs := [episode["best_cost"] for episode in self.model.ep_info_buffer or () if "best_cost" in episode]:
            self.logger.record("rollout/ep_best_cost_mean", np.mean(costs))


def _of_lane(info: dict, lane: int) -> dict:
    own = (name for name in info if not name.startswith(("_", "final_")) and info[f"_{name}"][lane])
    return {name: info[name][lane] for name in own}
