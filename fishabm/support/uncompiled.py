"""Lets a kernel run as plain Python under NUMBA_DISABLE_JIT=1.

Compiled code reads a record's fields as attributes, and divides by zero as numpy does. Plain Python does neither.
"""

import ctypes
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, cast

import numpy as np


def as_if_compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, given its arguments in a form that behaves as they do in compiled code."""

    @wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_adapted, arguments))

    return call


def _adapted(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(_Records)
    if isinstance(value, np.void):
        return _Record(value)
    if isinstance(value, ctypes.Structure):
        return _Record(np.frombuffer(cast(Any, value), np.dtype(type(value)))[0])
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(_adapted, value))
    return np.float64(value) if isinstance(value, float) else value


class _Record:
    """numpy's own record would answer `fish.size` with its attribute of that name."""

    def __init__(self, fields: np.void) -> None:
        object.__setattr__(self, "_fields", fields)

    def __getattribute__(self, name: str) -> Any:
        """`__getattr__` would be asked only after a search that fails, which takes three times as long."""
        if name[0] == "_":
            return object.__getattribute__(self, name)
        return object.__getattribute__(self, "_fields")[name]

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self._fields[name] = value

    def __repr__(self) -> str:
        return repr(dict(zip(self._fields.dtype.names, self._fields.item(), strict=True)))


class _Records(np.ndarray):
    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return _Record(item) if isinstance(item, np.void) else item

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, value._fields if isinstance(value, _Record) else value)

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))
