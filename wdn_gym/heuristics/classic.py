"""Heuristics that know nothing of hydraulics: those of the NYT and SSHH papers, and two of ours.

`options` holds each decision's number of options. A move that would leave that range stops at its end. A `target`
is the first decision that a move changes, or -1 to draw that too.
"""

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.random import below, either_way, fill_below


@inline
def step(design: np.ndarray, options: np.ndarray, decision: int, by: int) -> None:
    design[decision] = min(max(design[decision] + by, 0), options[decision] - 1)


@inline
def _first(random: np.void, options: np.ndarray, target: int) -> int:
    return target if target >= 0 else below(random, len(options))


@inline
def _other(random: np.void, stop: int, taken: int) -> int:
    """A random number below `stop`, other than `taken` where there is a choice."""
    drawn = taken + 1 + below(random, stop - 1)
    return drawn - stop if drawn >= stop else drawn


@inline
def _size_or_drawn(random: np.void, size: int) -> int:
    """The number of pipes that a chain asks for, or else 1 to 5."""
    return size if size else 1 + below(random, 5)


@kernel
def _change(design: np.ndarray, options: np.ndarray, random: np.void, pipes: int, target: int) -> None:
    decision = _first(random, options, target)
    for _ in range(pipes):
        design[decision] = _other(random, options[decision], design[decision])
        decision = _other(random, len(options), decision)


@inline
def change_one(design: np.ndarray, options: np.ndarray, random: np.void, target: int) -> None:
    """Give one pipe a random option."""
    _change(design, options, random, 1, target)


@inline
def change_two(design: np.ndarray, options: np.ndarray, random: np.void, target: int) -> None:
    """Give two pipes a random option."""
    _change(design, options, random, 2, target)


@inline
def change_some(design: np.ndarray, options: np.ndarray, random: np.void, size: int, target: int) -> None:
    """Give one to five pipes a random option."""
    _change(design, options, random, _size_or_drawn(random, size), target)


@kernel
def change_all(design: np.ndarray, options: np.ndarray, random: np.void) -> None:
    """Give every pipe a random option."""
    fill_below(random, options, design)


@kernel
def _step_pipes(design: np.ndarray, options: np.ndarray, random: np.void, pipes: int, target: int) -> None:
    """Move pipes by one size, alternately up and down. Up to four are all different."""
    by = either_way(random)
    last_three = (-1, -1, -1)
    for count in range(min(pipes, len(options))):
        decision = _first(random, options, -1 if count else target)
        while decision == last_three[0] or decision == last_three[1] or decision == last_three[2]:
            decision = below(random, len(options))
        step(design, options, decision, by)
        last_three = (decision, last_three[0], last_three[1])
        by = -by


@inline
def step_one(design: np.ndarray, options: np.ndarray, random: np.void, target: int) -> None:
    """Move one pipe up or down a size."""
    _step_pipes(design, options, random, 1, target)


@inline
def step_two(design: np.ndarray, options: np.ndarray, random: np.void, target: int) -> None:
    """Move one pipe up a size, and another down."""
    _step_pipes(design, options, random, 2, target)


@inline
def step_four(design: np.ndarray, options: np.ndarray, random: np.void, target: int) -> None:
    """Move four pipes by a size, alternately up and down."""
    _step_pipes(design, options, random, 4, target)


@inline
def step_some(design: np.ndarray, options: np.ndarray, random: np.void, target: int) -> None:
    """Move one to four pipes by a size, alternately up and down."""
    _step_pipes(design, options, random, 1 + below(random, 4), target)


@kernel
def step_all(design: np.ndarray, options: np.ndarray, random: np.void) -> None:
    """Move all pipes up one size, or all down."""
    by = either_way(random)
    for decision in range(len(options)):
        step(design, options, decision, by)


@kernel
def shuffle(design: np.ndarray, options: np.ndarray, random: np.void, size: int, target: int) -> None:
    """Swap the sizes of one to five pairs of pipes."""
    for count in range(_size_or_drawn(random, size)):
        first = _first(random, options, -1 if count else target)
        second = _other(random, len(options), first)
        was_first = design[first]
        design[first] = min(design[second], options[first] - 1)
        design[second] = min(was_first, options[second] - 1)


@inline
def swap(design: np.ndarray, options: np.ndarray, random: np.void, target: int) -> None:
    """Swap the sizes of two pipes."""
    shuffle(design, options, random, 1, target)


@kernel
def crossover(design: np.ndarray, options: np.ndarray, random: np.void, pool: np.ndarray, target: int) -> None:
    """Copy a stretch from one of a pool of five earlier best designs."""
    partner = pool[below(random, len(pool))]
    first = _first(random, options, target)
    second = below(random, len(options))
    for decision in range(min(first, second), max(first, second) + 1):
        design[decision] = partner[decision]


@kernel
def extreme(design: np.ndarray, options: np.ndarray, random: np.void, target: int) -> None:
    """Give a pipe its least or its greatest option."""
    decision = _first(random, options, target)
    design[decision] = options[decision] - 1 if below(random, 2) else 0
