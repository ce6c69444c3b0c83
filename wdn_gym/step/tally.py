"""The statistics and logs of a lane. Nothing that the search itself decides depends on them."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.step.state import MARKS, PHASES, SHARES, Logs, Mode

_RECENT = 0.01  # The weight of the last evaluation in a lane's means,
_RECENT_EACH = 0.02  # and in a heuristic's.


@inline
def _moved_towards(mean: float, event: bool, weight: float) -> float:
    return mean + weight * ((1.0 if event else 0.0) - mean)


@inline
def tally_gain(statistics: np.void, budget: int, before: float, after: float) -> None:
    """`before` and `after` are the best value on either side of an evaluation."""
    statistics["gaining"] *= 1 - min(20 / budget, 1.0)
    if after < before:
        statistics["gaining"] += math.log(before / after)


@inline
def extend_curve(curve: np.ndarray, statistics: np.void, progress: np.void, best: np.void) -> None:
    while statistics["marks"] < MARKS and progress["evaluations"] >= SHARES[statistics["marks"]] * progress["budget"]:
        curve[statistics["marks"]] = best["cost"] if best["violation"] == 0 else math.inf
        statistics["marks"] += 1


@inline
def tally_verdict(logs: Logs, index: int, lane: np.void, chain: np.ndarray, accepted: bool, better: bool) -> None:
    """Credit a verdict to the lane, and to each heuristic that had a part in its trial."""
    progress = lane["progress"]
    statistics = lane["statistics"]
    draft = lane["draft"]
    phase = min(int(PHASES * (progress["evaluations"] - 1) / progress["budget"]), PHASES - 1)
    logs.controls[index, phase]["temperature"] = lane["acceptance"]["temperature"]
    logs.controls[index, phase]["weight"] = lane["penalty"]["weight"]
    feasible = lane["points"]["current"]["violation"] == 0
    statistics["accepting"] = _moved_towards(statistics["accepting"], accepted, _RECENT)
    statistics["improving"] = _moved_towards(statistics["improving"], better, _RECENT)
    statistics["feasible"] = _moved_towards(statistics["feasible"], feasible, _RECENT)
    statistics["effort"] += _RECENT * (draft["effort"] - statistics["effort"])
    if lane["proposal"]["mode"] == Mode.GIVEN or draft["effort"] == 0:
        return
    chained = draft["place"] > 0
    for place in range(draft["place"] if chained else 1):
        heuristic = chain[place]["heuristic"] if chained else draft["heuristic"]
        logs.usage[index, phase, heuristic] += 1
        track_record = logs.track_records[index, heuristic]
        track_record["accepted"] = _moved_towards(track_record["accepted"], accepted, _RECENT_EACH)
        track_record["improved"] = _moved_towards(track_record["improved"], better, _RECENT_EACH)
        track_record["used_at"] = progress["evaluations"]
