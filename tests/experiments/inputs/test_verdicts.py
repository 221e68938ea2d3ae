"""Right runs agree with their equations, and wrong ones do not."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.integrate import solve_ivp

import experiments
import fishabm
from experiments import compare
from tests.experiments.inputs.simulators import TIMES, logistic_limit, many, ricker_limit, ricker_run


def outcomes(result):
    largest = result.statistics.filter(system_size=result.sizes["system_size"][-1])
    return dict(largest.select("name", "outcome").rows())


def test_right_runs_agree_and_the_numbers_are_theirs():
    runs = many()
    result = compare(runs, logistic_limit(), counts=True)
    assert (result.verdict, result.holds_from, result.scenario) == ("agrees", 1e5, None)
    assert list(outcomes(result)) == [
        f"prey_{each}" for each in ("mean", "cv", "period", "early_mean", "early_trend", "midway")
    ]
    early = runs.filter(pl.col("time") <= 15)["prey"].mean() / 1e5
    assert result.statistics.filter(name="prey_early_mean")["estimate"].item() == pytest.approx(early)
    assert result.runs["prey"].to_list() == pytest.approx((runs["prey"] / 1e5).to_list())


@pytest.mark.parametrize(
    ("wrong", "statistic"),
    [({"capacity": 1.1}, "prey_mean"), ({"rate": 0.55}, "prey_midway"), ({"rate": 0.45}, "prey_midway")],
)
def test_a_rate_that_is_a_tenth_off_differs(wrong, statistic):
    result = compare(many(), logistic_limit(**wrong), counts=True)
    assert (result.verdict, outcomes(result)[statistic]) == ("differs", "differs")


def test_a_gap_that_stays_is_told_from_one_that_shrinks():
    stays = compare(many(sizes=(1000, 100_000)), logistic_limit(capacity=1.2), counts=True)
    assert stays.scaling.filter(name="prey_mean")["gap"].item() == "stays"
    assert "not the model's limit" in " ".join(stays.findings)
    assert stays.needed.filter(name="means")["system_size"].item() is None
    shrinks = compare(many(sizes=(30, 300), replicates=32), logistic_limit(), counts=True)
    assert (shrinks.verdict, shrinks.scaling.filter(name="prey_cv")["gap"].item()) == ("differs", "shrinks")
    assert "within the tolerance from about Ω = " in " ".join(shrinks.findings)


def test_the_needed_size_is_bracketed_by_the_users_sizes():
    """A Ricker stock that returns at once has Poisson noise, so its CV is 0.02 at 2,500 animals."""
    runs = many(ricker_run, (300, 1000, 2000, 3000, 10_000), 30, rate=1.0)
    row = compare(runs, ricker_limit(1.0), counts=True).needed.filter(name="moths_cv").row(0, named=True)
    assert 2000 / 1.1 < row["low"] < 2500 < row["high"] * 1.05 < 3500
    far_apart = compare(runs.filter(pl.col("system_size").is_in([300, 10_000])), ricker_limit(1.0), counts=True)
    size, low, high = far_apart.needed.filter(name="moths_cv").select("system_size", "low", "high").row(0)
    assert (size, low, high) == (pytest.approx(2500, rel=0.2), 300, 10_000)


@pytest.mark.parametrize(("rate", "period"), [(1.5, None), (2.3, 2), (2.6, 4)])
def test_a_map_needs_no_flag(rate, period):
    result = compare(many(ricker_run, (10**7,), rate=rate), ricker_limit(rate), counts=True)
    row = result.statistics.filter(name="moths_period").row(0, named=True)
    assert (result.verdict, row["limit"], row["estimate"]) == ("agrees", period, period)


def test_a_map_with_another_period_differs():
    result = compare(many(ricker_run, (10**7,), rate=2.5), ricker_limit(2.55), counts=True)
    assert outcomes(result)["moths_period"] == "differs"


def test_chaos_is_judged_by_its_distribution():
    runs = many(ricker_run, (10**7,), rate=3.0, generations=12_000)
    result = compare(runs, ricker_limit(3.0, 12_000), counts=True)
    assert result.verdict != "differs"
    assert outcomes(result)["moths_mean"] == "agrees"
    assert "chaotic" in result.summary
    assert compare(runs, ricker_limit(2.75, 12_000), counts=True).verdict == "differs"


@pytest.mark.parametrize("generations", [20, 30, 40, 100])
def test_short_chaotic_runs_of_the_right_map_do_not_differ(generations):
    for rate in (2.8, 3.0, 3.3):
        runs = many(ricker_run, (10**6,), 16, rate=rate, generations=generations)
        assert compare(runs, ricker_limit(rate, generations), counts=True).verdict != "differs"


def test_what_a_solver_leaves_of_a_faded_column_is_no_chaos():
    def decay(rate):
        times = np.arange(501.0)
        return pl.DataFrame(
            {"time": times, "prey": solve_ivp(lambda t, x: -rate * x, (0, 500), [1.0], t_eval=times).y[0]}
        )

    noise = np.random.default_rng(1).uniform(0.99, 1.01, (4, 501))
    runs = pl.concat(decay(0.1).with_columns(pl.col("prey").clip(0) * each, run=run) for run, each in enumerate(noise))
    assert [compare(runs, decay(rate)).verdict for rate in (0.1, 0.2)] == ["agrees", "differs"]


def waves(period, noise=0.0, seed=0, times=TIMES * 4):
    rng = np.random.default_rng(seed)
    phases = 2 * np.pi * times / period + rng.uniform(0, 6) * bool(noise)
    wobble = noise * rng.standard_normal((2, times.size))
    return pl.DataFrame(
        {"time": times, "hare": 2 + np.sin(phases) + wobble[0], "lynx": 1 + 0.5 * np.cos(phases) + wobble[1]}
    )


def test_a_cycle_is_judged_whatever_its_phase():
    runs = pl.concat(waves(10, 0.01, seed).with_columns(run=seed) for seed in range(6))
    result = compare(runs, waves(10))
    assert result.verdict == "agrees"
    assert result.statistics.filter(name="lynx_period")["estimate"].item() == pytest.approx(10, rel=0.005)
    assert outcomes(compare(runs, waves(11)))["hare_period"] == "differs"


def test_rows_that_would_alias_the_cycle_are_refused():
    runs = pl.concat(waves(1.1, 0.01, seed).with_columns(run=seed) for seed in range(4))
    with pytest.raises(fishabm.InputError, match=r"too few for the limit's cycle of 1\.1"):
        compare(runs, waves(1.1, times=np.arange(0, 120.01, 0.05)))


def test_a_limit_with_times_of_its_own_is_interpolated():
    solved = solve_ivp(lambda t, x: 0.5 * x * (1 - x), (0, 30), [0.1], rtol=1e-8)
    result = compare(many(), {"t": solved.t, "prey": solved.y[0]}, counts=True)
    assert result.verdict == "agrees"
    assert result.limit["prey"].to_list() == pytest.approx(logistic_limit()["prey"].to_list(), rel=1e-3)
    with pytest.raises(fishabm.InputError, match="too far apart to tell 'prey' between them"):
        compare(many(), logistic_limit(times=np.linspace(0, 50, 8)), counts=True)


def test_years_serve_as_times():
    later = pl.col("time") + 1990
    result = compare(many().with_columns(later), logistic_limit().with_columns(later), counts=True)
    assert_frame_equal(result.statistics, compare(many(), logistic_limit(), counts=True).statistics)


@pytest.mark.draws("columns", "spectra")
def test_a_scenario_of_ours_serves_as_the_limit(tmp_path):
    scenario = fishabm.load("reserve-30", duration=120, settle_time=60)
    runs = pl.concat(fishabm.simulate(scenario, 1e6, seed=run).with_columns(run=run) for run in range(4))
    runs = runs.select("time", "run", "shift_size_mean", pl.col("biomass_nursery", "number_reserve") * 1e6)
    result = compare(runs, scenario, counts=True, system_size=1e6, out=tmp_path)
    assert (result.verdict, result.scenario) == ("agrees", scenario)
    assert result.statistics.filter(name="biomass_nursery_period")["limit"].item() == pytest.approx(9.81, rel=0.01)
    assert result.numerical_error.height
    assert (
        compare(runs, fishabm.load(scenario, reserve_fraction=0.1), counts=True, system_size=1e6).verdict == "differs"
    )


def test_extinction_is_counted_however_the_run_ends():
    whole = many(sizes=(10,), replicates=60)
    dead = whole.filter(time=30, prey=0).height
    to_first_zero = whole.filter(pl.col("prey").shift(fill_value=1).over("run") > 0)
    results = [
        compare(runs, logistic_limit(), counts=True)
        for runs in (whole, to_first_zero, whole.filter(pl.col("prey") > 0))
    ]
    assert dead > 3
    for result in results:
        assert result.extinction.select("runs", "extinct").row(0) == (60, dead)
        assert_frame_equal(result.runs, results[0].runs)


def test_a_column_that_comes_back_from_0_is_no_extinction():
    rng = np.random.default_rng(1)
    runs = pl.concat(
        pl.DataFrame({"time": TIMES, "birds": rng.poisson(2, TIMES.size), "run": run}) for run in range(40)
    )
    result = compare(runs, {"time": TIMES, "birds": np.full(TIMES.size, 2.0)})
    assert (result.extinction["extinct"].item(), outcomes(result)["birds_mean"] != "differs") == (0, True)


def test_a_trait_is_not_divided_and_its_change_is_judged():
    def with_trait(table, slope):
        return table.with_columns(length=10 + slope * pl.col("time"))

    runs = with_trait(many(), 0.01)
    with pytest.raises(fishabm.InputError, match=r"not_counts=\['length'\]"):
        compare(runs, with_trait(logistic_limit(), 0.01), counts=True)
    assert compare(runs, with_trait(logistic_limit(), 0.01), counts=True, not_counts=["length"]).verdict == "agrees"
    wrong = compare(runs, with_trait(logistic_limit(), 0.02), counts=True, not_counts=["length"])
    assert (outcomes(wrong)["length_mean"], outcomes(wrong)["length_change"]) == ("agrees", "differs")


@pytest.mark.draws
def test_the_folder_opens_whole_and_names_stay_text(tmp_path):
    name = '<script>alert("x")</script> $\\frac{$ {0} [red]'
    runs, limit = (table.rename({"prey": name}) for table in (many(sizes=(100, 100_000)), logistic_limit()))
    result = compare(runs, limit, counts=True, out=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("<script>" in page, "&lt;script&gt;" in page) == (False, True)
    again = experiments.load_result(tmp_path)
    assert_frame_equal(again.statistics, result.statistics)
    assert (again.answer, again.findings) == (result.answer, result.findings)
    with pytest.raises(fishabm.InputError, match="already holds"):
        compare(runs, limit, counts=True, tolerance=0.1, out=tmp_path)


def with_a_predator(missing, lost=()):
    """The predator is a copy of the prey, but for the rows where it is missing and the runs that lose it at the end."""
    is_lost = pl.col("run").is_in(list(lost)) & (pl.col("time") > 29.5)
    predator = pl.when(is_lost).then(0).when(~missing).then("prey")
    runs = many(replicates=20).with_columns(predator=predator)
    return compare(runs, logistic_limit().with_columns(predator="prey"), counts=True)


@pytest.mark.parametrize("time", [0, 20, 30])
def test_a_missing_cell_is_no_extinction_and_hides_none(time):
    missing = (pl.col("run") == 20) & (pl.col("time") == time)
    result = with_a_predator(missing)
    assert (result.verdict, any("lack 1 of the values" in each for each in result.findings)) == ("agrees", True)
    assert with_a_predator(missing, lost=range(1, 7)).extinction.select("extinct", "outcome").row(0) == (6, "differs")


def test_a_run_that_lacks_much_of_a_column_is_named():
    with pytest.raises(fishabm.InputError, match=r"run 3 has no value of .predator. in 80 of its 121 rows"):
        with_a_predator((pl.col("run") == 3) & (pl.col("time") > 10))


def test_times_in_seconds():
    runs, limit = (table.with_columns(pl.col("time") * 604_800) for table in (many(), logistic_limit()))
    assert compare(runs, limit, counts=True).verdict == "agrees"


def test_a_column_that_starts_with_one_of_numpys_whole_numbers_keeps_its_fractions():
    limit = {"time": [np.int64(0), *TIMES[1:]], "prey": [np.int64(0), *logistic_limit()["prey"][1:]]}
    assert compare(many(), limit, counts=True).limit["prey"][-1] == pytest.approx(1, abs=1e-4)
