"""The checks that a report opens with: for each, the figure that matters and whether the design passes."""

from collections.abc import Mapping

import numpy as np

from wdn_gym.epanet.units import HOUR, PER_CFS
from wdn_gym.formulation.equipment import starts
from wdn_gym.hydraulics.model import TankLimits, allowed_shares, tank_limits
from wdn_gym.problem.problem import Evaluation, Problem
from wdn_gym.problem.reference import as_stated, outflows
from wdn_gym.reports import breaches as b
from wdn_gym.reports.findings import failures, money
from wdn_gym.reports.page import Block, Table, number

Judged = tuple[Problem, Evaluation]


def _extreme(values: np.ndarray) -> tuple[int, int]:
    case, place = np.unravel_index(values.argmax(), values.shape)
    return int(case), int(place)


def _pressures(problem: Problem, result: Evaluation) -> dict[str, str]:
    """The lowest is among the junctions with a stated minimum."""
    network, solved = problem.network, result.solution
    held = np.isfinite([case.min_pressure for case in problem.stated_cases])
    lowest, highest = solved.pressure[:, : network.junctions], solved.highest_pressure[:, : network.junctions]
    found = {}
    for name, what, values, (case, node) in (
        (b.LOWEST, "lowest_at", lowest, _extreme(np.where(held, -lowest, -np.inf))),
        (b.HIGHEST, "highest_at", highest, _extreme(highest)),
    ):
        place = f"at {network.node_ids[node]}{b.when(problem, result, what, case, node)}"
        found[name] = f"{b.pressure_in_words(problem, values[case, node])} {place}"
    return found


def _velocity(problem: Problem, result: Evaluation) -> str:
    case, link = _extreme(result.solution.velocity)
    speed = f"{result.solution.velocity[case, link]:.3g} {problem.network.units.length}/s"
    return f"{speed} in {problem.network.link_ids[link]}{b.when(problem, result, 'fastest_at', case, link)}"


def _tanks(problem: Problem, result: Evaluation) -> str:
    network = problem.network
    if problem.moment is None:
        tanks = network.nodes[list(network.storage)]
        above = result.solution.pressure[0, list(network.storage)] - tanks["min_level"]
        shares = above.clip(min=0) / np.maximum(tanks["max_level"] - tanks["min_level"], 1e-9)
        node = list(network.storage)[shares.argmin()]
        return (
            f"{network.node_ids[node]} falls to {shares.min():.0%} full{b.when(problem, result, 'lowest_at', 0, node)}"
        )
    hours: dict[str, float] = {}
    for node, outflow in outflows(problem, result.solution.flow[0]).items():
        storage, level = network.storage[node], result.solution.pressure[0, node]
        stored = storage.volume(level) - storage.volume(network.nodes["min_level"][node])
        hours |= {network.node_ids[node]: network.units.from_volume(stored) / outflow / HOUR} if outflow > 1e-3 else {}
    first = min(hours, key=hours.__getitem__, default=None)
    return "none drains" if first is None else f"{first} would last {number(hours[first])} h"


def _energy(problem: Problem, result: Evaluation) -> str:
    assert result.course is not None
    figure = f"{number(sum(result.course.energy.values()))} kWh a day"
    return figure + (
        f", costing {money(problem, result.energy_cost / problem.pricing.worth)}" if problem.pricing else ""
    )


def _figures(problem: Problem, result: Evaluation) -> dict[str, tuple[str, bool]]:
    """Each check's figure, and whether any limit bears on it."""
    network = problem.network
    pressures = _pressures(problem, result)
    found = {
        b.LOWEST: (pressures[b.LOWEST], True),
        b.HIGHEST: (pressures[b.HIGHEST], bool(np.isfinite(problem.pressure_limits()[1]).any())),
        b.VELOCITY: (_velocity(problem, result), bool(problem.rules) or np.isfinite(problem.velocity_limits()).any()),
    }
    if network.storage:
        free = TankLimits(-np.inf, -np.inf, -np.inf, True, True)
        is_held = bool(problem.rules) or any(tank_limits(problem, node) != free for node in network.storage)
        found[b.TANKS] = _tanks(problem, result), is_held
    if result.course and result.course.pumps:
        name, pump = max(result.course.pumps.items(), key=lambda entry: entry[1]["share"])
        figure = f"{name} reaches {pump['share']:.0%} of its curve's flow" if pump["share"] else "none runs on a curve"
        found[b.PUMPS] = figure, bool(problem.rules)
        found[b.ENERGY] = _energy(problem, result), bool(problem.rules and not problem.pricing)
    if hours := problem.installed.hours:
        found[b.STARTS] = f"at most {max(map(starts, hours.values()))} a day for each pump", True
    if problem.rules:
        found[b.PIPES] = "none is narrowed or over its class", True
    for label, (_, count) in failures(problem, result).items():
        found[label.split()[0]] = f"all {count:,}", True
    return found


def checks(problem: Problem, result: Evaluation) -> dict[str, tuple[str, str]]:
    """By name: "passed", "FAILED" or "no limit", and the figure or else the worst breach."""
    if b.is_unsolved(result):
        return {}
    broken = b.by_check(problem, result)
    found = {}
    for name, (figure, is_held) in _figures(problem, as_stated(problem, result)).items():
        if lines := broken.get(name):
            more = f", and {len(lines) - 1:,} more" if lines[1:] else ""
            found[name] = "FAILED", lines[0] + more
        else:
            found[name] = "passed" if is_held else "no limit", figure
    return found


def check_table(states: Mapping[str, Judged]) -> Table:
    columns = {title: checks(*judged) for title, judged in states.items()}
    names = dict.fromkeys(name for own in columns.values() for name in own)
    rows = [
        [name, *(": ".join(own.get(name, ["-" if own else "no solution"])) for own in columns.values())]
        for name in names
    ]
    return Table("", ["Check", *(title or "Result" for title in states)], rows, left=3)


def pump_table(states: Mapping[str, Judged]) -> list[Block]:
    """The operating points of each pump, at its least and its greatest flow."""
    rows = []
    for title, (problem, result) in states.items():
        units = problem.network.units
        energy = result.course.energy if result.course else {}
        for name, pump in result.course.pumps.items() if result.course and not b.is_unsolved(result) else ():
            points = [
                f"{number(pump[f'{end}_flow'] * PER_CFS[units.flow])} {units.flow} at "
                f"{number(pump[f'lift_at_{end}'])} {units.length}"
                if pump["most_flow"]
                else "off"
                for end in ("least", "most")
            ]
            is_free = problem.rules and allowed_shares(problem, problem.network.link_index[name])[0] == np.inf
            share = f"{pump['share']:.0%}{', not held' if is_free else ''}" if pump["share"] else "-"
            rows.append([name, title, *points, share, number(energy[name])])
    header = ["Pump", "", "At its least flow", "At its greatest", "Of its curve's greatest flow", "kWh a day"]
    return [Table("", header, sorted(rows, key=lambda row: row[0]), left=2)] if rows else []
