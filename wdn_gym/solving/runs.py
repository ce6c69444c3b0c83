"""Running a method: a lane a seed, and every result scored by EPANET."""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from wdn_gym.errors import whole_number
from wdn_gym.hydraulics.engine import Engine
from wdn_gym.problems.problem import Problem, evaluations
from wdn_gym.search import tuned
from wdn_gym.search.acceptance import Anneal
from wdn_gym.search.choices import Choice, Hold, Mix, Scored
from wdn_gym.search.core import Search
from wdn_gym.search.offers.core import OfferSearch
from wdn_gym.solving.method import Method

_PULSE = 0.1  # Seconds between looks at the clock, the progress bar and Ctrl-C.
# How many times as hot as the first leg the later ones begin, in turn. Where few pipes are laid, or two routes
# differ by whole mains, only a hot leg can cross from one to the other.
_HEATS = (16.0, 4.0, 1.0)
Row = dict[str, Any]  # A `Run` or a `Front`, as a study stores it.
Watcher = Callable[[float], bool | None]  # Told the share done. It returns True to stop the run early.


@runtime_checkable
class ShowsCost(Protocol):
    """A watcher that is also told the best feasible cost."""

    def show_cost(self, cost: float) -> None: ...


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
    trace: dict[str, Any] = field(repr=False, compare=False)


class _Pace:
    """Cuts long choices into slices, which changes no result, and moves the budget to meet a deadline."""

    def __init__(self, search: Search, seconds: float | None, watcher: Watcher | None) -> None:
        self.search, self.seconds, self.watcher, self.most = search, seconds, watcher, search.budget
        self.began = self.looked = time.perf_counter()
        self.spent, self.slice, self.rate, self.stopped = 1, 4, 0.0, False
        self.pulse = _PULSE if seconds is None else min(_PULSE, seconds / 50)
        if seconds is not None:
            search.set_budget(min(self.most, int(1000 * seconds) + 100))

    def slices(self, choice: Choice) -> Iterator[Choice]:
        must_stay_whole = self.search.looks_ahead and self.seconds is None  # Its course depends on where steps end.
        if not isinstance(choice, Hold | Mix | Scored) or choice.repeat == 1 or must_stay_whole:
            yield choice
            return
        left = choice.repeat
        while left > 0:
            began, size = time.perf_counter(), min(left, self.slice)
            yield replace(choice, repeat=size)
            self.slice = max(min(int(size * self.pulse / (time.perf_counter() - began)), 4 * self.slice), 1)
            left -= size

    def finished(self) -> bool:
        now, search = time.perf_counter(), self.search
        if now - self.looked >= self.pulse / 2 or (self.seconds is not None and search.done.all()):
            spent = int(search.evaluations.max())
            if self.seconds is not None:
                rate = (spent - self.spent) / (now - self.looked)
                self.rate += (rate - self.rate) * (0.2 if self.rate else 1)
                left = max(self.began + self.seconds - now, 0)
                search.set_budget(min(self.most, spent + int(self.rate * left)))
            self.spent, self.looked = spent, now
            if isinstance(self.watcher, ShowsCost):
                cost, violation = search.scores()
                self.watcher.show_cost(float(cost.min(where=violation == 0, initial=np.inf)))
            self.stopped = bool(self.watcher and self.watcher(spent / search.budget))
        return self.stopped or np.count_nonzero(search.done) == search.lanes


def costs_least(problem: Problem, cost: Any, violation: Any) -> Any:
    """Whether a design is feasible with nothing bought, so that there is no need to search."""
    return (violation == 0) & (cost <= problem.fixed_cost * (1 + 1e-9))


def search_for(problem: Problem, method: Method, lanes: int, **options: Any) -> Search:
    """Nothing is solved yet. `options` go to `Search`."""
    kind = OfferSearch if method.offers else Search
    parts: dict[str, Any] = {"heuristics": method.heuristics, "acceptance": method.acceptance, "start": method.start}
    return kind(problem, lanes, ahead=bool(method.ahead), **parts, **options)


class Runner:
    """A method on some seeds, a lane each. Making one solves the first designs, and so compiles what is needed."""

    def __init__(self, problem: Problem, method: Method, seeds: Sequence[int], **options: Any) -> None:
        """`options` go to `Search`."""
        self.method = method
        sized = method.start not in ("largest", "random")
        self.search = search_for(problem, method, len(seeds), **options)
        self._restart_after = whole_number("restart_after", method.restart_after, 0) if sized else 0
        self._start = self.search.begin(seeds)

    def run(self, seconds: float | None = None, watcher: Watcher | None = None) -> Search:
        """The one loop that every method runs in."""
        search = self.search
        pace = _Pace(search, seconds, watcher)
        if search.problem.is_own and costs_least(search.problem, *search.scores()).all():
            return search
        start = self._start
        began = 0
        heats = itertools.cycle(_HEATS)
        while True:
            self._plan_leg(began)
            for _ in start:
                if pace.finished():
                    return search
                self._plan_leg(began)
            pieces = (piece for choice in self.method.selector(search) for piece in pace.slices(choice))
            for piece in pieces:
                search.step(piece, observe=self.method.observes)
                if pace.finished():
                    return search
                if self._plan_leg(began):
                    break
            else:
                return search
            began = int(search.evaluations.max())
            self._plan_leg(began)
            start = search.restart(next(heats))

    def _plan_leg(self, began: int) -> bool:
        """Share the rest of the budget, which a clock can move, among equal legs. Returns whether this one is over."""
        if not self._restart_after:
            return False
        left = self.search.budget - began
        spent = int(self.search.evaluations.max())
        ends = max(began + left // max(left // self._restart_after, 1), spent)
        self.search.end_leg_at(ends)
        return spent == ends


def certified(search: Search) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each lane's design, with EPANET's scores.

    The engines can disagree on a design within a tenth of a millimetre of a limit. The cheapest of the lane's earlier
    bests that EPANET passes then stands in.
    """
    problem, designs = search.problem, search.designs().copy()
    judge = Engine(problem, "epanet")  # Its own, so that searches in other threads need not wait for it.
    scores = evaluations(judge, designs)
    for lane in np.flatnonzero((search.scores()[1] == 0) & (scores["violation"] > 0)).tolist():
        former = search.former_designs(lane)
        for design in former[judge.costs(former).argsort(kind="stable")]:
            found = evaluations(judge, design[None])
            if found["violation"][0] == 0:
                designs[lane] = design
                for name, values in scores.items():
                    values[lane] = found[name][0]
                break
    return designs, scores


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
    """`options` go to `Search`. The clock starts once the first designs are solved, and so after compiling."""
    runner = Runner(problem, method, seeds, **options)
    began, first = time.perf_counter(), runner.search.objective().copy()
    search = runner.run(seconds, watcher)
    each = (time.perf_counter() - began) / len(seeds)
    designs, scores = certified(search)

    def result(lane: int) -> Run:
        trace = search.trace(lane)
        return Run(
            problem=problem.name,
            method=label,
            seed=int(seeds[lane]),
            evaluations=int(search.evaluations[lane]),
            cost=round(float(scores["cost"][lane]), 6),
            violation=float(scores["violation"][lane]),
            feasible=bool(scores["violation"][lane] == 0),
            evaluations_to_best=trace.evaluations_to_best,
            seconds=each,
            design=designs[lane].tolist(),
            resilience=float(scores["resilience"][lane]),
            trace={
                "curve": [round(cost, 2) if cost < np.inf else None for cost in trace.curve.tolist()],
                "heuristics": trace.heuristics,
                "usage": trace.usage.tolist(),
                "anneals": method.acceptance in ("anneal", *tuned.RULES) or isinstance(method.acceptance, Anneal),
                "solves": int(search.solves[lane]),
                "controls": trace.controls.tolist(),
                "objective": [float(first[lane]), float(search.objective("leader")[lane])],
            }
            | ({"overruled": own.tolist()} if ((own := search.designs()[lane]) != designs[lane]).any() else {}),
        )

    return [result(lane) for lane in range(len(seeds))]


def best_of(runs: Sequence[Run]) -> Run:
    return min(runs, key=lambda run: (run.violation, run.cost))
