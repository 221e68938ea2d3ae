"""`validate`, `validate --against` and `compare` are one job, so the same runs and limit get the same outcomes."""

import numpy as np
import polars as pl
import pytest

import fishabm
from experiments.statistics import catalogue
from experiments.statistics.methods import of_window
from experiments.statistics.statistic import Declared
from tests.calibration import faults, tables, verdicts
from tests.experiments.inputs.simulators import many, ricker_limit, ricker_run
from tests.marks import slow

QUIET = {"seed": 1, "workers": 1, "progress": False}
GRAZER = fishabm.LifeHistory(
    parameters={"capacity": 4, "duration": 160, "settle_time": 80, "output_interval": 0.5},
    mortality=1,
    fecundity=lambda fish, env, p, t: 2 * env.food / (1 + env.food),
    intake={"food": lambda fish, env, p, t: env.food / (1 + env.food)},
    environment={"food": lambda eaten, env, p, t: env.food * (1 - env.food / p.capacity) - eaten.food},
    start={"number": 1, "food": 1},
)
CASES = [
    ("logistic", {}, [30, 300, 1e5]),
    ("exponential", {}, [20, 1e5]),
    ("logistic-map", {"growth_rate": 2.2}, [300, 1e7]),
    ("logistic-map", {"growth_rate": 2.9, "duration": 1000}, [1e4, 1e7]),
    ("reserve-30", {"duration": 160, "reserve_time": 0, "settle_time": 80}, [3e3, 1e7]),
    (GRAZER, {}, [1e3, 1e7]),
    (GRAZER, {"capacity": 2}, [300, 1e7]),
    slow("no-reserve", {}, [1e3, 1e6]),
    slow("cod", {}, [200, 2e4]),
    slow("tritrophic", {}, [1e3, 1e8]),
    slow("medfly", {}, [1e2, 1e6]),
]


def their_runs(result):
    runs = result.runs.join(result.sizes.select("system_size", "engine"), on=["system_size", "engine"])
    return runs.drop("engine").rename({"replicate": "run"})


def compared(runs, limit, scenario):
    traits = [name for name in runs.columns if name.endswith(("_mean", "_sd")) and name in limit.columns]
    options = {"assume": ["densities", "one-setting"], "not_counts": traits, "progress": False}
    return fishabm.compare(runs, limit, settle_time=scenario.settle_time, **options)


def outcomes(result):
    rows = result.statistics.filter("sets_verdict").select("name", "system_size", "outcome").rows()
    return {(name, size): outcome for name, size, outcome in rows}


def disagreements(first, second):
    first, second = outcomes(first), outcomes(second)
    assert first.keys() & second.keys()
    return {key: (first[key], second[key]) for key in first.keys() & second.keys() if first[key] != second[key]}


@pytest.mark.parametrize(("source", "keys", "sizes"), CASES)
def test_the_same_runs_and_limit_get_the_same_outcomes(source, keys, sizes):
    scenario = fishabm.load(source, **keys)
    ours = fishabm.validate(scenario, sizes, 8, engine="auto" if source == "cod" else "cohorts", **QUIET)
    against = fishabm.validate(
        scenario, sizes, 8, engine=ours.provenance["options"]["engine"], against=ours.limit, **QUIET
    )
    with_table = compared(their_runs(ours), ours.limit, scenario)
    with_scenario = fishabm.compare(their_runs(ours), scenario, assume=["densities", "one-setting"], progress=False)
    assert disagreements(ours, against) == {}
    for theirs in (with_table, with_scenario):
        assert disagreements(ours, theirs) == {}
        assert disagreements(against, theirs) == {}


@pytest.fixture(scope="module")
def first_response():
    scenario = fishabm.load("first-response")
    runs = [fishabm.simulate(scenario, 1e7, seed=seed).with_columns(run=seed, system_size=1e7) for seed in range(4)]
    return scenario, pl.concat(runs)


QUICK_FAULTS = ("none", "the settled cycle backwards in time", "the reserve's adults two time units late")


@pytest.mark.parametrize("fault", [f if f in QUICK_FAULTS else slow(f) for f in (*faults.FAULTS, *tables.FAULTS)])
def test_each_planted_fault_is_caught_on_both_routes_that_take_a_table(first_response, fault):
    scenario, runs = first_response
    series = verdicts.faulty_series(scenario, fault)
    expected = "agrees" if fault in verdicts.HARMLESS else "differs"
    assert fishabm.validate(scenario, [1e7], 4, against=series, **QUIET).verdict == expected
    assert compared(runs, series, scenario).verdict == expected


def saw(times, rising, lag=0.0):
    phase = (times - lag) / 10 % 1
    return 1 + 2 * np.where(phase < rising, phase / rising, (1 - phase) / (1 - rising))


def saws(noise, **columns):
    """Ten runs, each with a phase of its own. A column has the share of a cycle in which it rises, and a lag."""
    times, rng = np.arange(1001) / 10, np.random.default_rng(1)
    return pl.concat(
        pl.DataFrame({name: rng.normal(saw(times + phase, *own), noise) for name, own in columns.items()}).with_columns(
            time=times, run=run
        )
        for run, phase in enumerate(rng.uniform(0, 10, 10))
    )


@pytest.mark.parametrize("noise", [0.005, 0.15])
def test_a_cycle_that_runs_backwards_or_in_the_wrong_order_differs_in_its_shape_alone(noise):
    times = np.arange(1001) / 10
    limit = {"time": times, "prey": saw(times, 0.85), "predator": saw(times, 0.85, 2)}

    def not_agreeing(**columns):
        result = fishabm.compare(saws(noise, **columns), limit, system_size=1e6, progress=False)
        return dict(result.statistics.filter(pl.col("outcome") != "agrees").select("name", "outcome").rows())

    assert not_agreeing(prey=[0.85]) == not_agreeing(prey=[0.85], predator=[0.85, 2]) == {}
    assert not_agreeing(prey=[0.15]) == {"prey_shape": "differs"}
    assert not_agreeing(prey=[0.85], predator=[0.85, -2]) in ({"prey_shape": "differs"}, {"predator_shape": "differs"})


def test_columns_with_unrelated_cycles_are_not_held_to_each_others_time():
    times, rng = np.arange(1001) / 10, np.random.default_rng(1)

    def table(first, second):
        return pl.DataFrame({"time": times, "moths": saw(times + first, 0.3), "voles": saw(1.4 * times + second, 0.7)})

    runs = pl.concat(table(*rng.uniform(0, 10, 2)).with_columns(run=run) for run in range(6))
    result = fishabm.compare(runs, table(0, 0), system_size=1e6, progress=False)
    assert (result.verdict, {"moths_shape", "voles_shape"} <= set(result.statistics["name"])) == ("agrees", True)


def test_one_line_gives_every_route_a_new_statistic(monkeypatch):
    line = Declared("{column}_median", "the median of {noun}", of_window(np.median))
    monkeypatch.setattr(catalogue, "CATALOGUE", (*catalogue.CATALOGUE, line))
    ours = fishabm.validate(GRAZER, [1e7], 4, **QUIET)
    logistic = fishabm.validate("logistic", [1e7], 4, against=fishabm.solve("logistic"), **QUIET)
    for result in (ours, logistic, compared(their_runs(ours), ours.limit, ours.scenario)):
        row = result.statistics.filter(name="number_median").row(0, named=True)
        settled = result.limit.filter(pl.col("time") >= (logistic if result is logistic else ours).scenario.settle_time)
        assert (row["limit"], row["outcome"]) == (pytest.approx(settled["number"].median()), "agrees")


def wave(*terms):
    return lambda t: 2 + sum(amplitude * np.sin(frequency * t) for amplitude, frequency in terms)


def damped(rate):
    return lambda t: 1 + 0.5 * np.exp(-rate * t) * np.cos(t)


def seasonal_logistic(rate):
    return lambda t: (1 + 0.15 * np.sin(2 * np.pi * t)) / (1 + 99 * np.exp(-rate * t))


def harvested(date):
    return lambda t: 1 - 0.6 * np.exp(-(((t - date) / 4) ** 2)) - 0.9 * np.exp(-t)


def spike(t):
    return 0.1 + (t % 10 / 0.08) ** 2 * np.exp(-(t % 10) / 0.08)


def backwards(function):
    return lambda t: function(-t)


WEEKLY = wave((1, 2 * np.pi / 7), (0.4, 4 * np.pi / 7))
# The last time and the interval; the limit's columns; wrong ones; and whether right runs may have any phase.
SUBTLE = {
    "seven rows to a cycle": (210, 1, [WEEKLY], [backwards(WEEKLY)], True),
    "a sawtooth of seven rows": (210, 1, [lambda t: saw(t / 0.73, 0.85)], [lambda t: saw(t / 0.73, 0.15)], True),
    "two periods in one column": (400, 0.2, [wave((1, 1), (0.35, 0.618))], [wave((1, 1), (0.7, 0.618))], True),
    "a doubled period": (200, 0.1, [wave((1, 1), (0.2, 0.5))], [wave((1, 1))], True),
    "a column that peaks twice": (200, 0.1, [wave((1, 1)), wave((1, 2))], [wave((1, 1)), wave((-1, 2))], True),
    "a narrow spike": (100, 0.025, [spike], [backwards(spike)], True),
    "swings that die away": (100, 0.1, [damped(0.08)], [damped(0.32)], False),
    "a harvest on other dates": (100, 0.5, [harvested(38)], [harvested(25)], False),
    "growth under a season": (40, 0.05, [seasonal_logistic(0.6)], [seasonal_logistic(2)], False),
}


@pytest.mark.parametrize("case", SUBTLE)
def test_right_runs_agree_and_those_with_a_subtle_fault_differ(case):
    end, interval, right, wrong, any_phase = SUBTLE[case]
    times, rng = np.arange(0, end + 1e-9, interval), np.random.default_rng(1)

    def table(functions, phase=0.0, noise=0.0):
        columns = {
            name: f(times + phase) * rng.normal(1, noise, times.size) for name, f in zip("ab", functions, strict=False)
        }
        return pl.DataFrame({"time": times, **columns})

    def verdict(functions):
        runs = [table(functions, any_phase * rng.uniform(0, 500), 0.002).with_columns(run=run) for run in range(12)]
        return fishabm.compare(pl.concat(runs), table(right), assume=["one-setting"], progress=False).verdict

    assert (verdict(right), verdict(wrong)) == ("agrees", "differs")


def test_chaos_that_is_barely_lopsided_has_a_direction_too():
    runs = many(ricker_run, (10**7,), rate=2.75, generations=2000)
    reversed_runs = runs.with_columns(pl.col("moths").reverse().over("run"))
    options = {"counts": True, "settle_time": 100, "duration": 1900, "progress": False}
    verdicts = [fishabm.compare(each, ricker_limit(2.75, 2000), **options).verdict for each in (runs, reversed_runs)]
    assert verdicts == ["agrees", "differs"]


def test_a_faint_alternation_does_not_double_a_runs_period():
    times, rng = np.arange(2001) / 10, np.random.default_rng(1)
    runs = [{"time": times, "a": wave((1, 1), (rng.uniform(0.1, 0.4), 0.5))(times), "run": run} for run in range(8)]
    options = {"judge": ["a_period"], "assume": ["one-setting"], "progress": False}
    result = fishabm.compare(pl.concat(map(pl.DataFrame, runs)), {"time": times, "a": wave((1, 1))(times)}, **options)
    assert result.statistics.filter(name="a_period")["estimate"].item() == pytest.approx(2 * np.pi, rel=0.01)
