"""The EPANET toolkit, in either version."""

import contextlib
import ctypes
import locale
import os
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wdn_gym.epanet.libraries import library
from wdn_gym.epanet.scratch import scratch_folder
from wdn_gym.forking import hold_while_forking

# Codes from epanet2_enums.h.
NODE_COUNT, LINK_COUNT, PATTERN_COUNT, RULE_COUNT = 0, 2, 3, 6
EMITTER, EMITTER_EXPONENT = 3, 3
ELEVATION, NODE_PATTERN, TANK_LEVEL, DEMAND, HEAD, PRESSURE, MIN_LEVEL, MAX_LEVEL = 0, 2, 8, 9, 10, 11, 20, 21
DIAMETER, LENGTH, ROUGHNESS, MINOR_LOSS, INITIAL_STATUS, INITIAL_SETTING, FLOW = 0, 1, 2, 3, 4, 5, 8
STATUS, SETTING, LINK_PATTERN, STATE = 11, 12, 15, 16
PRESENT_TIME, PUMP_POWER = 11, 18
DURATION, HYDRAULIC_STEP, PATTERN_STEP, PATTERN_START, REPORT_STEP, RULE_STEP, START_TIME = 0, 1, 3, 4, 5, 7, 10
TRIALS, ACCURACY, DEMAND_MULTIPLIER, HEADLOSS_FORMULA, VISCOSITY = 0, 1, 4, 7, 13
CHECK_EVERY, CHECK_UNTIL, DAMP_LIMIT = 15, 16, 17
CONVERGENCE = (ACCURACY, TRIALS, CHECK_EVERY, CHECK_UNTIL, DAMP_LIMIT)
ITERATIONS = 0
COLD_START = 10
FIRST_ERROR = 100

_PARSER = threading.Lock()  # EPANET's reader keeps state between calls of strtok.
hold_while_forking(_PARSER)


class EpanetError(RuntimeError):
    """EPANET refused a call. `report` holds what it wrote about an input file."""

    def __init__(self, message: str, report: bytes = b"") -> None:
        super().__init__(message)
        self.report = report


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    """One thread at a time, and with a decimal point: EPANET reads and writes numbers by the locale."""
    with _PARSER:
        if locale.localeconv()["decimal_point"] == ".":
            yield
            return
        theirs = locale.setlocale(locale.LC_NUMERIC)
        locale.setlocale(locale.LC_NUMERIC, "C")
        try:
            yield
        finally:
            locale.setlocale(locale.LC_NUMERIC, theirs)


def _describe(lib: ctypes.CDLL, code: int) -> str:
    text = ctypes.create_string_buffer(256)
    lib.EN_geterror(code, text, 255)
    return text.value.decode()


def _release(lib: ctypes.CDLL, handle: ctypes.c_void_p) -> None:
    lib.EN_closeH(handle)
    lib.EN_deleteproject(handle)


class Project:
    """One open EPANET project. After it is opened, it touches no file."""

    def __init__(self, text: bytes, version: str) -> None:
        self.handle = ctypes.c_void_p()
        self._library = lib = library(version)
        with _reading(), scratch_folder() as folder:
            source, report = Path(folder, "network.inp"), Path(folder, "report.txt")
            source.write_bytes(text)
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
                raise EpanetError(_describe(lib, code), report.read_bytes() if report.exists() else b"")
        weakref.finalize(self, _release, lib, self.handle).atexit = False

    def call(self, function: str, *arguments: Any) -> None:
        given = (ctypes.c_double(value) if isinstance(value, float) else value for value in arguments)
        code = getattr(self._library, f"EN_{function}")(self.handle, *given)
        if code >= FIRST_ERROR:
            raise EpanetError(f"EN_{function}: {_describe(self._library, code)}")

    def save(self, path: Path) -> None:
        with _reading():
            self.call("saveinpfile", os.fsencode(path))

    def address(self, function: str) -> int:
        """Where a toolkit function lies in this process, for compiled code to call."""
        return ctypes.cast(getattr(self._library, f"EN_{function}"), ctypes.c_void_p).value or 0

    def run(self) -> int:
        """Solve the present moment, and return its time."""
        return self._get(ctypes.c_long, "runH")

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

    def pair(self, kind: Any, function: str, *arguments: Any) -> tuple[Any, Any]:
        first, second = kind(), kind()
        self.call(function, *arguments, ctypes.byref(first), ctypes.byref(second))
        return first.value, second.value
