"""Episodes of an evolution towards a front, a lane each."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from wdn_gym.envs import drawing
from wdn_gym.envs.episodes import draw_seeds, pace, refuse_unknown
from wdn_gym.envs.sources import Distribution, sample_of
from wdn_gym.errors import InputError, given_budget
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.fronts.objectives import signs
from wdn_gym.fronts.watch import Watched, feature_names
from wdn_gym.problems.problem import Problem


def generations_for(run: Evolution, repeat: int, steps: int | None) -> int:
    return max(math.ceil((run.budget - run.size) / run.size / steps), 1) if steps else repeat


class FrontEpisodes:
    """`options` go to `Evolution`."""

    steady_info: ClassVar[bool] = False
    uneven: ClassVar[tuple[str, ...]] = ("front", "front_designs")

    def __init__(
        self,
        source: Problem | Distribution,
        lanes: int,
        *,
        repeat: int | None = None,
        steps: int | None = None,
        engine: str = "auto",
        budget: int | None = None,
        evaluations: int | None = None,
        **options: Any,
    ) -> None:
        refuse_unknown(options, FrontEpisodes, Evolution)
        self._source = source
        self.pace = pace(repeat, steps)
        self.options: dict[str, Any] = options | {"engine": engine, "budget": given_budget(budget, evaluations)}
        self._runs = self._new(sample_of(source), lanes)
        self._lanes: dict[int, Watched] = {}
        self.heuristics = self._runs[0].heuristics
        self.features = feature_names(self.heuristics)
        self.action_space: spaces.Space = spaces.Discrete(len(self.heuristics))
        self.observation_space: spaces.Space = spaces.Box(0, 1, (len(self.features),), np.float32)

    def _new(self, problem: Problem, lanes: int) -> list[Evolution]:
        runs = [Evolution(problem, **self.options) for _ in range(lanes)]
        if runs[0].budget <= runs[0].size:
            raise InputError(f"a budget of {runs[0].budget} leaves nothing after a first population of {runs[0].size}")
        return runs

    @property
    def problem(self) -> Problem:
        return self._runs[0].problem

    def reset(self, generators: Sequence[np.random.Generator | None], design: Any = None) -> None:
        if design is not None:
            raise InputError("a population cannot start from one design")
        if not isinstance(self._source, Problem) and all(generators):
            self._runs = self._new(self._source(generators[0]), len(generators))  # type: ignore[arg-type]
        for lane, seed in enumerate(draw_seeds(generators)):
            if seed is not None:
                self._runs[lane].reset(seed)
                self._lanes[lane] = Watched(self._runs[lane])

    def step(self, actions: Any) -> np.ndarray:
        given = np.asarray(actions)
        count = len(self.heuristics)
        if given.dtype.kind not in "iu" or given.ndim != 1 or given.min() < 0 or given.max() >= count:
            raise InputError(f"action {actions} is out of range: the heuristics are 0 to {count - 1}")
        generations = generations_for(self._runs[0], *self.pace)
        return np.array([lane.step(given[index], generations) for index, lane in self._lanes.items()])

    def observations(self) -> np.ndarray:
        return np.array([lane.observe() for lane in self._lanes.values()])

    def done(self) -> np.ndarray:
        return np.array([run.done for run in self._runs])

    def info(self) -> dict[str, np.ndarray]:
        cheapest = [self._cheapest(run) for run in self._runs]
        return {
            "evaluations": np.array([run.evaluations for run in self._runs]),
            "hypervolume": np.array([lane.hypervolume for lane in self._lanes.values()]),
            "points": np.array([len(run.archive.values) for run in self._runs]),
            "best_cost": np.array([run.engine.costs(design) for run, design in zip(self._runs, cheapest, strict=True)]),
            "best_feasible": np.array([len(run.archive.values) > 0 for run in self._runs]),
        }

    @staticmethod
    def _cheapest(run: Evolution) -> np.ndarray:
        """The archive's best in cost, or else in the first objective; if it is empty, the least infeasible parent."""
        if not len(run.archive.values):
            return run.parents.designs[run.parents.violation.argmin()]
        column = run.objectives.index("cost") if "cost" in run.objectives else 0
        return run.archive.designs[run.archive.values[:, column].argmin()].astype(np.int64)

    def result(self, lane: int) -> dict[str, np.ndarray]:
        run = self._runs[lane]
        front = run.archive.values * signs(run.objectives)
        return {"best_design": self._cheapest(run), "front": front, "front_designs": run.archived_designs()}

    def render(self, lane: int, mode: str) -> Any:
        run = self._runs[lane]
        headline = f"{run.problem.name}  {run.evaluations:,} of {run.budget:,} evaluations\n"
        headline += f"{len(run.archive.values)} points, hypervolume {self._lanes[lane].hypervolume:.4f}\n"
        if mode == "ansi":
            return headline
        axes = drawing.blank_axes()
        axes.plot(*(run.archive.values * signs(run.objectives)).T[:2], ".")
        axes.set(xlabel=run.objectives[0], ylabel=run.objectives[1])
        axes.set_title(headline.strip(), fontsize=10, parse_math=False)
        return drawing.pixels(axes)

    def close(self) -> None:
        for run in self._runs:
            run.engine.close()
