"""A small, seeded part of the calibration."""

import numpy as np
import pytest

from tests.calibration import coverage, risks, shapes, signals, verdicts


@pytest.mark.parametrize("case", list(coverage.CASES)[:2])
def test_intervals_cover_at_their_stated_rate(case):
    for share, intervals in coverage.coverage(case, 2560).values():
        assert share == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / intervals))


@pytest.mark.parametrize("name", ["logistic", "exponential", "logistic-map"])
def test_a_right_model_raises_no_alarm(name):
    ours = verdicts.study(name)
    assert [verdicts.verdicts(ours, verdicts.RIGHT_MODELS[name], seed) for seed in range(10)] == [["agrees"]] * 10


def test_planted_faults_are_caught_and_a_right_solver_is_not():
    ours = verdicts.study("first-response", duration=150)
    faults = [
        "fishing inside the reserve",
        "a coarse first-order step (0.25)",
        "uniform traits in place of bell-shaped ones",
    ]
    comparisons = [verdicts.planted(ours, fault)[0] for fault in ["none", *faults]]
    for seed in range(3):
        assert verdicts.verdicts(ours, 1e7, seed, [None, *comparisons]) == ["agrees"] * 2 + ["differs"] * 3


@pytest.mark.parametrize("case", list(risks.CASES)[1:5:3])
def test_a_risk_above_5_percent_seldom_agrees(case):
    risk, shares = risks.agreement(case, banked=600, sets=20)
    assert risk > 0.04
    assert shares[2] + shares[4] + shares[8] + shares[32] <= 0.1


@pytest.mark.parametrize("condition", signals.CONDITIONS)
@pytest.mark.parametrize("shape", ["sine", "spikes", "sawtooth"])
def test_periods_are_found_without_bias(shape, condition):
    errors = signals.relative_errors(shape, condition, 200)
    assert np.isnan(errors).mean() < 0.05
    assert abs(np.nanmean(errors)) < 0.01
    assert np.nanmax(np.abs(errors)) < 0.2  # never a harmonic or a multiple


@pytest.mark.parametrize("noise", signals.NOISES)
def test_noise_alone_seldom_has_a_period(noise):
    assert signals.false_periods(noise, 400) < 0.05


@pytest.mark.parametrize(("case", "level"), [("a sawtooth seen with noise", 0.1), ("a grazer and its food", 5e3)])
def test_a_noisy_cycle_has_its_limits_shape_and_not_that_of_its_mirror_image(case, level):
    assert [shapes.outcomes(case, level, seed)[0] for seed in range(3)] == ["agrees"] * 3
    assert shapes.outcomes(case, level, 0, backwards=True)[0] == "differs"
