"""The two calls that answer a problem: `solve` for the least cost, and `pareto` for a trade-off."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

from wdn_gym.compiled.simd import WIDTH
from wdn_gym.compiled.threads import cores, thread_pool
from wdn_gym.errors import InputError, given_budget, whole_number
from wdn_gym.fronts.objectives import DEFAULT as DEFAULT_OBJECTIVES
from wdn_gym.hydraulics.engine import resolve
from wdn_gym.problems.loading import Source, load
from wdn_gym.solving.front_runs import Front, front_budget, run_fronts
from wdn_gym.solving.method import Method, front_method_for, method_for
from wdn_gym.solving.runs import Run, Watcher, best_of, run_seeds

DEFAULT_FRONT_METHOD = "sweep"
_LARGE = 400  # Links. From about here `pretrained` wins at equal time on the fast engine too.


class Player(Protocol):
    """A `Policy`, or a policy of the baselines or the agents."""

    env_id: str


def _label(method: object) -> str:
    return str(method) if isinstance(method, str | Path) else "custom"


def solve(
    problem: Source,
    method: str | Path | Method | Player | None = None,
    *,
    budget: int | None = None,
    seconds: float | None = None,
    runs: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    watcher: Watcher | None = None,
    evaluations: int | None = None,
) -> Run:
    """The best design that a method finds. The result's `evaluations` and `seconds` are those of all its runs.

    The default method is `pretrained` where it wins at equal time, which is on EPANET or with 400 links or more.
    Elsewhere it is `anneal`, which ties with it and spends a budget sooner.

    Each run has a `budget` of evaluations, by default the problem's, and there is one. With `seconds` the clock
    bounds them instead, and there are enough runs to use every core. `evaluations` is another name for `budget`.
    """
    problem = load(problem)
    budget = given_budget(budget, evaluations)
    fast = resolve(problem, engine) == "fast"
    if method is None:
        method = "anneal" if fast and len(problem.network.links) < _LARGE else "pretrained"
    count = 1
    if seconds is not None:
        if not 0 < seconds < math.inf:
            raise InputError(f"the time must be above 0, not {seconds}")
        budget = budget or 2**60
        count = cores() * (WIDTH if fast else 1)
    if runs is not None:
        count = whole_number("runs", runs, 1)
    first = whole_number("seed", seed, 0)
    seeds = range(first, first + count)
    work = partial(
        run_seeds,
        problem,
        method_for(method, problem),
        _label(method),
        budget=budget,
        engine=engine,
        seconds=seconds,
        watcher=watcher,
    )
    # A search gives a thread whole blocks of lanes. EPANET gains nothing from those, so it gets a search a thread.
    searches = 1 if fast else min(cores(), count)
    if searches == 1:
        parts = [work(seeds, threads=None if fast else 1)]
    else:
        parts = list(thread_pool().map(partial(work, threads=1), [seeds[k::searches] for k in range(searches)]))
    results = [run for part in parts for run in part]
    took = max(sum(run.seconds for run in part) for part in parts)
    return replace(best_of(results), evaluations=sum(run.evaluations for run in results), seconds=took)


def pareto(
    problem: Source,
    method: str | Path | Player = DEFAULT_FRONT_METHOD,
    *,
    objectives: Sequence[str] = DEFAULT_OBJECTIVES,
    budget: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    watcher: Watcher | None = None,
    evaluations: int | None = None,
) -> Front:
    """The trade-off between the objectives that one run of a method finds.

    The `budget` of evaluations is by default 10 to 30 times the problem's. `evaluations` is another name for it.
    """
    problem = load(problem)
    budget = given_budget(budget, evaluations)
    (front,) = run_fronts(
        problem,
        front_method_for(method, problem),
        _label(method),
        [whole_number("seed", seed, 0)],
        objectives=objectives,
        budget=front_budget(problem) if budget is None else budget,
        engine=engine,
        watcher=watcher,
    )
    return front
