"""A problem and a design's standing in it, in words and figures for its engineer."""

from dataclasses import dataclass

import numpy as np

from wdn_gym.fronts.penalties import limits
from wdn_gym.problems.problem import Evaluation, Problem


@dataclass(frozen=True)
class Margin:
    """A junction in the load case where it is nearest to a limit. `spare` is below 0 if it breaks that."""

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
    laid = [option for options in {d.options for d in problem.decisions} for option in options if option.diameter]
    facts = {
        "Problem": f"{problem.name}: {network.junctions:,} junctions, {network.is_pipe.sum():,} pipes, "
        f"{len(problem.decisions):,} decisions, flows in {units.flow}"
    }
    if laid:
        sizes, prices = np.array([(option.diameter, option.unit_cost) for option in laid]).T
        each = f"{problem.currency} per {units.length}".strip()
        facts["Catalogue"] = f"{len(set(sizes))} sizes, {_span(sizes, units.diameter)}, at {_span(prices, each)}"
    labels = {
        "Minimum pressure": units.length,
        "Maximum pressure": units.length,
        "Maximum velocity": f"{units.length}/s",
    }
    for (label, unit), values in zip(labels.items(), limits(problem), strict=True):
        if len(held := values[np.isfinite(values)]):
            as_filed = "pressure" in label and units.pressure != unit
            also = f" of head ({_span(held / units.head(1), units.pressure)})" if as_filed else ""
            facts[label] = _span(held, unit) + also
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


def breaches(problem: Problem, result: Evaluation) -> list[str]:
    """A sentence for each limit that is broken, the worst first."""
    if result.violation >= 1e99:
        return ["EPANET finds no converged solution for this design"]
    unit, lines = problem.network.units.length, []
    for margin in margins(problem, result):
        if margin.spare < 0:
            way, case = (
                "short of" if margin.kind == "minimum" else "over",
                f" ({margin.case})" * (len(problem.cases) > 1),
            )
            lines.append(f"junction {margin.junction} is {-margin.spare:.4g} {unit} {way} its {margin.kind}{case}")
    excess = (result.solution.velocity - limits(problem)[2]).max(axis=0)
    fast = (link for link in np.argsort(-excess) if excess[link] > 0)
    return lines + [f"pipe {problem.network.link_ids[link]} is {excess[link]:.4g} {unit}/s too fast" for link in fast]
