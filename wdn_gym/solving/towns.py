"""What `solve` does around a search of a user's town.

It sets aside what no pipe can mend, prices the rules of building, has EPANET's last word heard, and never advises
what is worse than the town as it stands.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wdn_gym.hydraulics.coverage import needs_a_run
from wdn_gym.hydraulics.engine import resolve
from wdn_gym.inputs.specification import Case
from wdn_gym.problems.problem import Evaluation, Problem
from wdn_gym.search.choices import Hold
from wdn_gym.search.core import Search
from wdn_gym.solving.runs import Run, Watcher, best_of, costs_least

Searcher = Callable[[Problem, float | None, Watcher | None], Run]
_PROBE = 60  # Evaluations of mending, to see what goes on failing.
_LAST_WORD = 30  # Evaluations by EPANET, where it fails a design that the fast engine passes.
_ALWAYS_MET = -1e9
_WITHOUT_RULES = 1 / 3  # Of the time.


@dataclass(frozen=True)
class Waivers:
    """What no pipe can mend, by name."""

    junctions: tuple[str, ...] = ()
    hydrants: tuple[str, ...] = ()
    outages: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.junctions or self.hydrants or self.outages)


def _mended(problem: Problem, engine: str, budget: int, first: np.ndarray | None = None) -> Search:
    """A search that ends at its first feasible design."""
    search = Search(problem, engine=engine, heuristics=["mend"], acceptance="mending", start="sized", budget=budget)
    search.reset([0], None if first is None else first[None])
    while search.scores()[1][0] > 0 and not search.done[0]:
        search.step(Hold(np.zeros(1, np.int64)))
    return search


def _probed(problem: Problem, engine: str) -> Evaluation:
    """What a short mending comes to."""
    return problem.evaluate(_mended(problem, engine, _PROBE).designs()[0], engine)


def _short(problem: Problem, result: Evaluation) -> np.ndarray:
    """[case, junction]: whether it is below its minimum."""
    least = np.array([case.min_pressure for case in problem.cases])
    return result.solution.pressure[:, : problem.network.junctions] < least - 1e-6


def _without_junctions(problem: Problem, waived: np.ndarray) -> Problem:
    """`waived` is shaped [case, junction]. A case must hold some junction, if only to a limit that is always met."""

    def without(case: Case, own: np.ndarray) -> Case:
        waives_all = own[np.isfinite(case.min_pressure)].all()
        return replace(case, min_pressure=np.where(own, _ALWAYS_MET if waives_all else -np.inf, case.min_pressure))

    cases = tuple(map(without, problem.cases, waived))
    given = problem.emergencies
    if given:
        fire, outage = (np.where(waived[0], -np.inf, held) for held in (given.fire_pressure, given.outage_pressure))
        given = replace(given, fire_pressure=fire, outage_pressure=outage)
    return replace(problem, cases=cases, emergencies=given)


def _only(problem: Problem, chosen: np.ndarray) -> Problem:
    """With only some of its emergencies."""
    given = problem.emergencies
    assert given is not None
    return replace(problem, emergencies=replace(given, events=given.events[chosen]) if chosen.any() else None)


def set_aside(problem: Problem, engine: str) -> tuple[Problem, Waivers]:
    """The problem without the limits that fail both with every pipe at its largest and after mending."""
    largest = problem.n_options - 1
    ordinary = replace(problem, emergencies=None)
    short = drained = _short(ordinary, ordinary.evaluate(largest, engine))
    if short.any():
        short = short & _short(ordinary, _probed(ordinary, engine))
        problem = _without_junctions(problem, short) if short.any() else problem
    network = problem.network
    waivers = Waivers(tuple(network.node_ids[k] for k in np.flatnonzero(short.any(axis=0))))
    given = problem.emergencies
    if not given:
        return problem, waivers
    # The largest pipes can drain a high zone, whose junctions would then cast doubt on every fire.
    failing = _without_junctions(problem, drained).evaluate(largest, engine).findings["violation"] > 0
    if not failing.any():
        return problem, waivers
    failing[failing] = _probed(_only(problem, failing), engine).findings["violation"] > 0
    hydrants = tuple(network.node_ids[node] for node in given.events["node"][failing & given.is_fire])
    outages = tuple(network.link_ids[link] for link in given.events["link"][failing & ~given.is_fire])
    return _only(problem, ~failing), replace(waivers, hydrants=hydrants, outages=outages)


def _nothing_is_left(problem: Problem, rest: Problem, engine: str) -> bool:
    """Whether every emergency was set aside, and the rest cannot be mended either."""
    return bool(problem.emergencies) and not rest.emergencies and not _probed(rest, engine).feasible


def _with_design(run: Run, design: np.ndarray, result: Evaluation) -> Run:
    figures = {"violation": result.violation, "feasible": result.feasible, "resilience": result.resilience}
    return replace(run, design=design.tolist(), cost=round(result.cost, 6), **figures)  # type: ignore[arg-type]


def _last_word(problem: Problem, run: Run, engine: str) -> Run:
    """Where only the fast engine passes a design, search on from it with EPANET."""
    design = np.array(run.trace.get("overruled", run.design))
    is_settled = run.feasible and "overruled" not in run.trace
    if is_settled or not (problem.mends or needs_a_run(problem)) or resolve(problem, engine) != "fast":
        return run
    if not problem.evaluate(design, engine).feasible:
        return run
    search = _mended(problem, "epanet", _LAST_WORD, design)
    trace = run.trace | {"solves": run.trace["solves"] + int(search.solves[0])}
    run = replace(run, evaluations=run.evaluations + int(search.evaluations[0]), trace=trace)
    return best_of([run, _with_design(run, search.designs()[0], problem.evaluate(search.designs()[0]))])


def _no_worse_than_standing(problem: Problem, run: Run, engine: str) -> Run:
    standing = problem.standing
    if standing is None or not problem.is_own or run.design == standing.tolist():
        return run
    is_dear = problem.emergencies and resolve(problem, engine) == "fast"  # To ask EPANET, that is.
    if run.feasible and is_dear and not problem.evaluate(standing, engine).feasible:
        return run
    result = problem.evaluate(standing)
    return _with_design(run, standing, result) if (result.violation, result.cost) < (run.violation, run.cost) else run


def solve_town(problem: Problem, search: Searcher, seconds: float | None, engine: str, watcher: Watcher | None) -> Run:
    """The run's trace gains `waivers`, the problem's `rest`, `meets_the_rest`, `gives_up` and `cost_without_rules`."""
    rest, waivers = problem, Waivers()
    if problem.mends and problem.is_own:
        began = time.perf_counter()
        rest, waivers = set_aside(problem, engine)
        seconds = seconds and max(seconds - (time.perf_counter() - began), seconds / 2)
    has_rules = bool(problem.tapers) or any(decision.members for decision in problem.decisions)
    run = search(rest, seconds and seconds * (1 - _WITHOUT_RULES if has_rules else 1), watcher)
    run = _no_worse_than_standing(rest, _last_word(rest, run, engine), engine)
    gives_up = False
    if not run.feasible and rest.standing is not None and _nothing_is_left(problem, rest, engine):
        run = _with_design(run, rest.standing, rest.evaluate(rest.standing))
        gives_up = True
    notes: dict[str, object] = {"waivers": waivers, "rest": rest, "meets_the_rest": run.feasible, "gives_up": gives_up}
    if has_rules and run.feasible and not costs_least(rest, run.cost, run.violation) and not (watcher and watcher(1.0)):
        free = search(rest.without_building_rules(), seconds and seconds * _WITHOUT_RULES, _stopper(watcher))
        notes["cost_without_rules"] = min(free.cost, run.cost) if free.feasible else run.cost
        notes["solves"] = run.trace["solves"] + free.trace["solves"]
        run = replace(run, evaluations=run.evaluations + free.evaluations, seconds=run.seconds + free.seconds)
    if waivers:
        run = _with_design(run, np.array(run.design), problem.evaluate(run.design))
    return replace(run, trace=run.trace | notes)


def _stopper(watcher: Watcher | None) -> Watcher | None:
    """One that hears of no cost, as those of another problem would mislead."""
    return watcher and (lambda share: watcher(share))
