"""An environment's keywords: checking them, and writing them as JSON so that a stored `EnvSpec` makes it again.

What is not plain data is written as {name: arguments}, such as {"RandomProblems": {"min_nodes": 20, ...}}.
"""

import dataclasses
import inspect
import itertools
import os
import pkgutil
import sys
from collections.abc import Callable
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from wdn_gym.errors import InputError, listed, one_of, suggestion
from wdn_gym.problem.generated import RandomProblems, generate
from wdn_gym.problem.loading import load
from wdn_gym.problem.problem import Problem
from wdn_gym.step import acceptance
from wdn_gym.step.penalty import Penalty

_CLASSES = (RandomProblems, Penalty, *acceptance.LIMITS)
RENDER_MODES = ["rgb_array", "ansi"]
_MAKERS: dict[str, Callable[..., Any]] = {
    **{kind.__name__: kind for kind in _CLASSES},
    "load": load,
    "generate": lambda **arguments: generate(**arguments).problem,
    "range": lambda start, stop, step: range(start, stop, step),
    "function": pkgutil.resolve_name,
}


def checked_render_mode(mode: str | None) -> str | None:
    return None if mode is None else one_of("render_mode", mode, RENDER_MODES, "None")


def reset_options(options: dict | None, *known: str) -> dict:
    for name in (options or {}).keys() - set(known):
        raise InputError(f"reset has no option {name!r}, only {listed(known)}.{suggestion(str(name), known)}")
    return options or {}


def refuse_unknown(options: dict[str, Any], *takers: Callable) -> None:
    """`options` are for the last of the `takers`. The others' keywords are suggested too.

    The error is in Python's own words, as TorchRL tries keywords of its own and drops those that it finds named so.
    """
    keywords = [list(inspect.signature(taker).parameters) for taker in takers]
    for name in sorted(options.keys() - set(keywords[-1])):
        hint = suggestion(name, itertools.chain(*keywords))
        raise TypeError(f"the environment got an unexpected keyword argument {name!r}.{hint}")


def plain(value: Any) -> Any:
    """The plain form of a keyword's value. A `TypeError` says that it has none, as `json` would."""
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, range):
        return {"range": {"start": value.start, "stop": value.stop, "step": value.step}}
    if isinstance(value, Problem) and value.origin:
        return plain(value.origin)
    if type(value) in _CLASSES:
        return {type(value).__name__: {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}}
    name = getattr(value, "__qualname__", "")
    if name and getattr(sys.modules.get(value.__module__), name, None) is value:
        return {"function": {"name": f"{value.__module__}:{name}"}}
    raise TypeError(
        f"{value!r} cannot be written as JSON. Give a problem as a name or a file, and define a function at the top "
        "level of a module"
    )


def restored(value: Any) -> Any:
    """What a plain form stands for. Anything else is left as it is."""
    if isinstance(value, list):
        return [restored(item) for item in value]
    if not isinstance(value, dict) or len(value) != 1 or next(iter(value)) not in _MAKERS:
        return value
    ((name, arguments),) = value.items()
    try:
        return _MAKERS[name](**{key: restored(item) for key, item in arguments.items()})
    except (TypeError, AttributeError, ImportError) as error:
        raise InputError(f"the keyword {value!r} cannot be read: {error}") from None


class _Spec(EnvSpec):
    def to_json(self) -> str:
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=plain(self.kwargs)))


class WritableSpec:
    """For an environment, whose `spec` Gymnasium sets after making it."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec
        if spec is not None and not _is_plain(spec.kwargs):
            self._spec = _Spec(**{f.name: getattr(spec, f.name) for f in dataclasses.fields(spec) if f.init})


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return value is None or type(value) in (str, int, float, bool)
