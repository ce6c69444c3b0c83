"""How a broken limit worsens the objectives. A rule gives [design, objective], in their greatest values."""

from collections.abc import Sequence

import numpy as np

from wdn_gym.hydraulics.engine import Solution
from wdn_gym.problem.problem import Problem

NAMES = ("feasible", "mchh", "amalgam")
RUINOUS_BREACH = 0.01


def limits(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least and greatest pressure, [case, junction], and the strictest limit on velocity, [case, 1]."""
    return *problem.pressure_limits(), problem.velocity_limits().min(axis=1, keepdims=True)


def _breaches(problem: Problem, solved: Solution) -> tuple[np.ndarray, np.ndarray]:
    (least, most), junctions = problem.pressure_limits(), problem.network.junctions
    fastest = problem.velocity_limits()
    low, high = least - solved.pressure[..., :junctions], solved.highest_pressure[..., :junctions] - most
    return np.maximum(low, high).clip(min=0), (solved.velocity - fastest).clip(min=0)


def feasible_first(violation: np.ndarray) -> np.ndarray:
    """Any feasible design dominates any other, and the rest are ordered by violation."""
    return np.where(violation > 0, 3 + 30 * np.log1p(violation), 0)[:, None]


def mchh(problem: Problem, solved: Solution, violation: np.ndarray) -> np.ndarray:
    """McClymont et al. add each objective's greatest value once for pressure and once for velocity.

    That leaves no way down among infeasible designs, and on Hanoi nearly all are, so we add log(1 + violation).
    """
    broken = sum((breach > 0).any(axis=(1, 2)) * 1 for breach in _breaches(problem, solved))
    return np.where(violation > 0, np.maximum(broken, 1) + np.log1p(violation), 0)[:, None]


def allowed_range(least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """Of pressure. Where there is no greatest, we take it as equal to the least, or as 10 if that is less."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(most - least), np.maximum(most - least, 1e-6), np.maximum(least, 10))


def amalgam(problem: Problem, solved: Solution, objectives: Sequence[str]) -> np.ndarray:
    """Raad et al. add the greatest cost for each 1% of breach, on the scale of the range that the limits allow."""
    least, most, fastest = limits(problem)
    pressure, velocity = _breaches(problem, solved)
    total = (pressure / allowed_range(least, most)).sum(axis=(1, 2)) + (velocity / fastest).sum(axis=(1, 2))
    return total[:, None] / RUINOUS_BREACH * [name == "cost" or "cost" not in objectives for name in objectives]
