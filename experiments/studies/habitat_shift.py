"""What is compared in the habitat-shift model."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
import polars as pl

import deterministic
import fishabm
from deterministic.tuned.habitat_shift.solver import SUBCOHORTS, default_step
from experiments.statistics.averages import Series, mean_range, smoothed, tapered_mean
from experiments.statistics.behaviour import CV_FLOOR, DIES_OUT, Column
from experiments.statistics.catalogue import floor_of_mean
from experiments.statistics.methods import CV, MEAN, PERIOD, TRAIT_CHANGE, TRAIT_MEAN
from experiments.statistics.period import Measure, period
from experiments.statistics.statistic import Declared, Kind, Method
from experiments.studies.study import Defaults, Signal, Study
from fishabm.description.habitat_shift.real import AnyHabitatShift
from fishabm.description.habitat_shift.start import starting_state
from fishabm.support.parting import NUDGE

TRAIT = pl.col("shift_size_mean")
SLOW = 8  # generations; a fast cycle takes about two
FOOD = ("food_nursery", "food_harvested", "food_reserve")
ADULTS = pl.col("adults_harvested") + pl.col("adults_reserve")
ABUNDANCE = pl.col("number_nursery") + pl.col("number_harvested") + pl.col("number_reserve")


def _slow_range(trait: Column, run: pl.DataFrame) -> Measure:
    """Over stretches a quarter longer than the limit's cycle, so that a run's slower ones fit too."""
    study = trait.study
    span = round(1.25 * (study.slow_period or 0) / study.scenario.output_interval)
    return Measure(mean_range(study.without_fast_cycle(study.settled(run, trait.values)), span))


def _size_floor(column: Column) -> float:
    return 0.001 * column.study.scenario._units.size


def _slow(column: Column) -> bool:
    return column.study.slow_period is not None


def _fast(column: Column) -> bool:
    return column.study.slow_period is None


def _evolves(column: Column) -> bool:
    return column.study.scenario.trait_spread > 0


def _drifts(column: Column) -> bool:
    return _evolves(column) and _fast(column)


_RANGE = Method(Kind.LEVEL, _slow_range)
STATISTICS = (
    Declared("shift_size_period", "the evolutionary cycle's period", PERIOD, TRAIT, when=_slow, headline=True),
    Declared("shift_size_range", "the evolutionary cycle's range", _RANGE, TRAIT, when=_slow, headline=True),
    Declared("period", "the cycle's period", PERIOD, "biomass_nursery", when=_fast, headline=True),
    Declared("shift_size_change", "the trait's change", TRAIT_CHANGE, TRAIT, _size_floor, when=_drifts, headline=True),
    Declared("number_cv", "the variation in numbers", CV, ABUNDANCE, CV_FLOOR),
    Declared("biomass_nursery_mean", "mean nursery biomass", MEAN, "biomass_nursery", floor_of_mean),
    Declared("biomass_harvested_mean", "mean harvested-area biomass", MEAN, "biomass_harvested", floor_of_mean),
    Declared("yield_mean", "mean yield", MEAN, "yield_total", floor_of_mean),
    Declared("shift_size_mean", "the mean trait", TRAIT_MEAN, TRAIT, when=_evolves, judged=False),
)


def generation_time(scenario: AnyHabitatShift) -> float:
    """A founder's mean age at giving birth: through the nursery, on to maturity, and an adult life."""
    scaled = scenario._scaled
    start = starting_state(scaled)
    life = 1 / (scaled.mortality_growth + scaled.fishing_mortality)
    maturing = max(1 - scaled.shift_size, 0) / max(start.growth_harvested, 1e-9)
    return (scaled.shift_size / start.growth_nursery + min(maturing, 10 * life) + life) * scenario._units.time


class HabitatShiftStudy(Study):
    scenario: AnyHabitatShift

    declared = STATISTICS
    abundance = ABUNDANCE
    counted = Signal(ADULTS, "adults")
    path = Signal(pl.col("biomass_nursery"), "Nursery biomass")
    # A cycle that noise sustains stands about four times above its background here, and barely in the nursery.
    ripple = Signal(pl.col("biomass_harvested") + pl.col("biomass_reserve"), "growth-habitat biomass")
    shows_single_fish = True
    trait_columns = ("shift_size_mean", "shift_size_sd")
    size_unit = ""  # after a label

    def totals(self) -> dict[str, pl.Expr]:
        """With all fish and all adults, which have no column of their own."""
        of_fish = {name: values for name, values in super().totals().items() if name not in FOOD}
        density = self.scenario._units.density  # in real units a column is per unit of extent, and Ω is not
        return {name: values / density for name, values in ({"number": ABUNDANCE, "adults": ADULTS} | of_fish).items()}

    def defaults(self) -> Defaults:
        if self.slow_period:
            return Defaults((1e4, 1e5, 1e6, 1e7, 1e8), 16)
        return Defaults((200, 1e3, 1e4, 1e5, 1e6), 32)

    def finer_limit(self) -> Callable[[], pl.DataFrame]:
        step = self.scenario._time_grid(None, default_step(self.scenario)).step
        return partial(deterministic.solve, self.scenario, time_step=step / 2, subcohorts=2 * SUBCOHORTS)

    def neighbouring_limit(self) -> pl.DataFrame:
        mortality = self.scenario.mortality_growth * (1 + NUDGE)
        return deterministic.solve(fishabm.load(self.scenario, mortality_growth=mortality))

    def could_be_chaotic(self) -> bool:
        """The fast cycle changes all along a slow one, and so never repeats. The slow one is what is judged."""
        return not self.slow_period and super().could_be_chaotic()

    def period_of(self, values: pl.Expr, run: pl.DataFrame) -> Measure:
        return self._slow_period(values, run) if self.slow_period else super().period_of(values, run)

    def largest_ripple(self, values: pl.Expr) -> float:
        if values.meta.eq(TRAIT) and self.slow_period:
            return 0.0  # this cycle is the result, however shallow
        return super().largest_ripple(values)

    @cached_property
    def fish_per_counted(self) -> float | None:
        adults = tapered_mean(self.settled(self.limit, ADULTS))
        return tapered_mean(self.settled(self.limit, ABUNDANCE)) / adults if adults else None

    def cycle_length(self) -> float | None:
        return self.slow_period or self.period_of(self.path.values, self.limit).value

    @property
    def longest_interval(self) -> float:
        return self.generation / 4

    def remarks(self) -> Iterator[str]:
        yield from super().remarks()
        scenario = self.scenario
        if scenario.reserve_fraction > 0 and scenario.settle_time < scenario.reserve_time < scenario.duration:
            yield (
                f"The reserve comes at time {scenario.reserve_time:g}, and the statistics start at "
                f"{scenario.settle_time:g}, so they mix the stock before and after it."
            )
        if self.scenario.trait_spread > 0 and self.persists and not self.slow_period:
            moves = np.diff(self.without_fast_cycle(self.settled(self.limit, TRAIT), 2))
            if min(moves[moves > 0].sum(), -moves[moves < 0].sum()) > 0.002 * self.scenario._units.size:
                yield (
                    "The limit's trait both rises and falls after the settle time. If that is an evolutionary cycle, "
                    "it has not been judged: that takes three of its periods, so lengthen the duration."
                )

    @cached_property
    def slow_period(self) -> float | None:
        return self._slow_period(TRAIT, self.limit).value if self.scenario.trait_spread > 0 else None

    @cached_property
    def generation(self) -> float:
        return generation_time(self.scenario)

    def without_fast_cycle(self, series: Series, generations: float = 1) -> Series:
        return smoothed(series, generations * self.generation / self.scenario.output_interval)

    def _slow_period(self, values: pl.Expr, run: pl.DataFrame) -> Measure:
        if not self.persists:
            return DIES_OUT
        found = period(self.without_fast_cycle(self.settled(run, values)), self.scenario.output_interval)
        if found.value is not None and found.value < SLOW * self.generation:
            return Measure(None, "the trait only follows the fast cycle")
        return found
