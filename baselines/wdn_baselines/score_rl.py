"""`score-rl`: the score-based reinforcement learning of the NYT paper (its Algorithm 1).

The heuristic with the highest score is applied. At evaluation j, it gains 0.3·j if it improves the current design,
and otherwise loses 0.0625·j. After more than 100 failures in a row, a design within 5% of the best is accepted,
and every score goes back to 0.5.

The pseudocode leaves out the test on failures, which the text has, and never assigns the current design: we
follow the text. The text counts an infeasible design as more than one failure without saying how many: we count
one. The rule keeps the count, and the selector goes by its verdicts. Equal scores are chosen among at random, the
first design is random, and the price of a deficit adapts, which beat every fixed price on generated networks.
"""

from collections.abc import Iterator

import numpy as np

from wdn_gym import Method, Outcome, Penalty, Problem, Search, Threshold

FIRST_SCORE, REWARD, PUNISHMENT, TOLERANCE = 0.5, 0.3, 0.0625, 100


def select(search: Search) -> Iterator[np.ndarray]:
    lanes = np.arange(search.lanes)
    count = len(search.heuristics)
    scores = np.full((search.lanes, count), FIRST_SCORE)
    while True:
        chosen = np.where(scores == scores.max(axis=1, keepdims=True), search.uniform(count), 0).argmax(axis=1)
        yield chosen
        improved = search.outcome <= Outcome.BETTER.value
        scores[lanes, chosen] += search.evaluations * np.where(improved, REWARD, -PUNISHMENT)
        scores[search.outcome == Outcome.ACCEPTED.value] = FIRST_SCORE


def method(problem: Problem, weight: float = 0.1, rise: float = 0.002) -> Method:
    penalty = Penalty(weight=weight, rise=rise)
    acceptance = Threshold(margin=0.05, patience=TOLERANCE + 1, strict=True, penalty=penalty)
    return Method(select, acceptance=acceptance, start="random")
