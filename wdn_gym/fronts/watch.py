"""An evolution as an agent sees it: a generation for an action, and features of the population in [0, 1]."""

import math
from collections.abc import Sequence

import numpy as np

from wdn_gym.fronts.evolution import Evolution
from wdn_gym.fronts.population import ranks

# The features of WDN/Pareto-v0, which never change.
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
        self._records = np.zeros((len(run.heuristics), 3))  # Survived, archived, and last used.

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
        features = {
            "progress": run.evaluations / run.budget,
            "hypervolume": self.hypervolume,
            "gaining": 1 + math.log10(max(self._gaining, 1e-7)) / 7,
            "stagnation": math.sqrt((run.evaluations - self._gained_at) / run.budget),
            "feasible": (parents.violation == 0).mean(),
            "least_violation": math.log10(1 + 1000 * parents.violation.min()) / 7,
            "first_front": (rank == 0).mean(),
            "fronts": rank.max() / len(parents),
            "distinct": len(np.unique(parents.values[:, 0])) / len(parents),
            "diversity": 2 * (parents.designs.std(axis=0) / options).mean(),
            "spread": np.ptp(front, axis=0).mean() if len(front) else 0,
            "archive": math.log10(1 + len(front)) / 4,
            "size": math.log10(len(options)) / 4,
            "options": math.log2(options.mean()) / 5,
        }
        survived, archived, used_at = self._records.T
        each = {"survived": survived, "archived": archived, "idle": np.sqrt((run.evaluations - used_at) / run.budget)}
        of_population = [features[name] for name in _POPULATION]
        of_heuristics = np.column_stack([each[name] for name in _EACH]).ravel()
        return np.concatenate([of_population, of_heuristics]).clip(0, 1).astype(np.float32)
