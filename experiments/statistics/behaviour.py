"""What a limit and each of its columns do, as their table shows: settle, cycle, swing chaotically, or fade away."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy.signal import detrend, find_peaks

from experiments.statistics.averages import Series, tapered_mean, tapered_sd
from experiments.statistics.period import (
    FEWEST_SAMPLES_PER_CYCLE,
    Measure,
    dies_away,
    lagged_correlation,
    period,
    whole_period,
)
from experiments.statistics.waveform import Shape

DIES_OUT = Measure(None, "the stock dies out")
FADES = Measure(None, "it fades away")
CV_FLOOR = 0.02  # a series that varies by less than this share of its mean passes for steady
CLEAR_SWING = 0.005  # of a column's peak
FADED = 1e-3  # of its peak: the least band of a column that fades away
GONE = 1e-6  # of its peak: a limit never reaches 0, so this stands for it
LEAST_SWING = 1e-3  # of the series' size: below this, irregularity may be the solver's
FEWEST_PEAKS = 3
REPEATS = 0.995  # a series that correlates with itself this well at some lag is a cycle


def column_of(run: pl.DataFrame, values: pl.Expr) -> Series:
    """Return the values in a run. A plain column is taken directly, which is many times as fast."""
    column = run.get_column(values.meta.output_name()) if values.meta.is_column() else run.select(values).to_series()
    return column.to_numpy()


def first_of(amounts: Series) -> float:
    """Return the first that is not 0. Founders may be put in after time 0."""
    return float(amounts[np.argmax(amounts > 0)])


def _late_course(amounts: Series) -> tuple[Series, Series]:
    """Return the peak in each tenth of the run, and the last three falls in its logarithm."""
    peaks = np.array([part.max() for part in np.array_split(amounts, min(10, amounts.size))])
    return peaks, -np.diff(np.log(np.maximum(peaks[-4:], 1e-300)))


def is_still_falling(amounts: Series) -> bool:
    """Whether it falls by over 1% in each of the last three tenths of the run, to below its start or half its peak."""
    peaks, falls = _late_course(amounts)
    return bool(falls.min() > 0.01 and peaks[-1] < max(peaks[0], peaks.max() / 2))


def is_still_rising(amounts: Series) -> bool:
    """Whether it rises by over 1% in each of the last three tenths of the run, to its highest yet."""
    peaks, falls = _late_course(amounts)
    return bool(falls.max() < -0.01 and peaks[-1] == peaks.max())


def loses_its_share(amounts: Series, total: Series) -> bool:
    """Whether its share of a total ends below 1% of the largest that it had, and is gone or still falling."""
    shares = (amounts / np.where(total > 0, total, 1))[total > 0]
    if not shares.any() or _comes_back(shares):
        return False
    is_gone = _late_course(shares)[0][-1] <= GONE * shares.max() or shares[-1] == 0
    return bool(is_gone or (shares[-1] < 0.01 * shares.max() and is_still_falling(shares)))


def dies_out(amounts: Series) -> bool:
    """Whether it is down to a millionth of its peak, or to a hundredth and still falling as fast as before."""
    peaks, falls = _late_course(amounts)
    if peaks[-1] <= GONE * peaks.max() or amounts[-1] == 0:
        return True
    return bool(peaks[-1] < 0.01 * peaks.max() and is_still_falling(amounts) and falls[-1] > 0.8 * falls[0])


def _comes_back(amounts: Series) -> bool:
    """Whether it returns from nothing in the second half of the run, as a season's eggs or an epidemic do."""
    gone = np.flatnonzero(amounts < GONE * np.maximum.accumulate(amounts))
    if gone.size and amounts[max(gone[0], amounts.size // 2) :].max() > 0.1 * amounts.max():
        return True
    # A second epidemic can be far smaller than the first. It differs from a dwindling season in rising again.
    peaks, _ = _late_course(amounts)
    later = peaks[peaks.argmax() :]
    has_risen = (later > GONE * peaks.max()) & (FADED * later > np.minimum.accumulate(later))
    return bool(has_risen[-5:].any())


def jumps(series: Series) -> bool:
    """Whether it turns more often, and changes more from row to row, than a wave of six rows does."""
    changes = np.diff(series)
    turns = int((changes[1:] * changes[:-1] < 0).sum())
    is_restless = turns > 2 * (series.size - 2) / FEWEST_SAMPLES_PER_CYCLE
    return bool(series.size >= 4 and is_restless and np.std(changes) > series.std())


def swings_irregularly(series: Series) -> bool:
    """Whether it could be chaotic: it neither rests, nor dies away, nor drifts, nor repeats."""
    if series.size < 20:
        return False
    detrended = detrend(series)
    if detrended.std() <= LEAST_SWING * np.abs(series).mean():
        return False
    if dies_away(series):
        return False
    peaks, _ = find_peaks(detrended, prominence=detrended.std() / 2)
    if peaks.size < FEWEST_PEAKS:
        return False
    correlation = lagged_correlation(detrended / detrended.std())
    lags, _ = find_peaks(correlation)
    return not (correlation[lags] > REPEATS).any()


class Behaviour:
    """A limit, and what it does after its settle time.

    Args:
        scenario: anything that has a `duration`, a `settle_time` and an `output_interval`.
        limit: its table.
    """

    abundance: pl.Expr  # the stock has died out when this ends at 0
    number: pl.Expr  # all animals
    trait_columns: tuple[str, ...] = ()  # these are no amounts, and are null once the stock has died out
    can_die_out = True  # nothing brings it back from 0
    has_generations = False  # it is a map, with nothing between its rows
    chaotic = False  # it takes more than one table to be sure, so whoever has the limit's source sets this

    def __init__(self, scenario: Any, limit: pl.DataFrame) -> None:
        self.scenario = scenario
        self.limit = limit

    @property
    def start(self) -> float:
        """The time of the first row. In our own models it is 0."""
        return self.limit["time"][0]

    def settled(self, run: pl.DataFrame, values: pl.Expr) -> Series:
        """Return the values from the settle time on."""
        settle_time = self.scenario.settle_time - 1e-9 * self.scenario.output_interval
        return column_of(run, values)[np.searchsorted(run["time"].to_numpy(), settle_time) :]

    @cached_property
    def persists(self) -> bool:
        amounts = column_of(self.limit, self.abundance)
        return not dies_out(amounts) or (not self.can_die_out and _comes_back(amounts))

    @property
    def still_falling(self) -> bool:
        return is_still_falling(column_of(self.limit, self.abundance))

    @property
    def settles(self) -> bool:
        """Whether surviving runs have a state to settle at. If not, a mean is taken over extinct runs too."""
        return self.persists

    def column(self, name: str) -> "Column":
        return Column(self, pl.col(name))

    def is_part(self, values: pl.Expr) -> bool:
        """Whether these are known to be some of the animals, as those of one species are."""
        return False

    def is_named(self, values: pl.Expr) -> bool:
        """Whether the user has asked for these values to be judged, by the column's name or a statistic's."""
        return False

    def largest_ripple(self, values: pl.Expr) -> float:
        """Return the standard deviation up to which a cycle in these values is only a ripple."""
        return CV_FLOOR * abs(tapered_mean(self.settled(self.limit, values)))

    def is_ripple(self, values: pl.Expr, table: pl.DataFrame) -> bool:
        """A ripple drowns in the noise of all but huge stocks, and passes for steady when its CV is judged."""
        return tapered_sd(self.settled(table, values)) < self.largest_ripple(values)

    def period_of(self, values: pl.Expr, run: pl.DataFrame) -> Measure:
        """Measure the period of the cycle that the verdict is about. That of a map is a whole number of rows."""
        if not self.persists:
            return DIES_OUT
        if self.chaotic:
            return Measure(None, "it is chaotic")
        series = self.settled(run, values)
        if np.isnan(series).any():
            return Measure(None, "it is missing in the window")
        if not self.has_generations:
            return period(series, self.scenario.output_interval)
        rows, reason = whole_period(series)
        return Measure(rows and rows * self.scenario.output_interval, reason)

    def cycle_length(self) -> float | None:
        """Return the longest period of the limit, if it has a cycle."""
        raise NotImplementedError


@dataclass(eq=False)
class Column:
    """What one column of a limit does. That decides which statistics it has, and their least bands.

    Attributes:
        study: the whole limit.
        values: the column, or an expression of columns.
        target: if the runs and the equations were written apart, the equations' table, at the limit's times. It is
            null where it has no rows. None if both come from one description, so that only noise can part them.
        is_trait: whether it is a trait in somebody's own runs. A model of ours lists its traits' changes itself.
        shape: the cycle that the runs are held to, if there is a target and the column has one.
    """

    study: Any
    values: pl.Expr
    target: pl.DataFrame | None = None
    is_trait: bool = False
    shape: Shape | None = None

    @property
    def whole(self) -> Series:
        """Its values in the limit. A mean over no animals counts as 0."""
        return np.nan_to_num(column_of(self.study.limit, self.values))

    @property
    def window(self) -> Series:
        """Its values in the limit from the settle time on."""
        return self.study.settled(self.study.limit, self.values)

    @cached_property
    def peak(self) -> float:
        return float(np.abs(self.whole).max())

    @cached_property
    def dies_away(self) -> bool:
        """Whether it does so for good, with or without the stock. One that is always 0 does not."""
        amounts = np.abs(self.whole)
        return self.peak > 0 and dies_out(amounts) and not _comes_back(amounts)

    @cached_property
    def fades(self) -> bool:
        """Whether it dwindles beside the stock, as a species that is being excluded does."""
        study = self.study
        amounts = np.abs(self.whole)
        if set(self.values.meta.root_names()) & set(study.trait_columns):
            return False
        # Beside a growing stock even a constant loses its share, and only a part of that stock then counts as fading.
        may_fade = study.is_part(self.values) or self.dies_away or is_still_falling(amounts)
        return may_fade and loses_its_share(amounts, column_of(study.limit, study.number))

    @cached_property
    def is_written_off(self) -> bool:
        """The relative error of what fades grows without end, so it counts only if the user asks."""
        return self.fades and not self.study.is_named(self.values)

    @property
    def lasts(self) -> bool:
        return self.study.persists and self.peak > 0 and not self.is_written_off

    @property
    def swings(self) -> bool:
        """Whether it still moves after settling. What a solver leaves of a column that has faded does not count."""
        return bool(self.window.std() > CLEAR_SWING * self.peak)

    @cached_property
    def changes_sign(self) -> bool:
        return bool(self.window.min() < 0 < self.window.max())

    @property
    def touches_zero(self) -> bool:
        return self.changes_sign or not np.abs(self.window).min() > 0

    @cached_property
    def floor_of_mean(self) -> float:
        """The least band of its mean. It matters only for a column that swings about 0, or that fades away."""
        if not self.peak:
            return 1e-6
        floor = (FADED if self.is_written_off else 1e-9 if self.study.persists else 1e-4) * self.peak
        return max(CV_FLOOR * float(self.window.std()), floor) if self.changes_sign else floor

    @cached_property
    def has_cv(self) -> bool:
        """A CV means nothing for a column that changes sign, or whose mean is next to 0."""
        return not self.changes_sign and abs(tapered_mean(self.window)) > self.floor_of_mean

    @cached_property
    def period(self) -> Measure:
        return FADES if self.is_written_off else self.study.period_of(self.values, self.study.limit)

    def period_in(self, run: pl.DataFrame) -> Measure:
        """Noise can make every other turn a little higher. A run that still repeats after one has that period."""
        study = self.study
        found = FADES if self.is_written_off else study.period_of(self.values, run)
        if study.has_generations or not (found.value and self.period.value):
            return found
        turns = round(found.value / self.period.value)
        if turns < 2:
            return found
        correlations = lagged_correlation(detrend(study.settled(run, self.values)) / self.peak)
        is_same = correlations[round(found.value / turns / study.scenario.output_interval)] > 0.5
        return Measure(found.value / turns) if is_same else found

    @cached_property
    def move(self) -> float:
        """How far it ever gets from its first value, as a share of its peak."""
        return float(np.abs(self.whole - self.whole[0]).max()) / (self.peak or math.inf)
