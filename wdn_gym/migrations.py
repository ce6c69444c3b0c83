"""Every older format, brought up to date as it is read."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wdn_gym.epanet.network import Network
from wdn_gym.formulation.catalogs.choices import OpenChoice
from wdn_gym.formulation.catalogs.columns import DIAMETERS, column_of
from wdn_gym.formulation.catalogs.reading import read_catalog
from wdn_gym.formulation.catalogs.terms import folded
from wdn_gym.formulation.schema import CatalogTable, ProblemFile

_UNSEEN = {"action": "heuristic", "observation": "search", "reward": "best"}
# The classes that 1.0 and 1.1 named in an `EnvSpec`, as Minari stores one, with the settings that they stood for.
_CLASSES: dict[str, dict[str, Any]] = {
    "Design": _UNSEEN,
    "Offers": _UNSEEN
    | {"offers": True, "observation": "offers", "reward": "improvement", "acceptance": "paced", "start": "sized"},
    "Sequence": _UNSEEN | {"action": "sequence", "observation": "outcome"},
    "Control": _UNSEEN | {"action": "control", "heuristics": "guided", "acceptance": "tuned"},
    "Pareto": {"action": "generation"},
}


def _with_budget(table: Any) -> Any:
    """Before 2.0, a budget could be called `evaluations`."""
    if not isinstance(table, dict) or "budget" in table:
        return table
    return {"budget" if key == "evaluations" else key: value for key, value in table.items()}


def problem_file(content: dict[str, Any]) -> dict[str, Any]:
    return _with_budget(content) if content.get("version") in (1, 2) else content


def study_file(content: dict[str, Any]) -> dict[str, Any]:
    return _with_budget(content) | ({"quick": _with_budget(content["quick"])} if "quick" in content else {})


def study_record(content: dict[str, Any]) -> dict[str, Any]:
    settings = _with_budget(content.get("settings"))
    return content | {
        "version": 2,
        "settings": {"like": ""} | settings if isinstance(settings, dict) and settings else settings,
    }


def study_batch(content: dict[str, Any]) -> dict[str, Any]:
    return {"study": None, "made_by": None} | content if content["version"] == 1 else content


def checkpoint(notes: dict[str, Any]) -> dict[str, Any]:
    settings = _with_budget(notes["settings"])
    return notes | {"settings": {"start": "sized" if settings.get("env") == "offers" else "largest"} | settings}


def agent(card: dict[str, Any]) -> dict[str, Any]:
    """Before version 3, an agent that scores offers always had the sized start."""
    is_old_scorer = card["version"] < 3 and card.get("output") == "scores" and isinstance(card.get("options", {}), dict)
    return card | {"options": card.get("options", {}) | {"start": "sized"}} if is_old_scorer else card


def stored_entry_point(name: str, ending: str, environment: Callable) -> Callable:
    """What makes the environment of a stored `EnvSpec` that names a class of those releases."""
    if name.removesuffix(ending) not in _CLASSES:
        raise AttributeError(name)

    def make(*arguments: Any, brief_info: bool = False, discrete: bool = False, **options: Any) -> Any:
        settings = _CLASSES[name.removesuffix(ending)] | ({"action": "discrete-control"} if discrete else {})
        return environment(*arguments, **settings | _with_budget(options))

    return make


def with_choices_stated(
    table: ProblemFile, version: int, network: Network, folder: Path
) -> tuple[ProblemFile, list[str]]:
    """The file as version 3 would have it, and a sentence for each choice that it gained.

    Before that, a file could leave some choices within its price list to the reader. Each is now stated, as the
    release that wrote the file made it, so that a stored design keeps its meaning.
    """
    catalogs, told = dict(table.catalogs), []
    for name, entry in table.catalogs.items():
        while version < 3 and entry.file and (choice := _open_choice(table, entry, network, folder)):
            taken = _taken(choice, entry, version)
            if taken is None or taken == getattr(entry, choice.key):
                raise choice
            entry = catalogs[name] = entry.model_copy(update={choice.key: taken})
            told.append(
                f"{choice}. As the problem file is of version {version}, it is read as if it said "
                f'{choice.key} = "{taken}".'
            )
    return table.model_copy(update={"catalogs": catalogs}), told


def _open_choice(table: ProblemFile, entry: CatalogTable, network: Network, folder: Path) -> OpenChoice | None:
    try:
        read_catalog(folder / str(entry.file), network, entry, not table.limits_only)
    except OpenChoice as choice:
        return choice
    return None


def _taken(choice: OpenChoice, entry: CatalogTable, version: int) -> str | None:
    """None where such a file never opened. Version 1 had no way to choose, and took the first of several."""
    candidates = list(choice.candidates)
    if choice.key == "pressure_class":
        was_refused = version == 2 and candidates and not re.search("kg|psi|pa", " ".join(candidates))
        return None if was_refused and not entry.pressure_class else f"all {entry.pressure_class or ''}".strip()
    if choice.key == "roughness_column":
        return next(iter(candidates), None)
    if choice.key == "price_column":
        prices = [name for name in candidates if column_of(0, name).role == "price"]
        candidates = _preferring(r"unit|\bper\b", _preferring(r"^(?!.*(total|amount|\bsum|extended))", prices))
        if candidates and (version == 1 or not candidates[1:]) and re.search("labou?r", folded(candidates[0])):
            return _preferring(r"^(?!.*labou?r)", _preferring("total", prices))[0]  # Labour alone was a misreading.
    if choice.key == "diameter_column" and candidates:
        columns = [column_of(0, name) for name in candidates]
        role = min((column.role for column in columns), key=DIAMETERS.index)
        if version == 2 and role == "outside" and len(columns) == 1 and columns[0].is_understood:
            return None
        candidates = _preferring("diam", [column.heading for column in columns if column.role == role])
    return candidates[0] if len(candidates) == 1 or (candidates and version == 1) else None


def _preferring(form: str, headings: list[str]) -> list[str]:
    return [heading for heading in headings if re.search(form, folded(heading))] or headings
