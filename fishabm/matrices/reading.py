"""From an array, a frame, a string or a file to rows of cells, and so to a matrix."""

import math
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from fishabm.matrices.layout import Cells, cells_in, matrix_of
from fishabm.matrices.stages import StageMatrix
from fishabm.support.errors import InputError
from fishabm.support.files import read_text
from fishabm.support.notices import warn
from fishabm.tables.files import format_of, is_path, naming, read_parquet, read_sheets
from fishabm.tables.grid import quoted, some
from fishabm.tables.numbers import is_number
from fishabm.tables.rows import Row
from fishabm.tables.text import lines_of, split_lines

MOST_BYTES = 5_000_000
_IN_BRACKETS = re.compile(r"\[(?!,).*\]", re.DOTALL)  # R prints a matrix with [,1] over its first column


def is_file(source: object) -> bool:
    """Tell a path from a string that holds the matrix itself."""
    if not isinstance(source, str):
        return is_path(source)
    is_numbers = all(map(is_number, re.findall(r"[^\s,;]+", source)))
    return not ("\n" in source.strip() or _IN_BRACKETS.fullmatch(source.strip()) or is_numbers)


def read_matrix(source: Any, role: str) -> StageMatrix:
    """Read a matrix. Its notes and its errors start with its path, or else with its `role`."""
    path = Path(source).expanduser() if is_file(source) else None
    with naming(path, role):
        matrix, notes = matrix_of(_in_file(path) if path else _in_object(source))
    for note in notes:
        warn(f"{path or role}: {note}")
    return matrix


def _in_file(path: Path) -> Cells:
    form = format_of(path, MOST_BYTES)
    if form == "parquet":
        return _in_object(read_parquet(path))
    return _in_workbook(path) if form == "xlsx" else _in_text(read_text(path, MOST_BYTES))


def _in_workbook(path: Path) -> Cells:
    sheets = {title: rows for title, rows in read_sheets(path).items() if sum(row.numbers > 1 for row in rows) > 1}
    if len(sheets) > 1:
        titles = some([quoted(title) for title in sheets])
        raise InputError(f"sheets {titles} could each be the matrix; save each matrix as a file of its own")
    return cells_in(next(iter(sheets.values()), []), "row")


def _in_text(text: str) -> Cells:
    text = text.strip() if _IN_BRACKETS.fullmatch(text.strip()) else text
    if _IN_BRACKETS.fullmatch(text) or "\n" not in text.strip():
        return _in_string(text)
    rows, separator, _ = split_lines(lines_of(text))
    return cells_in(rows, "line")._replace(separator=separator)


def _in_string(text: str) -> Cells:
    """Read `[0 2 0.5 0]` as COMADRE's files have it, `[0 2; 0.5 0]` as MATLAB does, or `[[0, 2], [0.5, 0]]`."""
    has_decimal_commas = re.search(r"\d,\d", text) and re.search(r"\d[ \t]+\d", text)
    cell = r"[^\s\[]+" if has_decimal_commas else r"[^\s\[,]+"
    ends = r"[;\]]" if re.search(r";|\].*\]", text, re.DOTALL) else r"[\n\]]"
    rows = [cells for part in re.split(ends, text) if (cells := re.findall(cell, part))]
    if len({len(cells) for cells in rows}) > 1 and ends == r"[\n\]]":  # one long row, wrapped
        rows = [[each for cells in rows for each in cells]]
    if len(rows) == 1:
        count = math.isqrt(len(rows[0]))
        if count**2 != len(rows[0]):
            raise InputError(f"it has {len(rows[0])} entries, which make no square; give all of them, row by row")
        rows = [rows[0][start : start + count] for start in range(0, count**2, count)]
    return Cells(None, _rows(rows))


def _in_object(source: Any) -> Cells:
    if isinstance(source, str):
        return _in_text(source)
    if isinstance(source, pl.DataFrame):
        if [dtype == pl.String for dtype in source.dtypes] == [False] * source.height + [True]:
            source = source.select(pl.nth(-1), pl.nth(range(source.height)))  # pandas saves its index last
        return Cells(source.columns, _rows(source.rows()))
    pandas = sys.modules.get("pandas")  # whoever has such a frame has imported it
    if pandas and isinstance(source, pandas.DataFrame):
        return _in_pandas(source, pandas)
    rows = source.tolist() if isinstance(source, np.ndarray) else source
    if not (isinstance(rows, list | tuple) and all(isinstance(row, list | tuple | np.ndarray) for row in rows)):
        raise InputError("give a square array, a list of rows, a DataFrame, a path, or a string such as '[0 2 0.5 0]'")
    has_names = any(isinstance(cell, str) for row in rows for cell in row)
    return cells_in(_rows(rows), "row") if has_names else Cells(None, _rows(rows))


def _in_pandas(frame: Any, pandas: Any) -> Cells:
    """pandas numbers the rows and columns that have no names."""
    header = None if isinstance(frame.columns, pandas.RangeIndex) else [str(name) for name in frame.columns]
    has_names = not isinstance(frame.index, pandas.RangeIndex) and frame.shape[0] == frame.shape[1]
    return Cells(header, _rows(frame.itertuples(index=has_names, name=None)), has_row_names=has_names)


def _rows(rows: Iterable[Iterable[object]]) -> list[Row]:
    """Every number becomes text, which holds it exactly, so that all sources are read in one way."""
    return [
        Row(number, ["" if cell is None else str(cell) for cell in cells], comment="", starts_quoted=False)
        for number, cells in enumerate(rows, 1)
    ]
