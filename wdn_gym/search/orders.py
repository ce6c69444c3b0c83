"""Putting a selector's choice where the kernels read it."""

from typing import Any, NamedTuple

import numpy as np

from wdn_gym.errors import InputError, whole_number
from wdn_gym.problems.problem import Problem
from wdn_gym.search.choices import (
    Assorted,
    Chain,
    Choice,
    Designs,
    Greedy,
    Hold,
    Mix,
    checked_chains,
    checked_indices,
    summed_weights,
)
from wdn_gym.search.state import Mode, State


class Order(NamedTuple):
    """Each is one number for all lanes, or an array with an entry a lane."""

    mode: Any
    evaluations: Any


def place(choice: Choice, problem: Problem, state: State, proposal: Any) -> Order:
    """`proposal` has the fields of the lanes that are in use."""
    lanes = len(proposal.mode)
    count = state.weights.shape[1]
    if isinstance(choice, Hold):
        proposal.chosen[:] = checked_indices(choice.heuristics, lanes, count)
        return Order(Mode.HOLD.value, whole_number("repeat", choice.repeat, 1))
    if isinstance(choice, Mix):
        state.weights[:lanes] = summed_weights(choice, count)
        return Order(Mode.MIX.value, whole_number("repeat", choice.repeat, 1))
    if isinstance(choice, Chain):
        heuristics = checked_chains(choice, lanes, count)
        length = heuristics.shape[1]
        chains = state.chains[:lanes]
        chains["heuristic"][:, :length] = heuristics
        chains["heuristic"][:, length] = -1
        chains["size"][:, :length] = choice.sizes
        return Order(Mode.CHAIN.value, 1)
    if isinstance(choice, Greedy):
        proposal.chosen[:] = 0
        proposal.follow_ups[:] = 0
        return Order(Mode.GREEDY.value, count)
    if isinstance(choice, Designs):
        state.designs.trial[:lanes, : len(problem.decisions)] = problem.checked(choice.designs, dimensions=2)
        proposal.follow_ups[:] = 0
        return Order(Mode.GIVEN.value, 1)
    if isinstance(choice, Assorted):
        place(choice.chain, problem, state, proposal)
        state.weights[:lanes] = np.arange(1, count + 1)
        proposal.chosen[:] = 0
        proposal.follow_ups[choice.greedy] = 0
        mode = np.where(choice.greedy, Mode.GREEDY.value, np.where(choice.uniform, Mode.MIX.value, Mode.CHAIN.value))
        return Order(mode, np.where(choice.greedy, count, 1))
    raise InputError(f"a selector must return heuristics' indices or a choice, not {choice!r}")
