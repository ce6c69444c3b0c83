"""The reference that a sound design is measured against, and the limits that follow from it.

It is the file as it stands or, if that leaves a customer without pressure, every pipe at its largest.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wdn_gym.epanet.units import DAY
from wdn_gym.errors import listed
from wdn_gym.formulation.equipment import HOURS, Installed
from wdn_gym.formulation.installing import equipped, nothing_to_decide, with_installed
from wdn_gym.formulation.rules import CaseRules, Rules
from wdn_gym.formulation.specification import NONE, Case
from wdn_gym.hydraulics.coverage import beyond_fast
from wdn_gym.hydraulics.engine import Engine, Solution
from wdn_gym.hydraulics.evaluate import UNSOLVABLE
from wdn_gym.problem.problem import Evaluation, Problem, evaluation

_AS_IT_STANDS = "the file as it stands"
_CUT_OFF = 1e4  # In the file's unit. A pressure beyond it, either way, is that of a junction with no way to a source.


def _run(problem: Problem, design: np.ndarray, periods: int, engine: str = "epanet") -> Evaluation:
    assert problem.rules is not None
    bare = replace(problem, scenarios=None, tapers=(), rules=replace(problem.rules, periods=periods))
    return evaluation(Engine(bare, engine), design)


def _supplies_all(problem: Problem, result: Evaluation) -> bool:
    network = problem.network
    usual = [place for place, case in enumerate(problem.stated_cases) if problem.is_ordinary(case)]
    pressures = result.solution.pressure[usual, : network.junctions][:, network.has_demand]
    return result.violation < UNSOLVABLE and bool((pressures > 0).all())


def _backs_up_at(problem: Problem, result: Evaluation) -> int:
    """A time at which a fixed inflow has nowhere to go, as the tanks are full, or else 0."""
    highest = result.solution.highest_pressure[0, : problem.network.junctions]
    return int(result.course.highest_at[0, highest.argmax()]) if result.course and highest.max() > _CUT_OFF else 0


def _with_stronger_pumps(problem: Problem) -> Problem:
    """EPANET 2.3.5 runs pumps of constant power a third too strong in metric units, and users check designs in it.

    So in steady state a design must keep the rules with such pumps too, against the reference with the same.
    """
    assert problem.rules is not None
    network, factor = problem.network, problem.rules.figures.power_factor
    if network.duration or factor == 1 or not (network.links["power"] > 0).any():
        return problem
    usual = next(filter(problem.is_ordinary, problem.cases))
    stronger = replace(usual, name=f"pumps at {factor:.0%} of their power", power_factor=factor)
    return replace(problem, cases=(*problem.cases, stronger))


def _shut_in(reference: Problem, design: np.ndarray) -> list[int]:
    """The junctions between a running pump of constant power and a shut link, whose heads have no bound.

    EPANET stalls such a pump and leaves them at any head, where the fast engine goes on lifting.
    """
    network = reference.network
    if network.duration or not (network.links["power"] > 0).any() or beyond_fast(reference):
        return []
    highest = _run(reference, design, 1, "fast").solution.pressure[:, : network.junctions].max(axis=0)
    return np.flatnonzero((highest > _CUT_OFF) & ~network.has_demand).tolist()


def _within_reach(case: Case, place: int, reference: Evaluation | None) -> Case:
    """With stronger pumps, the only stated limits that hold are the least pressures that the reference keeps."""
    if case.power_factor == 1 or reference is None:
        return case
    is_met = reference.solution.pressure[place, : len(case.min_pressure)] >= case.min_pressure
    least = np.where(is_met, case.min_pressure, -np.inf)
    least = least if np.isfinite(least).any() else case.min_pressure
    return replace(case, min_pressure=least, max_pressure=np.full(len(least), np.inf), max_velocity=np.inf)


def with_reference(problem: Problem) -> Problem:
    """Where pumps are decided and the file fails as it stands, they are the last on their lists and run all day."""
    equipment = problem.equipment
    if not equipment:
        return _with_reference_of_pipes(problem)
    ruled = _with_reference_of_pipes(with_installed(problem, Installed()))
    assert ruled.rules is not None
    if ruled.rules.reference != _AS_IT_STANDS and (equipment.schedules or equipment.pumps):
        hours = dict.fromkeys(equipment.schedules, (True,) * HOURS)
        running = Installed(hours, {choice.pump: choice.models[-1] for choice in equipment.pumps})
        ruled = _with_reference_of_pipes(with_installed(problem, running))
        assert ruled.rules is not None
        name = f"{ruled.rules.reference}, with the pumps that are decided at their last options"
        ruled = replace(ruled, rules=replace(ruled.rules, reference=name))
    undone = replace(ruled, original=problem.original, installed=Installed(), fixed_cost=problem.fixed_cost)
    return equipped(undone, equipment, ruled.decisions[: len(problem.pipe_decisions)])


def _with_reference_of_pipes(problem: Problem) -> Problem:
    problem = _with_stronger_pumps(problem)
    rules = problem.rules
    assert rules is not None
    exempt = rules.exempt
    network = problem.network
    reference = replace(problem, decisions=nothing_to_decide(network))
    design, name = np.zeros(1, np.int64), _AS_IT_STANDS
    result = first = _run(reference, design, 1)
    is_short = network.duration < DAY
    if rules.periods > 1 and not is_short and _supplies_all(problem, first):
        result = _run(reference, design, rules.periods)
    if not _supplies_all(problem, result):
        reference, design, name = problem, problem.n_options - 1, "every pipe at its largest"
        result = first = _run(reference, design, 1 if is_short else rules.periods)
    cut_short: tuple[str, ...] = ()
    while not is_short and (time := _backs_up_at(problem, result)) > network.duration > 0:
        rules = replace(rules, periods=(time - 1) // network.duration)
        result = _run(reference, design, rules.periods)
        cut_short = (f"an inflow with nowhere to go on day {time // DAY + 1}, so that fewer days are judged",)
    if rules.periods > 1 and is_short:  # A part of a day is repeated only if the reference can go on so.
        result = _run(reference, design, rules.periods)
        if not _supplies_all(problem, result) or _emptied(result) != _emptied(first):
            result = first
            rules = replace(rules, periods=1, final_levels=_final_levels(problem, first, exempt))
    if result.violation >= UNSOLVABLE:
        name = "none, as EPANET solves neither the file as it stands nor every pipe at its largest"
    known = result if result.violation < UNSOLVABLE else None
    cases = (_within_reach(case, place, known) for place, case in enumerate(problem.cases))
    ruled = tuple(replace(c, rules=_case_rules(problem, place, c, known, exempt)) for place, c in enumerate(cases))
    shut_in = _shut_in(reference, design)
    for case in ruled:
        assert case.rules is not None
        case.rules.max_pressure[shut_in] = np.inf
    stated = set(problem.tank_limits["node"][np.isfinite(problem.tank_limits["least"])].tolist())
    tanks = {node for node in network.storage if network.duration and network.node_ids[node] not in _emptied(known)}
    pumps = frozenset(network.link_ids[link] for link, curve in network.pump_curves.items() if len(curve))
    on_curve = pumps - _off_curve(rules, known)
    rules = replace(
        rules,
        reference=name,
        reference_highest=as_stated(problem, result).solution.highest_pressure[:, : network.junctions].max(axis=0),
        kept_wet=frozenset(tanks - stated - exempt),
        kept_on_curve=on_curve,
        kept_on_curve_in_fire=_on_curve_in_fires(reference, design, replace(rules, kept_on_curve_in_fire=on_curve)),
    )
    rules = _with_energy_held(problem, rules, known)
    allowances = (*_allowances(problem, rules, known), *cut_short)
    return replace(problem, cases=ruled, rules=replace(rules, allowances=allowances))


def _with_energy_held(problem: Problem, rules: Rules, reference: Evaluation | None) -> Rules:
    """Energy with no price has a limit. A price is paid on the first period, which may then not live off the tanks."""
    network, course = problem.network, reference.course if reference else None
    if course is None or not network.pump_curves:
        return rules
    if not problem.pricing:
        factor = rules.figures.energy_factor
        return replace(rules, most_energy=(factor * sum(course.energy.values()), factor * course.mean_energy))
    tanks = network.storage.keys() - rules.exempt if network.duration else set()
    levels = {node: min(float(network.nodes["level"][node]), course.ending[network.node_ids[node]]) for node in tanks}
    return replace(rules, stored_levels=levels)


def as_stated(problem: Problem, result: Evaluation) -> Evaluation:
    """With the solutions of the user's own load cases only."""
    count = len(problem.stated_cases)
    return replace(result, solution=Solution(*(array[:count] for array in vars(result.solution).values())))


def _emptied(result: Evaluation | None) -> set[str]:
    return set(result.course.low_at) if result and result.course else set()


def _off_curve(rules: Rules, result: Evaluation | None) -> set[str]:
    pumps = result.course.pumps if result and result.course else {}
    return {name for name, pump in pumps.items() if pump["share"] > rules.figures.pump_range}


def _on_curve_in_fires(reference: Problem, design: np.ndarray, rules: Rules) -> frozenset[str]:
    """Without the pumps that the reference runs past their curves in some fire. Each analysis names one for a fire."""
    pumps = rules.kept_on_curve_in_fire
    while pumps and reference.scenarios and reference.scenarios.is_fire.any():
        trial = replace(reference, rules=replace(rules, periods=1, kept_on_curve_in_fire=pumps))
        named = evaluation(Engine(trial, "epanet" if beyond_fast(trial) else "fast"), design).findings["pump"]
        if (named == NONE).all():
            break
        pumps -= {reference.network.link_ids[link] for link in named[named != NONE]}
    return pumps


def _stored(problem: Problem, node: int, level: float) -> float:
    """The volume above a tank's least level."""
    storage = problem.network.storage[node]
    return storage.volume(level) - storage.volume(problem.network.nodes["min_level"][node])


def _final_levels(problem: Problem, reference: Evaluation, exempt: frozenset[int]) -> dict[int, float]:
    """No tank may lose more in a short period than would last a day, or than somewhat more than in the reference."""
    assert problem.rules is not None
    network, figures = problem.network, problem.rules.figures
    levels = {}
    for node in network.storage.keys() - exempt if reference.course else ():
        tank = network.nodes[node]
        ending = reference.course.ending[network.node_ids[node]]  # type: ignore[union-attr]
        usual = (tank["level"] - tank["min_level"]) * network.duration / figures.drain_seconds
        levels[node] = tank["level"] - max(usual, figures.drain_factor * (tank["level"] - ending))
    return levels


def outflows(problem: Problem, flow: np.ndarray) -> dict[int, float]:
    """Of each tank, by node."""
    links = problem.network.links
    return {
        node: flow[links["start"] == node].sum() - flow[links["end"] == node].sum() for node in problem.network.storage
    }


def _case_rules(
    problem: Problem, place: int, case: Case, reference: Evaluation | None, exempt: frozenset[int]
) -> CaseRules:
    assert problem.rules is not None
    network, figures = problem.network, problem.rules.figures
    junctions, links = network.junctions, len(network.links)
    lowest, highest = np.full(junctions, np.inf), np.full(junctions, -np.inf)
    velocity, flow = np.zeros(links), np.zeros(links)
    if reference:
        solved = reference.solution
        lowest, highest = solved.pressure[place, :junctions], solved.highest_pressure[place, :junctions]
        velocity, flow = solved.velocity[place].copy(), solved.flow[place]
    least = np.minimum(figures.min_pressure, lowest - figures.below_reference)
    most = np.maximum(figures.max_pressure, highest + figures.above_reference)
    is_free = np.isin(np.arange(junctions), list(exempt))
    least[is_free | np.isfinite(case.min_pressure) | (least < -_CUT_OFF)] = -np.inf
    stated = problem.cases[place]  # A stated limit replaces the rule, even where `_within_reach` has lifted it.
    most[is_free | np.isfinite(stated.max_pressure) | (most > _CUT_OFF)] = np.inf
    fastest = np.full(links, np.inf)
    is_ordinary = problem.is_ordinary(case)
    for part in (part for decision in problem.decisions for part in decision.parts):
        if is_ordinary and stated.max_velocity == np.inf and part.options[-1].action not in ("leave", "clean"):
            limit = max(figures.max_velocity, figures.velocity_factor * velocity[part.link])
            fastest[part.link if part.twin is None else part.twin] = limit
    max_outflow: dict[int, float] = {}
    for node, outflow in outflows(problem, flow).items() if is_ordinary and not network.duration else ():
        lasting = network.units.from_volume(
            _stored(problem, node, network.nodes["level"][node]) / figures.drain_seconds
        )
        max_outflow |= {} if node in exempt else {node: max(lasting, figures.drain_factor * outflow)}
    return CaseRules(least, most, fastest, max_outflow)


def _allowances(problem: Problem, rules: Rules, reference: Evaluation | None) -> Iterator[str]:
    if reference is None:
        return
    network, figures, solved = problem.network, rules.figures, as_stated(problem, reference).solution
    junctions = np.array(network.node_ids[: network.junctions])
    faults: dict[str, Any] = {
        "vacuum at": junctions[(solved.pressure[:, : len(junctions)] < figures.min_pressure).any(axis=0)],
        "high pressure at": junctions[rules.reference_highest > figures.max_pressure],
        "high velocity in": np.array(network.link_ids)[(solved.velocity > figures.max_velocity).any(axis=0)],
        "the emptying of": sorted(_emptied(reference)),
        "flow past the curve of": sorted(_off_curve(rules, reference)),
        "in a fire, flow past the curve of": sorted(rules.kept_on_curve - rules.kept_on_curve_in_fire),
    }
    yield from (f"{fault} {listed(list(map(str, names)), 3)}" for fault, names in faults.items() if len(names))
