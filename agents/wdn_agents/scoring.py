"""How a method does on seeds that training never plays. docs/training.md explains each figure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wdn_gym.envs import drawing
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.problem.problem import Problem
from wdn_gym.search.view import Lane, Point
from wdn_gym.solving.method import FrontMethod, Method
from wdn_gym.solving.runs import Runner, trace_of
from wdn_gym.study.headline import gap_percent, primal_integral

FIRST_SEED = 2**40


@dataclass(frozen=True)
class Trial:
    """Some runs of a method on a problem. `costs` has the best of each, or infinity where none was feasible."""

    problem: Problem
    budget: int
    costs: np.ndarray
    best_design: np.ndarray
    figures: dict[str, float]
    usage: np.ndarray
    curves: np.ndarray | None = None

    @property
    def lowest_cost(self) -> float:
        return float(self.costs.min())

    def gaps(self, reference: float) -> dict[str, float]:
        """The protocol's measures, under the names that a study gives them."""
        over_the_run = (
            {} if self.curves is None else {"primal_integral": primal_integral(self.curves, reference).mean()}
        )
        return {"gap_percent": gap_percent(self.costs, reference).mean(), **over_the_run}

    def picture(self) -> np.ndarray:
        result = self.problem.evaluate(self.best_design)
        point = Point(self.best_design, result.cost, result.violation, result.cost)
        return drawing.picture(Lane(self.problem, point, point, self.budget, self.budget, lambda: result.solution))


def _search(method: Method, problem: Problem, runs: int, **options: Any) -> Trial:
    search = Runner(problem, method, range(FIRST_SEED, FIRST_SEED + runs), **options).run()
    costs, violations = search.scores()
    figures = {"best_cost": costs.mean(), "feasible": (violations == 0).mean()}
    figures["evaluations_to_best"] = search.live.progress.best_at.mean()
    figures["score"] = -np.log(search.best_value).mean() - 1e-3 * figures["evaluations_to_best"] / search.budget
    traces = [trace_of(search, lane) for lane in range(runs)]
    usage = np.sum([trace.usage for trace in traces], axis=(0, 1))
    curves = np.array([trace.curve for trace in traces], float)
    best = search.designs()[search.best_value.argmin()]
    return Trial(problem, search.budget, np.where(violations == 0, costs, np.inf), best, figures, usage, curves)


def _fronts(method: FrontMethod, problem: Problem, runs: int, **options: Any) -> Trial:
    run = Evolution(problem, **method.parts(), **options)
    cheapest = []
    feasible = []
    volumes = []
    usage = []
    for seed in range(FIRST_SEED, FIRST_SEED + max(runs // 16, 1)):
        run.reset(seed)
        next(None for _ in method.evolve(run) if run.done)
        cheapest.append(run.cheapest())
        feasible.append(len(run.archive.values) > 0)
        volumes.append(run.hypervolume())
        usage.append(run.usage.sum(axis=0))
    costs = np.array([cost for _, cost in cheapest])
    columns = {"best_cost": costs, "feasible": feasible, "hypervolume": volumes, "score": volumes}
    figures = {name: float(np.mean(np.array(values))) for name, values in columns.items()}
    costs = np.where(feasible, costs, np.inf)
    return Trial(problem, run.budget, costs, cheapest[costs.argmin()][0], figures, np.sum(usage, axis=0))


def play(method: Method | FrontMethod, problem: Problem, runs: int, **options: Any) -> Trial:
    if isinstance(method, Method):
        return _search(method, problem, runs, **options)
    return _fronts(method, problem, runs, **options)


def figures_of(trials: Sequence[Trial], references: Sequence[float]) -> dict[str, float]:
    """By their TensorBoard names. There is a trial, and a cost that its gap is over, for each problem."""
    each = [t.figures | t.gaps(cost) for t, cost in zip(trials, references, strict=True)]
    figures: dict[str, Any] = {f"eval/{name}": np.mean([own[name] for own in each]) for name in each[0]}
    if len(trials) > 1:
        for name in ("best_cost", "gap_percent"):
            figures |= {f"eval_{name}/{t.problem.name}": own[name] for t, own in zip(trials, each, strict=True)}
    return {name: float(value) for name, value in figures.items()}
