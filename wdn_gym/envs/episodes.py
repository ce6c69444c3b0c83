"""Episodes in some lanes of one problem: all that the single and the vector environments have in common."""

import inspect
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol

import numpy as np
from gymnasium import spaces

from wdn_gym.envs import drawing
from wdn_gym.envs.actions import Actions
from wdn_gym.envs.graph import Graph, capacity
from wdn_gym.envs.sources import Distribution, sample_of
from wdn_gym.errors import InputError, listed, suggestion, whole_number
from wdn_gym.problems.problem import Problem
from wdn_gym.search.choices import Choice
from wdn_gym.search.core import Search
from wdn_gym.search.view import Lane

RENDER_MODES = ["rgb_array", "ansi"]
Observations = np.ndarray | dict[str, np.ndarray]  # With a first axis of lanes.


class Reward(Protocol):
    """A user's own reward, from the lane as it was before a step and as it is after."""

    def __call__(self, before: Lane, after: Lane, /) -> float: ...


class Episodes(Protocol):
    """Lanes that share a problem. `action_space` and `observation_space` are those of one lane.

    With `steady_info`, every info has what `result` gives. Otherwise an environment adds that at the end.
    `uneven` names the parts of a result whose shapes differ from lane to lane even on one problem.
    """

    steady_info: ClassVar[bool]
    uneven: ClassVar[tuple[str, ...]]
    action_space: spaces.Space
    observation_space: spaces.Space
    heuristics: tuple[str, ...]
    features: tuple[str, ...]

    @property
    def problem(self) -> Problem: ...

    def reset(self, generators: Sequence[np.random.Generator | None], design: Any = None) -> None: ...

    def step(self, actions: Any) -> np.ndarray: ...

    def observations(self) -> Observations: ...

    def done(self) -> np.ndarray: ...

    def info(self) -> dict[str, np.ndarray]: ...

    def result(self, lane: int) -> dict[str, np.ndarray]: ...

    def render(self, lane: int, mode: str) -> Any: ...

    def close(self) -> None: ...


def of_lane(observations: Observations, lane: int) -> Any:
    if isinstance(observations, dict):
        return {name: part[lane] for name, part in observations.items()}
    return observations[lane]


def draw_seeds(generators: Sequence[np.random.Generator | None]) -> list[int | None]:
    return [None if rng is None else int(rng.integers(2**62)) for rng in generators]


def pace(repeat: int | None, steps: int | None) -> tuple[int, int | None]:
    if repeat is not None and steps is not None:
        raise InputError("give repeat or steps, not both: each decides the other")
    checked = None if steps is None else whole_number("steps", steps, 1)
    return 1 if repeat is None else whole_number("repeat", repeat, 1), checked


def repeat_for(budget: int, steps: int) -> int:
    """The evaluations an action for which an episode has at most so many steps."""
    return max(math.ceil((budget - 1) / steps), 1)


def reset_options(options: dict | None, *known: str) -> dict:
    for name in (options or {}).keys() - set(known):
        raise InputError(f"reset has no option {name!r}, only {listed(known)}.{suggestion(str(name), known)}")
    return options or {}


def refuse_unknown(options: dict[str, Any], *takers: Callable) -> None:
    """`options` are for the last of the `takers`. The others' keywords are suggested too.

    The error is in Python's own words, as TorchRL tries keywords of its own and drops those that it finds named so.
    """
    keywords = [list(inspect.signature(taker).parameters) for taker in takers]
    for name in sorted(options.keys() - set(keywords[-1])):
        hint = suggestion(name, itertools.chain(*keywords))
        raise TypeError(f"the environment got an unexpected keyword argument {name!r}.{hint}")


class SearchEpisodes:
    """Episodes of a least-cost search. `options` go to `Search`."""

    steady_info: ClassVar[bool] = False
    uneven: ClassVar[tuple[str, ...]] = ()
    _search_kind: ClassVar[type[Search]] = Search
    _rewards: ClassVar[tuple[str, ...]] = ("best", "current")
    _lowest_feature: ClassVar[float] = 0.0
    _more_features: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self,
        source: Problem | Distribution,
        lanes: int,
        *,
        actions: Actions,
        repeat: int | None = None,
        steps: int | None = None,
        reward: str | Reward = "best",
        engine: str = "epanet",
        graph: bool | tuple[int, int] = False,
        **options: Any,
    ) -> None:
        if not callable(reward) and reward not in self._rewards:
            raise InputError(f"reward must be {', '.join(map(repr, self._rewards))} or a function, not {reward!r}")
        refuse_unknown(options, SearchEpisodes, Search)
        self._repeat, self._steps = pace(repeat, steps)
        self._source = source
        self._actions = actions
        self._reward = reward
        self.options: dict[str, Any] = options | {
            "engine": engine,
            "reward": reward if isinstance(reward, str) else "best",
        }
        self.search = self._search_kind(sample_of(source), lanes, **self.options)
        self.heuristics = self.search.heuristics
        self.features = (*self.search.features, *self._more_features)
        self.action_space = actions.space(len(self.heuristics))
        self.observation_space: spaces.Space = spaces.Box(self._lowest_feature, 1, (len(self.features),), np.float32)
        self._graph = None if graph is False else Graph(*capacity(source, graph))
        if self._graph:
            self.observation_space = spaces.Dict({"features": self.observation_space} | self._graph.spaces(self.search))

    @property
    def problem(self) -> Problem:
        return self.search.problem

    def reset(self, generators: Sequence[np.random.Generator | None], design: Any = None) -> None:
        if not isinstance(self._source, Problem) and all(generators):
            problem = self._source(generators[0])  # type: ignore[arg-type]
            if problem is not self.problem:
                self.search = self._search_kind(problem, self.search.lanes, **self.options)
        self.search.reset(draw_seeds(generators), None if design is None else [design] * len(generators))

    def choice(self, actions: Any) -> Choice:
        repeat = repeat_for(self.search.budget, self._steps) if self._steps else self._repeat
        return self._actions.choice(self.search, actions, repeat)

    def step(self, actions: Any) -> np.ndarray:
        search = self.search
        choice = self.choice(actions)
        if not callable(self._reward):
            search.step(choice, observe=True)
            return search.rewards.copy()
        before = {index: search.lane(index) for index in np.flatnonzero(~search.done).tolist()}
        for lane in before.values():
            lane.solution  # noqa: B018 - read now, as the step overwrites it
        search.step(choice, observe=True)
        rewards = np.zeros(search.lanes)
        for index, lane in before.items():
            rewards[index] = self._reward(lane, search.lane(index))
        if not np.isfinite(rewards).all():
            raise InputError(
                f"the reward function must return a finite number, not {rewards[~np.isfinite(rewards)][0]}"
            )
        return rewards

    def observations(self) -> Observations:
        if self._graph:
            return {"features": self._features()} | self._graph.observe(self.search)
        return self._features()

    def _features(self) -> np.ndarray:
        return self.search.observations.copy()

    def done(self) -> np.ndarray:
        return self.search.done

    def info(self) -> dict[str, np.ndarray]:
        best_cost, best_violation = self.search.scores("best")
        cost, violation = self.search.scores("current")
        info = {
            "evaluations": self.search.evaluations.copy(),
            "cost": cost.copy(),
            "violation": violation.copy(),
            "best_cost": best_cost.copy(),
            "best_violation": best_violation.copy(),
            "best_feasible": best_violation == 0,
        }
        if self.steady_info:
            info["evaluations_to_best"] = self.search.evaluations_to_best.copy()
            info["best_design"] = self.search.designs().astype(np.int64)
        return info

    def result(self, lane: int) -> dict[str, np.ndarray]:
        design = self.search.designs()[lane].astype(np.int64)
        spent = self.search.evaluations_to_best[lane]
        return {"best_design": design, "evaluations_to_best": spent}

    def render(self, lane: int, mode: str) -> Any:
        return (drawing.text if mode == "ansi" else drawing.picture)(self.search.lane(lane))

    def close(self) -> None:
        self.search.close()
