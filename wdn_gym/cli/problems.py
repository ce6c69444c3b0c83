"""Loading a command's problem, and telling the user what was understood and what came of it."""

from pathlib import Path
from typing import Any

from wdn_gym.cli.console import warn
from wdn_gym.errors import InputError
from wdn_gym.problems.loading import problem_named
from wdn_gym.problems.problem import Evaluation, Problem
from wdn_gym.reports.findings import breaches, money, understood


def open_problem(
    name: str, catalog: Path | None, limits: tuple[str | None, ...], at: str | None, peak: bool
) -> Problem:
    if at and peak:
        raise InputError("give --at or --peak, not both")
    named: dict[str, Any] = dict(zip(("min_pressure", "max_pressure", "max_velocity"), limits, strict=True))
    problem = problem_named(name, catalog=catalog, at="peak" if peak else at, **named)
    for warning in problem.warnings:
        warn(f"Warning: {warning}")
    return problem


def inputs_of(problem: Problem, name: str, catalog: Path | None) -> list[Any]:
    return [name, catalog, problem.original.document.source]


def introduction(problem: Problem) -> str:
    return "\n".join(f"{label}: {text}" for label, text in understood(problem).items())


def scores(result: Evaluation) -> dict[str, Any]:
    figures = {name: getattr(result, name) for name in ("violation", "feasible", "resilience")}
    return {"cost": round(result.cost, 6), **figures}


def verdict(problem: Problem, result: Evaluation) -> str:
    lines = [f"Cost: {money(problem, result.cost)}", f"Resilience: {result.resilience:.4f}"]
    if result.feasible:
        return "\n".join([*lines, "Feasible: yes, by EPANET"])
    broken = breaches(problem, result)
    more = [f"and {len(broken) - 10} more"] if len(broken) > 10 else []
    total = f"Feasible: NO. The violation is {result.violation:.6g} {problem.network.units.length} in all:"
    return "\n".join([*lines, total, *(f"  {line}" for line in broken[:10] + more)])
