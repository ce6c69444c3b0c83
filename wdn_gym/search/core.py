"""The search: lanes of one problem, advanced together by one choice at a time."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wdn_gym.compiled.records import fields_of
from wdn_gym.compiled.threads import cores
from wdn_gym.errors import InputError, given_budget, whole_number
from wdn_gym.hydraulics.block import CURRENT
from wdn_gym.hydraulics.engine import Engine, Solution
from wdn_gym.inputs.units import METRES
from wdn_gym.problems.problem import Problem
from wdn_gym.search import acceptance as rules
from wdn_gym.search import heuristics as moves
from wdn_gym.search import tuned
from wdn_gym.search.answers import Answers
from wdn_gym.search.chance import fill_uniform
from wdn_gym.search.choices import Choice, Hold, Mix
from wdn_gym.search.driver import Driver
from wdn_gym.search.features import VERSION_0
from wdn_gym.search.mending.mender import Mender
from wdn_gym.search.observe import ObservationLayout
from wdn_gym.search.orders import Order, place
from wdn_gym.search.penalty import LEAST_WEIGHT, MOST_WEIGHT
from wdn_gym.search.start.schedule import Schedule
from wdn_gym.search.start.sizer import Sizer
from wdn_gym.search.state import POOL, RANDOM, clear_lane, new_state
from wdn_gym.search.view import Lane, Point, Trace, trace_of

_LEAST_BUDGET_AHEAD = 2_000  # With less, each trial should build on the last: looking ahead ends 0.4% dearer.


class Search:
    """Independent searches of one problem, a lane each. A lane's course depends on its own seed alone.

    `reset` evaluates a first design, and `step` spends evaluations as a choice says. Every hydraulic solution
    counts against the lane's budget, and a lane whose budget is spent stands still. The arrays that
    properties return have an entry a lane, and are live views: copy what you keep.
    """

    _always_remembers = False

    def __init__(
        self,
        problem: Problem,
        lanes: int = 1,
        *,
        engine: str = "auto",
        heuristics: moves.Heuristics = "classic",
        acceptance: str | rules.Rule | rules.Acceptance = "anneal",
        budget: int | None = None,
        start: str | Schedule = "largest",
        threads: int | None = None,
        reward: str = "best",
        evaluations: int | None = None,
        ahead: bool = False,
    ) -> None:
        """`evaluations` is another name for `budget`. `ahead` is as in `Method`."""
        if not isinstance(start, Schedule) and start not in ("largest", "random", "sized"):
            raise InputError(f"start must be 'largest', 'random' or 'sized', not {start!r}")
        self.problem = problem
        self.lanes = whole_number("the number of lanes", lanes, 1)
        budget = given_budget(budget, evaluations)
        self.budget = problem.budget if budget is None else whole_number("budget", budget, 2)
        self._heuristics = moves.resolve(heuristics)
        self.heuristics = tuple(map(moves.name_of, self._heuristics))
        layout = self._layout()
        self.features = layout.names
        self._engine = Engine(problem, engine, lanes)
        self._engine.stop_at_failure()
        self._start = Schedule() if start == "sized" else start
        rule = rules.resolve(tuned.RULES.get(acceptance, acceptance) if isinstance(acceptance, str) else acceptance)
        asks_user = callable(acceptance) and not isinstance(acceptance, rules.Rule)
        self._reward = reward
        self._rule = rules.as_record(rule, METRES[problem.network.units.length], asks_user)
        mending = problem.emergencies or set(self.heuristics) & set(moves.MENDING)
        self._rule["mends"] = bool(mending or (problem.mends and start == "sized"))
        self._state = new_state(
            self._engine.blocks.loaded.shape,
            heuristics=len(self.heuristics),
            features=len(self.features),
            history=rules.history_length(rule, problem),
            remembers=self._always_remembers or getattr(rule, "memory", False),
        )
        self._state.observations[:] = layout.template
        self._driver = self._new_driver(
            self._engine,
            self._state,
            self._rule,
            moves.as_records(self._heuristics),
            layout.columns,
            rewards_current=reward == "current",
            threads=cores() if threads is None else whole_number("threads", threads, 1),
        )
        # A long way down from another start needs every step in turn.
        self._can_look_ahead = ahead and isinstance(self._start, Schedule) and self._driver.prepare_to_look_ahead()
        self._mender = None
        if self._rule["mends"]:
            self._mender = Mender(self._engine, self._state, self.lanes, self._drafts_at_once())
        self._answers = self._new_answers(self._state, self._heuristics, acceptance, self._mender)
        if self._mender:
            self._mender.prepare(*self._answers.draft_in_place(0)[1:], getattr(self, "_offers", None))
        self._streams = np.zeros(lanes, RANDOM)
        self._generators: list[Any] = [None] * lanes
        self._started = False
        self._watched = False  # Whether anyone has read the observations.
        self._stale = False

    def _layout(self) -> ObservationLayout:
        return ObservationLayout(VERSION_0, self.heuristics, self.problem)

    def _drafts_at_once(self) -> int:
        return 1

    def _new_driver(self, *parts: Any, **settings: Any) -> Driver:
        return Driver(*parts, **settings)

    def _new_answers(self, *parts: Any) -> Answers:
        return Answers(*parts)

    def __getstate__(self) -> dict:
        return {name: value for name, value in self.__dict__.items() if name != "_live"}

    def close(self) -> None:
        """Let go of EPANET's open files. The search can go on, and then opens them again."""
        self._driver.close()
        if self._mender:
            self._mender.close()
        self._engine.close()

    @functools.cached_property
    def _live(self) -> Any:
        """Views of the lanes' fields, made once because a step has microseconds."""
        return fields_of(self._state.lanes[: self.lanes])

    @property
    def engine(self) -> str:
        return self._engine.name

    @property
    def looks_ahead(self) -> bool:
        return self._can_look_ahead and self.budget >= _LEAST_BUDGET_AHEAD

    @property
    def fallbacks(self) -> int:
        """How many designs the fast engine has handed to EPANET."""
        return self._driver.fallbacks

    @property
    def evaluations(self) -> np.ndarray:
        return self._live.progress.evaluations

    @property
    def solves(self) -> np.ndarray:
        """How many steady states, or runs over a duration, have been solved: one a load case, fire or outage."""
        return self.evaluations * len(self.problem.cases) + (self._mender.solves if self._mender else 0)

    @property
    def evaluations_to_best(self) -> np.ndarray:
        return self._live.progress.best_at

    @property
    def done(self) -> np.ndarray:
        return self._live.progress.evaluations >= self._live.progress.budget

    @property
    def outcome(self) -> np.ndarray:
        """The `Outcome` of each lane's last evaluation."""
        return self._live.acceptance.outcome

    def _watch(self) -> None:
        """Observations and rewards take time, so a search keeps them up to date only once one has been read."""
        self._watched = True
        if self._stale:
            self._stale = False
            self._run(1, observe=True)

    @property
    def observations(self) -> np.ndarray:
        self._watch()
        return self._state.observations[: self.lanes]

    @property
    def rewards(self) -> np.ndarray:
        """The fall in the logarithm of cost plus a fixed penalty, between the last two observations."""
        self._watch()
        return self._live.reward.last

    @property
    def best_value(self) -> np.ndarray:
        """The best design's cost plus that penalty, which is above any feasible cost."""
        return self._live.progress.best_value

    def scores(self, which: str = "best") -> tuple[np.ndarray, np.ndarray]:
        """The cost and violation of the "best", "current" or last "trial" design."""
        point = getattr(self._live.points, which)
        return point.cost, point.violation

    def measures(self) -> np.ndarray:
        """The engine's scores of the trial designs. Without a resilience bonus, only the violation is among them."""
        scores = self._engine.blocks.scores
        return scores.transpose(0, 2, 1).reshape(-1, scores.shape[1])[: self.lanes]

    def designs(self, which: str = "best") -> np.ndarray:
        return getattr(self._state.designs, which)[: self.lanes, : len(self.problem.decisions)]

    def former_designs(self, lane: int) -> np.ndarray:
        """Some of the feasible designs that have been a lane's best, the first among them."""
        filled = int(self._live.progress.feasible_bests[lane]).bit_length()
        rows = self._state.designs.former[lane, :, :filled, : len(self.problem.decisions)]
        return np.unique(np.concatenate(rows), axis=0)

    def objective(self, which: str = "current") -> np.ndarray:
        """Cost plus the penalty that the last evaluation was judged with."""
        point = getattr(self._live.points, which)
        penalty = self._live.penalty
        return point.cost + penalty.price * point.violation - penalty.bonus * point.resilience

    def uniform(self, count: int) -> np.ndarray:
        """Random numbers in (0, 1) for a selector, shaped [lane, count], from each lane's own stream."""
        numbers = np.empty((self.lanes, count))
        fill_uniform(self._streams, numbers)
        return numbers

    def rng(self, lane: int) -> np.random.Generator:
        """A lane's own numpy generator."""
        self._generators[lane] = np.random.default_rng(self._generators[lane])
        return self._generators[lane]

    def lane(self, index: int) -> Lane:
        current = self._point("current", index)
        solution = functools.partial(self._engine.solution, index, CURRENT, current.design)
        budget = int(self._live.progress.budget[index])
        return Lane(self.problem, current, self._point("best", index), int(self.evaluations[index]), budget, solution)

    def solutions(self) -> Solution:
        """The hydraulics of the current designs, with a first axis of lanes. Nothing is solved."""
        return self._engine.solutions(CURRENT, self.designs("current"))

    def _point(self, which: str, index: int) -> Point:
        cost, violation = (float(scores[index]) for scores in self.scores(which))
        design = self.designs(which)[index].astype(np.int64)
        return Point(design, cost, violation, float(self.objective(which)[index]))

    def reset(self, seeds: Sequence[int | None], designs: Any = None) -> None:
        """Start the lanes afresh from their seeds, and from `designs` if given. A seed of None leaves a lane be."""
        for _ in self.begin(seeds, designs):
            pass

    def begin(self, seeds: Sequence[int | None], designs: Any = None) -> Iterator[None]:
        """As `reset`, but only the first design is solved now. The iterator makes the rest of the start."""
        if len(seeds) != self.lanes:
            raise InputError(f"{self.lanes} lanes need as many seeds, not {len(seeds)}")
        given = None if designs is None else self.problem.checked(designs, dimensions=2)
        for lane, seed in enumerate(seeds):
            if seed is not None:
                self._reset_lane(lane, whole_number("a seed", seed, 0), None if given is None else given[lane])
        self._started = bool(self._live.progress.budget.all())
        sized = {lane: self.rng(lane) for lane, seed in enumerate(seeds) if seed is not None}
        if not isinstance(self._start, Schedule) or given is not None or not sized:
            self._run(1, observe=True)
            return iter(())
        if self._mender and self.problem.mends:
            rounds = self._mender.rounds(list(sized), lambda: self._leg_ends)
        else:
            rounds = self._sizer().rounds(sized, lambda: self._leg_ends)
        self._run(1, observe=False)
        return self._size(rounds)

    def _sizer(self) -> Sizer:
        assert isinstance(self._start, Schedule)
        return Sizer(self._engine, self._state, self._rule[0], self._start)

    def _size(self, rounds: Iterator[None]) -> Iterator[None]:
        for _ in rounds:
            self._run(1, observe=False)
            yield
        self._run(1, observe=True)

    def _reset_lane(self, lane: int, seed: int, first: np.ndarray | None) -> None:
        options = self.problem.n_options
        rng = np.random.default_rng(seed)
        self._generators[lane] = rng
        clear_lane(self._state, lane, self.budget, self._rule[0])
        self._live.random.state[lane], self._streams["state"][lane] = rng.integers(2**64, size=2, dtype="u8")
        drawn = rng.integers(options, size=(1 + POOL, len(options)))
        if self._mender:
            self._mender.clear(lane)
        if first is None and isinstance(self._start, Schedule) and self.problem.mends:
            first = self.problem.standing
        if first is None:
            first = drawn[0] if self._start == "random" else options - 1
        self.designs("trial")[lane] = first
        self.designs("best")[lane] = first
        self._state.designs.pool[lane, :, : len(options)] = drawn[1:]
        self._live.points.trial.cost[lane] = self._engine.costs(first)

    def step(self, choice: Choice, *, observe: bool = False) -> None:
        """Carry out a choice in every lane that has budget left."""
        if not self._started:
            raise RuntimeError("call reset before step")
        choice = Hold(choice) if isinstance(choice, np.ndarray | list) else choice
        mode, evaluations = self._take(choice)
        progress = self._live.progress
        self._live.proposal.mode[:] = mode
        left = np.minimum(progress.budget, progress.leg_ends) - progress.evaluations
        np.minimum(left, evaluations, out=progress.to_do)
        self._stale = False
        if isinstance(choice, Mix) and self.looks_ahead:
            self._driver.run_ahead(self.lanes)  # That leaves the plain loop only the observing.
        with self._driver.arranged_for(choice):
            self._run(evaluations if isinstance(evaluations, int) else 1, observe or self._watched)
        self._stale = not (observe or self._watched)

    def _take(self, choice: Choice) -> Order:
        return place(choice, self.problem, self._state, self._live.proposal)

    def set_budget(self, budget: int) -> None:
        """Move the end of the search, for a run that is bounded by the clock."""
        self.budget = whole_number("budget", budget, 1)
        np.maximum(self.evaluations, budget, out=self._live.progress.budget)

    def end_leg_at(self, evaluations: int) -> None:
        """Have the rule cool, and the lanes stand still, by so many evaluations. `restart` then begins a new leg."""
        self._live.progress.leg_ends[:] = evaluations

    @property
    def _leg_ends(self) -> int:
        return min(self.budget, int(self._live.progress.leg_ends.max()))

    def restart(self, heat: float) -> Iterator[None]:
        """As `begin`, for a leg that begins `heat` times as hot. The counter and the best designs go on."""
        self._live.acceptance.reheat[:] = np.log(heat)
        self._live.progress.leg_began[:] = self.evaluations
        generators = {lane: self.rng(lane) for lane in range(self.lanes)}
        return self._size(self._sizer().again(generators, self._leg_ends - int(self.evaluations.max())))

    def stop(self, lanes: Any) -> None:
        """End these lanes now, for a method with a stopping rule of its own."""
        self._live.progress.budget[lanes] = self.evaluations[lanes]

    def trace(self, lane: int) -> Trace:
        return trace_of(self._state, lane, self.heuristics)

    def steer(self, heat: Any, weight: Any, boldness: Any) -> None:
        """Steer each lane's rule, by a number or an array with an entry a lane.

        `heat` becomes the factor on its temperature, and `boldness` that on the odds of being infeasible at which
        the penalty settles. `weight` multiplies the penalty's weight, once.
        """
        penalty = self._live.penalty
        self._live.acceptance.temperature_factor[:] = heat
        penalty.infeasible_odds[:] = boldness
        np.clip(penalty.weight * weight, LEAST_WEIGHT, MOST_WEIGHT, out=penalty.weight)

    def set_bonus(self, bonus: Any) -> None:
        """Give each lane its own resilience bonus. The penalty must have one to begin with."""
        self._live.penalty.bonus[:] = bonus

    def _run(self, repeat: int, observe: bool) -> None:
        while self._driver.run(repeat, observe):
            try:
                self._answers.give(self)
            except BaseException:
                self._answers.give_up(self.lanes)
                self._run(1, observe=False)
                raise
