"""The one way in which a command owns the folder that it writes into."""

import contextlib
import itertools
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import filelock

from wdn_gym.errors import fault
from wdn_gym.files import write_together

LOCK = ".wdn-gym.lock"
ADVICE = "Choose another folder, or replace it with --force (force=True in Python)"


@dataclass(frozen=True)
class Folder:
    path: Path
    writes: Sequence[str]
    removes: Sequence[str]
    inputs: Sequence[Path]

    def is_input(self, path: Path) -> bool:
        return path.exists() and any(path.samefile(each) for each in self.inputs if each.exists())

    def earlier(self) -> list[Path]:
        """The files of an earlier result. One that the command has read is none of them."""
        found = [self.path / name for name in self.writes if (self.path / name).exists()]
        found += [path for pattern in self.removes for path in sorted(self.path.glob(pattern))]
        return [path for path in dict.fromkeys(found) if not self.is_input(path)]

    def refuse_earlier(self) -> None:
        for path in self.earlier():
            raise fault(path, None, f"this exists already, from an earlier result. {ADVICE}")

    def protect_inputs(self, names: Iterable[str]) -> None:
        for path in (self.path / name for name in names if self.is_input(self.path / name)):
            raise fault(path, None, "this is one of the inputs, which are never changed: choose another --out")

    def clear(self) -> None:
        for path in self.earlier():
            path.unlink()

    def replace(self, contents: Mapping[str, str | bytes]) -> None:
        """Write a whole result, and remove what is left of the earlier one: all of that, or nothing."""
        self.protect_inputs(contents)
        left = [path.relative_to(self.path).as_posix() for path in self.earlier()]
        write_together(self.path, {**dict.fromkeys(left), **contents})
        for emptied in {(self.path / name).parent for name in left} - {self.path}:
            with contextlib.suppress(OSError):
                emptied.rmdir()


@contextlib.contextmanager
def own_folder(
    path: Path,
    writes: Sequence[str],
    inputs: Iterable[Path] = (),
    *,
    may_replace: bool,
    removes: Sequence[str] = (),
    waits: float = 0,
) -> Iterator[Folder]:
    """Hold a folder against other commands, and say now, not after the work, if the result cannot go there.

    The command `writes` some files by name, and `removes` others by pattern that an earlier result of its kind may
    have. It `waits` so many seconds for its turn. A folder that is made here, and stays empty, is removed again.
    """
    missing = [each for each in (path.absolute(), *path.absolute().parents) if not each.exists()]
    existing = missing[-1].parent if missing else path
    if not existing.is_dir():
        raise fault(existing, None, "this is a file, not a folder")
    if not os.access(existing, os.W_OK):
        raise fault(existing, None, "this folder cannot be written to: choose another with --out")
    path.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(path / LOCK).acquire(timeout=waits)
    except filelock.Timeout:
        raise fault(path, None, "another command is writing into this folder: wait, or choose another") from None
    try:
        with lock:
            try:
                folder = Folder(path, writes, removes, list(inputs))
                folder.protect_inputs(writes)
                if not may_replace:
                    folder.refuse_earlier()
                yield folder
            finally:
                with contextlib.suppress(OSError):  # On Windows, the lock removes its own file.
                    (path / LOCK).unlink()
    finally:
        with contextlib.suppress(OSError):
            for each in missing:
                each.rmdir()


@contextlib.contextmanager
def fresh_folder(name: str) -> Iterator[Path]:
    """Make runs/NAME, or runs/NAME-2 and so on if that is taken. From a read-only folder, make a temporary one."""
    stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:80] or "design"
    runs = Path("runs")
    if not os.access(runs if runs.exists() else ".", os.W_OK) or runs.is_file():
        yield Path(tempfile.mkdtemp(prefix=f"wdn-gym-{stem}-"))
        return
    made = [] if runs.exists() else [runs]
    for number in itertools.count(1):
        path = runs / (stem if number == 1 else f"{stem}-{number}")
        with contextlib.suppress(FileExistsError):
            path.mkdir(parents=True)
            break
    try:
        yield path
    finally:
        with contextlib.suppress(OSError):  # Unless it holds a result.
            for each in (path, *made):
                each.rmdir()
