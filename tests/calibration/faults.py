"""A modeller's own solver of the habitat-shift model, into which mistakes can be planted.

It is a plain first-order cohort method that visits every cohort at every step, and shares no code with ours.
"""

from typing import NamedTuple

import numpy as np
import polars as pl
from numba import njit

from fishabm.description.habitat_shift.start import starting_state


class Code(NamedTuple):
    """What the modeller wrote. The defaults are right."""

    step: float = 0.0025
    reserve_has_its_area: bool = True
    fishing_in_reserve: float = 0.0
    juveniles_fished: bool = True
    nursery_deaths: float = 1.0
    growth_deaths: float = 1.0
    uniform_traits: bool = False
    heritability_power: float = 1.0
    heritability_on_survival: bool = False
    births_follow_food: bool = True
    spread_is_sd: bool = False
    reserve_time_ignored: bool = False


FAULTS = {
    "none": Code(),
    "1/c left out of the reserve's food": Code(reserve_has_its_area=False),
    "fishing inside the reserve": Code(fishing_in_reserve=1.0),
    "only adults are fished": Code(juveniles_fished=False),
    "nursery deaths 20% too high": Code(nursery_deaths=1.2),
    "natural deaths outside it 20% too low": Code(growth_deaths=0.8),
    "a coarse first-order step (0.25)": Code(step=0.25),
    "uniform traits in place of bell-shaped ones": Code(uniform_traits=True),
    "σ read as a standard deviation": Code(spread_is_sd=True),
    "h² applied twice": Code(heritability_power=2.0),
    "h² applied to survivors' traits too": Code(heritability_on_survival=True),
    "births that ignore food": Code(births_follow_food=False),
    "the reserve there from time 0": Code(reserve_time_ignored=True),
}
COUNT, SIZE, TRAIT, PLACE = range(4)
BROOD_INTERVAL, PREHISTORY = 0.05, 10


def solve(scenario, code):
    """For a scenario with the default food parameters and an output interval of 0.25."""
    nodes = np.linspace(-8 / 9, 8 / 9, 9)
    bates = (1 - abs(nodes)) ** 2 - 3 * np.maximum(1 / 3 - abs(nodes), 0) ** 2
    shares = np.ones(9) if code.uniform_traits else bates
    deviations = nodes * scenario.trait_spread * (3 if code.spread_is_sd else 1)
    start, natural = starting_state(scenario), scenario.mortality_growth * code.growth_deaths
    fishing = scenario.fishing_mortality * np.array([0, 1, code.fishing_in_reserve])
    deaths = np.array([scenario.mortality_nursery * code.nursery_deaths, natural, natural])
    reserve = scenario.reserve_fraction, 0.0 if code.reserve_time_ignored else scenario.reserve_time
    biology = scenario.shift_size, scenario.fecundity, scenario.heritability**code.heritability_power, start.births
    food, classes = np.array(start.food), (deviations, shares / shares.sum())
    rows = _run(code, scenario.duration, biology, reserve, classes, deaths, fishing, food)
    names = [f"{kind}_{place}" for kind in ("number", "biomass") for place in ("nursery", "harvested", "reserve")]
    table = pl.DataFrame(rows, [*names, "shift_size_mean"], orient="row")
    time = pl.int_range(pl.len()) * 0.25
    return table.with_columns(time=time, yield_total=scenario.fishing_mortality * pl.col("biomass_harvested"))


@njit
def _run(code, duration, biology, reserve, classes, deaths, fishing, food):
    shift_size, fecundity, heritability, steady_births = biology
    h, per_row, per_brood = code.step, round(0.25 / code.step), max(round(BROOD_INTERVAL / code.step), 1)
    cohorts, live, share = np.zeros((100_000, 4)), 0, 0.0
    rows = np.zeros((round(duration * 4) + 1, 7))
    # Before time 0, steady births and food lay down the founders.
    for step in range(-round(PREHISTORY / h), round(duration / h) + 1):
        if step == round(reserve[1] / h):
            share = reserve[0]
            for index in range(live):
                if cohorts[index, PLACE] == 1:
                    live = _divide(cohorts, index, live, share)
        sums, adults = _sums(cohorts[:live])
        if step >= 0 and step % per_row == 0:
            rows[step // per_row, :6], rows[step // per_row, 6] = sums[:2].ravel(), sums[2].sum() / sums[0].sum()
        if step % per_brood == 0:
            births, mean = steady_births, shift_size
            if step >= 0:
                intake = food if code.births_follow_food else np.full(3, 0.5)
                births, parents = fecundity * (intake * adults[0]).sum(), (intake * adults[1]).sum() * fecundity
                base = (
                    sums[2].sum() / sums[0].sum()
                    if code.heritability_on_survival
                    else adults[1].sum() / adults[0].sum()
                )
                mean = base + heritability * (parents / births - base)
            live = _tidy(cohorts, live)
            for k in range(9):
                cohorts[live + k] = births * h * per_brood * classes[1][k], 0.0, mean * (1 + classes[0][k]), 0.0
            live += 9
        for index in range(live):
            cohort = cohorts[index]
            place = int(cohort[PLACE])
            fished = code.juveniles_fished or cohort[SIZE] >= 1
            cohort[COUNT] *= 1 - h * (deaths[place] + fished * fishing[place])
            cohort[SIZE] += h * food[place]
            if place == 0 and cohort[SIZE] >= cohort[TRAIT]:
                cohort[PLACE] = 1
                live = _divide(cohorts, index, live, share)
        if step >= 0:
            crowding = sums[0] / np.array([1, 1 - share, share if share and code.reserve_has_its_area else 1])
            food = (food + h * np.array([1, 0.5, 0.5])) / (1 + h * (1 + crowding))
    return rows


@njit
def _divide(cohorts, index, live, share):
    cohorts[live] = cohorts[index]
    cohorts[live, COUNT] *= share
    cohorts[live, PLACE] = 2
    cohorts[index, COUNT] *= 1 - share
    return live + 1


@njit
def _sums(cohorts):
    """By habitat: number, biomass and summed trait of all fish; number and summed trait of adults."""
    sums, adults = np.zeros((3, 3)), np.zeros((2, 3))
    for index in range(len(cohorts)):
        count, size, trait = cohorts[index, COUNT], cohorts[index, SIZE], cohorts[index, TRAIT]
        place = int(cohorts[index, PLACE])
        sums[0, place] += count
        sums[1, place] += count * size
        sums[2, place] += count * trait
        if place and size >= 1:
            adults[0, place] += count
            adults[1, place] += count * trait
    return sums, adults


@njit
def _tidy(cohorts, live):
    """Drop empty cohorts, and merge each habitat's adults into one."""
    kept = 0
    merged = np.zeros((3, 4))
    for index in range(live):
        count, place = cohorts[index, COUNT], int(cohorts[index, PLACE])
        if place and cohorts[index, SIZE] >= 1:
            merged[place, COUNT] += count
            merged[place, SIZE] += count * cohorts[index, SIZE]
            merged[place, TRAIT] += count * cohorts[index, TRAIT]
        elif count > 1e-30:
            for field in range(4):
                cohorts[kept, field] = cohorts[index, field]
            kept += 1
    for place in range(1, 3):
        count = merged[place, COUNT]
        if count > 0:
            cohorts[kept] = count, max(merged[place, SIZE] / count, 1.0), merged[place, TRAIT] / count, float(place)
            kept += 1
    return kept
