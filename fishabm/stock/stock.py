"""A stock as Python holds it: its arrays, their room, and ways to ask about it and to change it between steps."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fishabm.compiler.biology import OF_STOCK, Dated, FounderGroup, Newborns
from fishabm.compiler.compiled import addresses
from fishabm.compiler.layout import COUNT, FIRST_SUM, KIND, SIZE, SPECIES, THRESHOLD
from fishabm.compiler.plain import PlainModel
from fishabm.compiler.scenario import LifeScenario
from fishabm.stock import encounters, merging, pace, rounding, segments
from fishabm.stock.building import arrays_for, empty_table
from fishabm.stock.calendar import SAME_TIME, Calendar
from fishabm.stock.calls import sample
from fishabm.stock.faults import require_sound
from fishabm.stock.plan import Plan, Resolution
from fishabm.stock.sums import answer, record, survey_all
from fishabm.support.errors import InputError
from fishabm.support.jit import Matrix, Record, Vector
from fishabm.support.packed import packed

MOST_COHORTS = 200_000
LOOKED_AT = 8  # rows


class TooManyCohorts(InputError):
    """A run that a coarser resolution might allow."""


class Look(NamedTuple):
    """A few of a stock's rows, and its environment."""

    time: float
    fish: Matrix
    env: Vector
    env_range: tuple[Vector, Vector]  # the lowest and the highest so far
    env_speeds: Vector  # the greatest so far
    feedback: float = 0.0  # see `feedback`; only a pilot of counted fish finds it


class Fates(NamedTuple):
    """What an event does to each row that was there before it."""

    values: Matrix  # the results of its task: new states, and chances to die or switch
    widths: Matrix  # the half-widths of the new states


def plain_model(scenario: LifeScenario) -> PlainModel:
    return PlainModel(scenario._biology, scenario.__dict__)


class Stock:
    """An empty stock at the start of its calendar.

    Args:
        plan: its model, and how finely that is to be run.
        plain: that model's plain functions.
        calendar: where it must stop.
        system_size: None for the limit, whose counts are densities.
        has_widths: whether its rows are cohorts, and not single fish.
    """

    def __init__(
        self,
        plan: Plan,
        plain: PlainModel,
        calendar: Calendar,
        system_size: float | None,
        has_widths: bool,
    ) -> None:
        self.plain = plain
        self.layout = plain.biology.layout
        self.scenario = plan.scenario
        self._counts_pulses = plan.resolution.counts_pulses
        self.first_density = 0.0
        self._outermost: list[Vector] = []  # rows that a pilot has met at events since its last look
        self.arrays = arrays_for(plan.scenario, plain, calendar.stops, has_widths, plan.resolution.detail)
        self.packed = packed(self.arrays)  # for kernels
        # Steps that windows have shortened are very accurate, so a finer run need not shorten them in proportion.
        longest = min(plan.resolution.longest, plan.jumps.longest / math.sqrt(plan.resolution.fineness))
        self._set_clock(plan.resolution._replace(longest=longest), system_size, has_widths)
        self.clock["seeks_jumps"] = plan.jumps.in_states

    def _set_clock(self, resolution: Resolution, system_size: float | None, has_widths: bool) -> None:
        start, end = self.arrays.stops["time"][[0, -1]]
        self.clock["time"] = start
        self.clock["longest"] = resolution.longest
        self.clock["shortest"] = min(SAME_TIME * (end - start), resolution.longest)
        self.clock["tiny"] = self.clock["shortest"] / 20
        self.clock["proposed"] = max(resolution.longest / 64, self.clock["shortest"])
        self.clock["last_span"] = resolution.longest
        self.clock["fineness"] = resolution.fineness
        self.clock["tolerance"] = pace.TOLERANCE / resolution.fineness**2
        self.clock["closeness"] = merging.CLOSENESS / resolution.detail
        self.clock["grouping"] = encounters.WIDTH / resolution.detail
        self.clock["unit"] = 1 / (system_size or 1)
        self.clock["own_share"] = 1 / system_size if system_size else 0
        self.clock["has_widths"] = has_widths
        self.clock["is_stale"] = True

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Another process has the user's functions at other addresses."""
        vars(self).update(state)
        self.arrays.calls.addresses[:] = addresses(self.plain.biology, self.scenario._source["code"])

    @property
    def clock(self) -> Record:
        return self.arrays.clock[0]

    @property
    def fish(self) -> Matrix:
        """The rows in use."""
        return self.arrays.table.fish[: self.clock["rows"]]

    @property
    def env(self) -> Vector:
        return self.arrays.around.now

    @property
    def time(self) -> float:
        return float(self.clock["time"])

    @property
    def capacity(self) -> int:
        """The rows that there is room for."""
        return len(self.arrays.table.fish)

    def make_room(self, rows: float) -> None:
        """For so many rows in all."""
        old = self.arrays.table
        if rows <= len(old.fish):
            return
        if self.clock["has_widths"] and self.clock["rows"] > MOST_COHORTS:
            raise TooManyCohorts(
                f"by time {self.time:.4g} the fish differ in so many ways that they need more than the limit of "
                f"{MOST_COHORTS:,} cohorts: give them fewer states, traits or labels, or use a longer time_step"
            )
        new = empty_table(int(1.25 * rows) + 64, old.fish.shape[1], old.now.shape[1], old.eggs.shape[1] - 1)
        for source, target in zip((*old[:-1], old.order.T), (*new[:-1], new.order.T), strict=True):
            target[: self.clock["rows"]] = source[: self.clock["rows"]]
        self.arrays = self.arrays._replace(table=new)
        self.packed = packed(self.arrays)

    def keep(self, kept: Vector) -> None:
        """Drop all rows but those marked."""
        rows = self.fish[kept]
        self.clock["rows"] = len(rows)
        self.fish[:] = rows

    def add_rows(self, rows: Matrix) -> None:
        first = int(self.clock["rows"])
        self.make_room(first + len(rows))
        self.clock["rows"] += len(rows)
        self.fish[first:] = rows

    def lay(self, broods: Matrix) -> None:
        """Note each row's eggs, from the results of an event's task, as a step would for its hatching."""
        rows = len(self.fish)
        eggs = self.arrays.table.eggs[:rows]
        eggs[:, :-1] = self.fish[:, [COUNT]] * broods[:, slice(*self.layout.broods)]
        eggs[:, -1] = self.fish[:, COUNT]
        species = self.arrays.model.kinds["species"][self.fish[:, KIND].astype(int)]
        laid = [eggs[species == each, :-1].sum(axis=0) for each in range(self.plain.biology.groups[SPECIES].size)]
        self.arrays.tallies.laid[: len(self.plain.biology.broods)] = np.concatenate(laid)
        self.clock["first_parent"] = 0
        self.clock["wave_end"] = rows
        self.clock["pulse"] += self._counts_pulses

    def expect(self, newborns: Newborns, density: float) -> None:
        """Note fish that have no parents here, for a hatching."""
        self.arrays.model.newborns[-1] = tuple(newborns)
        self.arrays.tallies.laid[-1] = density / self.clock["unit"]
        self.clock["pulse"] += self._counts_pulses

    def fates_at(self, event: Dated) -> Fates:
        """Ask an event's functions about every row. A cohort's new width is found from two fish halfway to its ends."""
        values = self.means(event.fates)
        widths = self._widths.copy()
        if not (widths.any() and self._states_set_by(event)):
            return Fates(values, widths)
        ends = []
        for side in (-0.5, 0.5):
            fish = self.fish.copy()
            fish[:, slice(*self.layout.states)] += side * widths
            ends.append(self.sampled(event.fates, fish, self.env, self.time)[:, : widths.shape[1]])
        return Fates(values, np.nan_to_num(ends[1] - ends[0]))

    def set_states(self, event: Dated, fates: Fates) -> None:
        """Give the first rows the states that an event sets."""
        for state in self._states_set_by(event):
            self.fish[: len(fates.values), SIZE + state] = fates.values[:, state]
            if self.clock["has_widths"]:
                self._widths[: len(fates.values), state] = fates.widths[:, state]

    def _states_set_by(self, event: Dated) -> list[int]:
        biology = self.plain.biology
        return [term.column for term in biology.tasks[event.fates].terms if term.column < len(biology.states)]

    @property
    def _widths(self) -> Matrix:
        """A view of the half-widths of the states, by [row, state]. Single fish have no such columns."""
        return self.fish[:, SIZE + self.layout.to_width : self.layout.states.stop + self.layout.to_width]

    def shares_before_jumps(self, task: int) -> Vector:
        """Of each cohort, the share that lies before a task's first jump in it, or a negative number."""
        shares = np.full(len(self.fish), segments.NO_JUMP)
        if self.clock["seeks_jumps"] and self.clock["has_widths"] and self.plain.biology.tasks[task].terms:
            segments.find_cuts(self.packed, task, self.time, shares)
        return shares

    def shares_before_stage_ends(self) -> Vector:
        """Of each cohort, the share that lies before the end of its stage in it, or a negative number."""
        gauges = self.arrays.model.kinds["gauge"][self.fish[:, KIND].astype(int)]
        if not (self.clock["has_widths"] and (gauges >= 0).any()):
            return np.zeros(0)
        rows = np.arange(len(gauges))
        with np.errstate(all="ignore"):
            places = (self.fish[:, THRESHOLD] - self.fish[rows, gauges]) / self.fish[
                rows, gauges + self.layout.to_width
            ]
        return np.where((gauges >= 0) & (np.abs(places) < 1 - segments.MARGIN), (places + 1) / 2, segments.NO_JUMP)

    def cut(self, rows: Vector, shares: Vector, counts: Vector) -> None:
        """Cut cohorts in two. Each keeps so many fish and that share of its width, and the rest becomes a new row."""
        first = len(self.fish)
        self.add_rows(self.fish[rows])
        states = slice(*self.layout.states)
        widths = self._widths[rows]
        self.fish[first:, COUNT] -= counts
        self.fish[first:, states] += shares[:, None] * widths
        self._widths[first:] = (1 - shares[:, None]) * widths
        self.fish[rows, COUNT] = counts
        self.fish[rows, states] -= (1 - shares[:, None]) * widths
        self._widths[rows] = shares[:, None] * widths

    def take_note_of_change(self) -> None:
        """After fish have been added or changed between two steps."""
        self.clock["is_stale"] = True
        self.note_outermost()
        self.clock["number"] = self.clock["unit"] * self.fish[:, COUNT].sum()
        self.clock["peak"] = max(self.clock["peak"], self.clock["number"])
        require_sound(self)

    def note_outermost(self) -> None:
        """Keep the fish that are least and greatest in each state. By the next look they may have grown, or died."""
        if self.clock["is_pilot"] and len(self.fish):
            rows = np.vstack([self.fish, *self._outermost])
            states = rows[:, slice(*self.layout.states)]
            self._outermost = list(rows[np.union1d(states.argmin(axis=0), states.argmax(axis=0))])

    def round_states(self) -> None:
        """See `rounding`."""
        rounding.round_states(self.packed)

    def survey(self) -> None:
        """Renew the sums and the encounters."""
        survey_all(self.packed, self.time_to_ask)
        require_sound(self)

    def answers(self, task: int, time: float | None = None) -> Matrix:
        """A task's results for every row, or in one row for a task of the whole stock."""
        terms = self.plain.biology.tasks[task].terms
        rows = 1 if terms and terms[0].function.arguments == OF_STOCK else int(self.clock["rows"])
        shape = (rows, self.plain.biology.tasks[task].results)
        if not terms:
            return np.zeros(shape)
        answer(self.packed, task, rows, self.time_to_ask if time is None else time)
        require_sound(self)
        return self.arrays.table.later[: shape[0], : shape[1]].copy()

    def means(self, task: int) -> Matrix:
        """An event's task's results for every row, as means over each cohort's fish."""
        results = self.answers(task, self.time)
        if self.clock["seeks_jumps"] and self.clock["has_widths"] and self.plain.biology.tasks[task].terms:
            segments.average_over_cohorts(self.packed, task, self.env, self.time, segments.MANY_PIECES)
            results[:] = self.arrays.table.later[: len(results), : results.shape[1]]
        return results

    def sampled(self, task: int, rows: Matrix, envs: Matrix, time: float) -> Matrix:
        """A task's results for any rows in one environment, or for one row in several. A bad result is NaN."""
        rows, envs = np.atleast_2d(rows, envs)
        results = np.zeros((max(len(rows), len(envs)), self.plain.biology.tasks[task].results))
        sample(self.packed, task, rows, envs, time, results)
        return results

    @property
    def time_to_ask(self) -> float:
        """A rate need not be defined at the very end."""
        return min(self.time, self.arrays.stops["time"][-1] - self.clock["tiny"])

    def record(self, row: int) -> None:
        record(self.packed, row, self.time_to_ask)
        require_sound(self)

    def columns(self) -> dict[str, Vector]:
        return dict(zip(self.scenario._columns, self.arrays.rows.T, strict=True))

    def extremes(self) -> tuple[Vector, Vector]:
        """Each column's lowest and highest value. Those of a variable that changes sign may lie between the rows."""
        around = self.arrays.around
        lowest = np.fmin.reduce(self.arrays.rows)
        highest = np.fmax.reduce(self.arrays.rows)
        for variable in range(self.layout.variables.stop):
            if around.lowest[variable] < 0 < around.highest[variable]:
                lowest[2 + variable] = around.lowest[variable]
                highest[2 + variable] = around.highest[variable]
        return lowest, highest

    def begin(self, at_start: dict[str, float] | None = None) -> dict[str, float]:
        """Reach time 0, and set the `AtStart` parameters, by default from this stock."""
        self.clock["is_stale"] = True
        self.clock["births"] = 0
        if at_start is None and self.plain.biology.at_start:
            at_start = self._sums_at_start()
        self.plain.parameters = self.plain.parameters._replace(**(at_start or {}))
        self.arrays.calls.parameters[:] = self.plain.parameters
        return at_start or {}

    def _sums_at_start(self) -> dict[str, float]:
        """Each is known as soon as its sum is, so a later sum may read it."""
        biology = self.plain.biology
        found = {}
        for column in range(self.layout.sums.first, max(biology.at_start.values()) + 1):
            values = self.answers(FIRST_SUM + column - self.layout.sums.first)[:, 0]
            self.env[column] = self.clock["unit"] * (self.fish[:, COUNT] @ values)
            for name in (name for name, own in biology.at_start.items() if own == column):
                found[name] = self.arrays.calls.parameters[biology.parameters.index(name)] = float(self.env[column])
        return found

    def states_of(self, group: FounderGroup) -> Iterator[tuple[int, float]]:
        """The columns that a group of founders is given, with their values."""
        for column, function in group.states.items():
            yield column, self.plain.value(function, "rate" if column == SIZE else "signed")

    def look(self) -> Look:
        """The smallest and the largest fish of a few kinds, some in between, and one of each kind that was ever met."""
        fish = self.fish
        order = np.lexsort((fish[:, SIZE : self.layout.states.stop].sum(axis=1), fish[:, KIND]))
        borders = np.flatnonzero(np.diff(fish[order, KIND]))[:LOOKED_AT]
        places = np.concatenate([borders, borders + 1, np.linspace(0, len(fish) - 1, min(len(fish), LOOKED_AT // 2))])
        specimens = self.arrays.tallies.specimens
        rows = np.concatenate([fish[order[np.unique(places.astype(int))]], specimens[specimens[:, COUNT] > 0]])
        rows = np.vstack([rows, *self._outermost])
        self._outermost = []
        around = self.arrays.around
        env_range = (around.lowest.copy(), around.highest.copy())
        return Look(self.time, rows, self.env.copy(), env_range, around.speeds.copy())
