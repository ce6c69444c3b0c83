"""EPANET's verdict on the very file that a user is handed."""

from dataclasses import dataclass, replace

import numpy as np

from wdn_gym.epanet.inp_repair import Repaired
from wdn_gym.epanet.units import METRES
from wdn_gym.formulation.design_file import design_file
from wdn_gym.formulation.installing import with_equipment
from wdn_gym.formulation.specification import NONE, Design
from wdn_gym.hydraulics.classes import over_their_class
from wdn_gym.hydraulics.engine import capital_costs
from wdn_gym.hydraulics.tapers import excess_of
from wdn_gym.problem.problem import Evaluation, Problem
from wdn_gym.problem.reopening import Simulation, reopened, simulate


@dataclass(frozen=True)
class Verdict:
    written: Repaired
    file: Problem  # Opened afresh, with nothing left to decide.
    simulation: Simulation
    result: Evaluation  # With the links in the problem's order.
    problem: Problem  # That the result is of: the design's pumps and tanks stand in its file, and it decides pipes.
    design: np.ndarray  # The whole of it.

    @property
    def violation(self) -> float:
        return self.result.violation


def verdict_on(problem: Problem, design: Design) -> Verdict:
    whole = problem.checked(design)
    problem, chosen = with_equipment(problem, whole)
    written = design_file(problem, chosen)
    file = reopened(problem, chosen, written.inp)
    simulation = simulate(file)
    cost = float(capital_costs(problem, chosen)) + simulation.result.energy_cost
    result = replace(_in_order_of(problem, file, simulation.result), cost=cost, design=chosen)
    unshown = _of_new_pipes(problem, result) if problem.rules else 0.0
    unshown += sum(excess_of(problem, chosen).values()) if problem.tapers else 0.0
    return Verdict(
        written, file, simulation, replace(result, violation=float(result.violation + unshown)), problem, whole
    )


def _of_new_pipes(problem: Problem, result: Evaluation) -> float:
    """The violation that the file does not show: by pipes that are narrower than the old, or over their class."""
    units = problem.network.units
    narrowing = sum(problem.narrowing(d)[k] for d, k in zip(problem.decisions, result.design, strict=True))
    over = over_their_class(problem, result.design, result.solution.highest_pressure)
    return float(narrowing * METRES[units.diameter] / METRES[units.length] + sum(excess.sum() for *_, excess in over))


def _in_order_of(problem: Problem, file: Problem, result: Evaluation) -> Evaluation:
    """The file lacks the duplicates that were not laid. They carry nothing."""
    places = np.array([file.network.link_index.get(name, -1) for name in problem.network.link_ids])
    solved = result.solution
    flow, velocity = (np.where(places >= 0, values[:, places], 0.0) for values in (solved.flow, solved.velocity))
    course = result.course and replace(result.course, fastest_at=result.course.fastest_at[:, places])
    findings = result.findings.copy()
    for number in np.flatnonzero(findings["pump"] != NONE):
        findings["pump"][number] = problem.network.link_index[file.network.link_ids[findings["pump"][number]]]
    return replace(result, solution=replace(solved, flow=flow, velocity=velocity), course=course, findings=findings)
