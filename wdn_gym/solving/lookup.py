"""The method that a name, an agent's folder or a policy stands for."""

import inspect
import json
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from wdn_gym.errors import InputError, shown, suggestion
from wdn_gym.problem.problem import Problem
from wdn_gym.solving.method import FRONT_PARTS, FrontMethod, Method
from wdn_gym.solving.plugins import FOLDERS, FRONT_METHODS, METHODS, names
from wdn_gym.solving.policy import method_of


def method_for(spec: Any, problem: Problem) -> Method:
    """`spec` is a name with options, an agent's folder, a `Method` or a policy."""
    method = _found(spec, problem, METHODS, ("heuristics", "acceptance", "start", "restart_after", "ahead"))
    if not isinstance(method, Method):
        raise InputError("this method is for fronts, as of WDN/Pareto-v0: use it in pareto, or give it objectives")
    return method


def front_method_for(spec: Any, problem: Problem) -> FrontMethod:
    method = _found(spec, problem, FRONT_METHODS, FRONT_PARTS)
    if not isinstance(method, FrontMethod):
        raise InputError("this method is for least cost, and not for fronts")
    return method


def _found(spec: Any, problem: Problem, group: str, general: tuple[str, ...]) -> Method | FrontMethod:
    if isinstance(spec, str | Path):
        return _build(str(spec), problem, group, general)
    return spec if isinstance(spec, Method | FrontMethod) else method_of(spec, problem)


def _value(text: str) -> Any:
    """A number, true or false, a word, or words joined by "+"."""
    try:
        return json.loads(text)
    except ValueError:
        return text.split("+") if "+" in text else text


def _build(spec: str, problem: Problem, group: str, general: tuple[str, ...]) -> Any:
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
