"""`masked` and `forecast`: the selectors for version 1 of the environment that learn nothing.

`masked` chooses uniformly among the offers that are not masked. `forecast` draws one of them in proportion to
e^score, where the score is a weighted sum of its features: it wants an offer that is forecast to be accepted, or
else nearly so, that saves much, and that the search has not seen. The weights were tuned on generated networks.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from wdn_gym import Method, Problem

WEIGHTS = {
    "passes": 6.9,
    "forecast_room": 4.8,
    "known": -1.5,
    "pipes": -0.9,
    "change": -7.1,
    "doubt": 8.2,
    "saving": 4.2,
}


def select(search: Any, weights: Mapping[str, Any]) -> Iterator[np.ndarray]:
    """A weight is a number, or a column with one for each lane."""
    features = search.offer_features()
    while True:
        scores = -np.log(-np.log(search.uniform(len(search.heuristics))))  # Gumbel's noise makes the highest a draw.
        for name, weight in weights.items():
            scores += weight * features[name]
        yield np.where(search.action_masks, scores, -np.inf).argmax(axis=1)


def masked(problem: Problem) -> Method:
    return Method(partial(select, weights={}), acceptance="paced", offers=True)


def forecast(problem: Problem) -> Method:
    return Method(partial(select, weights=WEIGHTS), acceptance="paced", offers=True)
