"""The features that observations are made of, and which each version of the environments has.

Every feature is free of the problem's scale, and is clipped to [0, 1]. Its docstring is its entry in the manual.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.problem.problem import Problem
from wdn_gym.step.penalty import objective
from wdn_gym.step.state import MOST_EFFORT, Outcome, cooling_length, cooling_spent


class Scope(Enum):
    SEARCH = auto()  # A kernel, for each observation.
    HEURISTIC = auto()  # The same, once for each heuristic.
    PROBLEM = auto()  # A plain function of the problem, called once.


class FeatureParts(NamedTuple):
    """What a feature's kernel can ask for, by naming a parameter so. The records are the lane's."""

    progress: np.void
    points: np.void
    acceptance: np.void
    penalty: np.void
    statistics: np.void
    track_record: np.void  # Of the heuristic that the feature is about.
    design: np.ndarray  # The current one.
    options: np.ndarray  # Each decision's number of options.
    scale: float  # The best cost.
    metres: float  # The current violation.


@inline
def decades(value: float, least: float, most: float) -> float:
    """Where a value lies between two others, on a logarithmic scale."""
    return math.log(max(value, least) / least) / math.log(most / least)


@inline
def squash(value: float) -> float:
    """From any number to between -1 and 1: 1 gives 0.29, 3 gives 0.5 and 100 gives 0.9. Not a number gives 1."""
    if math.isnan(value):
        return 1.0
    return math.copysign(1 - 1 / math.sqrt(1 + abs(value)), value)


@inline
def unsquash(value: float) -> float:
    return math.copysign(1 / (1 - abs(value)) ** 2 - 1, value)


@inline
def _progress(progress: np.void) -> float:
    """The share of the budget that is spent."""
    return cooling_spent(progress) / cooling_length(progress)


@inline
def _gap(points: np.void, scale: float) -> float:
    """The current cost against the best: 0.5 if equal, 0.75 at 5% above, 0.25 at 5% below."""
    gap = 20 * (points["current"]["cost"] / scale - 1)
    return 0.5 + 0.5 * gap / (1 + abs(gap))


@inline
def _feasible(metres: float) -> float:
    """Whether the current design is feasible."""
    return 1.0 if metres == 0 else 0.0


@inline
def _violation(metres: float) -> float:
    """Its violation, on a log scale from 1 mm to 10 km."""
    return decades(metres, 1e-3, 1e4)


@inline
def _best_feasible(points: np.void) -> float:
    """Whether the best design is feasible."""
    return 1.0 if points["best"]["violation"] == 0 else 0.0


@inline
def _stagnation(progress: np.void) -> float:
    """√ of the share of the budget since the last new best."""
    return math.sqrt(
        min(progress["evaluations"] - progress["best_at"], cooling_spent(progress)) / cooling_length(progress)
    )


@inline
def _accepting(statistics: np.void) -> float:
    """√ of the share of about the last 100 trials that were accepted."""
    return math.sqrt(statistics["accepting"])


@inline
def _improving(statistics: np.void) -> float:
    """√ of the share of those that lowered the objective."""
    return math.sqrt(statistics["improving"])


@inline
def _recently_feasible(statistics: np.void) -> float:
    """The share of that time spent at feasible designs."""
    return statistics["feasible"]


@inline
def _redrawing(statistics: np.void) -> float:
    """Recent draws for an evaluation, over the 40 that the screen allows."""
    return statistics["effort"] / MOST_EFFORT


@inline
def _gaining(statistics: np.void) -> float:
    """The fall in log best cost over about the last twentieth of the budget, on a log scale."""
    return decades(statistics["gaining"], 1e-5, 1.0)


@inline
def _weight(penalty: np.void) -> float:
    """The penalty's weight, on a log scale."""
    return decades(penalty["weight"], 1e-6, 1.0)


@inline
def _temperature(acceptance: np.void, options: np.ndarray, scale: float) -> float:
    """The temperature T, on a log scale."""
    return decades(acceptance["temperature"] * len(options) / scale, 1e-3, 10.0)


@inline
def _mean_size(design: np.ndarray, options: np.ndarray) -> float:
    """The mean option, as a share of the range."""
    total = 0.0
    for decision in range(len(options)):
        total += design[decision] / max(options[decision] - 1, 1)
    return total / len(options)


@inline
def _at_smallest(design: np.ndarray, options: np.ndarray) -> float:
    """The share of decisions at their least option."""
    count = 0
    for decision in range(len(options)):
        if design[decision] == 0:
            count += 1
    return count / len(options)


@inline
def _effort(progress: np.void, options: np.ndarray) -> float:
    """The budget for each decision, on a log scale from 1 to 10,000."""
    return decades(cooling_length(progress) / len(options), 1.0, 1e4)


@inline
def _slack(acceptance: np.void, penalty: np.void, points: np.void) -> float:
    """The limit of acceptance less the current objective, over T and squashed."""
    return squash((acceptance["limit"] - objective(penalty, points["current"])) / acceptance["temperature"])


@inline
def _penalty(acceptance: np.void, penalty: np.void, points: np.void) -> float:
    """The current penalty, over T and squashed."""
    return squash(penalty["price"] * points["current"]["violation"] / acceptance["temperature"])


@inline
def _stalls(acceptance: np.void) -> float:
    """Evaluations since the current objective changed, on a log scale up to 1,000."""
    return decades(1.0 + acceptance["stalls"], 1.0, 1e3)


@inline
def _budget(progress: np.void) -> float:
    """The budget's logarithm, over that of a billion."""
    return math.log10(progress["budget"]) / 9


def _last_was(outcome: Outcome, meaning: str) -> Callable[[np.void], float]:
    def feature(acceptance: np.void) -> float:
        return 1.0 if acceptance["outcome"] == outcome else 0.0

    feature.__doc__ = f"Whether the last trial {meaning}."
    return inline(feature)


@inline
def _accepted(track_record: np.void) -> float:
    """√ of the share of its last 50 or so trials that were accepted."""
    return math.sqrt(track_record["accepted"])


@inline
def _improved(track_record: np.void) -> float:
    """√ of the share of those that lowered the objective."""
    return math.sqrt(track_record["improved"])


@inline
def _idle(track_record: np.void, progress: np.void) -> float:
    """√ of the share of the budget since it was used."""
    return math.sqrt((progress["evaluations"] - track_record["used_at"]) / progress["budget"])


def _size(problem: Problem) -> float:
    """The number of decisions, on a log scale."""
    return math.log10(len(problem.decisions)) / 4


def _options(problem: Problem) -> float:
    """Their mean number of options, on a log scale."""
    return math.log2(problem.n_options.mean()) / 5


def _loops(problem: Problem) -> float:
    """How looped the network is."""
    links = problem.network.links
    pairs = len(np.unique(np.sort([links["start"], links["end"]], axis=0), axis=1).T)
    return 2 * (pairs - problem.network.junctions) / pairs


def _sources(problem: Problem) -> float:
    """How many sources it has, from one to five."""
    return (len(problem.network.nodes) - problem.network.junctions - 1) / 4


def _expansion(problem: Problem) -> float:
    """The share of decisions that can lay nothing."""
    return sum(decision.options[0].action != "lay" for decision in problem.pipe_decisions) / len(problem.decisions)


def _velocity_limit(problem: Problem) -> float:
    """Whether velocity is limited."""
    return 1.0 if np.isfinite(problem.velocity_limits()).any() else 0.0


def _period(problem: Problem) -> float:
    """Whether the network is run over a period."""
    return 0.0 if problem.steady else 1.0


def _scheduled(problem: Problem) -> float:
    """The share of decisions that are pumps' hours."""
    return sum(decision.kind == "hour" for decision in problem.decisions) / len(problem.decisions)


@dataclass(frozen=True)
class FeatureRow:
    name: str
    function: Callable[..., float]
    scope: Scope = Scope.SEARCH


TABLE = (
    FeatureRow("progress", _progress),
    FeatureRow("gap", _gap),
    FeatureRow("feasible", _feasible),
    FeatureRow("violation", _violation),
    FeatureRow("best_feasible", _best_feasible),
    FeatureRow("stagnation", _stagnation),
    FeatureRow("accepting", _accepting),
    FeatureRow("improving", _improving),
    FeatureRow("recently_feasible", _recently_feasible),
    FeatureRow("redrawing", _redrawing),
    FeatureRow("gaining", _gaining),
    FeatureRow("weight", _weight),
    FeatureRow("temperature", _temperature),
    FeatureRow("mean_size", _mean_size),
    FeatureRow("at_smallest", _at_smallest),
    FeatureRow("effort", _effort),
    FeatureRow("slack", _slack),
    FeatureRow("penalty", _penalty),
    FeatureRow("stalls", _stalls),
    FeatureRow("budget", _budget),
    FeatureRow("last_best", _last_was(Outcome.BEST, "had the lowest objective so far")),
    FeatureRow("last_better", _last_was(Outcome.BETTER, "beat only the current design")),
    FeatureRow("last_accepted", _last_was(Outcome.ACCEPTED, "was accepted, though no better")),
    FeatureRow("last_rejected", _last_was(Outcome.REJECTED, "was rejected")),
    FeatureRow("accepted", _accepted, Scope.HEURISTIC),
    FeatureRow("improved", _improved, Scope.HEURISTIC),
    FeatureRow("idle", _idle, Scope.HEURISTIC),
    FeatureRow("size", _size, Scope.PROBLEM),
    FeatureRow("options", _options, Scope.PROBLEM),
    FeatureRow("loops", _loops, Scope.PROBLEM),
    FeatureRow("sources", _sources, Scope.PROBLEM),
    FeatureRow("expansion", _expansion, Scope.PROBLEM),
    FeatureRow("velocity_limit", _velocity_limit, Scope.PROBLEM),
    FeatureRow("period", _period, Scope.PROBLEM),
    FeatureRow("scheduled", _scheduled, Scope.PROBLEM),
)

# A released version never changes.
VERSION_0 = (
    "progress", "gap", "feasible", "violation", "best_feasible", "stagnation", "accepting", "improving",
    "recently_feasible", "redrawing", "gaining", "weight", "temperature", "mean_size", "at_smallest", "effort",
    "size", "options", "loops", "sources", "expansion", "velocity_limit",
    "accepted", "improved", "idle",
)  # fmt: skip
SEQUENCES = (*VERSION_0, "budget", "last_best", "last_better", "last_accepted", "last_rejected")
# The features of the offers follow these.
VERSION_1 = (
    "progress", "gap", "feasible", "best_feasible", "stagnation", "stalls", "accepting", "recently_feasible", "weight",
    "temperature", "slack", "penalty", "effort", "size", "options", "loops", "sources", "expansion", "velocity_limit",
)  # fmt: skip
HISTORY = (*VERSION_1, "violation", "period", "scheduled")
