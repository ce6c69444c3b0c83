"""`nsga2` and `spea2`: pymoo's algorithms, with the operators and the penalty of either paper.

`paper=amalgam` is simulated binary crossover and triangular mutation on a population of 64, from Raad et al.
`paper=mchh` is uniform crossover and Gaussian mutation on a population of 10, from McClymont et al.
"""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from wdn_baselines.fronts.amalgam import POPULATION, distinct
from wdn_gym import InputError, Problem
from wdn_gym.fronts import breeders
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.solving.method import FrontMethod


def _algorithm(run: Evolution, name: str, paper: str) -> Any:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival
    from pymoo.core.problem import Problem as Bounds
    from pymoo.core.termination import NoTermination
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.crossover.ux import UX
    from pymoo.operators.mutation.nom import NoMutation

    crossover = SBX(eta=2, prob=1.0, prob_var=0.5, vtype=float) if paper == "amalgam" else UX(prob=1.0)
    parts = {"sampling": run.latin_hypercube(run.size) * 1.0, "crossover": crossover, "mutation": NoMutation()}
    # pymoo's default survival for SPEA2 is one object for all runs, and it remembers the scale of the last.
    kind = NSGA2 if name == "nsga2" else partial(SPEA2, survival=SPEA2Survival(normalize=True))
    options = run.problem.n_options
    bounds = Bounds(n_var=len(options), n_obj=len(run.objectives), xl=0.0, xu=options - 1.0)
    algorithm = kind(pop_size=run.size, eliminate_duplicates=False, **parts)
    return algorithm.setup(bounds, termination=NoTermination(), seed=int(run.rng.integers(2**31)))


def evolve(run: Evolution, name: str, paper: str) -> Iterator[None]:
    algorithm, options = _algorithm(run, name, paper), run.problem.n_options
    while True:
        children = algorithm.ask()
        designs = run.legal(children.get("X"))
        if algorithm.is_initialized and paper == "amalgam":
            mutated = run.legal(breeders.mutate_triangular(designs, options, run.rng, 0.005))
            designs = distinct(run, mutated, run.legal(algorithm.pop.get("X")))
        elif algorithm.is_initialized:
            designs = breeders.mutate_one(designs, options, run.rng, sigma=1)
        solved = run.evaluate(designs)
        if not run.done:
            # pymoo's SPEA2 turns off every warning, and would leave them so.
            with np.errstate(invalid="ignore", divide="ignore"), warnings.catch_warnings():
                algorithm.tell(children.set("X", designs * 1.0, "F", run.fitness(solved)))
        yield


def _method(name: str, paper: str) -> FrontMethod:
    if paper not in ("amalgam", "mchh"):
        raise InputError(f"paper must be amalgam or mchh, not {paper!r}")
    return FrontMethod(partial(evolve, name=name, paper=paper), 10 if paper == "mchh" else POPULATION, penalty=paper)


def nsga2(problem: Problem, paper: str = "amalgam") -> FrontMethod:
    return _method("nsga2", paper)


def spea2(problem: Problem, paper: str = "amalgam") -> FrontMethod:
    return _method("spea2", paper)
