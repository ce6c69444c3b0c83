"""What a selector can ask of a search. An array with a heuristic for each lane is a choice too."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wdn_gym.errors import InputError, whole_number
from wdn_gym.step.scorer import set_weights
from wdn_gym.step.state import MAX_CHAIN, Mode

if TYPE_CHECKING:
    from wdn_gym.search.core import Search

Order = tuple[Any, Any]  # A mode and a number of evaluations, each for all lanes or an array with an entry a lane.


@dataclass(frozen=True)
class Hold:
    """Apply each lane's heuristic for `repeat` evaluations."""

    heuristics: np.ndarray
    repeat: int = 1

    def _place(self, search: "Search") -> Order:
        search.live.proposal.chosen[:] = checked_indices(self.heuristics, search.lanes, len(search.heuristics))
        return Mode.HOLD.value, whole_number("repeat", self.repeat, 1)


@dataclass(frozen=True)
class Target:
    """Apply each lane's heuristic from one decision, or from -1 for its own choice. The step includes follow-ups."""

    heuristics: np.ndarray
    decisions: np.ndarray

    def _place(self, search: "Search") -> Order:
        decisions = np.asarray(self.decisions)
        count = len(search.problem.decisions)
        if (
            decisions.shape != (search.lanes,)
            or decisions.dtype.kind not in "iu"
            or not -1 <= decisions.min() <= decisions.max() < count
        ):
            raise InputError(f"expected a decision from -1 to {count - 1} for each lane, not {self.decisions!r}")
        Hold(self.heuristics)._place(search)
        search.live.proposal.target[:] = decisions
        search.live.proposal.follow_ups[:] = 0
        return Mode.TARGETED.value, 1


@dataclass(frozen=True)
class Mix:
    """For `repeat` evaluations, draw each move by weight. `weights` is [heuristic] or [lane, heuristic]."""

    weights: np.ndarray
    repeat: int = 1

    def _place(self, search: "Search") -> Order:
        count = len(search.heuristics)
        weights = np.asarray(self.weights, float)
        summed = np.cumsum(weights, axis=-1)
        if weights.shape[-1] != count or not (
            weights.min() >= 0 and 0 < summed[..., -1].min() <= summed.max() < np.inf
        ):
            raise InputError(f"a mix needs {count} finite weights that are 0 or more, and not all 0")
        search.state.weights[: search.lanes] = summed
        return Mode.MIX.value, whole_number("repeat", self.repeat, 1)


@dataclass(frozen=True)
class Chain:
    """Apply up to 16 heuristics in turn, then evaluate once. Both arrays are [lane, place].

    A shorter chain ends with -1. A size is the number of pipes for `change_some` and `shuffle`.
    """

    heuristics: np.ndarray
    sizes: np.ndarray | int = 0

    def _place(self, search: "Search") -> Order:
        heuristics = checked_indices(self.heuristics, search.lanes, len(search.heuristics), least=-1, dimensions=2)
        length = heuristics.shape[1]
        if not 1 <= length <= MAX_CHAIN or heuristics[:, 0].min() < 0:
            raise InputError(f"a chain has 1 to {MAX_CHAIN} heuristics")
        chains = search.state.chains[: search.lanes]
        chains["heuristic"][:, :length] = heuristics
        chains["heuristic"][:, length] = -1
        chains["size"][:, :length] = self.sizes
        return Mode.CHAIN.value, 1


@dataclass(frozen=True)
class Greedy:
    """Evaluate every heuristic on the same design, and put the best result to the acceptance rule."""

    def _place(self, search: "Search") -> Order:
        search.live.proposal.chosen[:] = 0
        search.live.proposal.follow_ups[:] = 0
        return Mode.GREEDY.value, len(search.heuristics)


@dataclass(frozen=True)
class Designs:
    """Evaluate these designs, a row a lane, for a method that makes its own."""

    designs: np.ndarray

    def _place(self, search: "Search") -> Order:
        search.designs("trial")[:] = search.problem.checked(self.designs, dimensions=2)
        search.live.proposal.follow_ups[:] = 0
        return Mode.GIVEN.value, 1


@dataclass(frozen=True)
class Scored:
    """For `repeat` evaluations, draw an offer in proportion to e^score, as a network with these layers scores it."""

    layers: Sequence[tuple[np.ndarray, np.ndarray]]
    repeat: int = 1

    def _place(self, search: "Search") -> Order:
        if search.offer_state is None:
            raise InputError("a scorer needs a search with offers=True")
        set_weights(search.offer_state.scorer, self.layers)
        return Mode.SCORED.value, whole_number("repeat", self.repeat, 1)


@dataclass(frozen=True)
class PerLane:
    """A kind of choice for each lane: `Greedy()` where `greedy`, a uniform `Mix` where `uniform`, else the chain."""

    chain: Chain
    greedy: np.ndarray
    uniform: np.ndarray

    def _place(self, search: "Search") -> Order:
        count = len(search.heuristics)
        self.chain._place(search)
        search.state.weights[: search.lanes] = np.arange(1, count + 1)
        search.live.proposal.chosen[:] = 0
        search.live.proposal.follow_ups[self.greedy] = 0
        mode = np.where(self.greedy, Mode.GREEDY.value, np.where(self.uniform, Mode.MIX.value, Mode.CHAIN.value))
        return mode, np.where(self.greedy, count, 1)


Choice = np.ndarray | Hold | Target | Mix | Chain | Greedy | Designs | Scored | PerLane


def placed(choice: Any, search: "Search") -> Order:
    """Put a choice where the kernels read it."""
    if search.offer_state and not isinstance(choice, Hold | Scored):
        raise InputError(f"a selector of offers must return an offer's index for each lane, not {choice!r}")
    if not hasattr(choice, "_place"):
        raise InputError(f"a selector must return heuristics' indices or a choice, not {choice!r}")
    return choice._place(search)


def checked_indices(heuristics: Any, lanes: int, count: int, least: int = 0, dimensions: int = 1) -> np.ndarray:
    """An index, or with two dimensions a row of them, for each lane, into `count` heuristics."""
    given = np.asarray(heuristics)
    if given.dtype.kind not in "iu" or given.ndim != dimensions or len(given) != lanes:
        raise InputError(f"expected a heuristic's index for each of {lanes} lanes, not {heuristics!r}")
    wrong = (given < least) | (given >= count)
    if np.count_nonzero(wrong):
        raise InputError(f"action {given[wrong][0]} is out of range: the heuristics are 0 to {count - 1}")
    return given
