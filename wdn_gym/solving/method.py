"""Methods, and how their names are found."""

import inspect
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Protocol

from wdn_gym.errors import InputError, shown, suggestion
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.problems.problem import Problem
from wdn_gym.search.acceptance import Acceptance, Rule
from wdn_gym.search.choices import Choice
from wdn_gym.search.core import Search
from wdn_gym.search.heuristics import Heuristics
from wdn_gym.solving.plugins import FOLDERS, FRONT_METHODS, METHODS, names

FRONT_PARTS = ("population", "heuristics", "survival", "penalty")


class Selector(Protocol):
    """A generator of choices for all lanes. When it is resumed, the search shows what its last choice did."""

    def __call__(self, search: Search, /) -> Iterator[Choice]: ...


@dataclass(frozen=True)
class Method:
    """A selector, with the heuristics that it chooses among and the rule that accepts their results.

    `identity` tells apart methods of one name, such as an agent before and after more training. A study keeps a
    method's earlier runs only if it has one, and the same. `observes` is not needed: `search.observations` are
    always up to date. With `offers`, the
    search is that of version 1 of the environment, and the selector chooses among the heuristics' offers.
    From the sized start, a budget of at least twice `restart_after` is spent in equal legs of so many evaluations
    or more, each with a new start, a cooling of its own and the selector afresh.
    With `ahead`, an annealing lane on the fast engine spends a `Mix` sixteen trials at a time, which makes one run
    several times as fast. Its course then differs, and depends on the mixes' `repeat`. It takes the sized start, and
    a budget of 2,000 or more.
    """

    selector: Selector
    heuristics: Heuristics = "classic"
    acceptance: str | Rule | Acceptance = "anneal"
    start: str = "largest"
    observes: bool = False
    identity: str = ""
    offers: bool = False
    restart_after: int = 0
    ahead: bool = False


@dataclass(frozen=True)
class FrontMethod:
    """A method for several objectives. `evolve` spends an evolution's budget, and yields after each generation."""

    evolve: Callable[[Evolution], Iterator[None]]
    population: int = 100
    heuristics: Any = "all"
    survival: str = "nsga2"
    penalty: str = "feasible"
    identity: str = ""

    def parts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in FRONT_PARTS}


def _value(text: str) -> Any:
    """A number, true or false, a word, or words joined by "+"."""
    try:
        return json.loads(text)
    except ValueError:
        return text.split("+") if "+" in text else text


def build(spec: str, problem: Problem, group: str, general: tuple[str, ...]) -> Any:
    """Make "name" or "name:key=value:...". The keys in `general` replace fields, and the rest go to its factory."""
    name, options = spec, {}
    while not Path(name).is_dir() and "=" in name.rpartition(":")[2] and ":" in name:
        name, _, option = name.rpartition(":")
        key, _, value = option.partition("=")
        options[key] = _value(value)
    known = entry_points(group=group)
    if name in names(group):
        factory: Callable = known[name].load()
    elif Path(name).is_dir() and FOLDERS in known.names:
        factory, options = known[FOLDERS].load(), options | {"folder": Path(name)}
    else:
        hint = suggestion(name, names(group)) or f" The methods are {', '.join(names(group))}."
        raise InputError(f"{shown(name)} is no method and no agent's folder.{hint}")
    accepted = list(inspect.signature(factory).parameters)[1:]
    own = {key: options.pop(key) for key in accepted if key in options}
    for key in options.keys() - set(general):
        raise InputError(f"{name} has no option {key!r}. It takes {', '.join([*accepted, *general])}.")
    try:
        return replace(factory(problem, **own), **options)
    except TypeError as error:
        raise InputError(f"the options of {spec} do not fit: {error}") from error


def method_for(spec: Any, problem: Problem) -> Method:
    """`spec` is a name with options, an agent's folder, a `Method` or a policy."""
    if isinstance(spec, str | Path):
        return build(str(spec), problem, METHODS, ("heuristics", "acceptance", "start", "restart_after", "ahead"))
    method = _given(spec, problem)
    if not isinstance(method, Method):
        raise InputError("this method is for fronts, and not for least cost: give it objectives")
    return method


def front_method_for(spec: Any, problem: Problem) -> FrontMethod:
    if isinstance(spec, str | Path):
        return build(str(spec), problem, FRONT_METHODS, FRONT_PARTS)
    method = _given(spec, problem)
    if not isinstance(method, FrontMethod):
        raise InputError("this method is for least cost, and not for fronts")
    return method


def _given(spec: Any, problem: Problem) -> Method | FrontMethod:
    from wdn_gym.solving.policy import method_of

    return spec if isinstance(spec, Method | FrontMethod) else method_of(spec, problem)
