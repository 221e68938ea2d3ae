"""All that runs have said of the criteria so far, by system size, and where each criterion then begins to hold."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from experiments.statistics.averages import Series
from experiments.statistics.crossing import Crossing, gap_crossing, share_crossing
from experiments.verdict.criteria import Criterion

FEWEST_VALUES = 4  # for a size to say anything of a gap
OWN_SCATTER = 40  # degrees of freedom; with fewer, neighbouring sizes lend theirs
NEIGHBOURS = 3.0  # as a factor


class Points(NamedTuple):
    """One column, at each size that has enough values of it."""

    sizes: Series
    runs: Series
    means: Series
    errors: Series
    freedom: Series  # of the errors


class Tally:
    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = list(columns)
        self.runs: dict[float, int] = {}
        self._sums: dict[float, Series] = {}  # by [count, sum or sum of squares, column]

    def add(self, size: float, values: Series) -> None:
        """By [run, column], with NaN where a run has no value."""
        known = np.nan_to_num(values)
        sums = np.array([(~np.isnan(values)).sum(axis=0), known.sum(axis=0), np.square(known).sum(axis=0)])
        self._sums[size] = self._sums.get(size, 0) + sums
        self.runs[size] = self.runs.get(size, 0) + len(values)

    def points(self, column: str, fewest: int = FEWEST_VALUES) -> Points:
        place = self.columns.index(column)
        sizes = np.array(sorted(size for size, sums in self._sums.items() if sums[0, place] >= fewest))
        runs, totals, squares = np.array([self._sums[size][:, place] for size in sizes]).reshape(-1, 3).T
        deviations = np.maximum(squares - totals**2 / runs, 0)
        # A variance falls as 1/Ω.
        ratios = sizes / sizes[:, None]
        lends = (np.abs(np.log(ratios)) <= np.log(NEIGHBOURS)) & ((runs <= OWN_SCATTER)[:, None] | (ratios == 1))
        freedom = np.maximum(lends @ (runs - 1), 1)
        variances = (lends * ratios) @ deviations / freedom
        return Points(sizes, runs, totals / runs, np.sqrt(variances / runs) + 1e-9, freedom)

    def crossing(self, criterion: Criterion, bound: float = 1.0) -> Crossing:
        """A gap may be held to another `bound` than one band."""
        if criterion.allowed:
            found = self.points(criterion.name, 1)
            return share_crossing(found.sizes, found.means * found.runs, found.runs, criterion.allowed)
        found = self.points(criterion.name)
        return gap_crossing(found.sizes, found.means / bound, found.errors / bound, found.freedom)

    def relevant(self, criteria: list[Criterion]) -> list[Criterion]:
        """Leave out the shares of runs that lack a statistic, where no run has lacked it."""
        return [each for each in criteria if not each.lacked or self.points(each.name, 1).means.any()]
