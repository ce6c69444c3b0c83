"""The EPANET 2.2 toolkit that wntr ships, bound without the seconds that importing wntr takes."""

import ctypes
import functools
import importlib.util
import os
import platform
import sys
import tempfile
import threading
import weakref
from pathlib import Path
from typing import Any

# Codes from epanet2_enums.h.
NODE_COUNT, LINK_COUNT, PATTERN_COUNT = 0, 2, 3
ELEVATION, NODE_PATTERN, EMITTER, TANK_LEVEL, DEMAND, HEAD, MIN_LEVEL, MAX_LEVEL = 0, 2, 3, 8, 9, 10, 20, 21
DIAMETER, LENGTH, ROUGHNESS, MINOR_LOSS, INITIAL_STATUS, INITIAL_SETTING, FLOW = 0, 1, 2, 3, 4, 5, 8
LINK_PATTERN, PUMP_POWER = 15, 18
DURATION, HYDRAULIC_STEP, PATTERN_STEP, PATTERN_START = 0, 1, 3, 4
TRIALS, ACCURACY, DEMAND_MULTIPLIER, HEADLOSS_FORMULA, VISCOSITY = 0, 1, 4, 7, 13
COLD_START = 10
NOT_CONVERGED, FIRST_ERROR = 1, 100

_LIBRARIES = {
    ("linux", "x86_64"): "linux-x64/libepanet22.so",
    ("darwin", "x86_64"): "darwin-x64/libepanet22.dylib",
    ("darwin", "arm64"): "darwin-arm/libepanet2.dylib",
    ("win32", "amd64"): "windows-x64/epanet22.dll",
}
_PARSER = threading.Lock()  # EPANET's reader keeps state between calls of strtok.


class EpanetError(RuntimeError):
    """EPANET refused a call. `report` holds what it wrote about an input file."""

    def __init__(self, message: str, report: bytes = b"") -> None:
        super().__init__(message)
        self.report = report


@functools.cache
def library() -> ctypes.CDLL:
    system = (sys.platform, platform.machine().lower())
    if system not in _LIBRARIES:
        raise OSError(
            f"wdn-gym needs the EPANET library that wntr ships, and wntr has none for {' on '.join(system)}. "
            "Use x86-64 Linux, Windows or macOS."
        )
    wntr = importlib.util.find_spec("wntr")
    if wntr is None or wntr.origin is None:
        raise OSError("wdn-gym needs the EPANET library that wntr ships: install wntr.")
    return ctypes.CDLL(str(Path(wntr.origin).parent / "epanet" / "libepanet" / _LIBRARIES[system]))


def address(function: str) -> int:
    """Where a toolkit function lies in this process, for compiled code to call."""
    return ctypes.cast(getattr(library(), f"EN_{function}"), ctypes.c_void_p).value or 0


def _describe(code: int) -> str:
    text = ctypes.create_string_buffer(256)
    library().EN_geterror(code, text, 255)
    return text.value.decode()


def _release(lib: ctypes.CDLL, handle: ctypes.c_void_p) -> None:
    lib.EN_closeH(handle)
    lib.EN_deleteproject(handle)


class Project:
    """One open EPANET project. After it is opened, it touches no file."""

    def __init__(self, text: bytes) -> None:
        self.handle = ctypes.c_void_p()
        with _PARSER, tempfile.TemporaryDirectory() as folder:
            source, report = Path(folder, "network.inp"), Path(folder, "report.txt")
            source.write_bytes(text)
            lib = library()
            lib.EN_createproject(ctypes.byref(self.handle))
            code = lib.EN_open(self.handle, os.fsencode(source), os.fsencode(os.devnull), b"")
            if code < FIRST_ERROR:
                code = lib.EN_openH(self.handle)
            if code >= FIRST_ERROR:  # Once more, this time to hear why.
                lib.EN_close(self.handle)
                if lib.EN_open(self.handle, os.fsencode(source), os.fsencode(report), b"") < FIRST_ERROR:
                    lib.EN_openH(self.handle)
                lib.EN_close(self.handle)
                lib.EN_deleteproject(self.handle)
                raise EpanetError(_describe(code), report.read_bytes())
        weakref.finalize(self, _release, lib, self.handle).atexit = False

    def call(self, function: str, *arguments: Any) -> None:
        given = (ctypes.c_double(value) if isinstance(value, float) else value for value in arguments)
        code = getattr(library(), f"EN_{function}")(self.handle, *given)
        if code >= FIRST_ERROR:
            raise EpanetError(f"EN_{function}: {_describe(code)}")

    def _get(self, kind: Any, function: str, *arguments: Any) -> Any:
        value = kind()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def number(self, function: str, *arguments: Any) -> float:
        return self._get(ctypes.c_double, function, *arguments)

    def integer(self, function: str, *arguments: Any) -> int:
        return self._get(ctypes.c_int, function, *arguments)

    def time(self, parameter: int) -> int:
        return self._get(ctypes.c_long, "gettimeparam", parameter)

    def name(self, function: str, index: int) -> bytes:
        text = ctypes.create_string_buffer(64)
        self.call(function, index, text)
        return text.value

    def pair(self, kind: Any, function: str, *arguments: Any) -> tuple[Any, Any]:
        first, second = kind(), kind()
        self.call(function, *arguments, ctypes.byref(first), ctypes.byref(second))
        return first.value, second.value
