"""The search: lanes of one problem, advanced together by one choice at a time."""

import functools
import weakref
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wdn_gym.compiled.jit import bound
from wdn_gym.compiled.random import fill_uniform
from wdn_gym.compiled.records import fields_of
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.compiled.threads import cores, side_by_side
from wdn_gym.epanet.units import METRES
from wdn_gym.errors import InputError, one_of, whole_number
from wdn_gym.heuristics import table
from wdn_gym.heuristics.balance import fit_shape
from wdn_gym.heuristics.response import pattern_of
from wdn_gym.heuristics.supply_tree import LEVELS
from wdn_gym.hydraulics.block import CURRENT
from wdn_gym.hydraulics.engine import Engine, Solution, capital_costs
from wdn_gym.problem.problem import Problem
from wdn_gym.search import assembly
from wdn_gym.search.callbacks import callbacks_of
from wdn_gym.search.choices import Choice, Hold, placed
from wdn_gym.search.grouping import grouped
from wdn_gym.search.view import Lane, Point
from wdn_gym.step import offer_features, rewards
from wdn_gym.step.acceptance import Acceptance, Rule, as_record, history_length, rule_of
from wdn_gym.step.features import VERSION_0, VERSION_1
from wdn_gym.step.loop import advance
from wdn_gym.step.observe import columns_of, constants_of, entries_of
from wdn_gym.step.offer_state import Offers, new_offers, new_workspace
from wdn_gym.step.penalty import LEAST_WEIGHT, MOST_WEIGHT
from wdn_gym.step.setup import Callbacks, Setup, new_moves
from wdn_gym.step.state import POOL, RANDOM, Mode, Stage, clear_lane, new_state

_WORTH_A_THREAD = 4_000  # Links times evaluations times blocks, on the fast engine.
_WORTH_A_PIECE = 20_000  # The same. With more pieces than threads, a slow block holds up no other.
_EPANET_SLOWER = 50


class Search:
    """Independent searches of one problem. Each is a lane, and a lane's course depends on its own seed alone.

    `reset` evaluates the start, and `step` spends evaluations as a choice says. Every hydraulic solution counts against
    the lane's budget, and a lane whose budget is spent stands still. The arrays that properties return have an entry a
    lane, and are live views: copy what you keep.

    With `offers`, every heuristic drafts a move between steps, its offer. The observations describe those, and a step
    evaluates the one that is chosen.
    """

    def __init__(
        self,
        problem: Problem,
        lanes: int = 1,
        *,
        engine: str = "auto",
        heuristics: table.Heuristics = "classic",
        acceptance: str | Rule | Acceptance = "anneal",
        budget: int | None = None,
        start: str = "largest",
        offers: bool = False,
        features: Sequence[str] = (),
        reward: str = "improvement",
        threads: int | None = None,
    ) -> None:
        self.problem = problem
        self.lanes = whole_number("the number of lanes", lanes, 1)
        self.budget = problem.budget if budget is None else whole_number("budget", budget, 2)
        self.start = one_of("start", start, assembly.STARTS)
        self.threads = cores() if threads is None else whole_number("threads", threads, 1)
        self.moves = table.resolve(heuristics)
        self.move_records = table.as_records(self.moves, problem)
        self.heuristics = tuple(map(table.name_of, self.moves))
        self.acceptance = acceptance
        self.rule = rule_of(acceptance, problem)
        self.rule_record = as_record(self.rule, METRES[problem.network.units.length])
        self._reward = list(rewards.TABLE).index(one_of("reward", reward, rewards.TABLE, "a function"))
        shared, self._of_each = offer_features.split(features or (VERSION_1 if offers else VERSION_0))
        entries = entries_of(shared, self.heuristics)
        self._columns = columns_of(entries)
        of_offers = offer_features.names_of(self.heuristics if offers else (), self._of_each)
        self.features = (*(name for name, *_ in entries), *of_offers)
        self.hydraulics = Engine(problem, engine, lanes)
        self.hydraulics.stop_at_failure()
        shape = self.hydraulics.blocks.loaded.shape
        remembers = offers or getattr(self.rule, "memory", False)
        history = history_length(self.rule, problem)
        is_fitted = problem.equipment.schedules and (
            offers or start in assembly.SIZED or self.move_records["moves_equipment"].any()
        )
        fitted = fit_shape(problem) if is_fitted else (0, 0)
        self.state = new_state(shape, len(self.moves), len(self.features), history, remembers, fitted)
        self.state.observations[:] = [constants_of(problem).get(name, 0) for name in self.features]
        self.offer_state = None
        if offers:
            self.offer_state = new_offers(pattern_of(problem), shape, len(self.moves), len(entries), self._of_each)
        self.extension = assembly.extension_for(self)
        self._work = len(self.state.lanes) // WIDTH * len(problem.network.links)
        self._work *= 1 if self.engine == "fast" else _EPANET_SLOWER
        self._loops: dict[int, Callable[[int, int, bool], None]] = {}
        self._streams = np.zeros(lanes, RANDOM)
        self._generators: list[Any] = [None] * lanes
        self._owed = 0  # Evaluations that are yet to be shared among the lanes.
        self._due: Counter[int] = Counter()  # By lane, those that its next step is charged.
        self._started = False
        self._watched = offers  # Observations and rewards take time, so they are kept only once one has been read.

    def __getstate__(self) -> dict:
        return {name: value for name, value in vars(self).items() if name not in ("live", "callbacks")} | {"_loops": {}}

    def reset(self, seeds: Sequence[int | None], designs: Any = None) -> None:
        """Start the lanes afresh from their seeds, and from `designs` if given. A seed of None leaves a lane be."""
        for _ in self.begin(seeds, designs):
            pass

    def begin(self, seeds: Sequence[int | None], designs: Any = None) -> Iterator[None]:
        """As `reset`, but only the first design is solved now. The iterator makes the rest of the start."""
        if len(seeds) != self.lanes:
            raise InputError(f"{self.lanes} lanes need as many seeds, not {len(seeds)}")
        given = None if designs is None else self.problem.checked(designs, dimensions=2)
        chosen = {lane: whole_number("a seed", seed, 0) for lane, seed in enumerate(seeds) if seed is not None}
        for lane, seed in chosen.items():
            self._reset_lane(lane, seed, None if given is None else given[lane])
        self._started = bool(self.live.progress.budget.all())
        rounds = assembly.rounds_of_the_start(self, list(chosen)) if chosen and given is None else iter(())
        self.advance(observed=False)
        return self.follow(rounds)

    def follow(self, rounds: Iterator[None]) -> Iterator[None]:
        """Evaluate the designs that some rounds of construction impose on the lanes, a round at a time."""
        for _ in rounds:
            self.advance(observed=False)
            yield
        self.advance(observed=True)

    def _reset_lane(self, lane: int, seed: int, first: np.ndarray | None) -> None:
        options = self.problem.n_options
        rng = self._generators[lane] = np.random.default_rng(seed)
        clear_lane(self.state, lane, self.budget, self.rule_record[0])
        del self._due[lane]
        if self.offer_state:
            for array in (self.offer_state.rounds, self.offer_state.records, self.offer_state.terms):
                array[lane : lane + 1].view(np.uint8)[:] = 0
        if self.extension:
            self.extension.clear(lane)
        self.live.random.state[lane], self._streams["state"][lane] = rng.integers(2**64, size=2, dtype="u8")
        drawn = rng.integers(options, size=(1 + POOL, len(options)))
        first = assembly.STARTS[self.start](self.problem, drawn[0]) if first is None else first
        self.designs("trial")[lane] = first
        self.designs("best")[lane] = first
        self.state.designs.pool[lane, :, : len(options)] = drawn[1:]
        self.live.points.trial.cost[lane] = capital_costs(self.problem, first)

    def step(self, choice: Choice) -> None:
        """Carry out a choice in every lane that has budget left."""
        choice = Hold(choice) if isinstance(choice, np.ndarray | list) else choice
        evaluations = self.order(choice)
        if evaluations == 1:
            self.advance(self._watched)
        else:
            with grouped(self, choice):
                self.advance(self._watched, evaluations)

    def order(self, choice: Choice) -> int:
        """Put a choice where the loop reads it. Returns about how many evaluations it asks of a lane."""
        if not self._started:
            raise RuntimeError("call reset before step")
        while self._due:
            lane, count = self._due.popitem()
            self.charge(count, lane)
        progress = self.live.progress
        self.live.proposal.mode[:], evaluations = placed(choice, self)
        left = np.minimum(progress.budget, progress.cooling_ends) - progress.evaluations
        np.minimum(left, evaluations, out=progress.to_do)
        return evaluations if isinstance(evaluations, int) else 1

    def advance(self, observed: bool, evaluations: int = 1) -> None:
        """Run the compiled loop until every lane has done as it was told, on as many threads as pay."""
        blocks = len(self.state.lanes) // WIDTH
        work = evaluations * self._work
        threads = 1 if work < _WORTH_A_THREAD or self.callbacks else min(self.threads, blocks)
        try:
            if threads == 1:
                self._loop(0)(0, blocks, observed)
            else:
                pieces = max(threads, work // _WORTH_A_PIECE)
                side_by_side([self._loop(thread) for thread in range(threads)], blocks, pieces, observed)
        except BaseException:
            self._abandon_step()
            raise

    def _abandon_step(self) -> None:
        """After Ctrl-C, or an error in a user's code. A design that was solved still counts."""
        self.close()
        progress = self.live.progress
        solved = progress.stage == Stage.SOLVED
        progress.stage[~solved] = Stage.IDLE
        progress.to_do[:] = solved
        if solved.any():
            self.advance(observed=False)

    def _loop(self, thread: int) -> Callable[[int, int, bool], None]:
        if thread not in self._loops:
            offers = self.offer_state and replace(self.offer_state, work=new_workspace(pattern_of(self.problem)))
            fixed = self.hydraulics.worker(thread), self.new_setup(LEVELS), self.state, offers
            self._loops[thread] = bound(advance, fixed, 0, 0, True)
        return self._loops[thread]

    def new_setup(self, levels: int) -> Setup:
        """For one thread. `levels` are those of head, in resizing a tree."""
        callbacks = Callbacks(**{name: id(function) for name, function in self.callbacks.items()})
        is_one_run = self.problem.moment is None and len(self.problem.cases) == 1
        return Setup(
            rule=self.rule_record,
            moves=new_moves(
                self.hydraulics, self.state, self.move_records, callbacks, levels, self.offer_state is not None
            ),
            callbacks=callbacks,
            columns=self._columns,
            reward=self._reward,
            pools=bool(self.move_records["uses_pool"].any()),
            calls_python=bool(self.callbacks),
            ends_lost_runs=is_one_run and not self.callbacks and self.offer_state is None,
        )

    def close(self) -> None:
        """Let go of EPANET's open files. The search can go on, and then opens them again."""
        self._loops.clear()
        if self.extension:
            self.extension.close()
        self.hydraulics.close()

    @functools.cached_property
    def callbacks(self) -> dict[str, Callable[[int, int], None]]:
        return callbacks_of(weakref.proxy(self))

    @functools.cached_property
    def live(self) -> Any:
        """Views of the lanes' fields, made once because a step has microseconds."""
        return fields_of(self.state.lanes[: self.lanes])

    @property
    def engine(self) -> str:
        return self.hydraulics.name

    @property
    def fallbacks(self) -> int:
        """How many designs the fast engine has handed to EPANET."""
        return self.hydraulics.fallbacks

    @property
    def evaluations(self) -> np.ndarray:
        return self.live.progress.evaluations

    @property
    def progress(self) -> np.ndarray:
        """The share of the budget that is spent."""
        return self.evaluations / self.budget

    @property
    def solves(self) -> np.ndarray:
        """How many steady states, or runs over a duration, have been solved: one a load case, fire or outage."""
        return self.evaluations * len(self.problem.cases) + (self.extension.solves if self.extension else 0)

    @property
    def done(self) -> np.ndarray:
        return self.live.progress.evaluations >= self.live.progress.budget

    @property
    def outcome(self) -> np.ndarray:
        """The `Outcome` of each lane's last evaluation."""
        return self.live.acceptance.outcome

    @property
    def best_value(self) -> np.ndarray:
        """The best design's cost plus a fixed penalty, which is above any feasible cost."""
        return self.live.progress.best_value

    def watch(self) -> None:
        """From now on, keep the observations and rewards up to date."""
        if not self._watched:
            self._watched = True
            self.advance(observed=True)

    @property
    def observations(self) -> np.ndarray:
        self.watch()
        return self.state.observations[: self.lanes]

    @property
    def rewards(self) -> np.ndarray:
        """What each lane was paid for all that it did between the last two observations."""
        self.watch()
        return self.live.reward.last

    @property
    def _offered(self) -> Offers:
        if self.offer_state is None:
            raise InputError("only a search with offers=True has offers and masks")
        return self.offer_state

    @property
    def action_masks(self) -> np.ndarray:
        """[lane, heuristic]: false for an offer that changes nothing, or that its cost alone rules out."""
        return self._offered.records["allowed"][: self.lanes]

    def offer_features(self) -> dict[str, np.ndarray]:
        """The offers' part of the observations by feature, each a live view shaped [lane, heuristic]."""
        return offer_features.by_feature(self.observations, self._offered.records.shape[1], self._of_each)

    def offers(self) -> np.ndarray:
        """The offered designs, shaped [lane, heuristic, decision]."""
        return self._offered.designs[: self.lanes, :, : len(self.problem.decisions)]

    def scores(self, which: str = "best") -> tuple[np.ndarray, np.ndarray]:
        """The cost and violation of the "best", "current" or last "trial" design."""
        point = getattr(self.live.points, which)
        return point.cost, point.violation

    def designs(self, which: str = "best") -> np.ndarray:
        return getattr(self.state.designs, which)[: self.lanes, : len(self.problem.decisions)]

    def objective(self, which: str = "current") -> np.ndarray:
        """Cost plus the penalty that the last evaluation was judged with."""
        point = getattr(self.live.points, which)
        penalty = self.live.penalty
        return point.cost + penalty.price * point.violation - penalty.bonus * point.resilience

    def point(self, which: str, lane: int) -> Point:
        cost, violation = (float(scores[lane]) for scores in self.scores(which))
        return Point(self.designs(which)[lane].astype(np.int64), cost, violation, float(self.objective(which)[lane]))

    def lane(self, index: int) -> Lane:
        current = self.point("current", index)
        solution = functools.partial(self.hydraulics.solution, index, CURRENT, current.design)
        budget = int(self.live.progress.budget[index])
        spent = int(self.evaluations[index])
        proposal = self.live.proposal
        is_targeted = proposal.mode[index] == Mode.TARGETED.value and proposal.target[index] >= 0
        target = int(proposal.target[index]) if is_targeted else None
        features = self.state.observations[index].copy()
        return Lane(self.problem, current, self.point("best", index), spent, budget, solution, features, target)

    def solutions(self) -> Solution:
        """The hydraulics of the current designs, with a first axis of lanes. Nothing is solved."""
        return self.hydraulics.solutions(CURRENT, self.designs("current"))

    def uniform(self, count: int) -> np.ndarray:
        """Random numbers in (0, 1) for a selector, shaped [lane, count], from each lane's own stream."""
        numbers = np.empty((self.lanes, count))
        fill_uniform(self._streams, numbers)
        return numbers

    def rng(self, lane: int) -> np.random.Generator:
        """A lane's own numpy generator."""
        return self._generators[lane]

    def charge(self, count: int, lane: int | None = None) -> None:
        """Count designs that were solved on the side against a lane, or share them among all, unless it has ended."""
        progress = self.live.progress
        if lane is None:
            count, self._owed = divmod(self._owed + count, self.lanes)
        lanes = [index for index in (range(self.lanes) if lane is None else [lane]) if not self.done[index]]
        progress.evaluations[lanes] += count
        left = np.maximum(progress.budget - progress.evaluations, 1)  # A trial that is under way is still solved.
        np.minimum(progress.to_do, left, out=progress.to_do)

    def charge_next_step(self, count: int, lane: int) -> None:
        """As `charge`, between steps. Only a step can end an episode, as it must pay the last reward."""
        self._due[lane] += count

    def set_budget(self, budget: int) -> None:
        """Move the end of the search, for a run that is bounded by the clock."""
        self.budget = whole_number("budget", budget, 1)
        np.maximum(self.evaluations, budget, out=self.live.progress.budget)

    def stop(self, lanes: Any) -> None:
        """End these lanes now, for a method with a stopping rule of its own."""
        self.live.progress.budget[lanes] = self.evaluations[lanes]

    def steer(self, heat: Any, weight: Any, boldness: Any) -> None:
        """Steer each lane's rule, by a number or an array with an entry a lane.

        `heat` becomes the factor on its temperature, and `boldness` that on the odds of being infeasible at which
        the penalty settles. `weight` multiplies the penalty's weight, once.
        """
        penalty = self.live.penalty
        self.live.acceptance.temperature_factor[:] = heat
        penalty.infeasible_odds[:] = boldness
        np.clip(penalty.weight * weight, LEAST_WEIGHT, MOST_WEIGHT, out=penalty.weight)
