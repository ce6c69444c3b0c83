"""Heuristics for the choice of pumps and tanks. A `target` counts from the first decision that is no pipe's."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.random import below, either_way, uniform
from wdn_gym.formulation.specification import NONE
from wdn_gym.heuristics.classic import step
from wdn_gym.hydraulics.fittings import DEPTH, TOP
from wdn_gym.hydraulics.model import Model


@inline
def _aimed_at(model: Model, chosen: np.ndarray, random: np.void, target: int) -> int:
    """One of some pumps or tanks: the last whose decision is not after the target."""
    number = NONE
    for place in range(len(chosen) if target >= 0 else 0):
        if chosen[place]["decision"] <= target + model.shape[0]["pipe_decisions"]:
            number = place
    return number if number != NONE else below(random, len(chosen))


@kernel
def change_pump(model: Model, design: np.ndarray, random: np.void, target: int) -> None:
    """Take the next pump on the list or the one before, or any."""
    decision = model.fittings.pumps[_aimed_at(model, model.fittings.pumps, random, target)]["decision"]
    if below(random, 2):
        step(design, model.n_options, decision, either_way(random))
    else:
        design[decision] = below(random, model.n_options[decision])


@inline
def _resize(design: np.ndarray, tank: np.void, by: int) -> None:
    """Below its smallest size, a new tank is not built."""
    site, size = divmod(design[tank["decision"]] - 1, tank["sizes"])
    design[tank["decision"]] = 1 + site * tank["sizes"] + min(size + by, tank["sizes"] - 1) if size + by >= 0 else 0


@kernel
def change_tank(model: Model, design: np.ndarray, random: np.void, target: int) -> None:
    """Build a tank or do without it, or change its size, its site or its height."""
    tank = model.fittings.tanks[_aimed_at(model, model.fittings.tanks, random, target)]
    decision = tank["decision"]
    options = model.n_options[decision]
    way = below(random, 8)
    if tank["top_row"] == NONE:
        step(design, model.n_options, decision, either_way(random))
    elif design[decision] == 0:
        design[decision] = 1 + below(random, options - 1)
    elif way == 0:
        design[decision] = 0
    elif way < 4:
        _resize(design, tank, either_way(random) * (1 + below(random, 1 + below(random, 4))))
    elif way < 6:
        design[decision] = 1 + (
            design[decision] - 1 + tank["sizes"] * below(random, (options - 1) // tank["sizes"])
        ) % (options - 1)
    else:
        step(design, model.n_options, decision + 1, either_way(random))


@inline
def _junction_of(model: Model, tank: np.void, site: int) -> int:
    return np.int64(model.links[model.sized[tank["row"] + 1 + site]["link"]]["start"])  # type: ignore[return-value]


@inline
def _neediest_site(model: Model, tank: np.void, solution: np.ndarray, random: np.void) -> int:
    """Of three drawn, the one with the least pressure to spare."""
    chosen = 0
    least = math.inf
    for _ in range(3):
        site = below(random, tank["top_row"] - tank["row"] - 1)
        junction = _junction_of(model, tank, site)
        spare = solution[junction] - model.junctions[0, junction]["required"]
        if spare < least:
            chosen = site
            least = spare
    return chosen


@kernel
def place_tank(model: Model, design: np.ndarray, solution: np.ndarray, random: np.void, target: int) -> None:
    """Put a new tank where pressure is short, at a height that the heads there can fill and drain.

    One that stands is more often made smaller, if it uses under half of its depth, or else larger.
    """
    tank = model.fittings.tanks[_aimed_at(model, model.fittings.tanks, random, target)]
    decision = tank["decision"]
    top_row = model.shape[0]["top_row"]
    if tank["top_row"] == NONE or (design[decision] > 0 and below(random, 3)):
        used = solution[top_row + tank["node"]] - solution[tank["node"]]
        by = 1 if used > 0.5 * model.law[tank["row"], design[decision], DEPTH] else -1
        if design[decision] == 0:
            step(design, model.n_options, decision, 1)
        else:
            _resize(design, tank, by * (1 + below(random, 3)))
        return
    site = _neediest_site(model, tank, solution, random)
    size = (design[decision] - 1) % tank["sizes"] if design[decision] else below(random, tank["sizes"])
    design[decision] = 1 + site * tank["sizes"] + size
    junction = _junction_of(model, tank, site)
    middle = solution[junction] + uniform(random) * (solution[top_row + junction] - solution[junction])
    wanted = middle + (1 - tank["start"]) * model.law[tank["row"], design[decision], DEPTH]
    tops = model.law[tank["top_row"], :, TOP]
    for option in range(model.n_options[decision + 1]):
        if abs(tops[option] - wanted) < abs(tops[design[decision + 1]] - wanted):
            design[decision + 1] = option
