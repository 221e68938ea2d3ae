"""What counts as a collapse: a fall below a share of the usual stock, or below a total on one column."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from experiments.statistics.averages import tapered_mean
from experiments.statistics.behaviour import column_of, first_of
from experiments.studies.study import Study
from fishabm.support.errors import InputError, suggest
from fishabm.support.words import count_text, percent_text

# A density times Ω need not give back its count, least of all from a file with six digits.
ROUNDING = 1e-5  # of the threshold, and at most a quarter of an animal
NEAR_THE_START = 4  # times the size that starts at the threshold


def usual_level(study: Study) -> float:
    """Return the limit's long-run mean density, or its first if it does not settle."""
    if study.counts_founders:
        return first_of(column_of(study.limit, study.abundance))
    return tapered_mean(study.settled(study.limit, study.abundance))


class Collapse(NamedTuple):
    """A threshold, and what is held against it.

    Attributes:
        values: by row of a run, for each unit of Ω.
        level: the threshold. It is a total in the whole stock if there is a `column`, and otherwise a density.
        words: they follow "the risk of".
        column: the one that the user has named.
        first_row: from which that is watched: the first at which the limit has any.
    """

    values: pl.Expr
    level: float
    words: str
    column: str | None = None
    first_row: int = 0

    def is_below(self, run: pl.DataFrame, system_size: float) -> NDArray[np.bool_]:
        """Tell for each row. A limit has an infinite size, and so is below a total only where it has nothing."""
        values = column_of(run, self.values)
        if self.column is None:
            return values < self.level
        is_watched = np.arange(values.size) >= self.first_row
        return is_watched & (values <= (self.level - min(ROUNDING * self.level, 0.25)) / system_size)

    def sizes_at_threshold(self, study: Study) -> tuple[float, float]:
        """Return the Ω at which the limit's total starts at the threshold, and that at which it just touches it."""
        values = column_of(study.limit, self.values)[self.first_row :]
        return self.level / values[0], self.level / values[values > 0].min()

    def definition(self, study: Study) -> str:
        """Say exactly when a stock counts as collapsed."""
        apart = f"{study.scenario.output_interval:g} apart"
        if self.column is None:
            return f"A collapse counts only if it shows at a row, and rows are {apart}."
        total = f'its total of "{self.column}"' if _has_sizes(study) else f'"{self.column}", in the units of the runs,'
        since = f"from time {study.limit['time'][self.first_row]:,g} on"
        since += ", when the limit first has any" * bool(self.first_row)
        return (
            f"A stock counts as collapsed, even if it recovers, once {total} is under {self.level:,.10g} at any row "
            f"{since}. A dip between two rows, which are {apart}, is missed."
        )

    def caveats(self, study: Study, system_size: float | None) -> Iterator[str]:
        """Say if stocks of this size, whose risk is quoted, start below the threshold or near it."""
        if self.column is not None and system_size and _has_sizes(study):
            at_start, _ = self.sizes_at_threshold(study)
            if self.first_row:
                yield (
                    f'The limit first has any "{self.column}" at time {study.limit["time"][self.first_row]:,g}. '
                    "A stock with too few then counts as collapsed, even if more are on their way. An average stock "
                    f"has just enough with about {count_text(at_start * study.density)} {study.unit}."
                )
            elif system_size < NEAR_THE_START * at_start:
                yield (
                    f"With about {count_text(at_start * study.density)} {study.unit}, an average stock begins at the "
                    "threshold. One that begins below it has collapsed at once."
                )


def collapse_of(study: Study, asked: float | Mapping[str, float] | None) -> Collapse | None:
    """Interpret the option `collapse`. Raises `InputError` if its column has no total that could fall."""
    if asked is None:
        return None
    if not isinstance(asked, Mapping):
        usual = "the start" if study.counts_founders else "the usual stock"
        return Collapse(study.abundance, asked * usual_level(study), f"falling below {percent_text(asked)} of {usual}")
    ((column, least),) = asked.items()
    values = _total_of(study, column)
    is_all = column == "number" and _has_sizes(study)
    words = f"falling below {least:,.10g} {study.animals}" if is_all else f'"{column}" falling below {least:,.10g}'
    return Collapse(values, least, words, column, int(np.argmax(column_of(study.limit, values) > 0)))


def _total_of(study: Study, column: str) -> pl.Expr:
    totals = study.totals()
    if column not in totals:
        if column in study.limit.columns:
            raise InputError(
                f"collapse needs a total over the {study.animals}, such as their number, and {column!r} is none; "
                f"choose from {', '.join(totals) or 'no column of these runs'}"
            )
        raise InputError(f"collapse names no column {column!r}: {suggest(column, list(totals))}")
    in_limit = column_of(study.limit, totals[column])
    if not in_limit.max() > 0:
        raise InputError(f"{column!r} is never above 0 in the limit, so it cannot collapse")
    if in_limit.min() < -ROUNDING * in_limit.max():
        raise InputError(f"collapse needs an amount, and {column!r} is below 0 at times in the limit")
    return totals[column]


def _has_sizes(study: Study) -> bool:
    return getattr(study.scenario, "has_sizes", True)
