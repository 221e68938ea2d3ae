"""A ripple's period is described and not judged. Chaos is recognised, and is not taken for numerical error."""

import math

import pytest

import experiments
import fishabm
from experiments.inputs.solved import solved

SEASONAL = fishabm.LifeHistory(
    parameters={"swing": 0.02, "duration": 16, "output_interval": 0.1},
    birth_size=1,
    growth=0,
    mortality=lambda fish, env, p, t: env.crowd,
    fecundity=lambda fish, env, p, t: 1 + p.swing * math.cos(2 * math.pi * t),
    intake={"heads": 1},
    environment={"crowd": lambda eaten, env, p, t: 4 * (eaten.heads - env.crowd)},
    start={"number": 1, "size": 1, "crowd": 1},
)


def predation(env):
    return 0.1 * env.prey / (1 + 2 * env.prey)


def grazing(env, p):
    return 5 * env.algae * env.prey / (1 + p.handling * env.algae)


# Hastings and Powell (1991), Ecology 72: 896-903. It is chaotic at a handling time of 3, and a plain cycle at 2.2.
FOOD_CHAIN = fishabm.LifeHistory(
    parameters={"handling": 3, "duration": 1200, "output_interval": 2},
    birth_size=1,
    growth=0,
    mortality=0.01,
    fecundity=lambda fish, env, p, t: predation(env),
    intake={"prey": lambda fish, env, p, t: predation(env)},
    environment={
        "algae": lambda eaten, env, p, t: env.algae * (1 - env.algae) - grazing(env, p),
        "prey": lambda eaten, env, p, t: grazing(env, p) - 0.4 * env.prey - eaten.prey,
    },
    start={"number": 8.5, "size": 1, "algae": 0.7, "prey": 0.15},
)


def validate(scenario, size, replicates):
    return experiments.cross_validate(scenario, [size], replicates, seed=1, workers=1, progress=False)


@pytest.mark.draws("window", "spectra")
def test_a_ripples_period_is_described(tmp_path):
    result = validate(SEASONAL, 3e4, 4)
    period = result.statistics.filter(name="number_period").row(0, named=True)
    assert result.verdict == "agrees"
    assert period["outcome"] == "described"
    assert period["limit"] == pytest.approx(1, rel=0.01)
    assert "only a ripple" in result.save(tmp_path).read_text("utf-8")


def test_a_real_seasons_period_is_judged():
    study = solved(fishabm.load(SEASONAL, swing=0.5), 0.05)
    assert [statistic.name for statistic in study.statistics() if statistic.why_described] == []


def test_chaos_is_named_and_is_no_numerical_error(tmp_path):
    result = validate(FOOD_CHAIN, 300, 6)
    assert "chaotic" in result.summary
    assert result.verdict != "differs"
    assert result.warnings == ()
    assert not any("--time-step" in finding for finding in result.findings)
    assert set(result.statistics.filter(name="number_period")["outcome"]) == {"described"}
    assert experiments.load_result(result.save(tmp_path).parent)._study.chaotic


@pytest.mark.parametrize(
    ("scenario", "keys", "chaotic"),
    [
        (FOOD_CHAIN, {"duration": 700}, True),  # too short for the gap between two paths to be plain
        (FOOD_CHAIN, {"handling": 2.2}, False),
        ("first-response", {}, False),  # its cycle changes as the trait falls, and so never repeats
        ("reserve-30", {"reserve_time": 300}, False),  # its cycle is still growing
        ("logistic-map", {"growth_rate": 2.7}, True),
        ("logistic-map", {"growth_rate": 2.84}, False),  # a window of period 3
    ],
)
def test_chaos_is_told_from_a_cycle(scenario, keys, chaotic):
    assert solved(fishabm.load(scenario, **keys), 0.05).chaotic == chaotic
