"""Mending's part in a search: it answers the compiled loop when a lane waits for a check, a move or a forecast."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from wdn_gym.compiled.jit import direct
from wdn_gym.hydraulics.engine import Engine, model_of
from wdn_gym.hydraulics.survey import hours_of
from wdn_gym.inputs.specification import NONE
from wdn_gym.search.draft import MOST_EFFORT
from wdn_gym.search.driver import guide_of, pattern_of
from wdn_gym.search.mending.bench import Bench, new_bench
from wdn_gym.search.mending.checking import check_trial
from wdn_gym.search.mending.drafting import INTENT, draft_mending, draft_round
from wdn_gym.search.mending.forecasting import forecast_mending
from wdn_gym.search.mending.ledger import Ledger, build_pipes, new_ledger
from wdn_gym.search.offers.state import Offers
from wdn_gym.search.start.impose import impose_trials
from wdn_gym.search.state import State

DRAWS, DRAWS_OF_AN_OFFER = 8, 2  # For a move that passes the screen.
# The share of the failing rows that each round of the start mends. Above 1, nothing is undone.
_ROUNDS = (*[0.25] * 10, *[0.5] * 3, *[1.0] * 6, *[2.0] * 4)


class Mender:
    def __init__(self, engine: Engine, state: State, lanes: int, drafts: int) -> None:
        """A lane has so many `drafts` at once."""
        problem = engine.problem
        self._engine = engine
        self._state = state
        self._pipes = build_pipes(model_of(problem), guide_of(problem))
        width = state.designs.trial.shape[1]
        self._ledgers = [new_ledger(self._pipes, len(problem.cases), len(engine.findings), width) for _ in range(lanes)]
        self._intents = np.zeros((lanes, drafts), INTENT)
        self._barred = np.zeros((lanes, drafts, width), bool)
        self._draws = DRAWS if drafts == 1 else DRAWS_OF_AN_OFFER
        self._compiled: dict[Any, Callable] = {}
        self.solves = np.zeros(lanes, np.int64)  # Of emergencies.

    def __getstate__(self) -> dict:
        return {name: value for name, value in self.__dict__.items() if name != "_bench"} | {"_compiled": {}}

    def close(self) -> None:
        self.__dict__.pop("_bench", None)
        self._compiled.clear()

    @functools.cached_property
    def _bench(self) -> Bench:
        engine = self._engine
        tables = guide_of(engine.problem), pattern_of(engine.problem), self._pipes
        return new_bench(engine.worker(), engine.surveyor(), *tables, self._ledgers[0])

    def _compile(self, function: Any, *more: Any) -> Callable:
        if function not in self._compiled:
            self._compiled[function] = direct(function, self._bench, self._state, self._ledgers[0], 0, *more)
        return self._compiled[function]

    def _call(self, function: Any, lane: int, *more: Any) -> None:
        self._compile(function, *more)(self._bench, self._state, self._ledgers[lane], lane, *more)

    def prepare(self, design: np.ndarray, point: np.ndarray, record: np.ndarray, offers: Offers | None) -> None:
        """Compile for drafts like this one now, so that no clock counts it."""
        self._compile(draft_round, 1.0)
        self._compile(draft_mending, 0, True, DRAWS, design, point, record, self._barred[0, 0], self._intents[0, :1])
        if offers:
            self._compile(forecast_mending, offers, self._intents[0])
        impose_trials(
            self._bench.worker.model.cost, self._engine.blocks.solutions[0], self._state, np.zeros(0, np.int64)
        )

    def clear(self, lane: int) -> None:
        ledger: Ledger = self._ledgers[lane]
        ledger.status[:] = 0
        ledger.scenarios[:] = NONE
        ledger.blocker[:] = 0
        ledger.hours[:] = hours_of(self._engine.problem, first_only=True)
        for array in ledger.anchor:
            array[:] = 0
        self._intents[lane] = 0
        self.solves[lane] = 0

    def check(self, lane: int, draft: int | None) -> None:
        """Judge a lane's trial. It is one of its drafts, or else was given."""
        ledger = self._ledgers[lane]
        intent = self._intents[lane, draft].item() if draft is not None else (0, False, False)
        ledger.status["follow_ups"], ledger.status["continues"], _ = intent
        if intent[0]:
            ledger.barred[:] = self._barred[lane, draft]
            ledger.status["heuristic"] = draft
        self._intents[lane] = 0
        before = self._bench.surveyor.solves[0]
        self._call(check_trial, lane)
        self.solves[lane] += self._bench.surveyor.solves[0] - before

    def draft(
        self, lane: int, number: int, kind: int, design: np.ndarray, point: np.ndarray, record: np.ndarray
    ) -> None:
        """Make one of a lane's drafts. Where it has several, only the one that made the last trial follows it up."""
        may_follow_up = self._intents.shape[1] == 1 or self._ledgers[lane].status["heuristic"][0] == number
        intent = self._intents[lane, number : number + 1]
        self._call(
            draft_mending,
            lane,
            kind,
            bool(may_follow_up),
            self._draws,
            design,
            point,
            record,
            self._barred[lane, number],
            intent,
        )
        if intent["forced"][0] or self._intents.shape[1] > 1:
            record["effort"] = max(record["effort"][0], MOST_EFFORT)  # So it is not drawn again.

    def neediest(self, lane: int, decision: int) -> int | None:
        """The scenario that would fall furthest short, by forecast, if the last trial had a decision's first option."""
        ledger = self._ledgers[lane]
        rows = int(ledger.status["rows"][0])
        margin = ledger.trial.margin[:rows].astype(float)
        for pipe in range(*self._pipes.first[decision : decision + 2]):
            capacity = self._pipes.capacity[pipe, [ledger.trial.design[decision], 0], None]
            losses = ledger.load[pipe, :rows] / (capacity + ledger.bypass[pipe, :rows].astype(float)) ** 2
            margin += losses[0] - losses[1]
        fallen = np.minimum(margin, 0) - np.minimum(ledger.trial.margin[:rows], 0)
        return int(ledger.rows["scenario"][fallen.argmin()]) if rows and fallen.min() < 0 else None

    def forecast(self, lane: int, offers: Offers) -> None:
        self._call(forecast_mending, lane, offers, self._intents[lane])

    def rounds(self, lanes: Sequence[int], budget: Callable[[], int]) -> Iterator[None]:
        """The start. Yields whenever these lanes have a design to be evaluated, and ends at each one's best."""
        state = self._state
        chosen = np.array(lanes)
        costs = model_of(self._engine.problem).cost
        kept = min(max(budget() - 2, 0), len(_ROUNDS))
        for place in np.linspace(len(_ROUNDS) - 1, 0, kept).round().astype(int)[::-1]:
            for lane in lanes:
                self._call(draft_round, lane, _ROUNDS[place])
            impose_trials(costs, self._engine.blocks.solutions[0], state, chosen)
            yield
        state.designs.trial[chosen] = state.designs.best[chosen]
        impose_trials(costs, self._engine.blocks.solutions[0], state, chosen)
        yield
        bought = (state.designs.best[chosen] > 0).sum(axis=1)
        state.lanes["acceptance"]["temperature_factor"][chosen] = len(costs) / np.maximum(bought, 1)
        state.lanes["points"]["leader"][chosen] = state.lanes["points"]["current"][chosen]
        state.lanes["penalty"]["strayed"][chosen] = 0
