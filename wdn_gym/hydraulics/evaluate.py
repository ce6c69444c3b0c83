"""The kernel that evaluates a block of designs with either engine."""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry
from wdn_gym.compiled.routines import Routine, run
from wdn_gym.compiled.simd import WIDTH, has, larger, load, splat, store, where
from wdn_gym.hydraulics.block import FALLBACKS, SPENT, TRIAL, VIOLATION, Blocks, set_laws
from wdn_gym.hydraulics.classes import excess_over_classes
from wdn_gym.hydraulics.epanet_solver.moment import unsustained_head
from wdn_gym.hydraulics.epanet_solver.session import Session
from wdn_gym.hydraulics.fast_solver.laplacian import Scratch
from wdn_gym.hydraulics.fast_solver.system import Hydraulics
from wdn_gym.hydraulics.model import Model
from wdn_gym.hydraulics.schedules import PER_START, excess_starts
from wdn_gym.hydraulics.scores import violation
from wdn_gym.hydraulics.tapers import total_excess

UNSOLVABLE = 1e100  # The violation of a design for which no solution converges.


class Worker(Bundle):
    """Everything that one thread needs to evaluate designs."""

    model: Model
    net: Hydraulics
    blocks: Blocks
    scratch: Scratch
    session: Session
    fast: bool
    solve_fast: Routine  # `solve_steady` or `solve_period`
    solve_epanet: Routine


@entry
def evaluate_block(
    worker: Worker, block: int, designs: np.ndarray, lanes: int, cold: int, impatient: int, measured: bool
) -> int:
    """Solve the designs of a block's lanes, a mask, into their trial solutions and scores.

    The fast engine may start from each lane's current solution, except in the cold lanes. Unless `measured`, the
    violation and the cost of energy are the only scores. The `impatient` lanes have more trials to make, and for their
    sake a slow lane may be left unfinished, to be given again. Returns the lanes that are finished.
    """
    model = worker.model
    blocks = worker.blocks
    laws = blocks.laws[block]
    scores = blocks.scores[block]
    trial = blocks.solutions[block, TRIAL]
    for slot in range(WIDTH):
        if has(lanes, slot):
            set_laws(model, laws, slot, blocks.loaded[block * WIDTH + slot], designs[block * WIDTH + slot])
    for_epanet = run(worker.solve_fast, (block, lanes, cold, impatient, measured)) if worker.fast else lanes
    unsolved = 0
    at_least = splat(0)  # A design is not feasible while a PSV cannot hold its setting.
    for slot in range(WIDTH):
        if has(for_epanet, slot):
            if worker.fast:
                blocks.counts[block, FALLBACKS] += 1
            if not run(worker.solve_epanet, (block, slot, designs[block * WIDTH + slot], measured)):
                unsolved |= 1 << slot
            at_least = where(1 << slot, unsustained_head(worker.session), at_least)
    total = load(scores, VIOLATION)
    if model.shape[0]["judges_design"]:
        shape = model.shape[0]
        for slot in range(WIDTH):
            if has(lanes, slot):
                design = designs[block * WIDTH + slot]
                over_class = excess_over_classes(model.classes, design, trial, shape["top_row"], slot)
                own = total_excess(model.tapers, design) + over_class * shape["per_foot"] + shape["fixed_violation"]
                total += where(1 << slot, own + PER_START * excess_starts(model.fittings.schedules, design), 0)
    for case in range(len(trial)):
        total += violation(model, laws, trial[case], case)
    total = where(~unsolved & (total < UNSOLVABLE), larger(total, at_least), UNSOLVABLE)
    store(scores, VIOLATION, where(lanes, total, load(scores, VIOLATION)))
    return lanes & ~(load(blocks.terms[block], SPENT) > 0)
