"""The rhythm of noisy runs: how long a cycle keeps it, and spectra that show one too weak for any single run.

A cycle's phase wanders, with a variance that grows as 2 t/τ. So the phase at one time predicts that at a later one
less and less, as exp(−t/τ). τ is the coherence time.
"""

import math
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.signal import welch

from experiments.statistics.averages import Series
from experiments.statistics.period import vertex

LAGS = np.geomspace(1.5, 400, 30)  # in periods
FEWEST_ROWS = 4  # to a period
FAINTEST = 0.25  # a weaker memory of the phase is lost in chance
CLEAR = 10  # times the decay that the estimator finds in a cycle without noise
SHORTEST_SEGMENT = 32


class Coherence(NamedTuple):
    """In periods, with a 95% interval."""

    cycles: float
    low: float
    high: float


def coherence(runs: Series, limit: Series, period: float) -> Coherence | None:
    """From some runs, by [run, row], and the limit. `period` is in rows.

    None if the rhythm is lost within about a cycle, or is kept too well for this window to measure.
    """
    if len(runs) < 3 or period < FEWEST_ROWS or runs.shape[1] < 2.8 * period:
        return None
    phases = _phases(runs, period)
    longest = max(phases.shape[1] / 4, 1.5 * period + 1)
    lags = [round(lag * period) for lag in LAGS if lag * period <= longest]
    lags = list(takewhile(lambda lag: abs(_memory(phases, lag).mean()) > FAINTEST, lags))
    if not lags:
        return None
    # Two lags are compared, since jitter that does not add up costs the same share at each.
    pair = (max(round(period), lags[-1] // 3), lags[-1])
    early, late = (_memory(phases, lag) for lag in pair)
    decay = _decay(early.mean(), late.mean())
    without_each = _decay(early.sum() - early, late.sum() - late)
    error = math.sqrt(len(runs) - 1) * without_each.std()  # by the jackknife
    floor = abs(_decay(*(_memory(_phases(limit[None], period), lag)[0] for lag in pair)))
    if not decay > max(CLEAR * floor, 2 * error):
        return None
    cycles = (pair[1] - pair[0]) / period / decay
    factor = math.exp(stats.t.ppf(0.975, len(runs) - 1) * error / decay)
    return Coherence(float(cycles), float(cycles / factor), float(cycles * factor))


def _phases(series: Series, period: float) -> Series:
    """As complex numbers of size 1: of the wave of that period which fits each stretch one period long."""
    rows = np.arange(series.shape[1])
    turned = (series - series.mean(axis=1, keepdims=True)) * np.exp(-2j * np.pi * rows / period)
    sums = turned.cumsum(axis=1)
    starts = rows[rows + period <= rows[-1]]
    waves = np.array([np.interp(starts + period, rows, each) - each[starts] for each in sums])
    return waves / np.maximum(np.abs(waves), 1e-300)


def _memory(phases: Series, lag: int) -> Series:
    """For each run."""
    return (phases[:, lag:] * phases[:, :-lag].conj()).mean(axis=1)


def _decay(early: Series, late: Series) -> Series:
    return np.log(np.abs(early) / np.abs(late))


class Spectrum(NamedTuple):
    frequency: Series
    power: Series
    segments: int


def pooled_spectrum(runs: Series, interval: float, segment: int) -> Spectrum:
    """Welch's estimate over [run, time], from half-overlapping segments, without frequency 0."""
    frequency, power = welch(runs, 1 / interval, nperseg=segment, detrend="linear")
    return Spectrum(frequency[1:], power.mean(axis=0)[1:], len(runs) * (2 * runs.shape[1] // segment - 1))


def peak_period(spectrum: Spectrum) -> float | None:
    """The period of the highest peak, if it stands clear of the power at lower frequencies.

    Without a cycle, noise that the stock smooths over has most of its power there.
    """
    top = int(np.argmax(spectrum.power))
    if not 5 <= top < spectrum.power.size - 1:
        return None
    # Removing each segment's trend takes power from the lowest two frequencies.
    background = spectrum.power[2 : max(top // 2, 3) + 1].mean()
    if spectrum.power[top] <= background * (1.25 + 5 / math.sqrt(spectrum.segments)):
        return None
    offset = vertex(*np.log(spectrum.power[top - 1 : top + 2]))
    return float(1 / (spectrum.frequency[top] + offset * spectrum.frequency[0]))
