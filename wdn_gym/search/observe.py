"""A lane's observation and reward."""

import math
import weakref
from collections.abc import Sequence

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.compiled.switch import switch
from wdn_gym.inputs.units import FOOT
from wdn_gym.problems.problem import Problem
from wdn_gym.search.features import TABLE, FeatureParts, Scope
from wdn_gym.search.penalty import scale_of

# An entry of the observation that changes: where it stands, its kernel, and the heuristic that it is about.
COLUMN = record(place="i8", kernel="i8", heuristic="i8")
_ROWS = {row.name: row for row in TABLE}
_KERNELS = [row.function for row in TABLE if row.scope != Scope.PROBLEM]
_compute = switch(_KERNELS, FeatureParts)
_constants: weakref.WeakKeyDictionary[Problem, dict[str, float]] = weakref.WeakKeyDictionary()


class ObservationLayout:
    """Where some features stand in an observation. `template` has those of the problem filled in."""

    def __init__(
        self, features: Sequence[str], heuristics: Sequence[str], problem: Problem, more: Sequence[str] = ()
    ) -> None:
        """`more` names entries at the end, which others fill in."""
        rows = [_ROWS[name] for name in features]
        entries = [(row.name, row, 0) for row in rows if row.scope != Scope.HEURISTIC]
        for number, heuristic in enumerate(heuristics):
            entries += [(f"{heuristic}.{row.name}", row, number) for row in rows if row.scope == Scope.HEURISTIC]
        self.names = (*(name for name, _, _ in entries), *more)
        self.template = np.zeros(len(self.names), np.float32)
        known = _constants.setdefault(problem, {})
        columns = []
        for place, (name, row, number) in enumerate(entries):
            if row.scope == Scope.PROBLEM:
                if name not in known:
                    known[name] = min(max(row.function(problem), 0.0), 1.0)
                self.template[place] = known[name]
            else:
                columns.append((place, _KERNELS.index(row.function), number))
        self.columns = np.array(columns, COLUMN)


@inline
def _metres(shape: np.void, point: np.void) -> float:
    return point["violation"] * FOOT / shape["per_foot"]


@kernel
def observe(
    shape: np.void,
    options: np.ndarray,
    columns: np.ndarray,
    lane: np.void,
    design: np.ndarray,
    track_records: np.ndarray,
    observation: np.ndarray,
) -> None:
    points = lane["points"]
    scale = scale_of(points["best"], shape["max_cost"])
    metres = _metres(shape, points["current"])
    for k in range(len(columns)):
        parts = FeatureParts(
            progress=lane["progress"],
            points=points,
            acceptance=lane["acceptance"],
            penalty=lane["penalty"],
            statistics=lane["statistics"],
            track_record=track_records[columns[k]["heuristic"]],
            design=design,
            options=options,
            scale=scale,
            metres=metres,
        )
        observation[columns[k]["place"]] = min(max(_compute(columns[k]["kernel"], parts), 0.0), 1.0)


@inline
def pay(shape: np.void, lane: np.void, rewards_current: bool) -> None:
    """The reward is the fall in the logarithm of cost plus a fixed penalty, since the lane was last paid.

    It goes by the best design, or by the current one with a metre of violation at a tenth of the dearest design.
    """
    value = lane["progress"]["best_value"]
    if rewards_current:
        current = lane["points"]["current"]
        value = max(current["cost"] + 0.1 * shape["max_cost"] * _metres(shape, current), 1e-6 * shape["max_cost"])
    reward = lane["reward"]
    reward["last"] = math.log(reward["paid_to"] / value) if reward["paid_to"] > 0 else 0.0
    reward["paid_to"] = value
    reward["observed_at"] = lane["progress"]["evaluations"]
