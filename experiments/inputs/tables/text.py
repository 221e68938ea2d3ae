"""A time series in a text file."""

import re

import polars as pl

from experiments.inputs.tables.layout import arrange
from experiments.inputs.tables.netlogo import netlogo_separator
from experiments.inputs.tables.request import Request, plain_name
from fishabm.support.errors import InputError
from fishabm.tables.grid import Grid, require_size
from fishabm.tables.numbers import is_text
from fishabm.tables.rows import COMMENT, TOP, Row, usual_shape
from fishabm.tables.text import LONGEST_LINE, SPACES, lines_of, split_lines

WIDER = 100  # times as long, where runs may stand side by side
SAMPLE_LINES = 2 * TOP  # of a long file are read with care, and polars reads the rest

# SLiM's console echoes the seed, the calls that set up the model, and the first tick.
_SLIM_BANNER = re.compile(r"// Initial random seed:\n(?:.*\n){1,500}?// Starting run at .*\n.*")


def text_grid(text: str, request: Request) -> Grid:
    """Read a text file: in bulk if it is a long and plain table of runs, and otherwise line by line."""
    text = _SLIM_BANNER.sub(lambda banner: re.sub(r"(?m)^(?=[^/\n])", "// ", banner[0]), text)
    return (request.runs and _bulk_grid(text, request)) or _careful_grid(text, request)


def _careful_grid(text: str, request: Request) -> Grid:
    lines = lines_of(text)
    longest = WIDER * LONGEST_LINE if request.runs else LONGEST_LINE
    for number, line in enumerate(lines, 1):
        if len(line) > longest:
            raise InputError(f"line {number} has over {longest:,} characters; write one line for each time and run")
    rows, separator, notes = split_lines(lines, netlogo_separator(lines))
    if separator == SPACES:
        _regroup_names(rows, lines, request)
    grid = arrange(rows, request, "line", separator)
    return grid._replace(notes=(*notes, *grid.notes))


def _regroup_names(rows: list[Row], lines: list[str], request: Request) -> None:
    """Among spaces, `biomass nursery` splits in two. Regroup a header's words if that gives each column one name."""
    width = usual_shape(rows).width
    for row in rows[:TOP]:
        if len(row.cells) > width and not row.numbers:
            line = COMMENT.sub("", lines[row.number - 1]).strip()
            readings = (_join_known(row.cells, request), re.split(r"\s{2,}|\t", line))
            row.cells[:] = next((names for names in readings if len(names) == width), row.cells)


def _join_known(words: list[str], request: Request) -> list[str]:
    """Join the neighbouring words that spell one of the model's series."""
    known = {request.name(key) for key in request.keys}
    names = []
    start = 0
    while start < len(words):
        size = next((size for size in (4, 3, 2) if plain_name(" ".join(words[start : start + size])) in known), 1)
        names.append(" ".join(words[start : start + size]))
        start += size
    return names


def _bulk_grid(text: str, request: Request) -> Grid | None:
    """None if the file is short, or has anything unusual below its top, such as a comment or a ragged row."""
    *top, rest = text.rstrip().split("\n", SAMPLE_LINES)
    if len(top) < SAMPLE_LINES:
        return None
    try:
        sample = _careful_grid("\n".join(top), request)
    except InputError:
        return None
    if sample.blocks or not sample.rows or sample.rows[-1] != SAMPLE_LINES:
        return None
    lines = rest.count("\n") + 1
    count = len(sample.rows) + lines
    require_size(count, count * len(sample.names), in_bulk=True)
    cells = _cells(rest, sample)
    if cells is None or cells.height != lines:
        return None
    rows = range(sample.rows[0], SAMPLE_LINES + lines + 1)
    return sample._replace(
        column=lambda place: pl.concat([sample.column(place), cells.to_series(place).fill_null("").alias("")]),
        rows=rows if len(rows) == count else [*sample.rows, *range(SAMPLE_LINES + 1, rows.stop)],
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
    return None if _has_remarks(cells.to_series().fill_null("").str.strip_chars(), sample) else cells


def _has_remarks(first: pl.Series, sample: Grid) -> bool:
    """Tell from the rows' first cells whether any is a comment, a heading or the header again."""
    words = first.filter(first.str.contains(r"^[^\d]|^$")).unique()
    has_numbers = not is_text(sample.column(0)[-1])
    return any(COMMENT.match(word) or word == sample.names[0] or (has_numbers and is_text(word)) for word in words)
