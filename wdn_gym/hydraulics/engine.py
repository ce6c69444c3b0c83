"""An engine: the arrays and EPANET projects with which some lanes of one problem are evaluated."""

import logging
import math
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from wdn_gym.compiled.routines import Routine
from wdn_gym.compiled.simd import WIDTH, aligned
from wdn_gym.compiled.threads import cores, together
from wdn_gym.epanet.network import Convergence, Network
from wdn_gym.epanet.units import PER_CFS
from wdn_gym.errors import InputError
from wdn_gym.formulation.specification import NONE, Specification, per_problem
from wdn_gym.hydraulics import block as at
from wdn_gym.hydraulics.coverage import beyond_fast, needs_a_run
from wdn_gym.hydraulics.epanet_solver.course import Course, course_of
from wdn_gym.hydraulics.epanet_solver.session import ladder, open_session, open_stronger
from wdn_gym.hydraulics.epanet_solver.solve import EpanetSolver, solve_epanet
from wdn_gym.hydraulics.evaluate import UNSOLVABLE, Worker, evaluate_block
from wdn_gym.hydraulics.fast_solver.extended_period.resuming import new_earlier_runs
from wdn_gym.hydraulics.fast_solver.extended_period.run import PeriodSolver, solve_period
from wdn_gym.hydraulics.fast_solver.extended_period.state import new_period
from wdn_gym.hydraulics.fast_solver.laplacian import new_scratch
from wdn_gym.hydraulics.fast_solver.layout import Layout
from wdn_gym.hydraulics.fast_solver.steady import SteadySolver, solve_steady
from wdn_gym.hydraulics.fast_solver.system import Hydraulics, build_hydraulics, build_layout, with_power
from wdn_gym.hydraulics.findings import FINDING
from wdn_gym.hydraulics.model import LAW, PER_AREA, build_model, padded
from wdn_gym.hydraulics.operation import new_operation
from wdn_gym.hydraulics.scenarios import ScenarioSolver, hours_of, new_scenario_solver, solve_scenarios
from wdn_gym.hydraulics.scores import new_measures

ENGINES = ("auto", "epanet", "fast")
_AGREEMENT = 1.0  # Feet.
_WORTH_A_THREAD = 200_000  # Links solved.
_log = logging.getLogger("wdn_gym")
_said: weakref.WeakKeyDictionary[Network, object] = weakref.WeakKeyDictionary()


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


model_of = per_problem(build_model)
_beyond_fast = per_problem(beyond_fast)


def capital_costs(problem: Specification, designs: np.ndarray) -> np.ndarray:
    """A design's cost is this and the present value of its energy, which is among its scores."""
    model = model_of(problem)
    return model.cost[np.arange(designs.shape[-1]), designs].sum(axis=-1) + model.shape[0]["fixed_cost"]


@per_problem
def _hydraulics_of(problem: Specification, fast: bool) -> Hydraulics:
    return build_hydraulics(problem, model_of(problem), fast)


@per_problem
def _usual_layout(problem: Specification, fast: bool) -> Layout:
    """With the network's own demands, at the moment of the scenarios."""
    network = problem.network
    demands = network.demand_at(problem.scenarios.moment if problem.scenarios else 0) / PER_CFS[network.units.flow]
    return build_layout(problem, model_of(problem), demands[None], fast)


def resolve(problem: Specification, engine: str) -> str:
    """Which engine a name stands for on this problem: "fast" or "epanet"."""
    if engine not in ENGINES:
        raise InputError(f"engine must be one of {', '.join(ENGINES)}, not {engine!r}")
    if engine == "epanet":
        return engine
    reason = f"the fast engine does not cover {_beyond_fast(problem)}, which {problem.name} has"
    if _beyond_fast(problem) is None:
        if engine == "fast" or not _pumps_stall(problem):
            return "fast"
        reason = f"it stalls a pump of constant power in {problem.name} where the fast engine does not"
    elif engine == "fast":
        raise InputError(f"{reason}: use the engine 'auto' or 'epanet'")
    marker = object()
    if _said.setdefault(problem.original, marker) is marker:  # True in only one thread, and once for a network.
        _log.warning("Using EPANET: %s.", reason)
    return "epanet"


def _engines_differ(problem: Specification, design: np.ndarray) -> bool:
    fast, epanet = Engine(problem, "fast"), Engine(problem, "epanet")
    for engine in (fast, epanet):
        engine.chosen_scenarios = engine.chosen_scenarios[:0]
        engine.blocks.terms[:, at.PERIODS] = 1
    ours, theirs = (engine.score_and_solve(design[None])[1].head for engine in (fast, epanet))
    judged = np.flatnonzero(problem.network.has_demand) if needs_a_run(problem) else slice(None)  # Not those shut in.
    return bool(
        fast.fallbacks > 0
        or abs(ours - theirs)[..., judged].max(initial=0) > _AGREEMENT * problem.network.units.per_foot
    )


@per_problem
def _pumps_stall(problem: Specification) -> bool:
    """Whether the engines part ways: on the pipes as they stand, or else on most of three sizes.

    The largest alone would mislead, as tanks that such pipes join fill and shut by turns. In steady state it matters
    only to the rules of a sound design, and with fires EPANET would be too slow: there it repairs the result instead.
    """
    matters = needs_a_run(problem) or (problem.rules and not problem.scenarios)
    if not (matters and (problem.network.links["power"] > 0).any()):
        return False
    sized = [(problem.n_options - 1) * quarters // 4 for quarters in (2, 3, 4)]
    designs = sized if problem.existing is None else [problem.existing]
    return 2 * sum(_engines_differ(problem, design) for design in designs) > len(designs)


class Engine:
    """Lanes come in blocks of sixteen. A thread works on whole blocks, through a worker of its own."""

    def __init__(
        self,
        problem: Specification,
        engine: str,
        lanes: int = WIDTH,
        rungs: Sequence[Convergence] = (),
        logged_steps: int = 0,
    ) -> None:
        self._rungs = rungs or ladder(problem.network)
        self._logged_steps = logged_steps
        self.problem = problem
        self.name = resolve(problem, engine)
        model = model_of(problem)
        blocks = math.ceil(lanes / WIDTH)
        shape = model.shape[0]
        loaded = np.zeros((blocks * WIDTH, padded(len(problem.decisions))), np.int16)
        self.blocks = at.Blocks(
            loaded=loaded,
            laws=aligned(blocks, len(model.sized) * LAW),
            solutions=aligned(blocks, at.SOLUTIONS, shape["cases"], shape["rows"]),
            scores=aligned(blocks, at.SCORES),
            terms=at.new_terms(blocks),
            counts=np.zeros((blocks, WIDTH), np.int64),  # A cache line or more each.
        )
        self.blocks.laws[:] = model.law[:, 0].reshape(-1, 1)
        self._workers: dict[int, tuple[Any, Worker]] = {}
        self._scenario_solvers: dict[int, ScenarioSolver] = {}
        self.findings = np.zeros(len(problem.scenarios.events) if problem.scenarios else 0, FINDING)  # The last.
        self.chosen_scenarios = np.arange(len(self.findings))  # The scenarios that a design is judged in,
        self.hours = hours_of(problem)  # and from which hours.
        self.course: Course | None = None  # Of the last design, on EPANET.

    def __getstate__(self) -> dict:
        return self.__dict__ | {"_workers": {}, "_scenario_solvers": {}}

    def stop_at_failure(self) -> None:
        """Run no more periods of a design once it has failed. Its violation is then that of the periods so far."""
        self.blocks.terms[:, at.THOROUGH] = 0

    def close(self) -> None:
        """Close EPANET's projects, each of which holds a file open. They open again if they are needed."""
        self._workers.clear()
        self._scenario_solvers.clear()
        self.blocks.terms[:, at.SPENT] = 0

    def worker(self, thread: int = 0) -> Worker:
        if thread not in self._workers:
            self._workers[thread] = self._new_worker()
        return self._workers[thread][1]

    def _new_worker(self) -> tuple[Any, Worker]:
        """With its EPANET projects, which must be kept for as long as it is."""
        fast = self.name == "fast"
        model = model_of(self.problem)
        net = _hydraulics_of(self.problem, fast)
        project, session = open_session(self.problem, model, self._rungs, self._logged_steps)
        other, stronger = open_stronger(self.problem, model, session)
        scratch = new_scratch(net, self.problem.network.junctions)
        shared = self.blocks, new_measures(model)
        if fast and needs_a_run(self.problem):
            period = new_period(self.problem, model, net, scratch, True, self._logged_steps)
            earlier = new_earlier_runs(period, self.blocks)
            solve_fast = Routine(solve_period, PeriodSolver(period, earlier, *shared), 0, 0, 0, 0, True)
        else:
            steady = SteadySolver(
                model,
                net,
                with_power(net, self.problem.cases[-1].power_factor),
                scratch,
                *shared,
                bool(np.isfinite(net.switches["allowed"]).any()),
                new_operation(self.problem, False),
            )
            solve_fast = Routine(solve_steady, steady if fast else None, 0, 0, 0, 0, True)
        by_epanet = Routine(
            solve_epanet, EpanetSolver(model, session, stronger, *shared), 0, 0, self.blocks.loaded[0], True
        )
        return (project, other), Worker(model, net, self.blocks, scratch, session, fast, solve_fast, by_epanet)

    def scenario_solver(self, thread: int = 0) -> ScenarioSolver:
        if thread not in self._scenario_solvers:
            worker = self.worker(thread)
            usual = _usual_layout(self.problem, worker.fast)
            project = self._workers[thread][0][0]
            self._scenario_solvers[thread] = new_scenario_solver(self.problem, worker, usual, project)
        return self._scenario_solvers[thread]

    def _add_scenarios(self, design: np.ndarray, slot: int) -> None:
        """Add every scenario's violation to that of a design in the first block. Many are shared among the cores."""
        self.findings[:] = 0
        self.findings["pump"] = NONE
        jobs = sum(map(int.bit_count, self.hours[self.chosen_scenarios].tolist()))
        work = jobs * len(self.problem.network.links) // (WIDTH if self.name == "fast" else 1)
        shares = np.array_split(self.chosen_scenarios, min(cores(), 1 + work // _WORTH_A_THREAD))
        solvers = [(self.worker(thread), self.scenario_solver(thread)) for thread in range(len(shares))]
        together(
            [
                partial(solve_scenarios, *solver, design, slot, share, self.hours, self.findings)
                for solver, share in zip(solvers, shares, strict=True)
            ]
        )
        scores = self.blocks.scores[0, at.VIOLATION]
        scores[slot] = min(scores[slot] + self.findings["violation"].sum(), UNSOLVABLE)

    @property
    def fallbacks(self) -> int:
        """How many designs the fast engine has handed to EPANET."""
        return int(self.blocks.counts[:, at.FALLBACKS].sum())

    def scores(self) -> np.ndarray:
        """Those of the designs last solved, shaped [lane, SCORES]."""
        return self.blocks.scores.transpose(0, 2, 1).reshape(-1, at.SCORES)

    def costs(self, designs: np.ndarray, scores: np.ndarray) -> np.ndarray:
        return capital_costs(self.problem, designs) + scores[..., at.ENERGY_COST]

    def _in_blocks(self, designs: np.ndarray) -> Iterator[slice]:
        """Solve checked designs from a cold start. Yields the span of those that the first block now holds."""
        worker = self.worker()
        rows = np.zeros_like(self.blocks.loaded)
        for first in range(0, len(designs), WIDTH):
            some = designs[first : first + WIDTH]
            rows[: len(some), : some.shape[1]] = some
            try:
                evaluate_block(worker, 0, rows, (1 << len(some)) - 1, -1, 0, True)
                if self.name == "epanet" and len(designs) == 1:
                    self.course = course_of(self.problem, worker.session)
                for slot in range(len(some) if len(self.findings) else 0):
                    self._add_scenarios(rows[slot], slot)
            except BaseException:  # As by Ctrl-C, which may leave a fire burning in EPANET's project.
                self.close()
                raise
            yield slice(first, first + WIDTH)

    def score(self, designs: np.ndarray) -> np.ndarray:
        """Scores shaped [design, SCORES]."""
        scores = np.empty((len(designs) + WIDTH, at.SCORES))
        for span in self._in_blocks(designs):
            scores[span] = self.blocks.scores[0].T
        return scores[: len(designs)]

    def score_and_solve(self, designs: np.ndarray) -> tuple[np.ndarray, Solution]:
        """The scores, and a solution whose arrays have a first axis of designs."""
        trial = self.blocks.solutions[0, at.TRIAL].transpose(2, 0, 1)
        scores = np.empty((len(designs) + WIDTH, at.SCORES))
        rows = np.empty((len(designs) + WIDTH, *trial.shape[1:]))
        for span in self._in_blocks(designs):
            scores[span] = self.blocks.scores[0].T
            rows[span] = trial
        return scores[: len(designs)], self._read(rows[: len(designs)], designs)

    def solution(self, lane: int, which: int, design: np.ndarray) -> Solution:
        """One of a lane's solutions, which must be that of `design`."""
        return self._read(self.blocks.solutions[lane // WIDTH, which, :, :, lane % WIDTH], design)

    def solutions(self, which: int, designs: np.ndarray) -> Solution:
        """The same for the first lanes, a design each."""
        rows = self.blocks.solutions[:, which].transpose(0, 3, 1, 2)
        return self._read(rows.reshape(-1, *rows.shape[2:])[: len(designs)], designs)

    def _read(self, rows: np.ndarray, design: np.ndarray) -> Solution:
        model = model_of(self.problem)
        network = self.problem.network
        shape = model.shape[0]
        per_foot = network.units.per_foot
        ground = network.nodes["elevation"]
        head = rows[..., : shape["nodes"]] * per_foot
        top = rows[..., shape["top_row"] : shape["flow_row"]] * per_foot
        per_area = np.tile(np.where(network.is_pipe, model.links["law"][:, PER_AREA], 0.0), (*design.shape[:-1], 1))
        options = np.repeat(design, np.diff(model.first_sized), axis=-1)
        pipes = np.flatnonzero(model.sized["is_pipe"])
        per_area[..., model.sized["link"][pipes]] = model.law[pipes, options[..., pipes], PER_AREA]
        flow = rows[..., shape["flow_row"] : shape["status_row"]]
        velocity = abs(flow) * per_area[..., None, :] * per_foot
        return Solution(head, head - ground, top - ground, flow * PER_CFS[network.units.flow], velocity)
