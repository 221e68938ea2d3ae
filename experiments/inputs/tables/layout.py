"""From the rows of a text file or a sheet to named columns, with notes on the rows that were skipped."""

import re
from itertools import takewhile

import polars as pl

from experiments.inputs.tables.grid import Grid, numbered, quoted, some
from experiments.inputs.tables.header import find_header
from experiments.inputs.tables.netlogo import Section, netlogo_section, setting_places
from experiments.inputs.tables.numbers import is_text
from experiments.inputs.tables.request import Request
from experiments.inputs.tables.rows import TOP, Row, Shape, counts_from, data_below, fits, is_data, usual_shape
from fishabm.support.errors import InputError


def arrange(rows: list[Row], request: Request, unit: str, separator: str | None = None) -> Grid:
    """Find the header and the cells. The rows may be in any order, and of any number of runs."""
    section = netlogo_section(rows)
    shape = usual_shape(section.body if section else rows)
    if shape.width == 1:
        raise InputError("there is only one column of numbers; give a column of times and at least one series")
    if section is None:
        header = find_header(rows, shape, request, separator)
        section = Section(header, _body(rows, header, shape))
    body = section.body
    if not shape.width or not body:
        return Grid([], lambda _: pl.Series(), [])
    names = _names(section.header, body, shape, separator)
    names = names[: _checked_width(body, names, shape)]
    has_row_numbers = any(names) and not names[0] and _has_row_numbers(body)

    def column(place: int) -> pl.Series:
        return pl.Series([row.cells[place] if place < len(row.cells) else "" for row in body], dtype=pl.String)

    return Grid(
        names,
        column,
        rows=[row.number for row in body],
        unit=unit,
        notes=(*_skipping_notes(rows, section.header, body, unit), *section.notes),
        row_numbers=0 if has_row_numbers else None,
        separator=separator,
        settings=setting_places(names),
        blocks=section.blocks,
        aliases=section.aliases,
        block_settings=section.block_settings,
    )


def _body(rows: list[Row], header: Row | None, shape: Shape) -> list[Row]:
    if header:
        return data_below(rows, header)
    data = [row for row in rows if not row.comment]
    start = next((index for index, row in enumerate(data[:TOP]) if is_data(row, shape)), 0)
    return data[start:]


def _names(header: Row | None, body: list[Row], shape: Shape, separator: str | None) -> list[str]:
    """A name for each column, which is empty where the header has none."""
    if not header:
        return [""] * shape.width
    names = [cell.strip() for cell in header.cells]
    if len(names) + 1 in (shape.filled, shape.width) and _is_from_write_table(header, body, separator):
        return ["", *names]
    if fits(header, shape):
        return names
    row = next((row for row in body if len(row.cells) == shape.width), body[0])
    raise InputError(
        f"line {header.number} names {header.filled} columns, but line {row.number} has {row.filled}; "
        f"give each column one name{_hint(separator, row.filled - header.filled)}"
    )


def _hint(separator: str | None, extra_values: int) -> str:
    """The likely reason why a header has too few or too many names."""
    hint = ""
    if separator == "," and extra_values > 0:
        hint = ", and write numbers without commas"
    if separator == " " and extra_values <= 0:
        hint = ", in quotes if it has spaces"
    if extra_values == 1:
        hint += " (from R, write with row.names=FALSE)"
    return hint


def _is_from_write_table(header: Row, body: list[Row], separator: str | None) -> bool:
    """A forgotten name also leaves a header one short, and so does a decimal comma among commas."""
    if not any(row.filled > len(header.cells) for row in body):
        return False
    if body[0].starts_quoted and body[0].cells[0].strip().isdecimal() and _has_row_numbers(body):
        return True
    if header.starts_quoted and _has_row_names(body):
        return True
    if all(re.fullmatch(r"\[\d+,\]", row.cells[0]) for row in body):  # a matrix as R prints it
        return True
    maybe_split = separator == "," and not any("." in cell for row in body[:TOP] for cell in row.cells)
    return not maybe_split and counts_from(1, body)


def _has_row_names(body: list[Row]) -> bool:
    """R's row names are in quotes, and no two are the same. Plain numbers in quotes may well be data."""
    names = {row.cells[0] for row in body if row.starts_quoted}
    return len(names) == len(body) and any(map(is_text, names))


def _has_row_numbers(body: list[Row]) -> bool:
    """R keeps the old numbers, in quotes, when rows are taken out. Pandas counts from 0."""
    in_quotes = all(row.starts_quoted and row.cells[0].isdecimal() for row in body)
    return in_quotes or counts_from(1, body) or counts_from(0, body)


def _checked_width(body: list[Row], names: list[str], shape: Shape) -> int:
    """The number of columns that hold a name or a value. Refuses a ragged row."""
    least = max([shape.filled, *(place + 1 for place, name in enumerate(names) if name)])
    width = least
    for row in body:
        count = len(row.cells)
        filled = row.filled
        if count < least or (filled > least and count != len(names)):
            raise InputError(
                f"line {row.number} ({_excerpt(row)}) has too {'few' if count < least else 'many'} values for "
                f"{least} columns; give it one value or NA for each, or put # before it to skip it"
            )
        width = max(width, filled)
    return width


def _excerpt(row: Row) -> str:
    return quoted(" ".join(" ".join(row.cells).split()))


def _skipping_notes(rows: list[Row], header: Row | None, body: list[Row], unit: str) -> list[str]:
    others = [row for row in rows if header is None or row.number != header.number]
    above = takewhile(lambda row: row.number < body[0].number, others)
    titles = [f"{unit} {row.number} ({_excerpt(row)})" for row in above if not row.comment]
    comments = [row.number for row in others if row.comment]
    present = {row.number for row in rows}
    blanks = [number for number in range(body[0].number, body[-1].number) if number not in present]
    notes = []
    if header and header.comment:
        notes.append(f"Took the column names from the comment in {unit} {header.number}.")
    if titles:
        notes.append(f"Skipped the text above the data in {some(titles)}.")
    if comments:
        notes.append(f"Skipped the comment in {numbered(unit, comments)}.")
    if blanks:
        notes.append(f"Skipped the blank {numbered(unit, blanks)}.")
    return notes
