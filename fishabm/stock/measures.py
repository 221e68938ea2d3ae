"""What an error is a share of. A **measure** turns a run's rows into numbers whose differences are such shares."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from fishabm.description.names import trait_columns
from fishabm.description.times import output_times
from fishabm.stock.arrays import Totals
from fishabm.stock.costs import Work, work_of
from fishabm.stock.steps import work_done
from fishabm.stock.stock import Stock
from fishabm.support.jit import Matrix, Vector
from fishabm.support.words import listed

LEAST_RANGE = 0.02  # of a column's size: a column that hardly changes is not held to its last digits
VALUES_PER_RANGE = 3  # an error of 0.5% of a range is as bad as one of 1.5% of a value
STEEPEST = 1000  # a value that is so many times smaller than its neighbour is only just beginning, or ending
EARLY_ROWS = 20
MEANS_PER_RANGE = 0.4  # an error of 0.5% of a range is as bad as one of 0.2% of a long-run mean
FEWEST_CYCLES = 4


class Outcome(NamedTuple):
    """What is kept of a finished run."""

    rows: Matrix
    ranges: Vector  # by column
    keeps_sign: Vector  # by column
    is_settled: Vector  # by row
    totals: Totals
    capacity: int  # the most cohorts that its table could hold
    counted: Work

    @classmethod
    def of(cls, stock: Stock) -> Self:
        scenario = stock.scenario
        rows = stock.arrays.output
        lowest, highest = stock.extremes()
        sizes = np.fmax(np.abs(lowest), np.abs(highest))
        keeps_sign = (lowest >= 0) | (highest <= 0)
        traits = [scenario._columns.index(name) for name in trait_columns(scenario._outline.traits)]
        for mean, sd in zip(traits[::2], traits[1::2], strict=True):  # a trait's zero is arbitrary
            sizes[mean] = max(sizes[mean], sizes[sd])
            keeps_sign[mean] = False
        ranges = np.fmax(highest - lowest, LEAST_RANGE * sizes)
        is_settled = output_times(scenario) >= scenario.settle_time
        return cls(
            rows,
            np.where(ranges > 0, ranges, np.inf),
            keeps_sign,
            is_settled,
            stock.totals,
            stock.capacity,
            work_of(stock),
        )

    @property
    def work(self) -> float:
        return float(work_done(self.totals))

    def cycles(self) -> bool:
        """Tell whether any settled column swings to and fro several times, by a tenth of its range or more."""
        for values, whole in zip(self.rows[self.is_settled].T, self.ranges, strict=True):
            known = values[np.isfinite(values)]
            away = known - known.mean() if known.size else known
            if np.count_nonzero(np.diff(np.sign(away[np.abs(away) > whole / 20]))) >= 2 * FEWEST_CYCLES:
                return True
        return False


# It takes some rows, and the best run there is for its scales. Its result has their columns, and NaN for the unknown.
Measure: TypeAlias = Callable[[Matrix, Outcome], Matrix]


def path(rows: Matrix, best: Outcome) -> Matrix:
    """Return every row over its column's range."""
    return rows / best.ranges


def values(rows: Matrix, best: Outcome) -> Matrix:
    """Return every row over its own value where that is small: the depth of a trough, or a rare label's share."""
    sizes = np.abs(best.rows)
    padded = np.pad(sizes, ((1, 1), (0, 0)), mode="edge")
    is_held = best.keeps_sign & (STEEPEST * sizes > np.maximum(padded[:-2], padded[2:]))
    return rows / np.where(is_held, np.minimum(VALUES_PER_RANGE * sizes, best.ranges), best.ranges)


def early_path(rows: Matrix, best: Outcome) -> Matrix:
    """Return the first rows, which are all of a path that chaos leaves to be compared."""
    return path(rows[:EARLY_ROWS], best)


def statistics(rows: Matrix, best: Outcome) -> Matrix:
    """Return the first rows, and each column's long-run mean and SD. A cycle's phase does not count."""
    mean, sd = _long_run(rows, best)
    best_mean, best_sd = _long_run(best.rows, best)
    size = np.fmax(np.abs(best_mean) + best_sd, np.where(best.keeps_sign, 1e-4, 0.5) * best.ranges)
    return np.vstack([early_path(rows, best), mean / (MEANS_PER_RANGE * size), sd / size])


def path_and_statistics(rows: Matrix, best: Outcome) -> Matrix:
    return np.vstack([path(rows, best), statistics(rows, best)])


def _long_run(rows: Matrix, best: Outcome) -> tuple[Vector, Vector]:
    """Return each column's mean and SD under Hann's window, with which it does not matter where a cycle is cut."""
    settled = rows[best.is_settled]
    weights = np.hanning(len(settled) + 2)[1:-1, None] * np.isfinite(settled)
    weights /= np.maximum(weights.sum(axis=0), 1e-300)
    in_ranges = np.nan_to_num(settled) / best.ranges  # the square of a huge density would overflow
    mean = (weights * in_ranges).sum(axis=0)
    sd = np.sqrt((weights * (in_ranges - mean) ** 2).sum(axis=0))
    ranges = np.where(np.isfinite(best.ranges), best.ranges, 0.0)
    return mean * ranges, sd * ranges


def largest(differences: Matrix) -> Vector:
    """Return the largest size in each column, of those that are known."""
    return np.where(np.isfinite(differences), np.abs(differences), 0.0).max(axis=0)


def gap(measure: Measure, one: Outcome, other: Outcome, best: Outcome) -> Vector:
    """Return how far two runs are apart, by column."""
    return largest(measure(one.rows, best) - measure(other.rows, best))


def size_of_errors(errors: Vector, columns: Sequence[str], promised: float) -> str:
    """Put the worst column's error into words, and name the other columns in which the promise may be broken."""
    worst = int(errors.argmax())
    size = f"{errors[worst]:.1%}" if errors[worst] < 1 else "100% or more"
    others = [name for place, name in enumerate(columns) if errors[place] > promised and place != worst]
    also = f", and by more than {100 * promised:g}% in {listed(others)}" if others else ""
    return f"{size} of the range of {columns[worst]}{also}"
