"""The classic selectors as policies. `predict` runs the very selector that `compare` runs, on observations alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wdn_baselines.markov import roulette
from wdn_baselines.observed import Observed
from wdn_gym import Chain, Greedy, Hold, InputError, Method, Mix, load
from wdn_gym.envs.playing import Draws, batch_of
from wdn_gym.errors import one_of, shown, suggestion
from wdn_gym.heuristics.table import name_of, resolve
from wdn_gym.solving.lookup import method_for
from wdn_gym.step import features, offer_features
from wdn_gym.step.state import MAX_CHAIN

OFFERS, SEQUENCES = "WDN/Design-v1", "WDN/Sequence-v0"
_ONE_AT_A_TIME = ("random", "rp-la", "rpd-la", "rd-la", "score-rl", "markov")
# The environments that each selector plays, its usual one first.
_PLAYS = {
    **dict.fromkeys(_ONE_AT_A_TIME, (SEQUENCES, OFFERS)),
    **dict.fromkeys(("gr-sa", "sshh", "t-sshh", "t-sshh-l"), (SEQUENCES,)),
    **dict.fromkeys(("masked", "forecast"), (OFFERS,)),
}


class _Cohort:
    """Lanes that began their episodes together, on problems alike, and so can share one run of a selector."""

    def __init__(self, method: Method, lanes: np.ndarray, observed: Observed) -> None:
        self.lanes = lanes
        self.playing = np.ones(len(lanes), bool)
        self.observed = observed
        self.choices = _step_by_step(method.selector(observed))  # type: ignore[arg-type]


def _step_by_step(choices: Iterator[Any]) -> Iterator[Any]:
    for choice in choices:
        for _ in range(choice.repeat if isinstance(choice, Hold | Mix) else 1):
            yield choice


class _State:
    """What a policy remembers of some lanes. `predict` changes it in place."""

    def __init__(self, lanes: int) -> None:
        self.cohorts: list[_Cohort] = []
        self.progress = np.full(lanes, np.inf)


class SelectorPolicy:
    """Make its environment with `gymnasium.make(policy.env_id, **policy.env_kwargs)`, and a problem and a budget."""

    def __init__(self, name: str, seed: int | None, budget: int | None, env_id: str | None) -> None:
        bare = name.partition(":")[0]
        if bare not in _PLAYS:
            hint = suggestion(bare, _PLAYS) or f" They are {', '.join(_PLAYS)}. For an agent, use wdn_agents.load."
            raise InputError(f"{shown(bare)} is not a selector that plays an environment.{hint}")
        method = method_for(name, load("TLN"))  # None of them reads the problem.
        self._plays: tuple[str, ...] = _PLAYS[bare]
        plays = one_of(f"the environment of {bare}", (env_id or self._plays[0]).removeprefix("wdn_gym:"), self._plays)
        length = MAX_CHAIN if "sshh" in bare else 1
        self.env_id = f"wdn_gym:{plays}"
        self.env_kwargs: dict[str, Any] = {}
        if plays == self._plays[0]:  # In another, it takes the start, heuristics and rule that agents have there.
            self.env_kwargs = {part: getattr(method, part) for part in ("heuristics", "acceptance", "start")}
        if plays == SEQUENCES:
            self.env_kwargs["length"] = length
        self._heuristics = tuple(map(name_of, resolve(method.heuristics)))
        if budget is not None:
            self.env_kwargs["budget"] = budget
        self._method = method
        self._length = length
        self._budget = budget
        self._draws = Draws(seed)
        self._last: _State | None = None

    def __getstate__(self) -> dict:
        return self.__dict__ | {"_last": None}

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        """An action and a state, as in SB3, for one observation or a batch. Call it once for each step.

        The selector starts afresh in a lane at `episode_start`, or when the observation shows a new episode. If the
        state is not handed back, the last one is used. `deterministic` is ignored: these methods need their chance.
        """
        observations, single = batch_of(observation)
        progress = observations[:, 0]
        if state is None:
            last = self._last
            goes_on = last is not None and last.progress.shape == progress.shape and (progress > last.progress).any()
            state = last if goes_on else _State(len(progress))
        if not isinstance(state, _State) or state.progress.shape != progress.shape:
            raise InputError(f"the state is not one that predict returned for {len(progress)} lanes")
        starts = progress < state.progress
        if episode_start is not None:
            starts |= np.asarray(episode_start, bool).ravel()
        if starts.any():
            self._start(state, starts, observations)
        state.progress = progress.copy()
        self._last = state
        shape = () if self._has_offers(observations) else (2 * self._length,)
        actions = np.zeros((len(progress), *shape), np.int64)
        for cohort in state.cohorts:
            actions[cohort.lanes[cohort.playing]] = self._act(cohort, observations)[cohort.playing]
        return actions[0] if single else actions, state

    def _start(self, state: _State, starts: np.ndarray, observations: np.ndarray) -> None:
        for cohort in state.cohorts:
            cohort.playing &= ~starts[cohort.lanes]
        state.cohorts = [cohort for cohort in state.cohorts if cohort.playing.any()]
        lanes = np.flatnonzero(starts)
        kinds = np.unique(self._observed(observations[lanes]).shapes, axis=0, return_inverse=True)[1].ravel()
        for kind in np.unique(kinds):
            alike = lanes[kinds == kind]
            state.cohorts.append(_Cohort(self._method, alike, self._observed(observations[alike])))

    def _has_offers(self, observations: np.ndarray) -> bool:
        """Only where there are offers does an observation have so many features."""
        with_offers = len(features.VERSION_1) + len(offer_features.VERSION_1) * len(self._heuristics)
        return self.env_id.endswith(OFFERS) or (OFFERS in self._plays and observations.shape[1] == with_offers)

    def _observed(self, observations: np.ndarray) -> Observed:
        return Observed(self._has_offers(observations), self._heuristics, observations, self._draws, self._budget)

    def _act(self, cohort: _Cohort, observations: np.ndarray) -> np.ndarray:
        """A lane that has left its cohort is shown what one that is still playing sees, and is not listened to."""
        observed = cohort.observed
        observed.show(observations[np.where(cohort.playing, cohort.lanes, cohort.lanes[cohort.playing.argmax()])])
        choice = next(cohort.choices)
        if self._has_offers(observations):
            observed.taken = roulette(choice.weights, observed.uniform(1)) if isinstance(choice, Mix) else choice.copy()
            return observed.taken
        return _as_sequences(choice, observed.lanes, len(observed.heuristics), self._length)


def _as_sequences(choice: Any, lanes: int, heuristics: int, length: int) -> np.ndarray:
    """The actions of WDN/Sequence-v0 that make one step of a choice."""
    actions = np.zeros((lanes, length, 2), np.int64)
    actions[:, :, 0] = heuristics
    if isinstance(choice, np.ndarray | Hold):
        actions[:, 0, 0] = choice.heuristics if isinstance(choice, Hold) else choice
    elif isinstance(choice, Chain):
        used = choice.heuristics >= 0
        actions[:, : used.shape[1], 0] = np.where(used, choice.heuristics, heuristics)
        actions[:, : used.shape[1], 1] = np.where(used, choice.sizes, 0)
    elif isinstance(choice, Mix) and np.ptp(choice.weights) == 0:
        actions[:, 0, 0] = heuristics + 1
    elif not isinstance(choice, Greedy):
        raise InputError(f"no action stands for {choice!r}")
    return actions.reshape(lanes, -1)
