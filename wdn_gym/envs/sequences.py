"""Episodes of WDN/Sequence-v0, in which an action is a sequence of heuristics, or asks for them all."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from wdn_gym.envs.episodes import SearchEpisodes
from wdn_gym.envs.sources import Distribution
from wdn_gym.errors import InputError, whole_number
from wdn_gym.problems.problem import Problem
from wdn_gym.search.choices import Assorted, Chain, Choice, Greedy, Hold, Mix
from wdn_gym.search.core import Search
from wdn_gym.search.state import MAX_CHAIN, Outcome

SIZES = 6  # 0 leaves the number of pipes to the heuristic.
BUDGET_DECADES = 9
MORE_FEATURES = ("budget", *(f"last_{outcome.name.lower()}" for outcome in Outcome))
_OUTCOMES = np.eye(len(Outcome), dtype=np.float32)


class Sequences:
    """An action is heuristic, size, heuristic, size and so on, for `length` places.

    With H heuristics, H in the first place tries them all, and H + 1 draws one. In a later place H ends the sequence.
    """

    def __init__(self, length: int) -> None:
        if whole_number("length", length, 1) > MAX_CHAIN:
            raise InputError(f"length can be at most {MAX_CHAIN}, not {length}")
        self.length = length

    def _counts(self, heuristics: int) -> np.ndarray:
        return np.array([heuristics + 2, SIZES, *[heuristics + 1, SIZES] * (self.length - 1)])

    def space(self, heuristics: int) -> spaces.Space:
        return spaces.MultiDiscrete(self._counts(heuristics))

    def choice(self, search: Search, actions: Any, repeat: int) -> Assorted:
        given = np.asarray(actions)
        count = len(search.heuristics)
        limits = self._counts(count)
        if given.shape != (search.lanes, len(limits)) or given.dtype.kind not in "iu":
            raise InputError(f"an action is {len(limits)} whole numbers, a heuristic and a size for each place")
        if given.min() < 0 or (given >= limits).any():
            raise InputError(f"the action is out of range: its entries must be from 0 to below {limits.tolist()}")
        heuristics = given[:, 0::2].astype(np.int64)
        first = heuristics[:, 0].copy()
        heuristics[heuristics >= count] = -1
        heuristics[first >= count, 0] = 0
        return Assorted(Chain(heuristics, given[:, 1::2]), greedy=first == count, uniform=first == count + 1)

    def action(self, choice: Choice, lanes: int, heuristics: int) -> np.ndarray:
        """The action that makes one step of a choice."""
        actions = np.zeros((lanes, self.length, 2), np.int64)
        actions[:, :, 0] = heuristics
        if isinstance(choice, np.ndarray | Hold):
            actions[:, 0, 0] = choice.heuristics if isinstance(choice, Hold) else choice
        elif isinstance(choice, Chain):
            used = choice.heuristics >= 0
            actions[:, : used.shape[1], 0] = np.where(used, choice.heuristics, heuristics)
            actions[:, : used.shape[1], 1] = np.where(used, choice.sizes, 0)
        elif isinstance(choice, Mix) and np.ptp(choice.weights) == 0:
            actions[:, 0, 0] = heuristics + 1
        elif not isinstance(choice, Greedy):
            raise InputError(f"no action stands for {choice!r}")
        return actions.reshape(lanes, -1)


class SequenceEpisodes(SearchEpisodes):
    _more_features = MORE_FEATURES
    steady_info = True

    def __init__(self, source: Problem | Distribution, lanes: int, *, length: int = 4, **options: Any) -> None:
        for name in options.keys() & {"repeat", "steps"}:
            raise InputError(f"WDN/Sequence-v0 has no {name!r}, as an action is one trial. WDN/Design-v0 has it")
        super().__init__(source, lanes, actions=Sequences(length), **options)

    def _features(self) -> np.ndarray:
        search = self.search
        features = np.empty((search.lanes, len(self.features)), np.float32)
        first = len(search.features)
        features[:, :first] = search.observations
        features[:, first] = min(math.log10(search.budget) / BUDGET_DECADES, 1)
        features[:, first + 1 :] = _OUTCOMES[search.outcome]
        return features
