"""What a run of a life history has cost, from the work that it counted. No clock is read, so a seed repeats it.

The seconds are those of a machine on which numpy draws 1.7e8 exponentials a second. They were fitted to the gallery,
and `benchmarks/budget.py` checks them.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fishabm.compiler.biology import Task
from fishabm.compiler.functions import instructions, with_helpers
from fishabm.compiler.scenario import LifeScenario
from fishabm.stock.steps import STEP_WORK
from fishabm.stock.stock import Stock
from fishabm.support.jit import Matrix

SECONDS_PER_RUN = 8e-4
_DEAR_FUNCTIONS = ("exp", "expm1", "log", "log1p", "log10", "pow", "sin", "cos", "tanh", "erf", "interp")


class Work(NamedTuple):
    """What a run has done. The same fields hold the seconds that an engine takes for one of each."""

    steps: float
    variables: float  # of the environment, times the steps
    actions: float
    rows: float  # stepped
    numbers: float  # the states, traits and rates of those rows
    instructions: float  # of the user's functions, in Python's bytecode, for all the fish that they were evaluated for
    dear_calls: float  # likewise: the powers, exponentials and the like


PRICES = {
    "cohorts": Work(
        steps=4e-7, variables=5e-7, actions=6e-7, rows=1e-7, numbers=5e-9, instructions=9e-11, dear_calls=1e-8
    ),
    "individuals": Work(
        steps=5e-7, variables=5e-7, actions=1e-7, rows=5e-8, numbers=5e-9, instructions=7e-11, dear_calls=2e-8
    ),
    "mesa": Work(
        steps=1.5e-5, variables=2e-6, actions=2e-5, rows=1e-6, numbers=2.7e-6, instructions=0, dear_calls=1e-7
    ),
}


def work_of(stock: Stock) -> Work:
    """Return the work of a run so far."""
    totals = stock.totals
    rows = totals.work - STEP_WORK * totals.steps
    numbers = stock.layout.encounters.stop - stock.layout.states.first + stock.layout.dead_values.stop
    evaluated = stock.arrays.calls.evaluations @ _sizes_of_tasks(stock.scenario)
    variables = totals.steps * stock.layout.variables.stop
    return Work(totals.steps, variables, stock.progress.action, rows, rows * numbers, *evaluated.tolist())


def seconds_of(work: Work, engine: str) -> float:
    """Return the time that an engine takes for a run with so much work."""
    return SECONDS_PER_RUN + sum(amount * price for amount, price in zip(work, PRICES[engine], strict=True))


@lru_cache(maxsize=16)
def _sizes_of_tasks(scenario: LifeScenario) -> Matrix:
    return np.array([_size_of(task) for task in scenario._biology.tasks], float)


def _size_of(task: Task) -> tuple[int, int]:
    """Count a task's instructions, and its dear calls. The compiler evaluates a helper that several terms use once."""
    helpers = {helper.__code__ for term in task.terms for helper in with_helpers(term.function.call)}
    steps = [step for code in helpers for step in instructions(code)]
    real_powers = sum(step.argrepr == "**" and not isinstance(last.argval, int) for last, step in pairwise(steps))
    return len(steps), real_powers + sum(step.argval in _DEAR_FUNCTIONS for step in steps)
