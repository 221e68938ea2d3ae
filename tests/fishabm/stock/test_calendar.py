"""Events are taken in compiled code, and what is the same in every run is worked out once."""

import math

import numpy as np
import pytest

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
    assert trial.trial(scenario).steps == 200
    calls = []
    advance = Cohorts.advance
    monkeypatch.setattr(Cohorts, "advance", lambda cohorts: calls.append(advance(cohorts)))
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
