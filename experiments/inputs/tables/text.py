"""Lines of text, split into cells."""

import csv
import re
from collections.abc import Iterator

from experiments.inputs.tables.grid import Grid, require_size
from experiments.inputs.tables.layout import arrange
from experiments.inputs.tables.netlogo import netlogo_separator
from experiments.inputs.tables.numbers import is_text
from experiments.inputs.tables.request import Request, plain_name
from experiments.inputs.tables.rows import COMMENT, TOP, Row, as_row, usual_shape
from fishabm.support.errors import InputError

SPACES = " "  # as a separator: any run of white space
SEPARATORS = ("\t", ";", ",", "|", SPACES)  # the earlier wins a tie
LONGEST_LINE = 100_000

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_WORD = re.compile(r""""((?:\\.|[^"\\])*)"(?!\S)|'([^']*)'(?!\S)|(\S+)""")


def text_grid(text: str, request: Request) -> Grid:
    lines = _lines(text)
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


def _lines(text: str) -> list[str]:
    if "\0" in text:
        number = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {number} holds bytes that are not text; save the table as CSV, xlsx or Parquet")
    require_size(text.count("\n"), 0)
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > LONGEST_LINE:
            raise InputError(f"line {number} has over {LONGEST_LINE:,} characters; write one line for each time")
    return lines


def _split(line: str, separator: str) -> list[str]:
    """A line's cells. Quotes keep a cell together, and lines without any take a faster way."""
    if separator == SPACES:
        if '"' in line or "'" in line:
            return ["".join(parts) for parts in _WORD.findall(line)]
        return line.split()
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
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
            yield row._replace(comment=True) if mark else row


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
