"""What the verdict needs to know of a model, beyond what its limit's table shows."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import polars as pl

import deterministic
from experiments.statistics import catalogue
from experiments.statistics.averages import doubt_of_mean, tapered_mean
from experiments.statistics.behaviour import Behaviour, Column, column_of, first_of, is_still_rising, swings_irregularly
from experiments.statistics.period import Measure
from experiments.statistics.statistic import Declared, Kind, Statistic
from fishabm.description.story import Story
from fishabm.support.words import count_text, number_text, rounded, size_text

NOT_CHOSEN = "left out by judge, in the options or in the model"
CENSUS_SYSTEM_SIZE = 2000  # of the logged run whose single fish a report may show
FEWEST_ANIMALS = 1  # of those that are `counted`


class Signal(NamedTuple):
    values: pl.Expr
    label: str


class Fate(NamedTuple):
    """The words for what an extinct run has done, and for what it has lost."""

    doing: str
    do: str
    done: str
    what: str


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


def whole_multiple(size: float, unit: float) -> float:
    """Return the nearest size with whole founders. One with a part of a founder would have a gap of its own."""
    return rounded(max(round(size / unit), 1) * unit, 12) if size < 1e4 * unit else size


class Study(Behaviour):
    """One scenario and its limit, as the comparison sees them. Each model has a subclass, listed in `table`."""

    declared: ClassVar[Sequence[Declared]] = ()  # a built-in model's list of statistics
    counted: Signal  # the fish whose number is shown beside Ω
    path: Signal  # drawn over time
    ripple: Signal  # its spectrum is searched for a cycle that noise sustains
    animals = "fish"  # what sentences call them
    loss = Fate("dying out", "die out", "died out", "the stock")
    limit_method = "the Escalator Boxcar Train (de Roos 1988)"  # for a paragraph of methods
    shows_single_fish = False  # its figures use the census of a logged run
    is_unstable = False  # the limit rests on a state that runs leave; the verdict finds that out from them
    years: int | None = None  # the seed of the limit's good and bad years, if it has any
    judge: Sequence[str] | None = None  # only these statistics, or those of these columns, set the verdict

    @cached_property
    def story(self) -> Story:
        """What was modelled. A stored result puts its own in its place."""
        return self.scenario._story

    @property
    def assumed(self) -> str:
        """What the needed sizes rest on."""
        advice = " To see how much unequal broods matter, set brood_dispersion to 0.1, say."
        return f"This assumes {self.story.chance}.{advice * self.scenario._may_vary_broods}"

    @property
    def time_label(self) -> str:
        return self.story.label("time")

    @classmethod
    def limit_of(cls, scenario: Any, years: int | None) -> pl.DataFrame:
        return deterministic.solve(scenario)

    def declarations(self) -> Iterable[Declared]:
        return self.declared

    def statistics(self) -> list[Statistic]:
        """Return those that apply. One that the limit lacks is described and not judged."""
        return self._statistics

    @cached_property
    def _statistics(self) -> list[Statistic]:
        return self._bound(line for line in self.declarations() if line.judged)

    def swept(self) -> list[Statistic]:
        """Return what a sweep records of the limit: those, and any others that are worth a map."""
        return self._bound(self.declarations())

    def _bound(self, lines: Iterable[Declared]) -> list[Statistic]:
        columns = ((line, Column(self, line.values)) for line in lines)
        return [line.bound_to(column) for line, column in columns if line.when(column)]

    def checks_of(self, target: pl.DataFrame, tolerance: float, traits: Sequence[str] = ()) -> list[Statistic]:
        """Return what the catalogue has for the columns of a user's equations, and the model's own list lacks.

        A line that would not apply is taken all the same if `judge` names it.
        """
        own = [line for line in self.declarations() if line.judged and line.when(Column(self, line.values))]
        names = {line.name for line in own}
        measured = {(line.method, *line.values.meta.root_names()) for line in own}
        has_values = target.drop(() if self.persists or traits else self.trait_columns, strict=False)
        return [
            line.bound_to(column)
            for name, column in catalogue.checked_columns(self, has_values, traits, tolerance).items()
            for line in catalogue.lines_for(name)
            if line.name not in names and (line.method, name) not in measured
            if line.when(column) or line.name in (self.judge or ())
        ]

    @cached_property
    def _lines(self) -> dict[str, Declared]:
        """Every statistic that a result can have, by its name."""
        of_columns = (line for name in self.limit.columns[1:] for line in catalogue.lines_for(name))
        return {line.name: line for line in (*of_columns, *self.declarations())}

    def label_of(self, name: str) -> str:
        """Return the words for a statistic of a result."""
        return self._lines[name].label if name in self._lines else name

    def kind_of(self, name: str) -> Kind:
        return self._lines[name].method.kind if name in self._lines else Kind.LEVEL

    def measure(self, statistic: Statistic, run: pl.DataFrame, is_extinct: bool | None = None) -> Measure:
        """Give `is_extinct` if it is known already."""
        if statistic.over_survivors and (self.is_extinct(run) if is_extinct is None else is_extinct):
            return Measure(None, "the stock died out")
        found = statistic.measure(run)
        is_missing = math.isnan(found.value) if found.value is not None else not found.reason
        return Measure(None, "it is missing in the window") if is_missing else found

    def choose(self, judge: Sequence[str] | None) -> None:
        """Let only these statistics or columns set the verdict, in place of any that the model names."""
        if judge:
            self.judge = judge
            vars(self).pop("_statistics", None)  # a column that is named is judged even as it fades

    def is_named(self, values: pl.Expr) -> bool:
        columns = values.meta.root_names()
        names = {*columns, *(line.name for column in columns for line in catalogue.lines_for(column))}
        return bool(names & set(self.judge or ()))

    def as_judged(self, statistic: Statistic) -> Statistic:
        """One that `judge` leaves out is only described."""
        if self.judge is None or {statistic.name, *statistic.columns} & set(self.judge):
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
    def number(self) -> pl.Expr:  # type: ignore[override]
        """All fish, as a density."""
        return self.abundance

    @property
    def founder_size(self) -> float | None:
        """If the founders are Ω times a density, rounded: the Ω that holds one. Between its multiples a gap jumps."""
        return None

    @property
    def smallest_size(self) -> float:
        """That a search may try."""
        return self.founder_size or rounded(FEWEST_ANIMALS / (self.density or 1))

    @property
    def at_risk(self) -> pl.Expr:
        """The animals whose distance from zero shows the risk of dying out."""
        return self.counted.values

    def totals(self) -> dict[str, pl.Expr]:
        """Return by name what adds up over the animals. Each, times Ω, is a total in the whole stock."""
        return {name: pl.col(name) for name in self.limit.columns[1:] if name not in self.trait_columns}

    def defaults(self) -> Defaults:
        raise NotImplementedError

    def require_room(self) -> None:
        """Raise `InputError` if even the largest run is too small for a verdict at sizes of our choosing."""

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

    @property
    def is_on_the_brink(self) -> bool:
        """Whether the limit rests on an unstable state from which stocks fall to extinction."""
        return self.is_unstable and self.safe_share < 0.05

    def could_be_chaotic(self) -> bool:
        """Whether the limit is irregular enough to be worth solving its neighbour."""
        signals = [*map(pl.col, self.whole_columns)] or [self.path.values]
        return self.persists and any(swings_irregularly(self.settled(self.limit, each)) for each in signals)

    def cycle_length(self) -> float | None:
        return self._longest_period

    @cached_property
    def _longest_period(self) -> float | None:
        return max(filter(None, (self.column(name).period.value for name in self.whole_columns)), default=None)

    @property
    def whole_columns(self) -> list[str]:
        """The columns that are searched for a cycle or for chaos. None of them has a missing value."""
        return []

    @property
    def drawn_columns(self) -> list[str]:
        """Those that the report draws over time, unless the model has figures of its own."""
        return []

    @property
    def longest_interval(self) -> float:
        """Rows this close together follow any cycle that the model can have."""
        return self.scenario.output_interval

    def shown_until(self) -> float:
        """Return where the figure of sample runs ends: after about a dozen cycles, or 60 generations of a map."""
        span = self.scenario.duration - self.start
        cycle = self.cycle_length()
        if self.has_generations and (cycle or self.chaotic):
            return self.start + min(span, max(60 * self.scenario.output_interval, 4 * (cycle or 0)))
        return self.start + (min(span, span / 8 + 12 * cycle) if cycle else span)

    def profiles(self, system_size: float, seed: int) -> dict[str, tuple[Callable[[], pl.DataFrame], float]]:
        """Jobs whose tables only the report shows, each with roughly its seconds."""
        return {}

    def remarks(self) -> Iterator[str]:
        """What a reader must know of this scenario to understand its verdict."""
        yield from self.scenario._idle_keys()

    def meaning_of_extinct(self) -> Iterator[str]:
        """Say so, if a run counts as extinct before all its animals are gone."""
        yield from ()

    def in_own_terms(self, outcomes: dict[float, str], holds_from: float | None) -> Iterator[str]:
        """What the outcomes by system size mean for the user's own stock, where the scenario describes one."""
        yield from ()

    @cached_property
    def usual_density(self) -> float:
        """Of the fish that are `counted`, once the limit has settled."""
        return self.densities_in(self.limit)[0]

    def densities_in(self, limit: pl.DataFrame) -> list[float]:
        """Return the long-run mean of the fish that are `counted`, for each setting that the study has."""
        return [tapered_mean(self.settled(limit, self.counted.values))]

    @property
    def usual_densities(self) -> list[float]:
        """With good and bad years, the verdict sets these to their means over many limits."""
        return [self.usual_density]

    @usual_densities.setter
    def usual_densities(self, densities: Sequence[float]) -> None:
        (self.usual_density,) = densities

    @cached_property
    def fish_per_counted(self) -> float | None:
        """How many fish there are in all for each that is `counted`, if those are only some."""
        return None

    @cached_property
    def counts_founders(self) -> bool:
        """Whether a stock's size is that of its start, since it grows or falls without settling."""
        numbers = column_of(self.limit, self.counted.values)
        is_on_its_way = (self.still_falling or is_still_rising(numbers)) and not (self.chaotic or self.cycle_length())
        return bool((numbers[0] > 0 or self.can_die_out) and (is_on_its_way or not self.settles))

    @property
    def density(self) -> float:
        """The animals that a unit of system size stands for, in sentences and tables."""
        return first_of(column_of(self.limit, self.counted.values)) if self.counts_founders else self.usual_density

    @property
    def unit(self) -> str:
        """What those are called, such as "adults" or "turtles at the start"."""
        return self.counted.label + " at the start" * self.counts_founders

    def size_in_words(self, system_size: float) -> str:
        """Such as "Ω = 10,000 (about 220 adults)"."""
        return f"Ω = {size_text(system_size)} (about {count_text(system_size * self.density)} {self.unit})"

    def chance_of_no_founders(self, system_size: float) -> float:
        """Return the chance that a run starts with no animals, where the limit has some."""
        return 0.0

    def find_whether_it_can_die_out(self) -> None:
        """Settle `can_die_out`, if that takes more than the limit's table."""

    def labels_at_risk(self) -> dict[tuple[str, ...], float]:
        """Return each label, or set of labels, that could be lost for good, with its lowest density in the limit."""
        return {}

    def warnings(self) -> Iterator[str]:
        """Say if the window is too short for a mean. Where it cuts a slow swing then matters."""
        means = (each for each in self.statistics() if each.kind is Kind.MEAN and each.binds and not each.from_start)
        windows = {each.label: self.settled(self.limit, each.values) for each in means if self.as_judged(each) is each}
        doubts = {label: doubt for label, window in windows.items() if (doubt := doubt_of_mean(window))}
        if doubts and not (self.chaotic or self.has_years or self.counts_founders):
            label = max(doubts, key=lambda label: doubts[label])
            yield (
                f"Time {self.scenario.settle_time:,g} to {self.scenario.duration:,g} holds too few of the limit's "
                f"swings for a long-run mean: {label} is {number_text(tapered_mean(windows[label]))}, and "
                f"{number_text(windows[label].mean())} if the window's ends count fully. Lengthen the duration."
            )

    def is_extinct(self, run: pl.DataFrame) -> bool:
        return self.can_die_out and bool(column_of(run, self.abundance)[-1] == 0)
