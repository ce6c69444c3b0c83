"""An engine: the arrays and EPANET projects with which some lanes of one problem are evaluated."""

import logging
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np

from wdn_gym.hydraulics import block as at
from wdn_gym.hydraulics.epanet import open_session
from wdn_gym.hydraulics.evaluate import Worker, evaluate_block
from wdn_gym.hydraulics.model import (
    LAW,
    PER_AREA,
    SUMMARY,
    Hydraulics,
    Model,
    beyond_fast,
    build_hydraulics,
    build_model,
    padded,
)
from wdn_gym.hydraulics.newton import new_scratch
from wdn_gym.hydraulics.simd import WIDTH, aligned
from wdn_gym.problem.files import InputError
from wdn_gym.problem.specification import Specification
from wdn_gym.problem.units import PER_CFS

ENGINES = ("auto", "epanet", "fast")
_log = logging.getLogger("wdn_gym")
_built: weakref.WeakKeyDictionary[Specification, dict] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Solution:
    """Hydraulics in the file's units, shaped [load case, node] or [load case, link].

    Over a period, heads and pressures are the lowest, and flows and velocities the greatest.
    """

    head: np.ndarray
    pressure: np.ndarray
    highest_pressure: np.ndarray
    flow: np.ndarray
    velocity: np.ndarray


def model_of(problem: Specification) -> Model:
    built = _built.setdefault(problem, {})
    if "model" not in built:
        built["model"] = build_model(problem)
    return built["model"]


def _hydraulics_of(problem: Specification, fast: bool) -> Hydraulics:
    model, built = model_of(problem), _built[problem]
    if fast not in built:
        built[fast] = build_hydraulics(problem, model, fast)
    return built[fast]


def resolve(problem: Specification, engine: str) -> str:
    """Which engine a name stands for on this problem: "fast" or "epanet"."""
    if engine not in ENGINES:
        raise InputError(f"engine must be one of {', '.join(ENGINES)}, not {engine!r}")
    if engine == "epanet":
        return engine
    built = _built.setdefault(problem, {})
    if "beyond" not in built:
        built["beyond"] = beyond_fast(problem)
    if built["beyond"] is None:
        return "fast"
    reason = f"the fast engine does not cover {built['beyond']}, which {problem.name} has"
    if engine == "fast":
        raise InputError(f"{reason}: use the engine 'auto' or 'epanet'")
    if built.setdefault("said", marker := object()) is marker:
        _log.warning("Using EPANET: %s.", reason)
    return "epanet"


class Engine:
    """Lanes come in blocks of sixteen. A thread works on whole blocks, through a worker of its own."""

    def __init__(self, problem: Specification, engine: str, lanes: int = WIDTH) -> None:
        self.problem, self.name = problem, resolve(problem, engine)
        model, blocks = model_of(problem), -(-lanes // WIDTH)
        shape = model.shape[0]
        loaded = np.zeros((blocks * WIDTH, padded(len(problem.decisions))), np.int16)
        self.blocks = at.Blocks(
            loaded=loaded,
            laws=aligned(blocks, len(model.sized) * LAW),
            solutions=aligned(blocks, at.SOLUTIONS, shape["cases"], shape["summary_row"] + SUMMARY),
            scores=aligned(blocks, at.SCORES),
            counts=np.zeros((blocks, WIDTH), np.int64),  # A cache line or more each.
        )
        self.blocks.laws[:] = model.law[:, 0].reshape(-1, 1)
        self._workers: dict[int, tuple[Any, Worker]] = {}

    def __getstate__(self) -> dict:
        return self.__dict__ | {"_workers": {}}

    def worker(self, thread: int = 0) -> Worker:
        if thread not in self._workers:
            fast, model = self.name == "fast", model_of(self.problem)
            net = _hydraulics_of(self.problem, fast)
            project, session = open_session(self.problem, model)
            self._workers[thread] = (project, Worker(model, net, self.blocks, new_scratch(net.layout), session, fast))
        return self._workers[thread][1]

    @property
    def fallbacks(self) -> int:
        """How many designs the fast engine has handed to EPANET."""
        return int(self.blocks.counts[:, at.FALLBACKS].sum())

    def costs(self, designs: np.ndarray) -> np.ndarray:
        model = model_of(self.problem)
        return model.cost[np.arange(designs.shape[-1]), designs].sum(axis=-1) + model.shape[0]["fixed_cost"]

    def score(self, designs: np.ndarray) -> np.ndarray:
        """Scores shaped [design, SCORES] for checked designs, each solved from a cold start."""
        worker, scores = self.worker(), np.empty((len(designs), at.SCORES))
        rows = np.zeros_like(self.blocks.loaded)
        for first in range(0, len(designs), WIDTH):
            some = designs[first : first + WIDTH]
            rows[: len(some), : some.shape[1]] = some
            evaluate_block(worker, 0, rows, (1 << len(some)) - 1, -1, True)
            scores[first : first + WIDTH] = self.blocks.scores[0, :, : len(some)].T
        return scores

    def solution(self, lane: int, which: int, design: np.ndarray) -> Solution:
        """One of a lane's solutions, which must be that of `design`."""
        model, network = model_of(self.problem), self.problem.network
        shape, per_foot = model.shape[0], network.units.per_foot
        rows = self.blocks.solutions[lane // WIDTH, which, :, :, lane % WIDTH]
        head, top = (rows[:, first : first + shape["nodes"]] * per_foot for first in (0, shape["top_row"]))
        per_area = model.links["law"][:, PER_AREA] * network.is_pipe
        options = np.repeat(design, np.diff(model.first_sized))
        per_area[model.sized["link"]] = model.law[np.arange(len(options)), options, PER_AREA]
        flow = rows[:, shape["flow_row"] : shape["status_row"]]
        ground = network.nodes["elevation"]
        return Solution(
            head, head - ground, top - ground, flow * PER_CFS[network.units.flow], abs(flow) * per_area * per_foot
        )
