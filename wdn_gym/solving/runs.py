"""Running a method, a lane a seed."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wdn_gym.hydraulics.engine import Engine
from wdn_gym.problem.meter import count_evaluations, metered
from wdn_gym.problem.problem import Evaluation, Problem, evaluation
from wdn_gym.search.core import Search
from wdn_gym.search.look_ahead import LookAhead, can_look_ahead
from wdn_gym.solving.clock import Clock, Watcher
from wdn_gym.solving.method import Method
from wdn_gym.solving.parts import Parts, parts_of
from wdn_gym.solving.restarts import Restarts
from wdn_gym.solving.verify import candidates_of, first_feasible
from wdn_gym.step.acceptance import Anneal


@dataclass(frozen=True)
class Trace:
    """How a run went. Phases are equal parts of the budget."""

    curve: list[float | None]  # The best feasible cost at each of `state.SHARES` of the budget.
    heuristics: list[str]  # Each name once, however many offers it makes.
    usage: list[list[int]]  # [phase, heuristic]
    controls: list[list[float]]  # [phase, (temperature, penalty weight)]
    objective: tuple[float, float]  # The first, and the lowest.
    anneals: bool = False
    solves: int = 0
    forecasts: int | None = None  # Of offers. Before 2.0, neither they nor the parts were recorded.
    parts: Parts | None = None


@dataclass(frozen=True)
class Run:
    """One run's best design. `seconds` is its share of the time that it and the lanes beside it took."""

    problem: str
    method: str
    seed: int
    evaluations: int
    cost: float
    violation: float
    feasible: bool
    evaluations_to_best: int
    seconds: float
    design: list[int] = field(repr=False)
    resilience: float
    trace: Trace = field(repr=False, compare=False)


def trace_of(search: Search, lane: int, first: float = np.nan) -> Trace:
    """`first` is the objective that the lane began with."""
    logs = search.state.logs
    best = search.point("best", lane)
    curve = logs.curve[lane].copy()
    curve[search.live.statistics.marks[lane] :] = best.cost if best.feasible else np.inf
    names = list(dict.fromkeys(search.heuristics))
    return Trace(
        curve=[round(cost, 2) if cost < np.inf else None for cost in curve.tolist()],
        heuristics=names,
        usage=(logs.usage[lane] @ (np.array(search.heuristics)[:, None] == names)).tolist(),
        controls=[list(pair) for pair in logs.controls[lane].tolist()],
        objective=(first, float(search.objective("leader")[lane])),
        anneals=isinstance(search.rule, Anneal),
        solves=int(search.solves[lane]),
        forecasts=int(search.live.statistics.forecasts[lane]),
    )


def costs_least(problem: Problem, cost: Any, violation: Any) -> Any:
    """Whether a design is feasible with nothing bought, so that there is no need to search."""
    return (violation == 0) & (cost <= problem.fixed_cost * (1 + 1e-9))


class Runner:
    """A method on some seeds. Making one solves the first designs, and so compiles what is needed."""

    def __init__(self, problem: Problem, method: Method, seeds: Sequence[int], **options: Any) -> None:
        """`options` go to `Search`."""
        self.method = method
        self.seeds = seeds
        self.search = Search(problem, len(seeds), **method.parts(), **options)
        self.seconds = 0.0
        self._ahead = LookAhead(self.search) if method.ahead and can_look_ahead(self.search) else None
        self._restarts = Restarts(self.search, method.restart_after)
        self._start = self.search.begin(seeds)
        self._first = self.search.objective().copy()

    def run(self, seconds: float | None = None, watcher: Watcher | None = None) -> Search:
        began = time.perf_counter()
        problem = self.search.problem
        if not (problem.is_own and costs_least(problem, *self.search.scores()).all()):
            is_sliced = seconds is not None or not self._ahead  # Looking ahead, a course depends on where steps end.
            with metered(self.search.charge):
                self._spend(Clock(self.search, seconds, watcher), is_sliced)
        count_evaluations(int(self.search.evaluations.sum()))  # This run may itself be part of another's heuristic.
        self.seconds = time.perf_counter() - began
        return self.search

    def _spend(self, clock: Clock, is_sliced: bool) -> None:
        """The one loop that every method runs in."""
        step = (self._ahead or self.search).step
        start = self._start
        self._restarts.plan()
        while True:
            for _ in start:
                if clock.finished():
                    return
                self._restarts.plan()
            choices = self.method.selector(self.search)
            for choice in (piece for whole in choices for piece in clock.slices(whole)) if is_sliced else choices:
                if choice is not None:
                    step(choice)
                if clock.finished():
                    return
                if self._restarts.plan():
                    break
            else:
                return
            start = self._restarts.restart()

    def result(self, lane: int, label: str, verified: Evaluation) -> Run:
        trace = trace_of(self.search, lane, float(self._first[lane]))
        return Run(
            problem=self.search.problem.name,
            method=label,
            seed=int(self.seeds[lane]),
            evaluations=int(self.search.evaluations[lane]),
            cost=round(verified.cost, 6),
            violation=verified.violation,
            feasible=verified.feasible,
            evaluations_to_best=int(self.search.live.progress.best_at[lane]),
            seconds=self.seconds / len(self.seeds),
            design=verified.design.tolist(),
            resilience=verified.resilience,
            trace=replace(trace, parts=parts_of(self.method, self.search)),
        )


def run_seeds(
    problem: Problem,
    method: Method,
    label: str,
    seeds: Sequence[int],
    *,
    seconds: float | None = None,
    watcher: Watcher | None = None,
    **options: Any,
) -> list[Run]:
    """A run for each seed, scored by EPANET. `options` go to `Search`."""
    if method.one_lane and len(seeds) > 1:
        options |= {"seconds": seconds and seconds / len(seeds), "watcher": watcher}
        return [run for seed in seeds for run in run_seeds(problem, method, label, [seed], **options)]
    runner = Runner(problem, method, seeds, **options)
    search = runner.run(seconds, watcher)
    epanet = Engine(problem, "epanet")  # Its own, so that searches in other threads need not wait for it.
    results = (
        first_feasible(evaluation(epanet, design) for design in candidates_of(search, lane))
        for lane in range(len(seeds))
    )
    return [runner.result(lane, label, result) for lane, result in enumerate(results)]
