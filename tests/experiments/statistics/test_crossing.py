"""The size from which a curve holds, on made-up curves whose crossing is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.statistics.crossing import gap_crossing, share_crossing, stray_crossing
from experiments.statistics.rhythm import coherence

SIZES = np.array([10, 30, 60, 80, 100, 120, 160, 300, 1000.0])


def of_gaps(gaps, error=0.02):
    return gap_crossing(SIZES, gaps, np.full(SIZES.size, error), np.full(SIZES.size, 100))


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_intervals_hold_the_crossing_of_a_gap(power):
    rng = np.random.default_rng(1)
    found = [of_gaps(-((SIZES / 93) ** -power) + 0.08 * rng.standard_normal(SIZES.size), 0.08) for _ in range(200)]
    assert np.mean([each.low <= 93 <= each.high for each in found]) > 0.93
    assert np.median([each.high / each.low for each in found]) < 1 + 0.25 / power + 0.1


def test_intervals_hold_the_crossing_of_a_share():
    rng = np.random.default_rng(1)
    runs = np.full(SIZES.size, 400)
    found = [share_crossing(SIZES, rng.binomial(runs, 0.05 ** (SIZES / 93)), runs, 0.05) for _ in range(200)]
    assert np.mean([each.low <= 93 <= each.high for each in found]) > 0.93
    assert np.median([each.high / each.low for each in found]) < 1.3


def test_noise_far_larger_than_the_band_gives_no_lower_end():
    rng = np.random.default_rng(1)
    sizes = np.geomspace(10, 1e5, 40)
    errors = 60 / np.sqrt(sizes)
    found = [gap_crossing(sizes, rng.normal(0, errors), errors, np.full(sizes.size, 100)) for _ in range(100)]
    assert sum(each.low is not None for each in found) <= 7


def test_a_gap_that_changes_sign_holds_only_after_its_last_failure():
    found = of_gaps(np.array([5, 0.2, -1.3, -1.6, -1.5, -1.3, -0.8, -0.4, -0.1]))
    assert 120 / 1.03 <= found.low < found.high <= 160 * 1.03


def test_small_sizes_that_hold_do_not_hide_a_hump_above_them():
    rng = np.random.default_rng(1)
    hump = 1.6 * (200 / SIZES) - 0.6 * (200 / SIZES) ** 2  # at most 1.07, and 1 at a size of 200
    found = [of_gaps(np.maximum(hump, -20) + 0.3 * rng.standard_normal(SIZES.size), 0.3) for _ in range(100)]
    assert np.mean([(each.high or np.inf) >= 200 for each in found]) > 0.93


@pytest.mark.parametrize("runs", [30, 200])
def test_how_far_runs_stray_gives_the_size_for_one_stock(runs):
    """The worst of ten normal deviations is under 2.80 of their SDs in 95% of runs."""
    rng = np.random.default_rng(1)
    sizes = np.repeat([600.0, 2000.0], runs // 2)
    strays = np.abs(rng.standard_normal((300, runs, 10))).max(axis=2) / 2.7996 * np.sqrt(1000 / sizes)
    found = [stray_crossing(sizes, each, 0.05) for each in strays]
    assert np.mean([each.low <= 1000 <= each.high for each in found if each.high]) > 0.94
    assert np.median([each.high / each.low for each in found if each.high]) < (1.6 if runs > 100 else 2.8)


def test_ends_that_were_not_reached_are_none():
    assert of_gaps(np.full(SIZES.size, 0.1))[:3] == (10, None, 10)
    assert of_gaps(np.full(SIZES.size, 3.0))[:3] == (None, 1000, None)
    assert share_crossing(SIZES[:1], np.zeros(1), np.full(1, 16), 0.05).high is None  # 0 of 16 bounds nothing


@given(st.lists(st.floats(-50, 50), min_size=SIZES.size, max_size=SIZES.size), st.floats(1e-6, 10))
def test_any_estimate_lies_between_its_ends(gaps, error):
    size, low, high, _ = of_gaps(np.array(gaps), error)
    ends = [each for each in (low, size, high) if each]
    assert ends == sorted(ends)


@pytest.mark.parametrize("cycles", [4, 200])
def test_the_coherence_time_of_a_wandering_phase(cycles):
    """With a second harmonic, a wrong period, and noise in each row."""
    rng = np.random.default_rng(1)
    period = 21.3
    rows = np.arange(4000)
    steady = 2 * np.pi * rows / period
    phases = 1.02 * steady + np.cumsum(rng.normal(0, np.sqrt(2 / (cycles * period)), (100, rows.size)), axis=1)
    runs = np.sin(phases) + 0.4 * np.sin(2 * phases) + 0.2 * rng.standard_normal(phases.shape)
    found = coherence(runs, np.sin(steady) + 0.4 * np.sin(2 * steady), period)
    assert found.cycles == pytest.approx(cycles, rel=0.3)
    assert found.low < found.cycles < found.high < 1.5 * found.low
