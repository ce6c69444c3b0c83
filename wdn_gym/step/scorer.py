"""A small network that scores every offer with the same weights, and picks one inside the compiled loop."""

import math
from collections.abc import Sequence

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.random import uniform
from wdn_gym.compiled.simd import WIDTH, Vec, larger, load, store
from wdn_gym.errors import InputError

HIDDEN = 2 * WIDTH  # Units in each of the two hidden layers.
Layers = Sequence[tuple[np.ndarray, np.ndarray]]


class Scorer(Bundle):
    """In each layer's array, the last row is its bias."""

    first: np.ndarray  # [the search's features, an offer's, and 1; HIDDEN]
    second: np.ndarray  # [HIDDEN + 1, HIDDEN]
    last: np.ndarray  # [HIDDEN]. A bias would change no choice.


def new_scorer(inputs: int) -> Scorer:
    return Scorer(np.zeros((inputs + 1, HIDDEN)), np.zeros((HIDDEN + 1, HIDDEN)), np.zeros(HIDDEN))


def set_weights(scorer: Scorer, layers: Layers) -> None:
    """`layers` are three of (weight [in, out], bias), with ReLU between them."""
    shapes = [weight.shape for weight, _ in layers]
    wanted = [(len(scorer.first) - 1, HIDDEN), (HIDDEN, HIDDEN), (HIDDEN, 1)]
    if shapes != wanted:
        raise InputError(f"a scorer of offers needs layers shaped {wanted}, not {shapes}")
    scorer.first[:] = np.vstack(layers[0])
    scorer.second[:] = np.vstack(layers[1])
    scorer.last[:] = layers[2][0][:, 0]


@inline
def _weigh(weights: np.ndarray, first_row: int, inputs: np.ndarray, low: Vec, high: Vec) -> tuple[Vec, Vec]:
    """Add some inputs to the sums of a layer's units, which are in two halves."""
    for k in range(len(inputs)):
        low += inputs[k] * load(weights, 2 * (first_row + k))
        high += inputs[k] * load(weights, 2 * (first_row + k) + 1)
    return low, high


@inline
def _bias(weights: np.ndarray) -> tuple[Vec, Vec]:
    return load(weights, 2 * len(weights) - 2), load(weights, 2 * len(weights) - 1)


@kernel
def pick(
    scorer: Scorer, observation: np.ndarray, each: int, offers: np.ndarray, hidden: np.ndarray, random: np.void
) -> int:
    """An allowed offer, drawn in proportion to e^score. Each has `each` features. `hidden` is working space."""
    shared = len(observation) - each * len(offers)
    low, high = _bias(scorer.first)
    shared_low, shared_high = _weigh(scorer.first, 0, observation[:shared], low, high)
    chosen = 0
    highest = -math.inf
    for number in range(len(offers)):
        if not offers[number]["allowed"]:
            continue
        own = observation[shared + number * each : shared + (number + 1) * each]
        low, high = _weigh(scorer.first, shared, own, shared_low, shared_high)
        store(hidden, 0, larger(low, 0))
        store(hidden, 1, larger(high, 0))
        low, high = _bias(scorer.second)
        low, high = _weigh(scorer.second, 0, hidden, low, high)
        store(hidden, 0, larger(low, 0) * load(scorer.last, 0) + larger(high, 0) * load(scorer.last, 1))
        score = -math.log(-math.log(uniform(random)))  # Gumbel's noise makes the highest score such a draw.
        for unit in range(WIDTH):
            score += hidden[unit]
        if score > highest:
            chosen = number
            highest = score
    return chosen
