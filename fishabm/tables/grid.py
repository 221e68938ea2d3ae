"""What every format is reduced to, and how large it may be."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import polars as pl

from fishabm.support import memory
from fishabm.support.errors import InputError
from fishabm.support.words import listed

MOST_BYTES = 100_000_000
MOST_ROWS = 1_048_576  # as many as a spreadsheet holds
MOST_CELLS = 10_000_000
IN_BULK = 5  # times as much of each is allowed in a table of runs that is not read line by line
# Bytes at the peak of a comparison, measured and rounded up.
ROW_BYTES = 550
CELL_BYTES = 50

NO_LABELS: Mapping[int, str] = MappingProxyType({})


class Grid(NamedTuple):
    """Columns whose meaning is not yet known. A place is an index into `names`."""

    names: list[str]  # "" where a column has none
    column: Callable[[int], pl.Series]  # by place; only the columns that are used need converting
    rows: Sequence[int]  # the source's own number for each row
    unit: str = "row"
    notes: tuple[str, ...] = ()
    row_numbers: int | None = None  # the place of R's row numbers, or of a pandas index that has no name
    separator: str | None = None
    settings: frozenset[int] = frozenset()  # places that hold a run's parameters, and are read only if asked for
    blocks: Mapping[int, str] = NO_LABELS  # the run or pen of each place, where several stand side by side
    aliases: Mapping[int, str] = NO_LABELS  # the file's own name for a place that we named after its pen
    block_settings: Mapping[str, Mapping[str, str]] = MappingProxyType({})  # the value of each setting, by run

    def only(self, is_kept: pl.Series) -> "Grid":
        """Give the same columns, with only the marked rows."""
        indices = is_kept.arg_true().to_list()
        return self._replace(
            column=lambda place: self.column(place).gather(indices),
            rows=[self.rows[index] for index in indices],
        )

    def row(self, index: int) -> str:
        return f"{self.unit} {self.rows[index]}"

    def label(self, place: int) -> str:
        name = self.names[place]
        return f"column {place + 1} ({quoted(name)})" if name else f"column {place + 1}"

    def cell(self, index: int, place: int) -> str:
        return f"{self.row(index)}, {self.label(place)}"


def require_size(rows: int, cells: int, in_bulk: bool = False) -> None:
    factor = IN_BULK if in_bulk else 1
    if rows > factor * MOST_ROWS:
        raise InputError(f"there are more rows than the limit of {factor * MOST_ROWS:,}; write fewer times")
    if cells > factor * MOST_CELLS:
        raise InputError(
            f"there are more cells than the limit of {factor * MOST_CELLS:,}; write fewer times or columns"
        )
    if in_bulk:
        require_memory(rows, cells)


def require_memory(rows: int, cells: int) -> None:
    """Refuse a table that would not fit, because polars ends the process when it runs out of memory."""
    needed = ROW_BYTES * rows + CELL_BYTES * cells
    if needed > (room := memory.available()):
        raise InputError(
            f"{rows:,} rows take about {needed / 1e6:,.0f} MB of memory, and there is room for {room / 1e6:,.0f}; "
            "write fewer times or columns, or allow more memory"
        )


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else f"{text[:39]}…")


def some(items: Sequence[object], most: int = 6) -> str:
    """A list for a sentence, cut short if it is long."""
    shown = [str(item) for item in items[:most]]
    if len(items) > most:
        shown.append(f"{len(items) - most:,} more")
    return listed(shown)


def numbered(unit: str, numbers: Sequence[int]) -> str:
    """Such as "line 3", or "lines 3 and 7"."""
    return f"{unit}s {some(numbers)}" if len(numbers) > 1 else f"{unit} {some(numbers)}"
