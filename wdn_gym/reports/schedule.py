"""What a design builds: one by one, and in sum."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from wdn_gym.formulation.specification import Design
from wdn_gym.problem.problem import Evaluation, Problem
from wdn_gym.problem.reference import as_stated
from wdn_gym.reports.findings import money
from wdn_gym.reports.page import Block, Table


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


def schedule(
    problem: Problem, design: Design, result: Evaluation, needs: Mapping[str, str]
) -> tuple[list[str], list[list]]:
    """What is to be built, with a total. The velocity is a pipe's greatest in any load case, without fires."""
    network = problem.network
    units = network.units
    header = ["pipe", "from", "to", f"length_{units.length}", "action", f"old_diameter_{units.diameter}"]
    header += [f"diameter_{units.diameter}", "roughness", "name", "unit_cost", "cost"]
    header += [f"velocity_{units.length}_per_s", "needed_by"]
    velocity = as_stated(problem, result).solution.velocity.max(axis=0)
    rows: list[list] = []
    for decision, option in problem.chosen(design):
        if option.action == "leave" or (option.action == "none" and not option.unit_cost):
            continue
        link = network.links[decision.link]
        ends = (network.node_ids[link[end]] for end in ("start", "end"))
        figures = link["diameter"], option.diameter or link["diameter"] * (option.action != "none")
        old, new, roughness = (round(float(x), 6) for x in (*figures, option.roughness or link["roughness"]))
        costs = round(option.unit_cost, 6), round(option.unit_cost * decision.length, 2)
        speed = round(float(velocity[decision.twin if option.action == "duplicate" else decision.link]), 3)
        row = [decision.pipe, *ends, round(decision.length, 6), option.action, old, new, roughness, option.name, *costs]
        rows.append([*row, speed, needs.get(decision.pipe, "")])
    for name, site, action, what, price in _plant(problem):
        cells = {"pipe": name, "from": site, "action": action, "name": what, "cost": round(price, 2)}
        rows.append([cells.get(column, "") for column in header])
    sums = {k: round(sum(row[k] or 0 for row in rows), 2) for k in (3, header.index("cost"))}
    return header, [*rows, ["Total", *(sums.get(k, "") for k in range(1, len(header)))]]


def pipe_table(problem: Problem, rows: list[list]) -> Table:
    """The rows of `schedule`, for reading. Empty columns are left out."""
    units = problem.network.units
    total = rows[-1][10]
    columns: list[tuple[str, int, Callable[[Any], str]]] = [  # A heading, its place in a row, and how it is written.
        ("Pipe", 0, str),
        ("From", 1, str),
        ("To", 2, str),
        ("Action", 4, str),
        ("Name", 8, str),
        ("Needed by", 12, str),
        (f"Length ({units.length})", 3, "{:,.1f}".format),
        (f"Old diameter ({units.diameter})", 5, "{:g}".format),
        (f"Diameter ({units.diameter})", 6, "{:g}".format),
        ("Roughness", 7, "{:g}".format),
        (f"Velocity ({units.length}/s)", 11, "{:.2f}".format),
        (f"Cost per {units.length}", 9, partial(money, problem)),
        ("Cost", 10, partial(money, problem, total=total)),
    ]
    shown = [column for column in columns if any(row[column[1]] != "" for row in rows)]
    cells = [["" if row[place] == "" else write(row[place]) for _, place, write in shown] for row in rows]
    note = "A velocity is the greatest in any load case, without fires."
    note += " A pipe is needed by what would fail most without it." if any(row[-1] for row in rows) else ""
    return Table("", [heading for heading, *_ in shown], cells, note, left=sum(write is str for *_, write in shown))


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
