"""What `solve` writes of a design, and `evaluate` of a town as it stands: files, tables and a report."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wdn_gym.files import csv_text
from wdn_gym.hydraulics.evaluate import UNSOLVABLE
from wdn_gym.inputs.specification import Design
from wdn_gym.problems.problem import Evaluation, Problem
from wdn_gym.reports import findings
from wdn_gym.reports.certificate import Certificate
from wdn_gym.reports.hydrants import Hydrant, hydrant_rows, hydrant_table, survey
from wdn_gym.reports.needs import needs
from wdn_gym.reports.network_map import network_map
from wdn_gym.reports.page import Block, Chart, Table, Text, facts, lines, render
from wdn_gym.reports.schedule import by_size, pipe_table, schedule
from wdn_gym.search.state import SHARES
from wdn_gym.solving.runs import Run

DESIGN, SCHEDULE, HYDRANTS, REPORT = "design.inp", "schedule.csv", "hydrants.csv", "report.html"
NEAREST = 15
Sections = dict[str, list[Block]]


@dataclass(frozen=True)
class State:
    """A town with one design in it."""

    result: Evaluation
    hydrants: list[Hydrant]


def files_of(problem: Problem, of_a_design: bool = True) -> list[str]:
    has_fires = problem.emergencies is not None and problem.emergencies.is_fire.any()
    return [*([DESIGN, SCHEDULE] if of_a_design else []), *([HYDRANTS] if has_fires else []), REPORT]


def left_by_fires(folder: Path) -> list[str]:
    """An earlier result's table of hydrants. A user's own file of that name is no part of a result."""
    path = folder / HYDRANTS
    return [HYDRANTS] if path.is_file() and path.read_bytes().startswith(b"hydrant,passes,") else []


def _figures(problem: Problem, states: dict[str, State], note: str) -> Table:
    def column(state: State) -> dict[str, str]:
        result = state.result
        solved = result.violation < UNSOLVABLE
        cells = {"Cost": findings.money(problem, result.cost), "Feasible": "yes" if result.feasible else "no"}
        cells |= {
            label: f"{failing} of {count}" for label, (failing, count) in findings.failures(problem, result).items()
        }
        return cells | {
            f"Violation ({problem.network.units.length} of head)": f"{result.violation:.6g}"
            if solved
            else "no solution",
            f"Lowest pressure ({problem.pressure_unit})": f"{findings.lowest_pressure(problem, result):.4g}"
            if solved
            else "-",
            "Resilience": f"{result.resilience:.4g}" if solved else "-",
        }

    columns = [column(state) for state in states.values()]
    note += " The lowest pressure is among the junctions that have a minimum, without fires."
    note += f" EPANET {problem.network.toolkit_version} gives every figure."
    return Table("", ("", *states), [[name, *(own[name] for own in columns)] for name in columns[0]], note.strip())


def _nearest(problem: Problem, result: Evaluation) -> Table:
    columns = ["Junction", "Load case", "Limit"]
    columns += [f"{figure} ({problem.pressure_unit})" for figure in ("Pressure", "Limit", "To spare")]
    rows = [
        [m.junction, m.case, m.kind, *(f"{problem.in_pressure_unit(x):.3f}" for x in (m.pressure, m.limit, m.spare))]
        for m in findings.margins(problem, result)[:NEAREST]
    ]
    return Table("", columns, rows, left=3)


def _outages(problem: Problem, result: Evaluation) -> list[Block]:
    given = problem.emergencies
    if given is None or given.is_fire.all():
        return []
    network = problem.network
    found = result.findings[~given.is_fire]
    spare = problem.in_pressure_unit(found["margin"] * network.units.per_foot)
    events = given.events[~given.is_fire]
    rows = [
        [
            network.link_ids[events[k]["link"]],
            network.node_ids[found[k]["junction"]],
            "cut off" if findings.is_cut_off(events[k], found[k]) else f"{spare[k]:.3f}",
        ]
        for k in spare.argsort(kind="stable")
    ]
    return [Table("", ["Pipe out of service", "Least spare at", f"To spare ({problem.pressure_unit})"], rows, left=2)]


def _tank_levels(problem: Problem, certificate: Certificate) -> list[Block]:
    nodes = problem.network.nodes
    tanks = np.flatnonzero(nodes["tank"])
    if len(certificate.levels) < 2 or not len(tanks):
        return []
    hours, *heads = certificate.levels.T
    series = [(problem.network.node_ids[k], own - nodes["elevation"][k]) for k, own in zip(tanks, heads, strict=True)]
    traces = lines(hours / 3600, series, showlegend=True)
    return [Chart("", traces, "Hours", f"Level ({problem.network.units.length})", height=320)]


def _of_the_town(
    problem: Problem, design: Design, certificate: Certificate, after: State, before: State | None
) -> tuple[Sections, dict[str, str]]:
    """The sections that both reports have, and the table of hydrants as a file."""
    result = after.result
    table = hydrant_rows(problem, after.hydrants, before.hydrants if before else [])
    sections: Sections = {
        "Map": [network_map("", problem, design, result, before=before.result if before else None)],
        "Junctions nearest their limit": [_nearest(problem, result)],
        "Hydrants": [hydrant_table(*table)] if after.hydrants else [],
        "Pipes out of service": _outages(problem, result),
        "Tank levels": _tank_levels(problem, certificate),
    }
    return sections, {HYDRANTS: csv_text(*table)} if after.hydrants else {}


def _alerts(problem: Problem, certificate: Certificate, lead: str) -> list[Block]:
    blocks = list[Block](map(Text, problem.warnings))
    if not certificate.result.feasible:
        blocks.append(Text(f"{lead}: {'; '.join(findings.breaches(problem, certificate.result)[:5])}.", alert=True))
    return blocks + [Text(caution, alert=True) for caution in certificate.cautions]


def design_files(problem: Problem, run: Run, certificate: Certificate) -> dict[str, str | bytes]:
    result = certificate.result
    built = problem.as_built()
    nothing = [0] * len(built.decisions)
    as_built = built.evaluate(nothing)
    before = State(as_built, survey(built, nothing, as_built))
    after = State(result, survey(problem, run.design, result))
    table = schedule(problem, run.design, result, needs(run.trace.get("rest", problem), run.design))
    summary = _alerts(problem, certificate, "NOT FEASIBLE. This is the nearest design that was found")
    summary += [Text(remark, alert=not result.feasible) for remark in findings.remarks(problem, run)]
    note = "Before is the file's own diameters, at the catalogue's prices. After is design.inp, opened afresh."
    summary += [_figures(problem, {"Before": before, "After": after}, note), by_size(problem, run.design)]
    summary.append(
        facts("What was understood", findings.understood(problem) | {"Search": findings.effort(problem, run)})
    )
    shared, hydrants = _of_the_town(problem, run.design, certificate, after, before)
    curve = lines(100 * SHARES, [("best", np.array(run.trace["curve"], float))])
    sections: Sections = {
        "Result": summary,
        **shared,
        "Pipes": [pipe_table(*table)],
        "Search": [Chart("", curve, "Share of the run (%)", "Best feasible cost", height=300)],
    }
    page = render(f"Design for {problem.title or problem.name}", sections)
    return {DESIGN: certificate.inp, SCHEDULE: csv_text(*table), **hydrants, REPORT: page}


def survey_files(problem: Problem, design: Design, certificate: Certificate) -> dict[str, str | bytes]:
    state = State(certificate.result, survey(problem, design, certificate.result))
    summary = _alerts(problem, certificate, "NOT FEASIBLE")
    summary += [_figures(problem, {"": state}, ""), facts("What was understood", findings.understood(problem))]
    shared, hydrants = _of_the_town(problem, design, certificate, state, None)
    page = render(f"Survey of {problem.title or problem.name}", {"Result": summary, **shared})
    return {**hydrants, REPORT: page}
