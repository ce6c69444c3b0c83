"""The start's rounds, carried out in the lanes of a search."""

import functools
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from wdn_gym.compiled.jit import direct
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.hydraulics.block import CURRENT
from wdn_gym.hydraulics.engine import Engine, model_of
from wdn_gym.search.driver import guide_of, pattern_of
from wdn_gym.search.penalty import LEAST_WEIGHT, MOST_WEIGHT
from wdn_gym.search.start.impose import impose_trials
from wdn_gym.search.start.prices import ROUND, new_ledger, new_prices, resize_all
from wdn_gym.search.start.schedule import Schedule, rounds_of_a_pass
from wdn_gym.search.state import State


class Sizer:
    """Brings lanes down from the largest sizes. Making one compiles its kernels, so that no clock counts that."""

    def __init__(self, engine: Engine, state: State, rule: np.void, schedule: Schedule) -> None:
        problem = engine.problem
        self._engine = engine
        self._state = state
        self._rule = rule
        self._schedule = schedule
        self._model = model_of(problem)
        self._pattern = pattern_of(problem)
        self._fixed = self._model, guide_of(problem), self._pattern, new_ledger(self._pattern, len(problem.cases))
        self._prices = {0: new_prices(self._pattern, len(problem.cases))}
        self._head_ranges: dict[int, float] = {}
        self._resize = direct(resize_all, *self._arguments(0, np.zeros(1), np.zeros(1, ROUND)))
        fixed = self._model.cost, engine.blocks.solutions[0], state
        self._impose = functools.partial(direct(impose_trials, *fixed, np.zeros(0, np.int64)), *fixed)

    def rounds(self, generators: Mapping[int, np.random.Generator], budget: Callable[[], int]) -> Iterator[None]:
        """Yields whenever these lanes have a design to be evaluated. The last is each lane's best so far.

        Every lane makes the same number of evaluations. The `budget` is asked anew, as a clock can move it.
        """
        schedule = self._schedule
        options = self._model.n_options
        best = self._state.designs.best[:, : len(options)]
        lanes = np.array(list(generators))
        rounds = rounds_of_a_pass(schedule, options.max(), budget())
        if self._engine.problem.is_own and self._engine.problem.standing is not None:
            self._try(lanes, self._engine.problem.standing)
            yield
            self._try(lanes, options - 1)
            yield
        if not len(rounds):
            return
        for passes in range(schedule.most_passes):
            if passes > 0:
                if (passes + 1) * (len(rounds) + 1) > schedule.share * budget():
                    break
                kick = schedule.kick if passes % 2 == 0 else options.max()
                self._try(lanes, np.minimum(best[lanes] + kick, options - 1))
                yield
            yield from self._pass(generators, rounds)
        weights = [schedule.weight * self._highest_price(lane) for lane in generators]
        self._try(lanes, best[lanes])
        yield
        self._hand_over(lanes, weights)

    def again(self, generators: Mapping[int, np.random.Generator], budget: int) -> Iterator[None]:
        """As `rounds`, for a restart. It makes one pass and stays where that ends, so that restarts differ."""
        options = self._model.n_options
        lanes = np.array(list(generators))
        self._try(lanes, options - 1)
        yield
        yield from self._pass(generators, rounds_of_a_pass(self._schedule, options.max(), budget))
        self._hand_over(lanes, [self._schedule.weight * self._highest_price(lane) for lane in generators])

    def _try(self, lanes: np.ndarray, designs: np.ndarray) -> None:
        self._state.designs.trial[lanes, : len(self._model.n_options)] = designs
        self._impose(lanes)

    def _pass(self, generators: Mapping[int, np.random.Generator], rounds: np.ndarray) -> Iterator[None]:
        decisions = len(self._model.n_options)
        noise = {lane: rng.normal(0, self._schedule.noise, decisions) for lane, rng in generators.items()}
        for lane in generators:
            self._begin_pass(lane)
        for number in range(len(rounds)):
            fading = max(1 - 1.6 * number / len(rounds), 0)
            for lane in generators:
                self._resize_lane(lane, fading * noise[lane], rounds[number : number + 1])
            self._impose(np.array(list(generators)))
            yield

    def _hand_over(self, lanes: np.ndarray, weights: list[float]) -> None:
        """Have the rule begin from the sized design, and an adaptive penalty from the shadow prices."""
        records = self._state.lanes
        penalty = records["penalty"]
        penalty["strayed"][lanes] = 0
        if self._rule["rise"] > 0:
            penalty["weight"][lanes] = np.clip(weights, LEAST_WEIGHT, MOST_WEIGHT)
        records["points"]["leader"][lanes] = records["points"]["current"][lanes]
        current = records["points"]["current"][lanes]
        objective = current["cost"] + penalty["price"][lanes] * current["violation"]
        objective -= penalty["bonus"][lanes] * current["resilience"]
        records["acceptance"]["record"][lanes] = objective
        self._state.history[lanes] = objective[:, None]

    def _solutions(self, lane: int) -> np.ndarray:
        return self._engine.blocks.solutions[lane // WIDTH, CURRENT]

    def _cost(self, lane: int) -> float:
        return max(self._state.lanes[lane]["points"]["current"]["cost"], 1e-3 * self._model.shape[0]["max_cost"])

    def _arguments(self, lane: int, noise: np.ndarray, settings: np.ndarray) -> tuple:
        own = self._solutions(lane), lane % WIDTH, self._prices[lane], noise, settings, self._state.designs.trial[lane]
        return *self._fixed, *own

    def _begin_pass(self, lane: int) -> None:
        """Give every junction the same price."""
        junctions = self._model.junctions
        highest = self._solutions(lane)[:, : self._model.shape[0]["nodes"], lane % WIDTH].max()
        needed = np.median(junctions["min_head"][np.isfinite(junctions["min_head"])])
        self._head_ranges[lane] = max(highest - needed, 10.0)
        self._prices[lane] = new_prices(self._pattern, len(junctions))
        self._prices[lane].head["low"] = 0.3 * self._cost(lane) / self._head_ranges[lane] / junctions.size

    def _resize_lane(self, lane: int, noise: np.ndarray, settings: np.ndarray) -> None:
        settings["cost"] = self._cost(lane)
        settings["head_range"] = self._head_ranges[lane]
        self._state.designs.trial[lane] = self._state.designs.current[lane]
        self._resize(*self._arguments(lane, noise, settings))

    def _highest_price(self, lane: int) -> float:
        """In costs of the design, for the file's unit of violation."""
        head, velocity = self._prices[lane]
        highest = max(head["low"].max(), head["high"].max(), velocity.max())
        return highest / self._model.shape[0]["per_foot"] / self._cost(lane)
