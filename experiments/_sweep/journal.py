"""The finished cells of a sweep under way: a file with a line of JSON for each."""

import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from experiments._sweep.cell import VERDICT, Row
from experiments._sweep.grid import Grid


def append(path: Path, rows: list[Row]) -> None:
    """Each write starts a new line, so one that a kill cut short spoils only itself."""
    with path.open("ab") as file:
        file.write("".join(f"\n{json.dumps(row)}" for row in rows).encode())


def rows(path: Path) -> Iterator[Row]:
    if not path.exists():
        return
    with path.open("rb") as file:
        for line in file:
            try:
                yield json.loads(line)
            except ValueError:
                continue


def as_table(path: Path, grid: Grid, judged: bool) -> pl.DataFrame:
    """A row per cell, in the grid's order: its keys, the limit's statistics, the verdict, and any error."""
    names = sorted({name for row in rows(path) for name in row.get("statistics", ())})
    # A user's model may have a parameter with a statistic's name.
    columns = {name: f"limit_{name}" if name in grid.axes else name for name in names}
    schema: dict[str, Any] = {"cell": pl.Int64, "persists": pl.Boolean, **dict.fromkeys(columns.values(), pl.Float64)}
    schema |= (dict(VERDICT) if judged else {}) | {"error": pl.String}
    flat = (row | {columns[name]: value for name, value in row.get("statistics", {}).items()} for row in rows(path))
    parts = [pl.DataFrame(part, schema) for part in iter(lambda: list(islice(flat, 10_000)), [])]
    return grid.table().hstack(pl.concat(parts).unique("cell").sort("cell").drop("cell"))


def idle_keys(table: pl.DataFrame, grid: Grid) -> list[str]:
    """Those along which the limit never changes, such as heritability where the trait is fixed."""
    limits = table.filter(pl.col("error").is_null()).drop("error", *VERDICT, strict=False)
    others = {key: [other for other in grid.axes if other != key] for key in grid.axes}
    settings = {key: limits.n_unique(names) if names else 1 for key, names in others.items()}
    return [key for key, count in settings.items() if limits.drop(key).n_unique() == count < limits.height]
