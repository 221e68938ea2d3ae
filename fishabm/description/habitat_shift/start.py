"""Where a habitat-shift run starts: the steady state without a reserve that has most recruits, or a given one."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from fishabm.description.habitat_shift.scenario import HabitatShift

NUDGE = 1.01  # on nursery food, so that the limit does not sit on an unstable state
FALLBACK_ADULTS = 0.01


class Food(NamedTuple):
    nursery: float
    harvested: float
    reserve: float


class Start(NamedTuple):
    """Founders are the fish that a constant birth rate and constant growth rates would have left."""

    births: float
    growth_nursery: float
    growth_harvested: float
    food: Food
    adults: float = 0.0  # density of extra founders of size 1, where there is no steady state
    protected: float = 0.0  # the share of the growth habitat that is a reserve already
    growth_reserve: float = 0.0


class WithGivenStart(HabitatShift):
    """A scenario whose fish start as `start` says. Its reserve is there already, so none is created."""

    start: Start


@lru_cache(maxsize=16)
def starting_state(scenario: HabitatShift) -> Start:
    if isinstance(scenario, WithGivenStart):
        return scenario.start
    turnover = scenario.food_turnover
    food_reserve = scenario.productivity_reserve / turnover
    recruits = _most_recruits(scenario)
    if recruits is None:
        full = Food(1 / turnover, scenario.productivity_harvested / turnover, food_reserve)
        return Start(0.0, full.nursery, scenario.attack_harvested * full.harvested, full, FALLBACK_ADULTS)
    food_harvested, eggs = map(float, _growth_habitat(scenario, recruits))
    food_nursery = scenario.mortality_nursery * scenario.shift_size / float(np.log(eggs))
    food = Food(NUDGE * food_nursery, food_harvested, food_reserve)
    return Start(recruits * eggs, food_nursery, scenario.attack_harvested * food_harvested, food)


def _growth_habitat(scenario: HabitatShift, recruits: float | NDArray) -> tuple[NDArray, NDArray]:
    """Food F = ρ/(δ + q r/z), and eggs per recruit b/r = (β q F/z) exp(−z (1 − w_s)/(q F))."""
    death = scenario.mortality_growth + scenario.fishing_mortality
    grazing = scenario.attack_harvested * np.asarray(recruits) / death
    food = scenario.productivity_harvested / (scenario.food_turnover + grazing)
    growth = np.maximum(scenario.attack_harvested * food, 1e-300)
    maturing = np.exp(-death * max(1 - scenario.shift_size, 0) / growth)
    return food, scenario.fecundity * growth * maturing / death


def _nursery_surplus(recruits: float | NDArray, scenario: HabitatShift) -> NDArray:
    """The food balance 1 − δ F − F (b − r)/η at F = η w_s/ln(b/r), times ln(b/r) to remove its pole."""
    _, eggs = _growth_habitat(scenario, recruits)
    eggs = np.maximum(eggs, 1)
    lost = scenario.food_turnover * scenario.mortality_nursery
    return np.log(eggs) - scenario.shift_size * (lost + recruits * (eggs - 1))


def _most_recruits(scenario: HabitatShift) -> float | None:
    """The largest r at which the nursery's food is in balance, or None if the stock cannot persist."""
    # Each recruit has eaten w_s of a nursery food supply of 1, so r < 1/w_s.
    grid = np.geomspace(1e-14, 1, 6000) / scenario.shift_size
    viable = np.flatnonzero(_nursery_surplus(grid, scenario) > 0)
    if viable.size == 0:
        return None
    low, high = grid[viable[-1] : viable[-1] + 2]
    return float(brentq(_nursery_surplus, low, high, args=(scenario,), xtol=1e-300, rtol=1e-14))
