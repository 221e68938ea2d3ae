"""The risk against time, and thresholds in animals, held to generating functions and master equations."""

import os
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import fishabm
from experiments.verdict.risk import risk_curve, with_interval
from fishabm import InputError, LifeHistory
from tests.calibration import chains, sizes, viability
from tests.calibration.viability import curve_of

QUICK = {"seed": 1, "workers": 1, "progress": False, "engine": "cohorts"}
CLASSIC = QUICK | {"engine": "individuals"}
ROOT = Path(__file__).parents[3]


def assert_follows(curve, exact):
    """Each time's count must be one that the exact risk gives with a chance of 1e-5 or more."""
    runs = curve["runs"][0]
    lost = np.round(curve["risk"].to_numpy() * runs)
    assert (np.minimum(stats.binom.cdf(lost, runs, exact), stats.binom.sf(lost - 1, runs, exact)) > 1e-5).all()


def text_of(result):
    return " ".join(str(result).split())


def test_the_generating_function_has_the_values_of_an_independent_one():
    assert viability.whales_dying_out(1, True)[100] == pytest.approx(0.01728, abs=1e-5)
    assert viability.whales_dying_out(1, False)[100] == pytest.approx(0.07250, abs=1e-5)
    assert viability.turtles_dying_out(50)[100] == pytest.approx(0.21287, abs=1e-5)


@pytest.mark.parametrize("case", viability.CASES)
def test_the_risk_against_time_is_the_exact_one(case):
    model, size, collapse, exact = viability.CASES[case]()
    result = fishabm.validate(model, [size], 600, collapse=collapse, **CLASSIC if model == "logistic" else QUICK)
    curve = curve_of(result, "collapse" if collapse else "extinction", size)
    assert curve["time"].equals(result.limit["time"]) and exact[-1] > 0.02
    assert_follows(curve, exact)
    last = curve_of(result, "extinction", size).row(-1, named=True)
    table = result.extinction.row(0, named=True)
    assert [last["risk"] * 600, last["low"], last["high"]] == pytest.approx(
        [table[key] for key in ("extinct", "low", "high")]
    )


@pytest.mark.parametrize("runs", [2, 16, 1000])
def test_an_interval_holds_any_risk_95_times_in_100(runs):
    _, low, high = risk_curve(np.arange(1.0, runs + 1), runs + 1)  # row k has k losses
    for risk in np.linspace(0.001, 0.999, 200):
        holds = (low <= risk) & (risk <= high)
        assert stats.binom.pmf(np.arange(runs + 1), runs, risk)[holds].sum() >= 0.95
    assert high[0] == pytest.approx(1 - 0.025 ** (1 / runs))


def test_a_risk_that_is_not_certain_does_not_read_100():
    assert with_interval(0.998, 0.9885, 0.99995) == "99.8% (99% to 99.995%)"


def their_runs(counts, size):
    rows = [(run, time, count) for run, own in enumerate(counts) for time, count in enumerate(own)]
    runs = pl.DataFrame(rows, ["run", "time", "adults"], orient="row")
    return runs, pl.DataFrame({"time": np.arange(12.0), "adults": 12 / size})


DIPS = (
    [12, 11, 10, 10, 11, 12, 13, 12, 11, 10, 11, 12],  # 10 is not below 10
    [12, 11, 10, 9, 11, 12, 13, 12, 14, 13, 11, 12],  # it recovers
    [9, 11, 12, 13, 11, 12, 13, 12, 11, 12, 11, 12],  # it starts below
    [12, 13, 12, 11, 12, 10, 7, 3, 0, 0, 0, 0],
)


@pytest.mark.parametrize("form", ["counts", "densities with six digits", "no size"])
def test_a_users_runs_are_lost_at_the_very_row(form):
    runs, limit = their_runs(DIPS, 1 if form == "no size" else 30)
    options = {"system_size": 30, "counts": form == "counts"} if form != "no size" else {}
    if form == "densities with six digits":
        runs = runs.with_columns((pl.col("adults") / 30).round(6))
    result = fishabm.compare(runs, limit, collapse={"adults": 10}, progress=False, **options)
    assert result.risk.filter(event="collapse")["risk"].to_list() == [0.25] * 3 + [0.5] * 3 + [0.75] * 6
    assert result.risk.filter(event="extinction")["risk"].to_list() == [0] * 8 + [0.25] * 4
    assert 'The risk of "adults" falling below 10 by time 11, with its 95% interval, is 75% (19% to' in text_of(result)
    assert ("in the units of the runs" in result.methods) == (form == "no size")


def test_a_share_still_counts_only_once_the_stock_is_established():
    result = fishabm.compare(*their_runs(DIPS, 30), system_size=30, counts=True, collapse=0.8, progress=False)
    assert result.risk.filter(event="collapse")["risk"].to_list() == [0] * 3 + [0.25] * 3 + [0.5] * 6


def test_the_size_for_a_threshold_and_its_words():
    """By the master equation the risk is over 5% at Ω = 110, and under it at 120."""
    result = fishabm.validate("logistic", [55, 1e4], 8, collapse={"number": 10}, budget=3, **CLASSIC)
    row = result.needed.filter(name="collapse").row(0, named=True)
    assert 80 <= row["low"] <= 110 and 120 <= row["high"] <= 300 and row["system_size"] in result.risk["system_size"]
    assert "The risk of falling below 10 fish by time 100 is under 5% from about" in result.answer
    assert "With about 100 fish, an average stock begins at the threshold" in result.answer
    assert 'its total of "number" is under 10 at any row from time 0 on' in result.methods
    assert curve_of(result, "collapse", 55)["risk"].min() == 1  # a size with rounded founders keeps its rows
    searched = result.risk.filter(pl.col("system_size").is_between(100, 200), event="collapse")
    for (size,), curve in searched.group_by("system_size"):
        assert_follows(curve, viability.falling_below(result.scenario, size, 10))


def test_the_intervals_of_the_size_hold_where_the_risk_jumps():
    case = sizes.Case("`logistic`, keeping 10 fish")
    assert sizes.scores(case, 8, 5)["collapse"].coverage >= 6 / 8


def test_real_units_count_the_same_animals():
    """Ω is not the extent there, so a column times Ω is no count."""
    real = fishabm.load(ROOT / "examples" / "real_units.toml")
    real = fishabm.load(real, duration=40 * real.output_interval, settle_time=20 * real.output_interval)
    scaled = fishabm.validate(real._scaled, [3000], 8, **QUICK).runs.filter(engine="cohorts")
    lowest = scaled.group_by("replicate").agg(pl.sum_horizontal("^adults_.*$").min())[:, 1] * 3000
    least = round(lowest.median()) + 0.5
    result = fishabm.validate(real, [3000], 8, collapse={"adults": least}, **QUICK)
    assert 0 < curve_of(result, "collapse", 3000)["risk"][-1] == (lowest < least).mean() < 1


FED = LifeHistory(
    parameters=chains.times(20),
    environment={"food": lambda eaten, env, p, t: 1 - env.food},
    arrivals=1,
    mortality=1,
    outputs={"mean_age": fishabm.Mean(lambda fish, env, p, t: fish.age), "catch": fishabm.Dead()},
    start={"number": 1, "food": 1},
)


@pytest.mark.parametrize(
    ("model", "collapse", "words"),
    [
        (FED, {"food": 1}, "needs a total over the fish"),
        (FED, {"mean_age": 1}, "choose from number, biomass, catch"),
        (FED, {"biomass": 1}, "never above 0"),
        (FED, {"numbr": 1}, "did you mean 'number'"),
        ("no-reserve", {"food_nursery": 1}, "needs a total"),
        ("logistic", {"number": 0}, "positive number"),
        ("logistic", {"number": 1, "biomass": 1}, "one column"),
        ("logistic", 10, "--collapse number=10"),
    ],
)
def test_a_threshold_that_means_nothing_is_refused(model, collapse, words):
    with pytest.raises(InputError, match=words):
        fishabm.validate(model, [1000], 2, collapse=collapse, **QUICK | {"engine": "auto"})


def test_a_column_is_watched_from_when_the_limit_has_any():
    """No fish has died at time 0. Arrivals refill the stock, so it has no risk of extinction."""
    result = fishabm.validate(FED, [1, 1000], 4, collapse={"catch": 50}, **QUICK)
    assert result.risk["event"].unique().to_list() == ["collapse"]
    assert curve_of(result, "collapse", 1)["risk"][:2].to_list() == [0, 1]
    assert curve_of(result, "collapse", 1000)["risk"].max() == 0 and "from time 1 on" in text_of(result)


def test_a_limit_that_ends_with_nothing_has_its_risk_too():
    doomed = replace(FED, arrivals=None, events=[fishabm.Event(at=[4.5], die=1)])
    result = fishabm.validate(doomed, [1e6], 2, collapse={"number": 1}, budget=0.1, **QUICK)
    assert curve_of(result, "extinction", 1e6)["risk"].to_list() == [0] * 5 + [1] * 16
    assert "even in the limit" in result.answer


def test_a_sweep_maps_the_risk_of_a_collapse(command, tmp_path):
    line = "sweep logistic --vary initial_density=0.05,1 --system-sizes 100 --replicates 4 --budget 0.5 --seed 1"
    shown = command(*line.split(), "--collapse", "number=10", "--workers", 1, "--out", tmp_path / "map").stdout
    table = pl.read_parquet(tmp_path / "map" / "sweep.parquet")
    assert table["collapsed_share"].to_list() == [1, 0] and "the risk of collapse" in shown
    assert table["needed_collapse_high"][0] >= 200 > table["needed_collapse_high"][1]


def test_the_command_stores_the_table_and_its_report_repeats_it(command, tmp_path):
    line = "validate logistic --system-sizes 10,100 --replicates 8 --seed 1 --workers 1 --collapse number=9"
    command(*line.split(), "--out", tmp_path / "first")
    first = fishabm.load_result(tmp_path / "first")
    assert first.risk.equals(
        fishabm.validate("logistic", [10, 100], 8, collapse={"number": 9}, **QUICK | {"engine": "auto"}).risk
    )
    page = (tmp_path / "first" / "report.html").read_text()
    assert "The risk of falling below 9 fish, with 95% intervals" in page
    again = shlex.split(page.partition("<pre>")[2].partition("</pre>")[0])[1:]
    command(*again, "--workers", 1, "--out", tmp_path / "again")
    assert fishabm.load_result(tmp_path / "again").risk.equals(first.risk)
    dying, collapsing = first.plot("risk").axes
    assert dying.lines[0].get_xydata()[-1].tolist() == [100, 100 * first.extinction["extinct"][0] / 8]
    assert collapsing.lines[0].get_ydata().min() == 100


@pytest.mark.parametrize("earlier_format", "12")
def test_a_result_from_before_has_no_rows(earlier_format):
    stored = ROOT / "tests" / "stored" / earlier_format / "habitat-shift"
    assert fishabm.load_result(stored).risk.select("event", "system_size", "time", "risk", "low", "high").is_empty()


@pytest.mark.skipif("FISHABM_REFERENCE_DATA" not in os.environ, reason="the matrix is not ours")
def test_the_smallest_stock_of_desert_tortoises_that_lasts_a_century():
    files = [Path(os.environ["FISHABM_REFERENCE_DATA"], "matrices", f"desert-tortoise-{part}.csv") for part in "AF"]
    whole, births = (np.loadtxt(file, delimiter=",", skiprows=1, usecols=range(1, 9)) for file in files)
    stable = np.linalg.matrix_power(whole, 2000).sum(axis=1)
    exact = np.log(0.05) / np.log(viability.dying_out(whole - births, births, stable / stable.sum(), True)[100])
    result = fishabm.validate(
        fishabm.matrix_model(*files, founders=100, years=100), [3, 30, 1e5], 16, budget=8, **QUICK
    )
    row = result.needed.filter(name="extinction").row(0, named=True)
    assert row["animals_low"] / 1.2 < exact < 1.2 * row["animals_high"] < 4 * row["animals_low"]
    assert "The risk of dying out by time 100 is under 5% from about" in result.answer
    assert result.answer.count("individuals at the start") == 3


def test_a_matrix_counts_its_founders_although_its_path_is_level():
    """Ten young leave one adult for good, so the later stock is a tenth of the founders."""
    released = fishabm.matrix_model("[0 0; 0.1 1]", "first row", founders=[10, 0], years=10)
    result = fishabm.validate(released, budget=1, seed=1, workers=1, progress=False)
    needed = result.needed.filter(name="extinction").row(0, named=True)
    assert needed["animals"] == pytest.approx(29, rel=0.3) and needed["animals"] % 1 == 0  # 0.9 ** 29 is under 5%
    assert "individuals at the start" in result.answer


def test_a_stock_that_outgrows_every_engine_is_refused():
    with pytest.raises(fishabm.InputError, match="shorten the duration"):
        fishabm.validate(fishabm.matrix_model("[3]", "[2.5]", founders=100, years=100), workers=1, progress=False)
