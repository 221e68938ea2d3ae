"""A long text file whose rows are all alike. Its top is read with care, and polars reads the rest."""

import polars as pl

from experiments.inputs.tables.grid import Grid, require_size
from experiments.inputs.tables.request import Request
from experiments.inputs.tables.rows import TOP
from experiments.inputs.tables.text import SPACES, text_grid
from fishabm.support.errors import InputError

SAMPLE_LINES = 2 * TOP


def bulk_grid(text: str, request: Request) -> Grid | None:
    """None if the file is short, or has anything unusual below its top, such as a comment or a ragged row."""
    *top, rest = text.rstrip().split("\n", SAMPLE_LINES)
    if len(top) < SAMPLE_LINES:
        return None
    try:
        sample = text_grid("\n".join(top), request)
    except InputError:
        return None
    if sample.blocks or not sample.rows or sample.rows[-1] != SAMPLE_LINES:
        return None
    lines = rest.count("\n") + 1
    require_size(lines, lines * len(sample.names), in_bulk=True)
    cells = _cells(rest, sample)
    if cells is None or cells.height != lines:
        return None
    rows = range(sample.rows[0], SAMPLE_LINES + lines + 1)
    return sample._replace(
        column=lambda place: pl.concat([sample.column(place), cells.to_series(place).fill_null("").alias("")]),
        rows=rows if len(rows) == len(sample.rows) + lines else [*sample.rows, *range(SAMPLE_LINES + 1, rows.stop)],
    )


def _cells(text: str, sample: Grid) -> pl.DataFrame | None:
    separator = sample.separator or SPACES
    width = len(sample.names)
    try:
        schema = dict.fromkeys(map(str, range(width)), pl.String)
        cells = pl.read_csv(text.encode(), has_header=False, separator=separator, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    # polars pads a short row, so count the separators that stand between cells.
    within_cells = sum(column.str.count_matches(separator, literal=True).sum() for column in cells)
    if text.count(separator) - within_cells != cells.height * (width - 1):
        return None
    if separator == SPACES and any(column.has_nulls() for column in cells):
        return None
    if cells.to_series().str.contains(r"^\s*(?:[#%!]|//)").any():
        return None
    return cells
