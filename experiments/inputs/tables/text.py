"""Lines of text, split into cells."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress

import polars as pl

from experiments.inputs.tables.grid import Grid, require_memory, require_size
from experiments.inputs.tables.layout import arrange
from experiments.inputs.tables.netlogo import netlogo_separator
from experiments.inputs.tables.numbers import is_text
from experiments.inputs.tables.request import Request, plain_name
from experiments.inputs.tables.rows import COMMENT, TOP, Row, as_row, usual_shape
from fishabm.support.errors import InputError

SPACES = " "  # as a separator: any run of white space
SEPARATORS = ("\t", ";", ",", "|", SPACES)  # the earlier wins a tie
LONGEST_LINE = 100_000
WIDER = 100  # times as long, where runs may stand side by side
SAMPLE_LINES = 2 * TOP  # of a long file are read with care, and polars reads the rest

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
# SLiM's console echoes the seed, the calls that set up the model, and the first tick.
_SLIM_BANNER = re.compile(r"// Initial random seed:\n(?:.*\n){1,500}?// Starting run at .*\n.*")
_WORD = re.compile(r""""((?:\\.|[^"\\])*)"(?!\S)|'([^']*)'(?!\S)|(\S+)""")


def text_grid(text: str, request: Request) -> Grid:
    """Read a text file: in bulk if it is a long and plain table of runs, and otherwise line by line."""
    text = _SLIM_BANNER.sub(lambda banner: re.sub(r"(?m)^(?=[^/\n])", "// ", banner[0]), text)
    return (request.runs and _bulk_grid(text, request)) or _careful_grid(text, request)


def _careful_grid(text: str, request: Request) -> Grid:
    lines = _lines(text, WIDER * LONGEST_LINE if request.runs else LONGEST_LINE)
    notes = []
    if (declared := _DECLARATION.fullmatch(lines[0])) and declared[1] != '"':
        separator = declared[1]
        lines[0] = ""
        notes.append(f"Took the separator {separator!r} from line 1.")
    else:
        separator = netlogo_separator(lines) or _separator(lines)
    if separator != SPACES:
        _join_wrapped_cells(lines, separator)
    rows = list(_rows(lines, separator))
    if separator == SPACES:
        _regroup_names(rows, lines, request)
    grid = arrange(rows, request, "line", separator)
    return grid._replace(notes=(*notes, *grid.notes))


def _lines(text: str, longest: int) -> list[str]:
    if "\0" in text:
        number = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {number} holds bytes that are not text; save the table as CSV, xlsx or Parquet")
    require_size(text.count("\n"), 0)
    require_memory(text.count("\n"), len(text) // 4)
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > longest:
            raise InputError(f"line {number} has over {longest:,} characters; write one line for each time and run")
    return lines


def _split(line: str, separator: str) -> list[str]:
    """A line's cells. Quotes keep a cell together, and lines without any take a faster way."""
    if separator == SPACES:
        if '"' in line or "'" in line:
            return ["".join(parts) for parts in _WORD.findall(line)]
        return line.split()
    if '"' in line:
        with suppress(csv.Error):  # a huge cell, as the wrong separator makes of a long line
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        return [line]
    return line.split(separator)


def _separator(lines: list[str]) -> str:
    """The one that leaves the largest share of numbers. Counting commas would mistake decimal commas."""
    filled = [line for line in lines if line.strip() and not COMMENT.match(line)]
    sample = filled[:: len(filled) // 50 + 1]
    return max(SEPARATORS, key=lambda separator: sum(_share_of_numbers(_split(line, separator)) for line in sample))


def _share_of_numbers(cells: list[str]) -> float:
    filled = [cell for cell in cells if cell.strip()]
    return 1 - sum(map(is_text, filled)) / len(filled) if len(cells) > 1 and filled else 0.0


def _join_wrapped_cells(lines: list[str], separator: str) -> None:
    """A spreadsheet keeps a cell's line breaks, in quotes. The lines stay in place, blank, to keep their numbers."""
    opens = re.compile(f'(?:^|{re.escape(separator)})"(?:[^"]|"")*$')
    for start, line in enumerate(lines):
        if line.count('"') % 2 and opens.search(line) and not COMMENT.match(line):
            for end in range(start + 1, min(start + 10, len(lines))):
                if lines[end].count('"') % 2:
                    joined = " ".join(lines[start : end + 1])
                    if len(joined) <= LONGEST_LINE:
                        lines[start : end + 1] = [joined, *[""] * (end - start)]
                    break
                if _share_of_numbers(_split(lines[end], separator)) > 0:  # a stray quote must not swallow data
                    break


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    cells = 0
    for number, line in enumerate(lines, 1):
        mark = COMMENT.match(line)
        # A mark is a word of its own among spaces, so it comes off before the split.
        bare = line[mark.end() :] if mark and separator == SPACES else line
        if row := as_row(number, _split(bare, separator), line):
            cells += len(row.cells)
            require_size(number, cells)
            yield row._replace(comment=mark[0]) if mark else row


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
