"""What `solve` writes of a design, and `evaluate` of a town as it stands: files, tables and a report."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wdn_gym.files import csv_text
from wdn_gym.formulation.specification import NO_TANK_LIMITS, Design
from wdn_gym.hydraulics.evaluate import UNSOLVABLE
from wdn_gym.problem.problem import Evaluation, Problem
from wdn_gym.problem.reopening import simulate
from wdn_gym.reports import findings
from wdn_gym.reports.breaches import breaches, is_cut_off, margins
from wdn_gym.reports.certificate import Certificate
from wdn_gym.reports.checks import check_table, pump_table
from wdn_gym.reports.hydrants import Hydrant, analyse_hydrants, hydrant_rows, hydrant_table
from wdn_gym.reports.needs import needs
from wdn_gym.reports.network_map import network_map
from wdn_gym.reports.page import Block, Chart, Table, Text, facts, lines, number, render
from wdn_gym.reports.pumping import hour_rows, schedule_chart
from wdn_gym.reports.schedule import by_size, pipe_table, plant_table, schedule, schedule_csv
from wdn_gym.solving.solve import Answer
from wdn_gym.step.state import SHARES

DESIGN, SCHEDULE, HYDRANTS, REPORT = "design.inp", "schedule.csv", "hydrants.csv", "report.html"
PUMPING = "pumping.csv"
BEFORE = "Before"
NEAREST = 15
_MOST_POINTS = 4000  # Of a tank's line.
Sections = dict[str, list[Block]]


@dataclass(frozen=True)
class State:
    """A town with one design in it."""

    problem: Problem
    result: Evaluation
    hydrants: list[Hydrant]


def files_of(problem: Problem, of_a_design: bool = True) -> list[str]:
    has_fires = problem.scenarios is not None and problem.scenarios.is_fire.any()
    own = [DESIGN, SCHEDULE, *([PUMPING] if problem.equipment.schedules else [])]
    return [*(own if of_a_design else []), *([HYDRANTS] if has_fires else []), REPORT]


def left_over(folder: Path) -> list[str]:
    """An earlier result's tables of hydrants and of hours. A user's own file of such a name is no part of a result."""
    headers = {HYDRANTS: b"hydrant,passes,", PUMPING: b"hour,clock,pump "}
    return [
        name
        for name, own in headers.items()
        if (folder / name).is_file() and (folder / name).read_bytes().startswith(own)
    ]


def _figures(problem: Problem, states: dict[str, State], note: str) -> Table:
    def column(title: str, result: Evaluation) -> dict[str, str]:
        solved = result.violation < UNSOLVABLE
        if title == BEFORE and problem.pricing:
            result = replace(result, cost=result.energy_cost)
        cells = {
            "Feasible": findings.feasibility(problem, result),
            "Cost": "nothing is built"
            if title == BEFORE and not problem.pricing
            else findings.money(problem, result.cost),
            **findings.parts_of_cost(problem, result),
        }
        cells |= {
            label: f"{failing} of {count}" for label, (failing, count) in findings.failures(problem, result).items()
        }
        violation = number(result.violation) if solved else "no solution"
        cells[f"Violation ({problem.network.units.length} of head)"] = violation
        return cells | {"Resilience": f"{result.resilience:.4g}" if solved else "-"}

    columns = [column(title, state.result) for title, state in states.items()]
    note += f" EPANET {problem.network.toolkit_version} gives every figure."
    return Table("", ("", *states), [[name, *(own[name] for own in columns)] for name in columns[0]], note.strip())


def _nearest(problem: Problem, result: Evaluation) -> Table:
    columns = ["Junction", "Load case", "Limit"]
    columns += [f"{figure} ({problem.pressure_unit})" for figure in ("Pressure", "Limit", "To spare")]
    rows = [
        [m.junction, m.case, m.kind, *(f"{problem.in_pressure_unit(x):.3f}" for x in (m.pressure, m.limit, m.spare))]
        for m in margins(problem, result)[:NEAREST]
    ]
    return Table("", columns, rows, left=3)


def _outages(problem: Problem, result: Evaluation) -> list[Block]:
    given = problem.scenarios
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
            "cut off" if is_cut_off(events[k], found[k]) else f"{spare[k]:.3f}",
        ]
        for k in spare.argsort(kind="stable")
    ]
    return [Table("", ["Pipe out of service", "Least spare at", f"To spare ({problem.pressure_unit})"], rows, left=2)]


def _tank_levels(problem: Problem, certificate: Certificate) -> list[Block]:
    nodes = problem.network.nodes
    tanks = np.flatnonzero(nodes["tank"])
    if len(certificate.levels) < 2 or not len(tanks):
        return []
    hours, *heads = certificate.levels[:: 1 + len(certificate.levels) // _MOST_POINTS].T
    series = [(problem.network.node_ids[k], own - nodes["elevation"][k]) for k, own in zip(tanks, heads, strict=True)]
    traces = lines(hours / 3600, series, showlegend=True)
    return [Chart("", traces, "Hours", f"Level ({problem.network.units.length})", height=320)]


def _of_the_town(
    problem: Problem, design: Design, certificate: Certificate, states: dict[str, State]
) -> tuple[Sections, dict[str, str]]:
    """The sections that both reports have, and the table of hydrants as a file."""
    before, after = states.get(BEFORE), list(states.values())[-1]
    result = after.result
    header, rows = hydrant_rows(problem, after.hydrants, before.hydrants if before else [])
    sections: Sections = {
        "Map": [network_map("", problem, design, result, before=before.result if before else None)],
        "Junctions nearest their limit": [_nearest(problem, result)],
        "Hydrants": [hydrant_table(problem, rows)] if after.hydrants else [],
        "Pipes out of service": _outages(problem, result),
        "Pumping schedule": schedule_chart(problem, certificate.levels),
        "Tank levels": _tank_levels(problem, certificate),
        "Pumps": pump_table({title: (state.problem, state.result) for title, state in states.items()}),
    }
    return sections, {HYDRANTS: csv_text(header, rows)} if after.hydrants else {}


def _alerts(problem: Problem, certificate: Certificate, lead: str) -> list[Block]:
    blocks = list[Block](map(Text, problem.warnings))
    if not certificate.result.feasible:
        blocks.append(Text(f"{lead}: {'; '.join(breaches(problem, certificate.result)[:5])}.", alert=True))
    return blocks + [Text(caution, alert=True) for caution in certificate.cautions]


def _checks(states: dict[str, State]) -> Sections:
    return {"Checks": [check_table({title: (state.problem, state.result) for title, state in states.items()})]}


def as_it_stands(posed: Problem) -> State:
    built = posed.as_built()
    result = simulate(built).result
    return State(built, result, analyse_hydrants(built, result.design, result))


def design_files(
    posed: Problem, certificate: Certificate, run: Answer | None = None, before: State | None = None
) -> dict[str, str | bytes]:
    """`run` is the search that found the design, if one did. `before` is the town as it stands, if that is at hand."""
    problem, result = certificate.problem, certificate.result
    design = result.design
    states = {
        BEFORE: before or as_it_stands(posed),
        "After": State(problem, result, analyse_hydrants(problem, design, result)),
    }
    rows = schedule(problem, design, result, needs(run.rest if run and run.unmendable else problem, design))
    summary = _alerts(problem, certificate, "NOT FEASIBLE" + (". This is the nearest design found" if run else ""))
    summary += [Text(remark, alert=not result.feasible) for remark in (findings.remarks(problem, run) if run else ())]
    note = "Before is the file as it stands. After is design.inp, opened afresh."
    summary += [_figures(problem, states, note), *([by_size(problem, design)] if posed.pipe_decisions else [])]
    summary += plant_table(problem)
    effort = {"Search": findings.effort(problem, run)} if run else {}
    summary.append(facts("What was understood", findings.understood(posed) | effort))
    shared, hydrants = _of_the_town(problem, design, certificate, states)
    sections: Sections = {**_checks(states), "Result": summary, **shared}
    sections["Pipes"] = [pipe_table(problem, rows)] if posed.pipe_decisions else []
    if run:
        curve = lines(100 * SHARES, [("best", np.array(run.trace.curve, float))])
        sections["Search"] = [Chart("", curve, "Share of the run (%)", "Best feasible cost", height=300)]
    page = render(f"Design for {problem.title or problem.name}", sections)
    hours = {PUMPING: csv_text(*hour_rows(problem))} if problem.installed.hours else {}
    return {DESIGN: certificate.inp, SCHEDULE: schedule_csv(problem, rows), **hours, **hydrants, REPORT: page}


def analysis_files(posed: Problem, certificate: Certificate) -> dict[str, str | bytes]:
    problem, design = certificate.problem, certificate.result.design
    states = {"": State(problem, certificate.result, analyse_hydrants(problem, design, certificate.result))}
    summary = _alerts(problem, certificate, "NOT FEASIBLE")
    summary += [_figures(problem, states, ""), facts("What was understood", findings.understood(posed))]
    summary += plant_table(problem)
    shared, hydrants = _of_the_town(problem, design, certificate, states)
    if moment := at_its_moment(problem):
        result = moment.evaluate(design)
        shared["Map"] = [network_map(f"At {problem.time_in_words(moment.moment or 0)}", moment, design, result)]
    page = render(f"Analysis of {problem.title or problem.name}", {**_checks(states), "Result": summary, **shared})
    return {**hydrants, REPORT: page}


def at_its_moment(problem: Problem) -> Problem | None:
    """The stated limits at the one time that the user asked to be shown, where all times are judged."""
    if problem.at is None or problem.moment is not None:
        return None
    cases = tuple(replace(case, moment=None, rules=None) for case in problem.cases)
    return replace(problem, moment=problem.at, cases=cases, rules=None, scenarios=None, tank_limits=NO_TANK_LIMITS)
