"""Why each new pipe is there: the case, fire or outage that fails without it."""

from dataclasses import replace

import numpy as np

from wdn_gym.hydraulics.engine import Engine
from wdn_gym.inputs.specification import Design
from wdn_gym.problems.problem import Problem, evaluation
from wdn_gym.reports.breaches import breaches, failure_in
from wdn_gym.search.choices import Designs
from wdn_gym.search.core import Search


class _Inquiry(Search):
    def neediest(self, decision: int) -> int | None:
        """Of the load cases and then the emergencies, the one that most needs a new pipe of the last trial."""
        assert self._mender is not None
        return self._mender.neediest(0, decision)


def needs(problem: Problem, design: Design) -> dict[str, str]:
    """By pipe, for a town that is mended. The ledger names the likeliest cause, and a solution confirms it."""
    chosen = problem.checked(design)
    bought = [k for k, decision in enumerate(problem.decisions) if decision.options[0].action == "leave" and chosen[k]]
    if not problem.mends or not bought:
        return {}
    search = _Inquiry(problem, heuristics="mending", acceptance="all", budget=3)
    search.reset([0], 0 * chosen[None])  # The ledger then has a row for all that fails as the town stands.
    for _ in range(2):
        search.step(Designs(chosen[None]))
    untapered = replace(problem, tapers=())
    engine = Engine(untapered, "auto")
    engine.stop_at_failure()
    found: dict[str, str] = {}
    for number in bought:
        without = chosen.copy()
        without[number] = 0
        scenario = search.neediest(number)
        cause = _cause(untapered, engine, without, -1 if scenario is None else scenario - len(problem.cases))
        found |= dict.fromkeys((part.pipe for part in problem.decisions[number].parts), cause or _other(problem))
    return found


def _other(problem: Problem) -> str:
    return "the rule that branches taper" if problem.tapers else "no one case"


def _cause(problem: Problem, engine: Engine, design: np.ndarray, emergency: int) -> str:
    engine.surveyed = np.array([emergency] if emergency >= 0 else [], np.int64)
    result = evaluation(engine, design)
    if problem.emergencies and emergency >= 0 and (finding := result.findings[emergency])["violation"] > 0:
        return failure_in(problem, problem.emergencies.events[emergency], finding)
    return "" if result.feasible else breaches(problem, result)[0]
