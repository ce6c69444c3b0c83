"""A model of the forecast's errors, which each lane learns within its episode.

The forecast of an offer looks at one moment, and knows nothing of energy, or of what another pump or tank would do. So
an offer's error is modelled as a sum, with a term for each decision that it changes and the option that this takes.
After each trial the terms follow the normalised least mean squares rule. An error is one of the objective, in the
round's unit, and squashed.
"""

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.step.memory import key_of
from wdn_gym.step.state import next_change

TERMS = 8192  # That a lane has room for. They are kept by a hash, and may be shared.
TERM = record(error="f4", tried_at="i4")  # The last is a count of evaluations, or 0 for never.
_RATE = 0.5
_LARGEST = 0.97  # Of a squashed error. It stands for 1,100 units.
_FADES = 100  # Evaluations, after which a change counts as half tried.


@inline
def _term_of(terms: np.ndarray, decision: int, option: int) -> np.void:
    return terms[key_of(decision, option) & np.uint64(len(terms) - 1)]


@kernel
def recall(
    terms: np.ndarray, evaluations: int, hours: tuple[int, int], base: np.ndarray, design: np.ndarray, offer: np.void
) -> None:
    """Note what an offer changes, and what came of such changes. The decisions in the range `hours` are schedules."""
    error = 0.0
    tried = 0.0
    decision = next_change(design, base, 0)
    while decision < len(design):
        term = _term_of(terms, decision, design[decision])
        error += term["error"]
        if term["tried_at"]:
            tried += _FADES / (_FADES + evaluations - term["tried_at"])
        offer["changes"] += 1
        offer["hours"] |= hours[0] <= decision < hours[1]
        offer["plant"] |= decision >= hours[1]
        decision = next_change(design, base, decision + 1)
    offer["tried"] = tried / max(offer["changes"], 1)
    if not (offer["known"] or offer["follows_up"]):
        offer["correction"] = min(max(error, -_LARGEST), _LARGEST)


@kernel
def learn(
    terms: np.ndarray, evaluations: int, base: np.ndarray, design: np.ndarray, offer: np.void, error: float
) -> None:
    """Share out what the model did not foresee of a solved offer's `error`."""
    step = _RATE * (error - offer["correction"]) / max(offer["changes"], 1)
    decision = next_change(design, base, 0)
    while decision < len(design):
        term = _term_of(terms, decision, design[decision])
        term["error"] += step
        term["tried_at"] = evaluations
        decision = next_change(design, base, decision + 1)
