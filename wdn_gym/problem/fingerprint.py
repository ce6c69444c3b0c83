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
    figures += [[index[taper.pipe] for taper in problem.tapers], problem.tank_limits.tolist()]
    if given := problem.scenarios:
        figures += [
            given.events.tolist(),
            [given.moment, given.hydrant_pressure],
            given.fire_pressure,
            given.outage_pressure,
        ]
    return figures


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
    figures += _of_version_2(problem)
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
