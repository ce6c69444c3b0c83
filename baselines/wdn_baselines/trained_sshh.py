"""`t-sshh` and `t-sshh-l`: SSHH with transitions trained offline, from Yates and Keedwell (2021).

T-SSHH starts from a model trained on the whole database. T-SSHH-L starts untrained, and at half the budget
switches to one trained on the LOW set. runs/tuning/offline.py trains the matrices. On a benchmark's network, under
whatever name, a method gets the matrix that left that benchmark out; on any other, the one trained on all.
"""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wdn_baselines import sshh
from wdn_gym import Chain, InputError, Method, Problem, Search
from wdn_gym.heuristics.table import SETS

MATRICES = Path(__file__).with_name("sshh_matrices.json")


def signature(problem: Problem) -> str:
    """What tells one network from another, whatever its name, units and diameters."""
    network = problem.original
    lengths = network.links["length"][network.is_pipe & network.links["open"]] / network.units.per_foot
    return f"{network.junctions} junctions, {lengths.max(initial=0):.3g} ft"


def shape(features: Sequence[float]) -> str:
    """The same for a policy, which has only an observation's features of `SHAPE` to go by."""
    return " ".join(f"{value:.4f}" for value in features)


def transitions(search: Any, subset: str, only: str | None = None) -> np.ndarray:
    stored = json.loads(MATRICES.read_text())
    if search.problem is None:
        seen = stored["shapes"].get(shape(search.shapes[0]), "none")
    else:
        seen = stored["signatures"].get(signature(search.problem), "none")
    return np.array(stored["low_of_one"][only] if only and only != seen else stored[subset][seen])


def _select(search: Search, subset: str, only: str | None, switch: float) -> Iterator[Chain]:
    trained = transitions(search, subset, only)
    if search.heuristics != SETS["sshh"]:  # Any other heuristic is one that training never saw.
        own = np.array(search.heuristics)[:, None] == SETS["sshh"]
        trained = own @ trained @ own.T
        trained[~trained.any(axis=1)] = 1
        trained /= trained.sum(axis=1, keepdims=True)
    return sshh.select(search, trained, switch)


def _method(subset: str, only: str | None, switch: float) -> Method:
    known = json.loads(MATRICES.read_text())["low_of_one"]
    if only is not None and only not in known:
        raise InputError(f"trained_on must be one of {', '.join(known)}, not {only!r}")
    return Method(partial(_select, subset=subset, only=only, switch=switch), "sshh", sshh.acceptance(), "random")


def t_sshh(problem: Problem) -> Method:
    return _method("all", None, 0.0)


def t_sshh_l(problem: Problem, switch: float = 0.5, trained_on: str | None = None) -> Method:
    """`switch=0` is the paper's T-SSHH-L-NS, and `trained_on="TRN"` its transfer from a small problem.

    On TRN itself, the transfer takes the matrix that leaves TRN out.
    """
    return _method("low", trained_on, float(switch))
