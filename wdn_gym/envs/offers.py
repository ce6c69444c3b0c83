"""Episodes of version 1, in which an action picks one of the heuristics' offers."""

from typing import Any

import numpy as np

from wdn_gym.envs.actions import Selection
from wdn_gym.envs.episodes import Reward, SearchEpisodes
from wdn_gym.envs.sources import Distribution
from wdn_gym.errors import InputError
from wdn_gym.problems.problem import Problem
from wdn_gym.search.offers.core import OfferSearch


class OfferEpisodes(SearchEpisodes):
    search: OfferSearch
    steady_info = True
    _search_kind = OfferSearch
    _rewards = ("improvement", "best", "current")
    _lowest_feature = -1.0

    def __init__(
        self,
        source: Problem | Distribution,
        lanes: int,
        *,
        reward: str | Reward = "improvement",
        start: str = "sized",
        acceptance: Any = "paced",
        **options: Any,
    ) -> None:
        for name in options.keys() & {"repeat", "steps"}:
            raise InputError(f"version 1 has no {name!r}, as an offer is for one evaluation. Version 0 has it")
        super().__init__(
            source, lanes, actions=Selection(), reward=reward, start=start, acceptance=acceptance, **options
        )

    def action_masks(self) -> np.ndarray:
        return self.search.action_masks.copy()

    def info(self) -> dict[str, np.ndarray]:
        return super().info() | {"action_mask": self.action_masks()}
