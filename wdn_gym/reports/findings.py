"""A problem and a design's standing in it, in words and figures for its engineer."""

import unicodedata

import numpy as np

from wdn_gym.epanet.units import clock
from wdn_gym.errors import listed
from wdn_gym.problem.problem import Evaluation, Problem
from wdn_gym.solving.solve import Answer


def money(problem: Problem, amount: float, total: float | None = None) -> str:
    """In whole units if it is ten thousand or more, or is part of such a `total`."""
    return with_currency(problem, f"{amount:,.{_decimals(amount if total is None else total)}f}")


def _decimals(amount: float) -> int:
    return 0 if abs(amount) >= 10_000 else 2


def with_currency(problem: Problem, figure: str) -> str:
    """A sign such as $ stands before the figure, and a code or a word after it."""
    is_sign = any(unicodedata.category(letter) == "Sc" for letter in problem.currency[-1:])
    return problem.currency + figure if is_sign else f"{figure} {problem.currency}".strip()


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
    least, most, fastest = (
        np.array([getattr(case, name) for case in problem.stated_cases])
        for name in ("min_pressure", "max_pressure", "max_velocity")
    )
    for label, heads in (("Minimum pressure", least), ("Maximum pressure", most)):
        if len(held := heads[np.isfinite(heads)]):
            facts[label] = _span(problem.in_pressure_unit(held), problem.pressure_unit)
            if problem.pressure_unit != units.length:
                facts[label] += f" ({_span(held, units.length)} of head)"
    if len(held := fastest[np.isfinite(fastest)]):
        facts["Maximum velocity"] = _span(held, f"{units.length}/s")
    cases = f", in {len(problem.stated_cases)} load cases" if len(problem.stated_cases) > 1 else ""
    return facts | {"Judged": problem.period + cases} | _further_demands(problem) | _pumping(problem) | _rules(problem)


def _pumping(problem: Problem) -> dict[str, str]:
    facts = {}
    equipment = problem.equipment
    decided = {
        "the hours of": [schedule.pump for schedule in equipment.schedules],
        "whether to replace": [choice.pump for choice in equipment.pumps],
        "whether and where to build": [tank.tank for tank in equipment.new_tanks],
        "whether to enlarge": [tank.tank for tank in equipment.enlargements],
    }
    if equipment:
        facts["Pumps and tanks"] = "; ".join(f"{what} {listed(names)}" for what, names in decided.items() if names)
    if pricing := problem.pricing:
        tariffs = np.concatenate(list(pricing.tariffs.values()))
        ends = dict.fromkeys(with_currency(problem, f"{price:.4g}") for price in (tariffs.min(), tariffs.max()))
        prices = f"{' to '.join(ends)} a kWh"
        charge = f" and {pricing.demand_charge:g} a day for each kW at the peak" if pricing.demand_charge else ""
        source = "the file's [ENERGY]" if pricing.is_the_files else "your price"
        facts["Energy"] = f"{prices}{charge}, from {source}. It is part of the cost, {pricing.in_words()}"
    return facts


def parts_of_cost(problem: Problem, result: Evaluation) -> dict[str, str]:
    """Nothing, unless energy has a price."""
    if not problem.pricing:
        return {}
    built = round(result.cost - result.energy_cost, _decimals(result.cost))
    energy = round(result.cost, _decimals(result.cost)) - built  # So that the figures shown add up.
    return {
        "To build": money(problem, built, result.cost),
        f"Energy, {problem.pricing.in_words()}": money(problem, energy, result.cost),
    }


def _rules(problem: Problem) -> dict[str, str]:
    rules = problem.rules
    if not rules:
        return {"Rules": "the stated limits only, and not those of a sound design"} if problem.is_own else {}
    figures, unit = rules.figures, problem.pressure_unit
    least, most = (f"{problem.in_pressure_unit(x):.4g}" for x in (figures.min_pressure, figures.max_pressure))
    facts = {
        "Rules": f"those of a sound design, which are common practice and no standard's. Where you state no limit: "
        f"{least} to {most} {unit}, {figures.max_velocity:.3g} {problem.network.units.length}/s in new pipes, no tank "
        "emptied, no pump past its curve, no pipe narrowed or over its class",
        "Reference": rules.reference,
    }
    if rules.most_energy[0] < np.inf:
        facts["Rules"] += f". With no price for energy, at most {figures.energy_factor:g} times the reference's"
    if problem.cases[-1].power_factor != 1:
        facts["Rules"] += f". They hold with {problem.cases[-1].name} too, where that is constant"
    if rules.allowances:
        facts["Reference"] += f". Its own faults are not held against a design. They are: {'; '.join(rules.allowances)}"
    return facts


def _further_demands(problem: Problem) -> dict[str, str]:
    network = problem.network
    facts = {}
    if network.growth is not None:
        facts["Growth"] = f"demands {_span(network.growth, 'times')} the file's"
    if given := problem.scenarios:
        when = f", at {problem.time_in_words(given.moment)}" if network.duration else ""
        if fires := int(given.is_fire.sum()):
            flows = _span(given.events["flow"][given.is_fire], network.units.flow, digits=5)
            left = f"{problem.in_pressure_unit(given.hydrant_pressure):.4g} {problem.pressure_unit}"
            burning = f", from any hour of the first day, for {clock(given.burns)} h" if given.fire_times else when
            burning += f", for {clock(given.burns)} h" if given.burns and not given.fire_times else ""
            facts["Fires"] = f"{flows} at each of {fires:,} hydrants in turn{burning}, leaving {left}"
        if outages := len(given.events) - fires:
            facts["Outages"] = f"each of {outages:,} pipes in turn{when}"
    levels = {
        "stay above a level": problem.tank_limits["least"],
        "end as full as they began": problem.tank_limits["final"],
    }
    counts = {f"must {rule}": np.isfinite(x).sum() for rule, x in levels.items()}
    counts |= {f"may not {what}": (~problem.tank_limits[f"may_{what}"]).sum() for what in ("empty", "fill")}
    if rules := [f"{count} {rule}" for rule, count in counts.items() if count]:
        facts["Tanks"] = ", and ".join(rules)
    groups = sum(bool(decision.members) for decision in problem.decisions)
    rules = [f"{groups:,} groups take one size each" if groups > 1 else "a group takes one size"] if groups else []
    rules += ["branches taper"] if problem.tapers else []
    return facts | ({"Building": ", and ".join(rules)} if rules else {})


def failures(problem: Problem, result: Evaluation) -> dict[str, tuple[int, int]]:
    """How many of the fires and of the outages fail, and how many there are."""
    given = problem.scenarios
    kinds = {"Hydrants that fail": given.is_fire, "Outages that fail": ~given.is_fire} if given else {}
    failing = result.findings["violation"] > 0
    return {name: (int(failing[own].sum()), int(own.sum())) for name, own in kinds.items() if own.any()}


def feasibility(problem: Problem, result: Evaluation) -> str:
    limits_only = problem.is_own and not problem.rules
    return ("yes" if result.feasible else "no") + (", for the stated limits only" if limits_only else "")


def effort(problem: Problem, run: Answer) -> str:
    solves = f", which took {run.trace.solves:,} solutions," if problem.scenarios else ""
    return f"{run.evaluations:,} evaluations{solves} by {run.method} in {run.seconds:.1f} s, seed {run.seed}"


def remarks(problem: Problem, run: Answer) -> list[str]:
    """What `solve` found beside the design: what no pipe can mend, and what the rules of building cost."""
    lines = []
    if left := run.unmendable:
        kinds = ("junction", left.junctions), ("hydrant", left.hydrants), ("the loss of pipe", left.outages)
        named = "; ".join(f"{kind} {listed(names, 30)}" for kind, names in kinds if names)
        rest = "This is the best design for the rest" + ("" if run.meets_the_rest else ", which it does not meet")
        rest = "That leaves nothing to design for, so nothing is changed" if run.gives_up else rest
        lines.append(f"No pipe can mend {named}, even at the largest sizes. {rest}.")
        network = problem.network
        if dry := [name for name in left.junctions if not network.has_demand[network.node_index[name]]]:
            lines.append(
                f"No water is drawn at {listed(dry)}. If pressure does not matter there, use --only-where-demand or "
                "`exempt`, as it otherwise fails every fire too."
            )
    if (free := run.cost_without_rules) is not None:
        lines.append(
            f"The rules of building cost {money(problem, run.cost - free)}: without them, a design for "
            f"{money(problem, free)} was found."
        )
    return lines


def lowest_pressure(problem: Problem, result: Evaluation) -> float:
    """Among the junctions that have a stated minimum, in the unit of the limits."""
    held = np.isfinite([case.min_pressure for case in problem.stated_cases])
    return float(
        problem.in_pressure_unit(result.solution.pressure[: len(held), : problem.network.junctions][held].min())
    )
