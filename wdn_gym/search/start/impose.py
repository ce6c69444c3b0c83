"""Having a lane evaluate a design that its rule does not get to judge."""

import math

import numpy as np

from wdn_gym.compiled.jit import entry
from wdn_gym.search.draft import Draft, reprice
from wdn_gym.search.propose import basis_of
from wdn_gym.search.state import Mode, Stage, State


@entry
def impose_trials(costs: np.ndarray, solutions: np.ndarray, state: State, lanes: np.ndarray) -> None:
    """Ready these lanes' trial designs to be solved from a cold start and accepted, where there is budget left."""
    for k in range(len(lanes)):
        lane = state.lanes[lanes[k]]
        progress = lane["progress"]
        if progress["evaluations"] < progress["budget"]:
            trial = Draft(state.designs.trial[lanes[k]], lane["points"]["trial"], lane["draft"])
            reprice(costs, basis_of(False, solutions, state, lanes[k]), trial)
            lane["acceptance"]["limit"] = math.inf
            lane["proposal"]["mode"] = Mode.GIVEN
            progress["stage"] = Stage.NEW
            progress["to_do"] = 1
