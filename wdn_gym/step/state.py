"""The state of a search, as the arrays that its kernels share. A lane has a record for each job."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import CHUNK, differing, lowest_bit
from wdn_gym.heuristics.seen_schedules import SEEN

POOL = 5  # Designs that a lane keeps for crossover.
FORMER = 12  # Earlier bests that it keeps, of the late ones and of the early ones.
MEMORY = 8192  # Designs whose violation a lane can remember.
MAX_CHAIN = 16
MOST_EFFORT = 40  # Draws, after which a move is evaluated whatever it is.
PHASES = 20  # Parts of the budget over which the use of heuristics is tallied.
MARKS = 100  # Points of a convergence curve.
SHARES = np.linspace(0, 1, MARKS + 1)[1:] ** 2  # Of the budget, at those points.


class Outcome(IntEnum):
    """What became of the design last evaluated."""

    BEST = 0  # It has the lowest objective so far.
    BETTER = 1
    ACCEPTED = 2  # It is no better than the design that it replaces.
    REJECTED = 3


class Mode(IntEnum):
    """How a lane makes its next design. There is one for each kind of choice."""

    HOLD = 0
    MIX = 1
    CHAIN = 2
    GREEDY = 3
    GIVEN = 4
    SCORED = 5
    TARGETED = 6


class Stage(IntEnum):
    """Where a lane is in one evaluation."""

    IMPOSED = 0  # Its trial is a design of its start, to be solved cold and accepted.
    IDLE = 1
    OFFERED = 2  # Its offers are drafted and described, and one is to be chosen.
    READY = 3  # It has a trial.
    SOLVED = 4


RANDOM = record(state="u8")
# The cost includes that of energy, which until the design is solved is a forecast. The key is a hash of the design.
POINT = record(cost="f8", energy_cost="f8", violation="f8", resilience="f8", key="u8")
POINTS = record(
    current=POINT,
    trial=POINT,
    held=POINT,  # Greedy's best trial so far.
    best=POINT,
    leader=POINT,  # The design with the lowest objective, which need not be feasible.
)
PROGRESS = record(
    stage="i8",
    partly_solved="?",  # The trial was not solved in every scenario, so it cannot be the best.
    budget="i8",
    evaluations="i8",
    cooling_began="i8",  # The evaluations over which the temperature falls. By default, they are the whole budget.
    cooling_ends="i8",
    to_do="i8",  # Evaluations left in this step.
    best_at="i8",
    best_value="f8",
    periods="i8",  # That every trial is run for: see `periods.py`.
    feasible_bests="i8",  # How many of its bests have been feasible.
)
PROPOSAL = record(
    mode="i8",
    chosen="i8",  # The heuristic that is held, or that Greedy has come to.
    target="i8",  # In its mode, the decision that the move starts from, or -1.
    follow_ups="i8",  # Evaluations that the move under way may still have.
)
DRAFT = record(
    heuristic="i8",  # The one applied last.
    effort="i8",  # That of all its draws. It is 0 for a design that no heuristic made.
    target="i8",  # The decision that it starts from, or -1 for the heuristic's own choice.
    place="i8",  # How far along its chain it is.
    planned="f8",  # The violation, in feet, that resizing a tree expects at the flows that it assumed.
    forecasts="i8",  # That its heuristics made of other designs.
)
ACCEPTANCE = record(
    limit="f8",  # The highest objective that will be accepted.
    record="f8",  # The lowest objective so far.
    temperature="f8",
    temperature_factor="f8",  # An agent's, on the rule's schedule.
    reheat="f8",  # The logarithm of a factor on the temperature at which the cooling begins.
    outcome="i8",
    stalls="i8",  # Evaluations since the current objective last changed, or a strict rule last accepted.
    applied="i8",  # Heuristics since the last new lowest objective, with those of the trial.
    held_accepted="?",
)
PENALTY = record(
    weight="f8",  # In best costs, for a unit of violation.
    price="f8",  # In money, when the last trial was drafted.
    bonus="f8",  # For a unit of resilience.
    infeasible_odds="f8",  # An agent's factor on those at which the weight settles.
    strayed="i8",  # Evaluations in a row at infeasible designs.
)
STATISTICS = record(
    accepting="f8",  # These five are recent means.
    improving="f8",
    feasible="f8",
    effort="f8",
    gaining="f8",
    forecasts="i8",  # Of offers, and within heuristics.
    marks="i8",  # Points of the convergence curve that are filled in.
)
REWARD = record(
    last="f8",
    paid_to="f8",  # The value that rewards have been paid down to.
    paid_at="i8",  # Evaluations.
)
LANE = record(
    random=RANDOM,
    points=POINTS,
    progress=PROGRESS,
    proposal=PROPOSAL,
    draft=DRAFT,
    acceptance=ACCEPTANCE,
    penalty=PENALTY,
    statistics=STATISTICS,
    reward=REWARD,
)
CHAIN_LINK = record(heuristic="i8", size="i8")
TRACK_RECORD = record(accepted="f8", improved="f8", used_at="i8")  # One heuristic's, in one lane.
CONTROLS = record(temperature="f8", weight="f8")
REMEMBERED = record(tag="u4", violation="f4", energy_cost="f4")


class DesignRows(NamedTuple):
    """Designs, padded to whole chunks, for all lanes or for one."""

    current: np.ndarray
    trial: np.ndarray
    held: np.ndarray
    best: np.ndarray
    former: np.ndarray  # [(late, early), FORMER]: see `accept._keep_for_later`.
    pool: np.ndarray  # POOL earlier leaders, for crossover.


class Logs(Bundle):
    """What is kept of the course of a search, for observations and reports."""

    track_records: np.ndarray  # TRACK_RECORD [lane, heuristic]
    curve: np.ndarray  # [lane, MARKS]: the best feasible cost at each of SHARES
    usage: np.ndarray  # [lane, PHASES, heuristic]
    controls: np.ndarray  # CONTROLS [lane, PHASES]


class State(Bundle):
    lanes: np.ndarray  # LANE
    designs: DesignRows
    weights: np.ndarray  # [lane, heuristic]: a mix, summed from the left
    chains: np.ndarray  # CHAIN_LINK [lane, MAX_CHAIN + 1], ended by the heuristic -1
    history: np.ndarray  # [lane, past]: objectives, for late acceptance
    memory: np.ndarray  # REMEMBERED [lane, entry]
    fits: np.ndarray  # These two are as in `balance.Forecaster`.
    seen: np.ndarray
    logs: Logs
    observations: np.ndarray  # [lane, feature]


def new_state(
    shape: tuple[int, ...], heuristics: int, features: int, history: int, remembers: bool, fit_shape: tuple[int, int]
) -> State:
    """`shape` is that of the lanes' designs, padding included."""
    lanes, width = shape
    rows = {name: np.zeros(shape, np.int16) for name in DesignRows._fields if name not in ("former", "pool")}
    return State(
        lanes=np.zeros(lanes, LANE),
        designs=DesignRows(
            **rows, former=np.zeros((lanes, 2, FORMER, width), np.int16), pool=np.zeros((lanes, POOL, width), np.int16)
        ),
        weights=np.zeros((lanes, heuristics)),
        chains=np.zeros((lanes, MAX_CHAIN + 1), CHAIN_LINK),
        history=np.zeros((lanes, history)),
        memory=np.zeros((lanes, MEMORY if remembers else 0), REMEMBERED),
        fits=np.zeros((lanes, *fit_shape)),
        seen=np.zeros((lanes, SEEN if fit_shape[0] else 0), np.uint64),
        logs=Logs(
            track_records=np.zeros((lanes, heuristics), TRACK_RECORD),
            curve=np.zeros((lanes, MARKS)),
            usage=np.zeros((lanes, PHASES, heuristics), np.int64),
            controls=np.zeros((lanes, PHASES), CONTROLS),
        ),
        observations=np.zeros((lanes, features), np.float32),
    )


def clear_lane(state: State, index: int, budget: int, rule: np.void) -> None:
    """Ready a lane to have its first design solved."""
    for array in (state.lanes, state.memory, state.fits, state.seen, *state.logs.parts().values()):
        array[index : index + 1].view(np.uint8)[:] = 0
    state.logs.curve[index] = np.inf
    lane = state.lanes[index]
    lane["progress"]["budget"] = budget
    lane["progress"]["cooling_ends"] = np.iinfo(np.int64).max
    lane["progress"]["to_do"] = 1
    lane["progress"]["best_value"] = np.inf
    lane["points"]["best"]["violation"] = np.inf
    lane["acceptance"]["temperature_factor"] = 1.0
    lane["penalty"]["weight"] = rule["weight"]
    lane["penalty"]["bonus"] = rule["bonus"]
    lane["penalty"]["infeasible_odds"] = 1.0


@inline
def cooling_spent(progress: np.void) -> int:
    return progress["evaluations"] - progress["cooling_began"]


@inline
def cooling_length(progress: np.void) -> int:
    return max(min(progress["cooling_ends"], progress["budget"]) - progress["cooling_began"], 1)


@inline
def designs_of(designs: DesignRows, index: int) -> DesignRows:
    """One lane's."""
    return DesignRows(
        designs.current[index],
        designs.trial[index],
        designs.held[index],
        designs.best[index],
        designs.former[index],
        designs.pool[index],
    )


@inline
def copy_design(target: np.ndarray, source: np.ndarray) -> None:
    for decision in range(len(target)):
        target[decision] = source[decision]


@inline
def next_change(design: np.ndarray, base: np.ndarray, first: int) -> int:
    """The first decision from `first` on in which two padded designs differ, or their length if there is none."""
    skipped = first % CHUNK
    for chunk in range(first // CHUNK, len(design) // CHUNK):
        changed = differing(design, base, chunk) >> skipped << skipped
        if changed:
            return chunk * CHUNK + lowest_bit(changed)
        skipped = 0
    return len(design)


@inline
def copy_point(target: np.void, source: np.void) -> None:
    target["cost"] = source["cost"]
    target["energy_cost"] = source["energy_cost"]
    target["violation"] = source["violation"]
    target["resilience"] = source["resilience"]
    target["key"] = source["key"]


@inline
def set_energy_cost(point: np.void, energy_cost: float) -> None:
    point["cost"] += energy_cost - point["energy_cost"]
    point["energy_cost"] = energy_cost
