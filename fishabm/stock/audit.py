"""Holds a model's compiled functions to plain Python, on samples of a pilot's fish.

Compiled, whole numbers overflow, `~True` is False, and max() drops a NaN. The samples are asked outside the kernels,
so they leave the run as it was.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from fishabm.compiler.biology import OF_PAIR, OF_STOCK, Dated
from fishabm.compiler.compiled import answers_at
from fishabm.compiler.functions import place_of
from fishabm.compiler.layout import COUNT, FIRST_SUM, KIND, LABELS, OUTPUTS, SIZE
from fishabm.stock.stock import Stock
from fishabm.support.errors import InputError
from fishabm.support.jit import Matrix, Vector
from fishabm.support.notices import warn

DRAWN = 4  # rows of a sample, besides the smallest and the largest fish of some kinds
THINNING = 16  # an event's n-th date is followed by n // 16 unchecked ones, so 10,000 dates have 114 checks


class Audit:
    """The checks of one run. Each raises an `InputError` that names a function whose two values differ."""

    def __init__(self, stock: Stock) -> None:
        self._stock = stock
        self._random = np.random.default_rng(0)
        self._kinds = defaultdict[int | None, set[float]](set)  # those checked, by event; None is for the samples
        self._dates = Counter[int]()  # that each event has had
        self._due = Counter[int]()
        self._has_warned = False

    def at_sample(self, is_past: bool) -> None:
        """Check every task but the events'. The sums and the encounters must be up to date."""
        stock = self._stock
        layout = stock.layout
        count = FIRST_SUM + len(range(*layout.sums)) + len(range(*layout.encounters))
        tasks = [task for task in range(count) if task != OUTPUTS or not is_past]
        self._check(tasks, self._sample(None), stock.time_to_evaluate)
        # A brief stage may have no fish at any sample.
        specimens = stock.arrays.tallies.specimens
        unseen = specimens[(specimens[:, COUNT] > 0) & ~np.isin(specimens[:, KIND], list(self._kinds[None]))]
        if len(unseen):
            self._kinds[None].update(unseen[:, KIND].tolist())
            self._check(tasks, unseen, stock.time_to_evaluate, are_alive=False)

    def at_event(self, event: Dated, spawns: bool) -> None:
        """Check an event just before it acts: at its first dates, then ever more rarely, and for any new kind."""
        key = event.fates
        self._dates[key] += 1
        if self._dates[key] > self._due[key] or not self._kinds[key].issuperset(self._stock.fish[:, KIND].tolist()):
            self._due[key] = self._dates[key] + self._dates[key] // THINNING
            tasks = [event.fates, event.variables, *[event.broods] * spawns]
            self._check(tasks, self._sample(key), self._stock.time)

    def _sample(self, key: int | None) -> Matrix:
        """Return the smallest and the largest fish of each new kind and of one other, and a few at random."""
        fish = self._stock.fish
        if len(fish) <= 2 * DRAWN:
            self._kinds[key].update(fish[:, KIND].tolist())
            return fish.copy()
        rows = self._random.choice(len(fish), DRAWN, replace=False).tolist()
        sizes = fish[:, SIZE : self._stock.layout.states.stop].sum(axis=1)
        for kind in set(fish[:, KIND].tolist()) - self._kinds[key] | {fish[rows[0], KIND]}:
            alike = np.flatnonzero(fish[:, KIND] == kind)
            rows += [alike[sizes[alike].argmin()], alike[sizes[alike].argmax()]]
            self._kinds[key].add(kind)
        return fish[np.unique(rows)]

    def _check(self, tasks: Iterable[int], rows: Matrix, time: float, are_alive: bool = True) -> None:
        rows[:, COUNT] = 1  # the weight of the other fish in an encounter
        with np.errstate(all="ignore"):
            for task in tasks:
                terms = self._stock.plain.biology.tasks[task].terms
                if all(term.function.is_constant for term in terms):
                    continue
                if terms[0].function.arguments == OF_STOCK:
                    self._compare(task, np.zeros(0), None, time, is_real=True)
                    continue
                for place, row in enumerate(rows):
                    is_pair = terms[0].function.arguments == OF_PAIR
                    for other in (row, rows[place - 1], rows[-1 - place]) if is_pair else (None,):
                        self._compare(task, row, other, 0.0 if task == LABELS else time, are_alive)

    def _compare(self, task: int, row: Vector, other: Vector | None, time: float, is_real: bool) -> None:
        stock = self._stock
        calls = stock.arrays.calls
        own = stock.plain.biology.tasks[task]
        compiled = answers_at(calls.addresses[task], own.results, row, other, stock.env, calls.parameters, time)
        if compiled is None:  # a run that does ask this halts there
            return
        written = self._written(task, row, other, time, is_real)
        if written is None:
            return
        rounding = max(1e-12 * max(abs(value) for value in (0, *written) if value < math.inf), 1e-15)
        for term in own.terms:
            expected, found = written[term.column], compiled[term.column]
            if not math.isclose(expected, found, rel_tol=1e-6, abs_tol=rounding):
                terms = (each for each in own.terms if each.column == term.column)  # the stages share a column
                meant = next(each for each in terms if not each.only or each.only.is_of(int(row[KIND])))
                raise InputError(
                    f"{place_of(meant.function)} is {expected:.6g} in plain Python and {found:.6g} once compiled: "
                    "write whole numbers as floats, such as 10.0, and `not` in place of ~"
                )

    def _written(self, task: int, row: Vector, other: Vector | None, time: float, is_real: bool) -> list[float] | None:
        """Return the plain results, or None if they fail harmlessly. Only a real fish has met this environment."""
        others = None if other is None else other.tolist()
        try:
            return self._stock.plain.results(task, row.tolist(), self._stock.env.tolist(), time, others)
        except InputError as error:
            # Compiled, 1/(1 + exp(800)) is 0 and min(1, 1/0) is 1, which is what their authors mean.
            if is_real and not isinstance(error.__context__, ArithmeticError):
                raise
            if is_real and not self._has_warned:
                self._has_warned = True
                warn(f"{error}. Compiled code goes on with a number, but the engine mesa would stop there.")
            return None
