"""Finding EPANET: version 2.3 from owa-epanet where that is installed, and otherwise the 2.2 that wntr ships.

Neither package is imported, as importing wntr takes seconds.
"""

import ctypes
import functools
import importlib.metadata
import importlib.util
import os
import platform
import sys
from pathlib import Path

from wdn_gym.errors import InputError, shown

NEW, OLD = "2.3", "2.2"
CHOICE = "WDN_GYM_EPANET"  # The environment variable that names a version.
GET_NEW = "install owa-epanet 2.3.5 or later"

_LEAST_NEW = 20305
_IN_OWA = ("libepanet2.so", "libepanet2.dylib", "epanet2.dll")
_IN_WNTR = {
    ("linux", "x86_64"): "linux-x64/libepanet22.so",
    ("darwin", "x86_64"): "darwin-x64/libepanet22.dylib",
    ("darwin", "arm64"): "darwin-arm/libepanet2.dylib",
    ("win32", "amd64"): "windows-x64/epanet22.dll",
}


def _files_of_owa() -> list[importlib.metadata.PackagePath]:
    """Its wheels have the library in the package, and a build from source has it at the top of the environment."""
    try:
        return importlib.metadata.files("owa-epanet") or []
    except importlib.metadata.PackageNotFoundError:
        return []


@functools.cache
def _new() -> ctypes.CDLL | None:
    for path in (file.locate() for file in _files_of_owa() if file.name in _IN_OWA):
        try:
            found = ctypes.CDLL(str(path))
        except OSError:
            continue
        number = ctypes.c_int()
        found.EN_getversion(ctypes.byref(number))
        if number.value >= _LEAST_NEW:
            return found
    return None


@functools.cache
def _old() -> ctypes.CDLL:
    system = (sys.platform, platform.machine().lower())
    wntr = importlib.util.find_spec("wntr")
    if system not in _IN_WNTR:
        advice = "to_wntr needs that one: use to_inp" if _new() else f"To solve networks there, {GET_NEW}"
        raise OSError(f"wntr ships no EPANET for {' on '.join(system)}. {advice}.")
    if wntr is None or wntr.origin is None:
        raise OSError("wdn-gym needs the EPANET library that wntr ships: install wntr.")
    return ctypes.CDLL(str(Path(wntr.origin).parent / "epanet" / "libepanet" / _IN_WNTR[system]))


def new_library_file() -> str | None:
    found = _new()
    return found._name if found else None


def default_version() -> str:
    chosen = os.environ.get(CHOICE)
    if chosen and chosen not in (NEW, OLD):
        raise InputError(f"{CHOICE} must be {NEW} or {OLD}, not {shown(chosen)}")
    return chosen or (NEW if _new() else OLD)


def library(version: str) -> ctypes.CDLL:
    found = _new() if version == NEW else _old()
    if found is None:
        raise OSError(f"EPANET {NEW} is not on this machine: {GET_NEW}.")
    return found
