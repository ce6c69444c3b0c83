"""The guided heuristics of pipes, and those of equipment, as two routines. Each is compiled only where it is used."""

from dataclasses import replace

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry
from wdn_gym.heuristics.balance import Forecaster
from wdn_gym.heuristics.guide import Guide, reading_of, tightest_case
from wdn_gym.heuristics.resizing import resize_district
from wdn_gym.heuristics.supply_tree import Tree, new_tree, uproot
from wdn_gym.heuristics.table import EquipmentParts, GuidedParts, apply_equipment, apply_guided
from wdn_gym.hydraulics.model import Model
from wdn_gym.hydraulics.schedules import hours_in, put_hours

FOLLOW_UP = -1  # In place of a heuristic's row: resize a rejected trial at its own flows.


class Mover(Bundle):
    model: Model
    guide: Guide
    tree: Tree  # Of the current design,
    trial_tree: Tree  # and of a trial that is followed up.


def new_mover(model: Model, guide: Guide, levels: int) -> Mover:
    tree = new_tree(guide, levels)
    other = new_tree(guide, levels)
    return Mover(model, guide, tree, replace(tree, as_grown=other.as_grown, growth=other.growth, flow=other.flow))


@entry
def guided_move(
    mover: Mover,
    row: int,
    design: np.ndarray,
    solutions: np.ndarray,
    slot: int,
    random: np.void,
    draft: np.void,
    price: float,
    temperature: float,
) -> int:
    """Change a design, whose solutions are in a slot of these."""
    model = mover.model
    reading = reading_of(model, solutions, tightest_case(model.shape[0], solutions, slot), slot)
    if row == FOLLOW_UP:
        tree = mover.trial_tree
        uproot(tree)
        draft["planned"] = resize_district(design, mover.guide, reading, tree, random, price, temperature, True, -1)
    else:
        target = draft["target"] if draft["target"] < len(mover.guide.options) else -1
        apply_guided(
            row, GuidedParts(design, random, mover.guide, reading, mover.tree, price, temperature, draft, target)
        )
    return 0


@entry
def equipment_move(
    work: Forecaster,
    row: int,
    lane: int,
    design: np.ndarray,
    base: np.ndarray,
    solutions: np.ndarray,
    slot: int,
    random: np.void,
    draft: np.void,
    energy_cost: float,
) -> int:
    """Change a design's schedules, pumps or tanks. The solutions in a slot of these, and the cost, are the `base`'s."""
    model = work.model
    for number, schedule in enumerate(model.fittings.schedules):
        work.hours[number] = hours_in(design, schedule)
    target = draft["target"] - model.shape[0]["pipe_decisions"]
    solution = solutions[0, :, slot]
    parts = EquipmentParts(design, base, work.hours, random, model, work, lane, solution, energy_cost, draft, target)
    apply_equipment(row, parts)
    for number, schedule in enumerate(model.fittings.schedules):
        put_hours(design, schedule, work.hours[number])
    return 0
