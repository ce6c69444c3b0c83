"""A problem and a design's standing in it, in words and figures for its engineer."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wdn_gym.errors import listed
from wdn_gym.fronts.penalties import limits
from wdn_gym.hydraulics.evaluate import UNSOLVABLE
from wdn_gym.hydraulics.moment import LEVEL_TOLERANCE
from wdn_gym.hydraulics.scores import ROUNDING
from wdn_gym.inputs.network import Kind
from wdn_gym.inputs.specification import NONE
from wdn_gym.problems.problem import Evaluation, Problem
from wdn_gym.solving.runs import Run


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


def _span(values: np.ndarray, unit: str, digits: int = 6) -> str:
    least, most = f"{values.min():.{digits}g}", f"{values.max():.{digits}g}"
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
    return facts | {"Judged": problem.period + cases} | _further_demands(problem)


def _further_demands(problem: Problem) -> dict[str, str]:
    network = problem.network
    facts = {}
    if network.growth is not None:
        facts["Growth"] = f"demands {_span(network.growth, 'times')} the file's"
    if given := problem.emergencies:
        when = f", at {problem.time_in_words(given.moment)}" if network.duration else ""
        if fires := int(given.is_fire.sum()):
            flows = _span(given.events["flow"][given.is_fire], network.units.flow, digits=5)
            left = f"{problem.in_pressure_unit(given.hydrant_pressure):.6g} {problem.pressure_unit}"
            facts["Fires"] = f"{flows} at each of {fires:,} hydrants in turn{when}, leaving {left}"
        if outages := len(given.events) - fires:
            facts["Outages"] = f"each of {outages:,} pipes in turn{when}"
    levels = {
        "stay above a level": problem.tank_limits["least"],
        "end as full as they began": problem.tank_limits["final"],
    }
    if rules := [f"{np.isfinite(x).sum()} must {rule}" for rule, x in levels.items() if np.isfinite(x).any()]:
        facts["Tanks"] = ", and ".join(rules)
    groups = sum(bool(decision.members) for decision in problem.decisions)
    rules = [f"{groups:,} groups take one size each" if groups > 1 else "a group takes one size"] if groups else []
    rules += ["branches taper"] if problem.tapers else []
    return facts | ({"Building": ", and ".join(rules)} if rules else {})


def failures(problem: Problem, result: Evaluation) -> dict[str, tuple[int, int]]:
    """How many of the fires and of the outages fail, and how many there are."""
    given = problem.emergencies
    kinds = {"Hydrants that fail": given.is_fire, "Outages that fail": ~given.is_fire} if given else {}
    failing = result.findings["violation"] > 0
    return {name: (int(failing[own].sum()), int(own.sum())) for name, own in kinds.items() if own.any()}


def effort(problem: Problem, run: Run) -> str:
    solves = f", which took {run.trace['solves']:,} solutions," if problem.emergencies else ""
    return f"{run.evaluations:,} evaluations{solves} by {run.method} in {run.seconds:.1f} s, seed {run.seed}"


def remarks(problem: Problem, run: Run) -> list[str]:
    """What `solve` found beside the design: what no pipe can mend, and what the rules of building cost."""
    lines = []
    if waivers := run.trace.get("waivers"):
        kinds = ("junction", waivers.junctions), ("hydrant", waivers.hydrants), ("the loss of pipe", waivers.outages)
        named = "; ".join(f"{kind} {listed(names, 30)}" for kind, names in kinds if names)
        rest = "This is the best design for the rest" + (
            "" if run.trace["meets_the_rest"] else ", which it does not meet"
        )
        rest = "That leaves nothing to design for, so nothing is changed" if run.trace["gives_up"] else rest
        lines.append(f"No pipe can mend {named}, even at the largest sizes. {rest}.")
        network = problem.network
        if dry := [name for name in waivers.junctions if not network.has_demand[network.node_index[name]]]:
            lines.append(
                f"No water is drawn at {listed(dry)}. If pressure does not matter there, use --only-where-demand or "
                "`exempt`, as it otherwise fails every fire too."
            )
    if (free := run.trace.get("cost_without_rules")) is not None:
        lines.append(
            f"The rules of building cost {money(problem, run.cost - free)}: without them, a design for "
            f"{money(problem, free)} was found."
        )
    return lines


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
    if result.violation >= UNSOLVABLE and not (result.findings["violation"] >= UNSOLVABLE).any():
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
    lines += [*_of_tanks(problem, result), *_of_emergencies(problem, result)]
    others = {
        "a PSV cannot hold its setting": (problem.network.links["kind"] == Kind.PSV).any(),
        "a tank ends lower than it began": np.isfinite(problem.tank_limits["final"]).any(),
        "a branch grows towards its end": bool(problem.tapers),
    }
    return lines if lines or result.feasible else [", or ".join(cause for cause, may in others.items() if may)]


def _of_tanks(problem: Problem, result: Evaluation) -> Iterator[str]:
    network = problem.network
    for node, least, _ in problem.tank_limits.tolist():
        if (short := least - result.solution.pressure[:, node].min()) > LEVEL_TOLERANCE:
            yield f"tank {network.node_ids[node]} falls {short:.4g} {network.units.length} below its least level"


def _of_emergencies(problem: Problem, result: Evaluation) -> Iterator[str]:
    for number in np.argsort(result.findings["margin"], kind="stable"):
        finding = result.findings[number]
        if problem.emergencies and finding["violation"] > 0:
            yield failure_in(problem, problem.emergencies.events[number], finding)


def is_cut_off(emergency: np.void, finding: np.void) -> bool:
    """EPANET gives a junction that is cut off a head of minus millions."""
    return bool(emergency["link"] != NONE and finding["margin"] < -1e4)


def failure_in(problem: Problem, emergency: np.void, finding: np.void) -> str:
    network = problem.network
    if finding["violation"] >= UNSOLVABLE:
        return f"{problem.name_of(emergency)}: EPANET finds no converged solution"
    short = problem.in_pressure_unit(-finding["margin"] * network.units.per_foot)
    amount = f"{short:,.0f}" if short >= 1000 else f"{short:.4g}"
    state = "cut off" if is_cut_off(emergency, finding) else f"{amount} {problem.pressure_unit} short"
    return f"{problem.name_of(emergency)}: junction {network.node_ids[finding['junction']]} is {state}"
