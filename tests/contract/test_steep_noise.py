"""A steeply regulated stock has its exact variance within 3%, and its exact bias within 3% or 0.2% of its limit.

A steady state shows no error of the steps, so only the noise can. Each case is a birth-death process whose stationary
law follows from detailed balance. The same crowding reaches the fish by each route that a model has.
"""

import math

import numpy as np
import pytest

import fishabm
from fishabm import LifeHistory
from tests.contract.comparisons import SIGMAS
from tests.marks import slow

LONG = {"parameters": {"duration": 1000, "output_interval": 0.5}, "start": {"number": 1}}
SETTLED = 10  # rows


def deaths(crowd):
    return 0.2 + 0.8 * crowd**8


def births(crowd):
    return 4 / (1 + 3 * crowd**10)


def one(crowd):
    return 1 + 0 * crowd


BY_SUM = LifeHistory(**LONG, sums={"crowd": 1}, fecundity=1, mortality=lambda fish, env, p, t: deaths(env.crowd))
OF_BIRTHS = LifeHistory(**LONG, sums={"crowd": 1}, mortality=1, fecundity=lambda fish, env, p, t: births(env.crowd))
BY_VARIABLE = LifeHistory(
    parameters=LONG["parameters"],
    intake={"heads": 1},
    environment={"crowd": lambda eaten, env, p, t: 5000 * (eaten.heads - env.crowd)},
    fecundity=1,
    mortality=lambda fish, env, p, t: deaths(env.crowd),
    start={"number": 1, "crowd": 1},
)
BY_ENCOUNTER = LifeHistory(
    **LONG, encounters={"crowd": 1}, fecundity=1, mortality=lambda fish, env, p, t: deaths(fish.crowd)
)
# Each model, its rates of birth and death, and how many fish each one does not feel: in an encounter, itself.
MODELS = {
    "sum": (BY_SUM, one, deaths, 0),
    "births": (OF_BIRTHS, births, one, 0),
    "variable": (BY_VARIABLE, one, deaths, 0),
    "encounter": (BY_ENCOUNTER, one, deaths, 1),
}


def exact_mean_and_variance(name, size):
    """Of the density, from P(n + 1)/P(n) = births(n)/deaths(n + 1). Extinction takes far longer than any run."""
    _, birth_rate, death_rate, unfelt = MODELS[name]
    counts = np.arange(1, 3 * size)
    gains, losses = (counts * rate((counts - unfelt) / size) for rate in (birth_rate, death_rate))
    logs = np.cumsum([0, *np.log(gains[:-1] / losses[1:])])
    chances = np.exp(logs - logs.max())
    mean = np.average(counts, weights=chances)
    return mean / size, np.average((counts - mean) ** 2, weights=chances) / size**2


@pytest.mark.parametrize(
    ("name", "engine", "size", "runs"),
    [
        ("sum", "cohorts", 20, 30),
        ("sum", "individuals", 20, 20),
        ("sum", "cohorts", 1000, 20),
        ("variable", "cohorts", 1000, 20),
        slow("sum", "mesa", 20, 4),
        slow("births", "cohorts", 20, 100),
        slow("births", "individuals", 200, 50),
        slow("variable", "cohorts", 20, 100),
        slow("encounter", "cohorts", 20, 60),
        slow("encounter", "cohorts", 1000, 60),
    ],
)
def test_a_steeply_regulated_stock_has_its_exact_bias_and_variance(name, engine, size, runs):
    scenario = fishabm.load(MODELS[name][0])
    mean, variance = exact_mean_and_variance(name, size)
    tables = (fishabm.simulate(scenario, size, seed=seed, engine=engine) for seed in range(runs))
    numbers = np.concatenate([table["number"].to_numpy()[SETTLED:] for table in tables])
    # The rows are all but independent, since a disturbance decays by a factor of 25 between two.
    errors = np.array([numbers.std(), ((numbers - mean) ** 2).std()]) * 1.05 / math.sqrt(numbers.size)
    assert abs(numbers.mean() - mean) < max(0.03 * abs(mean - 1), 0.002) + SIGMAS / 2 * errors[0]
    assert abs(numbers.var() - variance) < 0.03 * variance + SIGMAS / 2 * errors[1]
