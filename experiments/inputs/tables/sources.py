"""From a file of any format, or a DataFrame, to named columns."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from experiments.inputs.tables.columns import choose
from experiments.inputs.tables.layout import arrange
from experiments.inputs.tables.netlogo import setting_places
from experiments.inputs.tables.request import Request
from experiments.inputs.tables.text import text_grid
from fishabm.support.errors import InputError
from fishabm.support.files import read_text
from fishabm.tables.files import Source, format_of, is_path, read_parquet, read_sheets
from fishabm.tables.grid import IN_BULK, MOST_BYTES, Grid, quoted, require_memory, some


def source_grid(source: Source, request: Request) -> Grid:
    """Read the columns of a source, which must have at least one row."""
    grid = _file_grid(Path(source), request) if is_path(source) else _frame_grid(source)
    if not grid.rows:
        raise InputError("there are no rows of numbers; give a column of times and at least one series")
    return grid._replace(settings=setting_places(grid.names))


def _file_grid(path: Path, request: Request) -> Grid:
    most_bytes = IN_BULK * MOST_BYTES if request.runs else MOST_BYTES
    form = format_of(path, most_bytes)
    if form == "parquet":
        return _frame_grid(read_parquet(path, in_bulk=bool(request.runs)))
    if form == "xlsx":
        return _workbook_grid(path, request)
    return text_grid(read_text(path, most_bytes), request)


def _frame_grid(frame: Any) -> Grid:
    if isinstance(frame, pl.DataFrame):
        require_memory(frame.height, 0)
        return Grid(frame.columns, frame.to_series, range(1, frame.height + 1))
    if isinstance(frame, Mapping) or (isinstance(frame, list) and frame and isinstance(frame[0], Mapping)):
        return _frame_grid(_as_frame(frame))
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


def _workbook_grid(path: Path, request: Request) -> Grid:
    sheets = read_sheets(path)
    grids: dict[str, Grid] = {}
    refusals: dict[str, str] = {}
    for title, rows in sheets.items():
        try:
            grid = arrange(rows, request, "row")
            if grid.rows:
                if not (request.runs or request.is_open):
                    choose(grid, request)
                grids[title] = grid
        except InputError as error:
            refusals[title] = f"sheet {quoted(title)}: {error}"
    if len(grids) > 1:
        titles = some([quoted(title) for title in grids])
        raise InputError(f"sheets {titles} could each be the time series; save the one to judge as a file of its own")
    if not grids:
        longest = max(refusals, key=lambda title: len(sheets[title]), default="")
        raise InputError(refusals.get(longest, "no sheet has rows of numbers; give times and at least one series"))
    [(title, grid)] = grids.items()
    others = [quoted(other) for other in sheets if other != title]
    note = f"Read sheet {quoted(title)}, and not {some(others)}." if others else f"Read sheet {quoted(title)}."
    return grid._replace(notes=(note, *grid.notes))
