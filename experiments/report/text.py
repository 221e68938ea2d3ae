"""A result as plain text, for a terminal or `print`."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from experiments.report.validated import Validated
from fishabm.support.words import count_text, number_text, rounded, size_text

WIDTH = 80  # of a table of statistics
PROSE_WIDTH = 110
MOST_LINES = 28  # a command adds a blank one, and the report's path
MOST_ROWS = 10
MOST_WARNINGS = 2  # before the notes
LONGEST_NAME = 40
MARKS = {"agrees": "=", "differs": "x", "inconclusive": "?", "described": " "}
KEY = "= agrees   x differs   ? inconclusive"


class Line(NamedTuple):
    text: str
    is_warning: bool = False  # a command sends it to the standard error


def short_lines(result: Validated) -> list[Line]:
    """Give the verdict, the needed sizes, what they assume, and the warnings, in at most `MOST_LINES` lines."""
    lines = [*map(Line, _top(result)), Line("")]
    warnings = [Line(f"WARNING: {warning}", True) for warning in result.warnings]
    notes, remarks = (map(Line, each) for each in (result._brief.notes, result._brief.remarks))
    waiting = [*warnings[:MOST_WARNINGS], *notes, *warnings[MOST_WARNINGS:], *remarks]
    while waiting and len(lines) + len(_wrapped(waiting[0].text)) < MOST_LINES:
        paragraph, is_warning = waiting.pop(0)
        lines += [Line(text, is_warning) for text in _wrapped(paragraph)]
    if unshown := sum(each.is_warning for each in waiting):
        lines.append(Line(f"WARNING: --details and result.details show {unshown} more.", True))
    elif waiting:
        lines.append(Line("There are more notes, which --details and result.details show."))
    return lines if lines[-1].text else lines[:-1]


def _top(result: Validated) -> list[str]:
    """Without needed sizes, the outcome at each size stands in their place."""
    brief = result._brief
    verdict = _wrapped(f"{result._title}: {result.verdict}. {brief.headline if result.answer else result.summary}")
    if brief.headings:
        table = _aligned([brief.headings, *brief.rows[:MOST_ROWS]], "<<<<") if brief.rows else []
        table += [f"The report has {len(brief.rows) - MOST_ROWS} more."] * (len(brief.rows) > MOST_ROWS)
    elif brief.rows:
        table = _aligned([("", result._study.unit, "95% interval", ""), *brief.rows[:MOST_ROWS]], "<><<")
    elif result.answer:  # from a release that stored no short answer
        table = _wrapped(result.answer)
    else:
        table = _aligned(_outcomes(result), ">>><")
    return [*verdict, "", *table] if table else verdict


def details_text(result: Validated) -> str:
    """Give each statistic at each size, and all the findings and warnings."""
    notes = [*(f"- {finding}" for finding in result.findings), *(f"WARNING: {each}" for each in result.warnings)]
    return "\n\n".join(filter(None, (*tables_of(result), KEY, "\n".join(notes), f"{result.verdict}: {result.summary}")))


def _wrapped(paragraph: str) -> list[str]:
    return textwrap.wrap(paragraph, PROSE_WIDTH, break_long_words=False, break_on_hyphens=False)


def _aligned(rows: Sequence[Sequence[str]], sides: str) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map("{:{}{}}".format, row, sides, widths)).rstrip() for row in rows]


def _outcomes(result: Validated) -> list[tuple[str, ...]]:
    """The largest sizes that were tried."""
    dying = result.extinction.filter("sets_verdict").select("extinct", "runs").rows()
    sizes = result.sizes.select("system_size", "fish", "outcome").rows()
    rows = [
        (size_text(size), count_text(animals), f"{extinct} of {runs}", outcome)
        for (size, animals, outcome), (extinct, runs) in zip(sizes, dying, strict=True)
    ]
    return [("Ω", result._study.unit, "died out", ""), *rows[-MOST_ROWS:]]


def tables_of(result: Validated) -> Iterator[str]:
    """One table, with a digit less if that makes it fit. Otherwise several, each with some of the sizes."""
    columns = _columns(rows_of(result))
    if sum(len(column[0]) for column in columns) > WIDTH:
        columns = _columns(rows_of(result, digits=3))
    names, limit, *sizes = columns
    while sizes:
        shown = [names, limit, sizes.pop(0)]
        while sizes and sum(len(column[0]) for column in (*shown, sizes[0])) <= WIDTH:
            shown.append(sizes.pop(0))
        heading, *lines = ("".join(cells).rstrip() for cells in zip(*shown, strict=True))
        yield "\n".join([heading, "-" * sum(len(column[0]) for column in shown), *lines])


def rows_of(result: Validated, digits: int = 4) -> Iterator[list[str]]:
    """Each has a name, the limit's value, and a cell for each size that ends in its mark or a space."""
    study = result._study
    sizes = result.sizes
    yield [
        "",
        "limit" if result.against is None else "yours",
        *(f"Ω={_short(size)}  " for size in sizes["system_size"]),
    ]
    yield [study.unit, "", *(f"{_count(count)}  " for count in sizes["fish"])]
    if ratio := study.fish_per_counted:
        yield ["all fish", "", *(f"{_count(ratio * count)}  " for count in sizes["fish"])]
    dying = result.extinction.filter("sets_verdict").select("extinct", "runs", "outcome").rows()
    yield ["extinct", "", *(f"{extinct}/{runs} {MARKS[outcome]}" for extinct, runs, outcome in dying)]
    for own in result.statistics.filter("sets_verdict").partition_by("name", maintain_order=True):
        cells = (
            f"{_number(estimate, digits)} {MARKS[outcome]}"
            for estimate, outcome in own.select("estimate", "outcome").rows()
        )
        yield [own["name"][0], _number(own["limit"][0], digits), *cells]
    yield ["outcome", "", *(MARKS[outcome] for outcome in sizes["outcome"])]


def _columns(rows: Iterator[list[str]]) -> list[list[str]]:
    return [_padded(cells, place) for place, cells in enumerate(zip(*rows, strict=True))]


def _number(value: float | None, digits: int) -> str:
    return number_text(value and rounded(value, digits))


def _padded(cells: tuple[str, ...], place: int) -> list[str]:
    if place == 0:
        names = [name if len(name) <= LONGEST_NAME else f"…{name[1 - LONGEST_NAME :]}" for name in cells]
        return [name.ljust(max(map(len, names))) for name in names]
    return [cell.rjust(max(map(len, cells)) + 1) for cell in cells]


def _short(value: float) -> str:
    """As 1e4, where that is exact and shorter."""
    short = f"{value:.3g}".replace("e+0", "e").replace("e+", "e")
    return short if float(short) == value and len(short) < len(size_text(value)) else size_text(value)


def _count(count: float) -> str:
    return count_text(count) if count < 1e6 else _short(float(f"{count:.2g}"))
