"""Calling one of a table's kernels by its row, from compiled code."""

import inspect
from collections.abc import Sequence
from typing import Any

from numba import types
from numba.core import cgutils

from wdn_gym.compiled.simd import intrinsic


def switch(kernels: Sequence[Any], parts: Any) -> Any:
    """A function `call(row, given)` for kernels, which calls `kernels[row]` and returns what that does.

    `given` is an instance of the NamedTuple `parts`. A kernel gets those of its fields that it has parameters
    for, so each takes only what it needs. This compiles to one jump, as a chain of `elif`s would.
    A row that is None must not be called.
    """
    rows = [row for row, kernel in enumerate(kernels) if kernel]
    wanted = [_places(kernels[row], parts._fields) for row in rows]
    callees = [types.Dispatcher(kernels[row]) for row in rows]

    @intrinsic
    def call(typing: Any, row: Any, given: Any) -> tuple:
        signatures: list[Any] = [
            callee.get_call_type(typing, tuple(given[place] for place in places), {})
            for callee, places in zip(callees, wanted, strict=True)
        ]
        returned = typing.unify_types(*(signature.return_type for signature in signatures))

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            result = cgutils.alloca_once(builder, context.get_value_type(returned))
            no_such_row = builder.append_basic_block()
            end = builder.append_basic_block()
            jump = builder.switch(values[0], no_such_row)
            for case, callee, signature, places in zip(rows, callees, signatures, wanted, strict=True):
                block = builder.append_basic_block()
                jump.add_case(case, block)
                builder.position_at_end(block)
                arguments = [builder.extract_value(values[1], place) for place in places]
                value = context.get_function(callee, signature)(builder, arguments)
                builder.store(context.cast(builder, value, signature.return_type, returned), result)
                builder.branch(end)
            builder.position_at_end(no_such_row)
            builder.unreachable()
            builder.position_at_end(end)
            return builder.load(result)

        return returned(types.int64, given), generate

    return call


def _places(kernel: Any, fields: Sequence[str]) -> list[int]:
    names = list(inspect.signature(kernel.py_func).parameters)
    for name in names:
        if name not in fields:
            raise TypeError(f"{kernel.__name__} asks for {name!r}, but it can have only {', '.join(fields)}")
    return [fields.index(name) for name in names]
