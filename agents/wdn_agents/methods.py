"""Agents as methods, which `solve`, `compare` and `pareto` run like any other."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from wdn_agents import by_hand
from wdn_agents.agent import SHIPPED, Agent, load_agent
from wdn_agents.policies import AgentPolicy
from wdn_gym.errors import InputError
from wdn_gym.problem.problem import Problem
from wdn_gym.search.choices import Scored
from wdn_gym.search.core import Search
from wdn_gym.search.tuned import rehabilitation_heuristics
from wdn_gym.solving.method import FrontMethod, Method
from wdn_gym.solving.policy import method_of

REHABILITATION_OFFERS = ("mend", "forgo*2", "invest*3", "rebuild", "bypass", "throttle*2")


def _score_offers(agent: Agent, search: Search) -> Iterator[Scored]:
    """The weights are shared among the offers, so any heuristics will do."""
    return (Scored(agent.layers, search.budget) for _ in itertools.count())


def _with_own_heuristics(agent: Agent, play: Callable, search: Any) -> Iterator:
    """A method's options may have changed them."""
    agent.require("heuristic", search.heuristics)
    return play(search)


def as_method(agent: Agent, problem: Problem) -> Any:
    card = agent.card
    if card.output == "scores":
        parts: dict[Any, Any] = {**card.options, "features": card.features}
        parts.pop("observation", None)
        return Method(partial(_score_offers, agent), card.heuristics, identity=agent.identity, offers=True, **parts)
    method = replace(method_of(AgentPolicy(agent), problem), identity=agent.identity)
    if isinstance(method, FrontMethod):
        return replace(method, evolve=partial(_with_own_heuristics, agent, method.evolve))
    return replace(method, selector=partial(_with_own_heuristics, agent, method.selector))


def trained(problem: Problem, folder: Path) -> Method | FrontMethod:
    return as_method(load_agent(folder), problem)


def pretrained(problem: Problem, learned: bool = True) -> Method:
    """The shipped agent or, if not `learned`, its rival by hand. In rehabilitation they score other heuristics."""
    if not isinstance(learned, bool):
        raise InputError(f"learned is true or false, not {learned!r}")
    agent = load_agent(SHIPPED / "pretrained")
    if not learned:
        agent = by_hand.rival_of(agent, by_hand.weights_for(problem))
    method = as_method(agent, problem)
    if problem.is_rehabilitation:
        heuristics = [*REHABILITATION_OFFERS, *rehabilitation_heuristics(problem)[1:]]
        return replace(method, heuristics=heuristics, acceptance="mending", start="sized", restart_after=0)
    return method


def classic_ppo(problem: Problem) -> Method:
    return as_method(load_agent(SHIPPED / "classic-ppo"), problem)


def classic_dqn(problem: Problem) -> Method:
    return as_method(load_agent(SHIPPED / "classic-dqn"), problem)
