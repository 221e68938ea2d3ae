"""Kernels that other kernels call by address.

numba copies all that a function calls into it, and optimises it again there. A large function that stands `apart` is
compiled once, for all its callers, and only if a run needs it.
"""

import ctypes
import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir
from numba import types
from numba.extending import lower_builtin, type_callable

from fishabm.support import pointers
from fishabm.support.jit import Matrix, Vector, kernel
from fishabm.support.packed import packed_type
from fishabm.support.streams import STREAM_TYPE, Stream

F = TypeVar("F", bound=Callable[..., Any])

_BACKWARDS = ContextVar("backwards", default=False)
_PLAIN_TYPES = {
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    Vector: types.float64[::1],
    Matrix: types.float64[:, ::1],
    Stream: STREAM_TYPE,
    None: types.none,
}


def apart(function: F) -> F:
    """Make a `kernel` that others call by address. It must be given to `link` before compiled code calls it.

    Its annotations are its signature: numbers, arrays of floats, a `Stream`, and named tuples that have been `packed`.
    """
    compiled = kernel(function)
    if numba.config.DISABLE_JIT:
        return compiled

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled(*arguments)

    symbol = f"{function.__module__}.{function.__name__}"
    unlinked = ctypes.CFUNCTYPE(None)(functools.partial(_end_unlinked, symbol))
    slot = ctypes.cast(unlinked, ctypes.c_void_p)
    binding.add_symbol(symbol, ctypes.addressof(slot))
    vars(call).update(compiled=compiled, slot=slot, stands_apart=True, unlinked=unlinked, is_linked=False)

    def typer(*arguments: Any) -> Any:
        return _signature(function)

    vars(typer)["pysig"] = inspect.signature(function)
    type_callable(call)(lambda context: typer)
    lower_builtin(call, types.VarArg(types.Any))(functools.partial(_call_through, symbol))
    return cast(F, call)


@contextmanager
def linking_backwards(is_backwards: bool) -> Iterator[None]:
    """Reverse the order of `link` in one of two processes that need the same functions, so each compiles about half."""
    token = _BACKWARDS.set(is_backwards)
    try:
        yield
    finally:
        _BACKWARDS.reset(token)


def link(*functions: Any) -> None:
    """Compile functions that stand `apart`, or load them from disk, so that kernels may call them."""
    for function in reversed(functions) if _BACKWARDS.get() else functions:
        if not numba.config.DISABLE_JIT and not function.is_linked:
            arguments = _signature(function).args
            function.compiled.compile(arguments)
            result = function.compiled.overloads[arguments]
            function.slot.value = result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name)
            function.is_linked = True


def _end_unlinked(symbol: str) -> None:
    """Stand in for a function that was never linked. No exception could get out through the kernel that called it."""
    print(f"A fault in fishabm: compiled code called {symbol}, which was not given to `link`.", file=sys.stderr)
    os._exit(4)


def _signature(function: Callable[..., Any]) -> Any:
    annotations = inspect.get_annotations(function)
    *arguments, result = (_PLAIN_TYPES.get(each) or packed_type(each) for each in annotations.values())
    return result(*arguments)


def _call_through(symbol: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    slot = builder.module.globals.get(symbol) or ir.GlobalVariable(builder.module, pointers.WORD, symbol)
    address = pointers.load(builder, slot, pointers.WORD)
    return pointers.call(builder, address, context.get_value_type(signature.return_type), list(values))
