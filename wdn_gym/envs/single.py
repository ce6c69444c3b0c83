"""The environment."""

import textwrap
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from wdn_gym.envs.episodes import Episodes
from wdn_gym.envs.generations import Generations
from wdn_gym.envs.keywords import RENDER_MODES, WritableSpec, checked_render_mode, reset_options, restored
from wdn_gym.envs.observations import Observations
from wdn_gym.envs.sources import Distribution, source_of
from wdn_gym.migrations import stored_entry_point
from wdn_gym.problem.problem import Problem

_END = "Terminated when the `budget` of evaluations is spent, those of the start included. Never truncated."


def new_episodes(source: Problem | Distribution, lanes: int, options: dict[str, Any]) -> Episodes | Generations:
    settings = {name: restored(value) for name, value in options.items()}
    return (Generations if settings.get("action") == "generation" else Episodes)(source, lanes, **settings)


def help_of(kind: type, episodes: Episodes | Generations) -> str:
    """For `help(env.unwrapped)`: the class's own account, and then that of this environment's settings."""
    parts = episodes.help() | {"End": _END}
    sections = (f"{heading}:\n{textwrap.indent(text or '', '    ')}" for heading, text in parts.items())
    return "\n\n".join([textwrap.dedent(f"    {kind.__doc__}").strip(), *sections])


def of_lane(observations: Observations, lane: int) -> Any:
    if isinstance(observations, dict):
        return {name: part[lane] for name, part in observations.items()}
    return observations[lane]


class Env(WritableSpec, gymnasium.Env):
    """Design a water network by choosing among low-level heuristics, again and again.

    `heuristics` names those, and `features` the entries of an observation. The manual lists the keywords.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}

    def __init__(self, problem: Any, *, render_mode: str | None = None, **options: Any) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self.episodes = new_episodes(source_of(restored(problem)), 1, options)
        self.action_space = self.episodes.action_space
        self.observation_space = self.episodes.observation_space
        self.heuristics = self.episodes.heuristics
        self.features = self.episodes.features
        self.__doc__ = help_of(Env, self.episodes)
        self._started = False
        self._ended = False

    @property
    def problem(self) -> Problem:
        """That of the episode under way."""
        return self.episodes.problem

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[Any, dict]:
        """`options={"design": ...}` starts from a design of your own."""
        design = reset_options(options, "design").get("design")
        super().reset(seed=seed)
        self.episodes.reset([self.np_random], design)
        self._started = True
        self._ended = False
        return of_lane(self.episodes.observations(), 0), self._info()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict]:
        if self._ended or not self._started:
            state = "the episode has ended, its budget spent" if self._ended else "no episode has begun"
            raise ResetNeeded(f"{state}: call reset before step")
        reward = self.episodes.step(np.asarray(action)[None]).item()
        self._ended = self.episodes.done().item()
        return of_lane(self.episodes.observations(), 0), reward, self._ended, False, self._info()

    def _info(self) -> dict[str, Any]:
        return {name: lanes.item() if lanes.ndim == 1 else lanes[0] for name, lanes in self.episodes.info().items()}

    def result(self) -> dict[str, Any]:
        """`best_design`, and the rest of what the episode has found so far."""
        self._require_reset("result")
        return self.episodes.result(0)

    def action_masks(self) -> np.ndarray:
        """False for an action that is of no use, as the help says. It is still legal."""
        self._require_reset("action_masks")
        return self.episodes.action_masks()[0]

    def render(self) -> Any:
        if not self.render_mode:
            return None
        self._require_reset("render")
        return self.episodes.render(0, self.render_mode)

    def close(self) -> None:
        self.episodes.close()

    def _require_reset(self, what: str) -> None:
        if not self._started:
            raise ResetNeeded(f"call reset before {what}")


def __getattr__(name: str) -> Any:
    return stored_entry_point(name, "Env", Env)
