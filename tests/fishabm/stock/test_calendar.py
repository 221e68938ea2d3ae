"""Events are taken in compiled code, and what is the same in every run is worked out once."""

import math

import numpy as np
import pytest

import deterministic
import fishabm
from fishabm import AtStart, Event, LifeHistory, Noise
from fishabm.engines import trial
from fishabm.engines.cohorts.simulation import Cohorts

YEARLY = LifeHistory(
    parameters={"duration": 200, "output_interval": 1},
    groups={"patch": {"here": 1, "there": 0}},
    events=[Event(every=1, spawn=0.25, die=0.2, switch={("here", "there"): 0.1}, add={"number": 0.1})],
    start={"number": 1},
)


def test_a_yearly_run_takes_one_step_a_year_and_hardly_returns_to_python(monkeypatch):
    scenario = fishabm.load(YEARLY)
    assert trial.trial(scenario).work.steps == 200
    calls = []
    advance = Cohorts.advance
    monkeypatch.setattr(Cohorts, "advance", lambda cohorts: calls.append(1) or advance(cohorts))
    run = fishabm.simulate(scenario, 1e12, seed=1, engine="cohorts")
    assert len(calls) < 6
    assert run["number"].to_numpy() == pytest.approx(3 * 1.05 ** np.arange(201) - 2, rel=1e-4)


def crowded(crowd):
    """Its fish die at the rate that the crowd had at time 0."""
    return LifeHistory(
        parameters={"duration": 1, "output_interval": 1, "first": AtStart("crowd")},
        sums={"crowd": crowd},
        noise={"luck": Noise(every=5)},
        mortality=lambda fish, env, p, t: p.first,
        outputs={"lucky": lambda fish, env, p, t: env.luck},
        start={"number": 1},
    )


def test_the_start_is_solved_once_for_all_seeds():
    scenario = fishabm.load(crowded(2))
    trial._solved_start.cache_clear()
    ends = [fishabm.simulate(scenario, 1e12, seed=seed, engine="cohorts")["number"][-1] for seed in range(3)]
    assert ends == pytest.approx([math.exp(-2)] * 3, rel=1e-4)
    assert trial._solved_start.cache_info().misses == 1


def test_a_start_that_feels_the_first_years_luck_is_solved_for_each_seed():
    scenario = fishabm.load(crowded(lambda fish, env, p, t: env.luck**2))
    for seed in range(3):
        run = fishabm.simulate(scenario, 1e12, seed=seed, engine="cohorts")
        assert run["number"][-1] == pytest.approx(math.exp(-(run["luck"][0] ** 2)), rel=1e-4)


def test_a_sum_at_the_start_leaves_out_fish_that_are_dead_already():
    """Each year's spawners die at once, so one year class of density 1 is alive."""
    life = LifeHistory(
        parameters={"duration": 2, "output_interval": 1, "first": AtStart("crowd")},
        sums={"crowd": 1},
        groups={"state": {"fresh": 1, "spent": 0}},
        mortality=lambda fish, env, p, t: math.inf if fish.spent else 0,
        events=[Event(every=1, spawn=1, switch={("fresh", "spent"): 1})],
        outputs={"depletion": lambda fish, env, p, t: 1 / p.first},
        start={"newborns": 1, "past": 3},
    )
    for table in both_sides(life):
        assert table["depletion"].to_numpy() == pytest.approx(1, rel=1e-4)


def test_growth_that_jumps_and_marks_that_stay_whole():
    """Growth halves at size 0.8. Each year the fish above 1.23 are marked and cut back."""
    life = LifeHistory(
        parameters={"duration": 5, "output_interval": 1},
        arrivals=1,
        states={"marks": (0, 0)},
        growth=lambda fish, env, p, t: 1.0 if fish.size < 0.8 else 0.5,
        events=[
            Event(
                every=1,
                set={
                    "size": lambda fish, env, p, t: 0.4 * fish.size if fish.size > 1.23 else fish.size,
                    "marks": lambda fish, env, p, t: fish.marks + (fish.size > 1.23),
                },
            )
        ],
        outputs={"marked": lambda fish, env, p, t: fish.marks >= 1, "large": lambda fish, env, p, t: fish.size > 0.94},
    )
    birthdays = (np.arange(50_000) + 0.5) / 10_000
    ages, marks, exact = -birthdays, np.zeros(birthdays.size), [(0, 0)]
    for _ in range(5):
        ages += 1  # the age at which an uncut fish has this size
        sizes = np.where(ages < 0.8, ages, 0.4 + ages / 2)
        marks += sizes > 1.23
        sizes = np.where(sizes > 1.23, 0.4 * sizes, sizes)
        ages = np.where(sizes < 0.8, sizes, 2 * sizes - 0.8)
        exact.append(((marks >= 1).sum() / 10_000, (sizes > 0.94).sum() / 10_000))
    for table, promised in zip(both_sides(life), (0.005, 0.01), strict=True):
        errors = np.abs(table.select("marked", "large").to_numpy() - exact) / np.ptp(exact, axis=0)
        assert errors.max() < promised


def both_sides(life):
    return deterministic.solve(life), fishabm.simulate(life, 1e12, seed=1, engine="cohorts")
