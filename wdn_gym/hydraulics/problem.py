"""A problem that can evaluate designs, and the ways to get one."""

import os
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wdn_gym.hydraulics import block as at
from wdn_gym.hydraulics.engine import Engine, Solution, resolve
from wdn_gym.problem.inp_edit import design_file
from wdn_gym.problem.sources import read_problem
from wdn_gym.problem.specification import Design, Specification
from wdn_gym.problem.wntr_models import to_wntr

if TYPE_CHECKING:
    import wntr

_SCORES = ("violation", "resilience", "todini", "head_excess", "discolouration")
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Evaluation:
    """A design's scores. `violation` and `head_excess` are in the network file's unit of length."""

    cost: float
    violation: float
    resilience: float
    todini: float
    head_excess: float
    discolouration: float
    solution: Solution = field(repr=False, compare=False)

    @property
    def feasible(self) -> bool:
        return self.violation == 0


class Problem(Specification):
    """A network, the decisions to take on it and the limits to meet. Get one from `wdn_gym.load`."""

    def evaluate(self, design: Design, engine: str = "epanet") -> Evaluation:
        """Score a design: one option index for each decision."""
        designs = self.checked(design)[None]
        with _one_at_a_time:
            solver = self._engine(engine)
            scores = dict(zip(_SCORES, solver.score(designs)[0].tolist(), strict=True))
            return Evaluation(
                float(solver.costs(designs)[0]), **scores, solution=solver.solution(0, at.TRIAL, designs[0])
            )

    def evaluate_many(self, designs: Any, engine: str = "epanet") -> dict[str, np.ndarray]:
        """Score a design a row. Returns an array for each of the scores that `evaluate` gives."""
        designs = self.checked(designs, dimensions=2)
        with _one_at_a_time:
            solver = self._engine(engine)
            columns = [solver.costs(designs), *solver.score(designs).T]
        return dict(zip(("cost", *_SCORES), columns, strict=True))

    def _engine(self, name: str) -> Engine:
        engines, name = self.__dict__.setdefault("_engines", {}), resolve(self, name)
        if name not in engines:
            engines[name] = Engine(self, name)
        return engines[name]

    def __getstate__(self) -> dict:
        return {name: value for name, value in self.__dict__.items() if name != "_engines"}

    def __deepcopy__(self, memo: dict) -> "Problem":
        return self  # Nothing in it changes.

    def to_inp(self, design: Design) -> bytes:
        """The network's own file with only the decisions changed."""
        return design_file(self, design)

    def to_wntr(self, design: Design) -> "wntr.network.WaterNetworkModel":
        return to_wntr(self, design)


def load(
    source: "str | os.PathLike | Problem | wntr.network.WaterNetworkModel",
    *,
    catalog: str | Path | None = None,
    min_pressure: float | str | None = None,
    max_pressure: float | str | None = None,
    max_velocity: float | str | None = None,
    at: float | str | None = None,
) -> Problem:
    """Load a benchmark by name, a problem file, or a network with a catalogue and a minimum pressure.

    A network is an .inp file or a wntr model, and every pipe of it is sized. Limits are numbers in the
    file's own units, or text such as "30 m". `at` judges one moment, a time or "peak", of a file with a
    duration. Given with a benchmark or a problem file, the keywords replace what that says.
    """
    limits = {"min_pressure": min_pressure, "max_pressure": max_pressure, "max_velocity": max_velocity}
    limits = {name: value for name, value in limits.items() if value is not None}
    if isinstance(source, Problem) and not limits and catalog is None and at is None:
        return source
    return read_problem(Problem, source, catalog, limits, at)
