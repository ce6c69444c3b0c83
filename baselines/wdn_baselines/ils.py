"""`ils`: the iterated local search of De Corte and Sörensen (2016).

From a feasible design, the local search shrinks one pipe after another by one size, and keeps each change that
stays feasible. A perturbation then enlarges a share of the pipes by one size, and the local search runs again.

The paper stops after `no_improvement` local searches in a row find nothing cheaper. With `restart` we then begin
again, until the budget is spent, from a random design and with the random sort, as its own lead to the same optima.
Where the paper is silent: the random sort is drawn anew for each local search; `lowCost` takes the pipes in the
sorted order; a perturbation enlarges at least `least` pipes, as 5% of a small network
is none; and if no feasible design is at hand, a change is kept when it adds nothing to the violation.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wdn_baselines.plans import Plan, Scores, follow
from wdn_gym import InputError, Method, Problem

Found = tuple[float, float, np.ndarray]  # Violation, cost and design: the lowest is the best.
Steps = Generator[np.ndarray, Scores, Found]


@dataclass(frozen=True)
class Settings:
    initial: str = "lowCost"
    sort: str = "length"
    local_search: str = "memory"
    accept: str = "bestCost"
    perturbation: float = 0.05
    no_improvement: int = 100
    restart: bool = True
    least: int = 3


PRESETS = {"cost": Settings(), "time": Settings(accept="currentCost", perturbation=0.3, no_improvement=10)}
_CHOICES = {
    "preset": tuple(PRESETS),
    "initial": ("lowCost", "highestCost"),
    "sort": ("length", "random"),
    "local_search": ("memory", "noMemory"),
    "accept": ("bestCost", "currentCost"),
}


def _evaluate(design: np.ndarray) -> Steps:
    cost, violation = yield design
    return violation, cost, design


def _initial(top: np.ndarray, order: np.ndarray, design: np.ndarray) -> Steps:
    """Enlarge one pipe after another by one size, until the design is feasible."""
    found = yield from _evaluate(design)
    while found[0] > 0 and (design < top).any():
        for pipe in order[design[order] < top[order]].tolist():
            design[pipe] += 1
            found = yield from _evaluate(design)
            if found[0] == 0:
                break
    return found


def _descend(start: Found, order: list[int], remembers: bool) -> Steps:
    violation, cost, design = start
    pipes, improved = order, True
    while improved:
        shrunk = []
        for pipe in pipes:
            if design[pipe] > 0:
                design[pipe] -= 1
                new_cost, new_violation = yield design
                if new_violation <= violation:
                    violation, cost = new_violation, new_cost
                    shrunk.append(pipe)
                else:
                    design[pipe] += 1
        pipes, improved = shrunk if remembers else order, bool(shrunk)
    return violation, cost, design


def _iterate(problem: Problem, rng: np.random.Generator, settings: Settings, first: np.ndarray) -> Plan:
    top, count = problem.n_options - 1, len(problem.decisions)
    by_length = np.argsort([-decision.length for decision in problem.decisions], kind="stable")
    perturbed = min(max(round(settings.perturbation * count), settings.least), count)

    def order() -> np.ndarray:
        return by_length if settings.sort == "length" else rng.permutation(count)

    remembers = settings.local_search == "memory"
    best = current = yield from _descend((yield from _initial(top, order(), first)), order().tolist(), remembers)
    failures = 0
    while failures < settings.no_improvement:
        design, pipes = current[2].copy(), rng.choice(count, perturbed, replace=False)
        design[pipes] = np.minimum(design[pipes] + 1, top[pipes])
        found = yield from _descend((yield from _evaluate(design)), order().tolist(), remembers)
        best, failures = (found, 0) if found[:2] < (best[0], best[1] * (1 - 1e-12)) else (best, failures + 1)
        current = best if settings.accept == "bestCost" else found


def plan(problem: Problem, rng: np.random.Generator, settings: Settings) -> Plan:
    yield from _iterate(problem, rng, settings, (problem.n_options - 1) * (settings.initial == "highestCost"))
    while settings.restart:
        yield from _iterate(problem, rng, replace(settings, sort="random"), rng.integers(problem.n_options))


def method(
    problem: Problem,
    preset: str = "cost",
    initial: str | None = None,
    sort: str | None = None,
    local_search: str | None = None,
    accept: str | None = None,
    perturbation: float | None = None,
    no_improvement: int | None = None,
    restart: bool | None = None,
    least: int | None = None,
) -> Method:
    """What is left as None comes from the preset."""
    given: dict[str, Any] = {name: value for name, value in locals().items() if name != "problem" and value is not None}
    for name in given.keys() & _CHOICES.keys():
        if given[name] not in _CHOICES[name]:
            raise InputError(f"{name} must be {' or '.join(_CHOICES[name])}, not {given[name]!r}")
    settings = replace(PRESETS[given.pop("preset")], **given)
    if not (0 < settings.perturbation <= 1 and settings.no_improvement >= 1 and settings.least >= 1):
        raise InputError("perturbation is a share above 0, and no_improvement and least are 1 or more")
    return Method(partial(follow, plan=partial(plan, settings=settings)), acceptance="all")
