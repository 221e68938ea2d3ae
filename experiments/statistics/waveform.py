"""The shape of a cycle, apart from its mean, its amplitude, its period and its phase.

A shape is the first few Fourier coefficients of one cycle, scaled to length 1. Moving a cycle on by the angle θ
multiplies its k-th coefficient by exp(i k θ), so the best shift between two cycles is found without resampling.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.statistics.averages import Series, smoothed
from experiments.statistics.period import period

Harmonics = NDArray[np.complex128]  # the last axis counts the harmonics, from the first

HARMONICS = 6  # or more for a spiky cycle
ROWS_PER_WAVE = 4  # of the highest harmonic, at least
SHIFTS = 1024  # tried within one cycle
OVERLAP = 1 / 6  # the correlation of white noise between two Hann windows that share half their length


class Cycle(NamedTuple):
    """The cycle that is expected, and how finely its shape is resolved."""

    rows: float  # its period
    harmonics: int
    is_whole: bool  # a map's cycle lasts, and shifts by, whole rows only


class Waveform(NamedTuple):
    """The mean cycle of a series, and that of the series which keeps its time."""

    pacemaker: Harmonics
    series: Harmonics
    noise: float  # the squared error that chance is expected to leave in its shape


class Shape(NamedTuple):
    """The cycle that one column of the runs is held to."""

    column: str
    pacemaker: str  # the column that sets the shift in time
    cycle: Cycle
    target: Waveform | None
    band: float


def cycle_of(rows: float, is_whole: bool, most_harmonics: int = HARMONICS) -> Cycle:
    """A cycle with a period of `rows`, with as many harmonics as those rows can show. One alone has no direction."""
    shown = max(rows // 2, 1) if is_whole else max(rows // ROWS_PER_WAVE, 2)
    return Cycle(rows, int(min(shown, most_harmonics)), is_whole)


def mean_waveform(series: Series, pacemaker: Series, cycle: Cycle) -> Waveform:
    """The average of a series' cycles, each moved to where the pacemaker's match. So a drifting phase blurs nothing."""
    rows = _own_period(pacemaker, cycle)
    paces = _harmonics_by_window(pacemaker, rows, cycle)
    values = _harmonics_by_window(series, rows, cycle)
    turns = _best_turn(paces, paces[len(paces) // 2], cycle)
    return Waveform((paces * turns).mean(axis=0), (values * turns).mean(axis=0), _noise_of_mean(values * turns))


def _noise_of_mean(windows: Harmonics) -> float:
    """Estimate the squared error of the mean shape from how the windows differ, other than in amplitude.

    For W windows with the variance s², of which neighbours correlate by ρ, it is s² (1 + 2ρ (W − 1)/W)/(W − 2ρ).
    """
    count = len(windows)
    mean = windows.mean(axis=0)
    if count < 2 or not mean.any():
        return 0.0
    shape = unit_shape(mean)
    sideways = windows - np.outer((windows @ shape.conj()).real, shape)
    variance = np.square(np.abs(sideways)).sum() / (count - 1) / np.linalg.norm(mean) ** 2
    return float(variance * (1 + 2 * OVERLAP * (count - 1) / count) / (count - 2 * OVERLAP))


def swing(harmonics: Harmonics) -> float:
    """The standard deviation of the cycle that has these coefficients, by Parseval's theorem."""
    return float(np.sqrt(2) * np.linalg.norm(harmonics))


def shape_gap(first: Waveform, second: Waveform, cycle: Cycle) -> float:
    """The root mean square gap between two cycles of standard deviation 1, at the shift that suits their pacemakers.

    It is 0 for one shape, 1 if either series is flat, and 2 if one is the other upside down. Noise only ever adds to a
    distance, so right runs would differ if there were enough of them. The `first` cycle's noise is therefore taken off
    the square, and what is left keeps its sign: right runs scatter on both sides of 0.
    """
    square = np.linalg.norm(aligned_shape(first, second, cycle) - unit_shape(second.series)) ** 2 - first.noise
    return float(np.sign(square) * np.sqrt(abs(square)))


def aligned_shape(waveform: Waveform, target: Waveform, cycle: Cycle) -> Harmonics:
    """The shape of the series, moved to where its pacemaker best matches the target's."""
    return unit_shape(waveform.series) * _best_turn(waveform.pacemaker, target.pacemaker, cycle)


def unit_shape(harmonics: Harmonics) -> Harmonics:
    """Scaled to length 1, unless the series is flat."""
    length = np.linalg.norm(harmonics)
    return harmonics / length if length > 0 else harmonics


def shape_at(shape: Harmonics, phases: Series) -> Series:
    """The cycle's values, in standard deviations from its mean, at phases from 0 to 1."""
    orders = np.arange(1, shape.size + 1)
    return np.sqrt(2) * (np.exp(2j * np.pi * np.outer(phases, orders)) @ shape).real


def _own_period(series: Series, cycle: Cycle) -> float:
    """In rows. A series with no period near the expected one is folded at the expected one."""
    if cycle.is_whole:
        return cycle.rows
    found = period(smoothed(series, cycle.rows / 50), 1.0).value
    turns = max(round(cycle.rows / found), 1) if found else 1  # a doubled cycle may show only its half
    return turns * found if found and cycle.rows / 1.5 < turns * found < cycle.rows * 1.5 else cycle.rows


def _harmonics_by_window(series: Series, rows: float, cycle: Cycle) -> Harmonics:
    """By [window, harmonic]. Under a Hann window two periods long, no harmonic leaks into another."""
    length = min(2 * rows, series.size - 1)
    places = np.arange(int(length) + 1)
    weights = np.sin(np.pi * places / length) ** 2
    weights /= weights.sum()
    starts = np.arange(0, series.size - places.size + 1, max(round(rows), 1))
    windows = series[starts[:, None] + places]
    windows = windows - windows[:, :1]  # so that a constant series comes out as exactly 0
    windows -= (windows * weights).sum(axis=1, keepdims=True)
    waves = np.exp(-2j * np.pi * np.outer(places, np.arange(1, cycle.harmonics + 1)) / rows)
    return np.einsum("wr,rh->wh", windows * weights, waves)


def _best_turn(harmonics: Harmonics, target: Harmonics, cycle: Cycle) -> Harmonics:
    """The factors exp(i k θ) for the shift θ at which a cycle correlates best with the target."""
    shifts = round(cycle.rows) if cycle.is_whole else SHIFTS
    products = np.insert(harmonics * target.conj(), 0, 0, axis=-1)
    correlations = np.fft.ifft(products, shifts).real  # at θ = 0, 2π/shifts, and so on
    angles = 2 * np.pi * correlations.argmax(axis=-1) / shifts
    return np.exp(1j * np.multiply.outer(angles, np.arange(1, cycle.harmonics + 1)))
