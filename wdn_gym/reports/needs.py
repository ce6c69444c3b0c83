"""Why each new pipe is there: the case, fire or outage that fails without it."""

from dataclasses import replace

import numpy as np

from wdn_gym.formulation.specification import Design
from wdn_gym.hydraulics.engine import Engine
from wdn_gym.problem.problem import Problem, evaluation
from wdn_gym.rehabilitation.extension import Rehabilitation
from wdn_gym.reports.breaches import breaches, failure_in
from wdn_gym.search.choices import Designs
from wdn_gym.search.core import Search


def needs(problem: Problem, design: Design) -> dict[str, str]:
    """By pipe, in rehabilitation. The active set names the likeliest cause, and a solution confirms it."""
    chosen = problem.checked(design)
    bought = [k for k, decision in enumerate(problem.decisions) if decision.options[0].action == "leave" and chosen[k]]
    if not problem.is_rehabilitation or not bought:
        return {}
    search = Search(problem, heuristics="mending", acceptance="all", budget=3)
    search.reset([0], 0 * chosen[None])  # The active set then has a row for all that fails as the town stands.
    for _ in range(2):
        search.step(Designs(chosen[None]))
    assert isinstance(search.extension, Rehabilitation)
    untapered = replace(problem, tapers=())
    engine = Engine(untapered, "auto")
    engine.stop_at_failure()
    found: dict[str, str] = {}
    for number in bought:
        without = chosen.copy()
        without[number] = 0
        scenario = search.extension.neediest(0, number)
        cause = _cause(untapered, engine, without, -1 if scenario is None else scenario - len(problem.cases))
        found |= dict.fromkeys((part.pipe for part in problem.decisions[number].parts), cause or _other(problem))
    return found


def _other(problem: Problem) -> str:
    return "the rule that branches taper" if problem.tapers else "no one case"


def _cause(problem: Problem, engine: Engine, design: np.ndarray, scenario: int) -> str:
    engine.chosen_scenarios = np.array([scenario] if scenario >= 0 else [], np.int64)
    result = evaluation(engine, design)
    if problem.scenarios and scenario >= 0 and (finding := result.findings[scenario])["violation"] > 0:
        return failure_in(problem, problem.scenarios.events[scenario], finding)
    return "" if result.feasible else breaches(problem, result)[0]
