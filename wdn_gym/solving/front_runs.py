"""Running a method for several objectives: a run a seed, and every point of its front scored by EPANET."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wdn_gym.fronts import objectives as goals
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.fronts.measures import nondominated
from wdn_gym.problem.problem import Problem
from wdn_gym.solving.clock import Watcher
from wdn_gym.solving.method import FrontMethod

MARKS, SKETCH = 10, 100  # A run keeps so many sketches of its archive, of at most so many points.
CALM_GENERATIONS, CALM_CHANGE = 200, 0.0005  # Raad et al.'s test of convergence.


@dataclass(frozen=True)
class FrontTrace:
    """How a run went."""

    heuristics: list[str]
    usage: list[list[int]]  # [phase, heuristic]
    sketches: list[list[list[float]]]  # Of the archive, as the run goes on.
    weights: list[list[list[float]]]  # What its selector had learned, likewise.


@dataclass(frozen=True)
class Front:
    """Designs that EPANET finds feasible, none dominating another. `points` has their objectives, a row each."""

    problem: str
    method: str
    seed: int
    evaluations: int
    seconds: float
    objectives: list[str]
    points: list[list[float]] = field(repr=False)
    designs: list[list[int]] = field(repr=False)
    trace: FrontTrace = field(repr=False, compare=False)


def front_budget(problem: Problem) -> int:
    """The budgets of Wang et al. (2015), whose classes of size are those of the least-cost budgets."""
    return {20_000: 600_000, 50_000: 1_000_000, 100_000: 2_000_000}.get(problem.budget, 10 * problem.budget)


def certified(run: Evolution) -> tuple[np.ndarray, np.ndarray]:
    """The archive's points and designs by EPANET's figures, rounded as they are written."""
    designs = run.archived_designs()
    scores = run.problem.evaluate_many(designs, "epanet")
    points = np.column_stack([scores[name].round(6 if name == "cost" else 9) for name in run.objectives])
    feasible = scores["violation"] == 0
    return _front_of(points[feasible], designs[feasible], run.objectives)


def _front_of(points: np.ndarray, designs: np.ndarray, objectives: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    kept = np.arange(len(points))[nondominated(points * goals.signs(objectives))]
    kept = kept[points[kept, 0].argsort(kind="stable")]
    return points[kept], designs[kept]


def joined(front: Front, other: Front) -> Front:
    """A run with the points, the evaluations and the time of another as well."""
    points = np.reshape(front.points + other.points, (-1, len(front.objectives)))
    points, designs = _front_of(points, np.array(front.designs + other.designs), front.objectives)
    evaluations, seconds = front.evaluations + other.evaluations, front.seconds + other.seconds
    return replace(front, points=points.tolist(), designs=designs.tolist(), evaluations=evaluations, seconds=seconds)


def _evolve(run: Evolution, method: FrontMethod, seconds: float, converge: bool, watcher: Watcher | None) -> FrontTrace:
    began, volumes = time.perf_counter(), deque[float](maxlen=CALM_GENERATIONS + 1)
    sketches: list = []
    weights: list = []
    for _ in method.evolve(run):
        share = max(run.evaluations / run.budget, (time.perf_counter() - began) / seconds)
        while len(sketches) < min(int(share * MARKS), MARKS):
            count = len(run.archive.values)
            sketches.append(run.archive.values[np.linspace(0, count - 1, min(count, SKETCH), dtype=int)].tolist())
        while run.weights is not None and len(weights) < min(int(share * 5 * MARKS), 5 * MARKS):
            weights.append(run.weights.round(4).tolist())
        if converge:
            volumes.append(run.hypervolume())
        calm = len(volumes) == volumes.maxlen and volumes[-1] < volumes[0] * (1 + CALM_CHANGE)
        if share >= 1 or calm or (watcher and watcher(share)):
            break
    return FrontTrace(list(run.heuristics), run.usage.tolist(), sketches, weights)


def run_fronts(
    problem: Problem,
    method: FrontMethod,
    label: str,
    seeds: Sequence[int],
    *,
    objectives: Sequence[str] = goals.DEFAULT,
    seconds: float = np.inf,
    converge: bool = False,
    watcher: Watcher | None = None,
    **options: Any,
) -> list[Front]:
    """A run ends with its budget, after `seconds`, or with `converge` when its hypervolume stops rising."""
    run, fronts = Evolution(problem, objectives, **method.parts(), **options), []
    run.engine.worker()
    for seed in seeds:
        run.reset(seed)
        began = time.perf_counter()
        trace = _evolve(run, method, seconds, converge, watcher)
        took, (points, designs) = time.perf_counter() - began, certified(run)
        head = problem.name, label, int(seed), run.evaluations, took, list(run.objectives)
        fronts.append(Front(*head, points.tolist(), designs.tolist(), trace))
    return fronts
