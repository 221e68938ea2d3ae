"""A user's own tables, from files or DataFrames. Nothing is dropped or guessed without a note."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import polars as pl

from experiments.inputs.tables.columns import choose
from experiments.inputs.tables.grid import Grid
from experiments.inputs.tables.numbers import as_numbers
from experiments.inputs.tables.request import Request, parse_columns, request_for
from experiments.inputs.tables.sources import Source, is_path, naming, source_grid
from experiments.inputs.tables.time_series import as_series

__all__ = ["Table", "parse_columns", "read_table", "table_of"]


class Table(NamedTuple):
    data: pl.DataFrame  # `time`, finite and increasing, then at least one series; all Float64
    notes: tuple[str, ...]  # sentences on what was set aside or interpreted


def read_table(source: Source, wanted: Sequence[str], columns: Mapping[str, int | str] | None = None) -> Table:
    """Read `time` and the `wanted` series from a Parquet, xlsx or text file, or a polars or pandas DataFrame.

    `columns` maps our names to the source's own, or to positions counted from 1. It is always obeyed.
    The source must hold one run. Anything that cannot be read for certain raises an InputError of one line.
    """
    request = request_for(wanted, columns, from_python=not is_path(source))
    with naming(source):
        return table_of(source_grid(source, request), request)


def table_of(grid: Grid, request: Request) -> Table:
    places, column_notes = choose(grid, request)
    numbers, number_notes = as_numbers(grid, places)
    data, series_notes = as_series(numbers, grid, places)
    return Table(data, (*grid.notes, *column_notes, *number_notes, *series_notes))
