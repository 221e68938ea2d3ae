"""How this project compiles with numba: `kernel` for what Python calls, `inner` for what kernels call."""

from collections.abc import Callable
from types import FunctionType
from typing import Annotated, Any, TypeAlias, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

from fishabm.support.kernel_cache import KernelCache
from fishabm.support.notices import COMPILING
from fishabm.support.uncompiled import as_if_compiled

F = TypeVar("F", bound=Callable[..., Any])

# One element of a structured array, whose fields compiled code reads and writes as attributes.
Record: TypeAlias = Any
Records: TypeAlias = Any
Vector: TypeAlias = Annotated[NDArray[Any], "one axis"]
Matrix: TypeAlias = Annotated[NDArray[Any], "two axes"]

# Kernels allocate nothing, so they do without numba's reference counting, which costs two atomic
# operations per array on each call between them.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


class _CompilingWatch(event.Listener):
    """Times numba's compiler, so that no estimate of time takes compiling for the pace of the work."""

    def on_start(self, _: Any) -> None:
        COMPILING.start()

    def on_end(self, _: Any) -> None:
        COMPILING.stop()


event.register("numba:compiler_lock", _CompilingWatch())


def kernel(function: F) -> F:
    """Compile a function on its first call, and keep the machine code on disk. Its random numbers are a `Stream`."""
    if numba.config.DISABLE_JIT:
        return cast(F, as_if_compiled(function))
    compiled = _compiled(numba.njit, function, _OPTIONS | {"nogil": True})
    compiled._cache = KernelCache(cast(FunctionType, function))
    return cast(F, compiled)


def inner(function: F) -> F:
    """Compile a function into the kernels that call it. Called from Python, it stays plain Python."""
    return cast(F, _compiled(register_jitable, function, _OPTIONS | {"forceinline": True}))


def outlined(function: F) -> F:
    """Compile a long function with many callers once, where `inner` would copy it into each."""
    return cast(F, _compiled(register_jitable, function, _OPTIONS))


def allocating(function: F) -> F:
    """Compile a function as `outlined` does, but with the reference counting that some of numba's own need."""
    return cast(F, _compiled(register_jitable, function, {"_nrt": True}))


def _compiled(decorator: Callable[..., Any], function: Any, options: dict[str, Any]) -> Any:
    function.compiler_options = options  # for the fingerprint of each kernel that reaches it
    return decorator(**options)(function)
