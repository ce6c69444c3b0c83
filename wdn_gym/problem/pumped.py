"""Generated towns with pumps, tanks and tariffs, whose tanks and limits are fitted to a known schedule."""

import math
from dataclasses import replace

import numpy as np

from wdn_gym.epanet.units import DAY
from wdn_gym.formulation.installing import with_equipment
from wdn_gym.problem.problem import Problem
from wdn_gym.problem.reopening import simulate
from wdn_gym.problem.sources import problem_from_text
from wdn_networks.waterworks import Waterworks, lay_out_works

_SETTLING_DAYS = 10
_DEEP = 200.0  # Metres, above and below its start. Such a tank neither fills nor empties.
_LOWER = 0.1  # Metres. A day that begins so much under its usual levels ends higher than it began.
_TRIES = 40


def _known_design(works: Waterworks, problem: Problem) -> np.ndarray:
    pipes = np.searchsorted(works.town.sizes, works.town.diameter)[: len(problem.pipe_decisions)]
    if works.decides == "sizes":
        return pipes
    hours = np.concatenate([pump.hours for pump in works.pumps])
    return np.r_[pipes, hours, np.zeros(len(problem.decisions) - len(pipes) - len(hours), int)]


def _last_day(works: Waterworks, days: int) -> np.ndarray:
    """The heads, [step, tank], of the known schedule in deep tanks."""
    deep = tuple(replace(tank, floor=tank.start - _DEEP, top=tank.start + _DEEP) for tank in works.tanks)
    works = replace(works, tanks=deep, decides="hours")
    problem = problem_from_text(Problem, works.problem(), works.network(days))
    levels = simulate(with_equipment(problem, _known_design(works, problem))[0]).levels
    return levels[levels[:, 0] >= (days - 1) * DAY, -len(deep) :]


def _starting_at(works: Waterworks, heads: np.ndarray) -> Waterworks:
    """Each tank keeps its room below and above."""
    tanks = []
    for tank, head in zip(works.tanks, heads.round(2).tolist(), strict=True):
        tanks.append(replace(tank, floor=tank.floor + head - tank.start, start=head, top=tank.top + head - tank.start))
    return replace(works, tanks=tuple(tanks))


def _with_tanks_fitted(works: Waterworks) -> Waterworks:
    """So that the known schedule ends with each tank fuller than it began, and keeps it off its limits."""
    works = _starting_at(works, _last_day(works, _SETTLING_DAYS)[0] - _LOWER)
    for _ in range(_TRIES):
        heads = _last_day(works, 1)
        is_short = heads[-1] < heads[0] + 0.02
        if not is_short.any():
            ranges = zip(works.tanks, (heads - heads[0]).T, strict=True)
            tanks = (
                replace(t, floor=round(t.floor + own.min(), 2), top=round(t.top + own.max(), 2)) for t, own in ranges
            )
            return replace(works, tanks=tuple(tanks))
        stations = {works.station_of(number) for number in np.flatnonzero(is_short).tolist()}
        pumps = tuple(
            replace(pump, head=pump.head * 1.03) if pump.station in stations else pump for pump in works.pumps
        )
        works = _starting_at(replace(works, pumps=pumps), heads[0] - _LOWER * is_short)
    raise ValueError(f"the town {works.town.name} has a tank that its pumps cannot refill: take another seed")


def _with_pressure_under_controls(works: Waterworks) -> Waterworks:
    """Controls draw the tanks lower than the known schedule does, so the heads are raised until its sizes are sound."""
    for _ in range(_TRIES):
        problem = problem_from_text(Problem, works.problem(), works.network())
        if problem.evaluate(_known_design(works, problem), "auto").feasible:
            return works
        works = replace(works, lift=works.lift + 2)
    raise ValueError(f"the town {works.town.name} has controls that cannot keep it supplied: take another seed")


def pumped_town(nodes: int, seed: int, loops: float | None, decides: str) -> tuple[Problem, np.ndarray, str, str]:
    """The problem, a feasible design, and the texts of its two files."""
    works = _with_tanks_fitted(lay_out_works(nodes, seed, loops))
    town = works.town
    problem = problem_from_text(Problem, works.problem(), works.network())
    pressures = problem.evaluate(_known_design(works, problem)).solution.pressure[0, : len(town.demand)]
    lift = math.ceil(100 * (town.min_pressure + works.spare - pressures[town.demand > 0].min())) / 100
    works = replace(works, lift=lift, decides=decides)
    if decides == "sizes":
        works = _with_pressure_under_controls(works)
    problem = problem_from_text(Problem, works.problem(), works.network())
    return problem, _known_design(works, problem), works.problem(), works.network()
