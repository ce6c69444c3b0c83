"""A lane's observation of its search."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.compiled.switch import switch
from wdn_gym.epanet.units import FOOT
from wdn_gym.formulation.specification import per_problem
from wdn_gym.hydraulics.model import Model
from wdn_gym.problem.problem import Problem
from wdn_gym.step.features import TABLE, FeatureParts, Scope
from wdn_gym.step.penalty import scale_of
from wdn_gym.step.state import State

# An entry of the observation that changes: where it stands, its kernel, and the heuristic that it is about.
COLUMN = record(place="i8", kernel="i8", heuristic="i8")
_ROWS = {row.name: row for row in TABLE}
_KERNELS = [row.name for row in TABLE if row.scope != Scope.PROBLEM]
_compute = switch([_ROWS[name].function for name in _KERNELS], FeatureParts)


@per_problem
def constants_of(problem: Problem) -> dict[str, float]:
    return {row.name: min(max(row.function(problem), 0.0), 1.0) for row in TABLE if row.scope == Scope.PROBLEM}


def entries_of(features: Sequence[str], heuristics: Sequence[str]) -> list[tuple[str, str, int]]:
    """Each entry's name, feature and heuristic. A run of the heuristics' features is repeated for each of them."""
    entries = []
    for is_of_each, grouped in groupby(features, lambda name: _ROWS[name].scope == Scope.HEURISTIC):
        names = list(grouped)
        if is_of_each:
            entries += [(f"{own}.{name}", name, k) for k, own in enumerate(heuristics) for name in names]
        else:
            entries += [(name, name, 0) for name in names]
    return entries


def columns_of(entries: list[tuple[str, str, int]]) -> np.ndarray:
    changing = [(place, _KERNELS.index(name), k) for place, (_, name, k) in enumerate(entries) if name in _KERNELS]
    return np.array(changing, COLUMN)


@inline
def metres_of(shape: np.void, point: np.void) -> float:
    return point["violation"] * FOOT / shape["per_foot"]


@kernel
def observe(model: Model, columns: np.ndarray, state: State, index: int) -> None:
    lane = state.lanes[index]
    points = lane["points"]
    scale = scale_of(points["best"], model.shape[0]["max_cost"])
    metres = metres_of(model.shape[0], points["current"])
    for column in columns:
        parts = FeatureParts(
            progress=lane["progress"],
            points=points,
            acceptance=lane["acceptance"],
            penalty=lane["penalty"],
            statistics=lane["statistics"],
            track_record=state.logs.track_records[index, column["heuristic"]],
            design=state.designs.current[index],
            options=model.n_options,
            scale=scale,
            metres=metres,
        )
        state.observations[index, column["place"]] = min(max(_compute(column["kernel"], parts), 0.0), 1.0)
