"""Setting aside the junctions, hydrants and outages that no pipe can mend, so that the rest can be designed for."""

from dataclasses import dataclass, replace

import numpy as np

from wdn_gym.formulation.specification import Case
from wdn_gym.hydraulics.engine import resolve
from wdn_gym.problem.problem import Evaluation, Problem
from wdn_gym.search.choices import Hold
from wdn_gym.search.core import Search

_PROBE = 60  # Evaluations of repair, to see what goes on failing.
_ALWAYS_MET = -1e9


@dataclass(frozen=True)
class Unmendable:
    """What no pipe can mend, by name."""

    junctions: tuple[str, ...] = ()
    hydrants: tuple[str, ...] = ()
    outages: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.junctions or self.hydrants or self.outages)


def repaired(problem: Problem, engine: str, budget: int, first: np.ndarray | None = None) -> Search:
    """A search that ends at its first feasible design."""
    search = Search(problem, engine=engine, heuristics=["mend"], acceptance="mending", start="sized", budget=budget)
    search.reset([0], None if first is None else first[None])
    while search.scores()[1][0] > 0 and not search.done[0]:
        search.step(Hold(np.zeros(1, np.int64)))
    return search


def _probed(problem: Problem, engine: str) -> Evaluation:
    """What a short repair comes to."""
    return problem.evaluate(repaired(problem, engine, _PROBE).designs()[0], engine)


def _short(problem: Problem, result: Evaluation) -> np.ndarray:
    """[case, junction]: whether it is below its minimum."""
    least = np.array([case.min_pressure for case in problem.cases])
    return result.solution.pressure[:, : problem.network.junctions] < least - 1e-6


def _without_junctions(problem: Problem, exempt: np.ndarray) -> Problem:
    """`exempt` is shaped [case, junction]. A case must hold some junction, if only to a limit that is always met."""

    def without(case: Case, own: np.ndarray) -> Case:
        waives_all = own[np.isfinite(case.min_pressure)].all()
        return replace(case, min_pressure=np.where(own, _ALWAYS_MET if waives_all else -np.inf, case.min_pressure))

    cases = tuple(map(without, problem.cases, exempt))
    given = problem.scenarios
    if given:
        fire, outage = (np.where(exempt[0], -np.inf, held) for held in (given.fire_pressure, given.outage_pressure))
        given = replace(given, fire_pressure=fire, outage_pressure=outage)
    return replace(problem, cases=cases, scenarios=given)


def _only(problem: Problem, chosen: np.ndarray) -> Problem:
    """With only some of its scenarios."""
    given = problem.scenarios
    assert given is not None
    return replace(problem, scenarios=replace(given, events=given.events[chosen]) if chosen.any() else None)


def set_aside(problem: Problem, engine: str) -> tuple[Problem, Unmendable]:
    """The problem without the limits that fail both with every pipe at its largest and after repair."""
    if not (problem.is_rehabilitation and problem.is_own):
        return problem, Unmendable()
    engine = resolve(problem, engine)
    largest = problem.n_options - 1
    ordinary = replace(problem, scenarios=None)
    short = drained = _short(ordinary, ordinary.evaluate(largest, engine))
    if short.any():
        short = short & _short(ordinary, _probed(ordinary, engine))
        problem = _without_junctions(problem, short) if short.any() else problem
    network = problem.network
    unmendable = Unmendable(tuple(network.node_ids[k] for k in np.flatnonzero(short.any(axis=0))))
    given = problem.scenarios
    if not given:
        return problem, unmendable
    # The largest pipes can drain a high zone, whose junctions would then cast doubt on every fire.
    failing = _without_junctions(problem, drained).evaluate(largest, engine).findings["violation"] > 0
    if not failing.any():
        return problem, unmendable
    failing[failing] = _probed(_only(problem, failing), engine).findings["violation"] > 0
    hydrants = tuple(network.node_ids[node] for node in given.events["node"][failing & given.is_fire])
    outages = tuple(network.link_ids[link] for link in given.events["link"][failing & ~given.is_fire])
    return _only(problem, ~failing), replace(unmendable, hydrants=hydrants, outages=outages)


def nothing_is_left(problem: Problem, rest: Problem, engine: str) -> bool:
    """Whether every scenario was set aside, and the rest cannot be mended either."""
    all_set_aside = bool(problem.scenarios) and not rest.scenarios
    return all_set_aside and rest.existing is not None and not _probed(rest, engine).feasible
