"""Where the numbers and the names of a matrix stand among a table's cells."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from fishabm.matrices.stages import (
    MOST_STAGES,
    StageMatrix,
    are_numbered,
    numbers_for,
    order_of,
    require_distinct,
    tidy,
)
from fishabm.support.errors import InputError
from fishabm.tables.grid import Grid, quoted
from fishabm.tables.numbers import is_number, read_numbers
from fishabm.tables.rows import Row

# What R, polars and the COMADRE and COMPADRE databases call a row or a column that has no name.
_PLACEHOLDER = re.compile(r"[VXAFU]\d+|column_\d+|\[,?\d+,?\]")


class Cells(NamedTuple):
    header: list[str] | None
    body: list[Row]
    unit: str = "row"  # what the source calls one
    separator: str | None = None
    has_row_names: bool = False  # for certain, even if they are numbers


def cells_in(rows: list[Row], unit: str) -> Cells:
    """Find the rows of numbers among titles and footnotes, and the header above them.

    A row that is wrongly left out leaves a matrix that is not square, and so is never missed.
    """
    rows = _trimmed(rows)
    # A missing value, such as NA, counts as a number here, so that its cell is named when it is refused.
    counts = [0 if row.comment or not row.numbers else sum(map(bool, row.cells)) - row.texts for row in rows]
    # A row of the matrix has about as many numbers as the row with most, and hardly anything else.
    filled = [place for place, row in enumerate(rows) if 2 * counts[place] > max(counts) and row.texts <= counts[place]]
    if not filled:
        raise InputError("there are no rows of numbers; give a row and a column for each stage")
    body = [row for row in rows[filled[0] : filled[-1] + 1] if not row.comment]
    if _starts_with_names(body):
        return Cells(body[0].cells, body[1:], unit)
    above = (row.cells for row in reversed(rows[: filled[0]]) if len(row.cells) - len(body) in (0, 1))
    return Cells(next((cells for cells in above if all(cells[1:])), None), body, unit)


def _trimmed(rows: list[Row]) -> list[Row]:
    """Drop the empty cells around the table. A stage whose name starts as a comment does, such as #1, keeps it."""
    names = {cell.strip() for row in rows for cell in row.cells[1:] if not is_number(cell)}
    trimmed = []
    for row in rows:
        cells = [cell.strip() for cell in row.cells[: row.filled]]
        if row.comment and cells and (name := (row.comment + row.cells[0]).strip()) in names:
            row = row._replace(comment="")
            cells[0] = name
        trimmed += [row._replace(cells=cells)] if cells else []
    indents = [next(place for place, cell in enumerate(row.cells) if cell) for row in trimmed]
    margin = min((indent for indent, row in zip(indents, trimmed, strict=True) if row.numbers > 1), default=0)
    return [row._replace(cells=row.cells[min(margin, indent) :]) for indent, row in zip(indents, trimmed, strict=True)]


def _starts_with_names(body: list[Row]) -> bool:
    """Tell whether the first row holds the stages' names, although these are numbers, as ages are."""
    first, *rest = body
    if not rest:
        return False
    names = first.cells[-len(rest) :]
    if len(rest[0].cells) == len(rest):
        return len(first.cells) == len(rest) and (are_numbered(names) or first.texts > 0)
    has_corner = len(first.cells) == len(rest) + 1 and not is_number(first.cells[0])
    is_shaped = len(rest[0].cells) == len(rest) + 1 and (has_corner or len(first.cells) == len(rest))
    return is_shaped and (are_numbered(names) or names == [row.cells[0] for row in rest])


def matrix_of(cells: Cells) -> tuple[StageMatrix, list[str]]:
    """Return the matrix, and notes on how it was read."""
    count = len(cells.body)
    first = _first_column_of_numbers(cells)
    header = [tidy(name) for name in (cells.header or [])][-count:]
    values = _numbers(cells, [*[""] * first, *(header or [""] * count)], first)
    row_names = [tidy(row.cells[0]) for row in cells.body] if first else []
    return _named(values, _meant(row_names), _meant(header))


def _first_column_of_numbers(cells: Cells) -> int:
    """Return 1 if the rows start with their names, and otherwise 0. Refuse what is no square."""
    body = cells.body
    if not body:
        raise InputError("it is empty; give a row and a column for each stage")
    width = max(len(row.cells) for row in body)
    for row in body:
        if len(row.cells) < width:
            longest = next(other for other in body if len(other.cells) == width)
            raise InputError(
                f"{cells.unit} {row.number} has {len(row.cells)} cells, but {cells.unit} {longest.number} has {width}; "
                "write every 0, and put quotes around a name that has a separator in it"
            )
    starts = [row.cells[0].strip() for row in body if row.cells]
    has_corner = cells.header is not None and (len(cells.header) < width or not cells.header[0].strip())
    is_counted = cells.header is not None and (are_numbered(starts) or order_of(starts, cells.header[1:]) is not None)
    has_words = 2 * sum(map(is_number, starts)) <= len(starts) - (width == len(body))
    first = int(cells.has_row_names or has_words or (width == len(body) + 1 and (has_corner or is_counted)))
    if width - first != len(body):
        raise InputError(
            f"it has {len(body)} rows of numbers ({cells.unit}s {body[0].number} to {body[-1].number}) and "
            f"{max(width - first, 0)} columns; give one square matrix, with a row and a column for each stage"
        )
    if len(body) > MOST_STAGES:
        raise InputError(f"it has {len(body):,} stages, and the limit is {MOST_STAGES}")
    return first


def _numbers(cells: Cells, names: list[str], first: int) -> np.ndarray:
    grid = Grid(
        names,
        lambda place: pl.Series([row.cells[place] for row in cells.body], dtype=pl.String),
        rows=[row.number for row in cells.body],
        unit=cells.unit,
        separator=cells.separator,
    )
    columns, _ = read_numbers(grid, dict.fromkeys(range(first, len(names)), "write one such as 0.25"))
    values = np.column_stack([column.to_numpy() for column in columns.values()])
    for row, column in np.argwhere(~(np.isfinite(values) & (values >= 0))).tolist():
        text = cells.body[row].cells[first + column].strip()
        raise InputError(
            f"{grid.cell(row, first + column)} is {quoted(text) if text else 'empty'}; write 0 or a positive number"
        )
    return values + 0.0  # −0 becomes 0


def _meant(names: list[str]) -> list[str]:
    """Return the names, unless a program made them up."""
    is_made_up = all(map(_PLACEHOLDER.fullmatch, names)) and are_numbered(names)
    return [] if is_made_up or not any(names) else names


def _named(values: np.ndarray, rows: list[str], columns: list[str]) -> tuple[StageMatrix, list[str]]:
    """Name the stages, and put the rows in the columns' order. The rows' names win, since R changes the columns'."""
    notes = []
    if rows and columns and (order := order_of(rows, columns)) is not None:
        values, rows = values[order], [rows[place] for place in order]
        notes += ["The rows were put in the order of the columns."] * (order != sorted(order))
    elif columns and (not rows or (all(map(str.isdecimal, rows)) and are_numbered(rows))):
        rows = columns
    elif columns and not are_numbered(columns):
        for place, name in enumerate(rows):
            if name in columns and columns[place] != name:
                raise InputError(
                    f"{name!r} names row {place + 1} and column {columns.index(name) + 1}; "
                    "give the rows and the columns the same names"
                )
        row, column = next(pair for pair in zip(rows, columns, strict=True) if pair[0] != pair[1])
        notes.append(f"The rows' names are used, so the column {column!r} is taken for the stage {row!r}.")
    if garbled := [name for name in rows if "\ufffd" in name]:
        notes.append(f"Letters were lost from the name {garbled[0]!r}. To keep them, save the file as CSV UTF-8.")
    require_distinct(rows)
    return StageMatrix(values, tuple(rows) or numbers_for(len(values))), notes
