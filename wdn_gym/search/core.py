"""The search: lanes of one problem, advanced together by one choice at a time."""

import functools
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wdn_gym.compiled.simd import WIDTH
from wdn_gym.compiled.threads import cores, thread_pool
from wdn_gym.errors import InputError, whole_number
from wdn_gym.hydraulics.block import CURRENT
from wdn_gym.hydraulics.engine import Engine, model_of
from wdn_gym.inputs.units import METRES
from wdn_gym.problems.problem import Problem
from wdn_gym.search import acceptance as rules
from wdn_gym.search import heuristics as moves
from wdn_gym.search import state as at
from wdn_gym.search import tuned
from wdn_gym.search.advance import bound
from wdn_gym.search.chance import fill_uniform
from wdn_gym.search.choices import Chain, Choice, Designs, Greedy, Hold, Mix
from wdn_gym.search.moves.guide import Guide, build_guide, new_tree
from wdn_gym.search.observe import feature_names, traits
from wdn_gym.search.propose import Setup
from wdn_gym.search.view import Lane, Point, Trace

_WORTH_A_THREAD = 20_000  # Links times evaluations, in a block.
_guides: weakref.WeakKeyDictionary[Problem, tuple[Guide, np.ndarray]] = weakref.WeakKeyDictionary()


class Search:
    """Independent searches of one problem, a lane each. A lane's course depends on its own seed alone.

    `reset` evaluates a first design, and `step` spends evaluations as a choice says. Every hydraulic solution
    counts against the lane's budget, and a lane whose budget is spent stands still. The arrays that
    properties return have an entry a lane, and are live views: copy what you keep.
    """

    def __init__(
        self,
        problem: Problem,
        lanes: int = 1,
        *,
        engine: str = "auto",
        heuristics: moves.Heuristics = "classic",
        acceptance: str | rules.Rule | rules.Acceptance = "anneal",
        budget: int | None = None,
        start: str = "largest",
        threads: int | None = None,
        reward: str = "best",
    ) -> None:
        if start not in ("largest", "random"):
            raise InputError(f"start must be 'largest' or 'random', not {start!r}")
        self.problem, self.lanes = problem, whole_number("the number of lanes", lanes, 1)
        self.budget = problem.budget if budget is None else whole_number("budget", budget, 2)
        self._heuristics = moves.resolve(heuristics)
        self.heuristics = tuple(map(moves.name_of, self._heuristics))
        self.features = feature_names(self.heuristics)
        self._engine, self._start, self._acceptance = Engine(problem, engine, lanes), start, acceptance
        self._threads = cores() if threads is None else whole_number("threads", threads, 1)
        rule = tuned.ACCEPTANCE if acceptance == "tuned" else rules.resolve(acceptance)
        self._rule = rules.as_record(rule, METRES[problem.network.units.length])
        self._rule["pool"] = "crossover" in self._heuristics
        self._rule["reward_current"] = reward == "current"
        self._state = at.new_state(
            self._engine.blocks.loaded.shape,
            heuristics=len(self.heuristics),
            features=len(self.features),
            history=getattr(rule, "length", 0),
            remembers=getattr(rule, "memory", False),
        )
        self._streams = np.zeros(lanes, [("random", "u8")])
        self._started = False
        self._generators: list[Any] = [None] * lanes
        self._kernels: dict[int, Callable] = {}

    def __getstate__(self) -> dict:
        return {name: value for name, value in self.__dict__.items() if name != "_live"} | {"_kernels": {}}

    @functools.cached_property
    def _live(self) -> dict[str, np.ndarray]:
        """Views of the lanes' fields, made once because a step has microseconds."""
        lanes = self._state.lanes[: self.lanes]
        return {name: lanes[name] for name in at.LANE.names or ()}

    @property
    def engine(self) -> str:
        return self._engine.name

    @property
    def fallbacks(self) -> int:
        """How many designs the fast engine has handed to EPANET."""
        return self._engine.fallbacks

    @property
    def evaluations(self) -> np.ndarray:
        return self._live["evaluations"]

    @property
    def evaluations_to_best(self) -> np.ndarray:
        return self._live["best_at"]

    @property
    def done(self) -> np.ndarray:
        return self._live["evaluations"] >= self._live["budget"]

    @property
    def outcome(self) -> np.ndarray:
        """The `Outcome` of each lane's last evaluation."""
        return self._live["outcome"]

    @property
    def observations(self) -> np.ndarray:
        """As of the last step with `observe`, or the reset."""
        return self._state.observations[: self.lanes]

    @property
    def rewards(self) -> np.ndarray:
        """The fall in the logarithm of cost plus a fixed penalty, between the last two observations."""
        return self._live["reward"]

    @property
    def best_value(self) -> np.ndarray:
        """The best design's cost plus that penalty, which is above any feasible cost."""
        return self._live["best_value"]

    def scores(self, which: str = "best") -> tuple[np.ndarray, np.ndarray]:
        """The cost and violation of the "best", "current" or last "trial" design."""
        return self._live[which]["cost"], self._live[which]["violation"]

    def measures(self) -> np.ndarray:
        """The engine's scores of the trial designs. Without a resilience bonus, only the violation is among them."""
        scores = self._engine.blocks.scores
        return scores.transpose(0, 2, 1).reshape(-1, scores.shape[1])[: self.lanes]

    def designs(self, which: str = "best") -> np.ndarray:
        return self._state.designs[at.DESIGNS[which], : self.lanes, : len(self.problem.decisions)]

    def objective(self, which: str = "current") -> np.ndarray:
        """Cost plus the penalty that the last evaluation was judged with."""
        point = self._live[which]
        return point["cost"] + self._live["price"] * point["violation"] - self._live["bonus"] * point["resilience"]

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
        current, record = self._point("current", index), self._state.lanes[index]
        solution = functools.partial(self._engine.solution, index, CURRENT, current.design)
        best, evaluations, budget = self._point("best", index), record["evaluations"], record["budget"]
        return Lane(self.problem, current, best, int(evaluations), int(budget), solution)

    def _point(self, which: str, index: int) -> Point:
        cost, violation = (float(scores[index]) for scores in self.scores(which))
        design = self.designs(which)[index].astype(np.int64)
        return Point(design, cost, violation, float(self.objective(which)[index]))

    def reset(self, seeds: Sequence[int | None], designs: Any = None) -> None:
        """Start the lanes afresh from their seeds, and from `designs` if given. A seed of None leaves a lane be."""
        if len(seeds) != self.lanes:
            raise InputError(f"{self.lanes} lanes need as many seeds, not {len(seeds)}")
        options, state = self.problem.n_options, self._state
        given = None if designs is None else self.problem.checked(designs, dimensions=2)
        for lane, seed in enumerate(seeds):
            if seed is None:
                continue
            rng = self._generators[lane] = np.random.default_rng(whole_number("a seed", seed, 0))
            at.clear_lane(state, lane, self.budget, self._rule[0])
            state.lanes["random"][lane], self._streams["random"][lane] = rng.integers(2**64, size=2, dtype="u8")
            drawn = rng.integers(options, size=(1 + at.POOL, len(options)))
            first = given[lane] if given is not None else drawn[0] if self._start == "random" else options - 1
            state.designs[[at.TRIAL_DESIGN, at.BEST_DESIGN], lane, : len(options)] = first
            state.designs[-at.POOL :, lane, : len(options)] = drawn[1:]
            state.lanes["trial"]["cost"][lane] = self._engine.costs(first)
        self._started = bool(self._live["budget"].all())
        self._run(1, observe=True)

    def step(self, choice: Choice, *, observe: bool = False) -> None:
        """Carry out a choice in every lane that has budget left."""
        live, count = self._live, len(self.heuristics)
        choice = Hold(choice) if isinstance(choice, np.ndarray | list) else choice
        if not self._started:
            raise RuntimeError("call reset before step")
        if isinstance(choice, Hold):
            mode, repeat = at.ONE, choice.repeat
            live["chosen"][:] = self._indices(choice.heuristics, 0, 1)
        elif isinstance(choice, Mix):
            mode, repeat, weights = at.MIX, choice.repeat, np.asarray(choice.weights, float)
            summed = np.cumsum(weights, axis=-1)
            if weights.shape[-1] != count or not (
                weights.min() >= 0 and 0 < summed[..., -1].min() <= summed.max() < np.inf
            ):
                raise InputError(f"a mix needs {count} finite weights that are 0 or more, and not all 0")
            self._state.weights[: self.lanes] = summed
        elif isinstance(choice, Chain):
            mode, repeat, chain = at.CHAIN, 1, self._indices(choice.heuristics, -1, 2)
            if not 1 <= chain.shape[1] <= at.MAX_CHAIN or chain[:, 0].min() < 0:
                raise InputError(f"a chain has 1 to {at.MAX_CHAIN} heuristics")
            chains, length = self._state.chains[: self.lanes], chain.shape[1]
            chains[:, :length, 0], chains[:, :length, 1], chains[:, length, 0] = chain, choice.sizes, -1
        elif isinstance(choice, Greedy):
            mode, repeat = at.GREEDY, count
            live["chosen"][:] = 0
        elif isinstance(choice, Designs):
            mode, repeat = at.GIVEN, 1
            self.designs("trial")[:] = self.problem.checked(choice.designs, dimensions=2)
        else:
            raise InputError(f"a selector must return heuristics' indices or a choice, not {choice!r}")
        live["mode"][:] = mode
        if mode >= at.GREEDY:
            live["follow_ups"][:] = 0
        np.minimum(live["budget"] - live["evaluations"], whole_number("repeat", repeat, 1), out=live["to_do"])
        self._run(repeat, observe)

    def set_budget(self, budget: int) -> None:
        """Move the end of the search, for a run that is bounded by the clock."""
        self.budget = whole_number("budget", budget, 1)
        np.maximum(self.evaluations, budget, out=self._live["budget"])

    def stop(self, lanes: Any) -> None:
        """End these lanes now, for a method with a stopping rule of its own."""
        self._live["budget"][lanes] = self.evaluations[lanes]

    def trace(self, lane: int) -> Trace:
        state, cost, violation = self._state, *(scores[lane] for scores in self.scores())
        curve = state.curve[lane].copy()
        curve[self._live["mark"][lane] :] = np.inf if violation else cost
        return Trace(int(self._live["best_at"][lane]), curve, state.usage[lane].copy(), state.controls[lane].copy())

    def steer(self, heat: Any, weight: Any, boldness: Any) -> None:
        """Set factors on the temperature and on the odds of being infeasible, and multiply the penalty's weight."""
        self._live["heat"][:], self._live["boldness"][:] = heat, boldness
        np.clip(self._live["weight"] * weight, rules.LEAST_WEIGHT, rules.MOST_WEIGHT, out=self._live["weight"])

    def set_bonus(self, bonus: Any) -> None:
        """Give each lane its own resilience bonus. The penalty must have one to begin with."""
        self._live["bonus"][:] = bonus

    def _indices(self, heuristics: Any, least: int, dimensions: int) -> np.ndarray:
        given, count = np.asarray(heuristics), len(self.heuristics)
        if given.dtype.kind not in "iu" or given.ndim != dimensions or len(given) != self.lanes:
            raise InputError(f"expected a heuristic's index for each of {self.lanes} lanes, not {heuristics!r}")
        if np.count_nonzero((given < least) | (given >= count)):
            wrong = given[(given < least) | (given >= count)][0]
            raise InputError(f"action {wrong} is out of range: the heuristics are 0 to {count - 1}")
        return given

    def _advance(self, thread: int) -> Callable[[int, int, bool], bool]:
        if thread not in self._kernels:
            if self.problem not in _guides:
                model = model_of(self.problem)
                expansion = np.mean([d.options[0].action != "lay" for d in self.problem.decisions])
                _guides[self.problem] = build_guide(model), traits(model, float(expansion))
            guide, fixed = _guides[self.problem]
            codes = [moves.NAMES.index(h) if isinstance(h, str) else moves.USERS for h in self._heuristics]
            setup = Setup(self._rule, np.array(codes), guide, new_tree(guide), fixed)
            self._kernels[thread] = bound(self._engine.worker(thread), setup, self._state)
        return self._kernels[thread]

    def _run(self, repeat: int, observe: bool) -> None:
        blocks = len(self._state.lanes) // WIDTH
        work = repeat * len(self.problem.network.links) * (1 if self.engine == "fast" else 50)
        threads = min(self._threads, blocks) if work * blocks >= _WORTH_A_THREAD else 1
        while True:
            others = [
                thread_pool().submit(self._advance(t), blocks * t // threads, blocks * (t + 1) // threads, observe)
                for t in range(1, threads)
            ]
            try:
                waiting = self._advance(0)(0, blocks // threads, observe)
            finally:
                waiting_too = [other.result() for other in others]
            if not (waiting or any(waiting_too)):
                return
            self._ask_python()

    def _ask_python(self) -> None:
        stages = self._live["stage"]
        try:
            for index in np.flatnonzero(stages == at.ASK_MOVE).tolist():
                self._move(index)
                stages[index] = at.MOVED
            for index in np.flatnonzero(stages == at.ASK_VERDICT).tolist():
                accept: Any = self._acceptance
                verdict = accept(self._point("trial", index), self.lane(index), self.rng(index))
                self._live["limit"][index], stages[index] = np.inf if verdict else -np.inf, at.SOLVED
        except BaseException:  # Leave the search fit to go on. A design that was solved still counts.
            self._live["limit"][stages == at.ASK_VERDICT] = -np.inf
            solved = stages >= at.ASK_VERDICT
            stages[:], self._live["to_do"][:] = np.where(solved, at.SOLVED, at.IDLE), solved
            self._run(1, observe=False)
            raise

    def _move(self, index: int) -> None:
        chosen = self._live["heuristic"][index]
        heuristic: Any = self._heuristics[chosen]
        design = self.designs("trial")[index].astype(np.int64)
        result = heuristic(design, self.lane(index), self.rng(index))
        try:
            self.designs("trial")[index] = self.problem.checked(design if result is None else result)
        except InputError as error:
            raise InputError(f"the heuristic {self.heuristics[chosen]!r} made a bad design: {error}") from None
