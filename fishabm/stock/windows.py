"""Finds windows of a state or of the environment within which a rate is special, as in `if 2 < size < 3`.

A step sees only its two ends. So it must be too short for a fish, or the environment, to pass right through such a
window. A narrow smooth peak or trough is a window too.
"""

import math
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from fishabm.compiler.layout import FIRST_SUM, KIND, RATES, SIZE, STOCK
from fishabm.stock.stock import Sample, Stock
from fishabm.support.jit import Matrix, Vector

POINTS = 4000  # across all that was seen of a state
ENVIRONMENTS = 1500  # and of a variable or a sum
STEPS_WITHIN = 1.4  # a window, at least
SHALLOW = 0.01  # of a rate's value within a window: one that differs less from its sides may be missed
NEGLIGIBLE = 1e-6  # likewise, of the rate's largest value
LOW_SWELL = 1e-3  # and of a smooth one, such as the bottom of a parabola near the end of the range
MOST_SCANS = 600


def longest_step(stock: Stock, samples: list[Sample], moments: list[Sample]) -> float:
    """Return the longest step that misses no window, for the kinds, states and environments that a pilot met.

    Args:
        stock: any stock of the scenario.
        samples: the pilot's.
        moments: the times and environments in which the rates are asked. They take turns if there are many kinds.
    """
    if not samples:
        return math.inf
    fish = np.concatenate([sample.fish for sample in samples])
    scans = [scan for kind in np.unique(fish[:, KIND]) for scan in _across_states(stock, fish[fish[:, KIND] == kind])]
    stride = len(scans) * len(moments) // MOST_SCANS + 1
    least = min(_passages_of_environment(stock, samples, moments), default=math.inf)
    for turn, (rows, column) in enumerate(scans):
        for moment in moments[turn % stride :: stride]:
            rates = _all_rates(stock, rows, moment.env, moment.time)
            spacing = rows[1, column] - rows[0, column]
            if spacing:  # fish may differ in a state by rounding alone
                least = min(least, spacing * _least_passage(rates, np.abs(rates[:, column - SIZE])))
    return least / STEPS_WITHIN


def _across_states(stock: Stock, alike: Matrix) -> Iterator[tuple[Matrix, int]]:
    """Yield copies of one fish that differ in one state; of several, if the fish differ in other ways too."""
    layout = stock.layout
    differ_otherwise = layout.traits.stop - SIZE > 1
    for column in range(*layout.states):
        values = alike[:, column]
        if np.ptp(values) > 0:
            for place in (len(alike) // 2, 0, -1) if differ_otherwise else (0,):
                rows = np.tile(alike[values.argsort()[place]], (POINTS, 1))
                rows[:, column] = np.linspace(values.min(), values.max(), POINTS)
                yield rows, column


def _passages_of_environment(stock: Stock, samples: list[Sample], moments: list[Sample]) -> Iterator[float]:
    """Yield the time that each variable and sum takes through its narrowest window, at its greatest speed."""
    layout = stock.layout
    seen = np.array([bound for sample in samples for bound in sample.env_range])
    speeds = np.max([sample.env_speeds for sample in samples], axis=0)
    anyone = np.zeros(stock.fish.shape[1])
    for (turn, moment), column in product(enumerate(moments), range(layout.sums.first + layout.sums_in_rates)):
        if speeds[column] > 0:
            envs = np.tile(moment.env, (ENVIRONMENTS, 1))
            envs[:, column] = np.linspace(seen[:, column].min(), seen[:, column].max(), ENVIRONMENTS)
            # The fish take turns. There may be none at all, if the pilot has missed the window in which they arrive.
            rates = [_all_rates(stock, fish, envs, moment.time) for fish in moment.fish[turn % 8 :: 8][:3]]
            values = np.hstack([*rates, _finite(stock.evaluate(STOCK, anyone, envs, moment.time))])
            spacing = envs[1, column] - envs[0, column]
            yield spacing * _least_passage(values, np.full(ENVIRONMENTS, speeds[column]))


def longest_within(values: Matrix, spacing: float) -> float:
    """Return the longest step that misses no window of some values, by [time, column] and so far apart in time."""
    return spacing * _least_passage(values, np.ones(len(values))) / STEPS_WITHIN


def _all_rates(stock: Stock, rows: Matrix, envs: Matrix, time: float) -> Matrix:
    """Return the rates, and what a fish adds to the sums that they read."""
    tasks = (RATES, *range(FIRST_SUM, FIRST_SUM + stock.layout.sums_in_rates))
    time = min(time + stock.settings.margin, stock.settings.end - stock.settings.margin)
    return _finite(np.hstack([stock.evaluate(task, rows, envs, time) for task in tasks]))


def _finite(values: Matrix) -> Matrix:
    """Replace each bad rate by the last good one, since no fish need be in the states that are tried."""
    if np.isfinite(values).all():
        return values
    is_known = ~np.isnan(values).any(axis=1)
    last_known = np.maximum.accumulate(np.where(is_known, np.arange(len(values)), is_known.argmax()))
    return np.nan_to_num(values[last_known], posinf=1e100, neginf=0)


def _least_passage(values: Matrix, speeds: Vector) -> float:
    """Return the quickest passage through any peak or trough of any column: its points over the speed there."""
    least = math.inf
    for inside in windows_in(values):
        speed = speeds[inside].mean()
        least = min(least, inside.size / speed if speed > 0 else math.inf)
    return least


def windows_in(values: Matrix) -> Iterator[Vector]:
    """Yield the rows of each peak and trough of each column."""
    changes = np.diff(values, axis=0)
    noticeable = 1e-12 * np.abs(values).max(axis=0)
    for column in np.flatnonzero((changes > noticeable).any(axis=0) & (changes < -noticeable).any(axis=0)):
        yield from _windows(values[:, column])


def _windows(values: Vector) -> Iterator[Vector]:
    """Yield the points of each peak and trough: those that lie within half its height of its top."""
    size = np.abs(values).max()
    changes = np.diff(values)
    moving = np.flatnonzero(np.abs(changes) > 1e-12 * size)
    turns = [0, *(moving[np.flatnonzero(np.diff(np.sign(changes[moving])))] + 1), values.size - 1]
    for (before, turn), after in zip(pairwise(turns), turns[2:], strict=False):
        height = min(abs(values[turn] - values[before]), abs(values[turn] - values[after]))
        is_sudden = np.abs(changes[before:after]).max() > height / 2 > NEGLIGIBLE * size
        if height > SHALLOW * abs(values[turn]) and (is_sudden or height > LOW_SWELL * size):
            yield before + np.flatnonzero(np.abs(values[before:after] - values[turn]) < height / 2)
