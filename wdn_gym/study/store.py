"""A study's folder, format version 1: `study.json` says what it is, and `runs/` gains a file as each batch ends."""

import hashlib
import itertools
import json
import platform
from collections.abc import Collection
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pydantic

from wdn_gym.errors import InputError, fault
from wdn_gym.files import read_json, write_atomically
from wdn_gym.solving.front_runs import Front
from wdn_gym.solving.runs import Row, Run

VERSION = 1
_PACKAGES = ("wdn-gym", "numpy", "numba", "scipy", "wntr", "owa-epanet", "gymnasium", "pymoo", "moocore")
_OUTPUTS = ("study.json", "results.csv", "report.html", "failures.csv")


class _Maker(pydantic.BaseModel, defer_build=True):
    release: str
    code: str


class _Record(pydantic.BaseModel, defer_build=True):
    """`study.json`. The parts with defaults are absent from a folder of release 1.0."""

    settings: dict[str, Any]
    problems: dict[str, str]
    methods: dict[str, Any]
    seeds: dict[str, list[int]]
    versions: dict[str, str]
    networks: dict[str, str] = {}
    identities: dict[str, Any] = {}
    made_by: dict[str, _Maker] = {}


class _Batch(pydantic.BaseModel, defer_build=True):
    rows: list[Run] | list[Front] = pydantic.Field(min_length=1)


def _read(path: Path, model: type[pydantic.BaseModel]) -> dict[str, Any]:
    content = read_json(path, VERSION)
    try:
        model.model_validate_json(json.dumps(content), strict=True)
    except pydantic.ValidationError as error:
        raise fault(path, None, f"the file is damaged in its part {error.errors()[0]['loc'][0]!r}") from None
    return content


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _PACKAGES:
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found


def key_of(row: Row) -> tuple[str, str, int]:
    return row["problem"], row["method"], row["seed"]


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def open(self, identity: dict[str, Any], force: bool = False) -> None:
        """Begin a study, or go on with the same one. `force` throws away a different one."""
        try:
            self._check(json.loads(json.dumps(identity)))
        except InputError:
            if not force:
                raise
            for path in (*self.folder.glob("runs/batch-*.json"), *(self.folder / name for name in _OUTPUTS)):
                path.unlink(missing_ok=True)
        if not (self.folder / "study.json").exists():
            record = {"version": VERSION, **identity, "versions": versions()}
            write_atomically(self.folder / "study.json", json.dumps(record, indent=1))

    def _check(self, identity: dict[str, Any]) -> None:
        advice = "Choose another folder, or replace it with --force (force=True in Python)"
        if not (self.folder / "study.json").exists():
            for name in _OUTPUTS:
                if (self.folder / name).exists():
                    raise fault(self.folder, None, f"it holds an earlier {name}. {advice}")
            return
        stored = self.record()
        for part, values in identity.items():
            for key, value in values.items():
                if stored.get(part, {}).get(key, value) != value:
                    what = f"{key} was {stored[part][key]!r}, not {value!r}" if part == "settings" else f"{key} differs"
                    raise fault(self.folder, None, f"it holds a different study: {what}. {advice}")

    def record(self) -> dict[str, Any]:
        return _read(self.folder / "study.json", _Record)

    def note_maker(self, labels: Collection[str], maker: dict[str, str]) -> None:
        record = self.record()
        makers = record.get("made_by", {}) | dict.fromkeys(sorted(labels), maker)
        if makers != record.get("made_by", {}):
            write_atomically(self.folder / "study.json", json.dumps(record | {"made_by": makers}, indent=1))

    def set_aside(self, labels: Collection[str]) -> None:
        """Move some methods' rows to a new folder, runs/replaced-N. A batch is of one method."""
        runs = self.folder / "runs"
        aside = next(path for n in itertools.count(1) if not (path := runs / f"replaced-{n}").exists())
        for path in sorted(runs.glob("batch-*.json")) if labels else ():
            if _read(path, _Batch)["rows"][0]["method"] in labels:
                aside.mkdir(exist_ok=True)
                path.rename(aside / path.name)

    def save(self, rows: list[Row]) -> None:
        name = hashlib.sha256(repr([key_of(row) for row in rows]).encode()).hexdigest()[:20]
        text = json.dumps({"version": VERSION, "rows": rows}, separators=(",", ":"))
        write_atomically(self.folder / "runs" / f"batch-{name}.json", text)

    def rows(self) -> dict[tuple[str, str, int], Row]:
        batches = (_read(path, _Batch) for path in sorted(self.folder.glob("runs/batch-*.json")))
        return {key_of(row): row for batch in batches for row in batch["rows"]}
