"""`ga`: pymoo's genetic algorithm, as the outside peer.

It is set up as pymoo's documentation advises for integers: simulated binary crossover and polynomial mutation,
both rounded, and no child that repeats a parent or another child. Feasible designs come first. If it can breed
nothing new, it begins again.

By default the population lets a run have 150 generations, with from 20 to 300 members. No one size suits all budgets:
on generated networks the best was about 20 for 2,000 evaluations, and 300 for 50,000.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from wdn_baselines.plans import Plan, follow
from wdn_gym import Designs, InputError, Method, Problem, Search

GENERATIONS = 150
LEAST_POPULATION, MOST_POPULATION = 20, 300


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


def select(search: Search, population: int | None, eta: float) -> Iterator[Designs]:
    fitting = min(max(search.budget // GENERATIONS, LEAST_POPULATION), MOST_POPULATION)
    return follow(search, partial(plan, population=int(population or fitting), eta=eta))


def method(problem: Problem, population: int | None = None, eta: float = 3.0) -> Method:
    if population is not None and (isinstance(population, str) or population < 1):
        raise InputError(f"population must be 1 or more, not {population}")
    return Method(partial(select, population=population, eta=float(eta)), acceptance="all", makes_designs=True)
