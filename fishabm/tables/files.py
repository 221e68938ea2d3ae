"""What kind of table a file holds, and the contents of those that are not text."""

import os
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Literal, TypeAlias

import polars as pl

from fishabm.support.errors import InputError
from fishabm.tables.grid import require_size
from fishabm.tables.rows import Row, as_row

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


def format_of(path: Path, most_bytes: int) -> Literal["parquet", "xlsx", "text"]:
    """The content decides, since programs give their output any ending."""
    start = _first_bytes(path, most_bytes)
    for mark, kind in _FOREIGN.items():
        if start.startswith(mark):
            raise InputError(f"this is {kind}; save the table as CSV, xlsx or Parquet")
    return "parquet" if start.startswith(b"PAR1") else "xlsx" if start.startswith(b"PK\x03\x04") else "text"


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


def read_parquet(path: Path, in_bulk: bool = False) -> pl.DataFrame:
    try:
        scan = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
        rows = scan.select(pl.len()).collect().item()
        require_size(rows, rows * len(scan.collect_schema()), in_bulk)  # a small file can unpack to a huge table
        return scan.collect()
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException):
        raise InputError("this Parquet file is damaged or incomplete; write it again, or save it as CSV") from None


def read_sheets(path: Path) -> dict[str, list[Row]]:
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
