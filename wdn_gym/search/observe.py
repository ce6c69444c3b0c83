"""A lane's observation and reward. Every feature lies in [0, 1] and is free of the problem's scale."""

import math
from collections.abc import Sequence

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.hydraulics.model import Model
from wdn_gym.search import state as at
from wdn_gym.search.acceptance import scale_of
from wdn_gym.search.propose import MOST_EFFORT
from wdn_gym.search.state import State

_SEARCH = (
    *("progress", "gap", "feasible", "violation", "best_feasible", "stagnation", "accepting", "improving"),
    *("recently_feasible", "redrawing", "gaining", "weight", "temperature", "mean_size", "at_smallest", "effort"),
)
_PROBLEM = ("size", "options", "loops", "sources", "expansion", "velocity_limit")
_EACH = ("accepted", "improved", "idle")


def feature_names(heuristics: Sequence[str]) -> tuple[str, ...]:
    return (*_SEARCH, *_PROBLEM, *(f"{name}.{feature}" for name in heuristics for feature in _EACH))


def traits(model: Model, expansion: float) -> np.ndarray:
    """The features of the problem. `expansion` is the share of decisions that can lay nothing."""
    shape = model.shape[0]
    pairs = len(np.unique(np.sort([model.links["start"], model.links["end"]], axis=0), axis=1).T)
    values = (
        math.log10(shape["decisions"]) / 4,
        math.log2(model.n_options.mean()) / 5,
        2 * (pairs - shape["junctions"]) / pairs,
        (shape["nodes"] - shape["junctions"] - 1) / 4,
        expansion,
        np.isfinite(model.max_velocity).any(),
    )
    return np.clip(np.array(values, float), 0, 1)


@inline
def _decades(value: float, least: float, most: float) -> float:
    """Where a value lies between two others, on a logarithmic scale."""
    return math.log(max(value, least) / least) / math.log(most / least)


@kernel
def observe(model: Model, rule: np.void, traits: np.ndarray, state: State, index: int) -> None:
    lane, shape, out = state.lanes[index], model.shape[0], state.observations[index]
    current, design = lane["current"], state.designs[at.CURRENT_DESIGN, index]
    scale, decisions = scale_of(lane, shape["max_cost"]), shape["decisions"]
    metres = current["violation"] * 0.3048 / shape["per_foot"]
    size = smallest = 0.0
    for decision in range(decisions):
        size += design[decision] / max(model.n_options[decision] - 1, 1)
        smallest += design[decision] == 0
    gap = 20 * (current["cost"] / scale - 1)
    features = (
        lane["evaluations"] / lane["budget"],
        0.5 + 0.5 * gap / (1 + abs(gap)),
        1.0 * (metres == 0),
        _decades(metres, 1e-3, 1e4),
        1.0 * (lane["best"]["violation"] == 0),
        math.sqrt((lane["evaluations"] - lane["best_at"]) / lane["budget"]),
        math.sqrt(lane["accepting"]),
        math.sqrt(lane["improving"]),
        lane["feasible"],
        lane["drawing"] / MOST_EFFORT,
        _decades(lane["gaining"], 1e-5, 1.0),
        _decades(lane["weight"], 1e-6, 1.0),
        _decades(lane["temperature"] * decisions / scale, 1e-3, 10.0),
        size / decisions,
        smallest / decisions,
        _decades(lane["budget"] / decisions, 1.0, 1e4),
    )
    for k in range(len(features)):
        out[k] = min(max(features[k], 0.0), 1.0)
    for k in range(len(traits)):
        out[len(features) + k] = traits[k]
    for heuristic in range(state.records.shape[1]):
        record, first = state.records[index, heuristic], len(features) + len(traits) + 3 * heuristic
        out[first], out[first + 1] = math.sqrt(record["accepted"]), math.sqrt(record["improved"])
        out[first + 2] = min(math.sqrt((lane["evaluations"] - record["used_at"]) / lane["budget"]), 1.0)

    value = lane["best_value"]
    if rule["reward_current"]:  # A metre of violation costs a tenth of the dearest design.
        value = max(current["cost"] + 0.1 * shape["max_cost"] * metres, 1e-6 * shape["max_cost"])
    lane["reward"] = math.log(lane["rewarded"] / value) if lane["rewarded"] > 0 else 0.0
    lane["rewarded"] = value
