"""What is compared in a user's own life history. A stored result has no rates, so a report must need none."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import polars as pl

from deterministic.ebt import labels
from deterministic.ebt import solver as ebt
from experiments.statistics import catalogue
from experiments.statistics.behaviour import Column, jumps, loses_its_share
from experiments.statistics.methods import GROWTH_RATE, TRAIT_CHANGE, TRAIT_MEAN
from experiments.statistics.statistic import Declared
from experiments.studies.study import Defaults, Fate, Signal, Study, whole_multiple
from fishabm import InputError
from fishabm.compiler.plain import plain_model
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.names import trait_columns
from fishabm.description.story import Story
from fishabm.simulation.table import engines_of
from fishabm.stock.assumptions import chance_in_words
from fishabm.stock.plan import Years
from fishabm.support.words import count_text, quoted

NUMBER = pl.col("number")
USUAL_STOCK = 2e5  # fish at the size that the default ladder is built around, at most
SMALLEST_STOCK = 5
RUNGS = (5, -2, -3, 0, -1, -4, 2)  # powers of ten from that size; the last are the first to go if runs are slow
FEWEST_FOR_A_LADDER = 100  # founders, in the largest run that an engine can count
LADDER_SECONDS = 45  # of one core
SIDE_SECONDS = 12
RARE = 1e-3  # of the founders
LEAST_SAFE_SHARE = 0.02
MOST_MARKED_DATES = 6
STEPS_PER_ROW = 4  # a cycle that the limit's steps follow has some 18 of its longest, and so 4 rows


def _one_percent_in_the_window(column: Column) -> float:
    return 0.01 / (column.study.scenario.duration - column.study.scenario.settle_time)


OF_A_TRAIT = (
    Declared(
        "{column}_change",
        "{noun}'s change",
        TRAIT_CHANGE,
        floor=lambda column: column.study.floor_of_change(column.values),
        headline=True,
    ),
    Declared("{column}_mean", "the mean of {noun}", TRAIT_MEAN, judged=False),
)
OF_AN_UNLIMITED_STOCK = Declared(
    "growth_rate",
    "the growth rate",
    GROWTH_RATE,
    NUMBER,
    floor=_one_percent_in_the_window,
    headline=True,
)


def _carried_on(column: str) -> pl.Expr:
    """A mean over no fish is taken to be as it last was, or else as it will first be."""
    return pl.col(column).forward_fill().backward_fill()


class LifeHistoryStudy(Study):
    scenario: LifeScenario

    abundance = NUMBER
    ripple = Signal(NUMBER, "numbers")

    def __init__(self, scenario: LifeScenario, limit: pl.DataFrame) -> None:
        super().__init__(scenario, limit)
        self.outline = outline = scenario._outline
        self.trait_columns = (*trait_columns(outline.traits), *outline.means)
        self.can_die_out = not outline.is_open
        self.judge = outline.judge
        lasting = [name for name in outline.species if self._lasts(self.column(f"number_{name}"))]
        if lasting and self.can_die_out:  # a run that loses one of these counts as extinct
            self.abundance = pl.min_horizontal(f"number_{name}" for name in lasting)
            if len(outline.species) > 1:
                what = "a species" if len(lasting) == len(outline.species) else quoted(lasting, "or")
                self.loss = Fate(f"losing {what}", f"lose {what}", f"lost {what}", what)
        columns = map(self.column, self.whole_columns)
        self.has_generations = outline.has_events and any(each.swings and jumps(each.window) for each in columns)

    @staticmethod
    def _lasts(species: Column) -> bool:
        return bool(species.whole[-1] > 0 and not species.fades)

    def is_part(self, values: pl.Expr) -> bool:
        return values.meta.output_name() in (f"number_{name}" for name in self.outline.species)

    @property
    def animals(self) -> str:  # type: ignore[override]
        return self.story.animals

    @property
    def counted(self) -> Signal:  # type: ignore[override]
        return Signal(NUMBER, self.animals)

    def totals(self) -> dict[str, pl.Expr]:
        """A variable of the environment is none. A stored result cannot tell which those are, and need not."""
        biology = self.scenario._known_biology
        variables = biology.environment[: len(biology.first_variables)] if biology else ()
        return {
            name: values for name, values in super().totals().items() if name not in (*variables, *self.outline.noise)
        }

    @cached_property
    def counts_founders(self) -> bool:
        """A stock that nothing limits has no usual size, however level its path happens to be."""
        return (self.outline.is_unlimited and bool(self.limit["number"].sum())) or super().counts_founders

    def chance_of_no_founders(self, system_size: float) -> float:
        founders = self.limit["number"][0]
        return math.exp(-system_size * founders) if founders and not self.outline.has_exact_founders else 0.0

    @cached_property
    def founder_size(self) -> float | None:  # type: ignore[override]
        if not (self.outline.has_exact_founders and self.scenario._known_biology):
            return None
        plain = plain_model(self.scenario)
        density = sum(plain.value(group.number) for group in plain.biology.founders)
        return 1 / density if density else None

    def find_whether_it_can_die_out(self) -> None:
        """Arrivals that have ended by the settle time cannot save a stock."""
        if self.outline.is_open and self.limit["number"][-1] > 0:
            row = self.limit.height - self.settled(self.limit, NUMBER).size
            self.can_die_out = row < self.limit.height - 1 and not labels.is_refilled(self._solution.plan, row)

    def labels_at_risk(self) -> dict[tuple[str, ...], float]:
        """Species are among them only where the loss of one is no extinction, as beside arrivals."""
        plan = self._solution.plan
        total = self.limit["number"].to_numpy()
        counted = () if self.abundance is NUMBER else self.outline.species
        lasting = {
            name: amounts
            for name, amounts in labels.densities_of(plan).items()
            if amounts[-1] > 0 and name not in counted and not loses_its_share(amounts, total)
        }
        together = {names: sum(lasting[name] for name in names) for names in labels.lost_for_good(plan, lasting)}
        return {names: float(np.min(amounts, where=amounts > 0, initial=np.inf)) for names, amounts in together.items()}

    @property
    def path(self) -> Signal:  # type: ignore[override]
        return Signal(NUMBER, self.story.label("number"))

    @cached_property
    def story(self) -> Story:
        """With its laws of chance and the dates of its single events, if its functions are at hand."""
        story = self.scenario._story
        if self.has_years:  # a key may turn them off
            story = story._replace(biology=f"{story.biology} All meet the same good and bad years.")
        if self.scenario._known_biology is None:
            return story
        story = story._replace(chance=chance_in_words(self.scenario))
        plain = plain_model(self.scenario)
        dates = sorted({plain.value(date) for event in plain.biology.events for date in event.at})
        return story._replace(dates=[(date, "event") for date in dates] if len(dates) <= MOST_MARKED_DATES else ())

    @classmethod
    def limit_of(cls, scenario: LifeScenario, years: int | None) -> pl.DataFrame:
        return ebt.solution(scenario, None, years).table

    def declarations(self) -> Iterator[Declared]:
        """Only the statistics of `number`, and the traits' changes, are named in the headline."""
        if self.outline.is_unlimited:
            yield OF_AN_UNLIMITED_STOCK
        yield from catalogue.lines_for("number", "numbers")
        for column in self.columns[1:]:
            of = _carried_on(column) if column in self.outline.means else pl.col(column)
            for line in catalogue.lines_for(column):
                yield replace(line, of=of, headline=False, judged=column in self.shown_columns)
        for trait in self.evolving:
            noun = "the trait" if self.scenario._source["trait"] else trait
            yield from (replace(each.for_column(trait, noun), of=_carried_on(f"{trait}_mean")) for each in OF_A_TRAIT)

    def floor_of_change(self, values: pl.Expr) -> float:
        """A quarter of a percent of a trait's first mean, or, if that is next to 0, of 8 standard deviations."""
        (trait,) = (each for each in self.evolving if f"{each}_mean" in values.meta.root_names())
        sd = _carried_on(f"{trait}_sd")
        scale = values.abs() if self.scenario._source["trait"] else pl.max_horizontal(values.abs(), 8 * sd)
        return 0.0025 * (self.limit.select(scale.first()).item() or 0.0)

    def defaults(self) -> Defaults:
        # A stock that dies out or starts with a boom is judged by its whole run, and one without bounds by its start.
        numbers = self.limit["number"].to_numpy()
        density = (
            float(min(numbers[0] or math.inf, numbers.mean()) if self.outline.is_unlimited else numbers.mean()) or 1.0
        )
        power, half = divmod(math.floor(2 * math.log10(USUAL_STOCK / density)), 2)
        sizes = [float(f"{3 if half else 1}e{power + rung}") for rung in RUNGS]
        sizes = [size for size in sizes if size * density >= SMALLEST_STOCK]
        if unit := self.founder_size:
            sizes = [whole_multiple(size, unit) for size in sizes]
        cohorts = engines_of(self.scenario)["cohorts"]
        sizes[0] = min(sizes[0], 10.0 ** math.floor(math.log10(cohorts.capacity().largest_size)))
        seconds = np.cumsum([cohorts.seconds(size) for size in sizes])
        replicates = 16 if 16 * seconds[4] <= LADDER_SECONDS else 8
        count = max(int((replicates * seconds <= LADDER_SECONDS).sum()), 4)
        return Defaults(tuple(sorted(set(sizes[:count]))), replicates, SIDE_SECONDS)

    def require_room(self) -> None:
        if self.counts_founders and self._most_founders < FEWEST_FOR_A_LADDER:
            raise InputError(f"{self._ceiling_in_words()}: shorten the duration")

    @property
    def _most_founders(self) -> float:
        return engines_of(self.scenario)["cohorts"].capacity().largest_size * self.density

    def _ceiling_in_words(self) -> str:
        growth = count_text(self.limit["number"].to_numpy().max() / self.density)
        return f"the stock grows {growth}-fold, so no run can have over {count_text(self._most_founders)} {self.unit}"

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        if self.counts_founders and self._most_founders < USUAL_STOCK:
            yield f"In the limit {self._ceiling_in_words()}. If that is too few, shorten the duration."

    @cached_property
    def _solution(self) -> ebt.Solution:
        return ebt.solution(self.scenario, None, self.years)

    def finer_limit(self) -> Callable[[], pl.DataFrame]:
        return partial(ebt.table_of, self._solution.check)

    @property
    def has_years(self) -> bool:
        return any(self.limit[name].abs().sum() for name in self.outline.noise)

    def limit_in(self, years: int) -> tuple[Callable[[], pl.DataFrame], float]:
        return partial(ebt.table_of, self._solution.plan._replace(years=Years(years))), self._solution.seconds

    def meaning_of_extinct(self) -> Iterator[str]:
        if len(self.outline.species) > 1 and self.abundance is not NUMBER:
            yield f"A run counts as extinct once it has {self.loss.done}."

    def remarks(self) -> Iterator[str]:
        yield from super().remarks()
        if self._solution.doubt and not self.chaotic:
            yield f"{self._solution.doubt} Its statistics are checked by themselves."
        if fading := [name for name in self.outline.species if self.column(f"number_{name}").is_written_off]:
            yield f"In the limit, the share of {quoted(fading)} falls below 1% of its largest, so that sets no size."

    @property
    def number(self) -> pl.Expr:  # type: ignore[override]
        return NUMBER

    @property
    def at_risk(self) -> pl.Expr:
        return self.abundance

    def neighbouring_limit(self) -> pl.DataFrame:
        return ebt.neighbour_of(self._solution)

    @cached_property
    def safe_share(self) -> float:
        """With an Allee effect a stock is lost long before it is near zero. Fewer founders show where that is."""
        if self.outline.is_unlimited or self._recovers_from(RARE):
            return 1.0
        lost = RARE
        kept = 1.0
        for _ in range(7):
            middle = math.sqrt(lost * kept)
            if self._recovers_from(middle):
                kept = middle
            else:
                lost = middle
        numbers = self.limit["number"].to_numpy()
        return max(1 - kept * numbers[0] / numbers.min(), LEAST_SAFE_SHARE)

    def _recovers_from(self, share: float) -> bool:
        """Whether a stock with this share of the founders ends with about that share of the fish, or more."""
        late = pl.col("number").tail(self.limit.height // 5 + 1).max()
        try:
            return self._limit_from(share).select(late).item() > min(share, 0.1) / 2 * self.limit.select(late).item()
        except InputError:  # the user's rates need not make sense for a stock that is never asked about
            return False

    def _limit_from(self, share_of_founders: float) -> pl.DataFrame:
        plan = self._solution.plan
        return ebt.table_of(plan.finer(1 / plan.resolution.fineness, 1 / plan.resolution.detail), share_of_founders)

    @property
    def longest_interval(self) -> float:
        """The rows of a model with events are meant to fall at one point in its year."""
        if self.outline.has_events or self.outline.is_unlimited:
            return self.scenario.output_interval
        resolution = self._solution.plan.resolution
        return STEPS_PER_ROW * resolution.longest * resolution.fineness

    @property
    def columns(self) -> list[str]:
        """Those that have a mean, a variation and a period."""
        others = (*self.outline.noise, *trait_columns(self.outline.traits))
        return [name for name in self.outline.columns if name not in others]

    @cached_property
    def shown_columns(self) -> list[str]:
        """Without the biomass of fish that have no size."""
        return [name for name in self.columns if self.limit["biomass"].abs().sum() or not name.startswith("biomass")]

    @property
    def whole_columns(self) -> list[str]:
        return [name for name in self.shown_columns if name not in self.outline.means]

    @property
    def evolving(self) -> Sequence[str]:
        """The traits that can change."""
        return self.outline.traits if self.scenario._trait_varies else ()

    @property
    def drawn_columns(self) -> list[str]:
        return [*self.shown_columns, *(f"{trait}_mean" for trait in self.evolving)]
