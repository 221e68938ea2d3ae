"""Where NetLogo puts its header and data: BehaviorSpace's table and spreadsheet, and export-plot.

Each form is known by its own marks, because users often delete the first lines.
"""

import re
from collections.abc import Mapping
from itertools import dropwhile, takewhile
from types import MappingProxyType
from typing import NamedTuple

from fishabm.support.errors import InputError
from fishabm.tables.grid import NO_LABELS, quoted
from fishabm.tables.rows import TOP, Row, data_below

_STEP = "[step]"
_RUN_NUMBER = "[run number]"
_EVERY_STEP = "[all run data]"
_ENDS_ONLY = ("[final value]", "[initial & final values]")
_SUMMARY_ENDS = frozenset({"[steps]", "[total steps]"})
_PEN_LIST = "pen name"
_PEN_COLUMNS = ["x", "y", "color", "pen down?"]

_MARKED_LINE = re.compile(r'"?(?:\[run number\]|pen name)"?([,;\t])', re.IGNORECASE)


class Section(NamedTuple):
    """The part of a file that holds the table. `blocks`, `aliases` and `block_settings` are those of `Grid`."""

    header: Row | None
    body: list[Row]
    blocks: Mapping[int, str] = NO_LABELS
    aliases: Mapping[int, str] = NO_LABELS
    notes: tuple[str, ...] = ()
    block_settings: Mapping[str, Mapping[str, str]] = MappingProxyType({})


def netlogo_separator(lines: list[str]) -> str | None:
    """Reporters that give lists, such as [1 2 3], would make spaces look like the separator."""
    marks = (_MARKED_LINE.match(line) for line in lines[:TOP])
    return next((mark[1] for mark in marks if mark), None)


def netlogo_section(rows: list[Row]) -> Section | None:
    """None if NetLogo did not write these rows."""
    top = [row for row in rows[:TOP] if not row.comment]
    for row in top:
        first = _words(row)[0]
        if first in _ENDS_ONLY:
            raise InputError(
                "BehaviorSpace kept only the end of each run; run the experiment again, and measure at every step"
            )
        if first == _EVERY_STEP:
            return _spreadsheet(rows, row)
        if _words(row)[:4] == _PEN_COLUMNS:
            return _plot(rows, row)
    if any(_SUMMARY_ENDS & set(_words(row)) for row in top):  # its summary rows must not pass for a series
        raise InputError(
            f"no row of this BehaviorSpace spreadsheet starts with {_EVERY_STEP}; give it as NetLogo wrote it"
        )
    for row in top:
        # On its own, [step] may be a unit under the header of any table.
        if _STEP in _words(row) and (_RUN_NUMBER in _words(row) or "BehaviorSpace" in top[0].cells[0]):
            return Section(row, data_below(rows, row))
    return None


def setting_places(names: list[str]) -> frozenset[int]:
    """BehaviorSpace's table lists the settings of a run, such as sliders, between its number and the step."""
    names = [name.lower() for name in names]
    for run, step in ((_RUN_NUMBER, _STEP), ("x.run.number.", "x.step.")):  # the second, after R's read.csv
        if run in names and step in names:
            return frozenset(range(names.index(run) + 1, names.index(step)))
    return frozenset()


def _words(row: Row) -> list[str]:
    """The cells, in the spelling of NetLogo's marks."""
    return [cell.strip().lower() for cell in row.cells]


def _spreadsheet(rows: list[Row], header: Row) -> Section:
    """Runs stand side by side, after an empty first column. A row far above gives each column's run."""
    body = data_below(rows, header)
    numbers = next((_words(row) for row in rows[:TOP] if _words(row)[0] == _RUN_NUMBER), [])
    blocks = {place: f"run {number}" for place, number in enumerate(numbers[: header.filled]) if place and number}
    section = Section(header, body, blocks, block_settings=_settings_by_run(rows, blocks))
    if {_STEP, "step"} & set(_words(header)):
        return section
    # Older versions write no steps, but a row for each, beginning with the state after setup.
    header = header._replace(cells=[_STEP, *header.cells[1:]])
    body = [row._replace(cells=[str(step), *row.cells[1:]]) for step, row in enumerate(body)]
    return section._replace(header=header, body=body, notes=(f"Counted the rows from 0 as column 1 ({_STEP!r}).",))


def _settings_by_run(rows: list[Row], blocks: Mapping[int, str]) -> dict[str, dict[str, str]]:
    """They stand under the runs' numbers, each in its run's first column. A slider's name may begin as a comment."""
    _, *below = list(dropwhile(lambda row: _words(row)[0] != _RUN_NUMBER, rows[:TOP])) or rows[:1]
    firsts = {block: place for place, block in reversed(list(blocks.items()))}
    return {
        (row.comment + row.cells[0]).strip(): {run: "".join(row.cells[at : at + 1]) for run, at in firsts.items()}
        for row in takewhile(lambda row: not row.cells[0].startswith("["), below)
    }


def _plot(rows: list[Row], header: Row) -> Section:
    """Each pen has four columns, and its name stands above the first. Its y takes that name."""
    if sum(row.cells[0].strip() == _PEN_LIST for row in rows) > 1:
        raise InputError("there are several plots; save the one to judge with export-plot")
    above = [row for row in rows[:TOP] if row.number < header.number]
    pens = above[-1].cells if above else []
    names = list(header.cells)
    blocks = {}
    aliases = {}
    width = len(_PEN_COLUMNS)
    for start in range(0, min(len(pens), header.filled - width + 1), width):
        pen = pens[start].strip('" ')
        names[start + 1] = pen
        aliases[start + 1] = "y"
        blocks.update(dict.fromkeys(range(start, start + width), f"pen {quoted(pen)}"))
    return Section(header._replace(cells=names), data_below(rows, header), blocks, aliases)
