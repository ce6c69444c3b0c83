"""Each kind of environment, as the episodes that it runs and their defaults."""

from typing import Any

from wdn_gym.envs.actions import Control, DiscreteControl, Selection
from wdn_gym.envs.episodes import Episodes, SearchEpisodes

CONTROL_STEPS = 20


def design(source: Any, lanes: int, **options: Any) -> Episodes:
    return SearchEpisodes(source, lanes, actions=Selection(), **options)


def offers(source: Any, lanes: int, **options: Any) -> Episodes:
    from wdn_gym.envs.offers import OfferEpisodes

    return OfferEpisodes(source, lanes, **options)


def sequences(source: Any, lanes: int, **options: Any) -> Episodes:
    from wdn_gym.envs.sequences import SequenceEpisodes

    return SequenceEpisodes(source, lanes, **options)


def control(source: Any, lanes: int, discrete: bool = False, **options: Any) -> Episodes:
    defaults: dict[str, Any] = {
        "heuristics": "guided",
        "acceptance": "tuned",
        "steps": None if "repeat" in options else CONTROL_STEPS,
    }
    return SearchEpisodes(source, lanes, actions=DiscreteControl() if discrete else Control(), **defaults | options)


def pareto(source: Any, lanes: int, **options: Any) -> Episodes:
    from wdn_gym.envs.generations import FrontEpisodes

    return FrontEpisodes(source, lanes, **options)
