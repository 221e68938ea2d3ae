"""Fingerprints of a user's tables and simulators, so that work on two versions of one is never mixed."""

import copyreg
import inspect
import random
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import partial
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import polars as pl

_INSTALLED = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]
_UNSTABLE = ("__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "_abc_impl")
_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)  # their state is no setting


def is_users(module: ModuleType | None) -> bool:
    """As opposed to Python's own, or an installed package."""
    file = getattr(module, "__file__", None)
    if module is None or module.__name__ == "__main__":
        return True
    return file is not None and not any(map(Path(file).resolve().is_relative_to, _INSTALLED))


def fingerprint(table: pl.DataFrame) -> str:
    return sha256(table.write_csv().encode()).hexdigest()


def fingerprint_of(*things: Any) -> str:
    """Of their code, and of the user's functions, classes and values that it names, but not of files that it reads."""
    return sha256("\n".join(_parts(things, {})).encode()).hexdigest()


def _parts(thing: Any, seen: dict[int, Any]) -> Iterator[str]:
    if thing is None or isinstance(thing, bool | int | float | str | bytes | Path | np.generic | Enum):
        yield repr(thing)
    elif isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        yield f"{thing.dtype} {thing.shape} {sha256(thing.tobytes()).hexdigest()}"
    elif id(thing) not in seen:
        seen[id(thing)] = thing  # kept, so that no other comes to have its id
        for content in _contents(thing):
            yield from _parts(content, seen)


def _contents(thing: Any) -> list[Any]:
    if isinstance(thing, Mapping):
        return list(thing.items())
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, set | frozenset):
        return sorted(each for each in map(repr, thing) if " at 0x" not in each)
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, ModuleType):
        file = getattr(thing, "__file__", None)
        return [Path(file).read_bytes() if file and is_users(thing) else thing.__name__]
    if isinstance(thing, FunctionType | type):
        is_own = is_users(inspect.getmodule(thing))
        return _of_own_code(thing) if is_own else [thing.__module__, thing.__qualname__]
    wrapped = [getattr(thing, name, None) for name in ("py_func", "__func__", "__self__", "fget", "__wrapped__")]
    if is_users(inspect.getmodule(type(thing))):
        return [type(thing), *wrapped, getattr(thing, "__dict__", None)]
    if any(each is not None for each in wrapped):
        return [type(thing), getattr(thing, "__name__", None), *wrapped]
    return [type(thing), *_state_of(thing)]


def _state_of(thing: Any) -> list[Any]:
    """What a pickle would hold of a library's object, such as a table of parameters. An open file has nothing."""
    if isinstance(thing, _GENERATORS):
        return []
    reducer = copyreg.dispatch_table.get(type(thing))
    try:
        parts = reducer(thing) if reducer else thing.__reduce_ex__(4)
    except Exception:
        return []
    return [parts] if isinstance(parts, str) else [list(each) if isinstance(each, Iterator) else each for each in parts]


def _of_own_code(thing: FunctionType | type) -> list[Any]:
    if isinstance(thing, type):
        return [thing.__bases__, {name: value for name, value in vars(thing).items() if name not in _UNSTABLE}]
    named = [thing.__globals__[name] for name in _names(thing.__code__) if name in thing.__globals__]
    for cell in thing.__closure__ or ():
        with suppress(ValueError):  # it is still empty
            named.append(cell.cell_contents)
    return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *named]


def _names(code: CodeType) -> list[str]:
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return [*code.co_names, *inner]
