"""Hands a kernel a large named tuple of arrays as one pointer.

numba passes a tuple by value, word by word, at every call. With forty arrays in it, that takes minutes to compile.
`packed` writes the words down once, and compiled code reads a field, by its usual name, where it needs it.

Compiled code must never give a packed array a negative index. It is not counted from the end, which saves a fifth of
the time of a step.
"""

import ctypes
import inspect
import operator
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core.datamodel import default_manager
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

from fishabm.support import pointers
from fishabm.support.errors import InputError
from fishabm.support.pointers import WORD

T = TypeVar("T", bound=tuple[Any, ...])
R = TypeVar("R", bound=type[ctypes.Structure])

_ARRAY_LAYOUT = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")  # a word each, or one an axis
_C_TYPES: dict[type, Any] = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}


def record(kind: R) -> R:
    """Make a `ctypes.Structure`'s annotations its fields. They start at 0, and Python and kernels can set them."""
    kind._fields_ = [(name, _C_TYPES[each]) for name, each in inspect.get_annotations(kind).items()]
    return kind


def packed(fields: T) -> T:
    """Return what a kernel is given in place of a named tuple. Python cannot read it.

    The tuple may hold numbers, which are then constants, arrays, records, and more such tuples.
    """
    return fields if numba.config.DISABLE_JIT else cast(T, _Packed(fields))


class _Packed:
    def __init__(self, fields: tuple[Any, ...]) -> None:
        self._fields = fields
        self._numba_type_ = _type_of(fields)
        self._words = np.array(_words_of(fields), np.int64)
        self.address = self._words.ctypes.data

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must point to the copies of its arrays."""
        return _Packed, (self._fields,)


def _words_of(fields: tuple[Any, ...]) -> list[int]:
    words: list[int] = []
    for value in fields:
        if isinstance(value, np.ndarray):  # in the order of `_ARRAY_LAYOUT`, and with no owner
            words += (0, 0, value.size, value.itemsize, _address_of(value), *value.shape, *value.strides)
        elif isinstance(value, tuple):
            words += _words_of(value)
        elif isinstance(value, float):
            words.append(ctypes.c_int64.from_buffer(ctypes.c_double(value)).value)
        else:
            words.append(ctypes.addressof(value) if isinstance(value, ctypes.Structure) else value)
    return words


def _address_of(array: Any) -> int:
    """Return where an array's data begin, several times as fast as `array.ctypes`. It refuses one with gaps."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array)) if array.size else 0


@cache
def _require_known_layout() -> None:
    """Refuse a numba that lays an array out in another way, since kernels would then write to the wrong memory."""
    model = default_manager.lookup(types.float64[:, ::1])
    *single, shape, strides = model.get_data_type().elements
    are_words = all(each == WORD or each.is_pointer for each in single) and ctypes.sizeof(ctypes.c_void_p) == 8
    if tuple(model._fields) != _ARRAY_LAYOUT or not are_words or not shape.element == strides.element == WORD:
        raise InputError(
            f"numba {numba.__version__} holds arrays in a way that this fishabm does not know: "
            "use a 64-bit Python, with an earlier numba or a later fishabm"
        )


class _ForwardArray(types.Array):
    """numba's type for a packed array, whose indices are never negative."""


register_model(_ForwardArray)(models.ArrayModel)
lower_cast(_ForwardArray, types.Array)(lambda context, builder, own, wanted, array: array)


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.Tuple([_unsigned(each) for each in index])
    return types.uintp if isinstance(index, types.Integer) else index


def _with_unsigned_index(operation: Callable[..., Any]) -> Callable[..., Any]:
    """Return numba's own way to read or write an array, given the index as unsigned, which it then need not check."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, index, *rest = signature.args
        plain = signature.return_type(array.copy(), _unsigned(index), *rest)
        unsigned = context.cast(builder, values[1], index, _unsigned(index))
        return context.get_function(operation, plain)(builder, [values[0], unsigned, *values[2:]])

    return lower


for _index in (types.Integer, types.BaseTuple):
    lower_builtin(operator.getitem, _ForwardArray, _index)(_with_unsigned_index(operator.getitem))
    lower_builtin(operator.setitem, _ForwardArray, _index, types.Any)(_with_unsigned_index(operator.setitem))


class _PackedType(types.Type):
    """numba's type for a packed tuple. `fields` has each one's type and its first word."""

    def __init__(self, name: str, fields: dict[str, tuple[Any, int]]) -> None:
        self.fields = fields
        super().__init__(name)


_TYPES: dict[type, _PackedType] = {}


def packed_type(kind: type) -> Any:
    """Return numba's type for a class of named tuples, of which one has been packed."""
    return _TYPES[kind]


def _type_of(value: Any) -> Any:
    """Return numba's type for a field. A named tuple's fields must have the same types in all its instances."""
    kind: Any = type(value)
    if isinstance(value, ctypes.Structure):
        return numba.from_dtype(np.dtype(kind))
    if isinstance(value, np.ndarray):
        return _ForwardArray(numba.from_dtype(value.dtype), value.ndim, "C")
    if not isinstance(value, tuple):
        return numba.typeof(value)
    if kind not in _TYPES:
        _require_known_layout()
        fields = {}
        first = 0
        for name, field in zip(kind._fields, value, strict=True):
            fields[name] = (_type_of(field), first)
            first += len(_words_of((field,)))
        _TYPES[kind] = _PackedType(f"{kind.__name__}_{sha256(str(fields).encode()).hexdigest()[:12]}", fields)
    return _TYPES[kind]


@register_model(_PackedType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _PackedType) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@unbox(_PackedType)
def _unbox(kind: _PackedType, value: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(value, "address")
    pointer = call.builder.inttoptr(call.pyapi.long_as_longlong(address), WORD.as_pointer())
    call.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _PackedType

    def generic_resolve(self, kind: _PackedType, name: str) -> Any:
        return kind.fields[name][0] if name in kind.fields else None


@lower_getattr_generic(_PackedType)
def _read_field(context: Any, builder: Any, kind: _PackedType, words: Any, name: str) -> Any:
    field, first = kind.fields[name]
    pointer = pointers.offset(builder, words, first)
    if isinstance(field, _PackedType):
        return pointer
    is_record = isinstance(field, types.Record)  # numba holds one as its address
    value = pointers.load(builder, pointer, (context.get_value_type if is_record else context.get_data_type)(field))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so it may be read before a loop
    return value if is_record else context.data_model_manager[field].from_data(builder, value)
