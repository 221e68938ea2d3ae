"""The random numbers that a kernel is given.

numba runs Python code to hand a plain numpy `Generator` to a kernel. If Ctrl-C arrives there, it goes on with a null
pointer, and the process ends in a segmentation fault. A `Stream` holds its addresses ready, so no Python code runs.
"""

import ctypes
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, register_model, typeof_impl, unbox
from numba.np.random.generator_core import NumPyRandomGeneratorTypeModel

_FUNCTIONS = ("next_uint64", "next_uint32", "next_double")


class _StreamType(types.NumPyRandomGeneratorType):
    """numba compiles it as it does a `Generator`, except on its way into a kernel."""

    def __init__(self) -> None:
        super().__init__("Stream")
        self.name = "Stream"


STREAM_TYPE = _StreamType()


class Stream(np.random.Generator):
    """A numpy `Generator`, which is safe to give to a kernel."""

    _numba_type_ = STREAM_TYPE

    def __init__(self, bits: np.random.BitGenerator) -> None:
        super().__init__(bits)
        interface = bits.ctypes
        self.state = interface.state_address
        for name in _FUNCTIONS:
            setattr(self, f"fnptr_{name}", ctypes.cast(getattr(interface, name), ctypes.c_void_p).value)

    def __reduce__(self) -> tuple[Any, ...]:  # type: ignore[override]
        """A copy must hold the addresses of its own state."""
        return Stream, (self.bit_generator,)


typeof_impl.register(Stream)(lambda stream, context: STREAM_TYPE)
register_model(_StreamType)(NumPyRandomGeneratorTypeModel)


@unbox(_StreamType)
def _unbox(kind: _StreamType, stream: Any, call: Any) -> Any:
    generator = cgutils.create_struct_proxy(kind)(call.context, call.builder)
    bits = cgutils.create_struct_proxy(types.NumPyRandomBitGeneratorType("bit_generator"))(call.context, call.builder)
    for name in ("state", *(f"fnptr_{each}" for each in _FUNCTIONS)):
        address = call.pyapi.object_getattr_string(stream, name)
        setattr(bits, name, call.pyapi.long_as_ulonglong(address))
        call.pyapi.decref(address)
    bits.state_address = bits.state
    generator.bit_generator = bits._getvalue()
    return NativeValue(generator._getvalue())
