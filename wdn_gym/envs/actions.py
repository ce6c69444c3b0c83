"""What an action means. An environment and a trained agent turn actions into choices through the same code."""

from typing import Any, Protocol

import numpy as np
from gymnasium import spaces

from wdn_gym.errors import InputError
from wdn_gym.search import tuned
from wdn_gym.search.choices import Choice, Hold, Mix
from wdn_gym.search.core import Search

_LEVELS = np.array([-0.5, 0.0, 0.5])  # Lower, unchanged and higher, as entries of a continuous action.


class Actions(Protocol):
    def space(self, heuristics: int) -> spaces.Space: ...

    def choice(self, search: Search, actions: Any, repeat: int) -> Choice: ...


class Selection:
    """The action is the heuristic to apply."""

    def space(self, heuristics: int) -> spaces.Space:
        return spaces.Discrete(heuristics)

    def choice(self, search: Search, actions: Any, repeat: int) -> Hold:
        return Hold(actions, repeat)


class Control:
    """The action, in [-1, 1], departs from the tuned annealer, which an action of zeros plays exactly.

    It has an entry a for each heuristic, whose weight is multiplied by e^2.5a, and then three more. The first
    sets the temperature to e^2a times the schedule's. The second multiplies the penalty weight by e^a. The
    third sets the odds of being infeasible, at which the weight then settles, to e^2a times the usual.
    """

    def space(self, heuristics: int) -> spaces.Space:
        return spaces.Box(-1, 1, (heuristics + 3,), np.float32)

    def choice(self, search: Search, actions: Any, repeat: int) -> Mix:
        given = np.asarray(actions)
        shape = (search.lanes, len(search.heuristics) + 3)
        if given.shape != shape or given.dtype.kind not in "fiu":
            raise InputError(f"an action is {shape[1]} numbers, but this has the shape {given.shape[1:]}")
        if not (np.abs(given) <= 1 + 1e-6).all():
            raise InputError("the action is out of range: every entry must be from -1 to 1")
        factors = np.exp(given.astype(float) * np.array([2.5] * len(search.heuristics) + [2, 1, 2]))
        temperature_factor, weight_factor, infeasible_odds = factors[:, -3:].T
        search.steer(temperature_factor, weight_factor, infeasible_odds)
        return Mix(tuned.mix_for(search.heuristics) * factors[:, :-3], repeat)


class DiscreteControl(Control):
    """Action 9·f + 3·t + p favours heuristic f − 1 (none for 0), with temperature t and penalty p.

    Each of t and p is 0 for lower, 1 for the tuned annealer's and 2 for higher, so action 4 plays that annealer.
    """

    def space(self, heuristics: int) -> spaces.Space:
        return spaces.Discrete(9 * (heuristics + 1))

    def choice(self, search: Search, actions: Any, repeat: int) -> Mix:
        given = np.asarray(actions)
        count = len(search.heuristics)
        if given.dtype.kind not in "iu" or given.ndim != 1 or given.min() < 0 or given.max() >= 9 * (count + 1):
            raise InputError(f"action {actions} is out of range: the actions are 0 to {9 * (count + 1) - 1}")
        favourite, temperature, penalty = np.unravel_index(given, (count + 1, 3, 3))
        weights = 0.8 * np.eye(count + 1)[favourite, 1:]
        departures = np.column_stack([weights, _LEVELS[temperature], _LEVELS[penalty], -_LEVELS[penalty]])
        return super().choice(search, departures, repeat)
