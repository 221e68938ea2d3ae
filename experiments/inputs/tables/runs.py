"""Which rows of a table belong to one run, and which repeat another. One series is a table of one run."""

from collections.abc import Iterable

import polars as pl

from experiments.inputs.tables.request import plain_name
from fishabm.tables.grid import Grid

# NetLogo's, the same after R's read.csv, and Mesa's. These number runs and nothing else.
RUN_NUMBERS = ("[run_number]", "x_run_number_", "runid")
# These name the runs in a table of many. In one series they may mean something else, such as a solver's iteration.
RUN_NAMES = (
    *RUN_NUMBERS,
    *("run", "run_id", "run_number", "iteration", "replicate", "replication", "rep", "sim", "simulation", "trial"),
    *("trajectory", "realization", "realisation", "seed", "random_seed", "rng"),
)
# These may mean something else in any table.
LOOSE_NAMES = (*RUN_NAMES, "ensemble", "ensemble_member", "iter", "member", "chain", "draw")


def run_places(grid: Grid, names: Iterable[str] = RUN_NAMES) -> list[int]:
    """Find the columns whose names say that they tell runs apart."""
    return [place for place, name in enumerate(grid.names) if plain_name(name) in names]


def label_places(grid: Grid, time: pl.Series, taken: set[int], sure: Iterable[str]) -> list[int]:
    """Find the columns that name the runs: those with a `sure` name, or else the likely ones that act the part."""
    found = [place for place in run_places(grid, sure) if place not in taken]
    likely = [place for place in run_places(grid, LOOSE_NAMES) if place not in taken | grid.settings]
    return found or [place for place in likely if _acts_as_label(as_text(grid, [place]).to_series(), time)]


def _acts_as_label(column: pl.Series, time: pl.Series) -> bool:
    """A run's label lasts for several times, and seldom changes unless time stands still or goes back."""
    lasts = pl.DataFrame({"label": column, "time": time}).n_unique() > column.n_unique()
    return lasts and 0 < (column != column.shift()).sum() <= 3 * (time.diff() <= 0).sum()


def as_text(grid: Grid, places: Iterable[int]) -> pl.DataFrame:
    """Give these columns as text, each under its name or, failing that, its label."""
    columns = {}
    for place in places:
        column = grid.column(place)
        if column.dtype.is_nested() or column.dtype.is_object():
            column = pl.Series([str(cell) for cell in column.to_list()])
        text = column.cast(pl.String).fill_null("").str.strip_chars().str.strip_suffix(".0")
        name = grid.names[place]
        columns[name if name and name not in columns else grid.label(place)] = text
    return pl.DataFrame(columns)


def group_numbers(*columns: pl.Series) -> pl.Series:
    """Number the rows from 0, in the order of first appearance, so that those alike in these columns share a number."""
    # polars would take some of the user's names for patterns.
    table = pl.DataFrame([column.alias(f"column {place}") for place, column in enumerate(columns)])
    first_rows = table.with_row_index().select(pl.first("index").over(table.columns)).to_series()
    return (first_rows.rank("dense") - 1).cast(pl.Int64)


def repeats(numbers: pl.DataFrame, *keys: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Of the rows with the `keys` of an earlier one, mark those that copy it, and those that have other values."""
    moments = group_numbers(*keys)
    is_repeat = ~moments.is_first_distinct()
    is_copy = ~group_numbers(moments, *numbers).is_first_distinct() if is_repeat.any() else is_repeat
    return is_copy, is_repeat & ~is_copy
