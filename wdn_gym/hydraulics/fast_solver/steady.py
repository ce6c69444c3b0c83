"""The fast engine where one solution judges a load case."""

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, kernel
from wdn_gym.compiled.simd import WIDTH, has, load, splat, store, where
from wdn_gym.hydraulics.block import CURRENT, ENERGY_COST, ITERATIONS, TRIAL, VIOLATION, Blocks
from wdn_gym.hydraulics.energy import meter, present_value
from wdn_gym.hydraulics.fast_solver import newton
from wdn_gym.hydraulics.fast_solver.emitters import all_drawn
from wdn_gym.hydraulics.fast_solver.laplacian import Scratch
from wdn_gym.hydraulics.fast_solver.pumps import overruns, pass_on_speeds
from wdn_gym.hydraulics.fast_solver.system import Hydraulics
from wdn_gym.hydraulics.model import Model
from wdn_gym.hydraulics.operating_limits import operating_violation
from wdn_gym.hydraulics.operation import Operation, forget_run
from wdn_gym.hydraulics.scores import Measures, begin_measures, end_measures, measure


class SteadySolver(Bundle):
    model: Model
    net: Hydraulics
    stronger: Hydraulics
    scratch: Scratch
    blocks: Blocks
    measures: Measures
    limits_pumps: bool
    operation: Operation


@kernel
def _meter(solver: SteadySolver, block: int, lanes: int) -> None:
    """Add the energy's cost and its violation to the scores."""
    model = solver.model
    operation = solver.operation
    scores = solver.blocks.scores[block]
    solution = solver.blocks.solutions[block, TRIAL, 0]
    pass_on_speeds(solver.net, operation)
    for slot in range(WIDTH):
        if has(lanes, slot):
            forget_run(model, operation, solution, slot)
            meter(model, operation, solver.blocks.laws[block], solution, slot, 0, 0)
            scores[VIOLATION, slot] += operating_violation(model, operation, slot)
            scores[ENERGY_COST, slot] = present_value(model, operation, slot)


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
            overrun += overruns(model, solver.net, laws, trial[case]) * model.shape[0]["per_foot"]
        blocks.counts[block, ITERATIONS] += iterations
    if measured:
        begin_measures(solver.measures)
        for case in range(len(trial)):
            if not model.spans[case]["stronger"]:
                all_drawn(solver.net, model.shape[0], trial[case], model.demands[case], solver.scratch.drawn)
                measure(model, laws, trial[case], case, solver.scratch.drawn, lanes, lanes, solver.measures)
        end_measures(model, laws, solver.measures, scores, lanes)
    store(scores, VIOLATION, where(lanes, overrun, load(scores, VIOLATION)))
    if solver.operation.terms[0]["meters"]:
        _meter(solver, block, lanes)
    return all_failed
