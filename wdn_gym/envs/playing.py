"""For policies: reading back from observations what a selector would read from its search."""

from typing import Any

import numpy as np

from wdn_gym.envs.sequences import BUDGET_DECADES, MORE_FEATURES
from wdn_gym.errors import InputError, whole_number
from wdn_gym.search import features
from wdn_gym.search.offers import features as offer_features
from wdn_gym.search.state import Outcome

OFFERS = "wdn_gym:WDN/Design-v1"
SEQUENCES = "wdn_gym:WDN/Sequence-v0"
SHAPE = ("size", "loops", "sources")  # The features that tell one network from another.
_OF_HEURISTICS = [row.name for row in features.TABLE if row.scope == features.Scope.HEURISTIC]
_OF_SEARCH = [name for name in features.VERSION_0 if name not in _OF_HEURISTICS]


def batch_of(observation: Any) -> tuple[np.ndarray, bool]:
    """The features of an observation, or of a batch, as a row a lane; and whether there was just one."""
    flat = np.asarray(observation["features"] if isinstance(observation, dict) else observation)
    if flat.ndim not in (1, 2) or flat.dtype.kind != "f" or not flat.size:
        raise InputError(f"expected an observation or a batch of them, not {flat.dtype} in the shape {flat.shape}")
    return np.atleast_2d(flat), flat.ndim == 1


class Draws:
    """A policy's uniform random numbers. With no seed they are numpy's global ones, which its user can seed."""

    def __init__(self, seed: int | None) -> None:
        self._own = None if seed is None else np.random.default_rng(whole_number("seed", seed, 0))

    def __call__(self, *shape: int) -> np.ndarray:
        return (self._own or np.random).random(shape).clip(min=2.0**-53)


class Observed:
    """It stands in for the `Search` of a selector, and knows only the observations that it is shown."""

    problem = None

    def __init__(self, env_id: str, observations: np.ndarray, draws: Draws) -> None:
        self._first = features.VERSION_1 if env_id == OFFERS else _OF_SEARCH
        self._last = () if env_id == OFFERS else MORE_FEATURES
        each = len(offer_features.VERSION_1 if env_id == OFFERS else _OF_HEURISTICS)
        self.lanes, width = observations.shape
        count, left = divmod(width - len(self._first) - len(self._last), each)
        if left or count < 1:
            raise InputError(
                f"{width} features are no observation of {env_id}. "
                "Make the environment with the policy's env_id and env_kwargs"
            )
        self.heuristics = range(count)
        self.observations = observations.copy()
        self._draws = draws

    def show(self, observations: np.ndarray) -> None:
        self.observations[:] = observations

    def uniform(self, count: int) -> np.ndarray:
        return self._draws(self.lanes, count)

    def feature(self, name: str) -> np.ndarray:
        place = self._last.index(name) - len(self._last) if name in self._last else self._first.index(name)
        return self.observations[:, place]

    def kinds(self) -> np.ndarray:
        """A number for each lane, which is the same for those with one budget and one network."""
        constants = np.column_stack([self.feature(name) for name in (*SHAPE, *self._last[:1])])
        return np.unique(constants, axis=0, return_inverse=True)[1].ravel()

    @property
    def budget(self) -> int:
        """It is exact up to about a million, which is as fine as a float32 is."""
        return round(10 ** (BUDGET_DECADES * float(self.feature("budget")[0])))

    @property
    def evaluations(self) -> np.ndarray:
        return np.rint(self.feature("progress").astype(float) * self.budget).astype(np.int64)

    @property
    def outcome(self) -> np.ndarray:
        return self.observations[:, -len(Outcome) :].argmax(axis=1)

    def offer_features(self) -> dict[str, np.ndarray]:
        first = len(self._first)
        each = len(offer_features.VERSION_1)
        return {name: self.observations[:, first + k :: each] for k, name in enumerate(offer_features.VERSION_1)}

    @property
    def action_masks(self) -> np.ndarray:
        first = len(self._first) + offer_features.VERSION_1.index("allowed")
        return self.observations[:, first :: len(offer_features.VERSION_1)] > 0
