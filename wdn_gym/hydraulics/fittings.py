"""The decisions on pumps and tanks as kernels read them.

Each has rows among the model's `sized`, after the pipes', so that a lane's laws say all that its design does. A new
tank has one for each riser, which is open or closed as a pipe is, and others that are no link's.
"""

import itertools
from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.records import record
from wdn_gym.formulation.equipment import HOURS, TankSize
from wdn_gym.formulation.specification import NONE, Specification
from wdn_gym.hydraulics.pump_curves import END_OF_CURVE, PumpCurves, build_curves
from wdn_gym.hydraulics.schedules import SCHEDULE

# The terms of a row that is no link's, in feet.
IS_ON = 0
AREA, DEPTH = range(2)
TOP = 0
CHOSEN_PUMP = record(link="i8", pump="i8", decision="i8", row="i8")
# `tank` counts among those that store water. A new one has a `top_row`, and its top is decided next after its size.
CHOSEN_TANK = record(tank="i8", node="i8", decision="i8", row="i8", top_row="i8", sizes="i8", start="f8")


class Fittings(Bundle):
    curves: PumpCurves
    schedules: np.ndarray  # SCHEDULE
    pumps: np.ndarray  # CHOSEN_PUMP
    tanks: np.ndarray  # CHOSEN_TANK


class FittedRow(NamedTuple):
    """For each option: a riser's diameter and roughness, or else the first terms of the row's law."""

    link: int
    figures: list[tuple[float, ...]]
    is_riser: bool = False


def build_fittings(problem: Specification, first_row: int) -> tuple[Fittings, list[list[FittedRow]]]:
    """With the rows of each decision."""
    network, equipment = problem.network, problem.equipment
    per_foot = network.units.per_foot
    curves = build_curves(problem)
    pump_numbers = {link: number for number, link in enumerate(network.pump_curves)}
    tank_numbers = {node: number for number, node in enumerate(network.storage)}
    rows: list[list[FittedRow]] = []

    def next_place() -> tuple[int, int]:
        return len(problem.pipe_decisions) + len(rows), first_row + sum(map(len, rows))

    def shapes(sizes: tuple[TankSize, ...]) -> list[tuple[float, ...]]:
        return [(size.area / per_foot**2, size.depth / per_foot) for size in sizes]

    schedules = []
    for schedule in equipment.schedules:
        link = network.link_index[schedule.pump]
        schedules.append((link, pump_numbers[link], *next_place(), schedule.speed, schedule.max_starts))
        rows += [[FittedRow(NONE, [(0.0,), (1.0,)])]] * HOURS
    pumps = []
    later_curves = itertools.count(len(pump_numbers))
    for choice in equipment.pumps:
        link = network.link_index[choice.pump]
        pumps.append((link, pump_numbers[link], *next_place()))
        own = [pump_numbers[link], *itertools.islice(later_curves, len(choice.models))]
        if problem.rules and choice.pump not in problem.rules.kept_on_curve:
            curves.laws[own[0], END_OF_CURVE] = np.inf  # The old pump may run past its curve, and a new one may not.
        rows.append([FittedRow(link, [tuple(curves.laws[curve]) for curve in own])])
    tanks = []
    for new in equipment.new_tanks:
        node = network.node_index[new.tank]
        decision, row = next_place()
        tanks.append((tank_numbers[node], node, decision, row, row + 1 + len(new.sites), len(new.sizes), new.start))
        site_of = [NONE, *(site for site in range(len(new.sites)) for _ in new.sizes)]
        risers = [
            FittedRow(
                network.link_index[name],
                [(new.riser.diameter * (s == site), new.riser.roughness) for s in site_of],
                True,
            )
            for site, name in enumerate(new.risers)
        ]
        rows.append([FittedRow(NONE, shapes(new.sizes[:1] + new.sizes * len(new.sites))), *risers])
        rows.append([FittedRow(NONE, [(top / per_foot,) for top in new.tops])])
    for old in equipment.enlargements:
        node = network.node_index[old.tank]
        tanks.append((tank_numbers[node], node, *next_place(), NONE, len(old.sizes) - 1, 0.0))
        rows.append([FittedRow(NONE, shapes(old.sizes))])
    tables = np.array(schedules, SCHEDULE), np.array(pumps, CHOSEN_PUMP), np.array(tanks, CHOSEN_TANK)
    return Fittings(curves, *tables), rows
