"""Judging a user's own series in place of our limit."""

import json

import numpy as np
import polars as pl
import pytest

import deterministic
import experiments
import fishabm
from experiments.inputs.against import targets_in
from experiments.studies.table import study_of
from fishabm import InputError
from tests.marks import slow

SCENARIO = fishabm.load("first-response", duration=160, reserve_time=0, settle_time=40)
ALL = ["period", "shift_size_change", "number_cv", "biomass_nursery_mean", "biomass_harvested_mean", "yield_mean"]
OF_NURSERY_BIOMASS = {"period", "biomass_nursery_mean", "biomass_nursery_cv", "biomass_nursery_shape"}


@pytest.fixture(scope="module")
def study():
    return study_of(SCENARIO, deterministic.solve(SCENARIO))


@pytest.fixture(scope="module")
def fine():
    """Finer and longer than ours, to be thinned and cut."""
    return deterministic.solve(fishabm.load(SCENARIO, output_interval=0.0125, duration=200))


def validate(scenario, against, **options):
    return experiments.cross_validate(scenario, [1e7], 4, seed=1, workers=1, progress=False, against=against, **options)


def reasons(study, series):
    return dict(targets_in(study, series, 0.05).unjudged.rows())


def test_uneven_times_past_our_end_give_our_values(study, fine):
    rows = np.cumsum(np.random.default_rng(1).integers(1, 21, 1400))  # up to 0.25 apart
    departures = targets_in(study, fine[[0, *rows.tolist()]], 0.05).departures
    assert not departures["departs"].any()
    own = departures.head(len(ALL))
    assert own["name"].to_list() == ALL
    assert own["theirs"].to_numpy() == pytest.approx(own["ours"].to_numpy(), rel=1e-3)


def test_one_series_is_enough_and_the_rest_is_listed(tmp_path, study):
    result = validate(
        SCENARIO, study.limit.select(t="time", B="biomass_nursery"), columns={"time": 1, "biomass_nursery": "B"}
    )
    assert (result.verdict, set(result.statistics["name"])) == ("agrees", OF_NURSERY_BIOMASS)
    assert dict(result.unjudged.rows())["yield_mean"] == "it needs the column yield_total"
    assert "your series" in result.summary
    assert "could not be judged" in result.summary
    again = experiments.load_result(result.save(tmp_path).parent)
    assert (again.against.equals(result.against), again.unjudged.equals(result.unjudged)) == (True, True)


def test_a_series_that_starts_late_or_ends_early_is_judged_on_its_own_window(study, fine):
    comparison = targets_in(study, fine.filter(pl.col("time").is_between(70.1, 140.1)), 0.05)
    assert dict(comparison.unjudged.rows()) == {
        "shift_size_change": "too short: it is measured from time 0, and the series starts at 70.1"
    }
    assert comparison.departures["theirs"].to_numpy() == pytest.approx(
        comparison.departures["ours"].to_numpy(), rel=1e-6
    )
    assert any("measured from time 70.1 to 140.1" in finding for finding in comparison.findings)


def test_too_short_and_too_coarse_are_said_in_those_words(study):
    short = reasons(study, study.limit.filter(pl.col("time") <= 60))
    assert set(short) & set(ALL) == set(ALL) - {"shift_size_change"}
    assert all(reason.startswith("too short") for reason in short.values())
    with pytest.raises(InputError, match=r"no statistic can be judged.*period, biomass_nursery_mean.*: too coarse"):
        reasons(study, study.limit.select("time", "biomass_nursery").gather_every(20))
    with pytest.raises(InputError, match="set duration and settle_time"):
        reasons(study, study.limit.with_columns(pl.col("time") + 1000))


def test_a_hole_in_a_series_is_not_papered_over(study):
    holed = study.limit.with_columns(
        biomass_nursery=pl.when(~pl.col("time").is_between(90, 110)).then("biomass_nursery")
    )
    assert set(reasons(study, holed)) - {"biomass_nursery_trend"} == OF_NURSERY_BIOMASS


def test_a_series_with_the_right_mean_and_no_cycle_differs(study):
    mean = study.statistics()[3].measure(study.limit).value
    result = validate(SCENARIO, study.limit.select("time", biomass_nursery=mean))
    assert dict(result.statistics.select("name", "outcome").rows()) == {
        "period": "differs",
        "biomass_nursery_mean": "agrees",
        "biomass_nursery_cv": "differs",
        "biomass_nursery_shape": "differs",
    }


def test_it_says_where_a_series_departs_from_our_limit(study):
    wrong = study.limit.with_columns(pl.col("yield_total") * pl.when(pl.col("time") >= 30).then(1.5).otherwise(1))
    result = validate(SCENARIO, wrong)
    assert (result.verdict, result.departures.filter("departs")["name"].to_list()) == ("differs", ["yield_mean"])
    assert any("yield_total from time 3" in finding for finding in result.findings)


@pytest.mark.parametrize(("rate", "verdict"), [(0.5, "agrees"), (0.4, "differs")])
def test_a_classic_solver_is_judged_on_its_way_to_the_steady_state(rate, verdict):
    time = np.linspace(0, 100, 251)
    series = pl.DataFrame({"time": time, "number": 1 / (1 + 9 * np.exp(-rate * time))})
    assert validate("logistic", series).verdict == verdict


@pytest.mark.slow
def test_a_headerless_file_from_the_command_line(command, tmp_path, study):
    np.savetxt(tmp_path / "ebt.out", study.limit.to_numpy(), fmt="%.8E", delimiter="  ")
    arguments = ["validate", "first-response", "--against", "ebt.out", "--system-sizes", "1e7", "--replicates", 4]
    arguments += ["--set", "duration=160", "--set", "reserve_time=0", "--workers", 1, "--out", "out"]
    refused = command(*arguments)
    assert (refused.returncode, "columns" in refused.stderr) == (2, True)
    assert command(*arguments, "--columns", "time=1,biomass_nursery=8").returncode == 0
    assert len(json.loads((tmp_path / "out/verdict.json").read_text("utf-8"))["unjudged"]) == 4


@pytest.mark.parametrize(
    "name", ["reserve-10", *map(slow, ("reserve-30", "reserve-10-safe-nursery", "reserve-30-safe-nursery"))]
)
def test_the_published_trajectories_agree(reference, name):
    scenario = fishabm.load(name[:10], mortality_nursery=0.5 if "safe" in name else 1)
    result = validate(scenario, reference / "chen2023" / f"{name}.csv")
    assert (result.verdict, result.unjudged["name"].to_list()) == ("agrees", ["yield_mean"])


def test_another_scenarios_trajectory_differs_in_its_period(reference):
    result = validate("reserve-30", reference / "chen2023" / "reserve-10.csv")
    assert (result.verdict, "the cycle's period" in result.summary) == ("differs", True)


def test_a_cycle_that_only_the_series_has_is_no_numerical_error():
    cycling = deterministic.solve(fishabm.load("reserve-30", duration=200))
    result = validate(fishabm.load("no-reserve", duration=200), cycling)
    assert (result.verdict, result.warnings) == ("differs", ())


def test_a_series_that_dies_out_differs():
    scenario = fishabm.load("no-reserve", duration=200)
    dead = deterministic.solve(scenario).with_columns(pl.col("^number_.*$") * (pl.col("time") < 80))
    assert validate(scenario, dead).verdict == "differs"


def test_rows_beyond_the_run_are_named(study, fine):
    findings = " ".join(targets_in(study, fine, 0.05).findings)
    assert "3,200 rows of your series lie outside the run" in findings
    assert "outside the run, from time 0 to 160" in findings


def test_counts_in_place_of_densities_are_not_blamed_on_too_few_fish(study):
    counts = study.limit.select("time", pl.col("biomass_nursery") * 1e4, catch="yield_total")
    findings = " ".join(validate(SCENARIO, counts).findings)
    assert [part for part in ("side with our own limit", "Check its units", "--columns") if part not in findings] == []
    assert "add a size" not in findings


def test_times_in_other_units_are_refused_with_their_span(study):
    with pytest.raises(InputError, match=r"period, .* other statistics: too short .* runs from 0 to 58400"):
        reasons(study, study.limit.with_columns(pl.col("time") * 365))
