"""The features that describe an offer. Each lies in [-1, 1], and its docstring is its entry in the manual."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.switch import switch
from wdn_gym.step.features import FeatureRow, squash, unsquash


class OfferParts(NamedTuple):
    """What a feature's kernel can ask for, by naming a parameter so."""

    offer: np.void
    points: np.void
    heuristic: np.void  # The offer's, with its track record.
    track_record: np.void
    evaluations: int
    unit: float  # Of money.
    price: float  # Of a unit of violation, in those units.
    room: float  # The limit of acceptance less the offer's cost, in those units.
    per_foot: float  # The file's units of violation.


@inline
def _allowed(offer: np.void) -> float:
    """The mask."""
    return 1.0 if offer["allowed"] else 0.0


@inline
def _cost(offer: np.void, points: np.void, unit: float) -> float:
    """The change in cost."""
    return squash((offer["point"]["cost"] - points["current"]["cost"]) / unit)


@inline
def _penalty(offer: np.void, points: np.void, price: float) -> float:
    """The forecast change in penalty."""
    return squash(price * (offer["point"]["violation"] - points["current"]["violation"]))


@inline
def _change(offer: np.void, points: np.void, unit: float, price: float) -> float:
    """The sum of those two."""
    current = points["current"]
    cost = (offer["point"]["cost"] - current["cost"]) / unit
    return squash(cost + price * (offer["point"]["violation"] - current["violation"]))


@inline
def _room(room: float) -> float:
    """The limit of acceptance less the offer's cost."""
    return squash(room)


@inline
def _forecast_room(offer: np.void, room: float, price: float) -> float:
    """The limit less its forecast objective."""
    return squash(room - price * offer["point"]["violation"])


@inline
def _passes(offer: np.void, room: float, price: float) -> float:
    """Whether it is forecast to be accepted."""
    return 1.0 if offer["allowed"] and room >= price * offer["point"]["violation"] else 0.0


@inline
def _planned_room(offer: np.void, room: float, price: float, per_foot: float) -> float:
    """The room after the penalty that its heuristic expects, if that plans its move."""
    return squash(room - price * offer["draft"]["planned"] * per_foot)


@inline
def _saving(offer: np.void, points: np.void, unit: float) -> float:
    """The best cost less the offer's."""
    return squash((points["best"]["cost"] - offer["point"]["cost"]) / unit)


@inline
def _spare(offer: np.void) -> float:
    """The least pressure above a minimum that is forecast, in feet, squashed."""
    return squash(offer["spare"])


@inline
def _speeding(offer: np.void, price: float) -> float:
    """The part of the change in penalty that is for velocity."""
    return squash(price * offer["speeding"])


@inline
def _doubt(offer: np.void) -> float:
    """How far the unchanged pipes' laws bend away from the forecast's straight lines."""
    return squash(3 * offer["doubt"])


@inline
def _share(offer: np.void) -> float:
    """The least share that a changed pipe would carry of a flow between its ends. At 1, no flow shifts."""
    return offer["share"]


@inline
def _pipes(offer: np.void) -> float:
    """How many pipes it changes, squashed."""
    return squash(0.5 * offer["pipes"])


@inline
def _mean_step(offer: np.void) -> float:
    """By how many sizes on average, squashed."""
    return squash(offer["net_steps"] / max(offer["pipes"], 1))


@inline
def _longest_step(offer: np.void) -> float:
    """By how many at most, squashed."""
    return squash(0.5 * offer["longest_step"])


@inline
def _known(offer: np.void) -> float:
    """Whether the search remembers solving this design. The forecast is then what it remembers."""
    return 1.0 if offer["known"] else 0.0


@inline
def _follows_up(offer: np.void) -> float:
    """Whether it is a rejected `reroute`, resized at that trial's flows."""
    return 1.0 if offer["follows_up"] else 0.0


@inline
def _surprise(offer: np.void) -> float:
    """How much worse than forecast its heuristic's last ten or so trials were."""
    return offer["surprise"]


@inline
def _accepted(track_record: np.void) -> float:
    """√ of the share of its heuristic's last 50 or so trials that were accepted."""
    return math.sqrt(track_record["accepted"])


@inline
def _improved(track_record: np.void) -> float:
    """√ of the share of those that lowered the objective."""
    return math.sqrt(track_record["improved"])


@inline
def _idle(track_record: np.void, evaluations: int) -> float:
    """The evaluations since its heuristic was used, over 20 and squashed."""
    return squash(0.05 * (evaluations - track_record["used_at"]))


@inline
def _plans(heuristic: np.void) -> float:
    """Whether its heuristic searches for its move, as `resize`, `reroute` and `replan` do."""
    return 1.0 if heuristic["effort"] > 1 else 0.0


@inline
def _reroutes(heuristic: np.void) -> float:
    """Whether its heuristic is `reroute`."""
    return 1.0 if heuristic["followed_up"] else 0.0


@inline
def _hours(offer: np.void) -> float:
    """Whether it changes a schedule."""
    return 1.0 if offer["hours"] else 0.0


@inline
def _plant(offer: np.void) -> float:
    """Whether it changes a pump or a tank."""
    return 1.0 if offer["plant"] else 0.0


@inline
def _tried(offer: np.void) -> float:
    """How lately its changes were tried: 0 for never, 0.5 for 100 evaluations ago."""
    return offer["tried"]


@inline
def _correction(offer: np.void) -> float:
    """How much worse than forecast it is expected to be, from the episode's errors so far."""
    return offer["correction"]


@inline
def _corrected_room(offer: np.void, room: float, price: float) -> float:
    """The forecast room less that correction."""
    return squash(room - price * offer["point"]["violation"] - unsquash(offer["correction"]))


TABLE = (
    FeatureRow("allowed", _allowed),
    FeatureRow("cost", _cost),
    FeatureRow("penalty", _penalty),
    FeatureRow("change", _change),
    FeatureRow("room", _room),
    FeatureRow("forecast_room", _forecast_room),
    FeatureRow("passes", _passes),
    FeatureRow("planned_room", _planned_room),
    FeatureRow("saving", _saving),
    FeatureRow("spare", _spare),
    FeatureRow("speeding", _speeding),
    FeatureRow("doubt", _doubt),
    FeatureRow("share", _share),
    FeatureRow("pipes", _pipes),
    FeatureRow("mean_step", _mean_step),
    FeatureRow("longest_step", _longest_step),
    FeatureRow("known", _known),
    FeatureRow("follows_up", _follows_up),
    FeatureRow("surprise", _surprise),
    FeatureRow("accepted", _accepted),
    FeatureRow("improved", _improved),
    FeatureRow("idle", _idle),
    FeatureRow("plans", _plans),
    FeatureRow("reroutes", _reroutes),
    FeatureRow("hours", _hours),
    FeatureRow("plant", _plant),
    FeatureRow("tried", _tried),
    FeatureRow("correction", _correction),
    FeatureRow("corrected_room", _corrected_room),
)
NAMES = tuple(row.name for row in TABLE)
_compute = switch([row.function for row in TABLE], OfferParts)

# A released version never changes.
VERSION_1 = (
    "allowed", "cost", "penalty", "change", "room", "forecast_room", "passes", "planned_room", "saving", "spare",
    "speeding", "doubt", "share", "pipes", "mean_step", "longest_step", "known", "follows_up", "surprise", "accepted",
)  # fmt: skip
HISTORY = (
    *VERSION_1, "improved", "idle", "plans", "reroutes", "hours", "plant", "tried", "correction", "corrected_room",
)  # fmt: skip
PREFIX = "H."  # In a list of features, it marks those of each offer.


def split(features: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """The search's features, and each offer's. Where none is marked, those are version 1's."""
    each = [name.removeprefix(PREFIX) for name in features if name.startswith(PREFIX)]
    return [name for name in features if not name.startswith(PREFIX)], each or VERSION_1


def names_of(heuristics: Sequence[str], each: Sequence[str]) -> list[str]:
    """The entries of an observation. A heuristic that makes several offers has them as `trim`, `trim_2` and so on."""
    counts = [heuristics[: k + 1].count(name) for k, name in enumerate(heuristics)]
    offers = [name if count == 1 else f"{name}_{count}" for name, count in zip(heuristics, counts, strict=True)]
    return [f"{offer}.{feature}" for offer in offers for feature in each]


def by_feature(observations: np.ndarray, offers: int, each: Sequence[str] = VERSION_1) -> dict[str, np.ndarray]:
    """The offers' part of some observations, each feature a view shaped [lane, offer]."""
    first = observations.shape[1] - offers * len(each)
    return {name: observations[:, first + k :: len(each)] for k, name in enumerate(each)}


@kernel
def describe(
    rows: np.ndarray,
    lane: np.void,
    unit: float,
    per_foot: float,
    offers: np.ndarray,
    heuristics: np.ndarray,
    track_records: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the features in these `rows` of the table, offer by offer."""
    points = lane["points"]
    evaluations = lane["progress"]["evaluations"]
    limit = lane["acceptance"]["limit"] + lane["penalty"]["bonus"] * points["current"]["resilience"]
    price = lane["penalty"]["price"] / unit
    for number in range(len(offers)):
        offer = offers[number]
        room = (limit - offer["point"]["cost"]) / unit
        parts = OfferParts(
            offer, points, heuristics[number], track_records[number], evaluations, unit, price, room, per_foot
        )
        for k in range(len(rows)):
            out[number * len(rows) + k] = _compute(rows[k], parts)
