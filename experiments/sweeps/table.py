"""A sweep's table, from its finished cells."""

from itertools import islice
from typing import Any

import polars as pl

from experiments.inputs.request import Request
from experiments.running.store import JobStore
from experiments.sweeps.cell import NEEDED, VERDICT, cell_seed
from experiments.sweeps.grid import Grid


def as_table(store: JobStore, grid: Grid, request: Request | None, seed: int) -> pl.DataFrame:
    """A row per cell, in the grid's order: its keys, the limit's statistics, the verdict, and any error."""
    names = sorted({name for _, row in store.results() for name in row.get("statistics", ())})
    # A user's model may have a parameter with a statistic's name.
    columns = {name: f"limit_{name}" if name in grid.axes else name for name in names}
    schema: dict[str, Any] = {"cell": pl.Int64, "persists": pl.Boolean, **dict.fromkeys(columns.values(), pl.Float64)}
    if request:
        schema |= dict(VERDICT) | (dict(NEEDED) if request.budget else {})
    schema["error"] = pl.String
    rows = (row for _, row in store.results())
    flat = (row | {columns[name]: value for name, value in row.get("statistics", {}).items()} for row in rows)
    parts = []
    while batch := list(islice(flat, 10_000)):  # a million rows would not fit in memory as dictionaries
        parts.append(pl.DataFrame(batch, schema))
    table = pl.concat(parts).unique("cell").sort("cell").drop("cell")
    if request:  # a failed cell has its seed too: one null would make pandas round the column to floats
        table = table.with_columns(seed=pl.Series([cell_seed(seed, grid.at(cell)) for cell in range(grid.cells)]))
    return grid.table().hstack(table)


def idle_keys(table: pl.DataFrame, grid: Grid) -> list[str]:
    """Those along which the limit never changes, such as heritability where the trait is fixed."""
    limits = table.filter(pl.col("error").is_null()).drop("error", *VERDICT, *NEEDED, strict=False)
    idle = []
    for key in grid.axes:
        others = [other for other in grid.axes if other != key]
        combinations = limits.n_unique(others) if others else 1
        # Without an idle key, the rows that share the other keys' values are all alike.
        if limits.drop(key).n_unique() == combinations < limits.height:
            idle.append(key)
    return idle
