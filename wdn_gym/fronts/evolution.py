"""One run towards a front: its counter, its population and its archive."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wdn_gym.errors import InputError, whole_number
from wdn_gym.fronts import breeders, penalties
from wdn_gym.fronts import objectives as goals
from wdn_gym.fronts.archive import Archive
from wdn_gym.fronts.measures import hypervolume
from wdn_gym.fronts.population import SURVIVALS, Population
from wdn_gym.hydraulics.engine import Engine, capital_costs, model_of
from wdn_gym.problem.problem import Problem
from wdn_gym.step.state import PHASES


class Evolution:
    """Every design that is solved counts against the budget, and the feasible ones are offered to the archive."""

    parents: Population

    def __init__(
        self,
        problem: Problem,
        objectives: str | Sequence[str] = goals.DEFAULT,
        *,
        population: int = 100,
        heuristics: str | Sequence[str | breeders.Breeder] = "all",
        survival: str = "nsga2",
        penalty: str = "feasible",
        budget: int | None = None,
        engine: str = "auto",
        threads: int | None = None,
    ) -> None:
        for name, value, known in (("survival", survival, tuple(SURVIVALS)), ("penalty", penalty, penalties.NAMES)):
            if value not in known:
                raise InputError(f"{name} must be one of {', '.join(known)}, not {value!r}")
        self.problem, self.objectives, self.threads = problem, goals.checked(objectives), threads
        self.size, self._survival, self._penalty = whole_number("population", population, 4), survival, penalty
        self.budget = problem.budget if budget is None else whole_number("budget", budget, 2)
        self._breeders = breeders.resolve(heuristics)
        self.heuristics, self.engine = tuple(self._breeders), Engine(problem, engine)
        self.engine.stop_at_failure()
        self.reset(0)

    def reset(self, seed: int) -> None:
        self.rng, self.evaluations, self.generation = np.random.default_rng(seed), 0, 0
        self.archive, self.archived = Archive(len(self.objectives)), 0
        self.usage = np.zeros((PHASES, len(self.heuristics)), np.int64)
        self.weights: np.ndarray | None = None  # What a selector has learned, for the report.
        dearest = float(model_of(self.problem).shape[0]["max_cost"])
        self._greatest = np.array([dearest if name == "cost" else 1.0 for name in self.objectives])
        self._corner: np.ndarray | None = None

    @property
    def done(self) -> bool:
        return self.evaluations >= self.budget

    def count(self, evaluations: int, designs: np.ndarray, values: np.ndarray) -> None:
        """The one counter. The designs are those of the evaluated ones that are feasible."""
        self.evaluations += evaluations
        self.archived = self.archive.add(designs, values)

    def cheapest(self) -> tuple[np.ndarray, float]:
        """The archive's best in cost, or else in the first objective, and its cost.

        If the archive is empty, it is the least infeasible parent.
        """
        column = self.objectives.index("cost") if "cost" in self.objectives else 0
        among = self.archive if len(self.archive.values) else self.parents
        place = among.values[:, column].argmin() if among is self.archive else self.parents.violation.argmin()
        design = among.designs[place].astype(np.int64)
        if not self.problem.pricing:
            return design, float(capital_costs(self.problem, design))
        if "cost" in self.objectives:
            return design, float(among.values[place, column])
        return design, float(self.engine.costs(design, self.engine.score(design[None])[0]))

    def archived_designs(self) -> np.ndarray:
        """A row for each of the archive's points."""
        return np.array(self.archive.designs.tolist(), np.int64).reshape(-1, len(self.problem.decisions))

    def legal(self, designs: Any) -> np.ndarray:
        return self.problem.checked(np.clip(np.round(designs), 0, self.problem.n_options - 1), dimensions=2)

    def evaluate(self, designs: Any) -> Population:
        """Solve as one batch as many of the designs as the budget allows, rounded and clipped to the options."""
        problem, designs = self.problem, self.legal(designs)[: max(self.budget - self.evaluations, 0)]
        head = flow = np.empty((len(designs), 0))
        if self._penalty == "feasible":
            scores = self.engine.score(designs)
            penalty = penalties.feasible_first(scores[:, 0])
        else:
            scores, solved = self.engine.score_and_solve(designs)
            if self._penalty == "mchh":
                penalty = penalties.mchh(problem, solved, scores[:, 0])
            else:
                penalty = np.maximum(penalties.amalgam(problem, solved, self.objectives), 1e9 * (scores[:, :1] > 1e99))
            spare = solved.pressure[..., : problem.network.junctions] - penalties.limits(problem)[0]
            worst = np.arange(len(designs)), spare.min(axis=2).argmin(axis=1)
            head, flow = solved.head[worst], solved.flow[worst]
        values, feasible = (
            goals.values_of(self.objectives, self.engine.costs(designs, scores), scores),
            scores[:, 0] == 0,
        )
        self.count(len(designs), designs[feasible], values[feasible])
        indices = goals.signs(self.objectives) < 0  # Far from feasible, a resilience can be any number.
        values[:, indices] = values[:, indices].clip(-1, 1)
        self._greatest = np.maximum(self._greatest, values.max(axis=0, initial=0))
        if self._corner is None:
            self._corner = self._greatest.copy()
        return Population(designs, values, scores[:, 0], penalty, head, flow)

    def fitness(self, population: Population) -> np.ndarray:
        return population.values + population.penalty * self._greatest

    def survivors(self, pool: Population, size: int | None = None) -> np.ndarray:
        return SURVIVALS[self._survival](self.fitness(pool), size or self.size)

    def latin_hypercube(self, count: int) -> np.ndarray:
        options = self.problem.n_options
        strata = self.rng.permuted(np.tile(np.arange(count)[:, None], len(options)), axis=0)
        return ((strata + self.rng.random(strata.shape)) / count * options).astype(np.int64)

    def populate(self) -> None:
        first = self.evaluate(self.latin_hypercube(self.size))
        self.parents = first[self.survivors(first)]

    def breed(self, heuristic: int, count: int | None = None) -> np.ndarray:
        count, name = count or self.size, self.heuristics[heuristic]
        self.usage[min(PHASES * self.evaluations // self.budget, PHASES - 1), heuristic] += count
        children = np.asarray(self._breeders[name](self.parents, count, self.problem.n_options, self.rng))
        if children.shape != (count, len(self.problem.decisions)) or not np.isfinite(children).all():
            raise InputError(f"the heuristic {name!r} must return {count} designs of finite numbers")
        return self.legal(children)

    def admit(self, children: Population) -> np.ndarray:
        """End a generation. Returns the survivors' indices among the parents followed by the children."""
        pool = self.parents + children
        chosen = self.survivors(pool)
        self.parents, self.generation = pool[chosen], self.generation + 1
        return chosen

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """From 0 at best to 1 at the greatest cost, at no resilience, or at the first population's greatest value."""
        return values / (1 if self._corner is None else self._corner) + (goals.signs(self.objectives) < 0)

    def hypervolume(self) -> float:
        """Of the archive, on that scale, as a share of the box up to 1.1."""
        corner = np.full(len(self.objectives), 1.1)
        return hypervolume(self.scaled(self.archive.values).clip(min=0), corner) / corner.prod()
