"""The general Escalator Boxcar Train against closed forms, a delay equation, and the built-in model's solver."""

import math
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad, solve_ivp

import deterministic
import fishabm
from deterministic.ebt.solver import solution
from deterministic.ebt.train import Train
from experiments.studies.table import study_of
from fishabm import LifeHistory
from fishabm.description.habitat_shift.start import starting_state
from fishabm.stock.classes import Classes, single_trait_classes
from tests.life_histories import BIRTH_DEATH, EXAMPLES, SMALL, daphnia, habitat_shift
from tests.marks import slow

NUMBER = pl.col("number_nursery") + pl.col("number_harvested") + pl.col("number_reserve")


def measured(scenario, name):
    study = study_of(scenario, deterministic.solve(scenario))
    return next(statistic for statistic in study.statistics() if statistic.name == name).measure(study.limit).value


def order(steps, errors):
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]


def daphnia_steady_state(mortality, fecundity):
    f = (mortality * (1 + mortality) * (2 + mortality) / (2 * fecundity)) ** (1 / 3)
    food = f / (1 - f)
    # Births are α times what is eaten, and balance deaths. The mean of f (1 − exp(−age)) is f/(1 + μ).
    number = fecundity * 0.5 * food * (1 - food / 3) / mortality
    return {"food": food, "number": number, "biomass": number * f / (1 + mortality)}


@pytest.mark.parametrize(("mortality", "fecundity"), [(0.1, 0.75), (0.15, 0.9)])
def test_daphnia_reaches_its_steady_state(mortality, fecundity):
    last = deterministic.solve(fishabm.load(EXAMPLES / "daphnia.py", mortality=mortality, fecundity=fecundity))[-1]
    assert last.columns == ["time", "number", "biomass", "food"]
    assert last.drop("time").row(0, named=True) == pytest.approx(daphnia_steady_state(mortality, fecundity), rel=3e-4)


def test_daphnia_converges_at_second_order():
    steps, exact = (0.0625, 0.03125, 0.015625), daphnia_steady_state(0.1, 0.75)["number"]
    scenario = fishabm.load(daphnia(), duration=300)
    errors = [abs(deterministic.solve(scenario, time_step=step)["number"][-1] - exact) for step in steps]
    assert order(steps, errors) == pytest.approx(2, abs=0.25)


def test_breeding_newborns_converge_at_second_order():
    steps = (0.05, 0.025, 0.0125, 0.00625)
    errors = [abs(deterministic.solve(BIRTH_DEATH, time_step=step)["number"][-1] - math.exp(0.8)) for step in steps]
    assert order(steps, errors) == pytest.approx(2, abs=0.25)


STAGED = LifeHistory(
    parameters={"duration": 6, "output_interval": 0.2},
    stages={"young": (1.3, {"fished": 0.7, "safe": 0.3})},
    birth_size=0,
    growth=lambda fish, env, p, t: 1 + fish.size if fish.young else 0,
    mortality=lambda fish, env, p, t: 0.5 if fish.young else 1.5 if fish.fished else 0.2,
    fecundity=lambda fish, env, p, t: 0 if fish.young else 2,
    start={"number": 1, "size": 0},
)


def staged_number(times):
    """Fish mature at the age ln 2.3, so their numbers obey delay equations, solved here one delay at a time."""
    delay, shares, deaths = math.log(2.3), np.array([0.7, 0.3]), np.array([1.5, 0.2])
    survival = math.exp(-0.5 * delay)
    pieces, state = [lambda t: np.array([math.exp(-0.5 * t), 0, 0])], [0, *survival * shares]

    def change(t, y):
        recruits = survival * 2 * pieces[-1](t - delay)[1:].sum()
        return [2 * y[1:].sum() - 0.5 * y[0] - recruits, *(recruits * shares - deaths * y[1:])]

    while len(pieces) * delay <= times[-1]:
        span = len(pieces) * delay, (len(pieces) + 1) * delay
        solution = solve_ivp(change, span, state, "DOP853", dense_output=True, rtol=1e-11, atol=1e-13)
        pieces, state = [*pieces, solution.sol], solution.y[:, -1]
    return np.array([pieces[int(t / delay)](t).sum() for t in times])


def test_thresholds_keep_second_order():
    steps, exact = (0.02, 0.01, 0.005, 0.0025), staged_number(np.linspace(0, 6, 31))
    errors = [np.abs(deterministic.solve(STAGED, time_step=step)["number"] / exact - 1).max() for step in steps]
    assert order(steps, errors) == pytest.approx(2, abs=0.3)
    assert np.abs(deterministic.solve(STAGED)["number"] / exact - 1).max() < 1e-3


@pytest.mark.slow
def test_thresholds_with_food_and_a_trait_keep_second_order():
    steps = (0.04, 0.02, 0.01)
    *coarse, finest = (deterministic.solve(SMALL, time_step=step, subcohorts=7).to_numpy() for step in (*steps, 0.002))
    assert order(steps, [np.abs(table - finest).max() for table in coarse]) == pytest.approx(2, abs=0.3)


@pytest.mark.slow
def test_a_very_short_step_does_not_ask_for_more_cohorts_than_the_table_holds():
    usual = deterministic.solve(SMALL).to_numpy()
    limit = deterministic.solve(SMALL, time_step=0.002)
    run = fishabm.simulate(SMALL, 1e14, seed=1, engine="cohorts", time_step=0.002)
    assert limit.to_numpy() == pytest.approx(usual, rel=0.005)
    assert run.to_numpy() == pytest.approx(usual, rel=0.005)


def test_the_example_has_the_built_in_models_cycle():
    ours, built_in = habitat_shift(), fishabm.load("reserve-30")
    assert measured(ours, "number_period") == pytest.approx(measured(built_in, "period"), rel=0.001)
    assert measured(ours, "number_cv") == pytest.approx(measured(built_in, "number_cv"), rel=0.002)


@pytest.mark.parametrize("duration", [25, slow(150)])
@pytest.mark.parametrize("inheritance", ["population", "genotype"])
@pytest.mark.slow
def test_the_example_evolves_as_the_built_in_model_does(inheritance, duration):
    """Fished so hard that it has no steady state without its reserve, the built-in starts as the example does."""
    keys = {"fishing_mortality": 7, "trait_spread": 0.2, "inheritance": inheritance, "duration": duration}
    built_in = fishabm.load("reserve-30", reserve_time=0, **keys)
    assert starting_state(built_in).adults == 0.01
    theirs = deterministic.solve(built_in).with_columns(number=NUMBER)
    ours = deterministic.solve(habitat_shift(**keys))
    change = theirs["shift_size_mean"] - built_in.shift_size
    assert abs(change[-1]) > 0.002
    assert (ours["shift_size_mean"] - theirs["shift_size_mean"]).abs().max() < 0.01 * change.abs().max()
    assert ours["shift_size_sd"].to_numpy() == pytest.approx(theirs["shift_size_sd"].to_numpy(), rel=0.01)
    assert (ours["number"] - theirs["number"]).abs().max() < 0.02 * theirs["number"].max()


@pytest.mark.slow
def test_size_selective_mortality_without_slopes_is_the_habitat_shift_model():
    sloped = fishabm.load(EXAMPLES / "size_selective.py", duration=30)
    flat = deterministic.solve(fishabm.load(sloped, natural_slope=0, fishing_slope=0))
    assert flat.to_numpy() == pytest.approx(deterministic.solve(habitat_shift(duration=30)).to_numpy(), abs=1e-9)
    assert (deterministic.solve(sloped)["number"] - flat["number"]).abs().max() > 1


@pytest.mark.slow
def test_size_selective_slopes_cancel_without_a_reserve():
    keys = {"duration": 30, "reserve_fraction": 0}
    sloped = deterministic.solve(fishabm.load(EXAMPLES / "size_selective.py", **keys))
    assert sloped.to_numpy() == pytest.approx(deterministic.solve(habitat_shift(**keys)).to_numpy(), abs=1e-9)


@pytest.mark.slow
def test_the_number_of_cohorts_is_bounded():
    train = Train(solution(fishabm.load(daphnia(), duration=3000), None, None).plan)
    train.run()
    assert len(train.stock.arrays.table.fish) < 1000 < train.stock.totals.steps / 20  # a cohort is born in each


def test_stiff_food_is_followed():
    """Food that turns over 25 times in a step: dS/dt = 400 (1 − S) − n S, with n = exp(0.4 t)."""
    life = replace(
        BIRTH_DEATH,
        intake={"food": lambda fish, env, p, t: env.food},
        environment={"food": lambda eaten, env, p, t: 400 * (1 - env.food) - 100 * eaten.food},
        start={"number": 1, "size": 1, "food": 1},
    )
    exact = solve_ivp(lambda t, s: 400 * (1 - s) - 100 * math.exp(0.4 * t) * s, (0, 2), [1], "Radau", rtol=1e-10).y
    assert deterministic.solve(life)["food"][-1] == pytest.approx(exact[0, -1], rel=1e-5)


@pytest.mark.parametrize("fecundity", [0, 1e-3])
def test_a_stock_that_dies_out_ends_at_0(fecundity):
    last = deterministic.solve(habitat_shift(fecundity=fecundity, duration=1200, output_interval=10), time_step=0.25)[
        -1
    ]
    assert last.select("number", "biomass", "shift_size_mean").row(0) == (0, 0, None)


def test_trait_classes_have_the_moments_of_a_bates_deviate():
    shares, deviates = single_trait_classes(Classes(5), 0)

    def density(x):  # of the mean of three uniforms on (−1, 1), by Irwin and Hall's formula
        return 0.75 * sum((-1) ** k * math.comb(3, k) * max(1.5 * (x + 1) - k, 0) ** 2 for k in range(4))

    for power in range(10):
        exact = quad(lambda x, power=power: x**power * density(x), -1, 1, points=[-1 / 3, 1 / 3])[0]
        assert shares @ deviates[:, 0] ** power == pytest.approx(exact, abs=1e-12)
