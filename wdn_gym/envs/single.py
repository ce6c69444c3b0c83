"""The environments of one lane."""

from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from wdn_gym.envs import kinds
from wdn_gym.envs.episodes import RENDER_MODES, Episodes, source_of
from wdn_gym.errors import InputError
from wdn_gym.problems.problem import Problem


def checked_render_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in RENDER_MODES:
        raise InputError(f"render_mode must be None, 'rgb_array' or 'ansi', not {mode!r}")
    return mode


class _Env(gymnasium.Env):
    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}
    _kind: ClassVar[staticmethod]

    def __init__(self, problem: Any, *, render_mode: str | None = None, **options: Any) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self._episodes: Episodes = self._kind(source_of(problem), 1, **options)
        self.action_space = self._episodes.action_space
        self.observation_space = self._episodes.observation_space
        self.heuristics = self._episodes.heuristics
        self.features = self._episodes.features
        self._started = False
        self._ended = False

    @property
    def problem(self) -> Problem:
        return self._episodes.problem

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        """`options={"design": ...}` starts from a design of your own."""
        super().reset(seed=seed)
        self._episodes.reset([self.np_random], (options or {}).get("design"))
        self._started = True
        self._ended = False
        return self._episodes.observations()[0], self._info()

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict]:
        if self._ended or not self._started:
            state = "the episode has ended, its budget spent" if self._ended else "no episode has begun"
            raise ResetNeeded(f"{state}: call reset before step")
        reward = self._episodes.step(np.asarray(action)[None]).item()
        self._ended = self._episodes.done().item()
        return self._episodes.observations()[0], reward, self._ended, False, self._info()

    def _info(self) -> dict[str, Any]:
        info = {
            name: values.item() if values.ndim == 1 else values[0] for name, values in self._episodes.info().items()
        }
        return info | self._episodes.final_info(0) if self._ended else info

    def render(self) -> Any:
        if self.render_mode and not self._started:
            raise ResetNeeded("call reset before render")
        return self._episodes.render(0, self.render_mode) if self.render_mode else None


class DesignEnv(_Env):
    """Choose, again and again, which low-level heuristic to apply to a network's design.

    Actions: the heuristic, held for `repeat` evaluations. `heuristics` names them.
    Observations: features of the search in [0, 1], the same for every network. `features` names them.
    Reward: the fall in the logarithm of cost plus a fixed penalty, of the best design so far.
    End: terminated when the budget is spent. The first design counts as an evaluation.
    """

    _kind = staticmethod(kinds.design)


class OffersEnv(_Env):
    """Every heuristic drafts a move on a network's design, its offer. Choose, again and again, which to evaluate.

    Actions: whose offer to evaluate. `heuristics` names them, and `action_masks()` says which are worth it.
    Observations: features of the search, and then the same features of each offer, in [-1, 1]. `features` names them.
    Reward: log(1 + fall / temperature), for the fall in cost plus penalty of a new design, and for that of the best.
    End: terminated when the budget is spent. The evaluations of the start count.
    """

    _kind = staticmethod(kinds.offers)

    def action_masks(self) -> np.ndarray:
        """False for an offer that changes nothing, or that its cost alone rules out. Such an action is still legal."""
        if not self._started:
            raise ResetNeeded("call reset before action_masks")
        return self._episodes.info()["action_mask"][0]


class ControlEnv(_Env):
    """Steer an annealer: its mix of heuristics, its temperature and its penalty weight.

    Actions: departures from the tuned annealer, as a Box or, with `discrete`, a Discrete.
    Observations, reward and end: as in `DesignEnv`.
    """

    _kind = staticmethod(kinds.control)


class ParetoEnv(_Env):
    """Choose, again and again, which heuristic breeds the next generation of a population.

    Actions: the heuristic, held for `repeat` generations. `heuristics` names them.
    Observations: features of the population in [0, 1]. `features` names them.
    Reward: the gain in the hypervolume of all the feasible designs found so far.
    End: terminated when the budget is spent. The first population counts against it.
    """

    _kind = staticmethod(kinds.pareto)
