"""Generated problems: a town from `wdn_networks`, with its limits fitted so that a known design meets them."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wdn_gym.epanet.units import FOOT
from wdn_gym.errors import InputError, one_of
from wdn_gym.hydraulics.engine import Solution
from wdn_gym.problem.problem import Problem
from wdn_gym.problem.sources import problem_from_text

if TYPE_CHECKING:
    from wdn_networks.generator import Town

DECIDES = ("pipes", "hours", "all", "sizes")
_ORDINARY_LOSS = 8.0  # Metres. An aged town's demands are cut until its old pipes lose about so much without a fire.


@dataclass(frozen=True)
class Generated:
    problem: Problem
    feasible_design: np.ndarray
    problem_text: str
    network_text: str


def generate(
    nodes: int,
    seed: int = 0,
    *,
    loops: float | None = None,
    sources: int | None = None,
    expansion: bool | None = None,
    pumps: int = 0,
    valves: int = 0,
    aged: bool = False,
    decides: str = "pipes",
) -> Generated:
    """A town-like problem with so many nodes. What is left as None is drawn from the seed.

    `loops` is the number of loops for each junction, from 0 (branched) to 1. An expansion problem duplicates
    old pipes; the other kind sizes all its pipes anew. So many of the sources get `pumps`, and so many mains get
    pressure-reducing `valves`, each with one more junction. An `aged` town keeps or replaces its pipes, so as to pass
    a fire at every junction with demand.

    A town that `decides` "hours" has pumping stations, tanks, a daily pattern and a tariff, and only its schedules are
    decided. With "all", so are its pipes, its source's pumps and a new tank. With "sizes", the tanks' levels control
    the pumps, and the pipes alone are decided, under the rules of a sound design.
    """
    if one_of("decides", decides, DECIDES) != "pipes":
        if sources not in (None, 1) or expansion or pumps or valves or aged:
            raise InputError(f"a town that decides {decides} takes only a number of nodes, a seed and loops")
        return _pumped(nodes, seed, loops, decides)
    from wdn_networks.equipment import equip
    from wdn_networks.generator import lay_out

    def solve(town: "Town") -> Solution:
        return problem_from_text(Problem, town.problem(), town.network()).evaluate(design).solution

    try:
        if aged and expansion:
            raise ValueError("an aged town replaces its pipes, and is no expansion problem")
        town = lay_out(nodes, seed, loops, sources, False if aged else expansion)
        design = np.searchsorted(town.sizes, town.diameter)
        if town.duplicable is not None:
            design = 1 + design[town.duplicable]
        solution = solve(town)
        if pumps or valves:
            town = equip(town, seed, pumps, valves, solution.head[0], solution.flow[0, : len(town.ends)])
            solution = solve(town)
    except ValueError as error:
        raise InputError(str(error)) from None
    shape = {"loops": loops, "sources": sources, "expansion": expansion, "pumps": pumps, "valves": valves}
    if aged:
        made = _aged(town, seed)
        made.problem.note_origin("generate", nodes=nodes, seed=seed, **shape, aged=True)
        return made
    junctions = len(town.demand) + pumps + valves
    lift = math.ceil(100 * (town.min_pressure - solution.pressure[0, :junctions].min()) + 50) / 100
    fastest = math.ceil(10 * solution.velocity.max() + 0.2) / 10 if town.limits_velocity else None
    texts = town.problem(fastest), town.network(lift)  # Raising all sources and valves alike changes no flow.
    problem = problem_from_text(Problem, *texts)
    problem.note_origin("generate", nodes=nodes, seed=seed, **shape)
    return Generated(problem, design, *texts)


def _pumped(nodes: int, seed: int, loops: float | None, decides: str) -> Generated:
    from wdn_gym.problem.pumped import pumped_town

    try:
        made = Generated(*pumped_town(nodes, seed, loops, decides))
    except ValueError as error:
        raise InputError(str(error)) from None
    made.problem.note_origin("generate", nodes=nodes, seed=seed, loops=loops, decides=decides)
    return made


def _aged(new: "Town", seed: int) -> Generated:
    """As it stands, it meets its ordinary limits, and a tenth to two fifths of its hydrants fail."""
    from wdn_networks.ageing import age
    from wdn_networks.generator import FIRE_PRESSURE

    town = age(new, seed)

    def formulated(lift: float) -> Problem:
        return problem_from_text(Problem, town.problem(), town.network(lift))

    def pressures(problem: Problem) -> list[np.ndarray]:
        ordinary = replace(problem, scenarios=None)
        return [ordinary.evaluate(design).solution.pressure[0, :junctions] for design in (existing, largest)]

    problem = formulated(0.0)
    existing, largest = 0 * problem.n_options, problem.n_options - 1
    junctions = problem.network.junctions
    static, widened = pressures(problem)
    share = min(_ORDINARY_LOSS / max((widened - static).max(), 1e-3), 1.0) ** 0.54
    town = replace(town, demand=town.demand * share)
    problem = formulated(0.0)
    static, widened = pressures(problem)
    lift = math.ceil(town.min_pressure - min(static.min(), widened.min()) + 0.5)
    findings = problem.evaluate(existing, "auto").findings
    before = static[findings["junction"]] + lift - FIRE_PRESSURE
    drawdown = np.maximum(before - (findings["margin"] * FOOT + lift), 1e-3)
    available = (town.fire_flow or 0) * (before / drawdown) ** 0.54
    flow = float(np.quantile(available, np.random.default_rng([seed, 2]).uniform(0.1, 0.4)))
    while True:
        town = replace(town, fire_flow=float(f"{flow:.2g}"))
        problem = formulated(lift)
        if problem.evaluate(largest, "auto").feasible:
            return Generated(problem, largest, town.problem(), town.network(lift))
        flow *= 0.7


@dataclass(frozen=True)
class RandomProblems:
    """A distribution of generated problems for an environment to reset from. Sizes are log-uniform.

    So is the share of its usual budget that a problem gets, between the two `budget_shares`. The share `equipped` of
    the problems have a pump, valves or both. With `aged`, all are aged towns with fires.
    `decides` is as for `generate`.
    """

    min_nodes: int = 20
    max_nodes: int = 500
    seeds: range = range(1_000_000)
    budget_shares: tuple[float, float] = (1.0, 1.0)
    equipped: float = 0.0
    aged: bool = False
    decides: str = "pipes"

    def __call__(self, rng: Any) -> Problem:
        return self.numbered(self.seeds[int(rng.integers(len(self.seeds)))])

    def numbered(self, seed: int) -> Problem:
        rng = np.random.default_rng(seed)
        size, effort = rng.uniform(size=2)
        nodes = round(self.min_nodes * (self.max_nodes / self.min_nodes) ** size)
        pumps = 0
        valves = 0
        if rng.uniform() < self.equipped:
            pumps = int(rng.integers(2))
            valves = int(rng.integers(1 - pumps, 2 + min(nodes // 50, 4)))
        problem = generate(nodes, seed, pumps=pumps, valves=valves, aged=self.aged, decides=self.decides).problem
        least, most = self.budget_shares
        return replace(problem, budget=max(round(problem.budget * most * (least / most) ** effort), 2))
