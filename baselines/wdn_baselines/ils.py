"""`ils`: the iterated local search of De Corte and Sörensen (2016).

From a feasible design, the local search shrinks one pipe after another by one size, and keeps each change that
stays feasible. A perturbation then enlarges a share of the pipes by one size, and the local search runs again.

The paper stops after `no_improvement` local searches in a row find nothing cheaper, and so does `restart=false`.
Where it is silent: the random sort is drawn anew for each local search; `lowCost` takes the pipes in the sorted order;
a perturbation enlarges at least `least` pipes, as 5% of a small network is none; and if no feasible design is at hand,
a change is kept when it adds nothing to the violation.

That seldom ends at the optimum of a small network, because the local search mostly undoes the perturbation. So by
default we solve no design twice, and spend the rest of the budget on bolder passes from random designs. They enlarge
30% of the pipes, or ten if that is fewer, each by up to three sizes or a quarter of them. Pipes of equal length come
in random order, and half of the local searches take the enlarged pipes last.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wdn_baselines.plans import Plan, Scores, follow, without_repeats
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
    bold: bool = False


PRESETS = {"cost": Settings(), "time": Settings(accept="currentCost", perturbation=0.3, no_improvement=10)}
_BOLD_SHARE, _BOLD_PIPES = 0.3, 10
_BOLD_PATIENCE = 70
_BOLD_RISE = 3  # Sizes.
_LAST_CHANCE = 0.5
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


def _sorted(lengths: np.ndarray, rng: np.random.Generator, settings: Settings) -> np.ndarray:
    if settings.sort == "random":
        return rng.permutation(len(lengths))
    return np.lexsort((rng.random(len(lengths)), -lengths)) if settings.bold else np.argsort(-lengths, kind="stable")


def _perturbed(design: np.ndarray, top: np.ndarray, rng: np.random.Generator, settings: Settings) -> np.ndarray:
    count = len(design)
    least = max(min(round(_BOLD_SHARE * count), _BOLD_PIPES), 1) if settings.bold else settings.least
    pipes = rng.choice(count, min(max(round(settings.perturbation * count), least), count), replace=False)
    rise = 1 + rng.integers(np.clip((top[pipes] + 1) // 4, 1, _BOLD_RISE)) if settings.bold else 1
    enlarged = design.copy()
    enlarged[pipes] = np.minimum(design[pipes] + rise, top[pipes])
    return enlarged


def _iterate(problem: Problem, rng: np.random.Generator, settings: Settings, first: np.ndarray) -> Plan:
    top = problem.n_options - 1
    lengths = np.array([decision.length for decision in problem.decisions])
    remembers = settings.local_search == "memory"
    start = yield from _initial(top, _sorted(lengths, rng, settings), first)
    best = current = yield from _descend(start, _sorted(lengths, rng, settings).tolist(), remembers)
    failures = 0
    while failures < settings.no_improvement:
        design = _perturbed(current[2], top, rng, settings)
        order = _sorted(lengths, rng, settings)
        if settings.bold and rng.random() < _LAST_CHANCE:
            order = order[np.argsort((design != current[2])[order], kind="stable")]
        found = yield from _descend((yield from _evaluate(design)), order.tolist(), remembers)
        failures += 1
        if found[:2] < (best[0], best[1] * (1 - 1e-12)):
            best = found
            failures = 0
        current = best if settings.accept == "bestCost" else found


def _passes(problem: Problem, rng: np.random.Generator, settings: Settings) -> Plan:
    yield from _iterate(problem, rng, settings, (problem.n_options - 1) * (settings.initial == "highestCost"))
    bold = replace(settings, bold=True, no_improvement=min(settings.no_improvement, _BOLD_PATIENCE))
    while settings.restart:
        yield from _iterate(problem, rng, bold, rng.integers(problem.n_options))


def plan(problem: Problem, rng: np.random.Generator, settings: Settings) -> Plan:
    passes = _passes(problem, rng, settings)
    return without_repeats(passes) if settings.restart else passes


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
    return Method(partial(follow, plan=partial(plan, settings=settings)), acceptance="all", makes_designs=True)
