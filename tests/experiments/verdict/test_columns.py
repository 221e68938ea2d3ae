"""Every column of a user's series is judged: its mean, its variation and its course in time."""

import numpy as np
import polars as pl
import pytest

import deterministic
import experiments
import fishabm
from experiments.inputs.against import targets_in
from experiments.inputs.solved import solved
from experiments.statistics.waveform import cycle_of, mean_waveform, shape_gap
from tests.calibration.tables import FAULTS, settled_part_backwards

CYCLING = fishabm.load("reserve-30", duration=200, reserve_time=0)


@pytest.fixture(scope="module")
def study():
    return solved(CYCLING, 0.05)


def validate(scenario, against):
    return experiments.cross_validate(scenario, [1e7], 4, seed=1, workers=1, progress=False, against=against)


def departing(study, series):
    return set(targets_in(study, series, 0.05).departures.filter("departs")["name"])


def gap(first, second):
    cycle = cycle_of(40, is_whole=False)
    return shape_gap(mean_waveform(first, first, cycle), mean_waveform(second, second, cycle), cycle)


def test_a_shape_ignores_mean_amplitude_period_and_a_drifting_phase():
    rows = np.arange(2000)
    drift = np.cumsum(np.random.default_rng(1).normal(0, 0.01, rows.size))
    even, drifting = (np.sin(x) + np.sin(2 * x) / 2 for x in (2 * np.pi * rows / 40, 2 * np.pi * rows / 43 + drift + 1))
    assert gap(3 + 5 * drifting, even) < 0.02


def test_the_gap_between_two_shapes_is_their_root_mean_square_distance():
    angles = 2 * np.pi * np.arange(800) / 40
    spiky = (np.cos(angles) + np.cos(2 * angles) / 2) / np.sqrt(1.25)
    assert gap(spiky, np.cos(angles)) == pytest.approx(np.sqrt(2 * np.mean((spiky - np.cos(angles)) ** 2)), rel=1e-3)
    assert gap(np.full(800, 0.3), spiky) == pytest.approx(1)


@pytest.mark.draws("runs", "series", "statistics", "shapes")
def test_a_right_table_agrees_in_every_column(study, tmp_path):
    result = validate(CYCLING, deterministic.solve(CYCLING, time_step=0.05))
    names = set(result.statistics["name"])
    assert result.verdict == "agrees"
    assert result.unjudged.is_empty()
    assert {f"{name}_mean" for name in study.limit.columns} - names == {"time_mean", "yield_total_mean"}
    assert {"food_reserve_cv", "yield_adult_shape"} <= names
    assert (result.save(tmp_path).parent / "figure-shapes.png").exists()


@pytest.mark.parametrize(
    ("fault", "named", "spared"),
    [
        ("numbers times 1,000", "number_reserve_mean", "number_reserve_shape"),
        ("food at −1", "food_nursery_mean", "number_nursery_shape"),
        ("a constant yield", "yield_total_cv", "yield_mean"),
        ("the settled cycle backwards in time", "number_harvested_shape", "period"),
        ("the reserve's adults two time units late", "adults_reserve_shape", "adults_reserve_cv"),
    ],
)
def test_a_fault_is_found_in_its_own_column(study, fault, named, spared):
    found = departing(study, FAULTS[fault](study.limit, CYCLING))
    assert named in found
    assert spared not in found


def test_one_nearly_symmetric_column_backwards_differs_in_its_shape(study):
    result = validate(CYCLING, settled_part_backwards(study.limit, CYCLING).select("time", "biomass_nursery"))
    assert result.verdict == "differs"
    assert "the shape of the cycle in biomass_nursery" in result.summary


def test_any_column_that_cycles_gives_a_period(study):
    slower = study.limit.select(pl.col("time") * 1.2, "food_reserve")
    assert "food_reserve_period" in departing(study, slower)


def test_wide_rows_do_not_excuse_a_wrong_mean(study):
    is_kept = pl.int_range(pl.len()) % 16 == 0
    sparse = study.limit.select("time", "food_nursery", pl.when(is_kept).then(pl.col("number_nursery") * 1000))
    assert departing(study, sparse) == {"number_nursery_mean"}


@pytest.mark.parametrize(
    ("name", "keys", "statistic"),
    [("exponential", {}, "number_trend"), ("logistic-map", {"growth_rate": 2.84}, "number_shape")],
)
def test_time_cannot_run_backwards_in_a_classic_model(name, keys, statistic):
    study = solved(fishabm.load(name, **keys), 0.05)
    assert departing(study, study.limit) == set()
    assert statistic in departing(study, settled_part_backwards(study.limit, study.scenario))


def test_chaos_has_a_direction_too():
    study = solved(fishabm.load("logistic-map", growth_rate=2.9, duration=2000), 0.05)
    assert departing(study, settled_part_backwards(study.limit, study.scenario)) == {"number_asymmetry"}


def test_another_solvers_ripple_on_a_steady_state_is_no_cycle():
    scenario = fishabm.load("no-reserve", duration=200)
    ripple = 1 + 0.002 * (pl.col("time") * 2).sin()
    series = deterministic.solve(scenario).select("time", pl.col("biomass_nursery") * ripple)
    assert validate(scenario, series).verdict == "agrees"


def test_noise_alone_leaves_no_gap_between_shapes():
    """Left in, white noise of this size would give sqrt(9 × 0.5² / 400 / 0.625), or 0.1."""
    angles = 2 * np.pi * np.arange(400) / 40
    wave, rng = np.sin(angles) + np.sin(2 * angles) / 2, np.random.default_rng(1)
    gaps = np.array([gap(rng.normal(wave, 0.5), wave) for _ in range(200)])
    assert abs(np.mean(gaps * np.abs(gaps))) < 0.05**2
