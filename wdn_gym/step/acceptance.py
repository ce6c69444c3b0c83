"""Acceptance rules: their settings, their kernels, and the names of their presets.

Every built-in rule comes down to a limit, drawn before the move: the new design is accepted if its objective,
cost plus penalty, is no higher.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.random import uniform
from wdn_gym.compiled.records import record
from wdn_gym.compiled.switch import switch
from wdn_gym.errors import one_of
from wdn_gym.problem.problem import Problem

if TYPE_CHECKING:
    from wdn_gym.search.view import Lane, Point
from wdn_gym.step.penalty import Penalty, require

# A rule's settings, as kernels read them. Those that it does not have are 0.
RULE = record(
    row="i8",  # In the table.
    chance="f8",
    margin="f8",
    patience="i8",
    fade="i8",
    strict="?",
    pools_accepted="?",  # Whether crossover's pool takes every accepted design, and not only new leaders.
    hot="f8",
    cooling="f8",  # The logarithm of cold / hot.
    screen="?",
    follow_ups="i8",
    retreat="i8",
    weight="f8",  # From here on they are the penalty's.
    rise="f8",
    fall="f8",
    pace="f8",
    per_violation="f8",
    bonus="f8",
)
FADE_STEPS = 6
_IDLE_TEMPERATURE = 0.1  # A rule that does not anneal still has one, which is the noise in `resize`.


class Acceptance(Protocol):
    """A user's own rule: whether the trial design replaces the lane's current one."""

    def __call__(self, trial: "Point", lane: "Lane", rng: np.random.Generator, /) -> bool: ...


@dataclass(frozen=True, kw_only=True)
class Rule:
    penalty: Penalty = field(default_factory=Penalty)


@dataclass(frozen=True, kw_only=True)
class AllMoves(Rule):
    """Accept every design."""


@dataclass(frozen=True, kw_only=True)
class Improving(Rule):
    """Accept a design that is no worse than the current one, and any other with probability `chance`."""

    chance: float = 0.0

    def __post_init__(self) -> None:
        require(self, chance=0 <= self.chance <= 1)


@dataclass(frozen=True, kw_only=True)
class Late(Rule):
    """Accept a design that is no worse than the current one, now or `length` evaluations ago.

    A length of None is a sixth of the problem's usual budget for each decision, which was best on generated networks.
    """

    length: int | None = 100

    def __post_init__(self) -> None:
        require(self, length=self.length is None or 1 <= self.length <= 10**7)


@dataclass(frozen=True, kw_only=True)
class Threshold(Rule):
    """Also accept a design within `margin` of the lowest objective, once `patience` in a row have failed.

    With `fade`, the margin falls to 0 in six equal steps as that many heuristics are applied without a new lowest
    objective, which restores it. With `strict`, a tie with the current design is no success: only the margin admits it.
    """

    margin: float = 0.05
    patience: int = 0
    fade: int = 0
    strict: bool = False

    def __post_init__(self) -> None:
        require(self, margin=self.margin >= 0, patience=self.patience >= 0, fade=self.fade >= 0)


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

    def __post_init__(self) -> None:
        require(
            self,
            hot=0 < self.hot < math.inf,
            cold=0 < self.cold < math.inf,
            follow_ups=self.follow_ups >= 0,
            retreat=self.retreat >= 0,
        )


class LimitParts(NamedTuple):
    """What a rule's kernel can ask for, by naming a parameter so."""

    current: float  # The current design's objective.
    rule: np.void
    acceptance: np.void
    history: np.ndarray
    evaluations: int
    random: np.void


@inline
def _no_limit() -> float:
    return math.inf


@inline
def _improving_limit(current: float, rule: np.void, random: np.void) -> float:
    if rule["chance"] > 0 and uniform(random) < rule["chance"]:
        return math.inf
    return current


@inline
def _late_limit(current: float, history: np.ndarray, evaluations: int) -> float:
    return max(current, history[evaluations % len(history)])


@inline
def _threshold_limit(current: float, rule: np.void, acceptance: np.void) -> float:
    if acceptance["stalls"] < rule["patience"]:
        return current
    margin = rule["margin"]
    if rule["fade"] > 0:
        steps_down = min(FADE_STEPS * acceptance["applied"] // rule["fade"], FADE_STEPS)
        margin *= 1 - steps_down / FADE_STEPS
    return max(current, acceptance["record"] + margin * abs(acceptance["record"]))


@inline
def _anneal_limit(current: float, acceptance: np.void, random: np.void) -> float:
    return current - acceptance["temperature"] * math.log(uniform(random))


LIMITS: dict[type[Rule], Callable[..., float]] = {
    AllMoves: _no_limit,
    Improving: _improving_limit,
    Late: _late_limit,
    Threshold: _threshold_limit,
    Anneal: _anneal_limit,
}
draw_limit = switch(list(LIMITS.values()), LimitParts)
# The last four were tuned on generated networks. Environments have them by default, so better ones need new names.
PRESETS: dict[str, Rule] = {
    "all": AllMoves(),
    "improving": Improving(),
    "late": Late(),
    "threshold": Threshold(),
    "anneal": Anneal(),
    "tuned": Anneal(
        hot=0.74, cold=0.0037, memory=True, follow_ups=2, retreat=1000, penalty=Penalty(rise=0.002, fall=1.9)
    ),
    "paced": Anneal(
        hot=0.5, cold=0.007, memory=True, follow_ups=2, retreat=1000, penalty=Penalty(rise=0.002, fall=2.5, pace=25)
    ),
    "pumping": Anneal(hot=1.0, cold=0.03, memory=True, follow_ups=2, retreat=200, penalty=Penalty(rise=0.002, pace=25)),
    "mending": Anneal(hot=0.15, cold=0.007, memory=True, retreat=50, penalty=Penalty(rise=0.002, fall=0.3, pace=25)),
}


def rule_of(acceptance: str | Rule | Acceptance, problem: Problem) -> Rule:
    """The settings that a name stands for. A user's own rule has only a penalty, and sets no limit in advance."""
    if isinstance(acceptance, Rule):
        return acceptance
    if callable(acceptance):
        return AllMoves(penalty=getattr(acceptance, "penalty", Penalty()))
    if one_of("acceptance", acceptance, [*PRESETS, "auto"], "a function") == "auto":
        return PRESETS["paced" if problem.steady else "pumping"]
    return PRESETS[acceptance]


def history_length(rule: Rule, problem: Problem) -> int:
    """How many past objectives the rule needs."""
    if not isinstance(rule, Late):
        return 0
    return rule.length or min(max(round(problem.budget / len(problem.decisions) / 6), 1), 10**7)


def as_record(rule: Rule, metres: float) -> np.ndarray:
    """`metres` is the length of the file's unit of violation."""
    settings = np.zeros(1, RULE)
    settings["row"] = [isinstance(rule, kind) for kind in LIMITS].index(True)
    for name in ("chance", "margin", "patience", "fade", "strict", "pools_accepted", "screen", "follow_ups", "retreat"):
        settings[name] = getattr(rule, name, 0)
    settings["hot"] = _IDLE_TEMPERATURE
    if isinstance(rule, Anneal):
        settings["hot"] = rule.hot
        settings["cooling"] = math.log(rule.cold / rule.hot)
    settings["weight"] = rule.penalty.weight * metres
    settings["rise"] = rule.penalty.rise
    settings["fall"] = rule.penalty.fall
    settings["pace"] = rule.penalty.pace
    settings["per_violation"] = rule.penalty.per_violation or 0
    settings["bonus"] = rule.penalty.resilience_bonus
    return settings
