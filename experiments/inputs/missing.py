"""Cells that a run lacks, in rows that have other values."""

from collections.abc import Iterator

import polars as pl

from experiments.inputs.tables.grid import quoted
from experiments.inputs.tables.many_runs import KEYS, RUN, ManyRuns
from fishabm import InputError

MOST_MISSING = 0.1  # of a run's rows


def bridged(runs: ManyRuns) -> ManyRuns:
    """With each missing value on the line between its neighbours, and a note. Too many raise `InputError`."""
    series = [name for name in runs.data.columns if name not in KEYS]
    lacking = [name for name in series if runs.data[name].has_nulls()]
    if not lacking:
        return runs
    notes = tuple(_checked_notes(runs, series, lacking))
    lines = (pl.col(name).interpolate_by("time").forward_fill().backward_fill().over(RUN) for name in lacking)
    return runs._replace(data=runs.data.with_columns(lines), notes=(*runs.notes, *notes))


def _checked_notes(runs: ManyRuns, series: list[str], lacking: list[str]) -> Iterator[str]:
    # The mean of no animals is rightly missing.
    has_a_zero = pl.any_horizontal(pl.col(name) == 0 for name in series).fill_null(False)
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
