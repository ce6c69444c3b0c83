"""Loading a command's problem, and telling the user what was understood and what came of it."""

from collections.abc import Iterable, Sequence
from typing import Any

from wdn_gym.cli.console import say, tell_cautions
from wdn_gym.hydraulics.evaluate import UNSOLVABLE
from wdn_gym.problem.loading import problem_named
from wdn_gym.problem.problem import Evaluation, Problem
from wdn_gym.reports.breaches import HYDRANTS, OUTAGES, breaches
from wdn_gym.reports.checks import checks
from wdn_gym.reports.findings import failures, money, parts_of_cost, understood


def open_problem(name: str, stated: dict[str, Any]) -> Problem:
    problem = problem_named(name, **stated)
    tell_cautions(problem.warnings)
    return problem


def introduction(problem: Problem) -> str:
    return "\n".join(f"{label}: {text}" for label, text in understood(problem).items())


def tell_price_lists(problems: Iterable[Problem]) -> None:
    """For commands that take many problems: what was read from the users' own lists."""
    read = (catalog for problem in problems for catalog in problem.catalogs.values() if catalog.file)
    for line in dict.fromkeys(f"{catalog.file}: {catalog.in_words()}" for catalog in read):
        say(line)


def scores(problem: Problem, result: Evaluation, cautions: Sequence[str]) -> dict[str, Any]:
    figures = {name: getattr(result, name) for name in ("violation", "feasible", "resilience")}
    if problem.scenarios:
        given, failing = problem.scenarios, result.findings["violation"] > 0
        figures["failing_hydrants"] = [
            problem.network.node_ids[k] for k in given.events["node"][failing & given.is_fire]
        ]
        figures["failing_outages"] = [
            problem.network.link_ids[k] for k in given.events["link"][failing & ~given.is_fire]
        ]
    if result.course and result.course.energy:
        figures["kwh_per_day"] = round(sum(result.course.energy.values()), 6)
    if pricing := problem.pricing:
        figures["capital_cost"] = round(result.cost - result.energy_cost, 6)
        figures |= {
            "energy_cost": round(result.energy_cost, 6),
            "energy_cost_per_day": round(result.energy_cost / pricing.worth, 6),
        }
    figures |= {"limits_only": True} if problem.is_own and not problem.rules else {}
    return {"cost": round(result.cost, 6), **figures} | ({"warnings": cautions} if cautions else {})


def verdict(problem: Problem, result: Evaluation, judge: str = "") -> str:
    lines = [f"Cost: {money(problem, result.cost)}"]
    lines += [f"  {part}: {amount}" for part, amount in parts_of_cost(problem, result).items()]
    lines.append(f"Resilience: {result.resilience:.4f}")
    lines += [f"{label}: {failing:,} of {count:,}" for label, (failing, count) in failures(problem, result).items()]
    scope = ", for the stated limits only (--limits-only)" if problem.is_own and not problem.rules else ""
    if result.feasible:
        passed = [f"{name}: {figure}" for name, (_, figure) in checks(problem, result).items()] if problem.rules else []
        lines += [line for line in passed if not line.startswith((HYDRANTS, OUTAGES))]
        return "\n".join([*lines, f"Feasible: yes, by {judge or f'EPANET {problem.network.toolkit_version}'}{scope}"])
    broken = breaches(problem, result)
    more = [f"and {len(broken) - 10} more"] if len(broken) > 10 else []
    total = (
        f"Feasible: NO{scope}. The violation is {result.violation:.6g} {problem.network.units.length} of head in all:"
    )
    total = f"Feasible: NO{scope}." if result.violation >= UNSOLVABLE else total
    return "\n".join([*lines, total, *(f"  {line}" for line in broken[:10] + more)])
