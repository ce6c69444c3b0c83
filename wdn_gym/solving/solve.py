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
from wdn_gym.hydraulics.coverage import needs_a_run
from wdn_gym.hydraulics.engine import resolve
from wdn_gym.problems.loading import Source, load
from wdn_gym.problems.problem import Problem
from wdn_gym.solving.front_runs import Front, front_budget, joined, run_fronts
from wdn_gym.solving.method import Method, front_method_for, method_for
from wdn_gym.solving.runs import Run, Watcher, best_of, run_seeds, search_for
from wdn_gym.solving.towns import solve_town

DEFAULT_FRONT_METHOD = "sweep"
_PILOT, _PILOT_RATE = 0.1, 10_000  # The most of the time, and of evaluations for each second, that a first run takes.
_LARGE = 400  # Links. From about here `pretrained` wins at equal time on the fast engine too, in steady state.


class Player(Protocol):
    """A `Policy`, or a policy of the baselines or the agents."""

    env_id: str


def _label(method: object) -> str:
    return str(method) if isinstance(method, str | Path) else "custom"


def _check_time(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"the time must be above 0, not {seconds}")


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

    The default method is `pretrained` where it wins at equal time: on EPANET, or in steady state with 400 links or
    more. Elsewhere it is `anneal`, and so it is for a town that is mended.
    On a user's network, the result is never worse than the pipes as they stand.

    Each run has a `budget` of evaluations, by default the problem's, and there is one. With `seconds` the clock
    bounds them instead, and there are enough runs to use every core. `evaluations` is another name for `budget`.
    """
    problem = load(problem)
    budget = given_budget(budget, evaluations)
    _check_time(seconds)
    runs = None if runs is None else whole_number("runs", runs, 1)
    search = partial(
        _search, method=method, budget=budget, runs=runs, seed=whole_number("seed", seed, 0), engine=engine
    )
    return solve_town(problem, search, seconds, engine, watcher)


def _search(
    problem: Problem,
    seconds: float | None,
    watcher: Watcher | None,
    *,
    method: str | Path | Method | Player | None,
    budget: int | None,
    runs: int | None,
    seed: int,
    engine: str,
) -> Run:
    fast = resolve(problem, engine) == "fast"
    if method is None:
        suits_anneal = fast and (len(problem.network.links) < _LARGE or needs_a_run(problem))
        method = "anneal" if problem.mends or suits_anneal else "pretrained"
    chosen = method_for(method, problem)
    # A search gives a thread whole blocks of lanes. EPANET, mending and looking ahead gain nothing from those.
    budget = budget if seconds is None else budget or 2**60
    timed_ahead = chosen.ahead and seconds is not None and runs is None
    ahead = timed_ahead and search_for(problem, chosen, 1, engine=engine, budget=budget).looks_ahead
    in_blocks = fast and not problem.mends and not ahead
    count = runs or (1 if seconds is None else cores() * (WIDTH if in_blocks else 1))
    seeds = range(seed, seed + count)
    work = partial(
        run_seeds, problem, chosen, _label(method), budget=budget, engine=engine, seconds=seconds, watcher=watcher
    )
    searches = 1 if in_blocks else min(cores(), count)
    if searches == 1:
        parts = [work(seeds, threads=None if in_blocks else 1)]
    else:
        parts = list(thread_pool().map(partial(work, threads=1), [seeds[k::searches] for k in range(searches)]))
    results = [run for part in parts for run in part]
    took = max(sum(run.seconds for run in part) for part in parts)
    best = best_of(results)
    trace = best.trace | {"solves": sum(run.trace["solves"] for run in results)}
    return replace(best, evaluations=sum(run.evaluations for run in results), seconds=took, trace=trace)


def pareto(
    problem: Source,
    method: str | Path | Player = DEFAULT_FRONT_METHOD,
    *,
    objectives: Sequence[str] = DEFAULT_OBJECTIVES,
    budget: int | None = None,
    seconds: float | None = None,
    seed: int = 0,
    engine: str = "auto",
    watcher: Watcher | None = None,
    evaluations: int | None = None,
) -> Front:
    """The trade-off between the objectives that one run of a method finds.

    The `budget` of evaluations is by default 10 to 30 times the problem's. `evaluations` is another name for it.
    With `seconds`, a short first run measures the pace, and the budget is what the rest of the time allows.
    """
    problem = load(problem)
    budget = given_budget(budget, evaluations)
    seeds = [whole_number("seed", seed, 0)]
    run = partial(
        run_fronts,
        problem,
        front_method_for(method, problem),
        _label(method),
        seeds,
        objectives=objectives,
        engine=engine,
    )
    if seconds is None:
        return run(budget=front_budget(problem) if budget is None else budget, watcher=watcher)[0]
    _check_time(seconds)
    run(budget=20)  # So that no clock counts compiling.
    is_stopped = False

    def watch_pilot(share: float) -> bool:
        nonlocal is_stopped
        is_stopped = bool(watcher and watcher(_PILOT * share))
        return is_stopped

    (pilot,) = run(budget=max(int(_PILOT_RATE * seconds), 2), seconds=_PILOT * seconds, watcher=watch_pilot)
    if is_stopped:
        return pilot
    left = max(seconds - pilot.seconds, _PILOT * seconds)
    fitted = max(int(pilot.evaluations / pilot.seconds * left), 2)
    watch = watcher and (lambda share: watcher(_PILOT + (1 - _PILOT) * share))
    (front,) = run(budget=min(fitted, budget or fitted), seconds=left, watcher=watch)
    return joined(front, pilot)
