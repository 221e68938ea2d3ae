"""The numbers of a time series."""

import polars as pl

from experiments.inputs.tables.request import RUN, SIZE
from fishabm.support.errors import InputError
from fishabm.tables.grid import Grid
from fishabm.tables.numbers import read_numbers


def as_numbers(grid: Grid, places: dict[str, int]) -> tuple[pl.DataFrame, list[str]]:
    """The chosen columns as Float64, with null where a value is missing, and notes."""
    advice = dict.fromkeys(places.values(), "write a number or NA, or remove the row")
    columns, notes = read_numbers(grid, advice | {places["time"]: "write a number, or remove the row"})
    numbers = pl.DataFrame({key: columns[place] for key, place in places.items()})
    _require_finite(numbers, grid, places)
    return numbers, notes


def _require_finite(numbers: pl.DataFrame, grid: Grid, places: dict[str, int]) -> None:
    """Refuse an infinity, and a row that has a value but lacks its time or system size."""
    is_filled = has_values(numbers)
    if numbers["time"].is_null().all():
        is_filled = numbers["time"].is_null()
    for key, place in places.items():
        column = numbers.get_column(key)
        is_key = key in ("time", SIZE)
        wrongs = {"the value is infinite; write a finite number" + " or NA" * (not is_key): column.is_infinite()}
        if is_key:
            wrongs[f"the {key} is missing; give it, or remove the row"] = column.is_null() & is_filled
        if key == SIZE:
            wrongs["the value must be above 0, as it is a system size"] = (column <= 0) & is_filled
        for what, is_wrong in wrongs.items():
            if len(rows := is_wrong.arg_true()):
                raise InputError(f"{grid.cell(rows[0], place)}: {what}")


def has_values(numbers: pl.DataFrame) -> pl.Series:
    """Mark the rows that have a value of any series."""
    return numbers.select(pl.any_horizontal(pl.exclude("time", SIZE, RUN).is_not_null())).to_series()
