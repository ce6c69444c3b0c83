"""`sshh`: the sequence-based selection hyper-heuristic, as Yates and Keedwell (2021) describe it.

A hidden Markov model, with a state for each heuristic, emits heuristics, their parameters, and the decision to
evaluate. A design is accepted if it improves on the current one or is within 5% of the best. When it is a new
best, every transition and emission that led to it becomes more likely.

Our choices: probabilities are in proportion to counts, which start at 1 and rise by 1. A sequence is evaluated
after 16 heuristics at the latest. The budget counts evaluations, where the paper counts heuristics applied. Our
copy of the paper lacks the objective's constants. Its tables imply 200·cost in millions + 1000·deficit −
5·resilience, where the 1000 is a guess; `PENALTY` is that, in money.
"""

from collections.abc import Iterator

import numpy as np

from wdn_gym import Chain, Method, Outcome, Penalty, Problem, Search, Threshold
from wdn_gym.compiled.jit import entry, inline
from wdn_gym.search.state import MAX_CHAIN

PENALTY = Penalty(per_violation=5e6, resilience_bonus=25_000)
ACCEPTANCE = Threshold(margin=0.05, penalty=PENALTY)
FLOOR = 1e-4
TRANSITION, HEURISTIC, PARAMETER, CHECK = range(4)
_BEST = Outcome.BEST.value


def initial_counts(states: int, transitions: np.ndarray | None = None) -> np.ndarray:
    """The four matrices, as [matrix, state, outcome]. Trained transitions weigh as much as untrained ones."""
    counts = np.zeros((4, states, max(states, 5)))
    counts[TRANSITION, :, :states] = 1 if transitions is None else states * np.maximum(transitions, FLOOR)
    counts[HEURISTIC, :, :states] = np.maximum(np.eye(states), 0 if transitions is None else FLOOR)
    counts[PARAMETER, :, :5] = counts[CHECK, :, :2] = 1
    return counts


@inline
def _draw(counts: np.ndarray, uniform: float) -> int:
    total = 0.0
    for count in counts:
        total += count
    left, chosen = uniform * total, 0
    while chosen + 1 < len(counts) and left >= counts[chosen]:
        left -= counts[chosen]
        chosen += 1
    return chosen


@entry
def _emit(counts: np.ndarray, states: np.ndarray, draws: np.ndarray, history: np.ndarray) -> None:
    """Fill each lane's history, [place, matrix], with a sequence. A heuristic of -1 ends it."""
    for lane in range(len(counts)):
        state, ended = states[lane], False
        for place in range(MAX_CHAIN):
            history[lane, place, HEURISTIC] = -1
            for matrix in range(0 if ended else 4):
                history[lane, place, matrix] = _draw(counts[lane, matrix, state], draws[lane, 4 * place + matrix])
                state = history[lane, place, TRANSITION]
            ended = ended or history[lane, place, CHECK] == 1


@entry
def _learn(counts: np.ndarray, states: np.ndarray, outcomes: np.ndarray, history: np.ndarray) -> None:
    """Move each lane to the last state of its sequence, and reinforce the sequences that found a new best."""
    for lane in range(len(counts)):
        for place in range(MAX_CHAIN):
            for matrix in range(4 if history[lane, place, HEURISTIC] >= 0 else 0):
                counts[lane, matrix, states[lane], history[lane, place, matrix]] += outcomes[lane] == _BEST
                states[lane] = history[lane, place, TRANSITION]


def select(search: Search, trained: np.ndarray | None = None, switch: float = 0.0) -> Iterator[Chain]:
    """The model with the `trained` transitions takes over when the share `switch` of the budget is spent."""
    count = len(search.heuristics)
    counts = np.tile(initial_counts(count), (search.lanes, 1, 1, 1))
    states = (search.uniform(1)[:, 0] * count).astype(np.int64)
    history = np.zeros((search.lanes, MAX_CHAIN, 4), np.int64)
    while True:
        if trained is not None and search.evaluations[0] >= switch * search.budget:
            counts[:], trained = initial_counts(count, trained), None
        _emit(counts, states, search.uniform(4 * MAX_CHAIN), history)
        yield Chain(history[:, :, HEURISTIC], history[:, :, PARAMETER] + 1)
        _learn(counts, states, search.outcome.copy(), history)


def method(problem: Problem) -> Method:
    return Method(select, "sshh", ACCEPTANCE, "random")
