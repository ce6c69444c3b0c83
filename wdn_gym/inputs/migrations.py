"""Problem files of earlier versions, brought up to date as they are read.

Before version 3, a file could leave some choices within its price list to the reader. Each is now stated, as the
release that wrote the file made it, so that a stored design keeps its meaning.
"""

import re
from pathlib import Path

from wdn_gym.inputs.catalogs.choices import OpenChoice
from wdn_gym.inputs.catalogs.columns import DIAMETERS, column_of
from wdn_gym.inputs.catalogs.reading import read_catalog
from wdn_gym.inputs.catalogs.terms import folded
from wdn_gym.inputs.network import Network
from wdn_gym.inputs.schema import CatalogTable, ProblemFile


def with_choices_stated(
    table: ProblemFile, version: int, network: Network, folder: Path
) -> tuple[ProblemFile, list[str]]:
    """The file as version 3 would have it, and a sentence for each choice that it gained."""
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
