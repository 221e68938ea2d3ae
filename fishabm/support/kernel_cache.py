"""Keeps a kernel's machine code on disk until something that the kernel depends on changes.

numba's own cache notices edits only in the kernel's own file, so it would serve stale code after an edit to a function
or a constant in another. Here the key is a fingerprint of every function, constant and compiler option that the kernel
reaches.
"""

import hashlib
import inspect
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from fishabm.support.disk_cache import Shelf
from fishabm.support.notices import announce_compiling

_OUR_PACKAGES = ("fishabm", "deterministic")
_CODE_GENERATORS = ("apart.py", "packed.py", "pointers.py", "streams.py")  # they write LLVM code into kernels
_KERNELS = Shelf("kernels")


class KernelCache(NullCache):
    """Takes the place of numba's cache for one kernel. The names of its methods are numba's."""

    def __init__(self, function: FunctionType) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the kernel as it was compiled for these types of arguments, or None if it must be compiled."""
        context.refresh()
        stored = _KERNELS.load((self._name, str(signature)))
        if stored is None:
            announce_compiling("fishabm's engines and solvers, which can take a minute")
            return None
        return CompileResult._rebuild(context, *stored)

    def save_overload(self, signature: Any, result: Any) -> None:
        """Keep a kernel that has just been compiled."""
        if not result.library.has_dynamic_globals:
            _KERNELS.save((self._name, str(signature)), serialize.dumps(result._reduce()))

    @cached_property
    def _name(self) -> str:
        """Name the kernel's symbols after its fingerprint, at its first call, when all that it calls is defined."""
        self._function.__qualname__ += f"_{fingerprint(self._function)}"
        return f"{self._function.__module__}.{self._function.__qualname__}"


def fingerprint(function: FunctionType) -> str:
    """Hash all that a compiled function depends on. Comments, docstrings and line numbers are left out."""
    parts = [_code_generators(), *_parts_of(function, seen=set())]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


def _parts_of(value: Any, seen: set[FunctionType]) -> Iterator[str]:
    """Describe a value that compiled code uses, and everything that it uses in turn."""
    if getattr(value, "stands_apart", False):  # only its address is used
        yield repr((value.__module__, value.__name__, value.__annotations__))
        return
    if callable(value):
        value = inspect.unwrap(value)  # numba's wrappers hold the plain function
    if isinstance(value, FunctionType) and _is_ours(value.__module__):
        yield from _parts_of_function(value, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, tuple):
        yield repr(getattr(value, "_fields", len(value)))
        for item in value:
            yield from _parts_of(item, seen)
    elif hasattr(value, "__name__"):  # a library's, or a named tuple's class
        yield repr((value.__name__, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)))
    else:
        yield repr(value)


def _parts_of_function(function: FunctionType, seen: set[FunctionType]) -> Iterator[str]:
    yield function.__name__
    if function in seen:
        return
    seen.add(function)
    yield repr(getattr(function, "compiler_options", None))
    yield from _parts_of(function.__defaults__, seen)
    for code in _with_nested(function.__code__):
        constants = [item for item in code.co_consts if not isinstance(item, CodeType)]
        if function.__doc__ is not None and constants[:1] == [function.__doc__]:
            constants[0] = None
        yield repr((code.co_code, code.co_names, constants))
        for value in _named_in(code, function.__globals__):
            yield from _parts_of(value, seen)


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _named_in(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """Yield the globals that the code names, and for one of our modules, the attributes that it names."""
    for name in code.co_names:
        if name not in namespace:
            continue
        value = namespace[name]
        if isinstance(value, ModuleType) and _is_ours(value.__name__):
            yield from (vars(value)[attribute] for attribute in code.co_names if attribute in vars(value))
        else:
            yield value


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in _OUR_PACKAGES


@cache
def _code_generators() -> str:
    texts = (Path(__file__).with_name(name).read_bytes() for name in _CODE_GENERATORS)
    return hashlib.sha256(b"".join(texts)).hexdigest()
