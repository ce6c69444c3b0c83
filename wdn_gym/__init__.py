"""Gymnasium environments for least-cost water network design. docs/api.md states what is public.

Importing this registers the environments. Everything else loads when it is first used.
"""

import importlib
from typing import TYPE_CHECKING

from wdn_gym.envs.registry import register

_PUBLIC = {
    "errors": ("InputError",),
    "fronts.for_pymoo": ("PymooProblem",),
    "hydraulics.engine": ("Solution",),
    "problems.generated": ("RandomProblems", "generate"),
    "problems.loading": ("load",),
    "problems.problem": ("Evaluation", "Problem"),
    "search.acceptance": ("AllMoves", "Anneal", "Improving", "Late", "Threshold"),
    "search.choices": ("Chain", "Designs", "Greedy", "Hold", "Mix"),
    "search.core": ("Search",),
    "search.penalty": ("Penalty",),
    "search.state": ("Outcome",),
    "search.view": ("Lane", "Point"),
    "solving.front_runs": ("Front",),
    "solving.method": ("Method",),
    "solving.policy": ("Policy",),
    "solving.runs": ("Run",),
    "solving.solve": ("pareto", "solve"),
    "study.comparison": ("Comparison", "compare"),
}

if TYPE_CHECKING:  # Editors and type checkers see the same names as plain imports. A test keeps the two lists alike.
    from wdn_gym.errors import InputError as InputError
    from wdn_gym.fronts.for_pymoo import PymooProblem as PymooProblem
    from wdn_gym.hydraulics.engine import Solution as Solution
    from wdn_gym.problems.generated import RandomProblems as RandomProblems
    from wdn_gym.problems.generated import generate as generate
    from wdn_gym.problems.loading import load as load
    from wdn_gym.problems.problem import Evaluation as Evaluation
    from wdn_gym.problems.problem import Problem as Problem
    from wdn_gym.search.acceptance import AllMoves as AllMoves
    from wdn_gym.search.acceptance import Anneal as Anneal
    from wdn_gym.search.acceptance import Improving as Improving
    from wdn_gym.search.acceptance import Late as Late
    from wdn_gym.search.acceptance import Threshold as Threshold
    from wdn_gym.search.choices import Chain as Chain
    from wdn_gym.search.choices import Designs as Designs
    from wdn_gym.search.choices import Greedy as Greedy
    from wdn_gym.search.choices import Hold as Hold
    from wdn_gym.search.choices import Mix as Mix
    from wdn_gym.search.core import Search as Search
    from wdn_gym.search.penalty import Penalty as Penalty
    from wdn_gym.search.state import Outcome as Outcome
    from wdn_gym.search.view import Lane as Lane
    from wdn_gym.search.view import Point as Point
    from wdn_gym.solving.front_runs import Front as Front
    from wdn_gym.solving.method import Method as Method
    from wdn_gym.solving.policy import Policy as Policy
    from wdn_gym.solving.runs import Run as Run
    from wdn_gym.solving.solve import pareto as pareto
    from wdn_gym.solving.solve import solve as solve
    from wdn_gym.study.comparison import Comparison as Comparison
    from wdn_gym.study.comparison import compare as compare

    __version__: str
else:
    _HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("wdn-gym")
        if name not in _HOMES:
            raise AttributeError(f"module 'wdn_gym' has no attribute {name!r}")
        return getattr(importlib.import_module(f"wdn_gym.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__


register()
