"""The kinds of action: a function that reads one as a choice, and a row. Its docstring is the environment's help."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from wdn_gym.errors import InputError
from wdn_gym.formulation.specification import per_problem
from wdn_gym.heuristics.table import reach_of
from wdn_gym.problem.problem import Problem
from wdn_gym.search.choices import Chain, Choice, Hold, Mix, PerLane, Target
from wdn_gym.search.core import Search
from wdn_gym.search.tuned import mix_for

SIZES = 6  # Of a move in a sequence.
_LEVELS = np.array([-0.5, 0.0, 0.5])  # Lower, unchanged and higher, as entries of a continuous action.


def _heuristic(search: Search, actions: np.ndarray, repeat: int) -> Hold:
    """Discrete: the heuristic whose offer is evaluated or, without offers, that is held for `repeat` evaluations."""
    return Hold(actions, repeat)


def _sequence(search: Search, actions: np.ndarray, repeat: int) -> PerLane:
    """MultiDiscrete: a heuristic and a size for each of `length` places, applied in turn before one evaluation.

    With H heuristics, H in the first place tries them all on the same design, for an evaluation each, and H + 1 draws
    one at random. In a later place, H ends the sequence. A size from 1 to 5 is the number of pipes for `change_some`
    and of pairs for `shuffle`, and 0 leaves that to chance.
    """
    count = len(search.heuristics)
    heuristics = actions[:, 0::2].astype(np.int64)
    first = heuristics[:, 0].copy()
    heuristics[heuristics >= count] = -1
    heuristics[first >= count, 0] = 0
    return PerLane(Chain(heuristics, actions[:, 1::2]), greedy=first == count, uniform=first == count + 1)


def _control(search: Search, actions: np.ndarray, repeat: int) -> Mix:
    """A Box in [-1, 1] that steers the tuned annealer, which zeros play exactly.

    It has an entry a for each heuristic, whose weight is multiplied by e^2.5a, and then three more. The first
    sets the temperature to e^2a times the schedule's. The second multiplies the penalty weight by e^a. The
    third sets the odds of being infeasible, at which the weight then settles, to e^2a times the usual.
    """
    factors = np.exp(actions.astype(float) * np.array([2.5] * len(search.heuristics) + [2, 1, 2]))
    search.steer(*factors[:, -3:].T)
    return Mix(mix_for(search.heuristics) * factors[:, :-3], repeat)


def _discrete_control(search: Search, actions: np.ndarray, repeat: int) -> Mix:
    """Discrete: action 9·f + 3·t + p favours heuristic f − 1 (none for 0), with temperature t and penalty p.

    Each of t and p is 0 for lower, 1 for the tuned annealer's and 2 for higher, so action 4 plays that annealer.
    """
    count = len(search.heuristics)
    favourite, temperature, penalty = np.unravel_index(actions, (count + 1, 3, 3))
    weights = 0.8 * np.eye(count + 1)[favourite, 1:]
    return _control(search, np.c_[weights, _LEVELS[temperature], _LEVELS[penalty], -_LEVELS[penalty]], repeat)


def _target(search: Search, actions: np.ndarray, repeat: int) -> Target:
    """MultiDiscrete: a heuristic, and the decision that it starts from. The last index is the heuristic's own choice.

    The observation's "decisions" gives each one's link. `action_masks()` has the heuristics' masks and then the
    decisions', as MaskablePPO takes them. A step includes the follow-ups of a `reroute`, for an evaluation each.
    """
    decisions = actions[:, 1].astype(np.int64)
    return Target(actions[:, 0], np.where(decisions < len(search.problem.decisions), decisions, -1))


def _discrete_target(search: Search, actions: np.ndarray, repeat: int) -> Target:
    """Discrete: with H heuristics, action H·d + h applies heuristic h from decision d. The last d is its own choice.

    `action_masks()` is false where a heuristic takes no target, or would shrink a pipe that is at its least.
    """
    decisions, heuristics = np.divmod(actions, len(search.heuristics))
    return _target(search, np.c_[heuristics, decisions], repeat)


class Sizes(NamedTuple):
    heuristics: int
    length: int  # Of a sequence.
    targets: int  # The decisions that there is room for, and one more.


@per_problem
def _reaches(problem: Problem, heuristics: tuple[str, ...]) -> np.ndarray:
    return np.transpose([reach_of(name, problem) for name in heuristics])


def _pair_masks(search: Search, sizes: Sizes) -> np.ndarray:
    designs = search.designs("current")
    moves = search.move_records
    masks = np.zeros((search.lanes, sizes.targets, sizes.heuristics), bool)
    masks[:, : designs.shape[1]] = moves["takes_target"] & (~moves["shrinks"] | (designs > 0)[..., None])
    if search.problem.equipment or moves["is_idle"].any():
        masks[:, : designs.shape[1]] &= _reaches(search.problem, search.heuristics)
    masks[:, -1] = True
    return masks.reshape(search.lanes, -1)


def _separate_masks(search: Search, sizes: Sizes) -> np.ndarray:
    pairs = _pair_masks(search, sizes).reshape(search.lanes, sizes.targets, -1)
    return np.concatenate([pairs.any(axis=1), pairs.any(axis=2)], axis=1)


@dataclass(frozen=True)
class Action:
    read: Callable[[Search, np.ndarray, int], Choice]
    space: Callable[[Sizes], spaces.Space]
    repeats: bool = True  # Whether it can be held for several evaluations.
    steps: int | None = None  # Actions in an episode, by default.
    target_masks: Callable[[Search, Sizes], np.ndarray] | None = None  # If it names a decision.


def _sequence_space(sizes: Sizes) -> spaces.Space:
    return spaces.MultiDiscrete([sizes.heuristics + 2, SIZES, *[sizes.heuristics + 1, SIZES] * (sizes.length - 1)])


ACTIONS = {
    "heuristic": Action(_heuristic, lambda sizes: spaces.Discrete(sizes.heuristics)),
    "sequence": Action(_sequence, _sequence_space, repeats=False),
    "control": Action(_control, lambda sizes: spaces.Box(-1, 1, (sizes.heuristics + 3,), np.float32), steps=20),
    "discrete-control": Action(_discrete_control, lambda sizes: spaces.Discrete(9 * (sizes.heuristics + 1)), steps=20),
    "target": Action(
        _target,
        lambda sizes: spaces.MultiDiscrete([sizes.heuristics, sizes.targets]),
        repeats=False,
        target_masks=_separate_masks,
    ),
    "discrete-target": Action(
        _discrete_target,
        lambda sizes: spaces.Discrete(sizes.heuristics * sizes.targets),
        repeats=False,
        target_masks=_pair_masks,
    ),
}


def checked_actions(space: Any, actions: Any, lanes: int) -> np.ndarray:
    """An action of the space for each lane."""
    given = np.asarray(actions)
    is_real = isinstance(space, spaces.Box)
    if given.shape != (lanes, *space.shape) or given.dtype.kind not in ("fiu" if is_real else "iu"):
        raise InputError(f"expected an action of {space} for each of {lanes} lanes, not {actions!r}")
    if is_real:
        is_within = bool((abs(given) <= 1 + 1e-6).all())
    else:
        is_within = not np.count_nonzero((given < 0) | (given >= (space.nvec if space.shape else space.n)))
    if not is_within:
        raise InputError(f"the action is out of range: {given.tolist()} is not in {space}")
    return given
