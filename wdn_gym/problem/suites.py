"""The named suites of problems, and the costs that scores go by. A released suite never changes."""

import functools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from wdn_gym.errors import InputError, shown
from wdn_gym.problem.fingerprint import fingerprint
from wdn_gym.problem.problem import Problem

PREFIX = "suite:"
REFERENCES = Path(__file__).with_name("references.json")


def _towns(count: int, first_seed: int) -> tuple[str, ...]:
    """Towns of 20 to 500 nodes, evenly on a log scale."""
    return tuple(f"generated:{round(20 * 25 ** (k / (count - 1)))}:{first_seed + k}" for k in range(count))


def _pumped_towns(count: int, first_seed: int) -> tuple[str, ...]:
    """Towns of 15 to 120 nodes. Every third decides its pipes, pumps and a tank too, and the rest their hours alone."""
    sizes = (round(15 * 8 ** (k / (count - 1))) for k in range(count))
    return tuple(f"generated:{n}:{first_seed + k}:{'all' if k % 3 == 1 else 'hours'}" for k, n in enumerate(sizes))


SUITES = {
    "train": _towns(500, 3_000_000),
    "validation": _towns(8, 4_000_000),
    "test": ("TRN", "TLN", "BAK", "NYT", "BLA", "HAN", "GOY", "FOS", "PES", "MOD", "BIN", "EXN"),
    "pumped-train": _pumped_towns(300, 5_000_000),
    "pumped-validation": _pumped_towns(12, 6_000_000),
    "hard": ("ATM", "VZL", "RCH", "ANF", "SIT", "CTN"),
}


def is_suite(source: Any) -> bool:
    return isinstance(source, str) and source.startswith(PREFIX)


def expanded(sources: Iterable[Any]) -> list[Any]:
    """Problems, with each "suite:NAME" among them replaced by the names of its members."""
    members = []
    for source in sources:
        if not is_suite(source):
            members.append(source)
        elif source.removeprefix(PREFIX) in SUITES:
            members += SUITES[source.removeprefix(PREFIX)]
        else:
            raise InputError(f"{shown(source)} is no suite. They are {', '.join(PREFIX + name for name in SUITES)}.")
    return members


@functools.cache
def _references() -> dict[str, float]:
    return {entry["fingerprint"]: entry["cost"] for entry in json.loads(REFERENCES.read_text()).values()}


def reference_cost(problem: Problem) -> float | None:
    """The lowest cost known when the suites were fixed, for an unchanged problem of a suite for validation or test."""
    return _references().get(fingerprint(problem))
