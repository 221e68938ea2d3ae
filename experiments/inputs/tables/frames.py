"""Sources that already have named, typed columns: DataFrames and Parquet."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from experiments.inputs.tables.grid import Grid, require_memory, require_size
from fishabm.support.errors import InputError


def frame_grid(frame: Any) -> Grid:
    if isinstance(frame, pl.DataFrame):
        require_memory(frame.height, 0)
        return Grid(frame.columns, frame.to_series, range(1, frame.height + 1))
    if isinstance(frame, Mapping) or (isinstance(frame, list) and frame and isinstance(frame[0], Mapping)):
        return frame_grid(_as_frame(frame))
    pandas = sys.modules.get("pandas")  # whoever has such a frame has imported it
    if pandas and isinstance(frame, pandas.DataFrame):
        return _pandas_grid(frame)
    raise InputError(f"give a path, or a polars or pandas DataFrame, not a {type(frame).__name__}")


def _as_frame(table: Any) -> pl.DataFrame:
    """Columns by name, or rows as Mesa's batch_run returns them."""
    try:
        if isinstance(table, list):
            table = {name: [row.get(name) for row in table] for name in table[0]}
        return pl.DataFrame({str(name): _plain_column(values) for name, values in table.items()}, strict=False)
    except (TypeError, ValueError, AttributeError, pl.exceptions.PolarsError) as error:
        raise InputError(f"these columns make no table: {error}") from None


def _plain_column(values: Any) -> Any:
    """polars would give a whole list the type of its first numpy number, and so cut 1.7 down to 1."""
    is_list = isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and values.dtype.hasobject)
    return [_plain(cell) for cell in values] if is_list else values


def _plain(cell: object) -> object:
    if isinstance(cell, np.generic) or (isinstance(cell, np.ndarray) and cell.ndim == 0):
        return cell.item()
    return cell if cell is None or isinstance(cell, int | float) else str(cell)


def _pandas_grid(frame: Any) -> Grid:
    """The index comes last, so that positions count the frame's own columns."""
    columns = [column for _, column in frame.items()]
    names = [str(name) for name in frame.columns]
    notes = []
    for level, name in enumerate(frame.index.names):
        if name is not None and str(name) not in names:
            columns.append(frame.index.get_level_values(level))
            names.append(str(name))
            notes.append(f"Took the index {str(name)!r} as a column, after the others.")
    row_numbers = None
    if list(frame.index.names) == [None]:  # in a frame from Mesa's DataCollector, this is the step
        row_numbers = len(columns)
        columns.append(frame.index)
        names.append("level_0" if "index" in names else "index")  # as reset_index names it
    return Grid(
        names,
        lambda place: _from_pandas(columns[place]),
        rows=range(1, len(frame) + 1),
        notes=tuple(notes),
        row_numbers=row_numbers,
    )


def _from_pandas(column: Any) -> pl.Series:
    """By way of numpy or plain text, because polars' own conversion needs pyarrow."""
    if column.dtype.kind in "iuf":
        return pl.Series(column.to_numpy(dtype=np.float64, na_value=np.nan))
    cells = [None if missing else str(cell) for cell, missing in zip(column, column.isna(), strict=True)]
    return pl.Series(cells, dtype=pl.String)


def parquet_grid(path: Path, in_bulk: bool) -> Grid:
    try:
        scan = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
        rows = scan.select(pl.len()).collect().item()
        require_size(rows, rows * len(scan.collect_schema()), in_bulk)  # a small file can unpack to a huge table
        return frame_grid(scan.collect())
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException):
        raise InputError("this Parquet file is damaged or incomplete; write it again, or save it as CSV") from None
