"""The state of a search, as the arrays that its kernels share."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

POOL = 5  # Designs that a lane keeps for crossover.
MEMORY = 8192  # Designs whose violation a lane can remember.
MAX_CHAIN = 16
PHASES = 20  # Parts of the budget over which the use of heuristics is tallied.
MARKS = 100  # Points of a convergence curve.
SHARES = np.linspace(0, 1, MARKS + 1)[1:] ** 2  # Of the budget, at those points.


class Outcome(IntEnum):
    """What became of the design last evaluated."""

    BEST = 0  # It has the lowest objective so far.
    BETTER = 1
    ACCEPTED = 2  # It is no better than the design that it replaces.
    REJECTED = 3


BEST, BETTER, ACCEPTED, REJECTED = map(int, Outcome)
# How a lane makes its next design.
ONE, MIX, CHAIN, GREEDY, GIVEN = range(5)
# Where a lane is in one evaluation. At the two ASK stages it waits for the user's Python code.
NEW, IDLE, DRAWING, ASK_MOVE, MOVED, READY, ASK_VERDICT, SOLVED = range(8)

POINT = np.dtype([("cost", "f8"), ("violation", "f8"), ("resilience", "f8"), ("key", "u8")])
LANE = np.dtype(
    [
        *((name, POINT) for name in ("current", "trial", "held", "best")),
        ("leader", POINT),  # the design with the lowest objective, which need not be feasible
        ("random", "u8"),  # the state of its generator
        *((name, "i8") for name in ("budget", "evaluations", "to_do", "best_at", "observed_at")),
        *((name, "i8") for name in ("stage", "mode", "chosen", "heuristic", "outcome", "stalls", "mark")),
        *((name, "i8") for name in ("effort", "place", "follow_ups", "held_verdict", "strayed")),
        ("limit", "f8"),  # the highest objective that will be accepted
        ("record", "f8"),  # the lowest objective so far
        ("weight", "f8"),  # of the penalty, in best costs for a unit of violation
        ("price", "f8"),  # of a unit of violation, when the last trial was made
        ("bonus", "f8"),  # for a unit of resilience
        ("temperature", "f8"),
        ("heat", "f8"),  # an agent's factor on the temperature
        ("boldness", "f8"),  # and its odds on being infeasible
        ("best_value", "f8"),
        ("rewarded", "f8"),  # the value that rewards have been paid down to
        ("reward", "f8"),
        *((name, "f8") for name in ("accepting", "improving", "feasible", "drawing", "gaining")),  # recent means
    ]
)
RECORD = np.dtype([("accepted", "f8"), ("improved", "f8"), ("used_at", "i8"), ("bests", "i8")])
REMEMBERED = np.dtype([("tag", "u4"), ("violation", "f4")])
CURRENT_DESIGN, TRIAL_DESIGN, HELD_DESIGN, FORMER_DESIGN, BEST_DESIGN = range(5)  # The former was best before.
DESIGNS = {
    "current": CURRENT_DESIGN,
    "trial": TRIAL_DESIGN,
    "held": HELD_DESIGN,
    "former": FORMER_DESIGN,
    "best": BEST_DESIGN,
}


class State(NamedTuple):
    lanes: np.ndarray  # LANE
    designs: np.ndarray  # [current, trial, held, former, best and the pool; lane; decision]
    records: np.ndarray  # RECORD [lane, heuristic]
    weights: np.ndarray  # [lane, heuristic]: a mix, summed from the left
    chains: np.ndarray  # [lane, MAX_CHAIN + 1, (heuristic, size)], ended by -1
    history: np.ndarray  # [lane, past]: objectives, for late acceptance
    memory: np.ndarray  # REMEMBERED [lane, entry]
    marks: np.ndarray  # [MARKS]: shares of the budget
    curve: np.ndarray  # [lane, MARKS]: the best feasible cost at each
    usage: np.ndarray  # [lane, PHASES, heuristic]
    controls: np.ndarray  # [lane, PHASES, (temperature, weight)]
    observations: np.ndarray  # [lane, feature]


def new_state(shape: tuple[int, ...], heuristics: int, features: int, history: int, remembers: bool) -> State:
    """`shape` is that of the lanes' designs, padding included."""
    lanes = shape[0]
    return State(
        lanes=np.zeros(lanes, LANE),
        designs=np.zeros((len(DESIGNS) + POOL, *shape), np.int16),
        records=np.zeros((lanes, heuristics), RECORD),
        weights=np.zeros((lanes, heuristics)),
        chains=np.zeros((lanes, MAX_CHAIN + 1, 2), np.int64),
        history=np.zeros((lanes, history)),
        memory=np.zeros((lanes, MEMORY * remembers), REMEMBERED),
        marks=SHARES.copy(),
        curve=np.zeros((lanes, MARKS)),
        usage=np.zeros((lanes, PHASES, heuristics), np.int64),
        controls=np.zeros((lanes, PHASES, 2)),
        observations=np.zeros((lanes, features), np.float32),
    )


def clear_lane(state: State, lane: int, budget: int, rule: np.void) -> None:
    """Ready a lane to have its first design solved."""
    for array in (state.lanes, state.records, state.memory, state.usage, state.controls):
        array[lane : lane + 1].view(np.uint8)[:] = 0
    state.curve[lane] = np.inf
    record = state.lanes[lane]
    record["budget"], record["to_do"] = budget, 1
    record["weight"], record["bonus"] = rule["weight"], rule["bonus"]
    record["heat"] = record["boldness"] = 1.0
    record["best_value"] = record["best"]["violation"] = np.inf
