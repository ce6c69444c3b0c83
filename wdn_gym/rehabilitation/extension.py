"""What the loop calls rehabilitation for: its moves, its forecasts, and the scenarios of a trial."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from wdn_gym.compiled.jit import bound
from wdn_gym.formulation.specification import NONE
from wdn_gym.heuristics.guide import guide_of
from wdn_gym.heuristics.response import pattern_of
from wdn_gym.heuristics.table import REHABILITATION
from wdn_gym.hydraulics.engine import Engine, model_of
from wdn_gym.hydraulics.scenarios import hours_of
from wdn_gym.rehabilitation.active_set import build_pipes, new_active_set
from wdn_gym.rehabilitation.drafting import INTENT, draft_rehabilitation, draft_round
from wdn_gym.rehabilitation.evaluation import check_trial
from wdn_gym.rehabilitation.forecast import forecast_offers
from wdn_gym.rehabilitation.workspace import Workspace, new_workspace
from wdn_gym.step.offer_state import Offers, draft_of
from wdn_gym.step.state import MOST_EFFORT, Mode, State
from wdn_gym.step.trial import impose_trials

DRAWS, DRAWS_OF_AN_OFFER = 8, 2  # For a move that passes the screen.
# The share of the failing rows that each round of the start repairs. Above 1, nothing is undone.
_ROUNDS = (*[0.25] * 10, *[0.5] * 3, *[1.0] * 6, *[2.0] * 4)


class Rehabilitation:
    """Each lane has an active set. Making one compiles, so that no clock counts that."""

    def __init__(self, engine: Engine, state: State, offers: Offers | None, heuristics: list, lanes: int) -> None:
        problem = engine.problem
        self._engine = engine
        self._state = state
        self._offers = offers
        self._heuristics = heuristics
        self._pipes = build_pipes(model_of(problem), guide_of(problem))
        width = state.designs.trial.shape[1]
        sizes = len(problem.cases), len(engine.findings), width
        self._active_sets = [new_active_set(self._pipes, *sizes) for _ in range(lanes)]
        self._drafts = len(heuristics) if offers else 1  # That a lane has at once.
        self._intents = np.zeros((lanes, self._drafts), INTENT)
        self._barred = np.zeros((lanes, self._drafts, width), bool)
        self._compiled: dict[Any, Callable] = {}
        self.solves = np.zeros(lanes, np.int64)  # Of scenarios.
        self._compile(draft_round, 1.0)
        self._compile(draft_rehabilitation, 0, True, DRAWS, *self._draft(0, 0))
        if offers:
            self._compile(forecast_offers, offers, self._intents[0])
        self._impose(np.zeros(0, np.int64))

    def __getstate__(self) -> dict:
        return {name: value for name, value in self.__dict__.items() if name != "_work"} | {"_compiled": {}}

    def close(self) -> None:
        self.__dict__.pop("_work", None)
        self._compiled.clear()

    @functools.cached_property
    def _work(self) -> Workspace:
        engine = self._engine
        tables = guide_of(engine.problem), pattern_of(engine.problem), self._pipes
        return new_workspace(engine.worker(), engine.scenario_solver(), *tables, self._active_sets[0])

    def _compile(self, function: Any, *more: Any) -> Callable:
        if function not in self._compiled:
            self._compiled[function] = bound(function, (self._work, self._state), self._active_sets[0], 0, *more)
        return self._compiled[function]

    def _call(self, function: Any, lane: int, *more: Any) -> None:
        self._compile(function, *more)(self._active_sets[lane], lane, *more)

    def _impose(self, lanes: np.ndarray) -> None:
        impose_trials(self._work.worker.model.cost, self._engine.blocks.solutions[0], self._state, lanes)

    def _draft(self, lane: int, number: int) -> tuple[np.ndarray, ...]:
        own = self._barred[lane, number], self._intents[lane, number : number + 1]
        return *draft_of(self._state, self._offers, lane, number), *own

    def clear(self, lane: int) -> None:
        active_set = self._active_sets[lane]
        active_set.status[:] = 0
        active_set.scenarios[:] = NONE
        active_set.blocker[:] = 0
        active_set.hours[:] = hours_of(self._engine.problem, first_only=True)
        for array in active_set.anchor:
            array[:] = 0
        self._intents[lane] = 0
        self.solves[lane] = 0

    def evaluate(self, lane: int, _: int) -> None:
        """Add the scenarios' violation to a lane's trial, which is one of its drafts or else was given."""
        active_set = self._active_sets[lane]
        number = self._offers.rounds["taken"][lane] if self._offers else 0
        is_given = self._state.lanes["proposal"]["mode"][lane] == Mode.GIVEN.value
        follow_ups, continues, _ = (0, False, 0) if is_given else self._intents[lane, number].item()
        active_set.status["follow_ups"] = follow_ups
        active_set.status["continues"] = continues
        if follow_ups:
            active_set.barred[:] = self._barred[lane, number]
            active_set.status["heuristic"] = number
        self._intents[lane] = 0
        before = self._work.solver.solves[0]
        self._call(check_trial, lane)
        self.solves[lane] += self._work.solver.solves[0] - before

    def draft(self, lane: int, heuristic: int) -> None:
        """Where a lane has several drafts, only the one that made the last trial follows it up."""
        is_alone = self._drafts == 1
        number = 0 if is_alone else heuristic
        may_follow_up = is_alone or bool(self._active_sets[lane].status["heuristic"][0] == number)
        kind = REHABILITATION.index(self._heuristics[heuristic])
        draft = self._draft(lane, number)
        self._call(draft_rehabilitation, lane, kind, may_follow_up, DRAWS if is_alone else DRAWS_OF_AN_OFFER, *draft)
        _, _, record, _, intent = draft
        if intent["forced"][0] or not is_alone:
            record["effort"] = max(record["effort"][0], MOST_EFFORT)  # So it is not drawn again.

    def neediest(self, lane: int, decision: int) -> int | None:
        """The scenario that would fall furthest short, by forecast, if the last trial had a decision's first option."""
        active_set = self._active_sets[lane]
        rows = int(active_set.status["rows"][0])
        margin = active_set.trial.margin[:rows].astype(float)
        for pipe in range(*self._pipes.first[decision : decision + 2]):
            capacity = self._pipes.capacity[pipe, [active_set.trial.design[decision], 0], None]
            losses = active_set.load[pipe, :rows] / (capacity + active_set.bypass[pipe, :rows].astype(float)) ** 2
            margin += losses[0] - losses[1]
        fallen = np.minimum(margin, 0) - np.minimum(active_set.trial.margin[:rows], 0)
        return int(active_set.rows["scenario"][fallen.argmin()]) if rows and fallen.min() < 0 else None

    def forecast(self, lane: int, _: int) -> None:
        self._call(forecast_offers, lane, self._offers, self._intents[lane])

    def rounds(self, lanes: Sequence[int], budget: Callable[[], int]) -> Iterator[None]:
        """The start. Yields whenever these lanes have a design to be evaluated, and ends at each one's best."""
        state = self._state
        chosen = np.array(lanes)
        kept = min(max(budget() - 2, 0), len(_ROUNDS))
        for place in np.linspace(len(_ROUNDS) - 1, 0, kept).round().astype(int)[::-1]:
            for lane in lanes:
                self._call(draft_round, lane, _ROUNDS[place])
            self._impose(chosen)
            yield
        state.designs.trial[chosen] = state.designs.best[chosen]
        self._impose(chosen)
        yield
        bought = (state.designs.best[chosen] > 0).sum(axis=1)
        state.lanes["acceptance"]["temperature_factor"][chosen] = len(self._engine.problem.decisions) / np.maximum(
            bought, 1
        )
        state.lanes["points"]["leader"][chosen] = state.lanes["points"]["current"][chosen]
        state.lanes["penalty"]["strayed"][chosen] = 0
