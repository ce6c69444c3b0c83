"""How kernels are compiled."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from wdn_gym.compiled import helper
from wdn_gym.compiled.bundles import Bundle, type_of
from wdn_gym.compiled.cache import cache_folder, caching_in
from wdn_gym.compiled.parts import EntryCompiler, PartCompiler

_njit: Any = numba.njit


def _compile(function: Callable, cache: bool = False, **options: Any) -> Any:
    # Kernels allocate nothing, so they do without numba's reference counting, which is slow.
    folder = cache_folder() if cache else None
    with caching_in(folder):
        jit = _njit(cache=bool(folder), error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options)
        compiled = jit(function)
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
    folder = cache_folder()
    return not folder or bool(function.overloads) or any(Path(folder).rglob(f"*.{function.__name__}-*.nbi"))


def bound(function: Any, fixed: tuple, *example: Any) -> Callable:
    """An entry's machine code with its first arguments, for others like the example. A call then types none of them.

    If it must be compiled, a helper compiles the routines that it calls meanwhile.
    """
    if not _is_cached(function):
        routines = (routine for argument in fixed if isinstance(argument, Bundle) for routine in argument.routines())
        wanted = [routine for routine in routines if not _is_cached(routine.function)]
        helper.begin([(routine.function, routine.arguments) for routine in wanted])
    return functools.partial(function.compile(tuple(map(type_of, (*fixed, *example)))), *fixed)
