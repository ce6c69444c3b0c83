"""The objectives. Inside this package every one is minimised, so the two resiliences are negated."""

from collections.abc import Sequence

import numpy as np

from wdn_gym.errors import InputError, shown, suggestion

NAMES = ("cost", "resilience", "todini", "head_excess", "discolouration")  # As an engine's scores, with cost first.
DEFAULT = ("cost", "resilience")


def checked(objectives: str | Sequence[str]) -> tuple[str, ...]:
    given = objectives.replace(",", " ").split() if isinstance(objectives, str) else objectives
    names = tuple(str(name).lower().replace("-", "_").replace("discoloration", "discolouration") for name in given)
    for name in names:
        if name not in NAMES:
            hint = suggestion(name, NAMES) or f" The objectives are {', '.join(NAMES)}."
            raise InputError(f"{shown(name)} is no objective.{hint}")
    if len(set(names)) < max(len(names), 2):
        raise InputError(f"a front needs two or more different objectives, not {', '.join(names) or 'none'}")
    return names


def signs(objectives: Sequence[str]) -> np.ndarray:
    """What turns values as users read them into values to minimise, and back."""
    return np.array([-1.0 if name in ("resilience", "todini") else 1.0 for name in objectives])


def values_of(objectives: Sequence[str], costs: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """[design, objective], to minimise, from an engine's scores."""
    table = np.column_stack([costs, scores[:, 1:]])
    return table[:, [NAMES.index(name) for name in objectives]] * signs(objectives)
