"""One series: that of a model whose columns we know, or the user's own limit, whose columns are open."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from experiments.inputs.tables.columns import choose, is_batch_run, unused_notes
from experiments.inputs.tables.numbers import as_numbers
from experiments.inputs.tables.request import request_for
from experiments.inputs.tables.runs import RUN_NUMBERS, as_text, group_numbers, label_places, repeats
from experiments.inputs.tables.sources import source_grid
from fishabm.support.errors import InputError
from fishabm.support.words import listed
from fishabm.tables.files import Source, is_path, naming
from fishabm.tables.grid import Grid, numbered, quoted


class Table(NamedTuple):
    data: pl.DataFrame  # `time`, finite and increasing, then at least one series; all Float64
    notes: tuple[str, ...]  # sentences on what was set aside or interpreted


class OpenTable(NamedTuple):
    """Its cells have not been read as numbers yet, since only those that the runs share matter."""

    source: Source
    grid: Grid
    places: dict[str, int]  # of the time and each series
    notes: tuple[str, ...]

    @property
    def series(self) -> list[str]:
        return [name for name in self.places if name != "time"]

    def read(self, names: Sequence[str]) -> Table:
        with naming(self.source, "the limit"):
            return _series(self.grid, {key: self.places[key] for key in ("time", *names)}, self.notes)


def open_table(source: Source, columns: Mapping[str, int | str] | None, from_python: bool) -> OpenTable:
    """Find the time and the series of a limit. `columns` gives names to columns, by their own name or position."""
    named = [str(key) for key in columns] if isinstance(columns, Mapping) else []
    request = request_for(named, columns, from_python)._replace(is_open=True)
    with naming(source, "the limit"):
        grid = source_grid(source, request)
        return OpenTable(source, grid, *choose(grid, request))


def read_table(source: Source, wanted: Sequence[str], columns: Mapping[str, int | str] | None = None) -> Table:
    """Read `time` and the `wanted` series from a Parquet, xlsx or text file, or a polars or pandas DataFrame.

    `columns` maps our names to the source's own, or to positions counted from 1. It is always obeyed.
    The source must hold one run. Anything that cannot be read for certain raises an InputError of one line.
    """
    request = request_for(wanted, columns, from_python=not is_path(source))
    with naming(source, "the table"):
        grid = source_grid(source, request)
        places, notes = choose(grid, request)
        return _series(grid, places, (*notes, *unused_notes(grid, request, places)))


def _series(grid: Grid, places: dict[str, int], column_notes: Sequence[str]) -> Table:
    """Read the table's only run, with each time once."""
    data, number_notes = as_numbers(grid, places)
    notes = [*grid.notes, *column_notes, *number_notes]
    # Where runs or pens stand side by side, a short one leaves its cells empty.
    is_timed = data["time"].is_not_null()
    if not is_timed.all():
        notes.append(f"Skipped {_rows(~is_timed, grid)}, with no time and no value.")
        data, grid = data.filter(is_timed), grid.only(is_timed)
    is_first = _first_run(data, grid, places, notes)
    data, grid = data.filter(is_first), grid.only(is_first)
    is_copy, is_clash = repeats(data, data["time"])
    _require_order(data["time"], is_clash, grid)
    return Table(data.filter(~is_copy), (*notes, *_row_notes(data, is_copy, grid, places)))


def _first_run(data: pl.DataFrame, grid: Grid, places: dict[str, int], notes: list[str]) -> pl.Series:
    """Mark the rows of the first run. Identical runs count as one, which is added to `notes`; others are refused."""
    labels = label_places(grid, data["time"], set(places.values()), RUN_NUMBERS)
    text = as_text(grid, labels)
    runs = group_numbers(pl.zeros(data.height, eager=True), *text)
    count = runs.n_unique()
    first = data.filter(runs == 0)
    if all(data[rows].equals(first) for rows in runs.to_frame("run").with_row_index().group_by("run").all()["index"]):
        notes += [f"The {count:,} runs are identical in the columns used, so read the first."] * (count > 1)
        return runs == 0
    cause = f"there are {count:,} runs, told apart by {listed([grid.label(place) for place in labels])}"
    if count == data.height:
        raise InputError(
            f"{cause}, and each has only one row; record one run at every step "
            "(in BehaviorSpace, measure at every step; in Mesa's batch_run, set data_collection_period=1)"
        )
    conditions = [f"{quoted(column.name)} is {column[0]}" for column in text]
    raise InputError(f"{cause}; give one run, for example by keeping only the rows where {listed(conditions)}")


def _require_order(time: pl.Series, is_clash: pl.Series, grid: Grid) -> None:
    for index in (time.diff() < 0).arg_true()[:1]:
        raise InputError(
            f"{grid.row(index)}: time goes back from {time[index - 1]:.12g} to {time[index]:.12g}; "
            "give one run, sorted by time"
        )
    for index in is_clash.arg_true()[:1]:
        fix = "keep one row for each time, or write times with more digits"
        if "AgentID" in grid.names:
            fix = "give the table of the whole model, from Mesa's get_model_vars_dataframe(), and not a row per agent"
        raise InputError(
            f"{grid.row(index)} repeats time {time[index]:.12g} of {grid.row(index - 1)} with other values; {fix}"
        )


def _row_notes(data: pl.DataFrame, is_copy: pl.Series, grid: Grid, places: dict[str, int]) -> Iterator[str]:
    for series in data:
        if series.null_count() == len(series):
            yield f"Every value of {series.name} is missing."
        elif series.has_nulls():
            yield f"There is no value of {series.name} in {_rows(series.is_null(), grid)}."
    if is_copy.any():
        yield f"Merged {_rows(is_copy, grid)} with the row before, which has the same time and values."
    if is_batch_run(grid, places) and data["time"][0] == 1:
        yield "Mesa's steps begin at 1 here. If the model collects before it acts, every time is one step too late."


def _rows(is_chosen: pl.Series, grid: Grid) -> str:
    return numbered(grid.unit, grid.only(is_chosen).rows)
