"""The estimators, on made-up signals whose answers are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from experiments.statistics.averages import mean_range, smoothed, tapered_cv, tapered_mean
from experiments.statistics.period import period, whole_period
from experiments.statistics.rhythm import peak_period, pooled_spectrum
from tests.calibration.signals import SHAPES, TIME


@given(st.sampled_from(list(SHAPES)), st.floats(5, 60), st.floats(0, 7), st.floats(-0.01, 0.01))
def test_a_clean_cycle_gives_its_period_whatever_its_shape_phase_and_trend(shape, length, phase, trend):
    series = 3 + SHAPES[shape](2 * np.pi * TIME / length + phase) + trend * TIME
    assert period(series, 0.25).value == pytest.approx(length, rel=0.002)


@pytest.mark.parametrize(
    ("series", "reason"),
    [
        (np.zeros(1001), "steady"),
        (2 + 0.01 * TIME, "steady"),
        (2 + np.exp(-TIME / 50) * np.sin(TIME), "dies away"),
        (np.sin(2 * np.pi * TIME / 100), "fewer than 3 cycles"),
        (np.sin(2 * np.pi * TIME / 1.0), "too far apart"),
        (np.sin(TIME[:10]), "too few rows"),
    ],
)
def test_no_period_comes_with_its_reason(series, reason):
    found = period(series, 0.25)
    assert found.value is None
    assert reason in found.reason


def test_a_fast_cycle_riding_on_a_slow_one_fools_neither_period_nor_range():
    time = np.arange(8000) * 0.25
    series = smoothed(np.sin(2 * np.pi * time / 400) + 1.5 * np.sin(2 * np.pi * time / 9.8), 4.2 / 0.25)
    assert period(series, 0.25).value == pytest.approx(400, rel=0.005)
    assert mean_range(series, 2000) == pytest.approx(2, rel=0.05)


@given(st.floats(0, 7))
def test_means_do_not_depend_on_where_the_window_cuts_a_spike(phase):
    # The mean of exp(k cos x) is the Bessel function I₀(k).
    series = np.exp(8 * np.cos(2 * np.pi * TIME / 9.8 + phase))
    assert tapered_mean(series) == pytest.approx(np.i0(8), rel=2e-4)
    assert tapered_cv(series) == pytest.approx(np.sqrt(np.i0(16) / np.i0(8) ** 2 - 1), rel=2e-4)


def test_the_pooled_spectrum_finds_a_resonance_and_none_in_red_noise():
    radius, angle = 0.95, 2 * np.pi * 0.25 / 6.2
    peak = 2 * np.pi * 0.25 / np.arccos(np.cos(angle) * (1 + radius**2) / (2 * radius))
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(size=(32, 1001))
        ringing = lfilter([1], [1, -2 * radius * np.cos(angle), radius**2], noise)
        assert peak_period(pooled_spectrum(ringing, 0.25, 250)) == pytest.approx(peak, rel=0.08)
        for memory in (0, 0.5, 0.9):
            assert peak_period(pooled_spectrum(lfilter([1], [1, -memory], noise), 0.25, 250)) is None


@pytest.mark.parametrize(("values", "rows"), [([1, 3], 2), ([1, 3, 2], 3), ([1, 3, 1.2, 2.9], 4), ([2], None)])
def test_the_whole_period_of_a_map(values, rows):
    series = np.tile(values, 100) + np.random.default_rng(1).normal(0, 0.01, 100 * len(values))
    assert whole_period(series).value == rows
