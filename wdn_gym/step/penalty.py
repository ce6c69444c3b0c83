"""The penalty that turns a violation into money. `penalty` is a lane's PENALTY record, and `rule` a RULE."""

import math
from dataclasses import dataclass

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.errors import InputError

LEAST_WEIGHT = 1e-7
MOST_WEIGHT = 100.0
_MOST_PACED_RISE = 0.1


def require(rule: object, **conditions: bool) -> None:
    for name, holds in conditions.items():
        if not holds:
            raise InputError(f"{type(rule).__name__} cannot have {name}={getattr(rule, name)!r}")


@dataclass(frozen=True, kw_only=True)
class Penalty:
    """objective = cost + weight · best cost · violation − resilience_bonus · resilience.

    The violation counts in metres. With a `rise` above 0 the weight adapts: it grows by that share at each
    evaluation while the current design is infeasible, and shrinks `fall` times as fast while it is feasible; and
    until a feasible design is known, violation is all that counts. A short run needs it to adapt faster: the rise is
    at least `pace` / budget, up to a tenth. `per_violation` is a fixed price in money
    for the file's unit of violation, as the papers have it, and replaces the weight.
    """

    weight: float = 0.02
    rise: float = 0.0
    fall: float = 2.0
    per_violation: float | None = None
    resilience_bonus: float = 0.0
    pace: float = 0.0

    def __post_init__(self) -> None:
        priced = self.per_violation is None or 0 < self.per_violation < math.inf
        require(self, weight=0 < self.weight < math.inf, rise=0 <= self.rise < 1, per_violation=priced)
        require(self, fall=0 < self.fall < math.inf, resilience_bonus=math.isfinite(self.resilience_bonus))
        require(self, pace=0 <= self.pace < math.inf and (self.pace == 0 or self.rise > 0))


@inline
def scale_of(best: np.void, max_cost: float) -> float:
    """The money that temperatures and weights are reckoned in: the best cost, if that is not nothing."""
    return max(best["cost"], 1e-4 * max_cost)


@inline
def price_of(rule: np.void, penalty: np.void, best: np.void, max_cost: float) -> float:
    """What a unit of violation now costs."""
    if rule["per_violation"] > 0:
        return rule["per_violation"]
    if rule["rise"] > 0 and best["violation"] > 0:
        return MOST_WEIGHT * max_cost
    return penalty["weight"] * scale_of(best, max_cost)


@inline
def objective(penalty: np.void, point: np.void) -> float:
    return point["cost"] + penalty["price"] * point["violation"] - penalty["bonus"] * point["resilience"]


@inline
def adapt_weight(rule: np.void, penalty: np.void, points: np.void, budget: int) -> None:
    """The weight settles where the odds of being infeasible are `fall` times `infeasible_odds`."""
    if rule["rise"] == 0 or points["best"]["violation"] > 0:
        return
    rise = max(rule["rise"], min(rule["pace"] / budget, _MOST_PACED_RISE))
    if points["current"]["violation"] > 0:
        penalty["strayed"] += 1
        factor = 1 + rise
    else:
        penalty["strayed"] = 0
        factor = 1 / (1 + rule["fall"] * rise * penalty["infeasible_odds"])
    penalty["weight"] = min(max(penalty["weight"] * factor, LEAST_WEIGHT), MOST_WEIGHT)
