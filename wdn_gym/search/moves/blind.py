"""Heuristics that know nothing of hydraulics: those of the NYT and SSHH papers, and two of ours.

`options` holds each decision's number of options. A move that would leave that range stops at its end.
"""

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.search.chance import below, either_way


@inline
def step(design: np.ndarray, options: np.ndarray, decision: int, by: int) -> None:
    design[decision] = min(max(design[decision] + by, 0), options[decision] - 1)


@inline
def _other(lane: np.void, stop: int, taken: int) -> int:
    """A random number below `stop`, other than `taken` where there is a choice."""
    drawn = taken + 1 + below(lane, stop - 1)
    return drawn - stop if drawn >= stop else drawn


@kernel
def change(design: np.ndarray, options: np.ndarray, lane: np.void, pipes: int) -> None:
    decision = below(lane, len(options))
    for _ in range(pipes):
        design[decision] = _other(lane, options[decision], design[decision])
        decision = _other(lane, len(options), decision)


@kernel
def swap(design: np.ndarray, options: np.ndarray, lane: np.void, swaps: int) -> None:
    for _ in range(swaps):
        first = below(lane, len(options))
        second = _other(lane, len(options), first)
        design[first], design[second] = (
            min(design[second], options[first] - 1),
            min(design[first], options[second] - 1),
        )


@inline
def step_some(design: np.ndarray, options: np.ndarray, lane: np.void, pipes: int) -> None:
    """Move pipes by one size, alternately up and down. Up to four are all different."""
    count, by = len(options), either_way(lane)
    first = second = third = -1
    for taken in range(min(pipes, count)):
        decision = below(lane, count)
        while taken and decision in (first, second, third):
            decision = below(lane, count)
        step(design, options, decision, by)
        first, second, third, by = decision, first, second, -by


@kernel
def step_all(design: np.ndarray, options: np.ndarray, lane: np.void) -> None:
    by = either_way(lane)
    for decision in range(len(options)):
        step(design, options, decision, by)


@kernel
def randomise(design: np.ndarray, options: np.ndarray, lane: np.void) -> None:
    for decision in range(len(options)):
        design[decision] = below(lane, options[decision])


@kernel
def cross(design: np.ndarray, options: np.ndarray, lane: np.void, partner: np.ndarray) -> None:
    first, second = below(lane, len(options)), below(lane, len(options))
    for decision in range(min(first, second), max(first, second) + 1):
        design[decision] = partner[decision]


@kernel
def extreme(design: np.ndarray, options: np.ndarray, lane: np.void) -> None:
    decision = below(lane, len(options))
    design[decision] = below(lane, 2) * (options[decision] - 1)
