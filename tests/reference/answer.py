"""The reference's answer, and its estimate of its own error."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from fishabm.description.names import columns, trait_names
from tests.reference.run import Run, StepTooLongError

WANTED_ERROR = 0.002  # of each column's range
LEAST_ERROR = 0.0003  # evenly spread samples can agree exactly, and yet all be off by part of a line
LEAST_RANGE = 0.02  # of a column's largest absolute value
REPEATS = 2
FIRST_FINENESS, FIRST_LINES, LINES_FOR_TRAITS = 2, 4096, 16384
MOST_WORK = 3e7  # cells stepped in all runs, beyond which no finer ones are begun: a few seconds
STEP_WORK = 10_000  # a step costs as much as so many more cells
REBOUND = 1000  # the growth that makes a low density the bottom of a trough


class Answer(NamedTuple):
    """A life history's rows of output without their times, and how far they can be trusted."""

    columns: list[str]
    rows: np.ndarray  # by [row, column]. A mean over no fish is NaN
    errors: np.ndarray  # the most that each column is likely to be off in any row, as a share of its range
    scarcest: float  # the least density from which a label or species later grows a thousandfold
    peak: float  # the greatest density of all fish

    def column(self, name):
        return self.rows[:, self.columns.index(name)]

    def gaps(self, rows):
        """Return each column's largest difference from other rows, as a share of its range."""
        return _gaps(self.rows, rows)


class _Repeats(NamedTuple):
    rows: np.ndarray  # their mean
    spread: np.ndarray  # by column: the farthest that one is from that
    labels: np.ndarray  # as in a `Run`


def solve(life, noise=None, wanted=WANTED_ERROR, most_work=MOST_WORK, lines=None):
    """Return a life history's limit. It is refined until its error is below `wanted`, or the work is spent.

    `noise` has the values of each noise, one for each of its dates. The error has two parts. Sampling shows in the
    spread of independent repeats, and falls with more lines. The steps' error shows in the change from steps twice as
    long. For a method of second order or more it is at most a third of that change.
    """
    names, work = list(columns(life)), []

    @cache
    def repeats(fineness, lines):
        runs = [Run(life, noise or {}, fineness, lines, (fineness, lines, seed)) for seed in range(REPEATS)]
        tables = np.array([[[row[name] for name in names] for row in run.rows()] for run in runs], float)
        meetings = 1 + len(life.encounters) * fineness / 2
        work.extend((meetings * sum(run.cells), STEP_WORK * len(run.cells)) for run in runs)
        mean = tables.mean(axis=0)
        return _Repeats(mean, np.max([_gaps(mean, each) for each in tables], axis=0), np.array(runs[0].labels))

    fineness = FIRST_FINENESS
    lines = lines or (LINES_FOR_TRAITS if trait_names(life) else FIRST_LINES)
    while True:
        try:
            coarse, fine = repeats(fineness // 2, lines), repeats(fineness, lines)
        except StepTooLongError:
            fineness, lines = 2 * fineness, max(lines // 2, 1)  # at the same cost in cells
            continue
        of_sampling, of_steps = np.maximum(fine.spread, coarse.spread), _gaps(fine.rows, coarse.rows) / 3
        errors = np.hypot(of_sampling, of_steps) + LEAST_ERROR
        needs_steps = np.any(of_steps >= np.maximum(of_sampling, wanted / 2))
        cells, steps = np.sum(work[-REPEATS:], axis=0)
        next_work = 2 * (cells + steps) if needs_steps else 1.5 * (4 * cells + steps)
        if errors.max() <= wanted or np.sum(work) + next_work > most_work:
            return Answer(names, fine.rows, errors, _scarcest(fine.labels), fine.labels[:, 0].max())
        fineness, lines = (2 * fineness, lines) if needs_steps else (fineness, 4 * lines)


def ranges(rows):
    """Return each column's range. One that hardly changes is taken to range over a share of its size."""
    highest, lowest = np.fmax.reduce(rows), np.fmin.reduce(rows)
    return np.fmax(np.fmax(highest - lowest, LEAST_RANGE * np.fmax(highest, -lowest)), 1e-300)


def _gaps(rows, others):
    """A value that only one side has is infinitely far off."""
    with np.errstate(all="ignore"):
        gaps = np.nan_to_num(np.abs(rows - others) / ranges(rows), nan=math.inf, posinf=math.inf)
    gaps[np.isnan(rows) & np.isnan(others)] = 0
    return gaps.max(axis=0)


def _scarcest(labels):
    later_peak = np.maximum.accumulate(labels[::-1])[::-1]
    return labels[(labels > 0) & (later_peak > REBOUND * labels)].min(initial=math.inf)
