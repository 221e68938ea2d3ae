"""Brings a user's runs and their limit to the same units and times."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from experiments.inputs import missing, stops, times, units
from experiments.inputs.limit import Limit
from experiments.inputs.outline import study_of
from experiments.inputs.tables.many_runs import RUN, SIZE, ManyRuns
from experiments.inputs.tables.options import ABSENT_IS_ZERO, Reading
from experiments.studies.outside import OutsideStudy
from fishabm import InputError
from fishabm.support.words import number_text
from fishabm.tables.grid import quoted, some

UNLIKE_START = 0.1  # of a column's peak in the limit
LARGEST_SPLINE_ERROR = 0.01  # likewise


class Lineup(NamedTuple):
    """All that was settled on the first runs. It then serves for any others."""

    study: OutsideStudy
    finer: pl.DataFrame | None  # the limit with less numerical error, if that is known
    rows: times.Rows
    fates: stops.Fates
    reading: Reading
    notes: tuple[str, ...]
    own_times: np.ndarray  # of one run, in its own units, once its absent rows are filled in

    def tables(self, runs: ManyRuns) -> dict[int, pl.DataFrame]:
        """Each run by its number, with the limit's rows and columns."""
        if ABSENT_IS_ZERO in self.reading.assume:
            runs = missing.with_zeros(runs, self.own_times, self.fates.amounts)
        runs = missing.bridged(runs)
        data = units.in_limits_units(runs.data, self.fates.amounts, self.reading)
        data, _ = stops.completed(runs._replace(data=data), self.rows, self.fates, self.reading)
        even = times.runs_at(data, self.rows)
        count = self.rows.times.size
        plain = even.select(self.study.limit.columns).rechunk()
        return {run: plain.slice(place * count, count) for place, run in enumerate(even[RUN].gather_every(count))}


def lined_up(runs: ManyRuns, limit: Limit, reading: Reading) -> Lineup:
    """Raises `InputError` on any doubt that would change the verdict."""
    limit = _with_values(limit)
    amounts = units.amounts_among(limit.table.columns[1:], limit, reading)
    units.require_same_time(runs, limit, reading)
    runs = missing.bridged(missing.with_absent_rows(runs, limit.table, amounts, reading))
    units.require_same_amounts(runs, limit, amounts, reading)
    data = units.in_limits_units(runs.data, amounts, reading)
    fates = stops.fates_of(data, amounts, runs.has_sizes)
    rows = times.common_rows(data, limit.table["time"].to_numpy(), _end(data, fates, limit, reading))
    data, stop_notes = stops.completed(runs._replace(data=data), rows, fates, reading)
    table = times.limit_at(limit.table, rows)
    study = study_of(table, rows, limit, data, amounts, runs.has_sizes, reading)
    notes = (
        *_notes(study, rows, data, limit, reading),
        *stop_notes,
        *runs.notes,
        *(f"In the limit: {n}" for n in limit.notes),
    )
    own_times = runs.data.filter(pl.col(RUN) == pl.first(RUN))["time"].to_numpy()
    return Lineup(study, _finer(limit, table, rows), rows, fates, reading, notes, own_times)


def _with_values(limit: Limit) -> Limit:
    """From the first time at which every column has a value, to the last."""
    whole = limit.table.drop_nulls()["time"]
    if len(whole) < times.FEWEST_ROWS:
        raise InputError(f"the limit has {len(whole)} rows with every value, and it takes {times.FEWEST_ROWS}")
    return limit._replace(table=limit.table.filter(pl.col("time").is_between(whole[0], whole[-1])))


def _end(data: pl.DataFrame, fates: stops.Fates, limit: Limit, reading: Reading) -> float:
    last = stops.last_time(data, fates)
    if reading.duration is None:
        return last
    covered = min(last, limit.table["time"][-1])
    if reading.duration > covered + 0.02 * abs(covered):
        raise InputError(
            f"duration is {reading.duration:g}, but the runs and the limit share no time after {covered:g}"
            + "; set the scenario's own duration to lengthen it" * bool(limit.ours and covered < last)
        )
    return min(reading.duration, last)


def _finer(limit: Limit, table: pl.DataFrame, rows: times.Rows) -> pl.DataFrame | None:
    finer = None if limit.finer is None else times.limit_at(limit.finer, rows)
    if times.has_all(limit.table, rows):
        return finer
    errors = times.spline_error(limit.table, rows)
    for name in table.columns[1:]:
        if np.abs(errors[name].to_numpy()).max() > LARGEST_SPLINE_ERROR * np.abs(table[name].to_numpy()).max():
            raise InputError(
                f"the limit's rows are too far apart to tell {quoted(name)} between them; give it at the runs' times, "
                f"every {rows.interval:.3g}" + ", by its output_interval" * bool(limit.ours)
            )
    return (table if finer is None else finer) - errors


def _notes(study: OutsideStudy, rows: times.Rows, data: pl.DataFrame, limit: Limit, reading: Reading) -> Iterator[str]:
    outline = study.scenario
    yield (
        f"Compared {some([quoted(name) for name in study.columns], 12)} from time {study.start:g} to "
        f"{outline.duration:g}. Long-run statistics are taken from time {outline.settle_time:g} on; "
        f"{reading.option('settle_time', ...)} changes that."
    )
    if not outline.has_sizes:
        yield f"The runs have no system size, so it is shown as 1. Give it with {reading.option('system_size', ...)}."
    if rows.are_events or not rows.are_even:
        yield f"The runs' times are uneven, so each value was held until the next, and read every {rows.interval:.3g}."
    if not limit.ours:
        yield "Your limit is taken as it is: we cannot know its solver's error."
    yield from _unlike_starts(study, times.runs_at(data.filter(pl.col(SIZE) == pl.col(SIZE).max()), rows))


def _unlike_starts(study: OutsideStudy, runs: pl.DataFrame) -> Iterator[str]:
    firsts = runs.filter(pl.col("time") == study.start)
    for name in study.columns:
        theirs = firsts.select(pl.col(name).mean()).item()
        ours = study.limit[name][0]
        peak = study.limit.select(pl.col(name).abs().max()).item()
        if theirs is not None and abs(theirs - ours) > UNLIKE_START * peak:
            yield (
                f"At time {study.start:g}, {name} is {number_text(theirs)} in the runs and {number_text(ours)} in the "
                "limit. If they are meant to start alike, check their units and their start."
            )
