"""Cells and rows that a run lacks. An absent row may stand for no animals, and so is not filled in unasked."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from experiments.inputs.tables.many_runs import RUN, SIZE, ManyRuns
from experiments.inputs.tables.options import ABSENT_IS_ZERO, FROZEN, Reading
from experiments.statistics.averages import Series
from fishabm import InputError
from fishabm.tables.grid import IN_BULK, MOST_ROWS, quoted, require_size

MOST_MISSING = 0.1  # of a run's rows
OFF_STEP = 0.1  # of a step: times are often written with few digits
DEEP_DIP = 0.01  # of the limit at both ends of a gap: below this, the gap looks like a season without animals
SINGLES = 0.8  # of the rows differ by one animal from the row before, if there is one for each event


def bridged(runs: ManyRuns) -> ManyRuns:
    """With each missing value on the line between its neighbours, and a note. Too many raise `InputError`."""
    lacking = [name for name in runs.series if runs.data[name].has_nulls()]
    if not lacking:
        return runs
    notes = tuple(_checked_notes(runs, lacking))
    lines = (pl.col(name).interpolate_by("time").forward_fill().backward_fill().over(RUN) for name in lacking)
    return runs._replace(data=runs.data.with_columns(lines), notes=(*runs.notes, *notes))


def _checked_notes(runs: ManyRuns, lacking: list[str]) -> Iterator[str]:
    # The mean of no animals is rightly missing.
    has_a_zero = pl.any_horizontal(pl.col(name) == 0 for name in runs.series).fill_null(False)
    for name in lacking:
        is_missing = pl.col(name).is_null() & ~has_a_zero
        by_run = runs.data.group_by(RUN, maintain_order=True).agg(count=is_missing.sum(), rows=pl.len())
        for run, count, rows in by_run.filter(pl.col("count") > MOST_MISSING * pl.col("rows")).head(1).rows():
            raise InputError(
                f"{runs.names[run]} has no value of {quoted(name)} in {count:,} of its {rows:,} rows; "
                "give them, or leave out that run or that column"
            )
        if total := by_run["count"].sum():
            yield f"The runs lack {total:,} of the values of {quoted(name)}. Each was taken from its neighbours."


def with_absent_rows(runs: ManyRuns, limit: pl.DataFrame, amounts: Sequence[str], reading: Reading) -> ManyRuns:
    """Add rows of 0 if the user has said that absent rows are such. If not, raise `InputError` where they could be."""
    if not amounts or FROZEN in reading.assume:
        return runs
    limit = limit.with_columns(pl.col("time") / (reading.step_length or 1))
    census = _census(runs.data["time"].to_numpy(), limit, amounts)
    if ABSENT_IS_ZERO not in reading.assume:
        if census and not _shows_every_change(runs.data, amounts):
            _require_no_absence(runs, census, amounts, reading)
        return runs
    if not census:
        raise InputError(f"each run has times of its own, so no row can be absent; do not assume {ABSENT_IS_ZERO}")
    times = _times_to_fill(census, limit["time"][-1], reading)
    filled = with_zeros(runs, times, amounts)
    note = f"Took {filled.data.height - runs.data.height:,} absent rows for 0, from time {times[0]:g} to {times[-1]:g}."
    if unseen := np.setdiff1d(times, census.recorded).size:
        note += f" At {unseen:,} of the times no run has a row: if they were not recorded, write the zeros yourself."
    return filled._replace(notes=(*runs.notes, note))


def with_zeros(runs: ManyRuns, times: Series, amounts: Sequence[str]) -> ManyRuns:
    """Give each run a row at each of the `times`. In a new row the amounts are 0, and other values are missing."""
    each = runs.data.select(SIZE, RUN).unique()
    require_size(each.height * times.size, 0, in_bulk=True)
    wanted = each.join(pl.DataFrame({"time": times}), how="cross").sort(RUN, "time")
    present = runs.data.select(RUN, "time", is_present=True)
    slack = OFF_STEP * float(np.diff(times).min(initial=np.inf))
    found = wanted.join_asof(present, on="time", by=RUN, strategy="nearest", tolerance=slack, check_sortedness=False)
    zeros = found.filter(pl.col("is_present").is_null()).select(*wanted.columns, **dict.fromkeys(amounts, 0.0))
    return runs._replace(data=pl.concat([runs.data, zeros], how="diagonal_relaxed").sort(RUN, "time"))


class _Census(NamedTuple):
    """The times at which the runs were counted, as far as their rows tell."""

    recorded: Series  # some run has a row
    times: Series  # these, and those between and around them that keep their pace, within the limit's span
    empty: Series  # those of the others at which the limit has no animals either
    is_regular: bool  # a time between the recorded ones was probably counted too


def _census(time: Series, limit: pl.DataFrame, amounts: Sequence[str]) -> _Census | None:
    """Give None if the runs neither share their times nor keep a pace, as with a row for each event."""
    recorded, runs = np.unique(np.round(time, 9 - int(np.log10(np.ptp(time) or 1))), return_counts=True)
    gaps = np.diff(recorded)
    if not gaps.size:
        return None
    step = gaps[np.abs(gaps / np.quantile(gaps, 0.25, method="lower") - 1) < 0.25].mean()
    start, end = min(limit["time"][0], recorded[0]), max(limit["time"][-1], recorded[-1])
    steps = np.maximum(np.round(gaps / step), 1)
    if np.mean(np.abs(gaps / step - steps) < OFF_STEP) < 0.9 or end - start > IN_BULK * MOST_ROWS * step:
        return _Census(recorded, recorded, recorded[:0], False) if np.median(runs) > 1 else None
    between = np.interp(np.arange(steps.sum() + 1), [0, *steps.cumsum()], recorded)
    before = recorded[0] - step * np.arange(1, int((recorded[0] - start) / step + OFF_STEP) + 1)
    after = recorded[-1] + step * np.arange(1, int((end - recorded[-1]) / step + OFF_STEP) + 1)
    empty = _empty_times(limit, amounts, recorded, between, (before, after))
    # Where chance leaves some times without any run, it leaves others with only one.
    is_regular = np.mean(steps == 1) >= 0.5 or runs.min() == 1 or empty.size > 0
    return _Census(recorded, np.concatenate([before[::-1], between, after]), empty, bool(is_regular))


def _empty_times(
    limit: pl.DataFrame, amounts: Sequence[str], recorded: Series, between: Series, outwards: Sequence[Series]
) -> Series:
    """Find where the limit dips deeply between two recorded times, or is 0 next to the first or the last."""
    shares = pl.sum_horizontal((pl.col(name).abs() / pl.col(name).abs().max()).fill_nan(0) for name in amounts)
    level = partial(np.interp, xp=limit["time"].to_numpy(), fp=limit.select(shares).to_series().to_numpy())
    following = np.searchsorted(recorded, between).clip(1)
    ends = np.minimum(level(recorded[following - 1]), level(recorded[following]))
    outside = (times[np.logical_and.accumulate(level(times) < 1e-9)] for times in outwards)
    return np.sort(np.concatenate([between[level(between) < DEEP_DIP * ends], *outside]))


def _shows_every_change(data: pl.DataFrame, amounts: Sequence[str]) -> bool:
    """Tell whether the runs have rows for times without animals, or a row for each birth and death."""
    is_inside = (pl.col(RUN) == pl.col(RUN).shift(1)) & (pl.col(RUN) == pl.col(RUN).shift(-1))
    if data.select((pl.all_horizontal(pl.col(name) == 0 for name in amounts) & is_inside).any()).item():
        return True
    animals = (pl.col(name) / pl.col(name).filter(pl.col(name) > 0).min().over(SIZE) for name in amounts)
    return (_changes(data, amounts).select((pl.max_horizontal(animals).round(1) == 1).mean()).item() or 0) >= SINGLES


def _changes(data: pl.DataFrame, amounts: Sequence[str]) -> pl.DataFrame:
    return data.select(SIZE, *(pl.col(name).diff().abs().over(RUN) for name in amounts))


def _require_no_absence(runs: ManyRuns, census: _Census, amounts: Sequence[str], reading: Reading) -> None:
    """Raise `InputError` if a run skips a time when the limit is empty, or when it could have reached 0 itself."""
    gap = pl.col("time").diff().over(RUN)
    reach = _changes(runs.data, amounts).select(pl.col(name).max().over(SIZE) for name in amounts)
    is_low = pl.any_horizontal((pl.col(name) <= reach[name]) | (reach[name] == 0) for name in amounts)
    is_long = (gap > 1.5 * gap.min().over(RUN)).fill_null(True)  # a run may have been recorded less often than others
    could_be_0 = runs.data.select((is_low | is_low.shift()).fill_null(False) & is_long).to_series().to_numpy()
    time, since = runs.data.select("time", since=(pl.col("time") - gap).fill_null(-np.inf)).to_numpy().T
    slack = OFF_STEP * np.diff(census.recorded).min()
    end = np.inf if reading.duration is None else reading.duration / (reading.step_length or 1)
    for times, counts in ((census.recorded, could_be_0), (census.empty, True)):
        skipped = np.append(times, np.inf)[np.searchsorted(times, since + slack)]
        for row in np.flatnonzero((skipped < time - slack) & (skipped <= end) & counts)[:1]:
            name = runs.names[runs.data[RUN][int(row)]]
            raise InputError(f"{name} has no row for time {skipped[row]:g}{reading.on_absence()}")
    late = census.empty[(census.empty > census.recorded[-1]) & (census.empty <= end)]
    if late.size and any(runs.data.filter(pl.col("time") == time.max()).select(amounts).row(0)):
        raise InputError(f"no run has a row for time {late[0]:g}, when the limit falls to 0{reading.on_absence()}")


def _times_to_fill(census: _Census, limit_end: float, reading: Reading) -> Series:
    """Before the first row and after the last, the runs may not have been going, so 0 needs more of a reason."""
    known = np.union1d(census.recorded, census.empty)
    unit = reading.step_length or 1
    slack = OFF_STEP * np.diff(known).min()
    if reading.duration is None and census.times[-1] > known[-1]:
        raise InputError(
            f"no run has a row after time {census.recorded[-1] * unit:g}; if they ended then, add "
            f"{reading.option('duration', float(f'{census.recorded[-1] * unit:.12g}'))}, and if they went on without "
            f"animals, {reading.option('duration', float(f'{limit_end * unit:.12g}'))}"
        )
    end = known[-1] if reading.duration is None else max(reading.duration / unit, known[-1])
    times = census.times[(census.times >= known[0]) & (census.times <= end + slack)]
    return times if census.is_regular else np.union1d(known, times[times > known[-1]])
