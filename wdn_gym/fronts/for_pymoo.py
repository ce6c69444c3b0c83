"""Our problems, for any algorithm of pymoo."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.core.problem import Problem as Base

from wdn_gym.fronts import objectives as goals
from wdn_gym.hydraulics.engine import resolve
from wdn_gym.problem.loading import load


class PymooProblem(Base):
    """A variable for each decision, rounded when it is evaluated, and the violation as the one constraint.

    pymoo minimises, so the resiliences are negated. `objectives=["cost"]` gives the least-cost problem.
    """

    def __init__(self, problem: Any, objectives: Sequence[str] = goals.DEFAULT, engine: str = "auto") -> None:
        self.problem = load(problem)
        self.objectives = ("cost",) if objectives in ("cost", ["cost"], ("cost",)) else goals.checked(objectives)
        self.engine, top = resolve(self.problem, engine), self.problem.n_options - 1
        super().__init__(n_var=len(top), n_obj=len(self.objectives), n_ieq_constr=1, xl=0 * top, xu=top, vtype=int)

    def _evaluate(self, x: np.ndarray, out: dict, *args: Any, **kwargs: Any) -> None:
        scores = self.problem.evaluate_many(np.clip(np.round(x.astype(float)), self.xl, self.xu), self.engine)
        out["F"] = np.column_stack([scores[name] for name in self.objectives]) * goals.signs(self.objectives)
        out["G"] = scores["violation"][:, None]
