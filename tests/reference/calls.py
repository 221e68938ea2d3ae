"""Asks a model's functions about many fish at once."""

import inspect
import math
from functools import cache

import numpy as np

from fishabm.description.parts import AtStart


class Named:
    """Values that are read by name, as `fish.size` is. Each is found when it is first wanted."""

    def __init__(self, find):
        self._find = find

    def __getattr__(self, name):
        vars(self)[name] = value = self._find(name)
        return value


def parameters_of(life, first_sums=None):
    """Return `p`. An `AtStart` is NaN until the sums of time 0 are given."""

    def find(name):
        value = life.parameters[name]
        if isinstance(value, AtStart):
            return first_sums[value.sum] if first_sums else math.nan
        return value(p) if callable(value) else value

    p = Named(find)
    return p


def call(function, shape=(), *arguments):
    """Return a function's values, in a form that broadcasts to `shape`. A number may stand for the function.

    It is first given whole arrays. One that cannot take them, as with `if` or `math.exp`, raises an error and is
    then asked about one fish at a time, which is a thousand times slower. Beware of `(a > b) + (c > d)`: it raises
    none, but numpy adds truth values as "or".
    """
    if not callable(function):
        return function
    try:
        return function(*arguments)
    except (TypeError, ValueError, IndexError):
        values = [function(*(_one(each, shape, place) for each in arguments)) for place in np.ndindex(shape)]
        return np.array(values, float).reshape(shape)


def _one(value, shape, place):
    if isinstance(value, Named):
        return Named(lambda name: _one(getattr(value, name), shape, place))
    if isinstance(value, np.ndarray):
        return (value if value.shape == shape else np.broadcast_to(value, shape)).item(place)
    return value


def value_of(value, p):
    """Return a number, or the value of a function of `(p)`."""
    return value(p) if callable(value) else value


def of_newborns(function, shape, fish, p):
    """Like `call`, for a function that may take `(p)` or `(fish, p)`."""
    return call(function, shape, fish, p) if _reads_fish(function) else value_of(function, p)


@cache
def _reads_fish(function):
    return callable(function) and len(inspect.signature(function).parameters) > 1
