"""From a file of any format, or a DataFrame, to named columns."""

import os
import sys
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from experiments.inputs.tables.columns import choose
from experiments.inputs.tables.grid import IN_BULK, MOST_BYTES, Grid, quoted, require_memory, require_size, some
from experiments.inputs.tables.layout import arrange
from experiments.inputs.tables.netlogo import setting_places
from experiments.inputs.tables.request import Request
from experiments.inputs.tables.rows import Row, as_row
from experiments.inputs.tables.text import text_grid
from fishabm.support.errors import InputError
from fishabm.support.files import read_text

Source: TypeAlias = Any  # a path, or a polars or pandas DataFrame

# The first bytes of files that users may well try, and that we do not read.
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x1f\x8b": "a compressed file or an R data file",
    b"MATLAB 5.0 MAT": "a MATLAB data file",
    b"MATLAB 7.3 MAT": "a MATLAB data file",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"%PDF-": "a PDF",
}
MOST_UNPACKED_BYTES = 500_000_000


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


@contextmanager
def naming(source: Source, otherwise: str) -> Iterator[None]:
    """Within this, an `InputError` comes to name the source: by its path, or `otherwise`."""
    try:
        yield
    except (InputError, MemoryError) as error:
        cause = error if isinstance(error, InputError) else "it does not fit in memory; write fewer times or columns"
        raise InputError(" ".join(f"{Path(source) if is_path(source) else otherwise}: {cause}".splitlines())) from None


def source_grid(source: Source, request: Request) -> Grid:
    """Read the columns of a source, which must have at least one row."""
    grid = _file_grid(Path(source), request) if is_path(source) else _frame_grid(source)
    if not grid.rows:
        raise InputError("there are no rows of numbers; give a column of times and at least one series")
    return grid._replace(settings=setting_places(grid.names))


def _file_grid(path: Path, request: Request) -> Grid:
    """The content decides the format, since programs give their output any ending."""
    most_bytes = IN_BULK * MOST_BYTES if request.runs else MOST_BYTES
    start = _first_bytes(path, most_bytes)
    if start.startswith(b"PAR1"):
        return _parquet_grid(path, bool(request.runs))
    if start.startswith(b"PK\x03\x04"):
        return _workbook_grid(path, request)
    for mark, kind in _FOREIGN.items():
        if start.startswith(mark):
            raise InputError(f"this is {kind}; save the table as CSV, xlsx or Parquet")
    return text_grid(read_text(path, most_bytes), request)


def _first_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        size = path.stat().st_size
        if size > most_bytes:
            raise InputError(f"its {size:,} bytes are over the limit of {most_bytes:,}; write fewer times or columns")
        if path.is_dir():
            raise InputError("this is a folder, not a file")
        if not path.is_file():  # a pipe can be read only once
            return b""
        with path.open("rb") as file:
            return file.read(16)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', error)}") from None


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


def _parquet_grid(path: Path, in_bulk: bool) -> Grid:
    try:
        scan = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
        rows = scan.select(pl.len()).collect().item()
        require_size(rows, rows * len(scan.collect_schema()), in_bulk)  # a small file can unpack to a huge table
        return _frame_grid(scan.collect())
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException):
        raise InputError("this Parquet file is damaged or incomplete; write it again, or save it as CSV") from None


def _workbook_grid(path: Path, request: Request) -> Grid:
    sheets = _read_sheets(path)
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


def _read_sheets(path: Path) -> dict[str, list[Row]]:
    import openpyxl  # slow to import, and most files are text

    try:
        # An open file, because openpyxl judges a path by its ending. Its warnings are about styles.
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > MOST_UNPACKED_BYTES:
                raise InputError(f"it unpacks to over the limit of {MOST_UNPACKED_BYTES:,} bytes; save a smaller table")
            with (
                closing(openpyxl.load_workbook(file, read_only=True)) as book,
                closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as results,
            ):
                return _sheets(book, results)
    except InputError:
        raise
    except Exception:  # damage surfaces as any error of zipfile, zlib, the XML parser or openpyxl
        raise InputError("this is a damaged workbook, or an archive of another kind; save it as xlsx or CSV") from None


def _sheets(book: Any, results: Any) -> dict[str, list[Row]]:
    sheets: dict[str, list[Row]] = {}
    cells = 0
    for sheet in book.worksheets:
        rows = []
        for number, values in enumerate(_values(sheet, results[sheet.title]), 1):
            cells += len(values)
            require_size(number, cells)
            if row := as_row(number, ["" if value is None else str(value) for value in values]):
                rows.append(row)
        # A sheet does not store the empty cells at the end of a row.
        width = max((len(row.cells) for row in rows), default=0)
        require_size(len(rows), len(rows) * width)
        for row in rows:
            row.cells.extend([""] * (width - len(row.cells)))
        sheets[sheet.title] = rows
    return sheets


def _values(sheet: Any, results: Any) -> Iterator[Sequence[Any]]:
    """A formula gives its stored result. One that was never calculated stays text, lest it pass for NA."""
    sheet.reset_dimensions()  # some programs declare too few rows
    results.reset_dimensions()
    stored = enumerate(results.iter_rows())  # lazy, so a sheet without formulas is parsed once
    for index, cells in enumerate(sheet.iter_rows()):
        values = [cell.value for cell in cells]
        if any(cell.data_type == "f" for cell in cells):
            found = next(row for other, row in stored if other == index)
            values = [_result(value, cell) for value, cell in zip(values, found, strict=True)]
        yield values


def _result(formula: Any, cell: Any) -> Any:
    """A formula that gives "" has no value either, but its type is then text."""
    return formula if cell.value is None and cell.data_type == "n" else cell.value
