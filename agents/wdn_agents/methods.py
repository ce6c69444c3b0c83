"""Agents as methods, which `solve`, `compare` and `pareto` run like any other."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from wdn_agents.agent import SHIPPED, Agent, load_agent
from wdn_agents.policies import AgentPolicy
from wdn_gym.errors import InputError
from wdn_gym.problem.problem import Problem
from wdn_gym.search.choices import Scored
from wdn_gym.search.core import Search
from wdn_gym.search.tuned import rehabilitation_heuristics
from wdn_gym.solving.method import FrontMethod, Method
from wdn_gym.solving.policy import method_of

_RESTART_AFTER = 4000  # Evaluations, by which `pretrained` has mostly come to rest in one basin.


def _score_offers(agent: Agent, search: Search, ventures: float = 0.0) -> Iterator[Scored]:
    """The weights are shared among the offers, so any heuristics will do."""
    return (Scored(agent.layers, search.budget, ventures) for _ in itertools.count())


def _with_own_heuristics(agent: Agent, play: Callable, search: Any) -> Iterator:
    """A method's options may have changed them."""
    agent.require("heuristic", search.heuristics)
    return play(search)


def as_method(agent: Agent, problem: Problem) -> Any:
    card = agent.card
    if card.output == "scores":
        parts: dict[Any, Any] = card.options
        return Method(partial(_score_offers, agent), card.heuristics, identity=agent.identity, offers=True, **parts)
    method = replace(method_of(AgentPolicy(agent), problem), identity=agent.identity)
    if isinstance(method, FrontMethod):
        return replace(method, evolve=partial(_with_own_heuristics, agent, method.evolve))
    return replace(method, selector=partial(_with_own_heuristics, agent, method.selector))


def trained(problem: Problem, folder: Path) -> Method | FrontMethod:
    return as_method(load_agent(folder), problem)


def pretrained(problem: Problem, ventures: float = 0.4) -> Method:
    """The shipped agent, with restarts, and with so many of its steps given to `step.ventures`.

    For rehabilitation it has weights of its own, trained on aged towns.
    """
    if not 0 <= ventures <= 1:
        raise InputError(f"ventures is a share from 0 to 1, not {ventures!r}")
    if problem.is_rehabilitation:
        method = as_method(load_agent(SHIPPED / "pretrained-rehabilitation"), problem)
        return replace(method, heuristics=[*method.heuristics, *rehabilitation_heuristics(problem)[1:]])
    agent = load_agent(SHIPPED / "pretrained")
    selector = partial(_score_offers, agent, ventures=ventures)
    return replace(as_method(agent, problem), selector=selector, restart_after=_RESTART_AFTER)


def classic_ppo(problem: Problem) -> Method:
    return as_method(load_agent(SHIPPED / "classic-ppo"), problem)


def classic_dqn(problem: Problem) -> Method:
    return as_method(load_agent(SHIPPED / "classic-dqn"), problem)
