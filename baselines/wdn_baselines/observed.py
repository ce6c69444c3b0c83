"""What a selector reads from its search, read back from observations, so that the selector can be a policy."""

import numpy as np

from wdn_gym.envs.playing import Draws, count_heuristics
from wdn_gym.step import features, offer_features
from wdn_gym.step.observe import entries_of
from wdn_gym.step.offers import RECENT_SURPRISE
from wdn_gym.step.state import Outcome

SHAPE = ("size", "loops", "sources")  # The features that tell one network from another.


class Observed:
    """It stands in for a `Search`. Without a `budget` it counts its steps, and misses those of a sized start."""

    problem = None

    def __init__(
        self, offers: bool, heuristics: tuple[str, ...], observations: np.ndarray, draws: Draws, budget: int | None
    ) -> None:
        version = features.VERSION_1 if offers else features.SEQUENCES
        self._shared = [name for name, *_ in entries_of(version, ())]
        each = len(offer_features.VERSION_1) if offers else len(version) - len(self._shared)
        count = count_heuristics(observations, len(self._shared), each)
        self.heuristics = heuristics if len(heuristics) == count else tuple(map(str, range(count)))
        self._offers = offers
        self._before = observations.copy()
        self.taken = np.zeros(len(observations), np.int64)  # The offers that were last chosen.
        self.lanes = len(observations)
        self.observations = observations.copy()
        self._draws = draws
        self._budget = budget
        self._shown = 0

    def show(self, observations: np.ndarray) -> None:
        self._before[:] = self.observations
        self.observations[:] = observations
        self._shown += 1

    def uniform(self, count: int) -> np.ndarray:
        return self._draws(self.lanes, count)

    @property
    def shapes(self) -> np.ndarray:
        return self.observations[:, [self._shared.index(name) for name in SHAPE]]

    @property
    def progress(self) -> np.ndarray:
        return self.observations[:, self._shared.index("progress")].astype(float)

    @property
    def evaluations(self) -> np.ndarray:
        return np.rint(self.progress * self._budget) if self._budget else np.full(self.lanes, self._shown)

    @property
    def outcome(self) -> np.ndarray:
        """Offers show it too, though not which trial was the best so far."""
        if not self._offers:
            return self.observations[:, -len(Outcome) :].argmax(axis=1)
        lanes = np.arange(self.lanes)
        before, after = (
            {
                name: each[lanes, self.taken].astype(float)
                for name, each in offer_features.by_feature(own, len(self.heuristics)).items()
            }
            for own in (self._before, self.observations)
        )
        unforeseen = before["surprise"] + (after["surprise"] - before["surprise"]) / RECENT_SURPRISE
        has_moved = self.observations[:, self._shared.index("stalls")] == 0
        is_better = has_moved & (before["change"] + unforeseen < 0)  # Squashing keeps the order of sizes.
        is_accepted = has_moved | (after["accepted"] > before["accepted"])
        return np.select([is_better, is_accepted], [Outcome.BETTER, Outcome.ACCEPTED], Outcome.REJECTED)

    def offer_features(self) -> dict[str, np.ndarray]:
        return offer_features.by_feature(self.observations, len(self.heuristics))

    @property
    def action_masks(self) -> np.ndarray:
        return self.offer_features()["allowed"] > 0
