"""A stock as Python holds it: its arrays, their capacity, and ways to ask about it between steps."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fishabm.compiler.compiled import addresses
from fishabm.compiler.layout import COUNT, FIRST_SUM, KIND, RATES, SIZE
from fishabm.compiler.plain import plain_model
from fishabm.stock import sums
from fishabm.stock.building import arrays_for, empty_rows
from fishabm.stock.calendar import Needs, calendar_of
from fishabm.stock.calls import evaluate_each
from fishabm.stock.faults import require_sound
from fishabm.stock.laws import exact_counts
from fishabm.stock.plan import Plan
from fishabm.support.errors import InputError
from fishabm.support.jit import Matrix, Vector
from fishabm.support.packed import packed

MOST_COHORTS = 200_000
SAMPLED_ROWS = 8


class TooManyCohorts(InputError):
    """A run that a coarser resolution might allow."""


class Sample(NamedTuple):
    """A few of a stock's rows, and its environment, at one time of a pilot run."""

    time: float
    fish: Matrix
    env: Vector
    env_range: tuple[Vector, Vector]  # the lowest and the highest so far
    env_speeds: Vector  # the greatest so far
    feedback: float = 0.0  # see `feedback`; only a pilot of counted fish finds it


class Stock:
    """An empty stock at the start of its calendar.

    Args:
        plan: its model, and how finely that is to be run.
        needs: what sort of run it is for.
        system_size: None for the limit, whose counts are densities.

    Attributes:
        arrays: all that compiled code knows of it. Its records and its `settings` are attributes here too.
        packed: the same, as a kernel is given it.
    """

    def __init__(self, plan: Plan, needs: Needs, system_size: float | None) -> None:
        self.scenario = plan.scenario
        self.plain = plain_model(plan.scenario)
        self.layout = self.plain.biology.layout
        self.calendar = calendar_of(plan.scenario, plan.jumps, needs)
        self.stops = self.calendar.stops
        self.arrays = arrays_for(plan, self.plain, self.calendar, needs, system_size)
        self.packed = packed(self.arrays)
        self.clock = self.arrays.clock
        self.control = self.arrays.control
        self.progress = self.arrays.progress
        self.totals = self.arrays.totals
        self.settings = self.arrays.settings
        self._extremes: list[Vector] = []  # rows that a pilot has met at events since its last sample
        self._describe_groups(self.calendar.before_begin)
        if system_size and self.plain.biology.has_exact_founders:
            founders = slice(len(self.plain.biology.founders))
            self.arrays.agenda.counts[founders] = exact_counts(self.arrays.agenda.densities[founders], system_size)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Another process has the user's functions at other addresses."""
        vars(self).update(state)
        self.arrays.calls.addresses[:] = addresses(self.plain.biology, self.scenario._source["code"])

    @property
    def fish(self) -> Matrix:
        """The rows in use."""
        return self.arrays.table.fish[: self.progress.rows]

    @property
    def env(self) -> Vector:
        return self.arrays.environment.now

    @property
    def time(self) -> float:
        return self.clock.time

    @property
    def time_to_evaluate(self) -> float:
        return sums.time_to_evaluate(self.arrays)

    @property
    def capacity(self) -> int:
        """The rows that the table can hold."""
        return len(self.arrays.table.fish)

    def reserve(self, rows: float) -> None:
        """Enlarge the table, if need be, to hold so many rows in all."""
        if rows <= self.capacity:
            return
        used = self.progress.rows
        if self.settings.has_widths and max(used, rows / 10) > MOST_COHORTS:
            raise TooManyCohorts(
                f"by time {self.time:.4g} the fish differ in so many ways that they need more than the limit of "
                f"{MOST_COHORTS:,} cohorts: give them fewer states, traits or labels, or use a longer time_step"
            )
        table, workspace = empty_rows(int(1.25 * rows) + 64, self.arrays.model, self.settings.has_widths)
        for old, new in zip(self.arrays.table, table, strict=True):
            new[:used] = old[:used]
        self.arrays = self.arrays._replace(table=table, workspace=workspace)
        self.packed = packed(self.arrays)

    def add_rows(self, rows: Matrix) -> None:
        first = self.progress.rows
        self.reserve(first + len(rows))
        self.progress.rows += len(rows)
        self.fish[first:] = rows

    def survey(self) -> None:
        """Renew the sums and the encounters."""
        sums.survey_all(self.packed)
        require_sound(self)

    def evaluate(self, task: int, rows: Matrix, envs: Matrix, time: float) -> Matrix:
        """Return a task's results for any rows in one environment, or for one row in several. A bad result is NaN."""
        rows, envs = (np.ascontiguousarray(each) for each in np.atleast_2d(rows, envs))
        results = np.zeros((max(len(rows), len(envs)), self.plain.biology.tasks[task].results))
        evaluate_each(self.packed, task, rows, envs, float(time), results)
        return results

    def columns(self) -> dict[str, Vector]:
        """Return the output, by the name of each column."""
        return dict(zip(self.scenario._columns, self.arrays.output.T, strict=True))

    def label_counts(self) -> dict[str, float]:
        """Return how many fish there are of each species, and of each label of the user's own groups."""
        kinds = self.fish[:, KIND].astype(int)
        return {
            name: float(self.fish[kinds // group.stride % group.size == place, COUNT].sum())
            for name, (group, place) in self.plain.biology.own_labels.items()
        }

    def extremes(self) -> tuple[Vector, Vector]:
        """Return each column's lowest and highest value. Those of a variable that changes sign may lie between rows."""
        environment = self.arrays.environment
        lowest = np.fmin.reduce(self.arrays.output)
        highest = np.fmax.reduce(self.arrays.output)
        for variable in range(self.layout.variables.stop):
            if environment.lowest[variable] < 0 < environment.highest[variable]:
                lowest[2 + variable] = environment.lowest[variable]
                highest[2 + variable] = environment.highest[variable]
        return lowest, highest

    def begin(self, at_start: dict[str, float] | None) -> dict[str, float]:
        """Reach time 0. Set the `AtStart` parameters, from this stock unless they are given, and return them."""
        self.control.needs_restart = True
        self.totals.births = 0
        if at_start is None and self.plain.biology.at_start:
            at_start = self._sums_at_start()
        if at_start:
            self.plain.parameters = self.plain.parameters._replace(**at_start)
            self.arrays.calls.parameters[:] = self.plain.parameters
        self._describe_groups(self.calendar.after_begin)
        return at_start or {}

    def _sums_at_start(self) -> dict[str, float]:
        """Return the `AtStart` parameters. Each is known as soon as its sum is, so a later sum may read it."""
        biology = self.plain.biology
        rows = self.progress.rows
        counts = self.fish[:, COUNT].copy()
        if biology.dies_suddenly and rows:  # as in a row, a fish whose death rate is infinite is dead already
            deaths = self.evaluate(RATES, self.fish, self.env, self.time)[:rows, slice(*self.layout.deaths)]
            counts[np.isinf(deaths).any(axis=1)] = 0
        found = {}
        for column in range(self.layout.sums.first, max(biology.at_start.values()) + 1):
            sums.answer(self.packed, FIRST_SUM + column - self.layout.sums.first, rows, self.time_to_evaluate)
            require_sound(self)
            self.env[column] = self.settings.unit * (counts @ self.arrays.table.results[:rows, 0])
            for name in (name for name, own in biology.at_start.items() if own == column):
                found[name] = self.arrays.calls.parameters[biology.parameters.index(name)] = float(self.env[column])
        return found

    def _describe_groups(self, places: Iterable[int]) -> None:
        """Work out the densities and the states of some groups of the agenda, with the parameters as they are now."""
        agenda = self.arrays.agenda
        for place in sorted(places):
            group = self.calendar.additions[place]
            for column, function in group.states.items():
                is_signed = column != SIZE or column in group.sds
                agenda.states[place, column] = self.plain.value(function, "signed" if is_signed else "rate")
            for column, function in group.sds.items():
                agenda.sds[place, column] = self.plain.value(function)
            agenda.densities[place] = self.plain.value(group.number)

    def note_extremes(self) -> None:
        """Keep the fish that are least and greatest in each state. By the next sample they may have grown, or died."""
        if len(self.fish):
            rows = np.vstack([self.fish, *self._extremes])
            states = rows[:, slice(*self.layout.states)]
            self._extremes = list(rows[np.union1d(states.argmin(axis=0), states.argmax(axis=0))])

    def sample(self) -> Sample:
        """Return the smallest and the largest fish of a few kinds, some in between, and one of each kind ever met."""
        fish = self.fish
        order = np.lexsort((fish[:, SIZE : self.layout.states.stop].sum(axis=1), fish[:, KIND]))
        borders = np.flatnonzero(np.diff(fish[order, KIND]))[:SAMPLED_ROWS]
        between = np.linspace(0, len(fish) - 1, min(len(fish), SAMPLED_ROWS // 2))
        places = np.unique(np.concatenate([borders, borders + 1, between]).astype(int))
        specimens = self.arrays.tallies.specimens
        rows = np.vstack([fish[order[places]], specimens[specimens[:, COUNT] > 0], *self._extremes])
        self._extremes = []
        environment = self.arrays.environment
        env_range = (environment.lowest.copy(), environment.highest.copy())
        return Sample(self.time, rows, self.env.copy(), env_range, environment.speeds.copy())
