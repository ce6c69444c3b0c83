"""Mending a town as an engineer does by hand, as a yardstick for `towns.py`.

Take the worst fire, and enlarge by one size the pipe that gains most head for the money, among the twelve that lose
most. Repeat until every fire passes, giving up those that nothing helps. Then undo what is not needed, dearest first.
No step may add to what breaks the rules of a sound design without a fire. A size that does is passed over for the next.
"""

from itertools import islice

import numpy as np

from wdn_gym import Problem
from wdn_gym.hydraulics.block import VIOLATION
from wdn_gym.hydraulics.engine import Engine, model_of

CANDIDATES = 12


class Hand:
    def __init__(self, problem: Problem) -> None:
        self.engine = Engine(problem, "auto")
        self.fires = self.engine.chosen_scenarios
        self.costs = model_of(problem).cost
        self.links = problem.network.links[[decision.link for decision in problem.decisions]]
        old = self.links["diameter"]
        self.sizes = [
            [0, *(k for k, option in enumerate(decision.options) if k and option.diameter > diameter + 1e-6)]
            for decision, diameter in zip(problem.decisions, old, strict=True)
        ]
        self.design = np.zeros(len(old), int)

    def margins(self, fires: np.ndarray, pipe: int = 0, option: int | None = None) -> np.ndarray:
        trial = self.design.copy()
        if option is not None:
            trial[pipe] = option
        self.engine.chosen_scenarios = fires
        self.engine.score(trial[None])
        return self.engine.findings["margin"][fires]

    def without_fires(self, pipe: int = 0, option: int | None = None) -> float:
        """The violation in everyday service."""
        self.margins(self.fires[:0], pipe, option)
        return float(self.engine.blocks.scores[0, VIOLATION, 0])

    def enlarge_for(self, fire: np.ndarray) -> bool:
        allowed = self.without_fires() + 1e-6
        (margin,) = self.margins(fire)
        heads = self.engine.scenario_solver().batch.worst[:, 0].copy()
        merits = []
        for pipe in np.argsort(-abs(heads[self.links["start"]] - heads[self.links["end"]]))[:CANDIDATES]:
            larger = (option for option in self.sizes[pipe] if option > self.design[pipe])
            for option in islice((option for option in larger if self.without_fires(pipe, option) <= allowed), 1):
                dearer = self.costs[pipe, option] - self.costs[pipe, self.design[pipe]]
                merits.append(((self.margins(fire, pipe, option)[0] - margin) / dearer, pipe, option))
        merit, pipe, option = max(merits, default=(0.0, 0, 0))
        if merit > 1e-9:
            self.design[pipe] = option
        return merit > 1e-9

    def undo(self) -> bool:
        before = self.design.copy()
        for pipe in sorted(np.flatnonzero(before), key=lambda pipe: -self.costs[pipe, before[pipe]]):
            smaller = (option for option in self.sizes[pipe] if option < before[pipe])
            allowed = self.without_fires() + 1e-6
            sound = (option for option in smaller if self.without_fires(pipe, option) <= allowed)
            passing = (option for option in sound if (self.margins(self.fires, pipe, option) >= 0).all())
            self.design[pipe] = next(passing, before[pipe])
        return bool((before != self.design).any())


def by_hand(problem: Problem) -> list[int]:
    hand = Hand(problem)
    while (margins := hand.margins(hand.fires)).min() < 0:
        if not hand.enlarge_for(hand.fires[[margins.argmin()]]):
            hand.fires = np.delete(hand.fires, margins.argmin())
    while hand.undo():
        pass
    return hand.design.tolist()
