"""A problem that can evaluate designs."""

import contextlib
import threading
import weakref
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from wdn_gym.forking import hold_while_forking
from wdn_gym.formulation.design_file import design_file
from wdn_gym.formulation.equipment import Installed
from wdn_gym.formulation.installing import with_installed
from wdn_gym.formulation.specification import Design, Specification
from wdn_gym.formulation.wntr_models import to_wntr
from wdn_gym.hydraulics import block as at
from wdn_gym.hydraulics.engine import Engine, Solution, resolve
from wdn_gym.hydraulics.epanet_solver.course import Course
from wdn_gym.hydraulics.findings import FINDING
from wdn_gym.problem.meter import count_evaluations

if TYPE_CHECKING:
    import wntr

_SCORES = ("violation", "resilience", "todini", "head_excess", "discolouration", "energy_cost")
_one_at_a_time = threading.Lock()
_next_in_line = threading.Lock()  # So that a thread that evaluates without pause cannot keep another waiting.
hold_while_forking(_one_at_a_time)
hold_while_forking(_next_in_line)
_AT_A_TURN = 256  # Designs.
_MOST_HOLDING = 16  # Problems that keep their engines, as each of EPANET's projects holds a file open.
_holding: "deque[weakref.ref[Problem]]" = deque()


@dataclass(frozen=True)
class Evaluation:
    """A design's scores. `violation` and `head_excess` are in the network file's unit of length.

    `energy_cost` is the part of the cost that is the present value of pumping.
    """

    cost: float
    violation: float
    resilience: float
    todini: float
    head_excess: float
    discolouration: float
    energy_cost: float
    solution: Solution = field(repr=False, compare=False)
    findings: np.ndarray = field(default_factory=lambda: np.zeros(0, FINDING), repr=False, compare=False)
    design: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64), repr=False, compare=False)
    course: Course | None = field(default=None, repr=False, compare=False)

    @property
    def feasible(self) -> bool:
        return self.violation == 0


@contextlib.contextmanager
def _turn() -> Iterator[None]:
    with contextlib.ExitStack() as held:
        with _next_in_line:
            held.enter_context(_one_at_a_time)
        yield


def evaluation(engine: Engine, design: np.ndarray) -> Evaluation:
    scores = engine.score(design[None])[0]
    solution = engine.solution(0, at.TRIAL, design)
    return Evaluation(
        float(engine.costs(design, scores)),
        **dict(zip(_SCORES, scores.tolist(), strict=True)),
        solution=solution,
        findings=engine.findings.copy(),
        design=design,
        course=engine.course,
    )


def evaluations(engine: Engine, designs: np.ndarray) -> dict[str, np.ndarray]:
    scores = engine.score(designs)
    return dict(zip(("cost", *_SCORES), [engine.costs(designs, scores), *scores.T], strict=True))


class Problem(Specification):
    """A network, the decisions to take on it and the limits to meet. Get one from `wdn_gym.load`."""

    def evaluate(self, design: Design, engine: str = "epanet") -> Evaluation:
        """Score a design: one option index for each decision."""
        design = self.checked(design)
        count_evaluations(1)
        with _turn():
            return evaluation(self._engine(engine), design)

    def evaluate_many(self, designs: Any, engine: str = "epanet") -> dict[str, np.ndarray]:
        """Score a design a row. Returns an array for each of the scores that `evaluate` gives."""
        designs = self.checked(designs, dimensions=2)
        count_evaluations(len(designs))
        parts = []
        for first in range(0, max(len(designs), 1), _AT_A_TURN):
            with _turn():
                parts.append(evaluations(self._engine(engine), designs[first : first + _AT_A_TURN]))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _engine(self, name: str) -> Engine:
        if "_engines" not in self.__dict__:
            _holding.append(weakref.ref(self))
            if len(_holding) > _MOST_HOLDING and (oldest := _holding.popleft()()):
                oldest.__dict__.pop("_engines", None)
        engines = self.__dict__.setdefault("_engines", {})
        name = resolve(self, name)
        if name not in engines:
            engines[name] = Engine(self, name)
        return engines[name]

    def as_built(self) -> Self:
        """This problem with one option a decision: what the file has, with its own controls, pumps and tanks."""
        return with_installed(self, Installed()).as_built() if self.equipment else super().as_built()

    def note_origin(self, function: str, **arguments: Any) -> None:
        self.__dict__["_origin"] = {function: arguments}

    @property
    def origin(self) -> dict[str, dict[str, Any]] | None:
        """The call that makes this problem again, as {function: arguments}. A changed copy has none."""
        return self.__dict__.get("_origin")

    def __getstate__(self) -> dict:
        return {name: value for name, value in self.__dict__.items() if name != "_engines"}

    def __deepcopy__(self, memo: dict) -> "Problem":
        return self  # Nothing in it changes.

    def to_inp(self, design: Design) -> bytes:
        """The network's own file with only the decisions changed, and whatever EPANET 2.3 would refuse."""
        return design_file(self, design).inp

    def to_wntr(self, design: Design) -> "wntr.network.WaterNetworkModel":
        return to_wntr(self, design)
