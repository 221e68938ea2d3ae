"""The rows of a text file or a sheet, and which of them look like data."""

import re
from statistics import mode
from typing import NamedTuple

from fishabm.tables.numbers import is_number, is_text

TOP = 500  # rows among which to look for a header

# A spreadsheet's #N/A, #NUM! or #DIV/0! is a value, not a comment.
COMMENT = re.compile(r"^\s*(?!#N/A|#[A-Z/0]+[!?])(?:[#%!]+|//+)")


class Row(NamedTuple):
    number: int
    cells: list[str]
    comment: str  # the mark that makes it one, which is not in its cells
    starts_quoted: bool

    @property
    def filled(self) -> int:
        """The number of cells, less the empty ones that trailing separators leave."""
        count = len(self.cells)
        while count and not self.cells[count - 1].strip():
            count -= 1
        return count

    @property
    def numbers(self) -> int:
        """How many cells are numbers."""
        return sum(map(is_number, self.cells))

    @property
    def texts(self) -> int:
        """How many cells are neither numbers nor missing values."""
        return sum(map(is_text, self.cells))


def as_row(number: int, cells: list[str], line: str = "") -> Row | None:
    """None for a blank row."""
    if not any(map(str.strip, cells)):
        return None
    mark = COMMENT.match(cells[0])
    if mark:
        cells[0] = cells[0][mark.end() :]
    return Row(number, cells, mark[0] if mark else "", line.startswith('"'))


def data_below(rows: list[Row], header: Row) -> list[Row]:
    """The rows under the header, less comments and a row of units."""
    data = [row for row in rows if row.number > header.number and not row.comment]
    if data and _is_caption(data[0]):
        return data[1:]
    return data


def _is_caption(row: Row) -> bool:
    """Units, or a ruled line, under the names: no cell is NA or starts like a number, though 1/year may."""
    return all(is_text(cell) and not re.match(r"\W*\d(?!/[^\W\d])", cell) for cell in row.cells if cell.strip())


class Shape(NamedTuple):
    """The counts of cells that most rows of data have."""

    width: int  # all cells
    filled: int
    texts: int


def usual_shape(rows: list[Row]) -> Shape:
    """From about a hundred rows. Those that are one cell, or mostly text, count only if there are no others."""
    data = [row for row in rows if not row.comment]
    sample = [row for row in data[:: len(data) // 100 + 1] if row.numbers]
    sample = [row for row in sample if len(row.cells) > 1] or sample
    sample = [row for row in sample if row.numbers >= row.texts] or sample
    if not sample:
        return Shape(0, 0, 0)
    return Shape(
        mode(len(row.cells) for row in sample), mode(row.filled for row in sample), mode(row.texts for row in sample)
    )


def fits(row: Row, shape: Shape) -> bool:
    return len(row.cells) >= shape.filled and row.filled <= shape.width


def is_data(row: Row, shape: Shape) -> bool:
    """A first row with a slip in it counts too, so that it is refused rather than skipped as a title."""
    numbers = row.numbers
    if row.comment or not numbers or len(row.cells) == 1:  # a lone number is a seed or the like
        return False
    texts = row.texts
    if fits(row, shape) and row.filled > 1:
        return texts <= max(shape.texts, numbers) or is_number(row.cells[0])
    return numbers > texts


def counts_from(first: int, body: list[Row]) -> bool:
    """Whether the first column numbers the rows, starting at `first`."""
    return all(row.cells[0].strip() == str(count) for count, row in enumerate(body, first))
