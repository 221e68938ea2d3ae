"""Compilable stand-ins for the functions of Python, math and numpy that numba lacks for single numbers and tuples.

They replace the originals only in our own copy of a user's function, so numba compiles other code as it did.
Plain Python calls the originals, and a sample of fish is asked both ways.
"""

import math
import operator
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload

from fishabm.compiler.powers import WithRealPowers

_STAND_INS: dict[Any, Any] = {}  # by the function that each stands for


def compilable(value: Any) -> Any:
    """A library's function or module, with stand-ins wherever there are any."""
    if isinstance(value, tuple):
        return _of_one_type(value)
    if value is math or value is np:
        return _with_stand_ins(value)
    return _STAND_INS.get(value, value)


def _of_one_type(table: tuple[Any, ...]) -> tuple[Any, ...]:
    """numba can look a number up in (0.0, 0.2), and not in (0, 0.2)."""

    def entries(value: Any) -> list[Any]:
        return [each for item in value for each in entries(item)] if type(value) is tuple else [value]

    def as_floats(value: Any) -> Any:
        return tuple(map(as_floats, value)) if type(value) is tuple else float(value)

    return as_floats(table) if {type(each) for each in entries(table)} == {int, float} else table


@cache
def _with_stand_ins(module: ModuleType) -> ModuleType:
    copy = ModuleType(module.__name__)
    for name, value in vars(module).items():
        setattr(copy, name, _STAND_INS.get(value, value) if callable(value) else value)
    return copy


def _stands_for(*originals: Any) -> Callable[[Any], Any]:
    def register(function: Any) -> Any:
        options = {"error_model": "numpy", "boundscheck": True, "no_cpython_wrapper": True}
        jitted = numba.njit(function, pipeline_class=WithRealPowers, **options)
        _STAND_INS.update(dict.fromkeys(originals, jitted))
        return jitted

    return register


# Two helpers whose code depends on the types that they are given.


def _array(values: Any) -> Any:
    return np.asarray(values)


@overload(_array, strict=False)
def _compiled_array(values: Any) -> Any:
    if isinstance(values, types.BaseTuple | types.List):
        return lambda values: np.array(values)
    return lambda values: np.asarray(values)


def _either(condition: Any, x: Any, y: Any) -> Any:
    return np.where(condition, x, y)


@overload(_either, strict=False)
def _compiled_either(condition: Any, x: Any, y: Any) -> Any:
    if all(isinstance(kind, types.Number | types.Boolean) for kind in (condition, x, y)):
        return lambda condition, x, y: x if condition else y
    return lambda condition, x, y: np.where(condition, x, y)


# numpy


@_stands_for(np.where)
def _where(condition: Any, x: Any, y: Any) -> Any:
    return _either(condition, x, y)


@_stands_for(np.clip)
def _clip(a: Any, a_min: Any = None, a_max: Any = None, min: Any = None, max: Any = None) -> Any:
    return _at_most(_at_most(_at_least(_at_least(a, a_min), min), a_max), max)


@numba.njit
def _at_least(value: Any, bound: Any) -> Any:
    if bound is None:
        return value
    return np.maximum(value, bound)


@numba.njit
def _at_most(value: Any, bound: Any) -> Any:
    if bound is None:
        return value
    return np.minimum(value, bound)


@_stands_for(np.heaviside)
def _heaviside(x: Any, at_zero: Any) -> Any:
    return _either(x == 0, at_zero * 1.0, np.maximum(np.sign(x), 0.0))


@_stands_for(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for index in range(len(condlist)):
        if _real(condlist[index]) != 0:  # does not compile for arrays, which numba's own then takes
            return _array(choicelist)[index]
    return default


@_stands_for(np.interp)
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    if period is not None:
        return _periodic_interp(x, _array(xp), _array(fp), abs(period))
    value = np.interp(x, xp, fp)
    if left is not None:
        value = _either(x < _array(xp)[0], left, value)
    if right is not None:
        value = _either(x > _array(xp)[-1], right, value)
    return value


@numba.njit
def _periodic_interp(x: Any, xp: Any, fp: Any, period: Any) -> Any:
    order = np.argsort(xp % period)
    places = (xp % period)[order]
    values = fp[order]
    around = np.concatenate((places[-1:] - period, places, places[:1] + period))
    return np.interp(x % period, around, np.concatenate((values[-1:], values, values[:1])))


@_stands_for(np.isclose)
def _numpy_isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return (a == b) | (np.isfinite(b) & (np.abs(a - b) <= atol + rtol * np.abs(b)))


@_stands_for(np.fix)
def _fix(x: Any) -> Any:
    return np.trunc(x)


@_stands_for(np.polyval)
def _polyval(p: Any, x: Any) -> Any:
    value = 0.0 * x
    for coefficient in _array(p):
        value = value * x + coefficient
    return value


@_stands_for(np.dot)
def _dot(a: Any, b: Any) -> Any:
    return np.dot(1.0 * _array(a), 1.0 * _array(b))


def _accept_tuples(reduction: Any, *also: Any) -> None:
    """numba has these for arrays alone."""

    @_stands_for(reduction, *also)
    def _reduced(a: Any) -> Any:
        return reduction(_array(a))


_accept_tuples(np.sum, math.fsum)
_accept_tuples(np.prod, math.prod)
_accept_tuples(np.max, np.amax)
_accept_tuples(np.min, np.amin)
_accept_tuples(np.any, any)
_accept_tuples(np.all, all)
for _reduction in (np.mean, np.median, np.std, np.var, np.argmax, np.argmin, np.cumsum):
    _accept_tuples(_reduction)


# Python's own, and math. Counts that soon outgrow a compiled integer are floats.


@_stands_for(float)
def _float(x: Any) -> Any:
    return _real(x)


def _real(x: Any) -> float:
    return float(x)


@overload(_real, strict=False)
def _compiled_real(x: Any) -> Any:
    if isinstance(x, types.Boolean):
        return lambda x: 1.0 if x else 0.0
    return lambda x: float(x)


@_stands_for(pow, operator.pow)
def _pow(base: Any, exp: Any) -> Any:
    return base**exp


@_stands_for(math.log)
def _log(x: Any, base: Any = None) -> Any:
    if base is None:
        return math.log(x)
    return math.log(x) / math.log(base)


@_stands_for(math.cbrt)
def _cbrt(x: Any) -> Any:
    return np.cbrt(x)


@_stands_for(math.exp2)
def _exp2(x: Any) -> Any:
    return np.exp2(1.0 * x)


@_stands_for(math.fmod)
def _fmod(x: Any, y: Any) -> Any:
    return np.fmod(1.0 * x, 1.0 * y)


@_stands_for(math.remainder)
def _remainder(x: Any, y: Any) -> Any:
    return x - y * np.rint(x / y)


@_stands_for(math.modf)
def _modf(x: Any) -> Any:
    whole = np.trunc(1.0 * x)
    return x - whole, whole


@_stands_for(math.ulp)
def _ulp(x: Any) -> Any:
    return np.spacing(abs(1.0 * x))


@_stands_for(math.isclose)
def _isclose(a: Any, b: Any, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Any:
    if math.isinf(a) or math.isinf(b):
        return a == b
    return abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol)


@_stands_for(math.hypot)
def _hypot(x: Any, y: Any, z: Any = 0.0) -> Any:
    return math.hypot(math.hypot(x, y), z)


@_stands_for(math.dist)
def _dist(p: Any, q: Any) -> Any:
    return math.sqrt(np.sum((_array(p) - _array(q)) ** 2))


@_stands_for(math.perm)
def _perm(n: Any, k: Any) -> Any:
    if n < 0 or k < 0:
        return math.nan
    product = 1.0
    for taken in range(k):
        product *= max(n - taken, 0)
    return product


@_stands_for(math.factorial)
def _factorial(n: Any) -> Any:
    return _perm(n, n)


@_stands_for(math.comb)
def _comb(n: Any, k: Any) -> Any:
    if n < 0 or k < 0:
        return math.nan
    ways = 1.0
    for taken in range(k):
        ways = ways * max(n - taken, 0) / (taken + 1)
    return ways


@_stands_for(math.lcm)
def _lcm(a: Any, b: Any) -> Any:
    return np.lcm(a, b)


@_stands_for(math.isqrt)
def _isqrt(n: Any) -> Any:
    if n < 0:
        raise ValueError("a negative number has no root")
    return int(math.sqrt(n))
