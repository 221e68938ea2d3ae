"""From a file of any format, or a DataFrame, to named columns."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from experiments.inputs.tables.frames import frame_grid, parquet_grid
from experiments.inputs.tables.grid import IN_BULK, MOST_BYTES, Grid
from experiments.inputs.tables.netlogo import setting_places
from experiments.inputs.tables.request import Request
from experiments.inputs.tables.text import text_grid
from experiments.inputs.tables.workbook import workbook_grid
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
    grid = _file_grid(Path(source), request) if is_path(source) else frame_grid(source)
    if not grid.rows:
        raise InputError("there are no rows of numbers; give a column of times and at least one series")
    return grid._replace(settings=setting_places(grid.names))


def _file_grid(path: Path, request: Request) -> Grid:
    """The content decides the format, since programs give their output any ending."""
    most_bytes = IN_BULK * MOST_BYTES if request.runs else MOST_BYTES
    start = _first_bytes(path, most_bytes)
    if start.startswith(b"PAR1"):
        return parquet_grid(path, bool(request.runs))
    if start.startswith(b"PK\x03\x04"):
        return workbook_grid(path, request)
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
