"""A value that is negative only by rounding counts as 0, compiled and in plain Python alike."""

import math

import pytest

import deterministic
import fishabm
from fishabm import Event, InputError, LifeHistory
from fishabm.compiler.layout import RATES
from fishabm.compiler.plain import plain_model


def model(**parts):
    parameters = {"stay": 0.9, "grow": 0.1, "duration": 10, "output_interval": 1}
    return LifeHistory(parameters=parameters, **{"start": {"number": 1}} | parts)


def rest(fish, env, p, t):
    return 1 - p.stay - p.grow


EVERYWHERE = model(
    birth_size=lambda p: 1 - p.stay - p.grow,
    groups={"kind": {"small": 1, "large": lambda fish, p: 1 - p.stay - p.grow}},
    mortality={"natural": rest, "sudden": lambda fish, env, p, t: math.inf if fish.large else 1 - p.stay - p.grow},
    fecundity=1 - 0.9 - 0.1,
    switches={("small", "large"): rest},
    intake={"food": rest},
    environment={"food": lambda eaten, env, p, t: -eaten.food},
    arrivals=lambda eaten, env, p, t: 1 - p.stay - p.grow,
    events=[Event(every=1, die=rest, spawn=rest, switch={("small", "large"): rest}, add={"number": 1 - 0.9 - 0.1})],
    start={"number": 1, "food": 0},
)


def test_rounding_counts_as_0_in_the_limit():
    limit = deterministic.solve(EVERYWHERE)
    assert set(limit["number"]) == {1} and set(limit["food"]) == set(limit["biomass"]) == {0}


@pytest.mark.parametrize("engine", ["mesa", "auto"])
def test_rounding_counts_as_0_for_fish(engine):
    assert fishabm.simulate(EVERYWHERE, 20, seed=1, engine=engine)["number"].n_unique() == 1


def test_a_stage_in_which_nobody_dies_keeps_its_matrix():
    event = Event(
        every=1,
        spawn=lambda fish, env, p, t: 0.5 * fish.large,
        die=lambda fish, env, p, t: 1 - p.stay - p.grow if fish.small else 0.5,
        switch={("small", "large"): lambda fish, env, p, t: p.grow / (p.stay + p.grow)},
    )
    stages = model(groups={"kind": {"small": 1, "large": 0}}, events=[event])
    assert deterministic.solve(stages)["number"][-1] == pytest.approx(1)  # each column of the matrix adds up to 1
    with pytest.raises(InputError, match=r"is negative \(-0.05\).* add up to 1.05, more than 1") as refusal:
        deterministic.solve(fishabm.load(stages, stay=0.95))
    assert "max(" not in str(refusal.value)


@pytest.mark.parametrize(("rate", "duration"), [(-1e-12, 10), (-2e-14, 10), (-1e-17, 1e12)])
def test_a_small_rate_that_is_really_negative_is_refused(rate, duration):
    slow = model(mortality=lambda fish, env, p, t: p.grow)
    scenario = fishabm.load(slow, grow=rate, duration=duration, output_interval=duration)
    with pytest.raises(InputError, match=r"mortality.* is negative"):
        deterministic.solve(scenario)
    with pytest.raises(InputError, match=r"mortality.* is negative"):
        plain_model(scenario).results(RATES, [0.0] * 20, [], 0.0)


def test_a_long_run_keeps_its_small_rates_and_the_rounding_of_its_chances():
    slow = model(mortality=1e-12, events=[Event(at=1e11, die=rest)])
    limit = deterministic.solve(fishabm.load(slow, duration=1e12, output_interval=1e11))
    assert limit["number"][-1] == pytest.approx(math.exp(-1), rel=1e-3)
