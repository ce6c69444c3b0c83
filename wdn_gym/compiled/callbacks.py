"""Calling a Python function from a kernel."""

from typing import Any

from numba import types
from numba.core import cgutils

from wdn_gym.compiled.simd import intrinsic


@intrinsic
def call_python(_: Any, address: Any, first: Any, second: Any) -> tuple:
    """Call the function whose `id` this is, with two integers. What it raises comes out of the entry."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        arguments = [python.long_from_longlong(value) for value in values[1:]]
        result = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), arguments)
        for each in (*arguments, result):
            python.decref(each)
        python.gil_release(lock)
        with builder.if_then(cgutils.is_null(builder, result), likely=False):
            context.call_conv.return_exc(builder)

    return types.void(types.int64, types.int64, types.int64), generate
