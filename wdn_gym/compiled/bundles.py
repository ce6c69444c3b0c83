"""Bundles: named arrays that a kernel receives as one pointer.

Numba passes a NamedTuple as all the words of all its arrays, which for a search is about a thousand at every call.
A bundle has a table of those words instead, and a kernel reads the few that it uses.
"""

import dataclasses
import hashlib
from functools import cached_property
from typing import Any, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import models

_WORD = ir.IntType(64)


class Table:
    """What a kernel receives as a pointer to some words."""

    words: np.ndarray

    def routines(self) -> list:
        """Those that a kernel can reach through it."""
        raise NotImplementedError


class TableType(types.Type):
    def __init__(self, name: str, contents: Any) -> None:
        super().__init__(f"{name}_{hashlib.sha256(repr(contents).encode()).hexdigest()[:12]}")


@dataclass_transform(frozen_default=True, eq_default=False)
class Bundle(Table):
    """A subclass is a frozen dataclass of contiguous arrays, numbers, NamedTuples of them, routines and bundles.

    Only Python can make one.
    """

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False)(cls)

    def __post_init__(self) -> None:
        vars(self)["words"] = np.array([word for part in self.parts().values() for word in _words(part)], np.int64)

    def parts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__annotations__}

    def routines(self) -> list:
        return [routine for part in self.parts().values() if isinstance(part, Table) for routine in part.routines()]

    @cached_property
    def address(self) -> int:
        """A kernel asks for this when Python calls it, which is the last moment to link the routines."""
        for routine in self.routines():
            routine.link()
        return self.words.ctypes.data

    def __reduce__(self) -> tuple:
        """A copy's arrays lie elsewhere, so it needs a table of its own."""
        return type(self), tuple(self.parts().values())

    @cached_property
    def _numba_type_(self) -> "_BundleType":
        return _BundleType(type(self).__name__, {name: type_of(part) for name, part in self.parts().items()})


_array_types: dict[tuple, Any] = {}


def type_of(value: Any) -> Any:
    """As `numba.typeof`, which works out an array's type anew each time: for records, that is slow."""
    if type(value) is not np.ndarray:
        return numba.typeof(value)
    key = value.dtype, value.dtype.isalignedstruct, value.ndim, value.flags.num
    if key not in _array_types:
        _array_types[key] = numba.typeof(value)
    return _array_types[key]


def _words(part: Any) -> list[int]:
    if isinstance(part, Table):
        return [part.words.ctypes.data]
    if isinstance(part, tuple):
        return [word for member in part for word in _words(member)]
    if isinstance(part, np.ndarray) and part.flags.c_contiguous:
        return [part.ctypes.data, *part.shape]
    if isinstance(part, int | np.integer | np.bool):
        return [int(part)]
    if isinstance(part, float):
        return [int(np.float64(part).view(np.int64))]
    raise TypeError(f"a bundle cannot hold {part!r}")


def _members(kind: Any) -> list:
    """Numba's tuple types can be iterated, though their annotations do not say so."""
    return list(kind)


def _length(kind: Any) -> int:
    """In words."""
    if isinstance(kind, types.BaseNamedTuple):
        return sum(map(_length, _members(kind)))
    return 1 + kind.ndim if isinstance(kind, types.Array) else 1


class _BundleType(TableType):
    def __init__(self, name: str, parts: dict[str, Any]) -> None:
        self.parts = parts
        super().__init__(name, [(part, str(kind)) for part, kind in parts.items()])

    def first_word(self, name: str) -> int:
        return sum(map(_length, list(self.parts.values())[: list(self.parts).index(name)]))


@extending.register_model(_BundleType)
class TableModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORD.as_pointer())


@extending.unbox(_BundleType)
def _unbox(kind: Any, bundle: Any, python: Any) -> Any:
    address = python.pyapi.object_getattr_string(bundle, "address")
    table = cgutils.alloca_once_value(python.builder, _WORD.as_pointer()(None))
    failed = cgutils.is_null(python.builder, address)  # As by Ctrl-C while a routine compiles.
    with python.builder.if_then(python.builder.not_(failed)):
        python.builder.store(python.builder.bitcast(python.pyapi.long_as_voidptr(address), _WORD.as_pointer()), table)
        python.pyapi.decref(address)
    return extending.NativeValue(python.builder.load(table), is_error=failed)


@extending.infer_getattr
class _Parts(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, bundle: _BundleType, name: str) -> Any:  # type: ignore[override]
        return bundle.parts.get(name)


@extending.lower_getattr_generic(_BundleType)
def _get_part(context: Any, builder: Any, bundle: _BundleType, table: Any, name: str) -> Any:
    return _read(context, builder, bundle.parts[name], table, bundle.first_word(name))


def _read(context: Any, builder: Any, kind: Any, table: Any, first: int) -> Any:
    def word(place: int) -> Any:
        value = builder.load(builder.gep(table, [_WORD(first + place)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # So LLVM may take it out of loops.
        return value

    if isinstance(kind, TableType):
        return builder.inttoptr(word(0), table.type)
    if isinstance(kind, types.BaseNamedTuple):
        places = np.cumsum([first, *map(_length, _members(kind))]).tolist()
        members = [
            _read(context, builder, member, table, at) for member, at in zip(_members(kind), places, strict=False)
        ]
        return context.make_tuple(builder, kind, members)
    if kind == types.float64:
        return builder.bitcast(word(0), ir.DoubleType())
    if not isinstance(kind, types.Array):
        return context.cast(builder, word(0), types.int64, kind)
    array = context.make_array(kind)(context, builder)
    shape = [word(1 + axis) for axis in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    data = builder.inttoptr(word(0), array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()
