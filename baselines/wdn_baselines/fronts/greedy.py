"""GREEDY's heuristics, from Raad, Sinske and van Vuuren (2011): the steps that an engineer would take.

Each parent gets these rules, and each of them both ways:

- Todini: enlarge the pipe that saves most power for its cost. Shrink the one that saves most cost for its power,
  among those that then break no limit.
- Unitary power, head loss, and head loss for its length: enlarge the pipe with most; shrink the one with least.
- Afshar, on pressure: take the junction that most lacks pressure, or has most in excess. Of the pipes that bring it
  water, step the one that leaves the least penalised cost.
- Afshar, on velocity: if a pipe is too fast, do the same among those that leave its inlet.
- CANDA: enlarge the pipes into every junction that lacks pressure; shrink those into every one that does not.

The paper does not say how it judges a step before taking it. We forecast at fixed flows, so that no solve goes
uncounted. A duplicate gives way to a random design after five to ten steps of CANDA, which do count.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wdn_gym import InputError, Problem
from wdn_gym.fronts import penalties
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.fronts.population import Population
from wdn_gym.heuristics.guide import guide_of
from wdn_gym.hydraulics.engine import model_of

ENLARGE, SHRINK = 1, -1
_MOST_RISE = 100  # Times the resistance. A pipe that is taken out would lose any head at its old flow.
_TINY = 1e-9


@dataclass(frozen=True)
class _Parent:
    """A design's hydraulics in the file's units, by decision unless said."""

    design: np.ndarray
    head: np.ndarray  # By node.
    inlet: np.ndarray
    loss: np.ndarray
    flow: np.ndarray
    feeds: np.ndarray  # [junction, decision]: the share of its water that came through the pipe


class Engineer:
    """Its rules are for pipes, and it leaves other decisions as they are."""

    def __init__(self, problem: Problem) -> None:
        network = problem.network
        model = model_of(problem)
        guide = guide_of(problem)
        decided = network.links[[decision.link for decision in problem.pipe_decisions]]
        self._links = network.links
        self._junctions = network.junctions
        self._options = problem.n_options
        self._top = guide.options - 1
        self._start, self._end = decided["start"], decided["end"]
        self._length = decided["length"]
        self._carriers = np.array(
            [(d.link, d.link if d.twin is None else d.twin) for d in problem.pipe_decisions], int
        ).reshape(-1, 2)
        self._sizes = guide.sizes
        self._power = guide.power
        least, most, fastest = penalties.limits(problem)
        ground = network.nodes["elevation"][: network.junctions]
        self._least_head = least.max(axis=0) + ground
        self._most_head = most.min(axis=0) + ground
        self._range = penalties.allowed_range(least.max(axis=0), most.min(axis=0))
        self._fastest = fastest.min()
        self._to_velocity = network.units.per_foot / model.shape[0]["per_cfs"]
        self._price = model.shape[0]["max_cost"] / penalties.RUINOUS_BREACH

    def _canda(self, head: np.ndarray) -> np.ndarray:
        """+1 for the pipes into a junction that lacks pressure, and −1 for the others."""
        outlet = np.where(head[..., self._start] > head[..., self._end], self._end, self._start)
        lacking = np.zeros(head.shape, bool)
        lacking[..., : self._junctions] = head[..., : self._junctions] < self._least_head
        return np.where(np.take_along_axis(lacking, outlet, -1), ENLARGE, SHRINK)

    def _read(self, design: np.ndarray, head: np.ndarray, flow: np.ndarray) -> _Parent:
        """A junction's water is a mix of its feeds', in proportion to their flows."""
        nodes = len(head)
        upper = np.where(flow > 0, self._links["start"], self._links["end"])
        lower = np.where(flow > 0, self._links["end"], self._links["start"])
        share = abs(flow) / (np.bincount(lower, abs(flow), nodes) * (1 + _TINY) + _TINY)[lower]
        share[lower >= self._junctions] = 0
        mixing = sparse.eye_array(nodes, format="csc") - sparse.csc_array((share, (lower, upper)), (nodes, nodes))
        entering = np.zeros((nodes, len(design)))
        carried = np.zeros(len(design))
        for links, counts in ((self._carriers[:, 0], 1), (self._carriers[:, 1], np.ptp(self._carriers, axis=1) > 0)):
            entering[lower[links], np.arange(len(design))] += counts * share[links]
            carried += counts * abs(flow[links])
        inlet = np.where(head[self._start] > head[self._end], self._start, self._end)
        loss = abs(head[self._start] - head[self._end])
        feeds = splu(mixing).solve(entering)[: self._junctions]
        return _Parent(design, head, inlet, loss + _TINY, carried + _TINY, feeds)

    def _too_fast(self, flow: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """By how much, as a share of the limit."""
        return np.maximum(flow * sizes["per_area"] * self._to_velocity / self._fastest - 1, 0)

    def _breach(self, heads: np.ndarray) -> np.ndarray:
        """Of the limits on pressure, as the paper's penalty has it. `heads` is [design, junction]."""
        return (np.maximum(self._least_head - heads, heads - self._most_head).clip(min=0) / self._range).sum(axis=1)

    def _steps(self, parent: _Parent, way: int) -> dict[str, np.ndarray]:
        """The child of each rule that has a pipe to step this way."""
        design = parent.design
        pipes = np.arange(len(design))
        able = (design + way >= 0) & (design + way <= self._top)
        now = self._sizes[pipes, design]
        then = self._sizes[pipes, design + way * able]
        rise = np.minimum(then["resistance"] / now["resistance"], _MOST_RISE)
        extra_loss = parent.loss * (rise - 1)
        extra_cost = then["cost"] - now["cost"]
        head = parent.head[: self._junctions]
        breach = self._breach(head - (parent.feeds * extra_loss).T)
        too_fast = self._too_fast(parent.flow, now)
        then_too_fast = self._too_fast(parent.flow, then)
        penalised = extra_cost + self._price * (breach + then_too_fast - too_fast)
        power_for_cost = (parent.flow * abs(extra_loss) + _TINY) / (abs(extra_cost) + _TINY)
        harmless = (way == ENLARGE) | (breach + then_too_fast == 0)
        scores = {  # A rule takes the pipe with the highest.
            "todini": np.where(harmless, way * power_for_cost, -np.inf),
            "power": way * parent.flow * parent.loss,
            "loss": way * parent.loss,
            "gradient": way * parent.loss / self._length,
            "pressure": np.where(parent.feeds[self._worst_junction(head, way)] > _TINY, -penalised, -np.inf),
        }
        if too_fast.any():
            fastest = too_fast.argmax()
            beside = parent.inlet == parent.inlet[fastest]
            outflow = parent.flow[beside].sum()  # A step in one of the others draws water from it, or sends it more.
            left = parent.flow[fastest] * outflow / (outflow + parent.flow * (rise ** (-1 / self._power) - 1))
            relief = np.where(pipes == fastest, 0, too_fast[fastest] - self._too_fast(left, now[fastest]))
            scores["velocity"] = np.where(beside, self._price * relief - penalised, -np.inf)
        steps = {"canda": way * able * (self._canda(parent.head) == way)}
        for rule, score in scores.items():
            allowed = able & (score > -np.inf)
            steps[rule] = way * allowed * (pipes == np.where(allowed, score, -np.inf).argmax())
        return {rule: design + step for rule, step in steps.items() if step.any()}

    def _worst_junction(self, head: np.ndarray, way: int) -> int:
        """Where there is no greatest pressure, the excess is that over the least."""
        if way == ENLARGE:
            return int((self._least_head - head).argmax())
        excess = head - (self._most_head if np.isfinite(self._most_head).any() else self._least_head)
        return int(np.where(np.isfinite(excess), excess, -np.inf).argmax())

    def greedy(self, parents: Population, count: int, options: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if not parents.head.size:
            raise InputError("GREEDY reads heads and flows, which only the penalties amalgam and mchh keep")
        children: list[np.ndarray] = []
        for index in np.resize(rng.permutation(len(parents)), count):
            pipes, rest = np.split(parents.designs[index], [len(self._top)])
            parent = self._read(pipes, parents.head[index], parents.flow[index])
            stepped = [child for way in (ENLARGE, SHRINK) if len(pipes) for child in self._steps(parent, way).values()]
            children += [np.r_[child, rest] for child in stepped or [pipes]]
            if len(children) >= count:
                break
        return np.array(children)[rng.permutation(len(children))[:count]]

    def fresh(self, run: Evolution, count: int) -> Population:
        solved = run.evaluate(run.rng.integers(self._options, size=(count, len(self._options))))
        for _ in range(run.rng.integers(5, 11) if count else 0):
            steps = np.pad(self._canda(solved.head), ((0, 0), (0, len(self._options) - len(self._top))))
            solved = run.evaluate(solved.designs + steps)
        return solved
