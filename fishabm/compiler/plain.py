"""The user's functions called as plain Python, with every result checked and every mistake put in words."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from fishabm.compiler.arguments import Argument, arguments_of, names_passed, unknown_name
from fishabm.compiler.biology import Allowed, Biology, Chances, Label, Task, Term
from fishabm.compiler.functions import Function, place_of
from fishabm.compiler.layout import KIND, LABELS, RATES
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.carets import NO_POWER
from fishabm.support.errors import InputError

CHANCES_SLACK = 1e-9
# A value this little below 0 counts as 0, as 1 - 0.9 - 0.1 must. It is 45 times the spacing of floats at 1.
ROUNDING = 1e-14
# A rate must also add up to less than this over a run, since in a long run a rate of 1e-14 may be meant.
NEGLIGIBLE = 1e-9

_NUMBERS = (float, int, np.floating, np.integer, np.bool_)


class PlainModel:
    """A biology with values for its parameters.

    Args:
        biology: the functions.
        keys: the scenario's keys. The derived parameters are worked out here, in their order.
    """

    def __init__(self, biology: Biology, keys: Mapping[str, Any]) -> None:
        self.biology = biology
        self._arguments = [arguments_of(biology, task) for task in biology.tasks]
        self._tables = [task.table().tolist() for task in biology.tasks]
        self._asked = [
            [(term, names_passed(term.function)) for term in task.terms if not term.is_settled]
            for task in biology.tasks
        ]
        self.parameters = self._arguments[RATES].p.make(*(keys.get(name, math.nan) for name in biology.parameters))
        for name, function in biology.derived.items():
            self.parameters = self.parameters._replace(**{name: self.value(function, "signed")})

    def value(self, function: Function, allowed: Allowed = "rate") -> float:
        """Of a function of `(p)`."""
        task = self.biology.tasks[RATES]._replace(is_per_time=False)
        return self._call(task, Term(function, 0, allowed), (self.parameters,))

    def results(
        self, place: int, row: Sequence[float], env: Sequence[float], time: float, other: Sequence[float] | None = None
    ) -> list[float]:
        """The columns of the task at that place in the list, for one row.

        A task of the whole stock takes an empty row, and an encounter the `other` row too.
        """
        task = self.biology.tasks[place]
        arguments = self._arguments[place]
        given = {"env": _filled(arguments.env, env), "p": self.parameters, "t": time}
        if place == LABELS:
            given["inherited"] = _filled(arguments.inherited, row)
        elif row:
            given["fish"] = _filled(arguments.fish, row)
        else:
            given["eaten"] = _filled(arguments.eaten, env)
        if other:
            given["other"] = _filled(arguments.fish, other)
        table = self._tables[place]
        results = table[int(row[KIND])].copy() if table else [0.0] * task.results
        is_alive = True
        for term, passed in self._asked[place]:
            if (is_alive or not term.if_alive) and (time >= 0 or not term.if_present) and _has(row, term.only):
                value = self._call(task, term, [given[name] for name in passed])
                results[term.column] = value
                is_alive = is_alive and value < math.inf
        for chances in task.chances:
            if _has(row, chances.only):
                self._require_total(
                    chances, results, [given["inherited"]] if place == LABELS else [given["fish"], time]
                )
        return results

    def _call(self, task: Task, term: Term, arguments: Sequence[Any]) -> float:
        try:
            value = term.function.call(*arguments)
        except Exception as error:
            raise InputError(self._failure(task, term.function, error, arguments)) from None
        if type(value) is float and 0 <= value < math.inf:  # nearly always, and the checks below take longer
            return value
        if isinstance(value, np.ndarray) and value.ndim == 0:  # as np.where gives
            value = value[()]
        if isinstance(value, _NUMBERS):
            is_finite = math.isfinite(value) or (term.allowed == "death" and value == math.inf)
            if is_finite and (value >= 0 or term.allowed == "signed"):
                return float(value)
            if -min(ROUNDING, NEGLIGIBLE / self.parameters.duration if task.is_per_time else 1) <= value < 0:
                return 0.0
        is_chance = any(term.column in chances.columns for chances in task.chances)
        raise InputError(self._bad_value(term.function, value, arguments, is_chance))

    def _require_total(self, chances: Chances, results: list[float], arguments: Sequence[Any]) -> None:
        total = sum(results[column] for column in chances.columns)
        if total > 1 + CHANCES_SLACK or (chances.is_whole and total < 1 - CHANCES_SLACK):
            bound = "not 1" if chances.is_whole else "more than 1"
            raise InputError(f"the chances {chances.what} add up to {total:.10g}, {bound}{self._at(arguments)}")

    def _failure(self, task: Task, function: Function, error: Exception, arguments: Sequence[Any]) -> str:
        where = place_of(function, error)
        if isinstance(error, AttributeError):
            unknown = unknown_name(self.biology, task, type(error.obj).__name__, error.name or "")
            if unknown:
                return f"{where}: {unknown}"
        if isinstance(error, TypeError) and ("for ^" in str(error) or "bitwise_xor" in str(error)):
            return f"{where} {NO_POWER}"
        return f"{where} fails with {type(error).__name__} ({error}){self._at(arguments)}"

    def _bad_value(self, function: Function, value: Any, arguments: Sequence[Any], is_chance: bool) -> str:
        if isinstance(value, complex):
            what = "is not a real number"
            hint = "a negative number has no fractional power"
        elif not isinstance(value, _NUMBERS):
            what = f"returns {' '.join(repr(value).split())}"
            hint = "it must return one number, from every branch"
        elif math.isfinite(value):
            what = f"is negative ({value:.4g})"
            hint = "if it should stop at 0, use max(..., 0)"
            if is_chance:  # max() would hide a survival above 1
                hint = f"if it is 1 minus other chances, those add up to {1 - value:.15g}, more than 1: correct them"
        else:
            what = "is NaN" if math.isnan(value) else "is infinite"
            unknown = [name for name, each in self.parameters._asdict().items() if math.isnan(each)]
            hint = f"p.{unknown[0]} is not known yet" if unknown else "look for a 0 divisor or an overflow"
        return f"{place_of(function)} {what}{self._at(arguments)}: {hint}"

    def _at(self, arguments: Sequence[Any]) -> str:
        """The state that a function was given, as in " at size 0.5, stage adult, food 1.2, time 3"."""
        labels = [f"{group.name} {label}" for group in self.biology.groups for label in group.labels]
        parts = []
        for argument in arguments:
            if isinstance(argument, float):
                parts.append(f"time {round(argument, 5) + 0.0:.4g}")  # a step asks just after its start
            elif argument is not self.parameters:
                prefix = "eaten." if type(argument).__name__ == "Eaten" else ""
                parts += [  # an argument ends with the last of the labels
                    labels[place - len(argument)] if value is True else f"{prefix}{name} {value:.4g}"
                    for place, (name, value) in enumerate(argument._asdict().items())
                    if value is not False
                ]
        return f" at {', '.join(parts)}" if parts else ""


def plain_model(scenario: LifeScenario) -> PlainModel:
    """Return the plain functions of a life history's scenario. The caller may set its `parameters`."""
    return copy.copy(_shared_model(scenario))


@lru_cache(maxsize=16)
def _shared_model(scenario: LifeScenario) -> PlainModel:
    return PlainModel(scenario._biology, scenario.__dict__)


def _filled(argument: Argument, values: Sequence[float]) -> Any:
    fields: list[Any] = [values[column] for column in argument.columns]
    if argument.labels:
        kind = int(values[KIND])
        fields += [group.label_of(kind) == place for group, place in argument.labels]
    return argument.make(*fields)


def _has(row: Sequence[float], label: Label | None) -> bool:
    return label is None or label.is_of(int(row[KIND]))
