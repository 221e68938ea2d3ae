"""Each of a model's tasks as a C function, whose address the kernels call.

So the kernels are compiled once for all models and kept on disk, and a model compiles only its own arithmetic.
That is kept on disk too. The parameters are passed in an array: another value needs no compiling.
"""

import ctypes
import math
import operator
import pickle
import re
import threading
import uuid
import warnings
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from fishabm.compiler.arguments import arguments_of, unknown_name
from fishabm.compiler.biology import Biology, Task, Term
from fishabm.compiler.functions import Function, fingerprint, libraries_of, place, place_of, rebuilt, with_helpers
from fishabm.compiler.powers import WithRealPowers
from fishabm.compiler.source import arguments_used, source_of
from fishabm.compiler.stand_ins import compilable
from fishabm.description.carets import NO_POWER
from fishabm.support.disk_cache import Shelf
from fishabm.support.errors import InputError
from fishabm.support.jit import Vector
from fishabm.support.notices import announce_compiling
from fishabm.support.source import FINGERPRINT

_SIGNATURE = types.int64(*[types.int64] * 5, types.float64, *[types.CPointer(types.float64)] * 5)
_FROM_PYTHON = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6, ctypes.c_double, *[ctypes.c_void_p] * 5)  # the same
_ADVICE = "use only arithmetic and `if` in its place"
# The ways in which numba names a function that it cannot call.
_UNCOMPILABLE_CALL = re.compile(
    r"unsupported NumPy function '([\w.]+)'"
    r"|Unknown attribute '(\w+)' of type Module"
    r"|Untyped global name '(\w+)'"
    r"|No implementation of function Function\(<(?:built-in function|function|ufunc|class) '?([\w.]+)"
)


class _Entry(NamedTuple):
    """A task's C function. Its machine code lives as long as its library does."""

    address: int
    library: Any


_MODELS = Shelf("models")
# By fingerprint.
_COMPILED: dict[str, list[Any]] = {}
_ENTRIES: dict[str, Any] = {}  # so that editing one function does not compile every task again
_LOCK = threading.Lock()


def addresses(biology: Biology, key: str) -> list[Any]:
    """Return the address of each task's function, or 0 if it has nothing to do.

    `key` is the biology's fingerprint. Under NUMBA_DISABLE_JIT=1 they are the functions themselves.
    """
    with _LOCK:
        if key not in _COMPILED:
            with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
                _COMPILED[key] = _compile(biology)
    return [getattr(entry, "address", entry) for entry in _COMPILED[key]]


def answers_at(
    address: Any, results: int, row: Vector, other: Vector | None, env: Vector, parameters: Vector, time: float
) -> list[float] | None:
    """Ask a task's function about one row, without a kernel. Return its results, or None if they are unsound."""
    out = np.zeros(results)
    arrays = (row, row if other is None else other, env, parameters, out)
    if numba.config.DISABLE_JIT:
        is_sound = address(0, 1, 1, row.size, results, time, *arrays)
    else:
        is_sound = _FROM_PYTHON(int(address))(0, 1, 1, row.size, results, time, *(each.ctypes.data for each in arrays))
    return out.tolist() if is_sound else None


def _compile(biology: Biology) -> list[Any]:
    twins: dict[Any, Any] = {}
    entries = []
    for task in biology.tasks:
        key = _key_of(biology, task)
        if task.terms and key not in _ENTRIES:
            _ENTRIES[key] = _loaded(key) or _compile_task(biology, task, twins, key)
        entries.append(_ENTRIES.get(key, 0))
    return entries


def _key_of(biology: Biology, task: Task) -> str:
    """Return a hash that changes with any edit to a task's functions, their helpers, their constants or our code."""
    if not task.terms:
        return ""
    arguments = arguments_of(biology, task)
    functions = [term.function for term in task.terms]
    calls = tuple(function.call for function in functions)
    fields = tuple(each.make._fields for name, each in arguments._asdict().items() if name in arguments_used(task))
    return fingerprint((FINGERPRINT, source_of(task, arguments), calls, task.table(), fields, libraries_of(functions)))


@global_compiler_lock
def _loaded(key: str) -> _Entry | None:
    stored = None if numba.config.DISABLE_JIT else _MODELS.load(key)
    if stored is None:
        return None
    code, name = stored
    cpu_target.target_context.refresh()  # so that numba's own runtime can be linked to
    library = cpu_target.target_context.codegen().unserialize_library(code)
    return _Entry(library.get_pointer_to_function(name), library)


def _compile_task(biology: Biology, task: Task, twins: dict[Any, Any], key: str) -> Any:
    forms = [_form(term.function, twins, compilable) for term in task.terms]
    if numba.config.DISABLE_JIT:
        return _entry(biology, task, forms)
    announce_compiling("the model's functions")
    try:
        entry = _entry(biology, task, forms)
    except Exception:
        forms = [_form_that_compiles(biology, task, *each) for each in zip(task.terms, forms, strict=True)]
        entry = _entry(biology, task, forms)
    library = entry._library
    if not library.has_dynamic_globals:  # the address of a very large table holds in this process alone
        _MODELS.save(key, pickle.dumps((library.serialize_using_object_code(), entry.native_name)))
    return _Entry(entry.address, library)


def _unique_suffix() -> str:
    """Return an ending for a function's name. Code from disk shares one table of names with all other code."""
    return f"_{uuid.uuid4().hex}"


def _form(function: Function, twins: dict[Any, Any], substitute: Any, real_powers: bool = True) -> Any:
    """Return what stands for a function in compiled code."""
    jit = partial(_jit, pipeline_class=WithRealPowers) if real_powers else _jit
    return function.call() if function.is_constant else rebuilt(function.call, jit, twins, substitute)


def _jit(function: Any, **options: Any) -> Any:
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # only compiled code calls it
    function.__qualname__ += _unique_suffix()
    return numba.njit(function, error_model="numpy", boundscheck=True, forceinline=True, **options)


def _entry(biology: Biology, task: Task, forms: list[Any]) -> Any:
    arguments = arguments_of(biology, task)
    names: dict[str, Any] = {argument.make.__name__: argument.make for argument in arguments}
    names |= {"inf": math.inf, "jit": _jit, "table": task.table()}
    names |= {f"function_{number}": form for number, form in enumerate(forms)}
    exec(source_of(task, arguments), names)
    names["entry"].__qualname__ += _unique_suffix()
    return names["entry"] if numba.config.DISABLE_JIT else numba.cfunc(_SIGNATURE)(names["entry"])


def _form_that_compiles(biology: Biology, task: Task, term: Term, with_stand_ins: Any) -> Any:
    """Return a form of a term's function that numba can compile, or else raise an `InputError`.

    numba's own functions take some arguments that our stand-ins do not, such as an axis. And a power that serves as
    an index must stay whole.
    """
    errors = []
    ways = [(compilable, False), (lambda value: value, True), (lambda value: value, False)]
    for form in (with_stand_ins, *(_form(term.function, {}, *way) for way in ways)):
        try:
            _entry(biology, task._replace(terms=(term,), chances=()), [form])
        except Exception as error:
            errors.append(error)
        else:
            return form
    raise InputError(_explain(biology, task, term.function, errors[0]))


def _explain(biology: Biology, task: Task, function: Function, error: Exception) -> str:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    files = {helper.__code__.co_filename for helper in with_helpers(function.call)}
    # numba quotes the innermost line first.
    quoted = re.findall(r'File "[./\\]*(.+?)", line (\d+)', text)
    lines = [(file, int(line)) for name, line in quoted for file in files if file.endswith(name)]
    where = place(function.role, *lines[0]) if lines else place_of(function)
    if (found := re.search(r"Unknown attribute '(\w+)' of type (\w+)\(", text)) and (
        unknown := unknown_name(biology, task, found[2], found[1])
    ):
        return f"{where}: {unknown}"
    if "<built-in function xor>" in text:
        return f"{where} {NO_POWER}"
    if not lines and re.search("setitem|Cannot cast|function mul", text):
        return f"{where} must return one number, from every branch"
    if re.search(r"getitem\((Literal)?Tuple", text):
        return f"{where} looks a number up in a table that mixes whole numbers with others: write 0 as 0.0, and so on"
    if "yield in a closure" in text:
        return f"{where} cannot be compiled by numba, which has no generators: put [ ] around `... for ... in ...`"
    if found := _UNCOMPILABLE_CALL.search(text):
        name = next(filter(None, found.groups()))
        if not hasattr(operator, name):
            return f"{where} cannot be compiled by numba, which lacks `{name}` for these arguments: {_ADVICE}"
    causes = (line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in"))
    return f"{where} cannot be compiled by numba ({next(causes, type(error).__name__)[:160].rstrip(':. ')}): {_ADVICE}"
