"""How an agent does on seeds that training never plays. docs/training.md explains each figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wdn_agents.agent import Agent
from wdn_agents.methods import as_method
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.problems.problem import Problem
from wdn_gym.solving.method import Method
from wdn_gym.solving.runs import Runner

FIRST_SEED = 2**40


def _search(method: Method, problem: Problem, runs: int, **options: Any) -> tuple[dict[str, float], np.ndarray]:
    search = Runner(problem, method, range(FIRST_SEED, FIRST_SEED + runs), **options).run()
    costs, violations = search.scores()
    figures = {"best_cost": costs.mean(), "feasible": (violations == 0).mean()}
    figures["evaluations_to_best"] = search.evaluations_to_best.mean()
    figures["score"] = -np.log(search.best_value).mean() - 1e-3 * figures["evaluations_to_best"] / search.budget
    return figures, np.sum([search.trace(lane).usage for lane in range(runs)], axis=(0, 1))


def _fronts(method: Any, problem: Problem, runs: int, **options: Any) -> tuple[dict[str, float], np.ndarray]:
    run, rows, usage = Evolution(problem, **method.parts(), **options), [], []
    for seed in range(FIRST_SEED, FIRST_SEED + max(runs // 16, 1)):
        run.reset(seed)
        next(None for _ in method.evolve(run) if run.done)
        costs = [run.engine.costs(design) for design in (*run.archive.designs,) or run.parents.designs]
        rows.append((min(costs), len(run.archive.values) > 0, run.hypervolume(), run.hypervolume()))
        usage.append(run.usage.sum(axis=0))
    names = ("best_cost", "feasible", "hypervolume", "score")
    return dict(zip(names, np.array(rows).mean(axis=0), strict=True)), np.sum(usage, axis=0)


def score(agent: Agent, problems: Sequence[Problem], runs: int, **options: Any) -> dict[str, float]:
    """Figures by their TensorBoard names. "eval/score" is what the kept agent is chosen by: higher is better."""
    method = as_method(agent)
    results = [(_search if isinstance(method, Method) else _fronts)(method, p, runs, **options) for p in problems]
    figures: dict[str, Any] = {f"eval/{name}": np.mean([own[name] for own, _ in results]) for name in results[0][0]}
    if len(problems) > 1:
        figures |= {f"eval_best_cost/{p.name}": own["best_cost"] for p, (own, _) in zip(problems, results, strict=True)}
    shares = np.mean([usage / max(usage.sum(), 1) for _, usage in results], axis=0)
    names = dict.fromkeys(agent.card.heuristics)
    figures |= {f"heuristics/{name}": share for name, share in zip(names, shares, strict=True)}
    return {name: float(value) for name, value in figures.items()}
