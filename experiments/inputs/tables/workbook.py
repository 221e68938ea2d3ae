"""The one sheet of an xlsx workbook that holds the time series."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from experiments.inputs.tables.columns import choose
from experiments.inputs.tables.grid import Grid, quoted, require_size, some
from experiments.inputs.tables.layout import arrange
from experiments.inputs.tables.request import Request
from experiments.inputs.tables.rows import Row, as_row
from fishabm.support.errors import InputError

MOST_UNPACKED_BYTES = 500_000_000


def workbook_grid(path: Path, request: Request) -> Grid:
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
