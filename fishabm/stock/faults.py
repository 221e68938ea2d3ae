"""Puts into words what has gone wrong in a run of a life history."""

import math
from typing import Any, TypeAlias

import numpy as np

from fishabm.compiler.biology import OF_PAIR, OF_STOCK
from fishabm.description.scenario import MOST_STEPS
from fishabm.stock.arrays import BAD_RATE, EXPLODED, TOO_FAST, TOO_MANY_YOUNG
from fishabm.stock.calls import FAULT_ROW, FAULT_TASK, FAULT_TIME
from fishabm.stock.laws import too_many_young
from fishabm.support.errors import InputError

Stock: TypeAlias = Any  # see `stock`, which imports this module


def require_sound(stock: Stock) -> None:
    """Raise an `InputError` if a kernel has halted, or the run has gone beyond what can be followed."""
    if stock.progress.halt == BAD_RATE:
        _explain_fault(stock)
    if stock.progress.halt == TOO_FAST:
        _explain_speed(stock)
    if stock.progress.halt == EXPLODED:
        _explain_explosion(stock)
    if stock.progress.halt == TOO_MANY_YOUNG:
        _explain_young(stock)
    if stock.totals.steps > MOST_STEPS / 10:
        raise InputError(
            f"by time {stock.time:.4g} this has taken more than the limit of {MOST_STEPS // 10:,} time steps: "
            "shorten the duration, or use slower rates"
        )


def _explain_young(stock: Stock) -> None:
    task = stock.progress.spawning
    means = stock.arrays.table.results[: stock.progress.event_rows, slice(*stock.layout.broods)].max(axis=0)
    brood = int((means / stock.arrays.model.most_young[task]).argmax())
    raise too_many_young(stock.plain, task, brood, means[brood], stock.time)


def _explain_explosion(stock: Stock) -> None:
    for variable in np.flatnonzero(stock.arrays.environment.lowest[: stock.layout.variables.stop] < 0):
        if stock.plain.value(stock.plain.biology.first_variables[variable], "signed") > 0:
            stock.control.culprit = variable
            _explain_speed(stock)
    raise InputError(
        f"the population explodes: its density reaches {stock.totals.number:.3g} by time {stock.time:.4g}. "
        "Shorten the duration, or let growth, mortality or fecundity depend on something that the fish use up"
    )


def _explain_fault(stock: Stock) -> None:
    fault = stock.arrays.calls.fault.tolist()
    task = int(fault[FAULT_TASK])
    time = fault[FAULT_TIME]
    width = stock.fish.shape[1]
    row = fault[FAULT_ROW : FAULT_ROW + width]
    env = fault[FAULT_ROW + width :]
    if not max(map(abs, env[: stock.layout.variables.stop]), default=0) < 1e100:
        stock.control.culprit = np.abs(np.nan_to_num(env[: stock.layout.variables.stop], nan=math.inf)).argmax()
        _explain_speed(stock)
    _ask_plainly(stock, task, row, env, time)
    raise InputError(
        f"a rate is negative or not a number at time {time:.4g} once compiled, but not in plain Python: "
        "write whole numbers as floats, such as 2.0, since compiled integers overflow"
    )


def _ask_plainly(stock: Stock, task: int, row: list[float], env: list[float], time: float) -> None:
    """Raise the `InputError` that plain Python meets, if any."""
    arguments = stock.plain.biology.tasks[task].terms[0].function.arguments
    with np.errstate(all="ignore"):
        if arguments != OF_PAIR:
            stock.plain.results(task, [] if arguments == OF_STOCK else row, env, time)
            return
        for other in stock.arrays.encounters.points[: stock.progress.points].tolist():
            stock.plain.results(task, row, env, time, other)


def _explain_speed(stock: Stock) -> None:
    culprit = stock.control.culprit
    if culprit < 0:
        raise InputError(
            f"a fish's rates change too fast to follow at time {stock.time:.4g}. Either a state or the population "
            "explodes, or a rate flips back and forth"
        )
    raise InputError(
        f"{stock.plain.biology.environment[culprit]} changes too fast to follow at time {stock.time:.4g}, when it is "
        f"{stock.env[culprit]:.4g}. Either the population explodes, or intake does not fall to 0 as it runs out"
    )
