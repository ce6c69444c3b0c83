"""What an environment observes: features of the search, or a user's function of it, and perhaps the network."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from wdn_gym.envs.graph import Graph
from wdn_gym.errors import InputError, one_of
from wdn_gym.problem.meter import metered
from wdn_gym.search.core import Search
from wdn_gym.search.view import Lane
from wdn_gym.step import features, offer_features

Observations = np.ndarray | dict[str, np.ndarray]  # With a first axis of lanes.
Function = Callable[[Lane, np.ndarray | None], Any]  # From a lane and its offered designs, an array or a dict of them.
FEATURES = {
    "search": features.VERSION_0,
    "outcome": features.SEQUENCES,
    "offers": (*features.VERSION_1, *(offer_features.PREFIX + name for name in offer_features.VERSION_1)),
    "history": (*features.HISTORY, *(offer_features.PREFIX + name for name in offer_features.HISTORY)),
}


def features_of(observation: str | Sequence[str] | Function) -> Sequence[str]:
    """For a function, none are named, and the search has its usual ones."""
    if callable(observation):
        return ()
    if isinstance(observation, list | tuple) and observation:
        return [one_of("a feature", name, [row.name for row in features.TABLE]) for name in observation]
    return FEATURES[one_of("observation", observation, FEATURES, "a list of features", "a function")]


class Observer:
    """A function's space is unbounded, and has the shapes of what it returns for a first start of `search`."""

    def __init__(self, search: Search, function: Function | None, graph: Graph | None) -> None:
        self._function = function
        self._graph = graph
        self._shapes: dict[str, tuple[int, ...]] = {}
        low = -1 if search.offer_state else 0
        parts: dict[str, spaces.Space] = {"features": spaces.Box(low, 1, (len(search.features),), np.float32)}
        self._is_dict = graph is not None
        if function:
            search.reset([0] * search.lanes)
            first = self._call(search, 0)
            self._is_dict |= list(first) != ["features"]
            self._shapes = {name: part.shape for name, part in first.items()}
            parts = {name: spaces.Box(-np.inf, np.inf, shape, np.float32) for name, shape in self._shapes.items()}
        self.space = (
            spaces.Dict(parts | (graph.spaces(search) if graph else {})) if self._is_dict else parts["features"]
        )

    def help(self, search: Search) -> str:
        text = "Your own." if self._function else "A Box of features, the same for every network."
        if search.offer_state:
            text += " Every heuristic has drafted a move, its offer.\n`action_masks()` is false for an offer that "
            text += "changes nothing or that its cost alone rules out. That action is legal, and wasted."
        return text + '\nWith `graph=True` it is a Dict of those "features", and the network.'

    def __call__(self, search: Search) -> Observations:
        if self._function is None:
            parts = {"features": search.observations.copy()}
        else:
            each = [self._call(search, lane) for lane in range(search.lanes)]
            for shapes in ({name: part.shape for name, part in own.items()} for own in each):
                if shapes != self._shapes:
                    raise InputError(f"the observation function gave the shapes {shapes}, and at first {self._shapes}")
            parts = {name: np.array([own[name] for own in each]) for name in self._shapes}
        if self._graph:
            parts |= self._graph.observe(search)
        return parts if self._is_dict else parts["features"]

    def _call(self, search: Search, lane: int) -> dict[str, np.ndarray]:
        assert self._function is not None
        search.watch()
        with metered(partial(search.charge_next_step, lane=lane)):
            given = self._function(
                search.lane(lane), search.offers()[lane].astype(np.int64) if search.offer_state else None
            )
        named = given if isinstance(given, dict) else {"features": given}
        parts = {name: np.atleast_1d(np.asarray(part, np.float32)) for name, part in named.items()}
        if not all(np.isfinite(part).all() for part in parts.values()):
            raise InputError(f"the observation function must return finite numbers, not {given!r}")
        return parts
