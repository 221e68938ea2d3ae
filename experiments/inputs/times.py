"""The times at which the runs and their limit are set side by side, and whether those are close enough."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.interpolate import CubicSpline

from experiments.inputs.tables.many_runs import RUN, SIZE
from experiments.statistics.averages import Series
from experiments.statistics.statistic import Kind, Statistic
from experiments.studies.study import Study
from experiments.verdict.equivalence import SMALL_ERROR, band_width
from fishabm import InputError
from fishabm.tables.grid import IN_BULK, MOST_ROWS

FEWEST_ROWS = 8
EVENT_ROWS = 200  # at least, for runs that have a row at each event
SLACK = 0.02  # of a row's interval: times are often written with few digits
_EACH_STEP = (
    "record each step (in BehaviorSpace, measure at every step; in Mesa's batch_run, set data_collection_period=1)"
)


class Rows(NamedTuple):
    """Each side is read at the `sampled` times, and a value holds until the next. The statistics see even `times`."""

    sampled: Series
    times: Series
    are_events: bool  # each run has times of its own

    @property
    def interval(self) -> float:
        return float(self.times[-1] - self.times[0]) / (self.times.size - 1)

    @property
    def are_even(self) -> bool:
        return self.sampled.size == self.times.size and bool(_among(self.times, self.sampled, self.interval).all())

    def held(self) -> Series:
        """The sampled time whose value holds at each of the `times`."""
        return self.sampled[np.searchsorted(self.sampled, self.times + SLACK * self.interval, side="right") - 1]


def common_rows(data: pl.DataFrame, limit_times: Series, last: float) -> Rows:
    """Within the limit's span, and up to the time `last`."""
    first = data.group_by(RUN).agg(pl.first("time"))["time"].to_numpy().max()
    start = max(first, limit_times[0])
    end = min(last, limit_times[-1])
    if end <= start:
        raise InputError(
            f"the runs cover time {first:g} to {last:g} and the limit {limit_times[0]:g} to {limit_times[-1]:g}, "
            "so they have nothing in common" + f"; {_EACH_STEP}" * bool(first == last)
        )
    are_events = _are_events(data)
    sampled = _for_events(limit_times, start, end) if are_events else _shared(data, limit_times, start, end)
    if sampled.size < FEWEST_ROWS:
        raise InputError(
            f"the runs and the limit share {sampled.size} of the {FEWEST_ROWS} times that it takes; {_EACH_STEP}"
        )
    gaps = np.diff(sampled)
    usual = gaps[np.abs(gaps / np.median(gaps) - 1) < 0.25]
    interval = usual.mean() if usual.size else np.median(gaps)
    count = int((sampled[-1] - sampled[0]) / interval + SLACK) + 1
    if count * data[RUN].n_unique() > 2 * IN_BULK * MOST_ROWS:
        raise InputError(
            f"at {count:,} even times the runs would have over {2 * IN_BULK * MOST_ROWS:,} rows; give fewer"
        )
    times = np.round(sampled[0] + interval * np.arange(count), 12)
    return Rows(sampled[sampled <= times[-1] + SLACK * interval], times, are_events)


def _are_events(data: pl.DataFrame) -> bool:
    lengths = data[RUN].value_counts(sort=True)
    run, rows = lengths.row(0)
    gaps = np.diff(data.filter(pl.col(RUN) == run)["time"].to_numpy())
    return bool(gaps.size > 1 and gaps.std() > 0.3 * gaps.mean() and data["time"].n_unique() > 1.2 * rows)


def _for_events(limit_times: Series, start: float, end: float) -> Series:
    """The limit's own times, if they are even."""
    inside = limit_times[(limit_times >= start) & (limit_times <= end)]
    gaps = np.diff(inside)
    if inside.size >= FEWEST_ROWS and np.ptp(gaps) < SLACK * gaps.mean():
        return inside[:: inside.size // (10 * EVENT_ROWS) + 1]
    return np.linspace(start, end, max(EVENT_ROWS, min(inside.size, 10 * EVENT_ROWS)))


def _shared(data: pl.DataFrame, limit_times: Series, start: float, end: float) -> Series:
    """The times that every run has for as long as it goes on. Where the limit has only some of them, just those."""
    gap = data.select(pl.col("time").diff().over(RUN).median()).item()
    if not gap:
        return np.array([start])
    digits = max(4 - int(np.floor(np.log10(gap))), 0)
    rounded = data.select(RUN, pl.col("time").round(digits))
    times, runs = np.unique(rounded["time"].to_numpy(), return_counts=True)
    ends = np.sort(rounded.group_by(RUN).agg(pl.last("time"))["time"].to_numpy())
    is_shared = runs >= ends.size - np.searchsorted(ends, times)
    times = times[is_shared & (times >= start - SLACK * gap) & (times <= end + SLACK * gap)]
    if times.size >= FEWEST_ROWS:
        times = _to_the_end(times, end, gap)
    inside = limit_times[(limit_times >= start - SLACK * gap) & (limit_times <= end + SLACK * gap)]
    return inside if inside.size >= FEWEST_ROWS and _among(inside, times, gap).all() else times


def _to_the_end(times: Series, end: float, gap: float) -> Series:
    """If every run died out early, go on at the same pace."""
    pace = max(float(np.median(np.diff(times))), gap)
    count = int((end - times[-1]) / pace + SLACK)
    return np.append(times, times[-1] + pace * np.arange(1, min(count, MOST_ROWS) + 1))


def _nearest(times: Series, known: Series) -> np.ndarray:
    return np.searchsorted((known[1:] + known[:-1]) / 2, times)


def _among(times: Series, known: Series, interval: float) -> np.ndarray:
    if not known.size:
        return np.zeros(times.size, bool)
    return np.abs(known[_nearest(times, known)] - times) <= SLACK * interval


def runs_at(data: pl.DataFrame, rows: Rows) -> pl.DataFrame:
    """Each run at the rows' times. One that has ended keeps its last values."""
    slack = 0.0 if rows.are_events else SLACK * rows.interval
    wanted = pl.DataFrame({"time": rows.times, SIZE: rows.held() + slack})  # no series has that name
    grid = data.select(pl.col(RUN).unique(maintain_order=True)).join(wanted, how="cross", maintain_order="left_right")
    known = data.drop(SIZE).rename({"time": SIZE})
    return grid.join_asof(known, on=SIZE, by=RUN, check_sortedness=False).drop(SIZE)


def has_all(limit: pl.DataFrame, rows: Rows) -> bool:
    """Whether the limit needs no interpolation."""
    is_whole = not any(column.has_nulls() for column in limit)
    return is_whole and bool(_among(rows.sampled, limit["time"].to_numpy(), rows.interval).all())


def limit_at(limit: pl.DataFrame, rows: Rows) -> pl.DataFrame:
    """By cubic spline, where it has no row."""
    held = rows.held()
    if has_all(limit, rows):
        return limit[_nearest(held, limit["time"].to_numpy())].with_columns(time=rows.times)
    return interpolated(limit, held).with_columns(time=rows.times)


def interpolated(table: pl.DataFrame, times: Series) -> pl.DataFrame:
    """Return a deterministic series at other times, by a cubic spline that is held at each column's ends."""
    columns = {"time": times}
    for name in table.drop("time").columns:
        known, values = table.select("time", name).drop_nulls().to_numpy().T
        found = CubicSpline(known, values)(np.clip(times, known[0], known[-1]))
        columns[name] = np.maximum(found, 0) if values.min() >= 0 else found
    return pl.DataFrame(columns)


def where_known(table: pl.DataFrame, times: Series) -> pl.DataFrame:
    """Return a series at even `times`. A column is null before its first value and after its last."""
    slack = 1e-6 * (times[1] - times[0])
    found = pl.DataFrame({"time": times})
    for name in table.drop("time").columns:
        given = table.select("time", name).drop_nulls()
        column = pl.lit(None, pl.Float64)
        if given.height > 1:
            is_covered = pl.col("time").is_between(given["time"][0] - slack, given["time"][-1] + slack)
            column = pl.when(is_covered).then(interpolated(given, times)[name])
        found = found.with_columns(column.alias(name))
    return found


def is_blurred(statistic: Statistic, true: float | None, seen: float | None, tolerance: float) -> bool:
    """Whether rows are too far apart for a statistic: whether they show another value than closer ones do."""
    if true is None or seen is None:
        return true is not seen
    return abs(seen - true) > SMALL_ERROR * band_width(true, tolerance, statistic.floor)


def first_blurred(
    coarse: Study, fine: Study, tolerance: float, kinds: Container[Kind] = tuple(Kind)
) -> Statistic | None:
    """Find a judged statistic that a limit has otherwise with closer rows. A ripple's period is not one.

    Rows too far apart would show a false period, in the limit and the runs alike, and the two would agree.
    """
    judged = (each for each in coarse.statistics() if not each.why_described)
    seen = {each.name: coarse.measure(each, coarse.limit).value for each in judged}
    for each in fine.statistics():
        if each.kind in kinds and not each.why_described:
            true = fine.measure(each, fine.limit).value
            if is_blurred(each, true, seen.get(each.name), tolerance):
                return each
    return None


def spline_error(limit: pl.DataFrame, rows: Rows) -> pl.DataFrame:
    """A spline through every other row errs 16 times as much if rows are close. We count on only 4 times."""
    sparse = limit[sorted({*range(0, limit.height, 2), limit.height - 1})]
    return (limit_at(sparse, rows) - limit_at(limit, rows)) / 3
