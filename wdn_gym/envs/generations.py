"""Episodes of an evolution towards a front, a lane each."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from wdn_gym.envs import drawing
from wdn_gym.envs.actions import checked_actions
from wdn_gym.envs.episodes import Pace, draw_seeds
from wdn_gym.envs.keywords import refuse_unknown
from wdn_gym.envs.sources import Distribution, sample_of
from wdn_gym.errors import InputError
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.fronts.objectives import signs
from wdn_gym.fronts.watch import Watched, feature_names
from wdn_gym.problem.problem import Problem


class Generations:
    """As `Episodes`. `options` go to `Evolution`."""

    has_masks = False

    def __init__(
        self,
        source: Problem | Distribution,
        lanes: int,
        *,
        action: str,
        repeat: int | None = None,
        steps: int | None = None,
        **options: Any,
    ) -> None:
        refuse_unknown(options, Generations, Evolution)
        self._source = source
        self._pace = Pace(repeat, steps)
        self.options = options
        self._runs = self._new(sample_of(source), lanes)
        self._lanes: dict[int, Watched] = {}
        self.heuristics = self._runs[0].heuristics
        self.features = feature_names(self.heuristics)
        self.action_space: spaces.Space = spaces.Discrete(len(self.heuristics))
        self.observation_space: spaces.Space = spaces.Box(0, 1, (len(self.features),), np.float32)

    def help(self) -> dict[str, str | None]:
        return {
            "Actions": "Discrete: the heuristic that breeds the next `repeat` generations of a population.",
            "Observations": "A Box in [0, 1]: the population, and then each heuristic's record.",
            "Reward": "The gain in the hypervolume of all the feasible designs found so far.",
        }

    def of(self, run: Evolution) -> Self:
        """The same episodes, begun in an evolution of the caller's."""
        other = copy.copy(self)
        other._runs = [run]
        other._lanes = {0: Watched(run)}
        return other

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
        given = checked_actions(self.action_space, actions, len(self._runs))
        run = self._runs[0]
        generations = self._pace.of((run.budget - run.size) / run.size)
        return np.array([lane.step(given[index], generations) for index, lane in self._lanes.items()])

    def observations(self) -> np.ndarray:
        return np.array([lane.observe() for lane in self._lanes.values()])

    def action_masks(self) -> np.ndarray:
        raise InputError("a population has no offers, and so no masks")

    def done(self) -> np.ndarray:
        return np.array([run.done for run in self._runs])

    def info(self) -> dict[str, np.ndarray]:
        cheapest, costs = zip(*(run.cheapest() for run in self._runs), strict=True)
        designs = {"best_design": np.array(cheapest)} if isinstance(self._source, Problem) else {}
        return designs | {
            "evaluations": np.array([run.evaluations for run in self._runs]),
            "hypervolume": np.array([lane.hypervolume for lane in self._lanes.values()]),
            "points": np.array([len(run.archive.values) for run in self._runs]),
            "best_cost": np.array(costs),
            "best_feasible": np.array([len(run.archive.values) > 0 for run in self._runs]),
        }

    def result(self, lane: int) -> dict[str, np.ndarray]:
        run = self._runs[lane]
        front = run.archive.values * signs(run.objectives)
        return {"best_design": run.cheapest()[0], "front": front, "front_designs": run.archived_designs()}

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
