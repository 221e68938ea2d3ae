"""Which row of a text file or a sheet names the columns."""

from itertools import takewhile

from experiments.inputs.tables.request import Request, plain_name
from experiments.inputs.tables.rows import TOP, Row, Shape, counts_from, fits, is_data

# Among spaces, a title such as "Number over time" would otherwise pass for three names.
_PROSE = frozenset({"against", "and", "for", "of", "over", "the", "through", "versus", "vs", "with"})


def find_header(rows: list[Row], shape: Shape, request: Request, separator: str | None) -> Row | None:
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
