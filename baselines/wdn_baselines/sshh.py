"""`sshh`: the sequence-based selection hyper-heuristic of Yates and Keedwell (2021).

A hidden Markov model, with a state for each heuristic, emits heuristics, their parameters, and the decision to
evaluate. A design is accepted if it improves on the current one or is within a margin of the best. When it is a new
best, every transition and emission that led to it becomes more likely.

Yates's public code, at github.com/wbyates777/Large-Project, gives what the paper leaves out. The objective is
200·cost in millions + 1000·deficit − 5·resilience. The margin of 5% falls by a sixth after every 7 heuristics without
a new best. A rewarded probability gains 0.2, which the others lose in proportion, down to 0.005.

Our choices: a sequence is evaluated after 16 heuristics at the latest, and the budget counts evaluations, where the
paper counts heuristics applied.
"""

from collections.abc import Iterator

import numpy as np

from wdn_gym import Chain, InputError, Method, Outcome, Penalty, Problem, Search, Threshold
from wdn_gym.compiled.jit import entry, inline
from wdn_gym.step.state import MAX_CHAIN

# The paper's constants for cost in millions, deficit and resilience. It takes the second set to make EXN feasible.
CONSTANTS = {"usual": (200, 1000, 5), "exeter": (2, 5000, 0.1)}
MARGIN = 0.05
FADE = 42  # Heuristics.
GAIN = 0.2
FLOOR = 0.005
PARAMETERS = 5
TRANSITION, HEURISTIC, PARAMETER, CHECK = range(MATRICES := 4)
_BEST = Outcome.BEST.value
_LEFT_TO_UNSEEN = 0.025  # In a trained row, as in Yates's code. The paper asks for at least 0.0001 each.


def penalty(constants: str = "usual") -> Penalty:
    """The objective, in money."""
    if constants not in tuple(CONSTANTS):
        raise InputError(f"constants must be {' or '.join(CONSTANTS)}, not {constants!r}")
    cost, deficit, resilience = CONSTANTS[constants]
    return Penalty(per_violation=1e6 * deficit / cost, resilience_bonus=1e6 * resilience / cost)


def acceptance(constants: str = "usual") -> Threshold:
    return Threshold(margin=MARGIN, fade=FADE, strict=True, penalty=penalty(constants))


def without_zeros(matrix: np.ndarray) -> np.ndarray:
    """Each row's impossible outcomes share a little of its probability."""
    unseen = matrix == 0
    count = unseen.sum(axis=1, keepdims=True)
    share = _LEFT_TO_UNSEEN * (count > 0)
    return np.where(unseen, share / np.maximum(count, 1), (1 - share) * matrix)


def new_model(states: int, transitions: np.ndarray | None = None) -> np.ndarray:
    """The probabilities of the four matrices, as [matrix, state, outcome]."""
    model = np.zeros((MATRICES, states, max(states, PARAMETERS)))
    model[TRANSITION, :, :states] = 1 / states if transitions is None else without_zeros(transitions)
    model[HEURISTIC, :, :states] = np.eye(states) if transitions is None else without_zeros(np.eye(states))
    model[PARAMETER, :, :PARAMETERS] = 1 / PARAMETERS
    model[CHECK, :, :2] = 1 / 2
    return model


@inline
def _outcomes(matrix: int, states: int) -> int:
    return 2 if matrix == CHECK else PARAMETERS if matrix == PARAMETER else states


@inline
def _draw(probabilities: np.ndarray, uniform: float) -> int:
    chosen = 0
    while chosen + 1 < len(probabilities) and uniform >= probabilities[chosen]:
        uniform -= probabilities[chosen]
        chosen += 1
    return chosen


@inline
def _reward(probabilities: np.ndarray, rewarded: int) -> None:
    others = 1 - probabilities[rewarded]
    kept = 1 - GAIN / others if others > GAIN else 0.0
    left = 1.0
    for outcome in range(len(probabilities)):
        if outcome != rewarded:
            probabilities[outcome] = max(kept * probabilities[outcome], FLOOR)
            left -= probabilities[outcome]
    probabilities[rewarded] = left


@entry
def _emit(models: np.ndarray, states: np.ndarray, draws: np.ndarray, history: np.ndarray) -> None:
    """Fill each lane's history, [place, matrix], with a sequence. A heuristic of -1 ends it."""
    for lane in range(len(models)):
        for place in range(MAX_CHAIN):
            history[lane, place, HEURISTIC] = -1
        state = states[lane]
        for place in range(MAX_CHAIN):
            emitted = history[lane, place]
            for matrix in range(MATRICES):
                row = models[lane, matrix, state, : _outcomes(matrix, models.shape[2])]
                emitted[matrix] = _draw(row, draws[lane, MATRICES * place + matrix])
                state = emitted[TRANSITION]
            if emitted[CHECK] == 1:
                break


@entry
def _learn(models: np.ndarray, states: np.ndarray, outcomes: np.ndarray, history: np.ndarray) -> None:
    """Move each lane to the last state of its sequence, and reward the sequences that found a new best."""
    for lane in range(len(models)):
        for emitted in history[lane]:
            if emitted[HEURISTIC] < 0:
                break
            for matrix in range(MATRICES):
                if outcomes[lane] == _BEST:
                    _reward(models[lane, matrix, states[lane], : _outcomes(matrix, models.shape[2])], emitted[matrix])
                states[lane] = emitted[TRANSITION]


def select(search: Search, trained: np.ndarray | None = None, switch: float = 0.0) -> Iterator[Chain]:
    """The model with the `trained` transitions takes over when the share `switch` of the budget is spent."""
    count = len(search.heuristics)
    models = np.tile(new_model(count), (search.lanes, 1, 1, 1))
    states = (search.uniform(1)[:, 0] * count).astype(np.int64)
    history = np.zeros((search.lanes, MAX_CHAIN, MATRICES), np.int64)
    untrained = np.full(search.lanes, trained is not None)
    while True:
        if untrained.any() and (due := untrained & (search.progress >= switch)).any():
            models[due] = new_model(count, trained)
            untrained &= ~due
        _emit(models, states, search.uniform(MATRICES * MAX_CHAIN), history)
        yield Chain(history[:, :, HEURISTIC], history[:, :, PARAMETER] + 1)
        _learn(models, states, search.outcome.copy(), history)


def method(problem: Problem, constants: str = "usual") -> Method:
    return Method(select, "sshh", acceptance(constants), "random")
