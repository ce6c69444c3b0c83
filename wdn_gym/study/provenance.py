"""What made a study's rows, and so which of them still stand for the methods as they are now."""

import functools
import hashlib
import importlib.util
import logging
from importlib.metadata import entry_points, version
from pathlib import Path
from typing import Any

from wdn_gym.solving.plugins import METHODS
from wdn_gym.study.formats import Maker, Record

DISTRIBUTION = "wdn-gym"
_PRESENTATION = {"cli", "reports", "study", "studies", "__pycache__"}  # Folders whose code changes no run.
_log = logging.getLogger("wdn_gym")


@functools.cache
def made_by() -> Maker:
    """This release, and a hash of its code and shipped weights, which an edit in a clone changes too."""
    ours = (entry for entry in entry_points(group=METHODS) if entry.dist and entry.dist.name == DISTRIBUTION)
    digest = hashlib.sha256()
    for package in sorted({"wdn_gym", *(entry.module.partition(".")[0] for entry in ours)}):
        root = Path(importlib.util.find_spec(package).origin).parent  # type: ignore[union-attr, arg-type]
        for path in sorted(root.rglob("*")):
            if path.suffix in (".py", ".json", ".safetensors") and _PRESENTATION.isdisjoint(
                path.relative_to(root).parts
            ):
                digest.update(path.read_bytes())
    return Maker(release=version(DISTRIBUTION), code=digest.hexdigest())


def is_shipped(spec: Any, group: str) -> bool:
    """Whether a method is one of ours, so that `made_by` covers all that it does."""
    name = spec.partition(":")[0] if isinstance(spec, str) else ""
    entries = entry_points(group=group, name=name) if name and name != "folder" else ()
    return bool(entries) and all(entry.dist and entry.dist.name == DISTRIBUTION for entry in entries)


def review(record: Record, label: str, vouched: bool, complete: bool) -> bool:
    """Whether to keep the rows that a study has of one method. The log says why not.

    A method is `vouched` for if it is shipped, or has the identity that it had. Rows of an earlier release are a
    record of that release if they are complete, but are never mixed with new ones.
    """
    maker = record.made_by.get(label) or Maker(release=record.versions.get(DISTRIBUTION, ""), code="")
    if not vouched:
        _log.warning("Running %s again: nothing shows that it is unchanged, as it has no identity.", label)
        return False
    if maker.code == made_by().code:
        return True
    if complete and (not maker.code or maker.release != made_by().release):
        _log.warning("The runs of %s are those of wdn-gym %s. To run it afresh, use --force.", label, maker.release)
        return True
    _log.warning("Running %s again, as wdn-gym has changed since its runs.", label)
    return False
