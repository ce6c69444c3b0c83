"""What a search was made with, as one thread's loop reads it."""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.routines import Routine
from wdn_gym.heuristics.balance import new_forecaster
from wdn_gym.heuristics.balance_fit import calibrate
from wdn_gym.heuristics.guide import Guide, guide_of
from wdn_gym.heuristics.routine import equipment_move, guided_move, new_mover
from wdn_gym.heuristics.supply_tree import Tree
from wdn_gym.hydraulics.engine import Engine, model_of
from wdn_gym.step.offer_state import OFFER
from wdn_gym.step.schedule_forecast import forecast_schedules
from wdn_gym.step.state import State


class Callbacks(Bundle):
    """Where the loop calls Python: the `id` of each function, or 0. Each is given a lane, and a heuristic's number."""

    draft: int = 0  # Makes the move of a heuristic that is not compiled into the loop.
    forecast: int = 0  # Revises the forecasts of the offers.
    evaluate: int = 0  # Adds to the violation of a trial whose load cases are solved.
    accept: int = 0  # Sets the limit of acceptance, for a user's rule.


class Moves(Bundle):
    """The heuristics, and what they work with."""

    heuristics: np.ndarray  # HEURISTIC
    guide: Guide
    tree: Tree
    guided_move: Routine
    equipment_move: Routine
    calibrate: Routine
    forecast_schedules: Routine
    callbacks: Callbacks


class Setup(Bundle):
    rule: np.ndarray  # RULE, one record
    moves: Moves
    callbacks: Callbacks
    columns: np.ndarray  # COLUMN: the features that are observed
    reward: int  # Its row in the table.
    pools: bool  # Whether any heuristic uses the pool.
    calls_python: bool  # If not, one lane may be a trial ahead of the next.
    ends_lost_runs: bool  # Only where nothing but the rule reads a rejected trial's scores.


def new_moves(
    engine: Engine, state: State, heuristics: np.ndarray, callbacks: Callbacks, levels: int, has_offers: bool
) -> Moves:
    """With working arrays of their own. `levels` are those of head, in resizing a tree."""
    mover = new_mover(model_of(engine.problem), guide_of(engine.problem), levels)
    lane = state.lanes[0]
    example = 0, state.designs.trial[0], engine.blocks.solutions[0, 0], 0, lane["random"], lane["draft"], 0.0, 0.0
    in_use = heuristics[~heuristics["is_idle"]]
    guided = Routine(guided_move, mover if in_use["reads_solution"].any() else None, *example)
    return Moves(
        heuristics, mover.guide, mover.tree, guided, *_of_equipment(engine, state, in_use, has_offers), callbacks
    )


def _of_equipment(
    engine: Engine, state: State, heuristics: np.ndarray, has_offers: bool
) -> tuple[Routine, Routine, Routine]:
    moves = heuristics["moves_equipment"].any()
    is_fitted = state.fits.shape[1] > 0
    work = new_forecaster(engine.problem, state.fits, state.seen) if moves or is_fitted else None
    lane, design, solutions = state.lanes[0], state.designs.trial[0], engine.blocks.solutions[0, 0]
    return (
        Routine(
            equipment_move,
            work if moves else None,
            0,
            0,
            design,
            design,
            solutions,
            0,
            lane["random"],
            lane["draft"],
            0.0,
        ),
        Routine(calibrate, work if is_fitted else None, 0, design, solutions, 0),
        Routine(
            forecast_schedules,
            work if is_fitted and has_offers else None,
            0,
            design,
            solutions,
            0,
            np.zeros(1, OFFER),
            state.designs.trial,
        ),
    )
