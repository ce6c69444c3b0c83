"""GREEDY's heuristics, from Raad, Sinske and van Vuuren (2011): the steps that an engineer would take.

Each parent gets six rules, and each of them both ways:

- Todini: enlarge the pipe that saves most power for its cost; shrink the one that saves most cost for its power.
- Unitary power, head loss, and head loss for its length: enlarge the pipe with most; shrink the one with least.
- Afshar: Todini's choice among the pipes that feed the junction with the least pressure to spare, or the most.
- CANDA: enlarge the pipes into every junction that lacks pressure; shrink those into every one that does not.

The paper tries each candidate of Todini and Afshar in the simulator. We predict at fixed flows, so that no solve
goes uncounted. A duplicate gives way to a random design after five to ten steps of CANDA, which do count.
"""

import numpy as np

from wdn_gym import InputError, Problem
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.fronts.population import Population
from wdn_gym.hydraulics.engine import model_of
from wdn_gym.search.moves.guide import build_guide

RULES = 12


class Engineer:
    def __init__(self, problem: Problem) -> None:
        self._links, self._top = problem.network.links, problem.n_options - 1
        decided = self._links[[decision.link for decision in problem.decisions]]
        self._start, self._end, self._length = decided["start"], decided["end"], decided["length"]
        self._carriers = np.array([(d.link, d.link if d.twin is None else d.twin) for d in problem.decisions])
        self._sizes = build_guide(model_of(problem)).sizes
        self._required = np.full(len(problem.network.nodes), -np.inf)
        self._required[: problem.network.junctions] = np.max([case.min_pressure for case in problem.cases], axis=0)
        self._required += problem.network.nodes["elevation"]

    def _canda(self, head: np.ndarray) -> np.ndarray:
        """+1 for the pipes into a junction that lacks pressure, and −1 for the others."""
        outlet = np.where(head[..., self._start] > head[..., self._end], self._end, self._start)
        return np.where(np.take_along_axis(head - self._required, outlet, -1) < 0, 1, -1)

    def _feeding(self, head: np.ndarray, flow: np.ndarray, junction: int) -> np.ndarray:
        """Which decisions lie on a path that brings water to the junction."""
        start, end = self._links["start"][flow != 0], self._links["end"][flow != 0]
        upper, lower = np.where(flow[flow != 0] > 0, [start, end], [end, start])
        reached = np.arange(len(head)) == junction
        while len(new := upper[reached[lower] & ~reached[upper]]):
            reached[new] = True
        return reached[self._start] & reached[self._end]

    def _children(self, design: np.ndarray, head: np.ndarray, flow: np.ndarray) -> list[np.ndarray]:
        loss, pipes = abs(head[self._start] - head[self._end]) + 1e-9, np.arange(len(design))
        carried = abs(flow[self._carriers]) @ [1, 1] / np.where(np.ptp(self._carriers, axis=1), 1, 2)
        spare, canda, children = head - self._required, self._canda(head), []
        for way in (1, -1):
            now, then = self._sizes[pipes, design], self._sizes[pipes, (design + way).clip(0, self._top)]
            change = (carried + 1e-9) * loss * abs(np.minimum(then["resistance"] / now["resistance"], 100) - 1)
            merit = (change + 1e-12) / (abs(then["cost"] - now["cost"]) + 1e-12)
            able = (design + way >= 0) & (design + way <= self._top)
            feeding = self._feeding(head, flow, int(np.where(np.isfinite(spare), way * spare, np.inf).argmin()))
            rules = [
                (merit, able),
                (merit, able & feeding),
                *((x, able) for x in (carried * loss, loss, loss / self._length)),
            ]
            for score, allowed in rules:
                children.append(design + way * allowed * (pipes == np.where(allowed, way * score, -np.inf).argmax()))
            children.append(design + way * (canda == way))
        return children

    def greedy(self, parents: Population, count: int, options: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if not parents.head.size:
            raise InputError("GREEDY reads heads and flows, which only the penalties amalgam and mchh keep")
        chosen = np.resize(rng.permutation(len(parents)), -(-count // RULES))
        children = [
            child for k in chosen for child in self._children(parents.designs[k], parents.head[k], parents.flow[k])
        ]
        return np.array(children)[rng.permutation(len(children))[:count]]

    def fresh(self, run: Evolution, count: int) -> Population:
        solved = run.evaluate(run.rng.integers(self._top + 1, size=(count, len(self._top))))
        for _ in range(run.rng.integers(5, 11) if count else 0):
            solved = run.evaluate(solved.designs + self._canda(solved.head))
        return solved
