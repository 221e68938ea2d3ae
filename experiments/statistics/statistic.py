"""A statistic: as one line declares it, and once it is bound to a column of a limit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial
from typing import NamedTuple, Self

import polars as pl

from experiments.statistics.behaviour import Column
from experiments.statistics.period import Measure

LEAST_FLOOR = 1e-100  # gaps are divided by the band, even where the limit is exactly 0


class Kind(Enum):
    """What a statistic says of a series. Rules and figures go by this, and never by its name."""

    MEAN = "mean"
    LEVEL = "another value in the column's own unit"
    CHANGE = "last value less first"
    CV = "standard deviation over mean"
    PERIOD = "period"
    SHAPE = "gap from the target's cycle"
    CORRELATION = "a number from −1 to 1"
    RATE = "per unit of time"


@dataclass(frozen=True)
class Statistic:
    """One number that is taken from the limit and from every run, and compared."""

    name: str
    label: str  # fits into a sentence: "the fish differ in <label>"
    kind: Kind
    measure: Callable[[pl.DataFrame], Measure]
    values: pl.Expr  # what it is measured on
    floor: float = 0.0  # the band around the limit is at least this wide on each side
    over_survivors: bool = True
    headline: bool = False  # named in the one-sentence answer
    from_start: bool = False  # it looks at a run from time 0, not from the settle time
    why_described: str = ""  # if there is a reason, it is measured and reported, and not judged
    counts_the_dead: bool = False  # it has a meaning in a run that has died out
    binds: bool = True  # it counts towards the sizes that are needed

    @property
    def columns(self) -> list[str]:
        """The columns that it is measured on."""
        return list(dict.fromkeys(self.values.meta.root_names()))


class Method(NamedTuple):
    """A way to get one number from a run, such as its mean or its period. `methods` has ours."""

    kind: Kind
    measure: Callable[[Column, pl.DataFrame], Measure]
    from_start: bool = False
    counts_the_dead: bool = False  # unless the limit settles, extinct runs count too
    why_described: Callable[[Column], str] = lambda column: ""


@dataclass(frozen=True)
class Declared:
    """One line in the catalogue, or in a built-in model's list of statistics.

    Attributes:
        name: in the result's tables.
        label: in sentences, as in "the fish differ in <label>".
        method: how it is measured.
        of: the column, or an expression of columns, on which it is measured.
        floor: the least half-width of its band, as a number or a function of the `Column`.
        when: whether it applies, as a function of the `Column`. By default it always does.
        headline: whether the one-sentence answer names it.
        judged: if not, only a sweep records it.
    """

    name: str
    label: str
    method: Method
    of: str | pl.Expr = "{column}"
    floor: float | Callable[[Column], float] = 0.0
    when: Callable[[Column], object] = lambda column: True
    headline: bool = False
    judged: bool = True

    @property
    def values(self) -> pl.Expr:
        return pl.col(self.of) if isinstance(self.of, str) else self.of

    def for_column(self, column: str, noun: str | None = None) -> Self:
        """Put that column for `{column}`, and a word for it, if it has a better one, for `{noun}`."""
        words = {"column": column, "noun": noun or column}
        of = self.of.format(**words) if isinstance(self.of, str) else self.of
        return replace(self, name=self.name.format(**words), label=self.label.format(**words), of=of)

    def bound_to(self, column: Column) -> Statistic:
        """Return the statistic of a column that has these `values`."""
        shape = column.shape if self.method.kind is Kind.SHAPE else None
        is_level = self.method.kind in (Kind.MEAN, Kind.LEVEL)
        is_about_0 = is_level and column.changes_sign and not column.study.is_named(column.values)
        return Statistic(
            self.name,
            self.label,
            self.method.kind,
            partial(self.method.measure, column),
            pl.struct(list(dict.fromkeys([shape.column, shape.pacemaker]))) if shape else column.values,
            floor=(self.floor(column) if callable(self.floor) else self.floor) or LEAST_FLOOR,
            over_survivors=column.study.settles or not self.method.counts_the_dead,
            headline=self.headline,
            from_start=self.method.from_start,
            why_described=self.method.why_described(column),
            counts_the_dead=self.method.counts_the_dead,
            binds=not (column.is_written_off or is_about_0),
        )
