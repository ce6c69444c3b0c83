"""The native vector environments: many lanes, stepped by one call of compiled code."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from wdn_gym.compiled.threads import cores, thread_pool
from wdn_gym.envs import kinds
from wdn_gym.envs.episodes import RENDER_MODES, Episodes, source_of
from wdn_gym.envs.single import checked_render_mode
from wdn_gym.errors import InputError, whole_number
from wdn_gym.problems.problem import Problem


class _VectorEnv(VectorEnv):
    """Lane i, seeded s + i, plays the episodes that a single environment with that seed plays.

    From a distribution, each lane draws its own problem. With `lanes_per_problem`, so many neighbours share
    the one that the first of them draws, which is faster: sixteen lanes of one problem are solved together.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4, "autoreset_mode": AutoresetMode.NEXT_STEP}
    _kind: ClassVar[staticmethod]

    def __init__(
        self,
        problem: Any,
        num_envs: int = 1,
        *,
        render_mode: str | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        lanes_per_problem: int = 1,
        threads: int | None = None,
        **options: Any,
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1)
        self.render_mode = checked_render_mode(render_mode)
        self.metadata = self.metadata | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        source = source_of(problem)
        self._one_problem = isinstance(source, Problem)
        size = num_envs if self._one_problem else whole_number("lanes_per_problem", lanes_per_problem, 1)
        self._spans = [slice(first, min(first + size, num_envs)) for first in range(0, num_envs, size)]
        self._threaded = len(self._spans) > 1 and (threads or cores()) > 1
        options["threads"] = threads if len(self._spans) == 1 else 1
        self.groups: list[Episodes] = [self._kind(source, span.stop - span.start, **options) for span in self._spans]
        first = self.groups[0]
        self.heuristics = first.heuristics
        self.features = first.features
        self.single_action_space = first.action_space
        self.single_observation_space = first.observation_space
        self.action_space = batch_space(first.action_space, num_envs)
        self.observation_space = batch_space(first.observation_space, num_envs)
        self._generators: list[np.random.Generator] = []
        self._ended = np.zeros(num_envs, bool)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict | None = None
    ) -> tuple[np.ndarray, dict]:
        """The options are "design", to start from, and "reset_mask", the lanes to reset."""
        options = options or {}
        count = self.num_envs
        seeds = _lane_seeds(seed, count)
        mask = np.asarray(options.get("reset_mask", np.ones(count)), bool)
        if len(seeds) != count or mask.shape != (count,) or not (self._generators or mask.all()):
            raise InputError(f"reset needs a seed, or one for each of the {count} lanes, and starts with all of them")
        super().reset(seed=seeds[0])
        self._generators = self._generators or [seeding.np_random()[0] for _ in range(count)]
        for lane in np.flatnonzero(mask).tolist():
            if seeds[lane] is not None:
                self._generators[lane] = seeding.np_random(seeds[lane])[0]
        self._restart(mask, options.get("design"))
        return self._gather("observations"), self._info()

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict]:
        mode = self.metadata["autoreset_mode"]
        actions = np.asarray(actions)
        to_restart = self._ended
        if not self._generators or (mode == AutoresetMode.DISABLED and to_restart.any()):
            raise ResetNeeded("a lane has no episode under way: call reset before step")
        if actions.shape[:1] != (self.num_envs,):
            raise InputError(f"{self.num_envs} lanes need as many actions, not the shape {actions.shape}")
        each = thread_pool().map if self._threaded else map
        rewards = np.concatenate(list(each(lambda group, span: group.step(actions[span]), self.groups, self._spans)))
        if to_restart.any():
            rewards[to_restart] = 0
            self._restart(to_restart)
        terminated = self._gather("done")
        self._ended = terminated.copy()
        observations = self._gather("observations")
        info = self._info()
        if mode == AutoresetMode.SAME_STEP and terminated.any():
            last = _ragged({lane: observations[lane] for lane in np.flatnonzero(terminated).tolist()}, self.num_envs)
            final = {name: values & terminated if name[0] == "_" else values for name, values in info.items()}
            self._restart(terminated)
            ends: dict[str, Any] = {
                "final_obs": last,
                "_final_obs": terminated.copy(),
                "final_info": final,
                "_final_info": terminated.copy(),
            }
            observations = self._gather("observations")
            info = self._info() | ends
        return observations, rewards, terminated, np.zeros(self.num_envs, bool), info

    def _restart(self, mask: np.ndarray, design: Any = None) -> None:
        for group, span in zip(self.groups, self._spans, strict=True):
            if mask[span].any():
                pairs = zip(self._generators[span], mask[span], strict=True)
                group.reset([rng if chosen else None for rng, chosen in pairs], design)
        self._ended = self._ended & ~mask

    def _gather(self, what: str) -> np.ndarray:
        return np.concatenate([getattr(group, what)() for group in self.groups])

    def _lanes(self) -> list[tuple[Episodes, int]]:
        return [
            (g, lane)
            for g, span in zip(self.groups, self._spans, strict=True)
            for lane in range(span.stop - span.start)
        ]

    def _info(self) -> dict[str, np.ndarray]:
        """As Gymnasium lays it out: an array for each key, and under "_key" the lanes that have it."""
        parts = [group.info() for group in self.groups]
        info = parts[0] if len(parts) == 1 else {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}
        info |= dict(zip([f"_{name}" for name in info], np.ones((len(info), self.num_envs), bool), strict=True))
        if self._ended.any():
            lanes = enumerate(self._lanes())
            finals = {index: group.final_info(lane) for index, (group, lane) in lanes if self._ended[index]}
            for name in next(iter(finals.values())):
                values = {index: final[name] for index, final in finals.items()}
                alike = name == "evaluations_to_best" or (name == "best_design" and self._one_problem)
                stack = _stacked if alike else _ragged
                info[name] = stack(values, self.num_envs)
                info[f"_{name}"] = self._ended.copy()
        return info

    def render(self) -> Any:
        if self.render_mode and not self._generators:
            raise ResetNeeded("call reset before render")
        return (
            tuple(group.render(lane, self.render_mode) for group, lane in self._lanes()) if self.render_mode else None
        )


def _lane_seeds(seed: int | Sequence[int | None] | None, lanes: int) -> Sequence[int | None]:
    if seed is None:
        return [None] * lanes
    if isinstance(seed, int | np.integer):
        return range(seed, seed + lanes)
    return seed


def _ragged(values: dict[int, np.ndarray], lanes: int) -> np.ndarray:
    array = np.full(lanes, None, object)
    for lane, value in values.items():
        array[lane] = value
    return array


def _stacked(values: dict[int, np.ndarray], lanes: int) -> np.ndarray:
    rows = np.array(list(values.values()))
    array = np.zeros((lanes, *rows.shape[1:]), rows.dtype)
    array[list(values)] = rows
    return array


class DesignVectorEnv(_VectorEnv):
    _kind = staticmethod(kinds.design)


class OffersVectorEnv(_VectorEnv):
    _kind = staticmethod(kinds.offers)

    def action_masks(self) -> np.ndarray:
        """[lane, action]: false for an offer that changes nothing, or that its cost alone rules out."""
        if not self._generators:
            raise ResetNeeded("call reset before action_masks")
        return np.concatenate([group.info()["action_mask"] for group in self.groups])


class ControlVectorEnv(_VectorEnv):
    _kind = staticmethod(kinds.control)


class ParetoVectorEnv(_VectorEnv):
    _kind = staticmethod(kinds.pareto)
