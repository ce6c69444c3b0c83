"""Where the kernels' machine code is kept."""

import contextlib
import functools
import getpass
import hashlib
import logging
import os
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import UserProvidedCacheLocator

_config: Any = numba.config
_PACKAGE = Path(__file__).parent.parent
_KERNEL_FOLDERS = ("compiled", "hydraulics", "heuristics", "step", "rehabilitation", "search")


@functools.cache
def cache_folder() -> str | None:
    """A writable folder named after the kernels' source, and the versions of wdn-gym and numba.

    Numba notices a change only in a function's own file, and ours inline one another across files.
    """
    sources = sorted(path for folder in _KERNEL_FOLDERS for path in (_PACKAGE / folder).rglob("*.py"))
    marks = (b"wdn_gym.compiled", b"numba")
    kernels = (text for text in map(Path.read_bytes, sources) if any(mark in text for mark in marks))
    versions = f"{version('wdn-gym')} {numba.__version__}".encode()
    digest = hashlib.sha256(b"".join([versions, *kernels])).hexdigest()[:16]
    for root in (_chosen_root, _temporary_root):
        try:
            folder = root() / "kernels" / digest
            folder.mkdir(parents=True, exist_ok=True)
        except (OSError, KeyError):
            continue
        if os.access(folder, os.W_OK):
            if not any(folder.rglob("*.nbc")):
                logging.getLogger("wdn_gym").info("The first run compiles the solver, which takes about half a minute.")
            return str(folder)
    return None


def _chosen_root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("wdn-gym"))


def _temporary_root() -> Path:
    """For a home that is read-only. Cached code is run, so the folder must be ours alone."""
    root = Path(tempfile.gettempdir(), f"wdn-gym-{os.getuid() if hasattr(os, 'getuid') else getpass.getuser()}")
    root.mkdir(mode=0o700, exist_ok=True)
    status = root.lstat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o077):
        raise PermissionError(root)
    return root


class Locator(UserProvidedCacheLocator):
    """It heeds neither a file's path nor its time, so installs of the same code share what any has compiled."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return Path(py_file).parent.name

    def get_source_stamp(self) -> bytes:
        return hashlib.sha256(Path(self._py_file).read_bytes()).digest()


@contextlib.contextmanager
def caching_in(folder: str | None) -> Iterator[None]:
    """For the functions that are decorated meanwhile."""
    theirs = _config.CACHE_DIR, _config.CACHE_LOCATOR_CLASSES
    _config.CACHE_DIR, _config.CACHE_LOCATOR_CLASSES = folder, f"{__name__}.{Locator.__name__}"
    try:
        yield
    finally:
        _config.CACHE_DIR, _config.CACHE_LOCATOR_CLASSES = theirs
