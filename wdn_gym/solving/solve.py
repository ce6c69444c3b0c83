"""`solve`: choose a method, run it, and have EPANET verify the file of its best design."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from wdn_gym.compiled.simd import WIDTH
from wdn_gym.compiled.stopwatch import stopwatch
from wdn_gym.compiled.threads import cores, together
from wdn_gym.errors import InputError, whole_number
from wdn_gym.hydraulics.block import PERIODS
from wdn_gym.hydraulics.coverage import needs_a_run
from wdn_gym.hydraulics.engine import Engine, resolve
from wdn_gym.problem.loading import Source, load
from wdn_gym.problem.problem import Problem
from wdn_gym.problem.verdict import Verdict, verdict_on
from wdn_gym.search.core import Search
from wdn_gym.search.look_ahead import can_look_ahead
from wdn_gym.search.sized_start import first_design
from wdn_gym.solving.clock import Watcher
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.method import Method
from wdn_gym.solving.runs import Run, Runner, costs_least
from wdn_gym.solving.unmendable import Unmendable, nothing_is_left, repaired, set_aside
from wdn_gym.solving.verify import candidates_of, cheapest_first, first_feasible

_REPAIR = 30  # Evaluations by EPANET, where it fails a design that the fast engine passes.
LEAST_SHARE = 0.1  # Of the time, which the search has however long all else takes.
_ENOUGH, _ENOUGH_A_DECISION = 5000, 150  # Evaluations, after which a run gains little.
_WITHOUT_RULES = 1 / 3  # Of the time, for pricing the rules of building.


class Player(Protocol):
    """A `Policy`, or a policy of the baselines or the agents."""

    env_id: str


@dataclass(frozen=True)
class Answer(Run):
    """A run, with what `solve` found beside the design."""

    verdict: Verdict = field(repr=False, compare=False)
    unmendable: Unmendable = field(repr=False)
    rest: Problem = field(repr=False, compare=False)  # Without what is unmendable.
    meets_the_rest: bool = field(repr=False)
    gives_up: bool = field(repr=False)  # There was nothing left to design for, so nothing is changed.
    cost_without_rules: float | None = field(repr=False)


def label_of(method: object) -> str:
    return str(method) if isinstance(method, str | Path) else "custom"


def check_time(seconds: float | None) -> None:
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
) -> Answer:
    """The best design that a method finds. The result's `evaluations` and `seconds` are those of all its runs.

    The default method is `pretrained` where it wins at equal time, which is for pipes on EPANET. It is `anneal` on
    the fast engine, for rehabilitation, and where pumps or tanks are decided.
    On a user's network, the result is never worse than the pipes as they stand.

    Each run has a `budget` of evaluations, by default the problem's, and there is one. With `seconds` the clock
    bounds them instead, and each core has one, or sixteen if the time is ample. EPANET verifies the result after that.
    """
    problem = load(problem)
    check_time(seconds)
    method = _default_method(problem, engine) if method is None else method
    runs = None if runs is None else whole_number("runs", runs, 1)
    run = partial(_run, method=method, budget=budget, runs=runs, seed=whole_number("seed", seed, 0), engine=engine)

    deadline = stopwatch.now() + (seconds or math.inf)
    rest, unmendable = set_aside(problem, engine)
    seconds = seconds and max(deadline - stopwatch.now(), LEAST_SHARE * seconds)
    has_building_rules = bool(problem.tapers) or any(decision.members for decision in problem.decisions)
    runners = run(rest, seconds and seconds * (1 - _WITHOUT_RULES if has_building_rules else 1), watcher)
    runner, lane = _best_lane(runners)
    searches = [each.search for each in runners]
    took = max(each.seconds for each in runners)

    verdict = first_feasible(verdict_on(rest, design) for design in _candidates(runner.search, lane, searches))
    meets_the_rest = verdict.result.feasible
    gives_up = not meets_the_rest and nothing_is_left(problem, rest, engine)
    if unmendable:
        verdict = verdict_on(problem, np.array(problem.existing) if gives_up else verdict.design)

    cost_without_rules = None
    cost = verdict.result.cost
    if has_building_rules and meets_the_rest and not costs_least(rest, cost, 0) and not (watcher and watcher(1.0)):
        stopper = watcher and (lambda share: watcher(share))  # It is shown no cost, as another problem's would mislead.
        free = run(rest.without_building_rules(), seconds and seconds * _WITHOUT_RULES, stopper)
        best, place = _best_lane(free)
        point = best.search.point("best", place)
        cost_without_rules = round(min(point.cost, cost) if point.feasible else cost, 6)
        searches += [each.search for each in free]
        took += max(each.seconds for each in free)

    found = runner.result(lane, label_of(method), replace(verdict.result, design=verdict.design))
    trace = replace(found.trace, solves=sum(int(search.solves.sum()) for search in searches))
    found = replace(found, evaluations=sum(int(s.evaluations.sum()) for s in searches), seconds=took, trace=trace)
    return Answer(*vars(found).values(), verdict, unmendable, rest, meets_the_rest, gives_up, cost_without_rules)  # type: ignore[call-arg]


def _default_method(problem: Problem, engine: str) -> str:
    is_fast = resolve(problem, engine) == "fast"
    return "anneal" if is_fast or problem.is_rehabilitation or problem.equipment else "pretrained"


def _run(
    problem: Problem,
    seconds: float | None,
    watcher: Watcher | None,
    *,
    method: Any,
    runs: int | None,
    seed: int,
    **options: Any,
) -> list[Runner]:
    """One search whose threads take blocks of lanes or, where blocks gain nothing, a search for each core."""
    began = stopwatch.now()
    chosen = method_for(method, problem)
    in_blocks = resolve(problem, options["engine"]) == "fast" and not (problem.is_rehabilitation or problem.scenarios)
    if chosen.one_lane:
        in_blocks, runs = False, runs or 1
        seconds = seconds and seconds / runs
    if seconds is not None:
        options["budget"] = options["budget"] or 2**60
    if runs is None and seconds is None:
        runs = 1
    elif runs is None:
        if in_blocks and chosen.ahead:
            in_blocks = not can_look_ahead(Search(problem, **chosen.parts(), **options))
        in_blocks = in_blocks and seconds is not None and _fills_blocks(problem, seconds)
        runs = cores() * WIDTH if in_blocks else cores()
    count = 1 if in_blocks else min(cores(), runs)
    count = runs if chosen.one_lane else count

    def run_share(first: int) -> Runner:
        seeds = range(seed + first, seed + runs, count)
        runner = Runner(problem, chosen, seeds, threads=None if in_blocks else 1, **options)
        setting_up = 0.0 if chosen.one_lane else stopwatch.now() - began
        runner.run(seconds and max(seconds - setting_up, seconds / 2), watcher)
        return runner

    shares = [partial(run_share, first) for first in range(count)]
    return [share() for share in shares] if chosen.one_lane else together(shares)


def _fills_blocks(problem: Problem, seconds: float) -> bool:
    """Whether there is time for sixteen runs on a core to have enough evaluations each. If not, one does better."""
    engine = Engine(problem, "fast")
    engine.stop_at_failure()
    engine.blocks.terms[:, PERIODS] = 1
    designs = np.tile(first_design(problem), (WIDTH, 1))
    engine.score(designs)
    began = stopwatch.now()
    engine.score(designs)
    return seconds > (stopwatch.now() - began) * max(_ENOUGH, _ENOUGH_A_DECISION * len(problem.decisions))


def _best_lane(runners: list[Runner]) -> tuple[Runner, int]:
    lanes = ((runner, lane) for runner in runners for lane in range(runner.search.lanes))
    return min(lanes, key=lambda pair: pair[0].search.best_value[pair[1]])


def _candidates(search: Search, lane: int, searches: list[Search]) -> Iterator[np.ndarray]:
    """The designs for EPANET to try in turn, from the best lane of all. A search by EPANET is added to `searches`."""
    problem = search.problem
    best = search.point("best", lane)
    existing = problem.existing if problem.is_own else None
    if existing is not None and (existing != best.design).any():
        today = problem.evaluate(existing, search.engine)
        if (today.violation, today.cost) < (best.violation, best.cost):
            yield existing
    own = candidates_of(search, lane)
    yield next(own)
    if not best.feasible:
        return
    others = list(own) + [d for s in searches for d in s.designs()[s.scores()[1] == 0] if (d != best.design).any()]
    if search.engine == "fast" and (problem.is_rehabilitation or needs_a_run(problem)) and not problem.equipment:
        searches.append(repaired(problem, "epanet", _REPAIR, best.design))
        others.append(searches[-1].designs()[0])
    others += [] if existing is None else [existing]
    yield from cheapest_first(search, np.array(others, np.int64).reshape(-1, len(best.design)))
