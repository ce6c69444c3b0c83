"""What a design builds: one by one, and in sum."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from wdn_gym.files import csv_text
from wdn_gym.formulation.specification import Design
from wdn_gym.problem.problem import Evaluation, Problem
from wdn_gym.problem.reference import as_stated
from wdn_gym.reports.findings import money
from wdn_gym.reports.page import Block, Table


class Row(NamedTuple):
    """Of the schedule, in the order of its file's columns. A pump, a tank and the total leave most empty."""

    pipe: str
    start: str = ""
    end: str = ""
    length: float | None = None
    action: str = ""
    old_diameter: float | None = None
    diameter: float | None = None
    roughness: float | None = None
    name: str = ""
    unit_cost: float | None = None
    cost: float = 0.0
    velocity: float | None = None
    needed_by: str = ""


def _plant(problem: Problem) -> Iterator[tuple[str, str, str, str, float]]:
    """Each pump and tank that is bought: its ID, its site, the action, what it is, and its price."""
    installed, units = problem.installed, problem.network.units
    for pump, model in installed.pumps.items():
        yield pump, "", "new pump", model.name, model.price
    for built in installed.built:
        size, riser = built.size, built.of.riser
        shape = f"{size.diameter:g} {units.length} across, with levels from {built.top - size.depth:g} to {built.top:g}"
        joined = f"a riser of {riser.length:g} {units.length} and {riser.diameter:g} {units.diameter}"
        yield built.of.tank, built.of.sites[built.site], "new tank", f"{size.name}: {shape}, and {joined}", size.price
    for tank, size in installed.enlarged.items():
        yield tank, "", "enlarge tank", f"{size.name}: {size.diameter:g} {units.length} across", size.price


def plant_table(problem: Problem) -> list[Block]:
    rows = [[*row, money(problem, price)] for *row, price in _plant(problem)]
    return [Table("Pumps and tanks", ["ID", "At", "Action", "What", "Cost"], rows, left=4)] if rows else []


def _pipes(problem: Problem, design: Design, result: Evaluation, needs: Mapping[str, str]) -> Iterator[Row]:
    """The velocity is a pipe's greatest in any load case, without fires."""
    network = problem.network
    velocity = as_stated(problem, result).solution.velocity.max(axis=0)
    for decision, option in problem.chosen(design):
        if option.action == "leave" or (option.action == "none" and not option.unit_cost):
            continue
        link = network.links[decision.link]
        diameter = 0.0 if option.action == "none" else link["diameter"]
        carrying = decision.twin if option.action == "duplicate" else decision.link
        yield Row(
            pipe=decision.pipe,
            start=network.node_ids[link["start"]],
            end=network.node_ids[link["end"]],
            length=round(decision.length, 6),
            action=option.action,
            old_diameter=round(float(link["diameter"]), 6),
            diameter=round(float(option.diameter or diameter), 6),
            roughness=round(float(option.roughness or link["roughness"]), 6),
            name=option.name,
            unit_cost=round(option.unit_cost, 6),
            cost=round(option.unit_cost * decision.length, 2),
            velocity=round(float(velocity[carrying]), 3),
            needed_by=needs.get(decision.pipe, ""),
        )


def schedule(problem: Problem, design: Design, result: Evaluation, needs: Mapping[str, str]) -> list[Row]:
    """What is to be built, and then the total."""
    rows = list(_pipes(problem, design, result, needs))
    for name, site, action, what, price in _plant(problem):
        rows.append(Row(name, start=site, action=action, name=what, cost=round(price, 2)))
    length = sum(row.length or 0 for row in rows)
    cost = sum(row.cost for row in rows)
    return [*rows, Row("Total", length=round(length, 2), cost=round(cost, 2))]


def schedule_csv(problem: Problem, rows: list[Row]) -> str:
    units = problem.network.units
    header = ["pipe", "from", "to", f"length_{units.length}", "action", f"old_diameter_{units.diameter}"]
    header += [f"diameter_{units.diameter}", "roughness", "name", "unit_cost", "cost"]
    header += [f"velocity_{units.length}_per_s", "needed_by"]
    return csv_text(header, rows)


def pipe_table(problem: Problem, rows: list[Row]) -> Table:
    """The rows of `schedule`, for reading. Empty columns are left out."""
    units = problem.network.units
    columns: list[tuple[str, str, Callable[[Any], str]]] = [  # A heading, its field, and how that is written.
        ("Pipe", "pipe", str),
        ("From", "start", str),
        ("To", "end", str),
        ("Action", "action", str),
        ("Name", "name", str),
        ("Needed by", "needed_by", str),
        (f"Length ({units.length})", "length", "{:,.1f}".format),
        (f"Old diameter ({units.diameter})", "old_diameter", "{:g}".format),
        (f"Diameter ({units.diameter})", "diameter", "{:g}".format),
        ("Roughness", "roughness", "{:g}".format),
        (f"Velocity ({units.length}/s)", "velocity", "{:.2f}".format),
        (f"Cost per {units.length}", "unit_cost", partial(money, problem)),
        ("Cost", "cost", partial(money, problem, total=rows[-1].cost)),
    ]
    shown: dict[str, list[str]] = {}
    texts = 0
    for heading, field, write in columns:
        values = [getattr(row, field) for row in rows]
        cells = ["" if value is None else write(value) for value in values]
        if any(cells):
            shown[heading] = cells
            texts += write is str
    note = "A velocity is the greatest in any load case, without fires."
    note += " A pipe is needed by what would fail most without it." if "Needed by" in shown else ""
    return Table("", list(shown), list(zip(*shown.values(), strict=True)), note, left=texts)


def by_size(problem: Problem, design: Design) -> Table:
    units = problem.network.units
    sums: dict[tuple[float, str], list[float]] = {}
    for decision, option in problem.chosen(design):
        if option.action != "leave":
            own = sums.setdefault((option.diameter, option.action), [0, 0, 0])
            own[:] = own[0] + 1, own[1] + decision.length, own[2] + option.unit_cost * decision.length
    labelled = [(action, f"{size:g}" if size else "-", own) for (size, action), own in sorted(sums.items())]
    labelled.append(("all", "", [sum(own[k] for own in sums.values()) for k in range(3)]))
    total = labelled[-1][2][2]
    rows = [
        [action, size, f"{n:,}", f"{length:,.0f}", money(problem, cost, total)]
        for action, size, (n, length, cost) in labelled
    ]
    return Table(
        "By size", ["Action", f"Diameter ({units.diameter})", "Pipes", f"Length ({units.length})", "Cost"], rows
    )
