"""How kernels are compiled and where the machine code is kept."""

import functools
import getpass
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs

from wdn_gym.compiled import helper
from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.parts import EntryCompiler, PartCompiler

_config: Any = numba.config
_njit: Any = numba.njit
_PACKAGE = Path(__file__).parent.parent
_KERNEL_FOLDERS = ("compiled", "hydraulics", "heuristics", "step", "rehabilitation", "search")


@functools.cache
def _cache_folder() -> str | None:
    """A writable folder named after the kernels' source.

    Numba notices a change only in a function's own file, and ours inline one another across files.
    """
    sources = sorted(path for folder in _KERNEL_FOLDERS for path in (_PACKAGE / folder).rglob("*.py"))
    marks = (b"wdn_gym.compiled", b"numba")
    kernels = (text for text in map(Path.read_bytes, sources) if any(mark in text for mark in marks))
    digest = hashlib.sha256(b"".join(kernels)).hexdigest()[:16]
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


def _compile(function: Callable, cache: bool = False, **options: Any) -> Any:
    # Kernels allocate nothing, so they do without numba's reference counting, which is slow.
    folder = _cache_folder() if cache else None
    theirs = _config.CACHE_DIR
    _config.CACHE_DIR = folder
    try:
        jit = _njit(cache=bool(folder), error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options)
        compiled = jit(function)
    finally:
        _config.CACHE_DIR = theirs
    # Left alone, numba compiles a function again for each constant that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: template(tuple(map(numba.types.unliteral, kinds)), named)
    return compiled


def entry(function: Callable) -> Any:
    """A kernel that Python calls. It is cached, and runs without the GIL."""
    return _compile(function, cache=True, nogil=True, pipeline_class=EntryCompiler)


def kernel(function: Callable) -> Any:
    """A function that only other kernels call."""
    return _compile(function, no_cpython_wrapper=True, pipeline_class=PartCompiler, forceinline=False)


def inline(function: Callable) -> Any:
    """A small function that only other kernels call, compiled into each of them."""
    return _compile(function, no_cpython_wrapper=True, pipeline_class=PartCompiler, forceinline=True)


def expanded(function: Callable) -> Any:
    """As `inline`, but numba itself puts the body in place of the call.

    That is for a function that returns records in a tuple, which a call cannot do, and for the drafting of moves,
    which passes such tuples on.
    """
    return _compile(function, no_cpython_wrapper=True, pipeline_class=PartCompiler, inline="always")


def _is_cached(function: Any) -> bool:
    """With no cache, a helper could hand nothing back."""
    folder = _cache_folder()
    return not folder or bool(function.overloads) or any(Path(folder).rglob(f"*.{function.__name__}-*.nbi"))


def bound(function: Any, fixed: tuple, *example: Any) -> Callable:
    """An entry's machine code with its first arguments, for others like the example. A call then types none of them.

    If it must be compiled, a helper compiles the routines that it calls meanwhile.
    """
    if not _is_cached(function):
        routines = (routine for argument in fixed if isinstance(argument, Bundle) for routine in argument.routines())
        wanted = [routine for routine in routines if not _is_cached(routine.function)]
        helper.begin([(routine.function, routine.arguments) for routine in wanted])
    return functools.partial(function.compile(tuple(map(numba.typeof, (*fixed, *example)))), *fixed)
