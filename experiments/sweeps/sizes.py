"""The needed sizes of a sweep that searched for them: their words, and their table for a terminal."""

from collections.abc import Iterator

import polars as pl

from experiments.studies.table import STUDIES
from experiments.sweeps.cell import SEARCHED
from experiments.verdict.criteria import MEANS, ONE_STOCK
from experiments.verdict.losses import COLLAPSE, EXTINCTION
from fishabm import Scenario
from fishabm.support.words import count_text

TITLES = {
    MEANS: "the means",
    ONE_STOCK: "one stock",
    EXTINCTION: "the risk of extinction",
    COLLAPSE: "the risk of collapse",
}
MOST_LINES = 16


def has_sizes(table: pl.DataFrame) -> bool:
    """Tell whether its cells searched. A user's key may have the name of one such column, but not of all."""
    return all(f"needed_{name}_animals" in table.columns for name in SEARCHED)


def titles_of(table: pl.DataFrame) -> dict[str, str]:
    """Return the words for each size that its cells searched for."""
    return {name: title for name, title in TITLES.items() if f"needed_{name}_animals" in table.columns}


def counted_in(scenario: Scenario) -> str:
    """Return the word for the animals that the sizes count."""
    words = (study.counted.label for model, study in STUDIES.items() if isinstance(scenario, model))
    return next(words, scenario._story.animals)


def ends_of(table: pl.DataFrame, name: str, unit: str = "_animals") -> pl.DataFrame:
    """Return each cell's `size`, `low` and `high`. Without both ends, `size` is the end that was reached."""
    size, low, high = (pl.col(f"needed_{name}{unit}{end}") for end in ("", "_low", "_high"))
    closed = pl.when(low.is_not_null() & high.is_not_null()).then(size)
    return table.select(size=pl.coalesce(closed, low, high), low=low, high=high)


def size_lines(table: pl.DataFrame, keys: list[str], animals: str) -> Iterator[str]:
    """Yield a heading, and a line for each of the first cells."""
    shown = table.head(MOST_LINES)
    # A sweep that an earlier version stored has its intervals only in Ω.
    unit, words = ("_animals", animals) if f"needed_{MEANS}_animals_low" in table.columns else ("", "Ω")
    columns = [[key, *(f"{v:g}" if isinstance(v, float) else str(v) for v in shown[key])] for key in keys]
    columns += [
        [title, *(_text(*row) for row in ends_of(shown, name, unit).rows())] for name, title in titles_of(table).items()
    ]
    widths = [max(map(len, column)) for column in columns]
    yield f"Needed sizes in {words}, with 95% intervals (≤ or ≥: only that end was reached; –: no size):"
    for cells in zip(*columns, strict=True):
        yield "  ".join(map(str.rjust, cells, widths))
    if more := table.height - shown.height:
        yield f"... and {more:,} more {'cell' if more == 1 else 'cells'}"


def _text(size: float | None, low: float | None, high: float | None) -> str:
    if size is None:
        return "–"
    if low is None or high is None:
        return f"{'≤' if low is None else '≥'} {count_text(size)}"
    return f"{count_text(size)} ({count_text(low)} to {count_text(high)})"
