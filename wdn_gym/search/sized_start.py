"""The sized start: rounds of solving a design and resizing every pipe, down from the largest sizes.

Over a period, rounds that size the pipes for a gradient come before those.
Where pumps are scheduled, rounds of `replan` come first of all, and follow each sizing.
In steady state, the start "tree" begins every other pass from a tree of shortest paths.

Its settings are part of the dynamics of the environments. docs/methods.md says how they were chosen.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from wdn_gym.compiled.jit import bound
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.heuristics.balance import new_forecaster
from wdn_gym.heuristics.construction import MOST_REACH, ROUND, new_prices, new_workspace, resize_all
from wdn_gym.heuristics.gradient import sized_for
from wdn_gym.heuristics.guide import guide_of
from wdn_gym.heuristics.response import pattern_of
from wdn_gym.heuristics.routine import equipment_move
from wdn_gym.heuristics.table import NAMES
from wdn_gym.hydraulics.block import CURRENT
from wdn_gym.hydraulics.engine import model_of
from wdn_gym.problem.problem import Problem
from wdn_gym.search.shortest_paths import thinned
from wdn_gym.step.penalty import LEAST_WEIGHT, MOST_WEIGHT
from wdn_gym.step.trial import impose_trials

if TYPE_CHECKING:
    from wdn_gym.search.core import Search

_SHARE = 0.25  # Of the budget, within which passes are repeated.
_MOST_PASSES = 16
_KICK = 2  # Every other pass begins at the best design, with all pipes so many sizes up.
_NOISE = 0.3  # The deviation of the logarithm of each pipe's costs. It fades as a pass goes on.
_WEIGHT = 2.0  # The penalty's first price, over the highest shadow price.
_ASCENTS = 15  # `construction.ROUND` explains this, and the other settings of a round.
_SOFTNESS = 0.06
_GRADIENTS = 2e-4 * 1.7 ** np.arange(8)  # Up to 8 m a kilometre.
_ROUNDING = 0.005  # A file's 102 mm is a list's 4 in.
_PLANS, _PLANS_AFTER_A_PASS = 20, 4  # Rounds of planning the pumps' schedules.


def _rounds_of_a_pass(options: int, budget: int) -> np.ndarray:
    """ROUNDs that are coarse, fine, final and repairing. A small budget gets fewer, within half of it."""
    coarse = math.ceil((options - 1) / MOST_REACH) + 2
    phases = [
        (coarse, {"reach": MOST_REACH, "softness": _SOFTNESS, "ascents": _ASCENTS}),
        (8, {"reach": 1, "softness": 0.6 * _SOFTNESS, "ascents": _ASCENTS}),
        (3, {"reach": 1, "softness": 0.2 * _SOFTNESS, "ascents": _ASCENTS, "repairs": 2 * _ASCENTS}),
        (2, {"reach": 1, "reluctance": 0.3, "repairs": 5 * _ASCENTS}),
    ]
    kinds = np.zeros(len(phases), ROUND)
    kinds["rate"] = 4.0
    kinds["haste"] = 10.0
    for kind, (_, settings) in zip(kinds, phases, strict=True):
        for name, value in settings.items():
            kind[name] = value
    rounds = np.repeat(kinds, [count for count, _ in phases])
    kept = min(max(budget // 2 - 2, 0), len(rounds) if options else 0)
    return rounds[np.linspace(len(rounds) - 1, 0, kept).round().astype(int)[::-1]]


def widest_pipes(problem: Problem) -> np.ndarray:
    """Every pipe at its largest and every scheduled pump running all day, with no pump or tank bought."""
    is_plant = np.array([decision.kind not in ("pipe", "hour") for decision in problem.decisions])
    return np.where(is_plant, 0, problem.n_options - 1)


def _starts_as_it_stands(problem: Problem) -> bool:
    """The sizes in a benchmark's file may be an answer, unless its rules take them as the town of today."""
    return problem.is_own or bool(problem.rules)


def first_design(problem: Problem) -> np.ndarray:
    """On a town of today, the pipes as they stand, each rounded up to a size that can be laid."""
    design = widest_pipes(problem)
    links = problem.network.links
    for number, decision in enumerate(problem.pipe_decisions if _starts_as_it_stands(problem) else ()):
        own = links[[part.link for part in decision.parts]]
        least = own["diameter"].max() * (1 - _ROUNDING) * own["open"].any()
        will_do = (option.action == "leave" or option.diameter >= least for option in decision.options)
        design[number] = next((k for k, does in enumerate(will_do) if does), design[number])
    return design


class SizedStart:
    """For some lanes of a search. Making one compiles its kernels, so that no clock counts that."""

    def __init__(self, search: "Search", lanes: Sequence[int]) -> None:
        problem = search.problem
        self._search = search
        self._lanes = np.array(lanes)
        self._is_pipe = np.arange(len(problem.decisions)) < len(problem.pipe_decisions)
        self._most_options = problem.n_options[: len(problem.pipe_decisions)].max(initial=0)
        self._has_trees = search.start == "tree" and problem.steady
        self._model = model_of(problem)
        self._pattern = pattern_of(problem)
        self._prices = {0: new_prices(self._pattern, len(problem.cases))}
        self._head_ranges: dict[int, float] = {}
        fixed = self._model, guide_of(problem), self._pattern, new_workspace(self._pattern, len(problem.cases))
        self._resize = bound(resize_all, fixed, *self._arguments(0, np.zeros(1), np.zeros(1, ROUND)))
        solutions = search.hydraulics.blocks.solutions[0]
        self._impose = bound(impose_trials, (self._model.cost, solutions, search.state, self._lanes))
        self._replan = None
        if problem.equipment.schedules:
            work = new_forecaster(problem, search.state.fits, search.state.seen)
            self._replan = bound(equipment_move, (work,), *self._of_replan(0))

    def rounds(self, budget: Callable[[], int]) -> Iterator[None]:
        """Yields whenever the lanes have a design to be evaluated. The last is each lane's best so far."""
        problem = self._search.problem
        best = self._search.designs()
        rounds = _rounds_of_a_pass(self._most_options, budget())
        yield from self._plan(min(_PLANS, budget() // 8))
        if _starts_as_it_stands(problem) and self._most_options:
            self._try(self._widest())
            yield
        if not len(rounds):
            return
        if not problem.steady and budget() >= 10 * len(_GRADIENTS):
            yield from self._size_by_gradients()
            self._try(self._widest())
            yield
        yield from self._pass(rounds)
        for passes in range(1, _MOST_PASSES):
            if (passes + 1) * (len(rounds) + 1) > _SHARE * budget():
                break
            kicked = np.minimum(best[self._lanes] + _KICK * self._is_pipe, self._widest())
            self._try(self._origin() if passes % 2 else kicked)
            yield
            yield from self._pass(rounds)
        weights = self._weights()
        self._try(best[self._lanes])
        yield
        self._hand_over(weights)

    def one_pass(self, budget: int) -> Iterator[None]:
        """As `rounds`, for a restart. It stays where its pass ends, so that restarts differ."""
        self._try(self._origin() if self._most_options else widest_pipes(self._search.problem))
        yield
        yield from self._pass(_rounds_of_a_pass(self._most_options, budget))
        self._hand_over(self._weights() if self._most_options else self._search.live.penalty.weight[self._lanes])

    def _widest(self) -> np.ndarray:
        """Each lane's best design, with every pipe at its largest."""
        return np.where(self._is_pipe, self._search.problem.n_options - 1, self._search.designs()[self._lanes])

    def _origin(self) -> np.ndarray:
        """Where a pass begins: at the largest sizes or, in the start "tree", with only a tree of pipes so."""
        designs = self._widest()
        for row, lane in enumerate(self._lanes.tolist() if self._has_trees else ()):
            designs[row] = thinned(self._search.problem, designs[row], self._search.rng(lane))
        return designs

    def _size_by_gradients(self) -> Iterator[None]:
        """Each round sizes the pipes at the flows of the last, for a steeper gradient."""
        search = self._search
        for gradient in _GRADIENTS:
            for lane in self._lanes.tolist():
                own = gradient * math.exp(search.rng(lane).normal(0, _NOISE))
                search.designs("trial")[lane] = search.designs("current")[lane]
                search.designs("trial")[lane, self._is_pipe] = sized_for(
                    search.problem, own, self._solutions(lane)[..., lane % WIDTH]
                )
            self._impose()
            yield
            if self._replan:
                yield from self._plan_once()

    def _plan(self, rounds: int) -> Iterator[None]:
        """Replan the schedules so many times, and end at each lane's best design."""
        if not self._replan or not rounds:
            return
        for _ in range(rounds):
            yield from self._plan_once()
        self._try(self._search.designs()[self._lanes])
        yield

    def _plan_once(self) -> Iterator[None]:
        assert self._replan
        state = self._search.state
        for lane in self._lanes.tolist():
            state.designs.trial[lane] = state.designs.current[lane]
            self._replan(*self._of_replan(lane))
            state.lanes["statistics"]["forecasts"][lane] += state.lanes["draft"]["forecasts"][lane]
        self._impose()
        yield

    def _of_replan(self, lane: int) -> tuple:
        state = self._search.state
        own = state.lanes[lane]
        own["draft"]["forecasts"] = 0
        designs = state.designs.trial[lane], state.designs.current[lane]
        solved = self._solutions(lane), lane % WIDTH
        return (
            NAMES.index("replan"),
            lane,
            *designs,
            *solved,
            own["random"],
            own["draft"],
            own["points"]["current"]["energy_cost"],
        )

    def _try(self, designs: np.ndarray) -> None:
        self._search.designs("trial")[self._lanes] = designs
        self._impose()

    def _pass(self, rounds: np.ndarray) -> Iterator[None]:
        noise = {lane: self._search.rng(lane).normal(0, _NOISE, len(self._is_pipe)) for lane in self._lanes.tolist()}
        for lane in noise:
            self._begin_pass(lane)
        for number in range(len(rounds)):
            fading = max(1 - 1.6 * number / len(rounds), 0)
            for lane in noise:
                self._resize_lane(lane, fading * noise[lane], rounds[number : number + 1])
            self._impose()
            yield
        for _ in range(_PLANS_AFTER_A_PASS if self._replan and len(rounds) else 0):
            yield from self._plan_once()

    def _hand_over(self, weights: np.ndarray) -> None:
        """Have the rule begin from the sized design, and an adaptive penalty from the shadow prices."""
        search = self._search
        lanes = self._lanes
        search.live.penalty.strayed[lanes] = 0
        if search.rule.penalty.rise > 0:
            search.live.penalty.weight[lanes] = weights
        points = search.state.lanes["points"]
        points["leader"][lanes] = points["current"][lanes]
        search.live.acceptance.record[lanes] = search.objective()[lanes]
        search.state.history[lanes] = search.objective()[lanes, None]

    def _solutions(self, lane: int) -> np.ndarray:
        return self._search.hydraulics.blocks.solutions[lane // WIDTH, CURRENT]

    def _cost(self, lane: int) -> float:
        return max(self._search.live.points.current.cost[lane], 1e-3 * self._model.shape[0]["max_cost"])

    def _arguments(self, lane: int, noise: np.ndarray, settings: np.ndarray) -> tuple:
        trial = self._search.state.designs.trial[lane]
        return self._solutions(lane), lane % WIDTH, self._prices[lane], noise, settings, trial

    def _begin_pass(self, lane: int) -> None:
        """Give every junction the same price."""
        junctions = self._model.junctions
        highest = self._solutions(lane)[:, : self._model.shape[0]["nodes"], lane % WIDTH].max()
        needed = np.median(junctions["min_head"][np.isfinite(junctions["min_head"])])
        self._head_ranges[lane] = max(highest - needed, 10.0)
        self._prices[lane] = new_prices(self._pattern, len(junctions))
        self._prices[lane].head["low"] = 0.3 * self._cost(lane) / self._head_ranges[lane] / junctions.size

    def _resize_lane(self, lane: int, noise: np.ndarray, settings: np.ndarray) -> None:
        designs = self._search.state.designs
        settings["cost"] = self._cost(lane)
        settings["head_range"] = self._head_ranges[lane]
        designs.trial[lane] = designs.current[lane]
        self._resize(*self._arguments(lane, noise, settings))

    def _weights(self) -> np.ndarray:
        """Each lane's first weight of the penalty: in costs of the design, for the file's unit of violation."""
        weights = []
        for lane in self._lanes.tolist():
            head, velocity = self._prices[lane]
            highest = max(head["low"].max(), head["high"].max(), velocity.max())
            weights.append(_WEIGHT * (highest / self._model.shape[0]["per_foot"] / self._cost(lane)))
        return np.clip(weights, LEAST_WEIGHT, MOST_WEIGHT)
