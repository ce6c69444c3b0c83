"""Agents as methods, which `solve`, `compare` and `pareto` run like any other."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from wdn_agents.agent import ENVIRONMENTS, Agent, load_agent
from wdn_gym.envs.actions import Actions, Control, DiscreteControl, Selection
from wdn_gym.envs.episodes import repeat_for
from wdn_gym.envs.generations import generations_for
from wdn_gym.errors import InputError, fault
from wdn_gym.fronts import watch
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.problems.problem import Problem
from wdn_gym.search.choices import Choice, Scored
from wdn_gym.search.core import Search
from wdn_gym.search.offers.core import SCORER_INPUTS
from wdn_gym.search.tuned import mending_set
from wdn_gym.solving.method import FrontMethod, Method

SHIPPED = Path(__file__).with_name("shipped")
_LEG = 4000  # Evaluations, by which `pretrained` has mostly settled in one basin.
_ACTIONS: dict[str, Actions] = {
    ENVIRONMENTS["design"]: Selection(),
    ENVIRONMENTS["control"]: Control(),
    ENVIRONMENTS["control-discrete"]: DiscreteControl(),
}


def _select(agent: Agent, search: Search) -> Iterator[Choice]:
    card, actions = agent.card, _ACTIONS[agent.card.environment]
    space: Any = actions.space(len(search.heuristics))
    agent.require(search.heuristics, search.features, space.shape[0] if space.shape else space.n)
    if card.output == "scores" or (card.output == "action") != bool(space.shape):
        raise InputError(f"the agent's output, {card.output!r}, does not suit {card.environment}")

    def play() -> Iterator[Choice]:
        while True:
            repeat = repeat_for(search.budget, card.steps) if card.steps else card.repeat
            yield actions.choice(search, agent.act(search.observations, search.uniform(1)), repeat)

    return play()


def _score_offers(agent: Agent, search: Search, ventures: float = 0.0) -> Iterator[Choice]:
    """The weights are shared among the offers, so any heuristics will do."""
    agent.require(agent.card.heuristics, SCORER_INPUTS, 1)
    if (agent.card.output, agent.card.activation) != ("scores", "relu"):
        raise InputError(f"the agent's output, {agent.card.output!r}, does not suit {agent.card.environment}")
    return (Scored(agent.layers, search.budget, ventures) for _ in itertools.count())


def _evolve(agent: Agent, run: Evolution) -> Iterator[None]:
    agent.require(run.heuristics, watch.feature_names(run.heuristics), len(run.heuristics))

    def play() -> Iterator[None]:
        watched, generations = watch.Watched(run), generations_for(run, agent.card.repeat, agent.card.steps)
        while True:
            yield
            watched.step(agent.act(watched.observe()[None], run.rng.random((1, 1))).item(), generations)

    return play()


def as_method(agent: Agent) -> Any:
    parts: dict[Any, Any] = {"heuristics": agent.card.heuristics, "identity": agent.identity, **agent.card.options}
    if agent.card.environment == ENVIRONMENTS["pareto"]:
        return FrontMethod(partial(_evolve, agent), **parts)
    if agent.card.environment == ENVIRONMENTS["offers"]:
        return Method(partial(_score_offers, agent), start="sized", offers=True, **parts)
    return Method(partial(_select, agent), **parts)


def trained(problem: Problem, folder: Path) -> Method:
    method = as_method(load_agent(folder))
    if not isinstance(method, Method):
        raise fault(folder, None, "this agent was made for WDN/Pareto-v0: use it in pareto, or with --objectives")
    return method


def trained_for_fronts(problem: Problem, folder: Path) -> FrontMethod:
    method = as_method(load_agent(folder))
    if not isinstance(method, FrontMethod):
        raise fault(folder, None, "this agent was made for least cost, not for WDN/Pareto-v0")
    return method


def pretrained(problem: Problem, ventures: float = 0.4) -> Method:
    """The shipped agent, with legs, and with so many of its steps given to `search.offers.ventures`.

    For a town that is to be mended, it has weights of its own, trained on aged towns.
    """
    if not 0 <= ventures <= 1:
        raise InputError(f"ventures is a share from 0 to 1, not {ventures!r}")
    if problem.mends:
        method = as_method(load_agent(SHIPPED / "pretrained-mending"))
        return replace(method, heuristics=[*method.heuristics, *mending_set(problem)[1:]])
    agent = load_agent(SHIPPED / "pretrained")
    return replace(as_method(agent), selector=partial(_score_offers, agent, ventures=ventures), restart_after=_LEG)


def classic_ppo(problem: Problem) -> Method:
    return trained(problem, SHIPPED / "classic-ppo")


def classic_dqn(problem: Problem) -> Method:
    return trained(problem, SHIPPED / "classic-dqn")
