"""Lines of text, split into cells."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress

from fishabm.support.errors import InputError
from fishabm.tables.grid import require_memory, require_size
from fishabm.tables.numbers import is_text
from fishabm.tables.rows import COMMENT, Row, as_row

SPACES = " "  # as a separator: any run of white space
SEPARATORS = ("\t", ";", ",", "|", SPACES)  # the earlier wins a tie
LONGEST_LINE = 100_000

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_WORD = re.compile(r""""((?:\\.|[^"\\])*)"(?!\S)|'([^']*)'(?!\S)|(\S+)""")


def split_lines(lines: list[str], separator: str | None = None) -> tuple[list[Row], str, list[str]]:
    """Return the rows, their separator, and notes. One that the first line declares wins over one that is given."""
    notes = []
    if (declared := _DECLARATION.fullmatch(lines[0])) and declared[1] != '"':
        separator = declared[1]
        lines[0] = ""
        notes.append(f"Took the separator {separator!r} from line 1.")
    separator = separator or _separator(lines)
    if separator != SPACES:
        _join_wrapped_cells(lines, separator)
    return list(_rows(lines, separator)), separator, notes


def lines_of(text: str) -> list[str]:
    if "\0" in text:
        number = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {number} holds bytes that are not text; save the table as CSV, xlsx or Parquet")
    require_size(text.count("\n"), 0)
    require_memory(text.count("\n"), len(text) // 4)
    return text.split("\n")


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
