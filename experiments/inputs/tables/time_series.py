"""What makes columns of numbers a time series."""

import polars as pl

from experiments.inputs.tables.grid import Grid, numbered
from experiments.inputs.tables.runs import one_run
from fishabm.support.errors import InputError


def as_series(data: pl.DataFrame, grid: Grid, places: dict[str, int]) -> tuple[pl.DataFrame, list[str]]:
    """The data of one run with each time once, in increasing order, and notes."""
    notes = []
    # Where runs or pens stand side by side, a short one leaves its cells empty.
    empty = data.select(pl.all_horizontal(pl.all().is_null())).to_series()
    if empty.any() and not empty.all():
        notes.append(f"Skipped {numbered(grid.unit, _rows(empty, grid))}, with no time and no value.")
        data = data.filter(~empty)
        grid = grid.take((~empty).arg_true().to_list())
    _require_finite(data, grid, places)
    rows, run_notes = one_run(data, grid, places)
    series, series_notes = _each_time_once(data[rows], grid.take(rows))
    return series, [*notes, *run_notes, *series_notes]


def _require_finite(data: pl.DataFrame, grid: Grid, places: dict[str, int]) -> None:
    for key, place in places.items():
        if len(infinite := data[key].is_infinite().arg_true()):
            fix = "write a finite number" if key == "time" else "write a finite number or NA"
            raise InputError(f"{grid.cell(infinite[0], place)}: the value is infinite; {fix}")
    if len(untimed := data["time"].is_null().arg_true()):
        raise InputError(f"{grid.cell(untimed[0], places['time'])}: the time is missing; give it, or remove the row")


def _each_time_once(data: pl.DataFrame, grid: Grid) -> tuple[pl.DataFrame, list[str]]:
    _require_order(data["time"], grid)
    repeats = _repeats(data, grid)
    notes = [_missing_note(data[key], grid) for key in data.columns if data[key].has_nulls()]
    if repeats.any():
        where = numbered(grid.unit, _rows(repeats, grid))
        notes.append(f"Merged {where} with the row before, which has the same time and values.")
    return data.filter(~repeats), notes


def _require_order(time: pl.Series, grid: Grid) -> None:
    if len(backwards := (time < time.shift()).arg_true()):
        index = backwards[0]
        raise InputError(
            f"{grid.row(index)}: time goes back from {time[index - 1]:.12g} to {time[index]:.12g}; "
            "give one run, sorted by time"
        )


def _repeats(data: pl.DataFrame, grid: Grid) -> pl.Series:
    """Which rows have the time of the row before. Raises `InputError` if such a row has other values."""
    repeats = data["time"].eq_missing(data["time"].shift())
    for series in data:
        if len(clashes := (repeats & series.ne_missing(series.shift())).arg_true()):
            index = clashes[0]
            if "AgentID" in grid.names:
                raise InputError(
                    f"there is a row for each agent, with its own {series.name}; "
                    "give the table of the whole model, from Mesa's get_model_vars_dataframe()"
                )
            raise InputError(
                f"{grid.row(index)} repeats time {data['time'][index]:.12g} of {grid.row(index - 1)} with another "
                f"{series.name}; keep one row for each time, or write times with more digits"
            )
    return repeats


def _missing_note(series: pl.Series, grid: Grid) -> str:
    if series.null_count() == len(series):
        return f"Every value of {series.name} is missing."
    return f"There is no value of {series.name} in {numbered(grid.unit, _rows(series.is_null(), grid))}."


def _rows(chosen: pl.Series, grid: Grid) -> list[int]:
    return [grid.rows[index] for index in chosen.arg_true()]
