"""All that runs have said of the criteria so far, by system size, and where each criterion then begins to hold."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from experiments.statistics.averages import Series
from experiments.statistics.crossing import PLAUSIBLE, Crossing, gap_crossing, share_crossing, stray_crossing
from experiments.verdict.criteria import LOST_AT, ONE_STOCK, STRAY, WORST, Criterion

FEWEST_VALUES = 4  # for a size to say anything of a gap
FEWEST_CARRIERS = 20  # survivors, where those make a mean
OWN_SCATTER = 40  # degrees of freedom; with fewer, neighbouring sizes lend theirs
NEIGHBOURS = 3.0  # as a factor
MOST_DOUBT = 0.5  # in bands: beyond it, as in chaos, deviations do not fall with the size


class Points(NamedTuple):
    """One column, at each size that has enough values of it."""

    sizes: Series
    runs: Series
    means: Series
    errors: Series
    freedom: Series  # of the errors


class Tally:
    """Sums of what a gauge has measured.

    Args:
        columns: the gauge's.
        carriers: for some of those, the columns whose means may be made by a few survivors. A size at which they are
            says nothing, since a sample can miss such survivors altogether.
    """

    def __init__(self, columns: Sequence[str], carriers: Mapping[str, Sequence[str]] = {}) -> None:
        self._carriers = carriers
        self.columns = list(columns)
        self.runs: dict[float, int] = {}
        self._sums: dict[float, Series] = {}  # by [count, sum or sum of squares, column]
        self._strays: list[Series] = []  # for each run: its size, how far it strays, and in what
        self._lost_at: dict[str, dict[float, list[Series]]] = {  # by event and size, in batches
            event: {} for event, column in LOST_AT.items() if column in self.columns
        }

    def add(self, size: float, values: Series) -> None:
        """By [run, column], with NaN where a run has no value."""
        if STRAY in self.columns:
            own = values[:, [self.columns.index(STRAY), self.columns.index(WORST)]]
            self._strays.append(np.column_stack([np.full(len(values), size), own]))
        for event, by_size in self._lost_at.items():
            by_size.setdefault(size, []).append(values[:, self.columns.index(LOST_AT[event])].copy())
        known = np.nan_to_num(values, posinf=0)
        sums = np.array([(~np.isnan(values)).sum(axis=0), known.sum(axis=0), np.square(known).sum(axis=0)])
        self._sums[size] = self._sums.get(size, 0) + sums
        self.runs[size] = self.runs.get(size, 0) + len(values)

    def points(self, column: str, fewest: int = FEWEST_VALUES) -> Points:
        place = self.columns.index(column)
        sizes = np.array(
            sorted(
                size for size, sums in self._sums.items() if sums[0, place] >= fewest and self._is_carried(column, sums)
            )
        )
        runs, totals, squares = np.array([self._sums[size][:, place] for size in sizes]).reshape(-1, 3).T
        deviations = np.maximum(squares - totals**2 / runs, 0)
        # A variance falls as 1/Ω.
        ratios = sizes / sizes[:, None]
        lends = (np.abs(np.log(ratios)) <= np.log(NEIGHBOURS)) & ((runs <= OWN_SCATTER)[:, None] | (ratios == 1))
        freedom = np.maximum(lends @ (runs - 1), 1)
        variances = (lends * ratios) @ deviations / freedom
        return Points(sizes, runs, totals / runs, np.sqrt(variances / runs) + 1e-9, freedom)

    def _is_carried(self, column: str, sums: Series) -> bool:
        """(Σ x)²/Σ x² is the number of equal runs that would carry a sum."""
        places = [self.columns.index(each) for each in self._carriers.get(column, ())]
        return all(total**2 > squares * min(FEWEST_CARRIERS, runs / 2) for runs, total, squares in sums[:, places].T)

    def crossing(self, criterion: Criterion, bound: float = 1.0, plausible: float = PLAUSIBLE) -> Crossing:
        """A gap may be held to another `bound` than one band, and get a wider interval."""
        if not criterion.allowed:
            found = self.points(criterion.name)
            signs = (1,) if criterion.is_one_sided else (1, -1)
            gaps, errors = found.means / bound, found.errors / bound
            return gap_crossing(found.sizes, gaps, errors, found.freedom, plausible, signs, criterion.has_tail)
        found = self.points(criterion.name, 1)
        counted = share_crossing(
            found.sizes, found.means * found.runs, found.runs, criterion.allowed, criterion.may_jump
        )
        if criterion.name != ONE_STOCK or criterion.is_hopeless or criterion.doubt > MOST_DOUBT:
            return counted
        sizes, strays, _ = self.strays()
        return _with_scaling(counted, stray_crossing(sizes, strays, criterion.allowed))

    def strays(self) -> Series:
        """Return three rows: each run's size, how far it strays, and in which of the gauge's demands."""
        return np.concatenate(self._strays).T

    def rows_of_losses(self, event: str) -> dict[float, Series]:
        """Return by size the first row at which each run counts as lost, or NaN if it never does."""
        return {size: np.concatenate(own) for size, own in self._lost_at[event].items()}

    def share_at(self, column: str, size: float) -> float:
        """Return a share of the runs at any size, from those around it. It is taken never to rise with the size."""
        found = self.points(column, 1)
        falling = isotonic_regression(found.means, weights=found.runs, increasing=False).x
        return float(np.interp(np.log(size), np.log(found.sizes), falling))

    def relevant(self, criteria: list[Criterion]) -> list[Criterion]:
        """Leave out the shares of runs that lack a statistic, where no run has lacked it."""
        return [each for each in criteria if not each.lacked or self.points(each.name, 1).means.any()]


def _with_scaling(counted: Crossing, scaled: Crossing) -> Crossing:
    """Use how far runs stray, unless merely counting those that do contradicts it. A guess only guides the search."""
    if scaled.high and scaled.low and (counted.low or 0) < scaled.high and scaled.low < (counted.high or np.inf):
        return scaled
    if scaled.size and not counted.curve and (counted.low or 0) < scaled.size < (counted.high or np.inf):
        return counted._replace(size=scaled.size)
    return counted
