"""The ways in which statistics are measured on a run. `of_window` makes one from any estimator."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from experiments.statistics.averages import Series, autocorrelation, tapered_cv, tapered_mean, tapered_rise
from experiments.statistics.behaviour import DIES_OUT, FADES, Column, column_of
from experiments.statistics.period import Measure
from experiments.statistics.statistic import Kind, Method

RIPPLE = "the cycle is only a ripple"
SUDDEN = 0.9  # of a column's whole move, within one row


def of_window(
    estimator: Callable[[Series], float], kind: Kind = Kind.LEVEL, why_none: str = "it is 0 or missing in the window"
) -> Method:
    """Apply an estimator from the settle time on. Where it gives NaN, the run lacks the statistic."""
    return Method(kind, partial(_in_window, estimator, why_none), counts_the_dead=True)


def _in_window(estimator: Callable[[Series], float], why_none: str, column: Column, run: pl.DataFrame) -> Measure:
    with np.errstate(all="ignore"):
        value = estimator(column.study.settled(run, column.values))
    return Measure(value) if np.isfinite(value) else Measure(None, why_none)


def _before_settling(estimator: Callable[[Series], float | np.floating], column: Column, run: pl.DataFrame) -> Measure:
    value = estimator(column_of(run, column.values)[run["time"].to_numpy() <= column.study.scenario.settle_time])
    return Measure(float(value)) if np.isfinite(value) else DIES_OUT


def _midway(column: Column, run: pl.DataFrame) -> Measure:
    """The value when the limit is halfway through its first rise or fall."""
    distances = np.abs(column.whole - column.whole[0])
    row = int(np.argmax(distances >= distances.max() / 2))
    # On the date of a sudden change, one program's row shows the state before it and another's the state after.
    if 0 < row < distances.size - 1 and distances[row] - distances[row - 1] > SUDDEN * distances.max():
        row += 1
    values = column_of(run, column.values)
    return Measure(float(values[row])) if row < values.size else Measure(None, "it comes later")


def _cv(column: Column, run: pl.DataFrame) -> Measure:
    if not column.study.persists:
        return DIES_OUT
    if column.is_written_off:
        return FADES
    series = column.study.settled(run, column.values)
    if not column.has_cv or abs(tapered_mean(series)) <= column.floor_of_mean:
        return Measure(None, "it changes sign, or its mean is next to 0")
    return Measure(tapered_cv(series))


def _why_a_period_is_described(column: Column) -> str:
    return RIPPLE if column.period.value and column.study.is_ripple(column.values, column.study.limit) else ""


def _growth_rate(column: Column, run: pl.DataFrame) -> Measure:
    """The slope of ln(number) over time, by least squares."""
    numbers = column.study.settled(run, column.values)
    if numbers.size < 2 or not numbers.min() > 0:
        return Measure(None, "the window has too few rows with fish")
    return Measure(float(np.polyfit(column.study.settled(run, pl.col("time")), np.log(numbers), 1)[0]))


def _trait_mean(trait: Column, run: pl.DataFrame) -> Measure:
    return Measure(tapered_mean(trait.study.settled(run, trait.values))) if trait.study.persists else DIES_OUT


def _trait_change(trait: Column, run: pl.DataFrame) -> Measure:
    return Measure(run.select(trait.values.last() - trait.values.first()).item()) if trait.study.persists else DIES_OUT


def _final_trait(trait: Column, run: pl.DataFrame) -> Measure:
    return Measure(run.select(trait.values.last()).item()) if trait.study.persists else DIES_OUT


MEAN = of_window(tapered_mean, Kind.MEAN)
EARLY_MEAN = Method(Kind.MEAN, partial(_before_settling, np.mean), from_start=True, counts_the_dead=True)
EARLY_SD = Method(Kind.LEVEL, partial(_before_settling, np.std), from_start=True, counts_the_dead=True)
EARLY_TREND = Method(Kind.LEVEL, partial(_before_settling, tapered_rise), from_start=True, counts_the_dead=True)
MIDWAY = Method(Kind.LEVEL, _midway, from_start=True, counts_the_dead=True)
CV = Method(Kind.CV, _cv)
PERIOD = Method(Kind.PERIOD, Column.period_in, why_described=_why_a_period_is_described)
CORRELATION = of_window(autocorrelation, Kind.CORRELATION, "too little variation in the window")
GROWTH_RATE = Method(Kind.RATE, _growth_rate)
TRAIT_MEAN = Method(Kind.MEAN, _trait_mean)
TRAIT_CHANGE = Method(Kind.CHANGE, _trait_change, from_start=True)  # at the end, less at time 0
FINAL_TRAIT = Method(Kind.LEVEL, _final_trait)
