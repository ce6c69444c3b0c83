"""The feasible designs of a run that no other dominates."""

import numpy as np

from wdn_gym.fronts.measures import crowding, nondominated

MOST_POINTS = 10_000  # Beyond this, the most crowded tenth is dropped.


class Archive:
    """`designs` holds an array for each row of `values`. Both are sorted by the first objective."""

    def __init__(self, objectives: int) -> None:
        self.values, self.designs = np.empty((0, objectives)), np.empty(0, object)

    def might_take(self, values: np.ndarray) -> np.ndarray:
        """A quick test, exact for two objectives."""
        if not len(self.values):
            return np.ones(len(values), bool)
        before = self.values[np.searchsorted(self.values[:, 0], values[:, 0], "right") - 1]
        return np.logical_or.reduce(values < before, axis=1)

    def add(self, designs: np.ndarray, values: np.ndarray) -> int:
        """Returns how many it took."""
        hopeful, known = np.flatnonzero(self.might_take(values)), len(self.values)
        if not len(hopeful):
            return 0
        pooled = np.concatenate([self.values, values[hopeful]])
        kept = np.flatnonzero(nondominated(pooled))
        if len(kept) > MOST_POINTS:
            kept = kept[np.argsort(-crowding(pooled[kept]), kind="stable")[: MOST_POINTS * 9 // 10]]
        kept = kept[pooled[kept, 0].argsort(kind="stable")]
        rows = np.concatenate([self.designs, np.empty(len(hopeful), object)])
        for index in kept[kept >= known]:
            rows[index] = designs[hopeful[index - known]].astype(np.int16)
        self.values, self.designs = pooled[kept], rows[kept]
        return int((kept >= known).sum())
