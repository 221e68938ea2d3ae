"""Numbers as programs and spreadsheets spell them."""

import re

import polars as pl

from fishabm.support.errors import InputError
from fishabm.tables.grid import Grid, quoted

# These patterns serve both `re` and polars. The odder spellings are those of C on Windows, and of BehaviorSpace
# for a reporter that failed, such as a mean over no animals.
_MISSING = r"|na|n/a|#n/a|<na>|null|none|nothing|missing|<\w*exception>|[+-]?nan(?:\(\w*\))?|[+-]?1\.#(?:ind|qnan)0*"
_INFINITE = r"[+-]?(?:inf|infinity|∞|1\.#inf0*)"
_PLAIN = r"[+−-]?(?:[0-9]+(?:[.,][0-9]+|\.)?|[.,][0-9]+)(?:[ed][+−-]?[0-9]+|[+-][0-9]{3})?"
_GROUPED = r"[+−-]?[1-9][0-9]{0,2}(?:[.,'’ \u00a0\u202f][0-9]{3})+(?:[.,][0-9]+)?"

_is_number = re.compile(f"{_PLAIN}|{_GROUPED}|{_INFINITE}", re.IGNORECASE).fullmatch
_is_missing = re.compile(_MISSING, re.IGNORECASE).fullmatch


def is_number(cell: str) -> bool:
    """Whether the cell was meant as a number, even one that will be refused."""
    return bool(_is_number(cell.strip()))


def is_text(cell: str) -> bool:
    return not is_number(cell) and not _is_missing(cell.strip())


def read_numbers(grid: Grid, advice: dict[int, str]) -> tuple[dict[int, pl.Series], list[str]]:
    """Return some columns as Float64, with null where a value is missing, and notes.

    `advice` has the place of each, and what to say of a word that stands there in place of a number.
    """
    columns = {place: _column(grid, place) for place in advice}
    texts = {place: column for place, column in columns.items() if column.dtype == pl.String}
    texts, notes = _ungrouped(texts)
    values = {place: _parsed(grid, place, text, advice[place]) for place, text in texts.items()}
    if _has_decimal_commas(grid, texts):
        notes.append("Read commas in numbers as decimal commas.")
    return {place: column.fill_nan(None) for place, column in (columns | values).items()}, notes


def _column(grid: Grid, place: int) -> pl.Series:
    column = grid.column(place)
    if column.dtype.is_numeric() or column.dtype == pl.Null:
        return column.cast(pl.Float64)
    if column.dtype in (pl.String, pl.Categorical, pl.Enum):
        return column.cast(pl.String).fill_null("").str.strip_chars()
    raise InputError(f"{grid.label(place)} holds {column.dtype.base_type()} values; convert them to plain numbers")


def _matches(text: pl.Series, pattern: str) -> pl.Series:
    return text.str.contains(f"(?i)^(?:{pattern})$")


def _ungrouped(texts: dict[int, pl.Series]) -> tuple[dict[int, pl.Series], list[str]]:
    """Take out a thousands separator, if some number such as 1,234.5 can be read in no other way."""
    grouped = [text.filter(_matches(text, _GROUPED) & ~_matches(text, _PLAIN)) for text in texts.values()]
    example = next((cells[0] for cells in grouped if len(cells)), "")
    found = re.search(r"[.,'’\u00a0\u202f]", example)
    if not found or " " in example:  # a space may part two columns
        return texts, []
    mark = found[0]
    decimal = ".,".replace(mark, "")
    pattern = rf"[+−-]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+(?:[{decimal}][0-9]+)?"
    plain = {
        place: text.str.replace_all(mark, "", literal=True).zip_with(_matches(text, pattern), text)
        for place, text in texts.items()
    }
    if any(text.str.contains(mark, literal=True).any() for text in plain.values()):
        return texts, []  # it is a decimal mark too, so the example will be refused
    return plain, [f"Read {mark!r} in numbers as a thousands separator, as in {quoted(example)}."]


def _parsed(grid: Grid, place: int, text: pl.Series, advice: str) -> pl.Series:
    values = text.cast(pl.Float64, strict=False)
    if not values.has_nulls():
        return values
    spelled = text.str.replace_many([",", "−", "d", "D"], [".", "-", "e", "e"])
    # Fortran leaves out the letter when the exponent has three digits: 0.1234-105.
    spelled = spelled.str.replace(r"^([+-]?[0-9]*\.[0-9]+)([+-][0-9]{3})$", "${1}e${2}")
    values = spelled.cast(pl.Float64, strict=False).set(_matches(text, _INFINITE), float("inf"))
    unread = (values.is_null() & ~_matches(text, _MISSING)).arg_true()
    if len(unread):
        cell = text[unread[0]]
        raise InputError(f"{grid.cell(unread[0], place)}: {quoted(cell)} {_why_unread(cell, advice)}")
    return values


def _why_unread(cell: str, advice: str) -> str:
    if re.fullmatch(_GROUPED, cell):
        return "has a thousands separator; write numbers without one"
    if re.match(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d\d?:\d\d", cell):
        return "is a date or a time of day; write a plain number, in the model's units"
    if cell.startswith("="):
        return "is a formula with no stored result; open the workbook in a spreadsheet program and save it"
    if set(cell) == {"*"}:
        return "is a number that overflowed its Fortran format; write it with a wider one"
    return f"is not a number; {advice}"


def _has_decimal_commas(grid: Grid, texts: dict[int, pl.Series]) -> bool:
    """Refuses a mixture of decimal marks, and a mark that might as well separate thousands."""
    comma = _first_with(grid, texts, ",")
    point = _first_with(grid, texts, ".")
    if comma and point:
        raise InputError(
            f"{comma} has a comma, but {point} has a point; use one decimal mark, and no thousands separator"
        )
    if comma and not _is_decimal_mark(grid, texts, ","):
        fix = "write decimals with a point, and thousands without a comma"
        if grid.separator == ";":  # or the point would be as doubtful as the comma
            fix += ", and separate the columns with commas"
        raise InputError(f"{comma} may have a decimal comma or a thousands separator; {fix}")
    # Semicolons come from the countries that write a thousand as 1.000.
    if point and grid.separator == ";" and not _is_decimal_mark(grid, texts, "."):
        raise InputError(
            f"{point} may have a decimal point or a thousands separator; "
            "write thousands without a point, or separate the columns with commas"
        )
    return bool(comma)


def _first_with(grid: Grid, texts: dict[int, pl.Series], mark: str) -> str | None:
    """The first cell that holds this mark, in words for a message."""
    for place, text in texts.items():
        found = (text.str.contains(mark, literal=True) & ~text.str.contains("#")).arg_true()
        if len(found):
            return f"{grid.cell(found[0], place)}: {quoted(text[found[0]])}"
    return None


def _is_decimal_mark(grid: Grid, texts: dict[int, pl.Series], mark: str) -> bool:
    """One number such as 0,5 settles it, even in a column that is not used."""
    for place in sorted(range(len(grid.names)), key=lambda place: place not in texts):
        text = texts[place] if place in texts else grid.column(place)
        if text.dtype == pl.String:
            marked = text.filter(text.str.contains(mark, literal=True)).str.strip_chars()
            if (_matches(marked, _PLAIN) & ~_matches(marked, _GROUPED)).any():
                return True
    return False
