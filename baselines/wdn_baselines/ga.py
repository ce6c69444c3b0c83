"""`ga`: pymoo's genetic algorithm, as the outside peer.

It is set up as pymoo's documentation advises for integers: simulated binary crossover and polynomial mutation,
both rounded, and no child that repeats a parent or another child. Feasible designs come first. If it can breed
nothing new, it begins again.
"""

from functools import partial
from typing import Any

import numpy as np

from wdn_baselines.plans import Plan, follow
from wdn_gym import Method, Problem


def _algorithm(problem: Problem, seed: int, population: int, eta: float) -> Any:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem as Bounds
    from pymoo.core.termination import NoTermination
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling.rnd import IntegerRandomSampling

    whole = {"prob": 1.0, "eta": eta, "vtype": float, "repair": RoundingRepair()}
    algorithm = GA(
        population, IntegerRandomSampling(), crossover=SBX(**whole), mutation=PM(**whole), eliminate_duplicates=True
    )
    bounds = Bounds(n_var=len(problem.decisions), n_ieq_constr=1, xl=0, xu=problem.n_options - 1, vtype=int)
    return algorithm.setup(bounds, termination=NoTermination(), seed=seed)


def plan(problem: Problem, rng: np.random.Generator, population: int, eta: float) -> Plan:
    while True:
        algorithm = _algorithm(problem, int(rng.integers(2**31)), population, eta)
        while (children := algorithm.ask()) is not None:
            for child in children:
                cost, violation = yield child.X
                child.F, child.G = np.array([cost]), np.array([violation])
            algorithm.tell(children)


def method(problem: Problem, population: int = 100, eta: float = 3.0) -> Method:
    return Method(partial(follow, plan=partial(plan, population=int(population), eta=float(eta))), acceptance="all")
