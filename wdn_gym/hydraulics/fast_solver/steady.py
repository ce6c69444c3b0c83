"""The fast engine where one solution judges a load case."""

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry
from wdn_gym.compiled.simd import load, splat, store, where
from wdn_gym.hydraulics.block import CURRENT, ITERATIONS, TRIAL, VIOLATION, Blocks
from wdn_gym.hydraulics.fast_solver import newton
from wdn_gym.hydraulics.fast_solver.laplacian import Scratch
from wdn_gym.hydraulics.fast_solver.switches import overruns
from wdn_gym.hydraulics.fast_solver.system import Hydraulics
from wdn_gym.hydraulics.model import Model
from wdn_gym.hydraulics.scores import Measures, begin_measures, end_measures, measure


class SteadySolver(Bundle):
    model: Model
    net: Hydraulics
    stronger: Hydraulics
    scratch: Scratch
    blocks: Blocks
    measures: Measures
    limits_pumps: bool


@entry
def solve_steady(solver: SteadySolver, block: int, lanes: int, cold: int, impatient: int, measured: bool) -> int:
    """Solve a block's lanes into their trial solutions, and return those that did not converge.

    It starts from each lane's current solution, except in the cold lanes. The violation that it leaves in the scores
    is what a solution does not show, which is that of the pumps.
    """
    model = solver.model
    blocks = solver.blocks
    laws = blocks.laws[block]
    scores = blocks.scores[block]
    trial = blocks.solutions[block, TRIAL]
    impatient = impatient if len(trial) == 1 else 0
    all_failed = 0
    overrun = splat(0)
    for case in range(len(trial)):
        old = blocks.solutions[block, CURRENT, case]
        net = solver.stronger if model.spans[case]["stronger"] else solver.net
        failed, iterations = newton.solve(
            model, net, laws, solver.scratch, old, trial[case], blocks.terms[block], case, lanes, cold, impatient
        )
        all_failed |= failed
        if solver.limits_pumps:
            overrun += overruns(model, solver.net, trial[case]) * model.shape[0]["per_foot"]
        blocks.counts[block, ITERATIONS] += iterations
    if measured:
        begin_measures(solver.measures)
        for case in range(len(trial)):
            if not model.spans[case]["stronger"]:
                measure(model, laws, trial[case], case, model.demands[case], lanes, lanes, solver.measures)
        end_measures(model, laws, solver.measures, scores, lanes)
    store(scores, VIOLATION, where(lanes, overrun, load(scores, VIOLATION)))
    return all_failed
