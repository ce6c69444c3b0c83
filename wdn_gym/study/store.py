"""A study's folder: `study.json` says what it is, and `runs/` gains a file as each batch ends.

Both have format version 2. A batch itself says what made it.
"""

import hashlib
import itertools
import platform
from collections.abc import Collection, Iterable, Mapping
from contextlib import AbstractContextManager
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from wdn_gym.errors import fault
from wdn_gym.files import write_atomically
from wdn_gym.folders import ADVICE, Folder, own_folder
from wdn_gym.problem.problem import Problem
from wdn_gym.solving.front_runs import Front
from wdn_gym.solving.runs import Run
from wdn_gym.study.formats import Identity, Maker, Origin, Record, StoredBatch, read_batch, read_record

_PACKAGES = ("wdn-gym", "numpy", "numba", "scipy", "wntr", "owa-epanet", "gymnasium", "pymoo", "moocore")
_OUTPUTS = ("study.json", "results.csv", "report.html", "failures.csv")
_BATCHES = "runs/batch-*.json"


def study_folder(path: Path, problems: Iterable[Problem], file: Path | None = None) -> AbstractContextManager[Folder]:
    """`file` is the study's own. Whether an earlier study may go on, or must give way, is for `Store.open` to say."""
    inputs = [*(each for problem in problems for each in problem.files), *filter(None, [file])]
    return own_folder(path, _OUTPUTS, inputs, may_replace=True, removes=[_BATCHES])


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _PACKAGES:
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found


def key_of(row: Run | Front) -> tuple[str, str, int]:
    return row.problem, row.method, row.seed


class Store:
    def __init__(self, folder: Folder, problems: Mapping[str, Problem], identity: Identity) -> None:
        self._folder = folder
        self._problems = problems
        self._record = folder.path / "study.json"
        self._identity = identity.model_dump(mode="json")

    def open(self, force: bool = False) -> None:
        """Begin a study, or go on with the same one. `force` throws away whatever study is there."""
        if force:
            self._folder.clear()
        is_new = not self._record.exists()
        record = Record(**self._identity, versions=versions()) if is_new else self.record()
        self._check(self._folder.path, record)
        batches = self._batches()
        for path, batch in batches.items():
            if batch.study and batch.made_by:
                self._check(path, batch.study)
                label, maker = batch.made_by.method, batch.made_by.maker
                if record.made_by.setdefault(label, maker).code != maker.code:
                    raise fault(path, None, f"other code made these runs than the rest of {label}. {ADVICE}")
            elif is_new:
                raise fault(path, None, f"without study.json, nothing shows what made these runs. {ADVICE}")
        if is_new:
            if not batches:
                self._folder.refuse_earlier()
            write_atomically(self._record, record.model_dump_json(indent=1))

    def _check(self, source: Path, stored: Identity) -> None:
        for part, values in self._identity.items():
            for key, value in values.items():
                if (before := getattr(stored, part).get(key, value)) != value:
                    what = f"{key} was {before!r}, not {value!r}" if part == "settings" else f"{key} differs"
                    raise fault(source, None, f"it holds a different study: {what}. {ADVICE}")

    def record(self) -> Record:
        return read_record(self._record)

    def note_maker(self, labels: Collection[str], maker: Maker) -> None:
        record = self.record()
        if any(record.made_by.get(label) != maker for label in labels):
            record.made_by |= dict.fromkeys(sorted(labels), maker)
            write_atomically(self._record, record.model_dump_json(indent=1))

    def set_aside(self, labels: Collection[str]) -> None:
        """Move some methods' rows to a new folder, runs/replaced-N. A batch is of one method."""
        runs = self._folder.path / "runs"
        aside = next(path for n in itertools.count(1) if not (path := runs / f"replaced-{n}").exists())
        for path, batch in self._batches().items() if labels else ():
            if batch.rows[0].method in labels:
                aside.mkdir(exist_ok=True)
                path.rename(aside / path.name)

    def save(self, rows: list, method: str, maker: Maker) -> None:
        """`method` is the study's label for what made the rows."""
        name = hashlib.sha256(repr([key_of(row) for row in rows]).encode()).hexdigest()[:20]
        own = {rows[0].problem, method, f"{method} on {rows[0].problem}"}
        study = {
            part: {key: value for key, value in values.items() if part == "settings" or key in own}
            for part, values in self._identity.items()
        }
        batch = StoredBatch(rows=rows, study=Identity(**study), made_by=Origin(method=method, maker=maker))
        write_atomically(self._folder.path / "runs" / f"batch-{name}.json", batch.model_dump_json())

    def _batches(self) -> dict[Path, StoredBatch]:
        return {path: read_batch(path, self._problems) for path in sorted(self._folder.path.glob(_BATCHES))}

    def rows(self) -> dict[tuple[str, str, int], Any]:
        return {key_of(row): row for batch in self._batches().values() for row in batch.rows}
