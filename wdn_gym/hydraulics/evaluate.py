"""The kernel that evaluates a block of designs with either engine."""

from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.jit import entry, inline
from wdn_gym.compiled.simd import WIDTH, has, larger, load, lowest_bit, splat, store, where
from wdn_gym.hydraulics import epanet, newton
from wdn_gym.hydraulics.block import CURRENT, FALLBACKS, ITERATIONS, SCORES, TRIAL, VIOLATION, Blocks, set_laws
from wdn_gym.hydraulics.model import Hydraulics, Model
from wdn_gym.hydraulics.moment import tanks_shortfall, unsustained_head
from wdn_gym.hydraulics.scores import begin_measures, end_measures, measure, violation
from wdn_gym.hydraulics.session import Session
from wdn_gym.hydraulics.tapers import total_excess

UNSOLVABLE = 1e100  # The violation of a design for which no solution converges.


class Worker(NamedTuple):
    """Everything that one thread needs to evaluate designs."""

    model: Model
    net: Hydraulics
    blocks: Blocks
    scratch: newton.Scratch
    session: Session
    fast: bool


@inline
def _discard(solutions: np.ndarray, scores: np.ndarray, slot: int) -> None:
    for case in range(len(solutions)):
        for row in range(solutions.shape[1]):
            solutions[case, row, slot] = 0.0
    for row in range(SCORES):
        scores[row, slot] = 0.0


@entry
def evaluate_block(worker: Worker, block: int, designs: np.ndarray, lanes: int, cold: int, measured: bool) -> None:
    """Solve the designs of a block's lanes, a mask, into their trial solutions and scores.

    The fast engine starts from each lane's current solution, except in the cold lanes. Unless `measured`,
    the violation is the only score.
    """
    model = worker.model
    blocks = worker.blocks
    session = worker.session
    laws = blocks.laws[block]
    scores = blocks.scores[block]
    trial = blocks.solutions[block, TRIAL]
    for slot in range(WIDTH):
        if has(lanes, slot):
            set_laws(model, laws, slot, blocks.loaded[block * WIDTH + slot], designs[block * WIDTH + slot])
    for_epanet = lanes
    if worker.fast:
        for_epanet = 0
        for case in range(len(trial)):
            old = blocks.solutions[block, CURRENT, case]
            failed, iterations = newton.solve(
                worker.net, model.links, model.shape[0], laws, worker.scratch, old, trial[case], case, lanes, cold
            )
            for_epanet |= failed
            blocks.counts[block, ITERATIONS] += iterations
        if measured:
            begin_measures(session.tally, session.peak_loss)
            for case in range(len(trial)):
                measure(model, laws, trial[case], model.junctions[case], True, session.tally, session.peak_loss)
            end_measures(model, laws, session.tally, session.peak_loss, scores, lanes)
    unsolved = 0
    of_tanks = splat(0)
    at_least = splat(0)  # A design is not feasible while a PSV cannot hold its setting.
    while for_epanet:
        slot = lowest_bit(for_epanet)
        for_epanet &= for_epanet - 1
        if worker.fast:
            blocks.counts[block, FALLBACKS] += 1
        _discard(trial, scores, slot)
        if not epanet.solve(model, session, laws, designs[block * WIDTH + slot], trial, scores, slot, measured):
            unsolved |= 1 << slot
        at_least = where(1 << slot, unsustained_head(session), at_least)
        of_tanks = where(1 << slot, tanks_shortfall(session), of_tanks)
    total = of_tanks
    if len(model.tapers.rules):
        for slot in range(WIDTH):
            if has(lanes, slot):
                total += where(1 << slot, total_excess(model.tapers, designs[block * WIDTH + slot]), 0)
    for case in range(len(trial)):
        total += violation(model, laws, trial[case], case)
    total = where(~unsolved & (total < UNSOLVABLE), larger(total, at_least), UNSOLVABLE)
    store(scores, VIOLATION, where(lanes, total, load(scores, VIOLATION)))
