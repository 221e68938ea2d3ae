"""Means and spreads that do not depend on where the window cuts a cycle."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

Series = NDArray[np.float64]


def tapered_mean(series: Series) -> float:
    """Weighted by a Hann window, so that the part cycles at the two ends count for almost nothing."""
    weights = _hann_window(series.size)
    return float((series * weights).sum() / weights.sum())


@lru_cache(maxsize=8)
def _hann_window(size: int) -> Series:
    return np.hanning(size + 2)[1:-1]


def tapered_cv(series: Series) -> float:
    """The standard deviation over the mean."""
    return float(np.sqrt(tapered_mean((series / tapered_mean(series) - 1) ** 2)))


def smoothed(series: Series, width: float) -> Series:
    """A Gaussian average, of standard deviation `width` samples. It keeps 3% of a cycle 2.4 times as long."""
    return gaussian_filter1d(series, width, mode="nearest")


def mean_range(series: Series, span: int) -> float:
    """Highest less lowest within `span` samples, averaged along the series.

    The range of the whole series would grow with its length, as noise finds new extremes.
    """
    windows = sliding_window_view(series, min(span, series.size))[:: max(span // 20, 1)]
    return float(np.ptp(windows, axis=1).mean())


def tapered_sd(series: Series) -> float:
    """The standard deviation, under the weights of `tapered_mean`."""
    return float(np.sqrt(tapered_mean((series - tapered_mean(series)) ** 2)))


def tapered_rise(series: Series) -> float:
    """How far the line of best fit rises from the first row to the last, under the weights of `tapered_mean`."""
    places = np.linspace(-0.5, 0.5, series.size)
    return tapered_mean(places * (series - tapered_mean(series))) / tapered_mean(places**2)


def asymmetry(series: Series) -> float:
    """Mean(d |d|)/mean(d²) of the changes d from row to row, between −1 and 1.

    It is above 0 where rises are steeper than falls, and changes sign when time is reversed.
    """
    changes = np.diff(series)
    squares = tapered_mean(changes**2)
    return tapered_mean(changes * np.abs(changes)) / squares if squares > 0 else 0.0


def lowest_tenth(series: Series) -> float:
    """Its mean. A quantile would jump between the bands of a chaotic attractor; a tail's mean does not."""
    return float(np.sort(series)[: series.size // 10 + 1].mean())


def highest_tenth(series: Series) -> float:
    """Its mean."""
    return -lowest_tenth(-series)


def autocorrelation(series: Series) -> float:
    """Between each row and the next. It is NaN if the series is too short or too even to have one."""
    if series.size < 10 or np.ptp(series[1:-1]) == 0:
        return np.nan
    return float(np.corrcoef(series[1:], series[:-1])[0, 1])


def doubt_of_mean(series: Series) -> float:
    """Return the share by which the mean of a swinging series moves with its window, or 0 if that is too little to say.

    It is the gap between the tapered means without the first fifth and without the last.
    """
    if series.size < 10 or not (series.min() >= 0 and series.any()):
        return 0.0
    fifth = series.size // 5
    doubt = abs(tapered_mean(series[fifth:]) - tapered_mean(series[:-fifth])) / tapered_mean(series)
    turns = sum(find_peaks(sign * series, prominence=series.std() / 2)[0].size for sign in (1, -1))
    return doubt if turns and doubt > 0.02 and abs(series.mean() / tapered_mean(series) - 1) > 0.02 else 0.0
