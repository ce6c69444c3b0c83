"""Routines: entries that a kernel calls by address, as it would a function in a shared library.

Each is compiled and cached by itself, and only if some run needs it. Its callers are compiled once, whichever
routine they are then given.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from wdn_gym.compiled import helper
from wdn_gym.compiled.bundles import Bundle, Table, TableModel, TableType, type_of
from wdn_gym.compiled.simd import intrinsic


class _RoutineType(TableType):
    def __init__(self, arguments: tuple) -> None:
        self.arguments = arguments
        super().__init__("Routine", list(map(str, arguments)))


extending.register_model(_RoutineType)(TableModel)


class Routine(Table):
    """An entry that returns an integer, bound to the bundle that is its first argument.

    `example` stands for its other arguments. With no bundle, the routine only holds a place, and must not be run.
    """

    def __init__(self, function: Any, bundle: Bundle | None, *example: Any) -> None:
        self.function = function
        self.bundle = bundle
        self.words = np.zeros(2, np.int64)  # The addresses of its code and of its bundle, once it is linked.
        self._numba_type_ = _RoutineType(tuple(map(type_of, example)))

    @property
    def arguments(self) -> tuple:
        return numba.typeof(self.bundle), *self._numba_type_.arguments

    def routines(self) -> list:
        return [] if self.bundle is None else [self]

    def link(self) -> None:
        assert self.bundle is not None
        helper.wait_for(self.function)
        self.function.compile(self.arguments)
        compiled = self.function.overloads[self.arguments]
        if types.unliteral(compiled.signature.return_type) != types.int64:
            raise TypeError(f"{self.function.__name__} must return an integer to be a routine")
        self.words[:] = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name), self.bundle.address


@intrinsic
def run(_: Any, routine: Any, arguments: Any) -> tuple:
    """Call a routine with a tuple of its arguments."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, bundle = (builder.load(builder.gep(values[0], [ir.IntType(64)(place)])) for place in range(2))
        given = zip(cgutils.unpack_tuple(builder, values[1]), arguments, routine.arguments, strict=True)
        passed = [builder.inttoptr(bundle, values[0].type), *(context.cast(builder, *each) for each in given)]
        kinds = (routine, *routine.arguments)  # A bundle travels as a routine does.
        function = builder.inttoptr(address, context.call_conv.get_function_type(types.int64, kinds).as_pointer())
        status, result = context.call_conv.call_function(builder, function, types.int64, kinds, passed)
        with builder.if_then(status.is_error, likely=False):
            context.call_conv.return_status_propagate(builder, status)
        return result

    return types.int64(routine, arguments), generate
