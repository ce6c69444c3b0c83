"""What `pareto` writes: the front as CSV, and a report."""

import csv
import io
import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import wdn_networks
from wdn_gym.errors import fault
from wdn_gym.files import csv_text, read_text
from wdn_gym.folders import Folder
from wdn_gym.fronts.measures import hypervolume_ratio, weakly_dominates
from wdn_gym.fronts.objectives import signs
from wdn_gym.problem.fingerprint import fingerprint
from wdn_gym.problem.loading import load
from wdn_gym.problem.problem import Problem
from wdn_gym.reports import choices
from wdn_gym.reports.findings import money, understood
from wdn_gym.reports.page import Block, Chart, Table, Text, facts, label, number, render
from wdn_gym.solving.front_runs import Front

FILES = ("front.csv", "report.html")
PRINTED = np.array([2e-6, 2e-4])  # How far the best-known fronts' costs (relative) and resiliences may be out.


def best_known(problem: Problem, objectives: Sequence[str]) -> np.ndarray | None:
    """Wang et al.'s front as values to minimise, if this is their problem and the front can be had."""
    benchmark = wdn_networks.BENCHMARKS.get(problem.name)
    if not benchmark or not benchmark.lowest_published or sorted(objectives) != ["cost", "resilience"]:
        return None
    try:
        if fingerprint(problem) != fingerprint(load(problem.name)):
            return None
        points = np.array(benchmark.best_known_front()) * [1, -1]
    except wdn_networks.DownloadError as error:
        logging.getLogger("wdn_gym").warning("Leaving out the best-known front. %s", error)
        return None
    return points if objectives[0] == "cost" else points[:, ::-1]


def against(values: np.ndarray, known: np.ndarray, objectives: Sequence[str]) -> tuple[float, int, int]:
    """The hypervolume ratio, our points that no known one dominates, and those among them that equal none."""
    slack = np.where(np.array(objectives) == "cost", PRINTED[0] * known, PRINTED[1])
    reached = weakly_dominates(known - slack, values)
    equal = (reached & weakly_dominates(values, known + slack).T).any(axis=0)
    beyond = ~reached.any(axis=0)
    return hypervolume_ratio(values, known), int((beyond | equal).sum()), int(beyond.sum())


def scatter(name: str, points: np.ndarray, objectives: Sequence[str], **marker: Any) -> dict[str, Any]:
    texts = [
        "<br>".join(
            [f"{label(name)}, point {row}", *(f"{o} {number(x)}" for o, x in zip(objectives, point, strict=True))]
        )
        for row, point in enumerate(points.tolist(), 1)
    ]
    style = {"mode": "markers", "name": label(name), "marker": {"size": 5, **marker}, "showlegend": True}
    return {"x": points[:, 0], "y": points[:, 1], "text": texts, "hoverinfo": "text", **style}


def _in_full(problem: Problem, objective: str, value: float) -> str:
    if objective == "cost":
        return money(problem, value)
    return number(value) if abs(value) >= 1000 else f"{value:.5f}"


def heading_of(objective: str) -> str:
    return objective.replace("_", " ").capitalize()


def write_front(folder: Folder, problem: Problem, front: Front) -> dict[str, str]:
    """Returns the facts about the front that the report gives."""
    names, points = front.objectives, np.array(front.points).reshape(-1, len(front.objectives))
    rows = ([*point, " ".join(map(str, design))] for point, design in zip(front.points, front.designs, strict=True))
    found = {"Search": f"{front.evaluations:,} evaluations by {front.method} in {front.seconds:.1f} s"}
    found["Points"] = f"{len(points):,}, each feasible by EPANET" if len(points) else "none"
    third = (
        {"color": points[:, 2], "colorscale": "Viridis", "colorbar": {"title": {"text": names[2]}}}
        if len(names) > 2
        else {}
    )
    traces = [scatter(front.method, points, names, **third)]
    if (known := best_known(problem, names)) is not None:
        ratio, undominated, beyond = against(points * signs(names), known, names)
        found["Hypervolume"] = f"{ratio:.4f} of the best-known front's"
        found["Not dominated by it"] = f"{undominated:,} points, of which {beyond:,} are not on it"
        traces.insert(
            0, scatter("best known", known * signs(names), names, color="#9aa3ae", size=8, symbol="circle-open")
        )
    note = "Hover for a point's number. The same command with --export NUMBER writes that design's files."
    layout = {"legend": {"orientation": "h", "y": 1.08}}
    blocks: list[Block] = [Chart("", traces, heading_of(names[0]), heading_of(names[1]), note, layout, height=560)]
    if not len(points):
        blocks = [Text("No design that was found meets the limits.", alert=True)]
    numbered = [[row, *map(partial(_in_full, problem), names, point)] for row, point in enumerate(front.points, 1)]
    sections: dict[str, list[Block]] = {
        "Front": [*blocks, facts("", found), facts("What was understood", understood(problem))],
        "Points": [Table("", ["Point", *map(heading_of, names)], numbered, left=0)] if numbered else [],
        "Choices": choices.charts({front.method: [front.trace]}),
    }
    page = render(f"Trade-offs for {problem.title or problem.name}", sections)
    folder.replace({FILES[0]: csv_text([*names, "design"], rows), FILES[1]: page})
    return found


def read_point(path: Path, point: int, problem: Problem) -> np.ndarray:
    """The design in a row of front.csv, counting from 1."""
    try:
        rows = list(csv.DictReader(io.StringIO(read_text(path)[0], newline="")))
        if point <= len(rows):
            design = problem.checked([int(word) for word in rows[point - 1]["design"].split()])
            if (
                abs(float(rows[point - 1].get("cost") or np.nan) - (cost := problem.evaluate(design).cost))
                > 0.01 + 1e-6 * cost
            ):
                raise ValueError(f"it would cost {cost:,.2f}")
            return design
    except (KeyError, AttributeError, ValueError, csv.Error) as error:
        raise fault(path, None, f"point {point} is no design of {problem.name}: {error}") from None
    raise fault(path, None, f"the front has {len(rows)} points, so there is no point {point}")
