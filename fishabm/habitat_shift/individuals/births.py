"""Spawning and hatching, which is where this engine spends its time."""

import math

import numpy as np
from numpy.random import Generator

from fishabm.description.habitat_shift.scenario import BORN, NURSERY
from fishabm.engines.agent_log import NO_PARENT
from fishabm.engines.draws import gamma_of_mean_1, poisson
from fishabm.engines.inheritance import bates, breeding_value, brood_mean, genotype_trait, population_trait
from fishabm.habitat_shift.habitats import Rules
from fishabm.habitat_shift.individuals.life import log_event, stored_trait
from fishabm.habitat_shift.individuals.stock import Fish, RunState, bucket_of, count_juvenile, schedule
from fishabm.support.jit import inner

_BITS = 53 // 3  # for each of three uniform numbers, from the 53 of one draw
_STEPS = 2**_BITS


@inner
def spawn(stock: RunState, rules: Rules, rng: Generator) -> None:
    """Each adult gives birth at the rate β q F times its luck, for as much of the step as it is adult and alive."""
    counts = stock.counts[0]
    counts.most_intake = 0.0
    adult_time = time_times_trait = intake = intake_times_trait = 0.0
    for adult in stock.adults[: counts.adults]:
        span = min(adult.death, counts.step + 1) - max(adult.since, counts.step)
        adult.intake = span * stock.habitats[adult.place].growth
        counts.most_intake = max(counts.most_intake, adult.intake)
        adult_time += span
        time_times_trait += span * adult.trait
        luck = gamma_of_mean_1(rng, rules.luck_shape * span) if rules.luck_shape < math.inf else 1.0
        intake += luck * adult.intake
        intake_times_trait += luck * adult.intake * adult.trait
        adult.laid_so_far = intake
    counts.unborn = poisson(rng, rules.fecundity * intake)
    if counts.unborn:
        adults_mean = time_times_trait / adult_time
        parents_mean = intake_times_trait / intake
        counts.brood_mean = rules.shift_size + brood_mean(rules, adults_mean, parents_mean)


@inner
def hatch(stock: RunState, rules: Rules, rng: Generator) -> None:
    """In clutches: drawing a clutch and then scheduling it is a third faster than doing each fish whole."""
    counts = stock.counts[0]
    earliest = bucket_of(stock.habitats[NURSERY].clock)
    end = counts.fish + counts.unborn
    for first in range(counts.fish, end, stock.clutch.size):
        viable = draw_clutch(stock, rules, first, min(first + stock.clutch.size, end), rng)
        for egg in stock.clutch[:viable]:
            fish = Fish(egg.id, egg.trait, egg.breeding, egg.origin, egg.death)
            schedule(stock, NURSERY, fish, fish.origin + rules.shift_size + fish.trait, earliest)
    counts.fish = end


@inner
def draw_clutch(stock: RunState, rules: Rules, first: int, end: int, rng: Generator) -> int:
    """Give each newborn its trait, its moment of birth and its death. Returns how many are viable.

    One that dies too soon to reach its shift size even on the fullest food is not, and needs no place in the calendar.
    """
    counts = stock.counts[0]
    nursery = stock.habitats[NURSERY]
    # Read once: the compiler cannot know that the loop's writes leave them alone.
    now = counts.step
    mean = counts.brood_mean
    growth = nursery.growth
    clock = nursery.clock - nursery.growth
    mean_life = 1 / (nursery.mortality * rules.step)
    most_growth = rules.step * max(nursery.food, nursery.supply / nursery.turnover)
    viable = 0
    for fish_id in range(first, end):
        if rules.genotypes:
            trait, breeding, parents = from_parents(stock, rules, rng)
        else:
            trait = from_population(rules, mean, rng)
            breeding = 0.0
            parents = (NO_PARENT, NO_PARENT)
        moment = rng.random()
        life = rng.standard_exponential() * mean_life
        fish = Fish(
            fish_id,
            stored_trait(rules, trait),
            stored_trait(rules, breeding),
            clock + growth * moment,
            now + moment + life,
        )
        log_event(stock, rules, fish, BORN, NURSERY, now + moment, parents)
        count_juvenile(stock, NURSERY, fish, 1.0)
        egg = stock.clutch[np.uint64(viable)]
        egg.id, egg.trait, egg.breeding, egg.origin, egg.death = fish
        # The next egg overwrites one that is not viable. An `if` would be slower, as its outcome is unpredictable.
        viable += int(life * most_growth > trait)
    return viable


@inner
def from_population(rules: Rules, mean: float, rng: Generator) -> float:
    """A newborn's trait under the population rule."""
    if rules.spread == 0:
        return rules.shift_size
    return population_trait(rules, mean, bates_deviate(rng))


@inner
def from_parents(stock: RunState, rules: Rules, rng: Generator) -> tuple[float, float, tuple[int, int]]:
    """A newborn's trait, breeding value and parents' ids under the genotype rule."""
    first = stock.adults[draw_lucky_mother(stock, rng) if rules.luck_shape < math.inf else draw_parent(stock, rng)]
    second = stock.adults[draw_parent(stock, rng)]
    midparent = rules.shift_size + (first.breeding + second.breeding) / 2
    breeding = breeding_value(rules, midparent, rng.standard_normal())
    trait = genotype_trait(rules, midparent, breeding, bates_deviate(rng))
    return trait, breeding, (first.id, second.id)


@inner
def draw_parent(stock: RunState, rng: Generator) -> int:
    """An adult in proportion to its birth rate: any one, kept with a chance that is its share of the best."""
    counts = stock.counts[0]
    while True:
        draw = rng.random() * counts.adults
        index = int(draw)
        # The draw's fractional part serves as a second uniform number.
        if (draw - index) * counts.most_intake < stock.adults[index].intake:
            return index


@inner
def draw_lucky_mother(stock: RunState, rng: Generator) -> int:
    """An adult in proportion to its eggs, by bisection. `draw_parent` would be slow if one has nearly all."""
    low = 0
    high = stock.counts[0].adults - 1
    lot = rng.random() * stock.adults[high].laid_so_far
    while low < high:
        middle = (low + high) // 2
        if stock.adults[middle].laid_so_far > lot:
            high = middle
        else:
            low = middle + 1
    return low


@inner
def bates_deviate(rng: Generator) -> float:
    """The 53 bits of one uniform draw are enough for three, each in the middle of one of 2¹⁷ steps."""
    bits = int(rng.random() * _STEPS**3)
    first = bits & (_STEPS - 1)
    second = (bits >> _BITS) & (_STEPS - 1)
    third = bits >> 2 * _BITS
    return bates((first + 0.5) / _STEPS, (second + 0.5) / _STEPS, (third + 0.5) / _STEPS)
