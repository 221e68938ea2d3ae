"""Writes the LLVM instructions that follow a pointer.

llvmlite is dropping pointers that know the type of what they point to. So each function here is told that type, and
works with either sort of pointer.
"""

from typing import Any

from llvmlite import ir

WORD = ir.IntType(64)


def offset(builder: Any, words: Any, count: int) -> Any:
    """Return a pointer so many words further on."""
    return builder.gep(words, [WORD(count)], source_etype=WORD)


def load(builder: Any, pointer: Any, kind: Any) -> Any:
    """Return the value of a type that a pointer points to."""
    return builder.load(builder.bitcast(pointer, kind.as_pointer()), typ=kind)


def call(builder: Any, address: Any, returns: Any, arguments: list[Any]) -> Any:
    """Call the C function whose address is in a word, and return its result."""
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(_Callee(builder.inttoptr(address, kind.as_pointer()), kind), arguments)


class _Callee(ir.Value):
    """A pointer to a function, with that function's type."""

    def __init__(self, pointer: Any, function_type: Any) -> None:
        self.type = pointer.type
        self.function_type = function_type
        self.get_reference = pointer.get_reference
