"""The rows of one table of runs: its numbers, and whatever may tell its runs and settings apart."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from experiments.inputs.tables.columns import (
    TIME_NAMES,
    counts_steps,
    header_text,
    holds_numbers,
    places_of,
    target_for,
)
from experiments.inputs.tables.grid import Grid, quoted, some
from experiments.inputs.tables.numbers import as_numbers
from experiments.inputs.tables.options import Reading
from experiments.inputs.tables.request import Request, plain_name, request_for
from experiments.inputs.tables.reshape import RUN, SIZE, as_long
from experiments.inputs.tables.runs import run_places
from experiments.inputs.tables.sources import Source, naming, source_grid
from fishabm.support.errors import InputError

OTHERWISE = "the runs"
_SIZE_NAMES = (SIZE, "systemsize", "omega", "ω")
_AMBIGUOUS_STEP_NAMES = ("x", "unnamed:_0")


class RunRows(NamedTuple):
    """Three tables with the same rows."""

    numbers: pl.DataFrame  # `time`, any `system_size`, and the series
    labels: pl.DataFrame  # the columns that name a run, as text
    others: pl.DataFrame  # the columns that could be settings, as text
    notes: tuple[str, ...]

    def only(self, is_kept: pl.Series) -> "RunRows":
        numbers, labels, others = (
            table.filter(is_kept) if table.width else table for table in (self.numbers, self.labels, self.others)
        )
        return RunRows(numbers, labels, others, self.notes)


def runs_request(series: Sequence[str], reading: Reading) -> Request:
    request = request_for([RUN, SIZE, *series], reading.columns, reading.from_python)
    return request._replace(is_of_runs=True)


def read_rows(source: Source, series: Sequence[str], reading: Reading) -> RunRows:
    """It must have a time, and one of the limit's `series`."""
    request = runs_request(series, reading)
    with naming(source, OTHERWISE):
        grid, request = as_long(source_grid(source, request), request)
        places = places_of(grid, request)
        notes = [f"Read {grid.label(places[key])} as {key}." for key in request.mapping]
        notes += _add_time_and_size(grid, request, reading, places)
        _require_series(grid, request, places)
        given_label = [places.pop(RUN)] if RUN in places else []
        labels = (
            given_label if RUN in request.mapping else sorted({*given_label, *run_places(grid)} - {*places.values()})
        )
        known = {*places.values(), *labels, *run_places(grid), grid.row_numbers}
        others = [place for place in range(len(grid.names)) if place not in known]
        numbers, number_notes = as_numbers(grid, places)
        is_filled = _filled_rows(numbers, grid, places)
        all_notes = (*grid.notes, *notes, *number_notes)
        return RunRows(numbers, _as_text(grid, labels), _as_text(grid, others), all_notes).only(is_filled)


def _add_time_and_size(grid: Grid, request: Request, reading: Reading, places: dict[str, int]) -> list[str]:
    """Where they have other names than ours. Returns notes."""
    free = {at: plain_name(name) for at, name in enumerate(grid.names) if at not in places.values()}
    notes = []
    sizes = [place for place, name in free.items() if name in _SIZE_NAMES]
    if SIZE not in places and len(sizes) == 1:
        places[SIZE] = sizes[0]
        notes.append(f"Read {grid.label(sizes[0])} as the system size.")
    if "time" not in places:
        places["time"] = _time_place(grid, request, reading, {at: free[at] for at in free if at not in grid.settings})
        notes.append(f"Read {grid.label(places['time'])} as the {'step' if reading.step_length else 'time'}.")
    return notes


def _time_place(grid: Grid, request: Request, reading: Reading, free: dict[int, str]) -> int:
    times = [place for place, name in free.items() if name in TIME_NAMES]
    steps = [place for place, name in free.items() if counts_steps(grid, place) and name not in _AMBIGUOUS_STEP_NAMES]
    # A row's number is a step only in the table of one run of Mesa, which counts from 0.
    steps = [place for place in steps if place != grid.row_numbers] or [
        place for place in steps if not times and grid.column(place)[0] in (0, "0")
    ]
    if reading.step_length and steps:
        return steps[0]
    if len(times) == 1:
        return times[0]
    if steps:
        raise InputError(
            f"{grid.label(steps[0])} counts steps, which need not be units of the limit's time; give the time that one "
            f"step takes, as in {reading.option('step_length', 1)}"
        )
    likely = next(iter(times or [place for place in free if place not in run_places(grid)] or [0]))
    example = request.option({"time": target_for(grid, likely)})
    raise InputError(f"no column is named time ({header_text(grid)}); say which is, as in {example}")


def _require_series(grid: Grid, request: Request, places: dict[str, int]) -> None:
    series = [key for key in request.keys if key not in ("time", RUN, SIZE)]
    if any(key in places for key in series):
        return
    taken = {*places.values(), *run_places(grid), *grid.settings, grid.row_numbers}
    free = [at for at in range(len(grid.names)) if at not in taken and holds_numbers(grid, at)]
    free = [place for place in free if not counts_steps(grid, place)]
    cause = (
        f"no column is one of the limit's, which are {some([quoted(key) for key in series], 20)} ({header_text(grid)})"
    )
    if not free:
        raise InputError(cause)
    likely = max(free, key=lambda place: grid.column(place).head(10_000).n_unique())
    raise InputError(f"{cause}; say which is which, as in {request.option({series[0]: target_for(grid, likely)})}")


def _filled_rows(numbers: pl.DataFrame, grid: Grid, places: dict[str, int]) -> pl.Series:
    """Those with any value. Raises `InputError` if one of them lacks its time or size, or has an infinity."""
    is_filled = numbers.select(pl.any_horizontal(pl.exclude("time", SIZE).is_not_null())).to_series()
    if not is_filled.any():
        raise InputError("every value is missing")
    for key, place in places.items():
        column = numbers.get_column(key)
        wrongs = {"is infinite; write a finite number or NA": column.is_infinite()}
        if key in ("time", SIZE):
            wrongs["is missing; give it, or remove the row"] = column.is_null()
        if key == SIZE:
            wrongs["must be above 0, as it is a system size"] = column <= 0
        for what, is_wrong in wrongs.items():
            if len(rows := (is_wrong & is_filled).arg_true()):
                raise InputError(f"{grid.cell(rows[0], place)}: the value {what}")
    return is_filled


def _as_text(grid: Grid, places: list[int]) -> pl.DataFrame:
    columns = {}
    for place in places:
        column = grid.column(place)
        if column.dtype.is_nested() or column.dtype.is_object():
            column = pl.Series([str(cell) for cell in column.to_list()])
        text = column.cast(pl.String).fill_null("").str.strip_chars().str.strip_suffix(".0")
        name = grid.names[place]
        columns[name if name and name not in columns else grid.label(place)] = text
    return pl.DataFrame(columns)
