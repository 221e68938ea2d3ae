"""Whether a run has left the stable steady state that it started on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from fishabm.support.jit import Matrix, Vector

END = 0.1  # the share of a run that is its end. A mean over that is not fooled by one brief swing
LOST = 1e-3  # of its steady value: less is as good as gone, for a variable that only fades


class Landscape(NamedTuple):
    """All the steady states at one value of the key, as seen from one of them.

    Attributes:
        states: a row for each, with the columns of a run.
        stable: whether each is.
        own: the row that the runs start on.
        numbers: the columns that are all 0 once the stock has died out. None if fish keep arriving.
    """

    states: pl.DataFrame
    stable: Sequence[bool]
    own: int
    numbers: Sequence[str] | None

    def has_died_out(self, run: pl.DataFrame) -> bool:
        return self.numbers is not None and not any(run.select(self.numbers).row(-1))

    def is_left_by(self, run: pl.DataFrame) -> bool:
        """Tell whether the run has died out, lost what another state lacks, or ended beyond the edge of its own."""
        last = run.tail(1)
        if self.has_died_out(run):
            return True
        end = run.filter(pl.col("time") > (1 - END + 1e-9) * last["time"].item()).mean()
        states, last_row, mean = self._scaled(self.states), self._scaled(last)[0], self._scaled(end)[0]
        own = states[self.own]
        nearest = int(np.square(states - mean).sum(axis=1).argmin())
        others = [(state, self.stable[row]) for row, state in enumerate(states) if row != self.own]
        return (
            any(_has_lost(last_row, own, other) for other, _ in others)
            or any(_is_past(mean, own, other) for other, is_stable in others if not is_stable)
            or (nearest != self.own and self.stable[nearest])
        )

    def _scaled(self, table: pl.DataFrame) -> Matrix:
        """Give each column as a share of its largest steady value. Means are left out where a state has no fish."""
        largest = {column.name: column.abs().max() for column in self.states if not column.has_nulls()}
        shares = (
            pl.col(name).fill_nan(None).fill_null(self.states[self.own, name]) / value  # type: ignore[operator]
            for name, value in largest.items()
            if value
        )
        return table.select(shares).to_numpy()


def _has_lost(last_row: Vector, own: Vector, other: Vector) -> bool:
    """Tell whether all is gone that the other state lacks, such as a predator or an infection."""
    lacked = (other == 0) & (own != 0)
    return bool(lacked.any() and (np.abs(last_row[lacked]) < LOST * np.abs(own[lacked])).all())


def _is_past(place: Vector, own: Vector, unstable: Vector) -> bool:
    """Tell whether x is on the far side of u, seen from s: (x − u)·(u − s) > 0.

    With one column this is exactly the edge of the states from which the limit returns to s.
    """
    return bool((place - unstable) @ (unstable - own) > 0)
