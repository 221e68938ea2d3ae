"""What the verdict needs to know of a model: its statistics, and what its limit does."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import polars as pl

import deterministic
from experiments.statistics.averages import Series, tapered_mean, tapered_sd
from experiments.statistics.chaos import swings_irregularly
from experiments.statistics.measure import Measure
from experiments.statistics.period import period
from experiments.studies.statistic import Declared, Statistic, names_of
from fishabm.description.story import Story
from fishabm.support.words import count_text, rounded, size_text

DIES_OUT = Measure(None, "the stock dies out")
NO_PERIOD_IN_CHAOS = Measure(None, "it is chaotic")
NOT_CHOSEN = "left out by the option judge"
CENSUS_SYSTEM_SIZE = 2000  # of the logged run whose single fish a report may show
FEWEST_ANIMALS = 1  # of those that are `counted`
CV_FLOOR = 0.02  # a series that varies by less than this share of its mean passes for steady


def column_of(run: pl.DataFrame, values: pl.Expr) -> Series:
    """A plain column is taken directly, which is many times as fast."""
    column = run.get_column(values.meta.output_name()) if values.meta.is_column() else run.select(values).to_series()
    return column.to_numpy()


class Signal(NamedTuple):
    values: pl.Expr
    label: str


class Defaults(NamedTuple):
    system_sizes: tuple[float, ...]
    replicates: int
    side_seconds: float = math.inf  # at most, for the runs that check an engine or settle a size below the largest


class Facts(NamedTuple):
    """A small table of the model's own for the report."""

    title: str
    caption: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]


class Study:
    """One scenario and its limit, as the comparison sees them. Each model has a subclass, listed in `table`."""

    declared: ClassVar[Sequence[Declared]]  # its statistics
    abundance: pl.Expr  # a run is extinct when this ends at 0
    counted: Signal  # the fish whose number is shown beside Ω
    path: Signal  # drawn over time
    ripple: Signal  # its spectrum is searched for a cycle that noise sustains
    animals = "fish"  # what sentences call them
    limit_method = "the Escalator Boxcar Train (de Roos 1988)"  # for a paragraph of methods
    shows_single_fish = False  # its figures use the census of a logged run
    trait_columns: tuple[str, ...] = ()  # these are null once the stock has died out
    aliases: ClassVar[dict[str, str]] = {}  # for a statistic that is not named after its column, the name that would be
    has_generations = False  # it is a map, with nothing between its rows
    can_die_out = True
    chaotic = False  # `experiments.inputs.solved` finds out
    orbit_reach = 2.0  # in chaos, how many of the runs' standard deviations the limit must be off to differ
    years: int | None = None  # the seed of the limit's good and bad years, if it has any
    judge: Sequence[str] | None = None  # only these statistics, or those of these columns, set the verdict

    def __init__(self, scenario: Any, limit: pl.DataFrame) -> None:
        self.scenario = scenario
        self.limit = limit

    @cached_property
    def story(self) -> Story:
        """What was modelled. A stored result puts its own in its place."""
        return self.scenario._story

    @property
    def time_label(self) -> str:
        return self.story.label("time")

    @classmethod
    def limit_of(cls, scenario: Any, years: int | None) -> pl.DataFrame:
        return deterministic.solve(scenario)

    def declarations(self) -> Iterable[Declared]:
        return self.declared

    def statistics(self) -> list[Statistic]:
        """Those that apply. One that the limit lacks is described and not judged."""
        return self._statistics

    def swept(self) -> list[Statistic]:
        """What a sweep records of the limit: those, and any others that are worth a map."""
        return [declared.bound_to(self) for declared in self.declarations() if declared.when(self)]

    @cached_property
    def _statistics(self) -> list[Statistic]:
        return [each.bound_to(self) for each in self.declarations() if each.judged and each.when(self)]

    def measure(self, statistic: Statistic, run: pl.DataFrame, is_extinct: bool | None = None) -> Measure:
        """Give `is_extinct` if it is known already."""
        if statistic.over_survivors and (self.is_extinct(run) if is_extinct is None else is_extinct):
            return Measure(None, "the stock died out")
        found = statistic.measure(run)
        is_missing = math.isnan(found.value) if found.value is not None else not found.reason
        return Measure(None, "it is missing in the window") if is_missing else found

    def as_judged(self, statistic: Statistic) -> Statistic:
        """One that `judge` leaves out is only described."""
        if self.judge is None or names_of(statistic) & set(self.judge):
            return statistic
        return replace(statistic, why_described=NOT_CHOSEN)

    @property
    def has_years(self) -> bool:
        """Whether it has good and bad years, so that each run has a limit of its own."""
        return False

    def limit_in(self, years: int) -> tuple[Callable[[], pl.DataFrame], float]:
        """A job that solves the limit in the good and bad years of that seed, and roughly its seconds."""
        raise NotImplementedError

    @property
    def number(self) -> pl.Expr:
        """All fish, as a density."""
        return self.abundance

    @property
    def founder_size(self) -> float | None:
        """If the founders are Ω times a density, rounded: the Ω that holds one. Between its multiples a gap jumps."""
        return None

    @property
    def smallest_size(self) -> float:
        """That a search may try."""
        density = self.usual_density if self.persists else self.limit.select(self.counted.values.max()).item()
        return self.founder_size or rounded(FEWEST_ANIMALS / (density or 1))

    @property
    def at_risk(self) -> pl.Expr:
        """The animals whose distance from zero shows the risk of dying out."""
        return self.counted.values

    @property
    def settles(self) -> bool:
        """Whether surviving runs have a state to settle at. If not, a mean is taken over extinct runs too."""
        return self.persists

    def defaults(self) -> Defaults:
        raise NotImplementedError

    def finer_limit(self) -> Callable[[], pl.DataFrame]:
        """A job that solves the limit again with each step at least halved."""
        raise NotImplementedError

    def neighbouring_limit(self) -> pl.DataFrame:
        """The limit after a change of one part in a billion, from which it parts if it is chaotic."""
        raise NotImplementedError

    @property
    def safe_share(self) -> float:
        """How much of itself the stock can lose and still recover: all of it, unless it has an Allee effect."""
        return 1.0

    def could_be_chaotic(self) -> bool:
        """Whether the limit is irregular enough to be worth solving its neighbour."""
        return self.persists and swings_irregularly(self.settled(self.limit, self.path.values))

    def cycle_length(self) -> float | None:
        """The longest period of the limit, which sets how much of a run a figure shows."""
        raise NotImplementedError

    @property
    def longest_interval(self) -> float:
        """Rows this close together follow any cycle that the model can have."""
        return self.scenario.output_interval

    def shown_until(self) -> float:
        """Where the figure of sample runs ends: after the start, about a dozen cycles."""
        span = self.scenario.duration - self.start
        return self.start + min(span, span / 8 + 12 * (self.cycle_length() or span / 40))

    @property
    def start(self) -> float:
        """The time of the first row. In our own models it is 0."""
        return self.limit["time"][0]

    def profiles(self, system_size: float, seed: int) -> dict[str, tuple[Callable[[], pl.DataFrame], float]]:
        """Jobs whose tables only the report shows, each with roughly its seconds."""
        return {}

    def remarks(self) -> Iterator[str]:
        """What a reader must know of this scenario to understand its verdict."""
        yield from self.scenario._idle_keys()

    def in_own_terms(self, outcomes: dict[float, str], holds_from: float | None) -> Iterator[str]:
        """What the outcomes by system size mean for the user's own stock, where the scenario describes one."""
        yield from ()

    def settled(self, run: pl.DataFrame, values: pl.Expr) -> Series:
        start = np.searchsorted(
            run["time"].to_numpy(), self.scenario.settle_time - 1e-9 * self.scenario.output_interval
        )
        return column_of(run, values)[start:]

    def floor_of_mean(self, values: pl.Expr) -> float:
        """It matters only for a mean that is next to 0: of a column that swings about 0, or that fades away."""
        peak = self.limit.select(values.abs().max()).item()
        if not peak:
            return 1e-6
        floor = (1e-9 if self.persists else 1e-4) * peak
        if self._changes_sign(values):
            return max(CV_FLOOR * float(self.settled(self.limit, values).std()), floor)
        return floor

    def has_cv(self, values: pl.Expr) -> bool:
        """A CV means nothing for a column that changes sign, or whose mean is next to 0."""
        mean = tapered_mean(self.settled(self.limit, values))
        return not self._changes_sign(values) and abs(mean) > self.floor_of_mean(values)

    def _changes_sign(self, values: pl.Expr) -> bool:
        settled = self.settled(self.limit, values)
        return bool(settled.min() < 0 < settled.max())

    def largest_ripple(self, values: pl.Expr) -> float:
        """The standard deviation up to which a cycle in these values is only a ripple."""
        return CV_FLOOR * abs(tapered_mean(self.settled(self.limit, values)))

    def is_ripple(self, values: pl.Expr, table: pl.DataFrame) -> bool:
        """A ripple drowns in the noise of all but huge stocks, and passes for steady when its CV is judged."""
        return tapered_sd(self.settled(table, values)) < self.largest_ripple(values)

    def period_of(self, values: pl.Expr, run: pl.DataFrame) -> Measure:
        if not self.persists:
            return DIES_OUT
        if self.chaotic:
            return NO_PERIOD_IN_CHAOS
        return period(self.settled(run, values), self.scenario.output_interval)

    def main_period(self, values: pl.Expr, run: pl.DataFrame) -> Measure:
        """The period of the cycle that the verdict is about, where a model can have two."""
        return self.period_of(values, run)

    @cached_property
    def usual_density(self) -> float:
        """Of the fish that are `counted`, once the limit has settled."""
        return tapered_mean(self.settled(self.limit, self.counted.values))

    @cached_property
    def fish_per_counted(self) -> float | None:
        """How many fish there are in all for each that is `counted`, if those are only some."""
        return None

    def size_in_words(self, system_size: float) -> str:
        """Such as "Ω = 10,000 (about 220 adults)"."""
        if self.persists:
            count = f"about {count_text(system_size * self.usual_density)}"
        else:
            count = f"at most about {count_text(system_size * self.limit.select(self.counted.values.max()).item())}"
        return f"Ω = {size_text(system_size)} ({count} {self.counted.label})"

    def is_extinct(self, run: pl.DataFrame) -> bool:
        return self.can_die_out and bool(run.select(self.abundance.last()).item() == 0)

    @cached_property
    def persists(self) -> bool:
        """A limit never reaches 0. It counts as dying out once it is down to a millionth of its peak, or to a
        hundredth and still falling as fast as before."""
        peaks, falls = self._late_course
        if peaks[-1] <= 1e-6 * peaks.max() or self.limit.select(self.abundance.last()).item() == 0:
            return False
        return not (peaks[-1] < 0.01 * peaks.max() and self.still_falling and falls[-1] > 0.8 * falls[0])

    @property
    def still_falling(self) -> bool:
        """By more than 1% in each of the last three tenths of the run, to below its start or half its peak."""
        peaks, falls = self._late_course
        return bool(falls.min() > 0.01 and peaks[-1] < max(peaks[0], peaks.max() / 2))

    @cached_property
    def _late_course(self) -> tuple[Series, Series]:
        """The limit's peak in each tenth of the run, and the last three falls in its logarithm."""
        numbers = self.limit.select(self.abundance).to_series().to_numpy()
        peaks = np.array([part.max() for part in np.array_split(numbers, min(10, numbers.size))])
        return peaks, -np.diff(np.log(np.maximum(peaks[-4:], 1e-300)))
