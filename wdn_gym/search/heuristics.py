"""The low-level heuristics by name, their sets, and the kernel that applies one."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.errors import InputError, suggestion
from wdn_gym.search.chance import below
from wdn_gym.search.moves import blind, local, tree
from wdn_gym.search.moves.guide import Guide, Reading, Tree
from wdn_gym.search.state import POOL
from wdn_gym.search.view import Lane


class Heuristic(Protocol):
    """A user's own move: it returns a design, or changes the copy that it is given."""

    def __call__(self, design: np.ndarray, lane: Lane, rng: np.random.Generator, /) -> np.ndarray | None: ...


NAMES = (
    *("change_one", "change_two", "swap", "step_all", "step_one", "change_some", "step_two", "step_four"),
    *("change_all", "shuffle", "crossover", "step_some", "extreme"),
    *("trim", "repair", "slow", "exchange", "rebalance", "shift", "neighbours", "remove", "resize", "reroute"),
)
CHANGE_ONE, CHANGE_TWO, SWAP, STEP_ALL, STEP_ONE, CHANGE_SOME, STEP_TWO, STEP_FOUR = range(8)
CHANGE_ALL, SHUFFLE, CROSSOVER, STEP_SOME, EXTREME = range(8, 13)
TRIM, REPAIR, SLOW, EXCHANGE, REBALANCE, SHIFT, NEIGHBOURS, REMOVE, RESIZE, REROUTE, MEND = range(13, 24)
USERS = -1
SETS = {
    "classic": NAMES[:9],
    "sshh": ("change_one", "swap", "step_one", "change_some", "shuffle", "crossover"),
    "guided": ("step_one", "step_some", "change_one", "extreme", *NAMES[TRIM:]),
}
Heuristics = str | Sequence[str | Heuristic]


def resolve(heuristics: Heuristics) -> list[str | Heuristic]:
    """A set's name, or a list of heuristics' names, sets' names and functions, as names and functions."""
    chosen: list[str | Heuristic] = []
    for item in [heuristics] if isinstance(heuristics, str) or callable(heuristics) else heuristics:
        if isinstance(item, str) and item in SETS:
            chosen += SETS[item]
        elif callable(item) or item in NAMES:
            chosen.append(item)
        else:
            hint = suggestion(str(item), [*SETS, *NAMES]) or f" The sets are {', '.join(SETS)}."
            raise InputError(f"{item!r} is no heuristic and no set of them.{hint}")
    if not chosen:
        raise InputError("the list of heuristics is empty")
    return chosen


def name_of(heuristic: str | Heuristic) -> str:
    return heuristic if isinstance(heuristic, str) else getattr(heuristic, "__name__", type(heuristic).__name__)


@inline
def apply_blind(code: int, size: int, design: np.ndarray, options: np.ndarray, lane: np.void, pool: np.ndarray) -> None:
    """`size` is the number of pipes for the heuristics that take one, or 0 to draw it from 1 to 5."""
    if code in (STEP_ONE, STEP_TWO, STEP_FOUR, STEP_SOME):
        pipes = 1 if code == STEP_ONE else 2 if code == STEP_TWO else 4 if code == STEP_FOUR else 1 + below(lane, 4)
        blind.step_some(design, options, lane, pipes)
    elif code in (CHANGE_ONE, CHANGE_TWO):
        blind.change(design, options, lane, 1 + code - CHANGE_ONE)
    elif code == CHANGE_SOME:
        blind.change(design, options, lane, size if size else 1 + below(lane, 5))
    elif code in (SWAP, SHUFFLE):
        blind.swap(design, options, lane, 1 if code == SWAP else size if size else 1 + below(lane, 5))
    elif code == STEP_ALL:
        blind.step_all(design, options, lane)
    elif code == CHANGE_ALL:
        blind.randomise(design, options, lane)
    elif code == CROSSOVER:
        blind.cross(design, options, lane, pool[below(lane, POOL)])
    else:
        blind.extreme(design, options, lane)


@kernel
def apply_guided(
    code: int, design: np.ndarray, guide: Guide, reading: Reading, work: Tree, lane: np.void, price: float
) -> None:
    if code == TRIM:
        local.trim(design, guide, reading, lane)
    elif code == REPAIR:
        local.repair(design, guide, reading, lane)
    elif code == SLOW:
        local.slow(design, guide, reading, lane)
    elif code == EXCHANGE:
        local.exchange(design, guide, reading, lane)
    elif code == REBALANCE:
        local.rebalance(design, guide, reading, lane)
    elif code == SHIFT:
        local.shift(design, guide, reading, lane)
    elif code == NEIGHBOURS:
        local.neighbours(design, guide, reading, lane)
    elif code == REMOVE:
        local.remove(design, guide, reading, lane)
    elif code == REROUTE:
        tree.reroute(design, guide, reading, work, lane, price)
    else:
        tree.resize(design, guide, reading, work, lane, price, code == MEND)
