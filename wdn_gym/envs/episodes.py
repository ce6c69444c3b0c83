"""Episodes of a least-cost search, in some lanes of one problem. The environment and its vector both play these."""

import copy
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from wdn_gym.envs import drawing
from wdn_gym.envs.actions import ACTIONS, Sizes, checked_actions
from wdn_gym.envs.graph import Graph, capacity
from wdn_gym.envs.keywords import refuse_unknown
from wdn_gym.envs.observations import Function, Observations, Observer, features_of
from wdn_gym.envs.sources import Distribution, sample_of
from wdn_gym.errors import InputError, listed, one_of, whole_number
from wdn_gym.problem.meter import metered
from wdn_gym.problem.problem import Problem
from wdn_gym.search.choices import Choice
from wdn_gym.search.core import Search
from wdn_gym.search.view import Lane
from wdn_gym.step import rewards
from wdn_gym.step.state import MAX_CHAIN

Reward = Callable[[Lane, Lane], float]  # A user's own, from the lane before a step and after it.


@dataclass(frozen=True)
class Pace:
    """How long an action is held: for `repeat` evaluations or generations, or so that an episode has `steps`."""

    repeat: int | None
    steps: int | None

    def __post_init__(self) -> None:
        if self.repeat is not None and self.steps is not None:
            raise InputError("give repeat or steps, not both: each decides the other")
        for name, value in vars(self).items():
            if value is not None:
                whole_number(name, value, 1)

    def of(self, episode: float) -> int:
        return max(math.ceil(episode / self.steps), 1) if self.steps else self.repeat or 1


def draw_seeds(generators: Sequence[np.random.Generator | None]) -> list[int | None]:
    return [None if rng is None else int(rng.integers(2**62)) for rng in generators]


class Episodes:
    """`options` go to `Search`. The spaces are those of one lane."""

    def __init__(
        self,
        source: Problem | Distribution,
        lanes: int,
        *,
        action: str,
        observation: str | Sequence[str] | Function,
        reward: str | Reward,
        offers: bool = False,
        repeat: int | None = None,
        steps: int | None = None,
        length: int = 4,
        graph: bool | tuple[int, int] = False,
        engine: str = "epanet",
        **options: Any,
    ) -> None:
        refuse_unknown(options, Episodes, Search)
        self._source = source
        self._action = one_of("action", action, ACTIONS)
        kind = ACTIONS[action]
        self._reward = reward
        self.has_masks = offers or kind.target_masks is not None
        self.is_borrowed = False  # Whether the search is a run's, which has made its start and is never reset.
        if (repeat, steps) != (None, None) and (offers or not kind.repeats):
            raise InputError("an action is one trial here, so there is no 'repeat' or 'steps'. WDN/Design-v0 has them")
        if whole_number("length", length, 1) > MAX_CHAIN:
            raise InputError(f"length can be at most {MAX_CHAIN}, not {length}")
        self._pace = Pace(repeat, kind.steps if (repeat, steps) == (None, None) else steps)
        self.options: dict[str, Any] = options | {"offers": offers, "features": features_of(observation)}
        self.options |= {"engine": engine, "reward": "best" if callable(reward) else reward}
        self.search = Search(sample_of(source), lanes, **self.options)
        self.heuristics = self.search.heuristics
        self.features = self.search.features
        names_targets = kind.target_masks is not None
        nodes, links = capacity(source, graph or True) if graph or names_targets else (0, 0)
        self._sizes = Sizes(len(self.heuristics), length, links + 1)
        self.action_space = kind.space(self._sizes)
        network = Graph(nodes, links, names_targets) if graph else None
        self._observer = Observer(self.search, observation if callable(observation) else None, network)
        self.observation_space = self._observer.space

    @property
    def problem(self) -> Problem:
        return self.search.problem

    def of(self, search: Search) -> Self:
        """The same episodes, in a search of the caller's."""
        if search.heuristics != self.heuristics:
            raise InputError(
                f"the policy was made for the heuristics {listed(self.heuristics)}, and cannot take others"
            )
        other = copy.copy(self)
        other.search = search
        other.is_borrowed = True
        return other

    def help(self) -> dict[str, str | None]:
        reward = "Your own." if callable(self._reward) else inspect.getdoc(rewards.TABLE[self._reward])
        observations = self._observer.help(self.search)
        return {"Actions": inspect.getdoc(ACTIONS[self._action].read), "Observations": observations, "Reward": reward}

    def reset(self, generators: Sequence[np.random.Generator | None], design: Any = None) -> None:
        """A lane whose generator is None goes on as it was."""
        if self.is_borrowed:
            return
        if not isinstance(self._source, Problem) and all(generators):
            problem = self._source(generators[0])  # type: ignore[arg-type]
            if problem is not self.problem:
                self.search = Search(problem, self.search.lanes, **self.options)
        self.search.reset(draw_seeds(generators), None if design is None else [design] * len(generators))

    def choice(self, actions: Any) -> Choice:
        if self._action != "heuristic":  # A search checks those itself.
            actions = checked_actions(self.action_space, actions, self.search.lanes)
        return ACTIONS[self._action].read(self.search, actions, self._pace.of(self.search.budget - 1))

    def step(self, actions: Any) -> np.ndarray:
        """Returns the rewards."""
        search = self.search
        choice = self.choice(actions)
        if not callable(self._reward):
            search.step(choice)
            return search.rewards.copy()
        before = {index: search.lane(index) for index in np.flatnonzero(~search.done).tolist()}
        for lane in before.values():
            lane.solution  # noqa: B018 - read now, as the step overwrites it
        search.step(choice)
        paid = np.zeros(search.lanes)
        for index, lane in before.items():
            with metered(partial(search.charge, lane=index)):
                paid[index] = self._reward(lane, search.lane(index))
        if not np.isfinite(paid).all():
            raise InputError(f"the reward function must return a finite number, not {paid[~np.isfinite(paid)][0]}")
        return paid

    def observations(self) -> Observations:
        return self._observer(self.search)

    def action_masks(self) -> np.ndarray:
        target_masks = ACTIONS[self._action].target_masks
        return target_masks(self.search, self._sizes) if target_masks else self.search.action_masks.copy()

    def done(self) -> np.ndarray:
        return self.search.done

    def info(self) -> dict[str, np.ndarray]:
        """Views, with a first axis of lanes. A design is among them only if it is as long in every episode."""
        live = self.search.live
        info = {
            "evaluations": live.progress.evaluations,
            "cost": live.points.current.cost,
            "violation": live.points.current.violation,
            "best_cost": live.points.best.cost,
            "best_violation": live.points.best.violation,
            "best_feasible": live.points.best.violation == 0,
            "evaluations_to_best": live.progress.best_at,
        }
        if isinstance(self._source, Problem):
            info["best_design"] = self.search.designs().astype(np.int64)
        if self.has_masks:
            info["action_mask"] = self.action_masks()
        return info

    def result(self, lane: int) -> dict[str, Any]:
        design = self.search.designs()[lane].astype(np.int64)
        return {"best_design": design, "evaluations_to_best": self.search.live.progress.best_at[lane]}

    def render(self, lane: int, mode: str) -> Any:
        return (drawing.text if mode == "ansi" else drawing.picture)(self.search.lane(lane))

    def close(self) -> None:
        self.search.close()
