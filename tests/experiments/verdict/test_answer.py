"""Each sentence of an answer says what is meant, on models whose sizes are known exactly."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import fishabm
from fishabm import LifeHistory
from tests.calibration import chains

QUICK = {"seed": 1, "workers": 1, "progress": False, "engine": "cohorts"}


def searched(model, sizes, budget=3, **options):
    return fishabm.validate(model, sizes, 16, budget=budget, **QUICK | options)


def row_of(result, name):
    return result.needed.filter(name=name).row(0, named=True)


def is_near(row, exact):
    """The calibration counts how often an interval holds it. One seed is only held to come near."""
    return row["low"] / 1.3 <= exact <= 1.3 * row["high"] < 8 * row["low"]


def text_of(result):
    assert len(str(result).splitlines()) <= 28
    return " ".join(str(result).split())


def test_the_master_equation_has_the_values_of_an_independent_one():
    """Another solver puts the sizes for the means at 8.06 and 106, and that for extinction at 5.80."""
    assert chains.TWO_STAGES_CHAIN.solved(8.06)[0]["number_mean"] == pytest.approx(-1, abs=0.01)
    assert chains.TWO_STAGES_CHAIN.solved(5.80)[1] == pytest.approx(0.05, rel=0.02)
    assert abs(chains.ALLEE_CHAIN.solved(106)[0]["number_mean"]) == pytest.approx(1, abs=0.01)
    assert chains.turtles(96.8)[1]["extinction"] == pytest.approx(0.05, rel=0.01)


def test_one_stock_holds_every_column_and_a_label_that_can_be_lost_has_its_row():
    result = searched(chains.INFECTION, [100, 1e4, 1e7])
    assert result.needed["name"][:4].to_list() == ["means", "one_stock", "extinction", "sick_lost"]
    assert is_near(row_of(result, "one_stock"), 18_500) and row_of(result, "one_stock")["binds"] == "cases"
    assert is_near(row_of(result, "sick_lost"), -np.log(0.05) / 0.0005)
    assert 'The risk of losing all "sick" by time 40' in text_of(result)


def test_labels_that_bring_each_other_back_are_lost_together():
    """A Gillespie simulation puts the size at about 150 hosts."""
    hosts = LifeHistory(
        parameters={"duration": 40, "output_interval": 2},
        arrivals=0.1,
        mortality=0.1,
        groups={"health": {"well": 1, "exposed": 0, "ill": 0}},
        sums={"cases": lambda fish, env, p, t: fish.ill},
        switches={
            ("well", "exposed"): lambda fish, env, p, t: 2 * env.cases,
            ("exposed", "ill"): 1,
            ("ill", "well"): 0.9,
        },
        start={"founders": [{"number": 0.95, "health": "well"}, {"number": 0.05, "health": "ill"}]},
    )
    result = searched(hosts, [100, 1e6])
    assert is_near(row_of(result, "exposed_and_ill_lost"), 150)
    assert text_of(result).count("The risk of") == 1 and 'losing all "exposed" and "ill"' in text_of(result)


def test_arrivals_of_one_species_do_not_hide_the_loss_of_another():
    """The master equation of the closed species puts the size at Ω = 173."""
    pond = LifeHistory(
        parameters={"duration": 40, "output_interval": 2},
        species=["migrant", "resident"],
        sums={"residents": lambda fish, env, p, t: fish.resident},
        arrivals={"migrant": 1},
        fecundity=lambda fish, env, p, t: fish.resident * max(2 - 10 * env.residents, 0),
        mortality=1,
        start={"founders": [{"number": 1, "species": "migrant"}, {"number": 0.1, "species": "resident"}]},
    )
    result = searched(pond, [100, 1e6])
    assert is_near(row_of(result, "resident_lost"), 173) and text_of(result).count("The risk of") == 1


def test_a_label_that_comes_back_has_no_row():
    assert not searched(chains.TWO_STAGES, [1e3], 0.1).needed["name"].str.ends_with("_lost").any()


def test_a_species_that_fades_binds_nothing_unless_it_is_named():
    excluded = chains.competitors(0.7, 1.3)
    result = searched(excluded, [10, 100, 1e4, 1e7])
    assert is_near(row_of(result, "means"), 46)
    assert not result.needed["name"].str.contains("second").any()
    assert 'The risk of losing "first"' in text_of(result) and "die out" not in text_of(result)
    assert 'the share of "second" falls below 1%' in text_of(result)
    assert row_of(searched(excluded, [100, 1e4, 1e7], 1, judge=["seconds"]), "means")["low"] > 1e3


def test_one_stock_of_two_species_needs_far_more_than_their_total():
    result = searched(chains.competitors(0.9, 0.9), [1e3, 1e5, 1e8])
    assert is_near(row_of(result, "one_stock"), 116_000)
    assert "The risk of losing a species" in text_of(result)


def test_a_mean_over_survivors_says_so_and_is_no_safe_size():
    result = searched(chains.allee(0.33), [30, 300, 3000, 1e7])
    means = row_of(result, "means")
    assert is_near(means, 106) and means["lost"] == pytest.approx(0.45, abs=0.1)
    for text in (text_of(result), result.answer):
        assert "The mean of surviving stocks" in text and "of stocks die out" in text and "no safe size" in text
    assert not result.warnings


def test_a_limit_on_an_unstable_state_gets_no_safe_size():
    result = searched(chains.allee(0.3), [1e3, 1e10], 0.5)
    assert "about half of them head for extinction" in text_of(result)
    assert row_of(result, "extinction")["high"] is None


def test_a_trough_under_one_animal_is_said():
    """Without crowding it would fall by exp(−2 × 10); with it, to two thirds of that."""
    drought = LifeHistory(
        parameters={"duration": 70, "output_interval": 1, "settle_time": 50},
        sums={"density": 1},
        fecundity=2,
        mortality=lambda fish, env, p, t: 1 + env.density + 3 * (1 <= t < 11),
        start={"number": 1},
    )
    assert "under one animal in any stock of fewer than 730,000,000 fish" in text_of(searched(drought, [1e3, 1e10], 1))


def test_an_infection_that_returns_smaller_from_a_trough_does_not_fade():
    """Between its two epidemics under 1e-20 of the hosts are ill, so no stock that can be run sees the second."""
    hosts = LifeHistory(
        parameters={"duration": 300, "output_interval": 0.5},
        groups={"health": {"well": 1.0, "ill": 0.0, "immune": 0.0}},
        sums={"cases": lambda fish, env, p, t: fish.ill},
        switches={("well", "ill"): lambda fish, env, p, t: 10 * env.cases, ("ill", "immune"): 1.0},
        fecundity=0.001,
        mortality=0.001,
        start={"founders": [{"number": 0.99, "health": "well"}, {"number": 0.01, "health": "ill"}]},
    )
    result = fishabm.validate(hosts, [1e3, 1e8], 4, budget=0.5, **QUICK)
    assert [row_of(result, name)["high"] for name in ("means", "one_stock", "ill_lost")] == [None] * 3
    assert "under one animal" in text_of(result)


def test_a_stock_in_decline_is_counted_by_its_founders_and_has_no_mean_time():
    result = searched(chains.TURTLES, [20, 50, 200, 1e7], collapse=0.001)
    extinction = row_of(result, "extinction")
    assert is_near(extinction, 96.8)
    assert extinction["animals"] == pytest.approx(extinction["system_size"] * chains.PER_ADULT.sum(), rel=0.01)
    assert "turtles at the start" in text_of(result) and "fish" not in str(result) + result.details
    assert "falling below 0.1% of the start" in text_of(result)
    assert result.persistence["mean_time"].is_null().all() and "persists" not in result.details


def test_the_part_of_a_risk_that_is_an_empty_start_is_said():
    """One founder of this stock hardly ever dies, so nearly all its risk is exp(−Ω)."""
    safe = replace(chains.allee(1), fecundity=1, mortality=lambda fish, env, p, t: env.density / 100)
    assert "of stocks that start with no fish" in text_of(searched(safe, [1, 3, 10, 1e4], 1))


def test_a_collapse_is_shown_without_a_search():
    result = fishabm.validate("logistic", [30, 1e4], 8, collapse=0.5, **QUICK)
    assert "falling below 50% of the usual stock" in text_of(result) and "0% (0% to 37%) at Ω = 10,000" in text_of(
        result
    )


def test_a_window_with_too_few_swings_is_said_by_a_validation_and_a_sweep():
    slow = LifeHistory(
        parameters={"length": 70, "duration": 100, "output_interval": 1},
        mortality=1,
        arrivals=lambda eaten, env, p, t: 1 + 0.8 * np.sin(2 * np.pi * t / p.length),
        start={"number": 1},
    )
    assert "too few of the limit's swings" in fishabm.validate(slow, [1e6], 2, **QUICK).warnings[0]
    table = fishabm.sweep(slow, {"length": [8, 70]}, workers=1, progress=False)
    assert table["warnings"].is_null().to_list() == [True, False]


def test_many_warnings_and_sizes_stay_short_and_details_has_them_all(command, tmp_path):
    result = fishabm.validate("logistic", 100 * np.arange(1, 21), 2, **QUICK)
    worried = replace(result, warnings=tuple(f"Warning {number}. " + "Words. " * 30 for number in range(40)))
    assert "more" in text_of(worried) and "Warning 39" in worried.details
    line = ["validate", "logistic", "--system-sizes", "100,1e5", "--replicates", 4, "--seed", 1, "--workers", 1]
    assert ["number_cv" in command(*line, *more).stdout for more in ([], ["--details"])] == [False, True]


def test_the_figure_shows_every_point_and_the_fitted_curve():
    result = fishabm.validate("logistic", budget=2, seed=1, workers=1, progress=False)
    assert result.gaps.filter(pl.col("name").is_in(["one_stock", "extinction"]))["fitted"].count() > 4
    for ax in result.plot("needed").axes:
        assert ax.get_ylim()[1] >= ax.dataLim.y1 and ax.texts


def logistic(**parts):
    rates = {"sums": {"density": 1}, "fecundity": 2, "mortality": lambda fish, env, p, t: 1 + env.density}
    return LifeHistory(**{"parameters": chains.times(30), "start": {"number": 1}} | rates | parts)


def test_a_collapse_that_bad_years_alone_bring_gets_no_size():
    weathered = logistic(noise={"luck": fishabm.Noise(1)}, fecundity=lambda fish, env, p, t: 2 * np.exp(env.luck / 4))
    result = searched(weathered, [100, 1e8], 1, collapse=0.6)
    assert row_of(result, "collapse")["high"] is None and "even in the limit" in text_of(result)


def test_a_stock_can_die_out_once_its_arrivals_have_ended():
    """Of a Poisson number of arrivals, each founds a line that dies out with a chance of about a half."""
    result = searched(logistic(arrivals=lambda eaten, env, p, t: 1.0 * (t < 1), start={}), [10, 100, 1e6], 1)
    assert result.extinction["extinct"][0] > 4 and row_of(result, "extinction")["low"] > 10


def test_a_seasonal_stock_whose_last_row_is_0_is_not_dying_out():
    seasonal = LifeHistory(
        parameters={"duration": 20, "output_interval": 0.25},
        arrivals=lambda eaten, env, p, t: 4.0 * (t % 1 < 0.5),
        events=[fishabm.Event(every=1, first=0.7, die=1)],
    )
    result = searched(seasonal, [100, 1e6], 1)
    assert "dies out" not in text_of(result) and row_of(result, "one_stock")["low"]


def test_a_mean_that_counts_the_dead_is_not_said_to_be_of_survivors():
    boom = LifeHistory(
        parameters=chains.times(20),
        fecundity=lambda fish, env, p, t: 1.0 * (t < 5),
        mortality=lambda fish, env, p, t: 0.4 * (t >= 5),
        start={"number": 1},
        judge=["number_mean"],
    )
    assert "The mean of many stocks" in text_of(searched(boom, [2, 10, 1e6], 1))
