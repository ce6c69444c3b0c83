"""Telling problems apart by what they ask, whatever their names."""

import hashlib

import numpy as np

from wdn_gym.problem.problem import Problem

_LOOKS = {"TITLE", "COORDINATES", "VERTICES", "LABELS", "BACKDROP", "REPORT"}  # Sections that change no result.


def _of_version_2(problem: Problem) -> list:
    """Nothing, for a problem that version 1 of the file could state."""
    index = problem.network.link_index
    figures: list = [[part.link for decision in problem.decisions for part in decision.members]]
    figures.append([k for k, decision in enumerate(problem.decisions) if decision.options[-1].action == "replace"])
    figures += [
        [index[taper.pipe] for taper in problem.tapers],
        problem.tank_limits[["node", "least", "final"]].tolist(),
    ]
    if given := problem.scenarios:
        figures += [
            given.events.tolist(),
            [given.moment, given.hydrant_pressure],
            given.fire_pressure,
            given.outage_pressure,
        ]
    return figures


def _of_version_3(problem: Problem) -> list:
    """Nothing, for a problem with no price of energy that version 2 could state."""
    limits, equipment = problem.tank_limits, problem.equipment
    figures: list = [limits["node"][~limits["may_empty"]], -1 - limits["node"][~limits["may_fill"]]]
    figures.append([case.moment for case in problem.stated_cases if case.moment not in (None, problem.at)])
    figures.append(
        [problem.scenarios.burns] if problem.scenarios and problem.scenarios.burns and not problem.rules else []
    )
    if pricing := problem.pricing:
        figures += [*pricing.tariffs.values(), [pricing.step, pricing.offset, pricing.demand_charge, pricing.worth]]
    figures += [(schedule.speed, schedule.max_starts, len(schedule.released)) for schedule in equipment.schedules]
    figures += [part for choice in equipment.pumps for m in choice.models for part in (m.curve, m.efficiency)]
    for sizes in (tank.sizes for tanks in (equipment.new_tanks, equipment.enlargements) for tank in tanks):
        figures.append([(size.diameter, size.depth) for size in sizes])
    return figures + [(*tank.tops, tank.start) for tank in equipment.new_tanks]


def fingerprint(problem: Problem) -> str:
    """A hash of the figures that make a problem what it is."""
    network = problem.network
    figures = [
        *(network.links[name] for name in ("start", "end", "length", "diameter", "roughness", "open", "setting")),
        *(network.nodes["elevation"], network.nodes["level"], network.demands["base"], *network.patterns),
        [x for d in problem.decisions for o in d.options for x in (d.link, o.unit_cost, o.diameter, o.roughness or 0)],
        *(
            part
            for c in problem.stated_cases
            for part in (c.extra_demand, c.min_pressure, c.max_pressure, [c.max_velocity])
        ),
        [problem.budget, problem.fixed_cost, network.duration, -1 if problem.at is None else problem.at],
    ]
    figures += _of_version_2(problem) + _of_version_3(problem)
    return hashlib.sha256(" ".join(f"{x:.7g}" for part in figures for x in np.ravel(part) * 1.0).encode()).hexdigest()


def network_digest(problem: Problem) -> str:
    """A hash of the network's rows, for the curves, controls and options that `fingerprint` leaves out."""
    sections = problem.original.document.sections
    rows = [(name, row.words) for name in sorted(sections.keys() - _LOOKS) for row in sections[name]]
    return hashlib.sha256(repr(rows).encode()).hexdigest()


def rules_digest(problem: Problem) -> str:
    """What `fingerprint` leaves out of a problem that is held to the rules of a sound design."""
    if not problem.rules:
        return "limits only"
    ratings = [option.rating for decision in problem.decisions for option in decision.options]
    return hashlib.sha256(repr((problem.rules.figures, sorted(problem.rules.exempt), ratings)).encode()).hexdigest()
