"""What is compared in the classic models."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter

import numpy as np
import polars as pl

import deterministic
from deterministic.steady.classic import grows_when_rare, lyapunov_exponent
from experiments.statistics.behaviour import CV_FLOOR
from experiments.statistics.catalogue import EARLY_MEAN_OF, HIGH_OF, LOW_OF, MEAN_OF
from experiments.statistics.methods import CORRELATION, CV, PERIOD
from experiments.statistics.statistic import Declared
from experiments.studies.study import Defaults, Signal, Study
from fishabm.description.classic import Classic, Exponential

NUMBER = pl.col("number")
CHAOS = 0.005  # a Lyapunov exponent that a short orbit can tell from 0
WRITTEN_IN_ANIMALS = 30  # a "density" above this is a count, so the default sizes shrink in proportion

_CHAOTIC = attrgetter("study.chaotic")

STATISTICS = (
    Declared("period", "the cycle's period", PERIOD, NUMBER, when=attrgetter("study.can_cycle"), headline=True),
    replace(MEAN_OF.for_column("number"), label="the long-run mean"),
    replace(
        EARLY_MEAN_OF.for_column("number"), label="the mean before settling", when=attrgetter("study.has_early_mean")
    ),
    Declared("number_cv", "the variation in numbers", CV, NUMBER, CV_FLOOR, when=attrgetter("study.settles")),
    replace(LOW_OF.for_column("number"), label="the lowest tenth's mean", when=_CHAOTIC),
    replace(HIGH_OF.for_column("number"), label="the highest tenth's mean", when=_CHAOTIC),
    Declared("autocorrelation", "the correlation between generations", CORRELATION, NUMBER, 0.02, when=_CHAOTIC),
)


class ClassicStudy(Study):
    scenario: Classic

    declared = STATISTICS
    abundance = NUMBER
    counted = Signal(NUMBER, "fish")
    path = Signal(NUMBER, "Density of fish")
    ripple = Signal(NUMBER, "density")

    def __init__(self, scenario: Classic, limit: pl.DataFrame) -> None:
        super().__init__(scenario, limit)
        self.has_generations = scenario._is_map
        self.limit_method = "iterating the map" if scenario._is_map else "integrating its differential equation"
        self.can_die_out = not scenario.immigration
        self.chaotic = self._is_chaotic()

    @property
    def settles(self) -> bool:
        """Exponential growth has no steady state, and its mean over all runs is exact."""
        return self.persists and not isinstance(self.scenario, Exponential)

    @property
    def can_cycle(self) -> bool:
        return self.has_generations and self.settles and not self.chaotic

    @property
    def has_early_mean(self) -> bool:
        return self.scenario.settle_time > 0 and not self.chaotic

    @property
    def founder_size(self) -> float | None:
        return 1 / self.scenario.initial_density if self.scenario.initial_density else None

    def defaults(self) -> Defaults:
        smallest_power = 2 if self.scenario._is_map else 1
        density = float(np.median(self.limit["number"].to_numpy()))
        if density > WRITTEN_IN_ANIMALS:
            smallest_power -= round(math.log10(density))
        return Defaults(tuple(10.0**power for power in range(smallest_power, smallest_power + 5)), 32)

    def finer_limit(self) -> Callable[[], pl.DataFrame]:
        scenario = self.scenario
        if scenario._is_map:
            return partial(deterministic.solve, scenario)  # it has no step
        step = min(scenario.output_interval, 0.5 / max(scenario._fastest_rate(), 1e-9))
        return partial(deterministic.solve, scenario, time_step=step)

    def could_be_chaotic(self) -> bool:
        return False  # a map's Lyapunov exponent is known exactly, and one equation in continuous time has no chaos

    def cycle_length(self) -> float | None:
        if self.chaotic:
            return 2 * self.scenario.output_interval  # it overshoots and falls back
        return self.period_of(NUMBER, self.limit).value if self.scenario._is_map and self.persists else None

    @property
    def longest_interval(self) -> float:
        return 1.0 if self.scenario._is_map else self.scenario.output_interval

    def remarks(self) -> Iterator[str]:
        if self.chaotic:
            yield (
                f"The map is chaotic (Lyapunov exponent {self.lyapunov:.2f}): a run parts from the limit after about "
                f"ln(Ω)/{2 * self.lyapunov:.2f} generations."
            )

    @cached_property
    def persists(self) -> bool:
        # A map can overshoot to 0, and a stock with equal births and deaths neither grows nor declines.
        first = self.limit["number"][0]
        last = self.limit["number"][-1]
        return bool(
            last > 0
            and (self.scenario.immigration or grows_when_rare(self.scenario) or np.isclose(last, first, atol=0))
        )

    @cached_property
    def lyapunov(self) -> float:
        return lyapunov_exponent(self.scenario)

    def _is_chaotic(self) -> bool:
        """A stock on its way up from rarity stretches too, so the orbit must also swing up and down."""
        steps = np.diff(self.settled(self.limit, NUMBER))
        return self.scenario._is_map and self.persists and bool((steps < 0).any()) and self.lyapunov > CHAOS
