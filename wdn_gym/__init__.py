"""Gymnasium environments for least-cost water network design. docs/api.md states what is public.

Importing this registers the environments. Everything else loads when it is first used.
"""

import importlib
from typing import Any

from wdn_gym.envs.registry import register

_PUBLIC = {
    "problem.files": ("InputError",),
    "hydraulics.problem": ("load", "Problem", "Evaluation"),
    "hydraulics.engine": ("Solution",),
    "hydraulics.generated": ("generate", "RandomProblems"),
    "search.core": ("Search",),
    "search.state": ("Outcome",),
    "search.view": ("Lane", "Point"),
    "search.choices": ("Hold", "Mix", "Chain", "Greedy", "Designs"),
    "search.acceptance": ("AllMoves", "Improving", "Late", "Threshold", "Anneal", "Penalty"),
    "study.method": ("Method",),
    "study.runs": ("solve", "Run"),
    "study.front_runs": ("pareto", "Front"),
    "fronts.for_pymoo": ("PymooProblem",),
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("wdn-gym")
    if name not in _HOMES:
        raise AttributeError(f"module 'wdn_gym' has no attribute {name!r}")
    return getattr(importlib.import_module(f"wdn_gym.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


register()
