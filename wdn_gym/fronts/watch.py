"""An evolution as an agent sees it: a generation for an action, and features of the population in [0, 1]."""

import math
from collections.abc import Sequence

import numpy as np

from wdn_gym.fronts.evolution import Evolution
from wdn_gym.fronts.population import ranks

_POPULATION = (
    *("progress", "hypervolume", "gaining", "stagnation", "feasible", "least_violation", "first_front", "fronts"),
    *("distinct", "diversity", "spread", "archive", "size", "options"),
)
_EACH = ("survived", "archived", "idle")


def feature_names(heuristics: Sequence[str]) -> tuple[str, ...]:
    return (*_POPULATION, *(f"{name}.{feature}" for name in heuristics for feature in _EACH))


class Watched:
    """It makes the first population."""

    def __init__(self, run: Evolution) -> None:
        run.populate()
        self.run, self.hypervolume, self._gaining, self._gained_at = run, run.hypervolume(), 0.0, 0
        self._records = np.zeros((len(run.heuristics), len(_EACH)))

    def step(self, heuristic: int, generations: int) -> float:
        """Returns the gain in hypervolume."""
        run, before = self.run, self.hypervolume
        for _ in range(generations):
            if not run.done:
                parents = len(run.parents)
                survived = (run.admit(run.evaluate(run.breed(heuristic))) >= parents).mean()
                record = self._records[heuristic]
                record[:2] += 0.3 * (np.sqrt([survived, run.archived / run.size]) - record[:2])
                record[2], self._gained_at = run.evaluations, run.evaluations if run.archived else self._gained_at
        self.hypervolume = run.hypervolume()
        self._gaining += 0.3 * (self.hypervolume - before - self._gaining)
        return self.hypervolume - before

    def observe(self) -> np.ndarray:
        run, parents, options = self.run, self.run.parents, self.run.problem.n_options
        rank, front = ranks(run.fitness(parents)), run.scaled(run.archive.values)
        features = (
            run.evaluations / run.budget,
            self.hypervolume,
            1 + math.log10(max(self._gaining, 1e-7)) / 7,
            math.sqrt((run.evaluations - self._gained_at) / run.budget),
            (parents.violation == 0).mean(),
            math.log10(1 + 1000 * parents.violation.min()) / 7,
            (rank == 0).mean(),
            rank.max() / len(parents),
            len(np.unique(parents.values[:, 0])) / len(parents),
            2 * (parents.designs.std(axis=0) / options).mean(),
            np.ptp(front, axis=0).mean() if len(front) else 0,
            math.log10(1 + len(front)) / 4,
            math.log10(len(options)) / 4,
            math.log2(options.mean()) / 5,
        )
        records = self._records.copy()
        records[:, 2] = np.sqrt((run.evaluations - records[:, 2]) / run.budget)
        return np.concatenate([features, records.ravel()]).clip(0, 1).astype(np.float32)
