"""The kernels: stepping, creating the reserve, and counting."""

from numpy.random import Generator

from fishabm.description.habitat_shift.scenario import HARVESTED, NURSERY, RESERVE
from fishabm.habitat_shift.cohorts.groups import Counted
from fishabm.habitat_shift.cohorts.growth_habitat import live_in_growth_habitat, protect, recruit, tally_growth_habitat
from fishabm.habitat_shift.cohorts.nursery import live_in_nursery
from fishabm.habitat_shift.cohorts.nursery_sums import renew_sampling_errors, tally_nursery
from fishabm.habitat_shift.cohorts.spawning import spawn, spawners
from fishabm.habitat_shift.habitats import Rules, advance_clock, divide_area, eat
from fishabm.support.jit import Records, kernel


@kernel
def advance(
    counted: Counted, rules: Rules, start: int, end: int, tallies: Records, rng: Generator, sampling: Generator
) -> None:
    """Take steps `start` + 1 to `end`, and fill the rows that they end on."""
    for step in range(start + 1, end + 1):
        for place in range(3):
            eat(counted.habitats[place], counted.numbers[place], rules)
            advance_clock(counted.habitats[place], rules)
        harvested = spawners(counted, HARVESTED)
        reserve = spawners(counted, RESERVE)
        in_nursery = counted.numbers[NURSERY]
        for place in range(HARVESTED, RESERVE + 1):
            live_in_growth_habitat(counted, rules, place, rng)
        live_in_nursery(counted, rules, rng)
        stayed = counted.numbers[NURSERY]
        recruit(counted, rules, rng)
        spawn(counted, rules, harvested, reserve, rng)
        if rules.spread > 0:
            renew_sampling_errors(counted, in_nursery, stayed, sampling)
        for place in range(3):
            eat(counted.habitats[place], counted.numbers[place], rules)
        if step % rules.steps_per_row == 0:
            record(counted, rules, tallies[step // rules.steps_per_row])


@kernel
def record(counted: Counted, rules: Rules, row: Records) -> None:
    for place in range(3):
        tally = row[place]
        tally.food = counted.habitats[place].food
        tally.number = counted.numbers[place]
        tally.biomass = tally.trait = tally.trait_squares = 0.0
        if place == NURSERY:
            tally_nursery(counted, rules, tally)
        else:
            tally_growth_habitat(counted, place, tally)


@kernel
def create_reserve(counted: Counted, fraction: float, rng: Generator) -> None:
    divide_area(counted.habitats[HARVESTED], counted.habitats[RESERVE], fraction)
    protect(counted, fraction, rng)
