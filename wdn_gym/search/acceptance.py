"""Acceptance rules, and the penalties that turn a violation into money.

Every built-in rule comes down to a limit, drawn before the move: the new design is accepted if its objective,
cost plus penalty, is no higher.
"""

import math
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.errors import InputError, suggestion
from wdn_gym.search.chance import uniform
from wdn_gym.search.view import Lane, Point

ALL, IMPROVING, LATE, THRESHOLD, ANNEAL, USERS = range(6)
RULE = np.dtype(
    [
        *((name, "i8") for name in ("kind", "patience", "follow_ups", "retreat")),
        *((name, "f8") for name in ("margin", "chance", "hot", "cooling")),
        *((name, "f8") for name in ("weight", "rise", "fall", "per_violation", "bonus")),
        *((name, "?") for name in ("screen", "pool", "reward_current")),
    ],
    align=True,
)
LEAST_WEIGHT, MOST_WEIGHT = 1e-7, 100.0


class Acceptance(Protocol):
    """A user's own rule: whether the trial design replaces the lane's current one."""

    def __call__(self, trial: Point, lane: Lane, rng: np.random.Generator, /) -> bool: ...


def _require(rule: object, **conditions: bool) -> None:
    for name, holds in conditions.items():
        if not holds:
            raise InputError(f"{type(rule).__name__} cannot have {name}={getattr(rule, name)!r}")


@dataclass(frozen=True, kw_only=True)
class Penalty:
    """objective = cost + weight · best cost · violation − resilience_bonus · resilience.

    The violation counts in metres. With a `rise` above 0 the weight adapts: it grows by that share at each
    evaluation while the current design is infeasible, and shrinks `fall` times as fast while it is feasible; and
    until a feasible design is known, violation is all that counts. `per_violation` is a fixed price in money
    for the file's unit of violation, as the papers have it, and replaces the weight.
    """

    weight: float = 0.02
    rise: float = 0.0
    fall: float = 2.0
    per_violation: float | None = None
    resilience_bonus: float = 0.0

    def __post_init__(self) -> None:
        priced = self.per_violation is None or 0 < self.per_violation < math.inf
        _require(self, weight=0 < self.weight < math.inf, rise=0 <= self.rise < 1, per_violation=priced)
        _require(self, fall=0 < self.fall < math.inf, resilience_bonus=math.isfinite(self.resilience_bonus))


@dataclass(frozen=True, kw_only=True)
class Rule:
    penalty: Penalty = field(default_factory=Penalty)
    kind: ClassVar[int] = USERS


@dataclass(frozen=True, kw_only=True)
class AllMoves(Rule):
    kind = ALL


@dataclass(frozen=True, kw_only=True)
class Improving(Rule):
    """Accept a design that is no worse than the current one, and any other with probability `chance`."""

    chance: float = 0.0
    kind = IMPROVING

    def __post_init__(self) -> None:
        _require(self, chance=0 <= self.chance <= 1)


@dataclass(frozen=True, kw_only=True)
class Late(Rule):
    """Accept a design that is no worse than the current one, now or `length` evaluations ago."""

    length: int = 100
    kind = LATE

    def __post_init__(self) -> None:
        _require(self, length=1 <= self.length <= 10**7)


@dataclass(frozen=True, kw_only=True)
class Threshold(Rule):
    """Also accept a design within `margin` of the lowest objective, once `patience` in a row have failed."""

    margin: float = 0.05
    patience: int = 0
    kind = THRESHOLD

    def __post_init__(self) -> None:
        _require(self, margin=self.margin >= 0, patience=self.patience >= 0)


@dataclass(frozen=True, kw_only=True)
class Anneal(Rule):
    """Accept a rise Δ in the objective with probability exp(−Δ / T).

    T falls geometrically from `hot` to `cold` over the budget, in units of best cost / number of decisions.
    With `screen`, a move that changes nothing, or whose cost alone is over the limit, is drawn again without
    a solve, a bounded number of times. With `memory`, so is a design remembered to be over it. `follow_ups`
    is how often a rejected `reroute` is resized at its own flows and tried again, for an evaluation each.
    After `retreat` evaluations in a row at infeasible designs, one is spent on going back to the best.
    """

    hot: float = 1.0
    cold: float = 0.03
    screen: bool = True
    memory: bool = False
    follow_ups: int = 0
    retreat: int = 0
    penalty: Penalty = field(default_factory=lambda: Penalty(rise=0.002))
    kind = ANNEAL

    def __post_init__(self) -> None:
        _require(
            self,
            hot=0 < self.hot < math.inf,
            cold=0 < self.cold < math.inf,
            follow_ups=self.follow_ups >= 0,
            retreat=self.retreat >= 0,
        )


RULES = {"all": AllMoves, "improving": Improving, "late": Late, "threshold": Threshold, "anneal": Anneal}


def resolve(acceptance: str | Rule | Acceptance) -> Rule:
    if isinstance(acceptance, Rule):
        return acceptance
    if callable(acceptance):
        return Rule(penalty=getattr(acceptance, "penalty", Penalty()))
    if not isinstance(acceptance, str) or acceptance not in RULES:
        hint = suggestion(str(acceptance), RULES)
        raise InputError(
            f"acceptance must be one of {', '.join(RULES)}, tuned or a function, not {acceptance!r}.{hint}"
        )
    return RULES[acceptance]()


def as_record(rule: Rule, metres: float) -> np.ndarray:
    """`metres` is the length of the file's unit of violation."""
    record, penalty = np.zeros(1, RULE), rule.penalty
    for name in ("kind", "patience", "follow_ups", "retreat", "margin", "chance", "screen"):
        record[name] = getattr(rule, name, 0)
    hot, cold = (rule.hot, rule.cold) if isinstance(rule, Anneal) else (0.1, 0.1)  # Only noise, for `resize`.
    record["hot"], record["cooling"] = hot, math.log(cold / hot)
    record["weight"], record["rise"], record["fall"] = penalty.weight * metres, penalty.rise, penalty.fall
    record["per_violation"], record["bonus"] = penalty.per_violation or 0, penalty.resilience_bonus
    return record


@inline
def scale_of(lane: np.void, max_cost: float) -> float:
    """The money that temperatures and weights are reckoned in: the best cost, if that is not nothing."""
    return max(lane["best"]["cost"], 1e-4 * max_cost)


@inline
def price_of(rule: np.void, lane: np.void, max_cost: float) -> float:
    """What a unit of violation now costs."""
    if rule["per_violation"] > 0:
        return rule["per_violation"]
    if rule["rise"] > 0 and lane["best"]["violation"] > 0:
        return MOST_WEIGHT * max_cost
    return lane["weight"] * scale_of(lane, max_cost)


@inline
def objective(lane: np.void, point: np.void) -> float:
    return point["cost"] + lane["price"] * point["violation"] - lane["bonus"] * point["resilience"]


@inline
def draw_limit(rule: np.void, lane: np.void, history: np.ndarray, current: float) -> float:
    kind = rule["kind"]
    if kind == ANNEAL:
        return current - lane["temperature"] * math.log(uniform(lane))
    if kind == LATE:
        return max(current, history[lane["evaluations"] % len(history)])
    if kind == THRESHOLD and lane["stalls"] >= rule["patience"]:
        return max(current, lane["record"] + rule["margin"] * abs(lane["record"]))
    if rule["chance"] > 0 and uniform(lane) < rule["chance"]:
        return math.inf
    return math.inf if kind in (ALL, USERS) else current


@inline
def adapt_weight(rule: np.void, lane: np.void) -> None:
    """The weight settles where the odds of being infeasible are `fall` times the boldness."""
    if rule["rise"] > 0 and lane["best"]["violation"] == 0:
        infeasible = lane["current"]["violation"] > 0
        lane["strayed"] = lane["strayed"] + 1 if infeasible else 0
        factor = 1 + rule["rise"] if infeasible else 1 / (1 + rule["fall"] * rule["rise"] * lane["boldness"])
        lane["weight"] = min(max(lane["weight"] * factor, LEAST_WEIGHT), MOST_WEIGHT)
