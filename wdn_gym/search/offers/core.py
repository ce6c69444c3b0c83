"""A search in which a selector sees every heuristic's offer before it chooses."""

from collections import Counter
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from wdn_gym.compiled.records import apart
from wdn_gym.errors import InputError, whole_number
from wdn_gym.hydraulics.evaluate import Worker
from wdn_gym.search import features
from wdn_gym.search.advance import Setup
from wdn_gym.search.answers import Answers, Asker
from wdn_gym.search.choices import Choice, Hold, Scored
from wdn_gym.search.core import Search
from wdn_gym.search.driver import Driver, pattern_of
from wdn_gym.search.observe import ObservationLayout
from wdn_gym.search.offers import features as offer_features
from wdn_gym.search.offers.advance import OfferSetup, advance_offers
from wdn_gym.search.offers.scorer import HIDDEN, Scorer, new_scorer, set_weights
from wdn_gym.search.offers.state import Offers, new_offers, new_workspace
from wdn_gym.search.orders import Order
from wdn_gym.search.state import Mode, Stage, State

# What a scorer is given for one offer.
SCORER_INPUTS = (*features.VERSION_1, *(f"H.{name}" for name in offer_features.VERSION_1))


class _OfferDriver(Driver):
    def __init__(self, offers: Offers, scorer: Scorer, rewards_improvement: bool, *parts: Any, **settings: Any) -> None:
        super().__init__(*parts, **settings)
        self._offers = offers
        self._scorer = scorer
        self._rewards_improvement = rewards_improvement

    def prepare_to_look_ahead(self) -> bool:
        return False

    def arranged_for(self, choice: Choice) -> AbstractContextManager:
        return nullcontext()

    def _bind(self, worker: Worker, setup: Setup, state: State) -> tuple[Any, ...]:
        more = OfferSetup(
            offers=self._offers,
            work=new_workspace(pattern_of(self._engine.problem)),
            feature_rows=np.array([offer_features.NAMES.index(name) for name in offer_features.VERSION_1]),
            scorer=self._scorer,
            hidden=apart(HIDDEN),
            rewards_improvement=self._rewards_improvement,
        )
        return advance_offers, worker, setup, state, more


class _OfferAnswers(Answers):
    def __init__(self, offers: Offers, *parts: Any) -> None:
        super().__init__(*parts)
        self._offers = offers

    def give(self, search: Asker) -> None:
        super().give(search)
        if self._mender:
            for index in self._waiting(Stage.ASK_FORECAST):
                self._mender.forecast(index, self._offers)
                self._state.lanes["progress"]["stage"][index] = Stage.FORECAST.value

    def draft_in_place(self, index: int) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
        number = self._heuristic_asked(index)
        offer = self._offers.records[index, number : number + 1]
        return number, self._offers.designs[index, number], offer["point"], offer["draft"]

    def _heuristic_asked(self, index: int) -> int:
        return int(self._offers.lanes["next_offer"][index])

    def _draft_taken(self, index: int) -> int | None:
        return None if super()._draft_taken(index) is None else int(self._offers.lanes["taken"][index])


class OfferSearch(Search):
    """Between steps, each heuristic has drafted a move in each lane. A step evaluates the one that is chosen.

    `observations` are always up to date, and describe the offers. A heuristic that is listed more than once makes
    as many offers, which are named as `trim`, `trim_2` and so on.
    """

    _always_remembers = True

    def _layout(self) -> ObservationLayout:
        seen: Counter[str] = Counter()
        names = []
        for name in self.heuristics:
            seen[name] += 1
            names.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
        of_offers = [f"{name}.{feature}" for name in names for feature in offer_features.VERSION_1]
        return ObservationLayout(features.VERSION_1, (), self.problem, of_offers)

    def _new_driver(self, *parts: Any, **settings: Any) -> Driver:
        self._offers = new_offers(pattern_of(self.problem), self._state.designs.trial.shape, len(self.heuristics))
        self._scorer = new_scorer(len(SCORER_INPUTS))
        self._layers: Any = None
        return _OfferDriver(self._offers, self._scorer, self._reward == "improvement", *parts, **settings)

    @property
    def action_masks(self) -> np.ndarray:
        """[lane, heuristic]: false for an offer that changes nothing, or that its cost alone rules out."""
        return self._offers.records["allowed"][: self.lanes]

    def offer_features(self) -> dict[str, np.ndarray]:
        """The offers' part of the observations by feature, each a live view shaped [lane, heuristic]."""
        first = len(features.VERSION_1)
        each = len(offer_features.VERSION_1)
        return {name: self.observations[:, first + k :: each] for k, name in enumerate(offer_features.VERSION_1)}

    def offers(self) -> np.ndarray:
        """The offered designs, shaped [lane, heuristic, decision]."""
        return self._offers.designs[: self.lanes, :, : len(self.problem.decisions)]

    def step(self, choice: Choice, *, observe: bool = True) -> None:
        super().step(choice, observe=True)

    def _reset_lane(self, lane: int, seed: int, first: np.ndarray | None) -> None:
        for array in (self._offers.lanes, self._offers.records):
            array[lane : lane + 1].view(np.uint8)[:] = 0
        super()._reset_lane(lane, seed, first)

    def _take(self, choice: Choice) -> Order:
        if isinstance(choice, Hold):
            return super()._take(choice)
        if not isinstance(choice, Scored):
            raise InputError(f"a selector of offers must return an offer's index for each lane, not {choice!r}")
        if choice.layers is not self._layers:
            set_weights(self._scorer, choice.layers)
            self._layers = choice.layers
        self._offers.lanes["ventures"] = choice.ventures
        return Order(Mode.SCORED.value, whole_number("repeat", choice.repeat, 1))

    def _drafts_at_once(self) -> int:
        return len(self.heuristics)

    def _new_answers(self, *parts: Any) -> Answers:
        return _OfferAnswers(self._offers, *parts)
