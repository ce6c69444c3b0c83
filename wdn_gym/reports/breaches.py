"""Which limits a design breaks, where and when, in sentences."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wdn_gym.epanet.network import Kind
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.classes import over_their_class
from wdn_gym.hydraulics.evaluate import UNSOLVABLE
from wdn_gym.hydraulics.model import allowed_shares, tank_limits
from wdn_gym.hydraulics.operating_limits import ENERGY_TOLERANCE
from wdn_gym.hydraulics.operation import LEVEL_TOLERANCE
from wdn_gym.hydraulics.scores import ROUNDING
from wdn_gym.problem.problem import Evaluation, Problem
from wdn_gym.problem.reference import outflows

LOWEST, HIGHEST, VELOCITY, TANKS, PUMPS = "Lowest pressure", "Highest pressure", "Velocity", "Tanks", "Pumps"
PIPES, HYDRANTS, OUTAGES, ENERGY, STARTS = "Pipes laid", "Hydrants", "Outages", "Pumping energy", "Pumps' starts"


@dataclass(frozen=True)
class Margin:
    """A junction in the load case where it is nearest to one of its limits, in heads. It breaks that if `spare` < 0."""

    junction: str
    case: str
    kind: str  # "minimum" or "maximum"
    is_stated: bool  # Or else it is one of the rules.
    when: str
    pressure: float
    limit: float
    spare: float


def when(problem: Problem, result: Evaluation, what: str, case: int, place: int) -> str:
    """The load case and the time of an extreme, as they end a sentence. `what` is a field of `Course`."""
    words = (
        f" ({problem.cases[case].name})"
        if len(problem.stated_cases) > 1 or problem.cases[case].power_factor != 1
        else ""
    )
    if result.course and problem.moment is None:
        words += f" at {problem.time_in_words(int(getattr(result.course, what)[case, place]))}"
    return words


def margins(problem: Problem, result: Evaluation) -> list[Margin]:
    """The limits of the junctions, the nearest first."""
    least, most = problem.pressure_limits()
    solved, found = result.solution, []
    for kind, sign, limit, pressure, what in (
        ("minimum", 1, least, solved.pressure, "lowest_at"),
        ("maximum", -1, most, solved.highest_pressure, "highest_at"),
    ):
        spare = sign * (pressure[:, : problem.network.junctions] - limit)
        for junction, case in enumerate(spare.argmin(axis=0).tolist()):
            own = problem.cases[case]
            if np.isfinite(limit[case, junction]):
                is_stated = bool(np.isfinite((own.min_pressure if sign > 0 else own.max_pressure)[junction]))
                names = problem.network.node_ids[junction], own.name, kind
                figures = (float(table[case, junction]) for table in (pressure, limit, spare))
                found.append(Margin(*names, is_stated, when(problem, result, what, case, junction), *figures))
    return sorted(found, key=lambda margin: margin.spare)


def pressure_in_words(problem: Problem, head: float) -> str:
    value = problem.in_pressure_unit(head)
    return f"{value:,.0f} {problem.pressure_unit}" if abs(value) >= 1000 else f"{value:.4g} {problem.pressure_unit}"


def by_check(problem: Problem, result: Evaluation) -> dict[str, list[str]]:
    """A sentence for each limit that is broken, the worst of each kind first."""
    found: dict[str, list[str]] = {LOWEST: [], HIGHEST: []}
    for margin in margins(problem, result):
        if margin.spare < -ROUNDING * problem.network.units.per_foot:
            found[LOWEST if margin.kind == "minimum" else HIGHEST].append(_of_junction(problem, margin))
    found[VELOCITY] = list(_of_velocities(problem, result))
    found[TANKS] = list(_of_tanks(problem, result))
    found[PUMPS] = list(_of_pumps(problem, result))
    found[ENERGY] = list(_of_energy(problem, result))
    found[STARTS] = [
        f"pump {own.pump} starts {own.max_starts + excess} times a day, where the limit is {own.max_starts}"
        for own, excess in problem.installed.excess_starts.items()
    ]
    found[PIPES] = list(_of_pipes(problem, result))
    found[HYDRANTS], found[OUTAGES] = [], []
    for number in np.argsort(result.findings["margin"], kind="stable"):
        if problem.scenarios and result.findings[number]["violation"] > 0:
            sentence = failure_in(problem, problem.scenarios.events[number], result.findings[number])
            found[HYDRANTS if problem.scenarios.is_fire[number] else OUTAGES].append(sentence)
    return found


def is_unsolved(result: Evaluation) -> bool:
    return result.violation >= UNSOLVABLE and not (result.findings["violation"] >= UNSOLVABLE).any()


def breaches(problem: Problem, result: Evaluation) -> list[str]:
    """All the sentences. The worst of each kind come first, so that a short list names every rule that is broken."""
    if is_unsolved(result):
        return ["EPANET finds no converged solution for this design"]
    kinds = by_check(problem, result).values()
    lines = [line for own in kinds for line in own[:1]] + [line for own in kinds for line in own[1:]]
    others = {
        "a PSV cannot hold its setting": (problem.network.links["kind"] == Kind.PSV).any(),
        "a tank or a pump is outside its limits": not result.course and (problem.rules or len(problem.tank_limits)),
        "a branch grows towards its end": bool(problem.tapers),
    }
    return lines if lines or result.feasible else [", or ".join(cause for cause, may in others.items() if may)]


def _of_junction(problem: Problem, margin: Margin) -> str:
    amount, pressure, limit = (pressure_in_words(problem, x) for x in (-margin.spare, margin.pressure, margin.limit))
    if margin.is_stated:
        way = "short of" if margin.kind == "minimum" else "over"
        return f"junction {margin.junction} is {amount} {way} its {margin.kind}{margin.when}"
    fault = "under vacuum" if margin.kind == "minimum" else "at too high a pressure"
    return f"junction {margin.junction} is {fault}{margin.when}: {pressure}, where the limit is {limit}"


def _of_velocities(problem: Problem, result: Evaluation) -> Iterator[str]:
    network = problem.network
    excess = result.solution.velocity - problem.velocity_limits(result.design)
    for link in np.argsort(-excess.max(axis=0), kind="stable").tolist():
        case = int(excess[:, link].argmax())
        if excess[case, link] > ROUNDING * network.units.per_foot:
            amount = f"{excess[case, link]:.4g} {network.units.length}/s"
            at = when(problem, result, "fastest_at", case, link)
            yield f"pipe {network.link_ids[link]} is {amount} too fast{at}, over its limit of velocity"


def _of_tanks(problem: Problem, result: Evaluation) -> Iterator[str]:
    network, course = problem.network, result.course
    unit = network.units.length
    for node in network.storage:
        name, ground = network.node_ids[node], network.nodes["elevation"][node]
        least, final, _, may_empty, may_fill = tank_limits(problem, node)
        case = int(result.solution.head[:, node].argmin())
        if (short := least - result.solution.head[case, node]) > LEVEL_TOLERANCE:
            at = when(problem, result, "lowest_at", case, node)
            yield f"tank {name} falls {short:.4g} {unit} below its least level{at}"
        if course and not may_empty and name in course.low_at:
            yield f"tank {name} empties at {problem.time_in_words(course.low_at[name])}"
        if course and not may_fill and name in course.full_at:
            yield f"tank {name} becomes full at {problem.time_in_words(course.full_at[name])}"
        if course and (short := final - ground - course.ending[name]) > LEVEL_TOLERANCE:
            than = "it began" if np.isclose(final, ground + network.nodes["level"][node]) else "it may"
            yield f"tank {name} ends lower than {than}, by {short:.4g} {unit}"
    yield from _of_storage(problem, result)
    for own, flow in zip(problem.cases, result.solution.flow, strict=True):
        drawn = outflows(problem, flow)
        for node, most in own.rules.max_outflow.items() if own.rules else ():
            if drawn[node] - most > network.units.from_volume(1e-4 * network.units.per_foot**3):
                flows = f"{drawn[node]:.5g} {network.units.flow}, where the limit is {most:.5g}"
                yield f"tank {network.node_ids[node]} drains too fast to last: {flows}"


def _of_storage(problem: Problem, result: Evaluation) -> Iterator[str]:
    network = problem.network
    spent = area = 0.0
    for node, level in problem.rules.stored_levels.items() if problem.rules and result.course else ():
        storage = network.storage[node]
        _, least, most = storage.levels
        own = (storage.volume(most) - storage.volume(least)) / max(most - least, 1e-9)
        spent += own * (level - result.course.ending[network.node_ids[node]])  # type: ignore[union-attr]
        area += own
    if spent > LEVEL_TOLERANCE * area:
        amount = f"{spent:,.0f} {network.units.length}3"
        yield f"the tanks end the first period {amount} short, so its energy would not be that of the next"


def _of_energy(problem: Problem, result: Evaluation) -> Iterator[str]:
    if not (problem.rules and result.course):
        return
    used = sum(result.course.energy.values()), result.course.mean_energy
    for days, own, most in zip(("", " on average"), used, problem.rules.most_energy, strict=True):
        if own > most + ENERGY_TOLERANCE:
            limit = f"{most:,.0f}, {problem.rules.figures.energy_factor:g} times the reference's"
            yield f"the pumps use {own:,.0f} kWh a day{days}, where the limit without a price for energy is {limit}"
            return


def _of_pumps(problem: Problem, result: Evaluation) -> Iterator[str]:
    for name, pump in result.course.pumps.items() if result.course else ():
        if pump["share"] > allowed_shares(problem, problem.network.link_index[name])[0]:
            at = f" at {problem.time_in_words(int(pump['share_at']))}" if problem.moment is None else ""
            yield f"pump {name} runs past the end of its curve{at}, at {pump['share']:.1%} of the greatest flow on it"


def _of_pipes(problem: Problem, result: Evaluation) -> Iterator[str]:
    for pipe, junction, excess in over_their_class(problem, result.design, result.solution.highest_pressure):
        at = when(problem, result, "highest_at", int(excess.argmax()), junction)
        amount, name = pressure_in_words(problem, excess.max()), problem.network.node_ids[junction]
        yield f"pipe {pipe} is {amount} over its pressure class at junction {name}{at}"
    for decision, option in zip(problem.decisions, result.design, strict=True) if problem.rules else ():
        if problem.narrowing(decision)[option]:
            yield f"pipe {decision.pipe} is replaced by a narrower one"


def is_cut_off(scenario: np.void, finding: np.void) -> bool:
    """EPANET gives a junction that is cut off a head of minus millions."""
    return bool(scenario["link"] != NONE and finding["margin"] < -1e4)


def failure_in(problem: Problem, scenario: np.void, finding: np.void) -> str:
    network, given = problem.network, problem.scenarios
    name = problem.name_of(scenario)
    if given and given.fire_times and scenario["node"] != NONE and finding["margin"] < 0:
        name += f" from {problem.time_in_words(given.times[finding['hour']])}"
    if finding["violation"] >= UNSOLVABLE:
        return f"{name}: EPANET finds no converged solution"
    if finding["margin"] >= -ROUNDING and finding["pump"] != NONE:
        return f"{name}: pump {network.link_ids[finding['pump']]} runs past the end of its curve"
    short = pressure_in_words(problem, -finding["margin"] * network.units.per_foot)
    state = "cut off" if is_cut_off(scenario, finding) else f"{short} short"
    return f"{name}: junction {network.node_ids[finding['junction']]} is {state}"
