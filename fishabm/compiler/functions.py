"""Copies of a user's functions that hold all that they use, so that they neither change nor need their file."""

import builtins
import copy
import dis
import hashlib
import inspect
import linecache
import math
import traceback
from collections.abc import Callable, Iterable, Iterator
from numbers import Number
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from fishabm.description.carets import refuse_in_function
from fishabm.description.names import is_number
from fishabm.support.errors import InputError

_LIBRARIES = ("builtins", "math", "numpy", "operator", "_operator")


class Function(NamedTuple):
    role: str  # as the user knows it: growth, or intake["food"]
    call: Any
    arguments: tuple[str, ...]
    is_constant: bool = False  # the user gave a number, so it has no line of theirs


def frozen(role: str, value: Any, arguments: tuple[str, ...]) -> Function:
    """A number or function from the definition, as a function that later assignments cannot reach."""
    if is_number(value) or (isinstance(value, float) and value == math.inf):
        number = float(value)
        return frozen(role, lambda *_: number, arguments)._replace(is_constant=True)
    value = _unwrapped(value)
    wanted = f"({', '.join(arguments)})"
    if not isinstance(value, FunctionType):
        raise InputError(f"{role} must be a finite number or a plain function of {wanted}, not {value!r}")
    try:
        inspect.signature(value).bind(*arguments)
    except TypeError:
        where = place(role, value.__code__.co_filename, value.__code__.co_firstlineno)
        raise InputError(f"{where} must take {wanted}, not {inspect.signature(value)}") from None
    for given, meant in zip(value.__code__.co_varnames[: value.__code__.co_argcount], arguments, strict=False):
        if given != meant and given in arguments:  # `env` and `eaten` can have the same names, and so be swapped
            where = place(role, value.__code__.co_filename, value.__code__.co_firstlineno)
            raise InputError(f"{where} must take {wanted} in that order, not {inspect.signature(value)}")
    for function in with_helpers(value):
        _check_uses(role, function)
        refuse_in_function(role, function.__code__)
    return Function(role, rebuilt(value, lambda function: function, {}), arguments)


def takes_one_argument(value: Any) -> bool:
    """Whether it is a function that can be called with one argument."""
    try:
        inspect.signature(_unwrapped(value)).bind(None)
    except (TypeError, ValueError):
        return False
    return True


def attributes_named(functions: Iterable[Function]) -> set[str]:
    """Every name that they or their helpers might read from an argument."""
    return names_read(function.call for function in functions)


def names_read(calls: Iterable[Any]) -> set[str]:
    """As `attributes_named`, for functions as the user wrote them."""
    helpers = (helper for call in calls if _is_helper(call) for helper in with_helpers(call))
    steps = (step for helper in helpers for step in instructions(helper.__code__))
    return {step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}


def place_of(function: Function, error: BaseException | None = None) -> str:
    """The last line of the user's own that an error came through, or else where the function starts."""
    codes = [helper.__code__ for helper in with_helpers(function.call)]
    lines = [] if function.is_constant else [(codes[0].co_filename, codes[0].co_firstlineno)]
    frames = traceback.walk_tb(error.__traceback__ if error else None)
    lines += [(frame.f_code.co_filename, line) for frame, line in frames if frame.f_code in codes]
    return place(function.role, *lines[-1]) if lines else function.role


def place(role: str, file: str, line: int) -> str:
    """How a message names a line of the user's code."""
    linecache.checkcache(file)
    text = linecache.getline(file, line).strip()
    return f"{role} ({file}, line {line}{f': `{text}`' if text else ''})"


def rebuilt(
    function: FunctionType,
    finish: Callable[[FunctionType], Any],
    done: dict[Any, Any],
    substitute: Callable[[Any], Any] = lambda value: value,
) -> Any:
    """A copy with its own copies of the values and helpers that it uses.

    Each of the user's functions goes through `finish`, and each library module or function, and each tuple, through
    `substitute`.
    `done` holds the copies made so far, so that a helper is copied once.
    """

    def own(value: Any) -> Any:
        if _is_helper(value):
            return rebuilt(_unwrapped(value), finish, done, substitute)
        if _is_library(value):
            return substitute(value)
        if isinstance(value, tuple):
            return substitute(copy.deepcopy(value))
        return copy.deepcopy(value) if isinstance(value, np.ndarray) else value

    if function not in done:
        code = function.__code__
        names = {"__name__": "life_history", "__builtins__": builtins}
        cells = {name: CellType() for name in code.co_freevars}
        defaults = tuple(map(own, function.__defaults__ or ())) or None
        twin = FunctionType(code, names, function.__name__, defaults, tuple(cells.values()))
        twin.__kwdefaults__ = function.__kwdefaults__
        done[function] = finish(twin)
        for name in _globals_named(code):
            value = getattr(builtins, name, None)
            if _is_library(value) and substitute(value) is not value:
                names[name] = substitute(value)
        for name, value in _uses(function).items():
            if name in cells:
                cells[name].cell_contents = own(value)
            else:
                names[name] = own(value)
    return done[function]


def helpers_of(function: FunctionType) -> list[FunctionType]:
    """The user's other functions that it names."""
    return [_unwrapped(value) for value in _uses(function).values() if _is_helper(value)]


def with_helpers(function: FunctionType) -> list[FunctionType]:
    found = [_unwrapped(function)]
    for caller in found:
        found.extend(helper for helper in helpers_of(caller) if helper not in found)
    return found


def reads_argument(function: Function, argument: str) -> bool:
    if function.is_constant or argument not in function.arguments:
        return False
    return _reads(function.call, function.arguments.index(argument), ())


def _reads(function: FunctionType, position: int, callers: tuple[FunctionType, ...]) -> bool:
    """It does not if it only hands the argument on, among plain names, to helpers that do not."""
    code = function.__code__
    # One beyond the named is in *args, whose name comes after those that go by keyword.
    name = code.co_varnames[position if position < code.co_argcount else code.co_argcount + code.co_kwonlyargcount]
    callee: Any = None
    passed: list[str] = []  # the names that have been loaded since the callee was
    for step in instructions(code):
        if step.is_jump_target:  # another branch may have loaded another callee
            callee = None
        if "LOAD_FAST" in step.opname or step.opname == "LOAD_DEREF":
            passed += step.argval if isinstance(step.argval, tuple) else [step.argval]
        elif step.opname not in ("PRECALL", "PUSH_NULL"):
            is_handed_on = step.opname == "CALL" and step.arg == len(passed) and _is_helper(callee)
            for place in (place for place, each in enumerate(passed) if each == name):
                if not is_handed_on or callee in callers or _reads(callee, place, (*callers, function)):
                    return True
            callee = _unwrapped(function.__globals__.get(step.argval)) if step.opname == "LOAD_GLOBAL" else None
            passed = []
    return False


def fingerprint(value: Any) -> str:
    """A hash of what nested values and functions compute, whichever file and line they stand on.

    Stored results are recognised by it, so it must never change.
    """
    return hashlib.sha256(repr(_essence(value)).encode()).hexdigest()


def libraries_of(functions: Iterable[Function]) -> list[str]:
    """Return the home of each library function that they name. A `fingerprint` cannot tell math's from numpy's."""
    return [_home(value) for each in functions for value in values_named(each.call) if _is_library(value)]


def _essence(value: Any) -> Any:
    if _is_helper(value):
        helpers = with_helpers(value)
        return [_essence((f.__code__, f.__defaults__, f.__kwdefaults__, _constants(f, helpers))) for f in helpers]
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, value.co_freevars, _essence(value.co_consts)
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, dict):
        return _essence(tuple(value.items()))
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_essence(item) for item in value]
    return sorted(map(repr, value)) if isinstance(value, frozenset) else getattr(value, "__name__", value)


def mentions_infinity(function: Function) -> bool:
    """So that a death rate that overflows, or divides by 0, is not taken for sudden death."""
    named = values_named(function.call)
    return any(isinstance(value, str | float) and str(value).lower() in ("inf", "infinity") for value in named)


def values_named(call: Any) -> Iterator[Any]:
    """Yield the names and the constants in a function and its helpers, and the values that they use."""
    for helper in with_helpers(call):
        yield from (step.argval for step in instructions(helper.__code__))
        yield from _uses(helper).values()


def numbers_in(function: Function) -> Iterator[float]:
    """The numbers that it or its helpers hold as constants."""
    for helper in with_helpers(function.call):
        loaded = (step.argval for step in instructions(helper.__code__) if step.opname.startswith("LOAD_"))
        for value in (*loaded, *_uses(helper).values()):
            items = value if isinstance(value, tuple | frozenset) else (value,)
            yield from (float(item) for item in items if is_number(item))


def _constants(function: FunctionType, helpers: list[FunctionType]) -> dict[str, Any]:
    """What a function uses, with each helper as its place among them."""
    uses = _uses(function).items()
    return {name: helpers.index(_unwrapped(value)) if _is_helper(value) else value for name, value in uses}


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of the lambdas and comprehensions within it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions(constant)


def _globals_named(code: CodeType) -> list[str]:
    return [step.argval for step in instructions(code) if step.opname == "LOAD_GLOBAL"]


def _uses(function: FunctionType) -> dict[str, Any]:
    """The values that it takes from its module and from enclosing functions."""
    names = _globals_named(function.__code__)
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    outer = {name: function.__globals__[name] for name in names if name in function.__globals__}
    return outer | {name: cell.cell_contents for name, cell in cells}


def _unwrapped(value: Any) -> Any:
    """A function that its author has given to numba already is taken as it was written."""
    return getattr(value, "py_func", value) if callable(value) else value


def _home(value: Any) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    owner = getattr(value, "__self__", None)  # a method, such as random.random, is at home where its object is
    if owner is not None and not isinstance(owner, ModuleType):
        return type(owner).__module__
    return getattr(value, "__module__", None) or ("numpy" if isinstance(value, np.ufunc) else "")


def _is_library(value: Any) -> bool:
    return (callable(value) or isinstance(value, ModuleType)) and _home(value).partition(".")[0] in _LIBRARIES


def _is_helper(value: Any) -> bool:
    return isinstance(_unwrapped(value), FunctionType) and not _is_library(value)


def _is_constant(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return value is None or isinstance(value, Number | str | np.ndarray | np.generic)


def _check_uses(role: str, function: FunctionType) -> None:
    uses = _uses(function)
    code = function.__code__
    for step in instructions(code):
        if objection := _objection(step, uses):
            line = (step.positions and step.positions.lineno) or code.co_firstlineno
            raise InputError(f"{place(role, code.co_filename, line)} {objection}")


def _objection(step: dis.Instruction, uses: dict[str, Any]) -> str | None:
    value = uses.get(step.argval) if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF") else None
    if step.opname == "LOAD_GLOBAL" and step.argval not in uses and not hasattr(builtins, step.argval):
        return f"uses {step.argval!r}, which is not defined; a parameter is read as p.{step.argval}"
    is_attribute = step.opname in ("LOAD_ATTR", "LOAD_METHOD")
    if (is_attribute and step.argval == "random") or {"random", "_random"} & set(_home(value).split(".")):
        return "draws random numbers: give the expected rate, and fishabm draws the events"
    if _is_constant(value) or _is_library(value) or _is_helper(value):
        return None
    if isinstance(value, ModuleType):
        return f"uses the module {step.argval}: use math or numpy, or take a plain function with `from ... import`"
    return (
        f"uses {step.argval}, a {type(value).__name__}, which numba cannot compile: "
        "use a parameter, a number, a tuple, a numpy array or a plain function"
    )
