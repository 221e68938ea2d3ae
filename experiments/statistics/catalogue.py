"""The statistics of a column. `validate`, `validate --against` and `compare` all take theirs from `CATALOGUE`.

Every column has a mean, a variation and a period, which is what noise can change. Equations that were written apart
from the runs can also be wrong in ways that those three miss: a cycle that runs backwards has them all right, and so
has any solver that finds a steady state. So a column with such a `target` gets more.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np
import polars as pl
from scipy.signal import find_peaks

from experiments.statistics.averages import (
    Series,
    asymmetry,
    highest_tenth,
    lowest_tenth,
    tapered_mean,
    tapered_rise,
    tapered_sd,
)
from experiments.statistics.behaviour import CV_FLOOR, FADED, Behaviour, Column
from experiments.statistics.methods import (
    CORRELATION,
    CV,
    EARLY_MEAN,
    EARLY_SD,
    EARLY_TREND,
    MEAN,
    MIDWAY,
    PERIOD,
    TRAIT_CHANGE,
    of_window,
)
from experiments.statistics.shapes import SHAPE, shapes_of
from experiments.statistics.statistic import Declared, Kind

CLEAR_MOVE = 0.1  # of a column's peak
CLEAR_TREND = 0.05  # of its mean
CLEAR_ASYMMETRY = 0.15
FAINT_ASYMMETRY = 0.01
LONG_ORBIT = 400  # rows: the tails of a shorter one say little

floor_of_mean = attrgetter("floor_of_mean")


def _is_checked(column: Column) -> bool:
    return column.target is not None


def _both_sides(column: Column) -> list[Column]:
    """The column in the limit, and in the rows that the target has."""
    assert column.target is not None
    rows = column.target.filter(column.values.is_not_null())
    return [column, Column(Behaviour(column.study.scenario, rows), column.values)] if rows.height else [column]


def _settles_calmly(column: Column) -> bool:
    return _is_checked(column) and not column.study.chaotic and column.study.cycle_length() is None


def _early(column: Column) -> Series:
    return column.whole[: column.whole.size - column.window.size + 1]


def _has_a_way_there(column: Column) -> bool:
    """A limit that starts at its steady state, or on its cycle, says nothing of how runs get there."""
    if not _is_checked(column) or column.study.chaotic or column.study.scenario.settle_time <= column.study.start:
        return False
    if column.study.cycle_length():
        return abs(_early(column).mean() - tapered_mean(column.window)) > _noticeable_rise(column) + _phase_effect(
            column
        )
    return any(side.move > CV_FLOOR for side in _both_sides(column))


def _phase_effect(column: Column) -> float:
    """Return how far a part cycle can move the early mean."""
    early_time = column.study.scenario.settle_time - column.study.start
    return float(column.window.std()) * (column.study.cycle_length() or 0) / early_time if early_time > 0 else 0.0


def _floor_of_start(column: Column) -> float:
    early = _early(column)
    floor = (CV_FLOOR if early.min() < 0 else FADED) * float(np.abs(early).max()) or 1e-6
    return max(floor, _phase_effect(column)) if _is_checked(column) else floor


def _rings(column: Column) -> bool:
    """Swings that die away cancel in a mean, however fast they do so."""
    peaks = (find_peaks(sign * _early(column), prominence=CLEAR_MOVE * column.peak / 2)[0] for sign in (1, -1))
    return _settles_calmly(column) and all(each.size for each in peaks)


def _has_direction(column: Column) -> bool:
    """Whether each quarter of a chaotic limit rises more steeply than it falls, or each the other way."""
    if not _is_in_chaos(column) or column.window.size < 16:
        return False
    whole = asymmetry(column.window)
    is_steady = all(asymmetry(part) / whole > 0.5 for part in np.array_split(column.window, 4)) if whole else False
    return abs(whole) > (FAINT_ASYMMETRY if is_steady else CLEAR_ASYMMETRY)


def _noticeable_rise(column: Column) -> float:
    return max(CLEAR_TREND * float(np.abs(column.window).mean()), column.floor_of_mean)


def _has_trend(column: Column) -> bool:
    if not (_is_checked(column) and column.lasts) or column.study.chaotic:
        return False
    windows = (side.window for side in _both_sides(column))
    return any(window.size > 2 and abs(tapered_rise(window)) > _noticeable_rise(column) for window in windows)


def _is_in_chaos(column: Column) -> bool:
    return _is_checked(column) and column.lasts and column.study.chaotic


def _has_long_orbit(column: Column) -> bool:
    return _is_in_chaos(column) and column.study.limit.height >= LONG_ORBIT


MEAN_OF = Declared("{column}_mean", "mean {column}", MEAN, floor=floor_of_mean, headline=True)
EARLY_MEAN_OF = Declared(
    "{column}_early_mean", "mean {column} before settling", EARLY_MEAN, floor=_floor_of_start, when=_has_a_way_there
)
LOW_OF = Declared(
    "{column}_low", "the lowest tenth of {noun}", of_window(lowest_tenth), floor=floor_of_mean, when=_has_long_orbit
)
HIGH_OF = replace(LOW_OF, name="{column}_high", label="the highest tenth of {noun}", method=of_window(highest_tenth))
CATALOGUE = (
    MEAN_OF,
    Declared("{column}_cv", "the variation in {noun}", CV, floor=CV_FLOOR),
    Declared(
        "{column}_sd",
        "the standard deviation of {noun}",
        of_window(tapered_sd),
        floor=floor_of_mean,
        when=lambda column: _is_checked(column) and column.lasts and not column.has_cv,
    ),
    Declared("{column}_period", "the period of {noun}", PERIOD, headline=True),
    Declared(
        "{column}_shape",
        "the shape of the cycle in {noun}",
        SHAPE,
        floor=lambda column: column.shape.band if column.shape else 0.0,
        when=attrgetter("shape"),
    ),
    Declared(
        "{column}_trend",
        "the trend in {noun}",
        of_window(tapered_rise),
        floor=lambda column: max(_noticeable_rise(column), tapered_sd(column.window)),
        when=_has_trend,
    ),
    Declared(
        "{column}_change",
        "the change in {noun}",
        TRAIT_CHANGE,
        floor=lambda column: 0.0025 * column.peak or 1e-6,
        when=lambda column: _settles_calmly(column) and column.is_trait,
        headline=True,
    ),
    EARLY_MEAN_OF,
    Declared(
        "{column}_early_sd",
        "the swings of {noun} before settling",
        EARLY_SD,
        floor=lambda column: CV_FLOOR * column.peak / 2,
        when=_rings,
    ),
    Declared(
        "{column}_early_trend",
        "the trend in {noun} before settling",
        EARLY_TREND,
        floor=lambda column: CLEAR_MOVE * float(np.abs(_early(column)).max()),
        when=lambda column: _settles_calmly(column) and column.move > CLEAR_MOVE and _early(column).size > 2,
    ),
    Declared(
        "{column}_midway",
        "{noun} midway through its first rise or fall",
        MIDWAY,
        floor=lambda column: (CV_FLOOR if column.whole.min() < 0 else FADED) * column.peak,
        when=lambda column: _settles_calmly(column) and column.move > CLEAR_MOVE,
    ),
    LOW_OF,
    HIGH_OF,
    Declared(
        "{column}_autocorrelation",
        "the correlation between generations of {noun}",
        CORRELATION,
        floor=0.02,
        when=lambda column: _has_long_orbit(column) and column.study.has_generations,
    ),
    Declared(
        "{column}_asymmetry",
        "the direction of time in {noun}",
        of_window(asymmetry, Kind.CORRELATION),
        floor=lambda column: abs(asymmetry(column.window)),  # so that only its sign is judged
        when=_has_direction,
    ),
)


def lines_for(name: str, noun: str | None = None) -> Iterator[Declared]:
    """Yield the whole catalogue for one column, whether a line applies or not."""
    return (line.for_column(name, noun) for line in CATALOGUE)


def checked_columns(
    study: Behaviour, target: pl.DataFrame, traits: Sequence[str], tolerance: float
) -> dict[str, Column]:
    """Return each column that a `target` has, by its name."""
    names = target.drop("time").columns
    shapes = shapes_of(study, target, names, tolerance)
    return {name: Column(study, pl.col(name), target, name in traits, shapes.get(name)) for name in names}
