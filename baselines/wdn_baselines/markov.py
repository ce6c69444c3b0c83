"""`markov`: the Markov chain selector of McClymont, Keedwell, Savić and Randall-Smith (2013), for one objective.

A heuristic is applied for an episode of ε = 2 steps. If its score p over them is above γ = 0.2, the weight of the
transition that led to it rises by α = 0.1; if it is below, the weight falls by β = 0.1. The next heuristic is drawn by
weight. A score of exactly γ changes nothing, as in the paper's pseudocode, though its text would punish it.

The paper breeds a population, and p is the share of parents that a child dominates. Here p is the share of steps
that improve the design. The paper has no acceptance rule for one design: we anneal, without the screen. Its
weights may fall to nothing; ours stop at `LEAST`, so that a heuristic can come back.
"""

from collections.abc import Iterator

import numpy as np

from wdn_gym import Anneal, Method, Outcome, Problem, Search

EPISODE, THRESHOLD, REWARD, PUNISHMENT, LEAST = 2, 0.2, 0.1, 0.1, 0.01
_ROUNDING = 1e-9


def roulette(weights: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """For each row of weights, the index that its uniform draw falls on."""
    summed = weights.cumsum(axis=-1)
    return (summed < draws * summed[..., -1:]).sum(axis=-1)


class MarkovChain:
    """A chain for each lane. `weights` is [lane, from, to], and each row sums to 1."""

    def __init__(self, heuristics: int, draws: np.ndarray) -> None:
        self.weights = np.full((len(draws), heuristics, heuristics), 1 / heuristics)
        self._lanes = np.arange(len(draws))
        self.last = self.current = roulette(self.weights[:, 0], draws)

    def move(self, draws: np.ndarray) -> np.ndarray:
        self.last, self.current = self.current, roulette(self.weights[self._lanes, self.current], draws)
        return self.current

    def learn(self, score: np.ndarray) -> None:
        rows = self.weights[self._lanes, self.last]
        change = np.where(
            score > THRESHOLD + _ROUNDING, REWARD, np.where(score < THRESHOLD - _ROUNDING, -PUNISHMENT, 0)
        )
        rows[self._lanes, self.current] = np.maximum(rows[self._lanes, self.current] + change, LEAST)
        self.weights[self._lanes, self.last] = rows / rows.sum(axis=1, keepdims=True)


def select(search: Search) -> Iterator[np.ndarray]:
    chain = MarkovChain(len(search.heuristics), search.uniform(1))
    while True:
        chosen, improved = chain.move(search.uniform(1)), np.zeros(search.lanes)
        for _ in range(EPISODE):
            yield chosen
            improved += search.outcome <= Outcome.BETTER.value
        chain.learn(improved / EPISODE)


def method(problem: Problem, hot: float = 1.0, cold: float = 0.01) -> Method:
    return Method(select, acceptance=Anneal(hot=hot, cold=cold, screen=False))
