"""A problem and a design's standing in it, in words and figures for its engineer."""

from dataclasses import dataclass

import numpy as np

from wdn_gym.fronts.penalties import limits
from wdn_gym.hydraulics.evaluate import UNSOLVABLE
from wdn_gym.hydraulics.scores import ROUNDING
from wdn_gym.problems.problem import Evaluation, Problem


@dataclass(frozen=True)
class Margin:
    """A junction in the load case where it is nearest to a limit, in heads. `spare` is below 0 if it breaks that."""

    junction: str
    case: str
    kind: str
    pressure: float
    limit: float
    spare: float


def money(problem: Problem, amount: float) -> str:
    return f"{amount:,.2f} {problem.currency}".strip()


def _span(values: np.ndarray, unit: str) -> str:
    least, most = f"{values.min():.6g}", f"{values.max():.6g}"
    return f"{least} {unit}" if least == most else f"{least} to {most} {unit}"


def understood(problem: Problem) -> dict[str, str]:
    network, units = problem.original, problem.network.units
    facts = {
        "Problem": f"{problem.name}: {network.junctions:,} junctions, {network.is_pipe.sum():,} pipes, "
        f"{len(problem.decisions):,} decisions, flows in {units.flow}"
    }
    for name, catalog in problem.catalogs.items():
        facts["Catalogue" if len(problem.catalogs) == 1 else f"Catalogue {name}"] = catalog.in_words()
    least, most, fastest = limits(problem)
    for label, heads in (("Minimum pressure", least), ("Maximum pressure", most)):
        if len(held := heads[np.isfinite(heads)]):
            facts[label] = _span(problem.in_pressure_unit(held), problem.pressure_unit)
            if problem.pressure_unit != units.length:
                facts[label] += f" ({_span(held, units.length)} of head)"
    if len(held := fastest[np.isfinite(fastest)]):
        facts["Maximum velocity"] = _span(held, f"{units.length}/s")
    cases = f", in {len(problem.cases)} load cases" if len(problem.cases) > 1 else ""
    return facts | {"Judged": problem.period + cases}


def margins(problem: Problem, result: Evaluation) -> list[Margin]:
    """The junctions that have a limit, the nearest to it first."""
    (least, most, _), count, solved = limits(problem), problem.network.junctions, result.solution
    pressure = np.concatenate([solved.pressure[:, :count], solved.highest_pressure[:, :count]])
    limit, cases = np.concatenate([least, most]), len(problem.cases)
    spare = (pressure - limit) * np.repeat([1, -1], cases)[:, None]
    worst, found = spare.argmin(axis=0), []
    for junction in np.argsort(spare.min(axis=0), kind="stable"):
        if np.isfinite(limit[row := worst[junction], junction]):
            names = problem.network.node_ids[junction], problem.cases[row % cases].name
            figures = (float(table[row, junction]) for table in (pressure, limit, spare))
            found.append(Margin(*names, "minimum" if row < cases else "maximum", *figures))
    return found


def lowest_pressure(problem: Problem, result: Evaluation) -> float:
    """Among the junctions that are held to a minimum, in the unit of the limits."""
    held = np.isfinite(limits(problem)[0])
    return float(problem.in_pressure_unit(result.solution.pressure[:, : problem.network.junctions][held].min()))


def breaches(problem: Problem, result: Evaluation, lowest_at: np.ndarray | None = None) -> list[str]:
    """A sentence for each limit that is broken, the worst first. `lowest_at` has the time of each node's lowest."""
    if result.violation >= UNSOLVABLE:
        return ["EPANET finds no converged solution for this design"]
    unit, lines = problem.network.units.length, []
    for margin in margins(problem, result):
        if margin.spare < -ROUNDING * problem.network.units.per_foot:
            way = "short of" if margin.kind == "minimum" else "over"
            amount = f"{problem.in_pressure_unit(-margin.spare):.4g} {problem.pressure_unit}"
            when = f" ({margin.case})" if len(problem.cases) > 1 else ""
            if lowest_at is not None and margin.kind == "minimum":
                when += f" at {problem.time_in_words(int(lowest_at[problem.network.node_index[margin.junction]]))}"
            lines.append(f"junction {margin.junction} is {amount} {way} its {margin.kind}{when}")
    excess = (result.solution.velocity - limits(problem)[2]).max(axis=0)
    fast = (link for link in np.argsort(-excess) if excess[link] > 0)
    lines += [f"pipe {problem.network.link_ids[link]} is {excess[link]:.4g} {unit}/s too fast" for link in fast]
    return lines if lines or result.feasible else ["a PSV cannot hold its setting"]
