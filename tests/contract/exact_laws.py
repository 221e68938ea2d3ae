"""The exact law of a count, where one is known, from the equations in the docs.

Each function takes a scenario and a system size. For each column that is a count over the system size, it returns the
chances of 0, 1, 2, ... fish, by [row, count].
"""

import numpy as np
from scipy import linalg, stats

COUNTS = np.arange(250)  # no case comes near the last


def _times(scenario):
    return np.linspace(0, scenario.duration, round(scenario.duration / scenario.output_interval) + 1)


def _exactly(count):
    return np.eye(COUNTS.size)[round(count)]


def _chain(start, transitions, scenario):
    """`transitions` has the chances of going from one count to another between two rows."""
    rows = [start]
    for _ in _times(scenario)[1:]:
        rows.append(rows[-1] @ transitions)
    return {"number": np.array(rows)}


def _births_and_deaths(start, gains, losses, scenario):
    """The master equation of a count that goes up by one at the rate `gains`, and down at the rate `losses`."""
    rates = np.diag(gains[:-1], 1) + np.diag(losses[1:], -1)
    rates -= np.diag(rates.sum(axis=1))
    return _chain(start, linalg.expm(rates * scenario.output_interval), scenario)


def classic_rates(scenario, system_size):
    density = COUNTS / system_size
    if scenario.model == "exponential":
        births = scenario.birth_rate
        deaths = scenario.death_rate
    elif scenario.model == "logistic":
        births = scenario.growth_rate + scenario.natural_mortality
        deaths = scenario.natural_mortality + scenario.growth_rate * density / scenario.capacity
    elif scenario.model == "beverton-holt":
        births = scenario.max_birth_rate / (1 + scenario.crowding * density)
        deaths = scenario.natural_mortality
    else:
        births = scenario.max_birth_rate * np.exp(-scenario.crowding * density)
        deaths = scenario.natural_mortality
    gains = COUNTS * births + system_size * scenario.immigration
    losses = COUNTS * (deaths + scenario.fishing_mortality)
    return _births_and_deaths(_exactly(system_size * scenario.initial_density), gains, losses, scenario)


def classic_map(scenario, system_size):
    """Poisson broods, thinned by fishing, and Poisson immigrants add up to a Poisson number."""
    density = COUNTS / system_size
    filled = density / scenario.capacity
    if scenario.model == "logistic-map":
        young = np.maximum(density * (1 + scenario.growth_rate * (1 - filled)), 0)
    else:
        young = density / (filled + (1 - filled) * np.exp(-scenario.growth_rate))
    expected = system_size * (young * np.exp(-scenario.fishing_mortality) + scenario.immigration)
    transitions = stats.poisson.pmf(COUNTS, expected[:, None])
    return _chain(_exactly(system_size * scenario.initial_density), transitions, scenario)


def linear_births_and_deaths(scenario, system_size):
    """For `life_histories.BIRTH_DEATH`, whose founders are a Poisson number."""
    founders = stats.poisson.pmf(COUNTS, system_size)
    return _births_and_deaths(founders, COUNTS * scenario.births, COUNTS * scenario.deaths, scenario)


def steep_births_and_deaths(scenario, system_size):
    """For `life_histories.STEEP`."""
    deaths = scenario.deaths + 0.8 * (COUNTS / system_size) ** 8
    return _births_and_deaths(stats.poisson.pmf(COUNTS, system_size), 1.0 * COUNTS, COUNTS * deaths, scenario)


def barren_habitat_shift(scenario, system_size):
    """Each of Poisson(0.01 Ω) adults is protected at time 0 with chance c, and survives as exp(−z t)."""
    unfished = 0.01 * system_size * np.exp(-scenario.mortality_growth * _times(scenario))
    protected = unfished * scenario.reserve_fraction
    fished = (unfished - protected) * np.exp(-scenario.fishing_mortality * _times(scenario))
    return {
        "adults_harvested": stats.poisson.pmf(COUNTS, fished[:, None]),
        "adults_reserve": stats.poisson.pmf(COUNTS, protected[:, None]),
    }


def barren_size_at_maturation(scenario, system_size):
    """Each of K/2 founders, all of legal size, survives as exp(−(d + h) t)."""
    survival = np.exp(-(scenario.natural_mortality + scenario.fishing_mortality) * _times(scenario))
    return {"number": stats.binom.pmf(COUNTS, round(system_size / 2), survival[:, None])}
