"""The period of a cycle, from the autocorrelation."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import correlate, find_peaks

from experiments.statistics.averages import Series

FEWEST_CYCLES = 3
FEWEST_SAMPLES_PER_CYCLE = 6
LONGEST_WHOLE_PERIOD = 64
TOO_COARSE = "the rows are too far apart to follow the cycle"
STEADY = 1e-5  # a series that varies by less than this share of its size is steady
DIES_AWAY = 1 / 3  # of its amplitude, from the window's first third to its last
SHORT = 500  # rows, up to which sums of products are quicker than a Fourier transform


class Measure(NamedTuple):
    """A statistic's value, or why the series has none."""

    value: float | None
    reason: str = ""


def period(series: Series, interval: float) -> Measure:
    """The shortest lag at which the series repeats about as well as it ever does."""
    if series.size < FEWEST_CYCLES * FEWEST_SAMPLES_PER_CYCLE:
        return Measure(None, "too few rows in the window")
    detrended = without_trend(series)
    if detrended.std() <= STEADY * np.abs(series).mean():
        return Measure(None, "steady")
    if dies_away(series):
        return Measure(None, "the variation dies away")
    correlation = lagged_correlation(detrended / detrended.std())
    lag = _repeat_lag(correlation, series.size)
    if lag is None:
        return Measure(None, "no cycle stands out in the window")
    if lag < FEWEST_SAMPLES_PER_CYCLE:
        return Measure(None, TOO_COARSE)
    if lag * FEWEST_CYCLES > series.size:
        return Measure(None, f"fewer than {FEWEST_CYCLES} cycles in the window")
    return Measure(_refined(correlation, lag) * interval)


def without_trend(series: Series) -> Series:
    """Subtract the line of best fit. scipy's `detrend` would be most of the cost of judging a short run."""
    rows = np.arange(series.size) - (series.size - 1) / 2
    centred = series - series.mean()
    return centred - rows * (rows @ centred) / (rows @ rows)


def dies_away(series: Series) -> bool:
    """Whether the swings in its last third are far smaller than those in its first."""
    first, _, last = np.array_split(series, 3)
    return bool(without_trend(last).std() < DIES_AWAY * without_trend(first).std())


def lagged_correlation(series: Series) -> Series:
    """Pearson's r between the series and itself at each lag up to half its length.

    Each lag uses the means and variances of its own overlap. A periodic series then scores exactly 1 at
    its period, with any linear trend and however few its cycles; the usual estimator would be biased.
    """
    lags = np.arange(series.size // 2 + 1)
    pairs = series.size - lags
    sums = np.concatenate([[0.0], np.cumsum(series)])
    squares = np.concatenate([[0.0], np.cumsum(series**2)])
    early = sums[pairs]
    late = sums[-1] - sums[lags]
    products = correlate(series, series, method="fft" if series.size > SHORT else "direct")[series.size - 1 :][lags]
    spread = (squares[pairs] - early**2 / pairs) * (squares[-1] - squares[lags] - late**2 / pairs)
    return (products - early * late / pairs) / np.sqrt(np.maximum(spread, 1e-12))


def _repeat_lag(correlation: Series, samples: int) -> int | None:
    """The first peak of the correlation that is clear of noise and nearly as high as the highest, if any."""
    negative = np.flatnonzero(correlation < 0)
    if negative.size == 0:
        return None
    # Bartlett's standard error, were there no correlation beyond the first zero.
    error = math.sqrt((2 * np.sum(correlation[: negative[0]] ** 2) - 1) / samples)
    needed = min(max(4 * error, 0.25), 0.65)
    lags = find_peaks(correlation, height=needed, prominence=needed / 2)[0]
    lags = lags[lags > negative[0]]
    if lags.size == 0:
        return None
    # A lesser peak between two spikes is a harmonic. A later peak that is higher by chance is a multiple.
    best = correlation[lags].max()
    return int(lags[correlation[lags] >= best - 0.1 - 0.5 * (1 - best)][0])


def _refined(correlation: Series, lag: int) -> float:
    """The peak's place between samples: the vertex of a parabola, once smoothing has rounded its tip."""
    smooth = gaussian_filter1d(correlation, max(lag / 100, 1.0))
    reach = max(lag // 8, 1)
    top = lag - reach + int(np.argmax(smooth[lag - reach : lag + reach + 1]))
    return top + vertex(*smooth[top - 1 : top + 2])


def vertex(before: float, at: float, after: float) -> float:
    """Where the parabola through three evenly spaced values peaks, counted from the middle one."""
    bend = 2 * at - before - after
    return float(np.clip((after - before) / (2 * bend), -1, 1)) if bend > 0 else 0.0


def whole_period(series: Series) -> Measure:
    """For a map: the fewest rows after which the series repeats about as closely as it ever does."""
    lags = range(1, min(series.size // FEWEST_CYCLES, LONGEST_WHOLE_PERIOD) + 1)
    if len(lags) < 2:
        return Measure(None, "too few rows in the window")
    late = series[-series.size // FEWEST_CYCLES :]
    if late.std() <= max(STEADY * np.abs(series).mean(), DIES_AWAY * series[: late.size].std()):
        return Measure(None, "steady")
    misfits = np.array([np.mean((series[lag:] - series[:-lag]) ** 2) for lag in lags]) / series.var()
    # Noise near a period doubling alternates at any size, so a doubling must be 3% of the SD to count.
    lag = lags[np.argmax(misfits <= 4 * misfits.min() + 1e-3)]
    return Measure(float(lag)) if lag > 1 and misfits[lag - 1] < 0.25 else Measure(None, "no cycle stands out")
