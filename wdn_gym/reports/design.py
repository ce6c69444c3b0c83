"""What `solve` writes: the design as an .inp, its pipe schedule, and a report."""

from pathlib import Path

import numpy as np

from wdn_gym.files import csv_text, write_together
from wdn_gym.hydraulics.evaluate import UNSOLVABLE
from wdn_gym.problems.problem import Evaluation, Problem
from wdn_gym.reports import findings
from wdn_gym.reports.certificate import Certificate
from wdn_gym.reports.network_map import network_map
from wdn_gym.reports.page import Block, Chart, Table, Text, facts, lines, render
from wdn_gym.search.state import SHARES
from wdn_gym.solving.runs import Run

FILES = ("design.inp", "schedule.csv", "report.html")
NEAREST = 15


def schedule(problem: Problem, design: list[int]) -> tuple[list[str], list[list]]:
    network, units, rows = problem.network, problem.network.units, []
    header = ["pipe", "from", "to", f"length_{units.length}", "action", f"old_diameter_{units.diameter}"]
    header += [f"diameter_{units.diameter}", "roughness", "name", "unit_cost", "cost"]
    for decision, option in problem.chosen(design):
        link = network.links[decision.link]
        ends = (network.node_ids[link[end]] for end in ("start", "end"))
        figures = link["diameter"], option.diameter or link["diameter"] * (option.action != "none")
        old, new, roughness = (round(float(x), 6) for x in (*figures, option.roughness or link["roughness"]))
        costs = round(option.unit_cost, 6), round(option.unit_cost * decision.length, 2)
        rows.append(
            [decision.pipe, *ends, round(decision.length, 6), option.action, old, new, roughness, option.name, *costs]
        )
    return header, rows


def _before_and_after(problem: Problem, after: Evaluation) -> Table:
    before = problem.as_built().evaluate([0] * len(problem.decisions))

    def column(result: Evaluation) -> list[str]:
        figures = [
            f"{result.violation:.6g}",
            f"{findings.lowest_pressure(problem, result):.4g}",
            f"{result.resilience:.4g}",
        ]
        if result.violation >= UNSOLVABLE:
            figures = ["no solution", "-", "-"]
        return [findings.money(problem, result.cost), "yes" if result.feasible else "no", *figures]

    violation = f"Violation ({problem.network.units.length} of head)"
    labels = "Cost", "Feasible", violation, f"Lowest pressure ({problem.pressure_unit})", "Resilience"
    note = (
        "Before is the file's own diameters, at the catalogue's prices. After is design.inp, opened afresh. The lowest "
        "pressure is among the junctions that have a minimum. "
        f"EPANET {problem.network.toolkit_version} gives every figure."
    )
    return Table("", ("", "Before", "After"), list(zip(labels, column(before), column(after), strict=True)), note)


def _nearest(problem: Problem, result: Evaluation) -> Table:
    columns = ["Junction", "Load case", "Limit"]
    columns += [f"{figure} ({problem.pressure_unit})" for figure in ("Pressure", "Limit", "To spare")]
    rows = [
        [m.junction, m.case, m.kind, *(f"{problem.in_pressure_unit(x):.3f}" for x in (m.pressure, m.limit, m.spare))]
        for m in findings.margins(problem, result)[:NEAREST]
    ]
    return Table("", columns, rows, left=3)


def write_design(folder: Path, problem: Problem, run: Run, certificate: Certificate) -> None:
    result = certificate.result
    header, rows = schedule(problem, run.design)
    summary = list[Block](map(Text, problem.warnings))
    if not result.feasible:
        broken = "; ".join(findings.breaches(problem, result)[:5])
        summary.append(Text(f"NOT FEASIBLE. This is the nearest design that was found: {broken}.", alert=True))
    summary += [Text(caution, alert=True) for caution in certificate.cautions]
    search = {"Search": f"{run.evaluations:,} evaluations by {run.method}, seed {run.seed}, in {run.seconds:.1f} s"}
    summary += [_before_and_after(problem, result), facts("What was understood", findings.understood(problem) | search)]
    curve = lines(100 * SHARES, [("best", np.array(run.trace["curve"], float))])
    sections: dict[str, list[Block]] = {
        "Result": summary,
        "Map": [network_map("", problem, run.design, result)],
        "Junctions nearest their limit": [_nearest(problem, result)],
        "Pipes": [Table("", [name.replace("_", " ") for name in header], rows, left=3)],
        "Search": [Chart("", curve, "Share of the run (%)", "Best feasible cost", height=300)],
    }
    page = render(f"Design for {problem.title or problem.name}", sections)
    write_together(folder, dict(zip(FILES, (certificate.inp, csv_text(header, rows), page), strict=True)))
