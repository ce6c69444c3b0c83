"""Sizing every pipe for a hydraulic gradient at its greatest flow, as is done by hand.

It leaves the heads much as they were. So tanks go on filling and pumps keep their duty, which sizing for the least
pressures alone does not see to.
"""

import numpy as np

from wdn_gym.formulation.specification import Specification
from wdn_gym.heuristics.guide import guide_of
from wdn_gym.hydraulics.engine import model_of


def sized_for(problem: Specification, gradient: float, solutions: np.ndarray) -> np.ndarray:
    """Each pipe's cheapest option that loses no more and is not too fast, or else its widest.

    `solutions` are one lane's, shaped [case, row].
    """
    model, guide = model_of(problem), guide_of(problem)
    first = model.shape[0]["flow_row"]
    by_link = abs(solutions[:, first : first + len(model.links)]).max(axis=0)
    flow = np.bincount(guide.arc_of_link, by_link)[guide.arc_of_decision, None]
    length = model.length[model.sized["link"][model.first_sized[: len(guide.options)]], None]
    sizes = guide.sizes
    exists = np.arange(sizes.shape[1]) < guide.options[:, None]
    will_do = exists & (sizes["resistance"] * np.float_power(flow, guide.power) <= gradient * length)
    will_do &= sizes["per_area"] * flow <= model.max_velocity[0]
    if len(model.tapers.narrowing):
        will_do &= model.tapers.narrowing[: len(sizes), : sizes.shape[1]] == 0
    return np.where(will_do.any(axis=1), np.where(will_do, sizes["cost"], np.inf).argmin(axis=1), guide.options - 1)
