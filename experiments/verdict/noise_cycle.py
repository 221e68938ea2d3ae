"""Cycles that noise keeps going around a steady limit."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from scipy.signal import detrend

from experiments.statistics.rhythm import SHORTEST_SEGMENT, Spectrum, peak_period, pooled_spectrum
from experiments.studies.study import Study
from experiments.verdict.records import Runs

NOISE_CYCLE = pl.Schema({"system_size": pl.Float64, "period": pl.Float64, "amplitude": pl.Float64})


def ripples(study: Study, runs: Iterable[pl.DataFrame]) -> np.ndarray:
    """The settled signal of the surviving runs, by [run, time]."""
    return np.array([study.settled(run, study.ripple.values) for run in runs if not study.is_extinct(run)])


def spectrum_of(study: Study, signals: np.ndarray, share_of_window: float) -> Spectrum | None:
    """From segments that are each this share of the signals' length. None if those are too short, or flat."""
    segment = int(signals.shape[-1] * share_of_window)
    if segment < SHORTEST_SEGMENT or not np.ptp(signals) > 0:
        return None
    return pooled_spectrum(signals, study.scenario.output_interval, segment)


def noise_cycle_table(study: Study, runs: Runs) -> pl.DataFrame:
    """Per size, the period of the spectrum's peak and the signal's standard deviation. Empty without one."""
    followed = study.scenario.output_interval <= study.longest_interval  # or its period would be an alias
    is_steady = study.persists and not study.chaotic and study.cycle_length() is None
    if not (followed and is_steady):
        return pl.DataFrame(schema=NOISE_CYCLE)
    rows = []
    for group, by_seed in runs.items():
        signals = ripples(study, by_seed.values())
        # A limit that still rings, or swings irregularly, would be mistaken for the work of noise.
        if group.sets_verdict and len(signals) and _sd(signals) > 3 * _sd(ripples(study, [study.limit])):
            spectrum = spectrum_of(study, signals, 1 / 4)
            period = peak_period(spectrum) if spectrum else None
            rows.append((group.system_size, period, _sd(signals)))
    table = pl.DataFrame(rows, NOISE_CYCLE, orient="row")
    return table if table["period"].is_not_null().any() else table.clear()


def _sd(signals: np.ndarray) -> float:
    return float(detrend(signals).std())
