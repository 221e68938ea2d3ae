"""From the rows of a text file or a sheet to named columns, with notes on the rows that were skipped."""

import re
from itertools import takewhile

import polars as pl

from experiments.inputs.tables.netlogo import Section, netlogo_section
from experiments.inputs.tables.request import Request, plain_name
from experiments.inputs.tables.runs import LOOSE_NAMES
from fishabm.support.errors import InputError
from fishabm.tables.grid import Grid, numbered, quoted, some
from fishabm.tables.numbers import is_number, is_text
from fishabm.tables.rows import TOP, Row, Shape, counts_from, data_below, fits, is_data, usual_shape

# Among spaces, a title such as "Number over time" would otherwise pass for three names.
_PROSE = frozenset({"against", "and", "for", "of", "over", "the", "through", "versus", "vs", "with"})
_NAMED_NUMBER = re.compile(r"([^\W\d](?:[\w-]{0,40}[^\W_])?)[ =:#]+(-?\d[\w.+-]*)")  # such as "Run 2" or "rate = 0.5"


def arrange(rows: list[Row], request: Request, unit: str, separator: str | None = None) -> Grid:
    """Find the header and the cells. The rows may be in any order, and of any number of runs."""
    section = netlogo_section(rows)
    shape = usual_shape(section.body if section else rows)
    if shape.width == 1:
        raise InputError("there is only one column of numbers; give a column of times and at least one series")
    headings = []
    if section is None:
        header = _find_header(rows, shape, request, separator)
        section = Section(header, _body(rows, header, shape))
        headings = [row for row in section.body if request.runs and _is_heading(row, header, shape)]
    skipped = {row.number for row in headings}
    body = [row for row in section.body if row.number not in skipped]
    if not shape.width or not body:
        return Grid([], lambda _: pl.Series(), [])
    names = _names(section.header, body, shape, request, separator)
    names = names[: _checked_width(body, names, shape)]
    has_row_numbers = any(names) and not names[0] and _has_row_numbers(body)
    has_headings = headings or (request.runs and any(row.comment and row.number > body[0].number for row in rows))
    headed = _heading_columns(rows, section.header, body, names) if has_headings else {}

    def column(place: int) -> pl.Series:
        if place >= len(names):
            return list(headed.values())[place - len(names)]
        return pl.Series([row.cells[place] if place < len(row.cells) else "" for row in body], dtype=pl.String)

    return Grid(
        [*names, *headed],
        column,
        rows=[row.number for row in body],
        unit=unit,
        notes=(*_skipping_notes(rows, section.header, body, unit), *section.notes),
        row_numbers=0 if has_row_numbers else None,
        separator=separator,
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


def _is_heading(row: Row, header: Row | None, shape: Shape) -> bool:
    """Tell a line of words between runs from a row of data with a slip in it, which must be refused."""
    if header and row.cells == header.cells:
        return True
    if not is_text(row.cells[0] if row.numbers else "".join(row.cells)) or not row.texts:
        return False
    if plain_name(row.cells[0]) in LOOSE_NAMES and row.filled == 2 and is_number(row.cells[1]):
        return True
    is_other_header = header and not row.numbers and len(set(row.cells) & set(header.cells) - {""}) > 1
    is_short_data = shape.texts and row.numbers
    return not (is_other_header or is_short_data or is_data(row, shape))


def _heading_columns(rows: list[Row], header: Row | None, body: list[Row], names: list[str]) -> dict[str, pl.Series]:
    """Make a column of each thing that the headings change, since it may be a run, a part of one or a setting."""
    data = {row.number for row in body}
    said: dict[str, str] = {}
    states = []
    for row in rows:
        if row.number in data:
            states.append(said)
            continue
        text = " ".join(" ".join(row.cells).split())
        if row.comment:  # only a plain `name = number` counts
            said = said | dict(_NAMED_NUMBER.findall(text) if "=" in text else ())
        elif not (header and row.cells == header.cells):
            word, _, rest = text.strip("-=* ").partition(" ")
            said = said | dict(_NAMED_NUMBER.findall(text) or [(word.rstrip(":"), rest) if rest else ("heading", word)])
    # What is not said before the first run too is a remark, such as "Done".
    columns = {name: pl.Series([state[name] for state in states]) for name in (states[0] if states else ())}
    taken = set(map(plain_name, names))
    return {name: cells for name, cells in columns.items() if cells.n_unique() > 1 and plain_name(name) not in taken}


def _names(header: Row | None, body: list[Row], shape: Shape, request: Request, separator: str | None) -> list[str]:
    """A name for each column, which is empty where the header has none."""
    if not header:
        return [""] * shape.width
    names = [cell.strip() for cell in header.cells]
    if len(names) + 1 in (shape.filled, shape.width) and _is_from_write_table(header, body, request, separator):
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


def _is_from_write_table(header: Row, body: list[Row], request: Request, separator: str | None) -> bool:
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
    # Row names are all different. If the user's positions pass over such a column, it holds nothing that is wanted.
    is_passed_over = _by_position(request) and 1 not in request.mapping.values()
    are_distinct = len({row.cells[0] for row in body}) == len(body)
    return (is_passed_over and are_distinct) or (not maybe_split and counts_from(1, body))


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
    data = {row.number for row in body}
    texts = [row for row in others if not row.comment and row.number not in data]
    titles = [f"{unit} {row.number} ({_excerpt(row)})" for row in texts]
    comments = [row.number for row in others if row.comment]
    present = {row.number for row in rows}
    blanks = [number for number in range(body[0].number, body[-1].number) if number not in present]
    notes = []
    if header and header.comment:
        notes.append(f"Took the column names from the comment in {unit} {header.number}.")
    if titles:
        where = "above" if texts[-1].number < body[0].number else "around"
        notes.append(f"Skipped the text {where} the data in {some(titles)}.")
    if comments:
        notes.append(f"Skipped the comment in {numbered(unit, comments)}.")
    if blanks:
        notes.append(f"Skipped the blank {numbered(unit, blanks)}.")
    return notes


def _find_header(rows: list[Row], shape: Shape, request: Request, separator: str | None) -> Row | None:
    """None if the columns have no names. Titles, settings and comments may stand above the header."""
    return _numbered_header(rows) or _named_header(rows, shape, request, separator) or _other_header(rows, shape)


def _numbered_header(rows: list[Row]) -> Row | None:
    """Pandas heads columns that have no names `,0,1,2`, which would pass for data."""
    if len(rows) < 2:
        return None
    numbering = ["", *map(str, range(len(rows[0].cells) - 1))]
    if rows[0].cells == numbering and counts_from(0, rows[1:]):
        return rows[0]
    return None


def _could_head(row: Row, shape: Shape) -> bool:
    """R's write.table gives no name to its row numbers, so its header is one short."""
    if any(cell.lower().rstrip(".") in _PROSE for cell in row.cells):
        return False
    return fits(row, shape) or (not row.comment and len(row.cells) + 1 in (shape.filled, shape.width))


def _named_header(rows: list[Row], shape: Shape, request: Request, separator: str | None) -> Row | None:
    """The likeliest of the rows above the numbers that name the time or, if that has a position, a series."""
    known = {request.name(key) for key in request.keys}

    def count_known(row: Row) -> int:
        return len(known & set(map(plain_name, row.cells)))

    def names_time(row: Row) -> bool:
        if row.filled < 2 or request.name("time") not in map(plain_name, row.cells):
            return False
        # Among spaces any sentence splits into cells, so one such word does not make a header.
        may_be_prose = separator == " " and (count_known(row) < 2 or _by_position(request))
        may_be_setting = _by_position(request) and row.numbers > 0  # such as `time,100`
        if row.comment or may_be_prose or may_be_setting:
            return _could_head(row, shape)
        return True

    def names_series(row: Row) -> bool:
        if row.comment or row.numbers or not count_known(row):
            return False
        return _could_head(row, shape) and (row.filled > 1 or row.starts_quoted)

    def rank(row: Row) -> tuple[int, ...]:
        order = row.number if row.comment else -row.number  # the last such comment, or the first such row
        return count_known(row), _could_head(row, shape), -row.numbers, not row.comment, order

    top = list(takewhile(lambda row: row.comment or row.texts or row.numbers < 2, rows[:TOP]))
    candidates = [row for row in top if names_time(row) or (_by_position(request) and names_series(row))]
    best = max(candidates, key=rank, default=None)
    other = _other_header(rows, shape)
    if best is None or other is None or other.comment or other.number <= best.number or count_known(best) > 1:
        return best
    # A title such as "Biomass over time" may stand above a header that calls the time `t`.
    return other if separator == " " else best


def _by_position(request: Request) -> bool:
    """Whether the user gave the time column by its position, so that the header may call it anything."""
    return isinstance(request.mapping.get("time"), int)


def _other_header(rows: list[Row], shape: Shape) -> Row | None:
    """The last row above the data that has a word for each column."""
    top = takewhile(lambda row: not is_data(row, shape), rows[:TOP])
    candidates = [row for row in top if _could_head(row, shape) and _is_all_names(row)]
    return max(candidates, key=lambda row: (not row.comment, row.number), default=None)


def _is_all_names(row: Row) -> bool:
    """One word is a title, unless it stands beside an index that has no name, as in Mesa's `,wolves`."""
    least = 2 if row.cells[0].strip() else 1
    return row.texts >= least and not row.numbers
