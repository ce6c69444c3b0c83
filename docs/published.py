"""Reading runs/published, and setting out tables of it."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import itemgetter
from pathlib import Path

import numpy as np

from wdn_networks import BENCHMARKS

ROOT = Path(__file__).parent.parent
PUBLISHED = ROOT / "runs" / "published"
LOWEST = {name: b.lowest_published for name, b in BENCHMARKS.items() if b.lowest_published}
Groups = dict[str, dict[str, list[dict]]]


class Row(dict):
    """The statistics take it for a `Run`."""

    cost = property(itemgetter("cost"))
    violation = property(itemgetter("violation"))
    feasible = property(itemgetter("feasible"))


def read(*studies: str) -> Groups:
    """Rows by problem and method."""
    groups: Groups = defaultdict(lambda: defaultdict(list))
    for study in studies:
        for row in csv.DictReader((PUBLISHED / study / "results.csv").read_text().splitlines()):
            numbers = {
                key: float(row[key] or "nan") for key in row.keys() - {"problem", "method", "feasible", "design"}
            }
            groups[row["problem"]][row["method"]].append(Row(row | numbers, feasible=row.get("feasible") == "True"))
    return groups


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def costs(rows: list[dict]) -> np.ndarray:
    return np.array([row["cost"] if row["feasible"] else np.inf for row in rows])


def money(cost: float) -> str:
    return f"{cost:,.0f}" if np.isfinite(cost) else "infeasible"


def mean(rows: list[dict], column: str) -> float:
    return float(np.mean([row[column] for row in rows]))
