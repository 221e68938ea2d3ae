"""Whether a series keeps swinging without repeating, and so is worth the test of `fishabm.support.parting`."""

import numpy as np
from scipy.signal import detrend, find_peaks

from experiments.statistics.averages import Series
from experiments.statistics.period import dies_away, lagged_correlation

LEAST_SWING = 1e-3  # of the series' size: below this, irregularity may be the solver's
FEWEST_PEAKS = 3
REPEATS = 0.995  # a series that correlates with itself this well at some lag is a cycle


def swings_irregularly(series: Series) -> bool:
    """Whether it could be chaotic: it neither rests, nor dies away, nor drifts, nor repeats."""
    if series.size < 20:
        return False
    detrended = detrend(series)
    if detrended.std() <= LEAST_SWING * np.abs(series).mean():
        return False
    if dies_away(series):
        return False
    peaks, _ = find_peaks(detrended, prominence=detrended.std() / 2)
    if peaks.size < FEWEST_PEAKS:
        return False
    correlation = lagged_correlation(detrended / detrended.std())
    lags, _ = find_peaks(correlation)
    return not (correlation[lags] > REPEATS).any()
