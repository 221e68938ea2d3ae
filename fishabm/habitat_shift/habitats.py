"""The three habitats and their food, for all engines.

Every engine takes a step as half a step of food, a step of fish at fixed food, and half a step of
food. All fish of a habitat grow alike, so it keeps a growth clock, G = ∫ q F dt, and a fish's size is
the clock's reading less the reading at which that fish would have had size 0: its origin.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fishabm.description.habitat_shift.scenario import HARVESTED, RESERVE, HabitatShift
from fishabm.description.habitat_shift.start import WithGivenStart, starting_state
from fishabm.description.scenario import TimeGrid
from fishabm.support.jit import Record, Records, inner

# `growth` is the clock's advance over the current step, and `clock` its reading at that step's end.
HABITAT = np.dtype(
    [(name, float) for name in ("supply", "turnover", "attack", "mortality", "area", "food", "clock", "growth")]
)


class Rules(NamedTuple):
    """The constants of a run, in a form that compiled code can read."""

    system_size: float
    step: float
    steps_per_row: int
    fecundity: float
    luck_shape: float  # of one mother over a whole step: k h, or infinity for Poisson broods
    shift_size: float
    spread: float
    heritability: float
    genotypes: bool


def rules_of(scenario: HabitatShift, system_size: float, grid: TimeGrid) -> Rules:
    return Rules(
        system_size=float(system_size),
        step=grid.step,
        steps_per_row=grid.steps_per_row,
        fecundity=scenario.fecundity,
        luck_shape=scenario.brood_dispersion * grid.step,
        shift_size=scenario.shift_size,
        spread=scenario.trait_spread,
        heritability=scenario.heritability,
        genotypes=scenario.inheritance == "genotype",
    )


def habitats_at_start(scenario: HabitatShift) -> Records:
    """The nursery, the harvested area and the reserve, which has no area until it is created."""
    start = starting_state(scenario)
    natural = scenario.mortality_growth
    habitats = np.zeros(3, HABITAT)
    habitats["supply"] = 1, scenario.productivity_harvested, scenario.productivity_reserve
    habitats["turnover"] = scenario.food_turnover
    habitats["attack"] = 1, scenario.attack_harvested, scenario.attack_reserve
    habitats["mortality"] = scenario.mortality_nursery, natural + scenario.fishing_mortality, natural
    habitats["area"] = 1, 1 - start.protected, start.protected
    habitats["food"] = start.food
    return habitats


class Settled(NamedTuple):
    """A part of the growth habitat that has fish at time 0."""

    place: int
    area: float
    growth: float  # of its founders, so far
    mortality: float


def settled_at_start(scenario: HabitatShift) -> list[Settled]:
    start = starting_state(scenario)
    natural = scenario.mortality_growth
    harvested = Settled(HARVESTED, 1 - start.protected, start.growth_harvested, natural + scenario.fishing_mortality)
    reserve = Settled(RESERVE, start.protected, start.growth_reserve, natural)
    return [part for part in (harvested, reserve) if part.area]


def step_of_reserve(scenario: HabitatShift, grid: TimeGrid) -> int:
    """The step at which the reserve is created. It is past the last if that never happens."""
    return grid.step_nearest(math.inf if isinstance(scenario, WithGivenStart) else scenario.reserve_time)


def caught_share(scenario: HabitatShift) -> float:
    """The share of deaths in the harvested area that are catch: η_H/(η_G + η_H)."""
    return scenario.fishing_mortality / (scenario.mortality_growth + scenario.fishing_mortality)


def stretches(scenario: HabitatShift, grid: TimeGrid, longest: int) -> Iterator[tuple[int, bool]]:
    """The steps at which compiled code hands back to Python, and whether the reserve is created there."""
    reserve_step = step_of_reserve(scenario, grid)
    for start in range(-longest, grid.steps, longest):  # the first ends at step 0, where a reserve may be due
        end = min(start + longest, grid.steps)
        if start < reserve_step < end:
            yield reserve_step, True
        yield end, end == reserve_step


@inner
def eat(habitat: Record, fish: float, rules: Rules) -> None:
    """Half a step of dF/dt = ρ − δ F − q F n/area, with n = fish/Ω, solved exactly."""
    if habitat.area > 0:
        rate = habitat.turnover + habitat.attack * fish / (rules.system_size * habitat.area)
        habitat.food -= (habitat.supply / rate - habitat.food) * math.expm1(-rate * rules.step / 2)


@inner
def advance_clock(habitat: Record, rules: Rules) -> None:
    """One step of growth, dw/dt = q F, for every fish of the habitat at once."""
    habitat.growth = habitat.attack * habitat.food * rules.step
    habitat.clock += habitat.growth


@inner
def divide_area(harvested: Record, reserve: Record, fraction: float) -> None:
    """The reserve takes its share. A habitat without area has uneaten food, ρ/δ."""
    harvested.area = 1 - fraction
    reserve.area = fraction
    if fraction == 1:
        harvested.food = harvested.supply / harvested.turnover
