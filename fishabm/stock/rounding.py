"""Takes the rounding errors of many steps out of the states, before a row or an event compares them with a number.

A fish that has lived through three years of steps may be 2.9999999999999 years old, and `fish.age >= 3` must count it.
"""

import dis

import numpy as np

from fishabm.compiler.biology import Biology
from fishabm.compiler.functions import Function, attributes_named, instructions, with_helpers
from fishabm.compiler.layout import SIZE
from fishabm.stock.arrays import Arrays
from fishabm.support.apart import apart
from fishabm.support.jit import inner

NEARLY = 1e-10  # of a state's size
# A state is rounded to a multiple of 1/n. These cover hours, days, weeks and months of a year, and six decimals.
DENOMINATORS = (8760.0, 32760.0, 1e6)
AGE_NUDGE = 1e-12


def age_nudge_of(biology: Biology) -> float:
    """Return the share by which an age that no float can hold, such as 5/12, is put above its value.

    That makes `int(fish.age / month)` 5, but `fish.age > 5 / 12` true. So only a model that rounds ages down gets it.
    """
    rounds_age = any(_rounds_down(each) for each in biology.functions() if "age" in attributes_named([each]))
    return AGE_NUDGE if rounds_age and biology.states[-1] == "age" else 0.0


def _rounds_down(function: Function) -> bool:
    """Tell whether it or a helper rounds down anything but the time or a plain age, such as `int(fish.age)`."""
    for helper in with_helpers(function.call):
        words = ["", "", *(_word_of(step) for step in instructions(helper.__code__)), ""]
        for place, word in enumerate(words):
            if word in ("//", "%") and words[place - 2] != "t":
                return True
            if word in ("int", "floor", "trunc", "divmod") and not _is_plain(words[place + 1 : place + 4]):
                return True
    return False


def _is_plain(argument: list[str]) -> bool:
    """Tell whether a call's argument is the time or an age. The call has no word, so an empty one ends it."""
    return argument[:2] == ["t", ""] or argument[1:] == ["age", ""]


def _word_of(step: dis.Instruction) -> str:
    """Return the name or the operator in a step of bytecode."""
    return step.argval if isinstance(step.argval, str) else step.argrepr


@apart
def round_states(stock: Arrays) -> None:
    """Put every state that is next to a simple fraction on that fraction. A width that is next to 0 becomes 0."""
    fish = stock.table.fish
    to_width = stock.model.layout.to_width
    last = stock.model.layout.states.stop - 1
    for row in range(stock.progress.rows):
        for column in range(SIZE, last + 1):
            size = max(abs(fish[row, column]), abs(stock.model.origin[column]))
            fish[row, column] = _nearest_fraction(fish[row, column], NEARLY * size)
            if stock.settings.has_widths and abs(fish[row, column + to_width]) < NEARLY * size:
                fish[row, column + to_width] = 0.0
        if stock.model.age_nudge > 0 and fish[row, last] * 64 % 1 != 0:
            fish[row, last] *= 1 + stock.model.age_nudge


@inner
def _nearest_fraction(value: float, reach: float) -> float:
    """Return the simple fraction that is within reach of a value, or else the value itself."""
    for denominator in DENOMINATORS:
        multiple = np.rint(value * denominator)
        if abs(value * denominator - multiple) < reach * denominator:
            return multiple / denominator
    return value
