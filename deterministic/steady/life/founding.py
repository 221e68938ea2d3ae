"""A scenario that starts on a steady state."""

from collections.abc import Callable
from typing import Any

import numpy as np

from deterministic.steady.life.balance import Balance
from deterministic.steady.life.rows import cohorts_of
from deterministic.steady.life.year import dates_of
from fishabm.compiler.biology import OF_PARAMETERS, OF_STOCK, Dated, FounderGroup, Newborns, Task
from fishabm.compiler.functions import Function, fingerprint, frozen, reads_argument
from fishabm.compiler.layout import SIZE
from fishabm.compiler.scenario import LifeScenario, with_biology
from fishabm.support.jit import Vector


def scenario_on(scenario: LifeScenario, balance: Balance, unknowns: Vector, nudge: float) -> LifeScenario:
    """Return the scenario with a steady state's fish for founders, 1 + `nudge` times as many, and its variables.

    It is the model as the steady state takes it: as it stands at the end, and with only the events that repeat.
    """
    biology = balance.biology
    plain = balance.lives.plain
    every_label = 2 ** len(biology.groups) - 1
    founders = tuple(
        FounderGroup(
            _constant((1 + nudge) * density),
            Newborns(kind, every_label),
            {column: _constant(value) for column, value in enumerate(states, SIZE)},
            {},
        )
        for density, kind, states in cohorts_of(balance, unknowns)
    )
    variables = balance.env_of(unknowns)[0, : biology.layout.variables.stop]
    held = {name: _constant(getattr(plain.parameters, name)) for name in biology.at_start}
    changed = biology._replace(
        founders=founders,
        has_exact_founders=False,
        first_variables=tuple(map(_constant, variables)),
        past=None,
        past_newborns=(),
        at_start={},
        derived=held | biology.derived,
        events=_events(balance),
        tasks=tuple(_at_time(task, scenario.duration) for task in biology.tasks),
    )
    return with_biology(scenario, changed, fingerprint((np.append(unknowns, nudge), tuple(plain.parameters))))


def _constant(value: float) -> Function:
    number = float(value)
    return Function("the steady state", lambda *_: number, OF_PARAMETERS, is_constant=True)


def _events(balance: Balance) -> tuple[Dated, ...]:
    """Return the events that repeat, each from its first date after the year's first row."""
    _, dates = dates_of(balance.lives.plain)
    firsts = {date.event: date.phase for date in reversed(dates)}
    events = enumerate(balance.biology.events)
    return tuple(event._replace(first=_constant(firsts[place])) for place, event in events if event.every)


def _at_time(task: Task, time: float) -> Task:
    terms = [
        term._replace(function=frozen(term.function.role, _stopped(term.function, time), term.function.arguments))
        if reads_argument(term.function, "t")
        else term
        for term in task.terms
    ]
    return task._replace(terms=tuple(terms))


def _stopped(function: Function, time: float) -> Callable[..., Any]:
    call = function.call
    if function.arguments == OF_STOCK:
        return lambda eaten, env, p, t: call(eaten, env, p, time)
    return lambda fish, env, p, t: call(fish, env, p, time)
