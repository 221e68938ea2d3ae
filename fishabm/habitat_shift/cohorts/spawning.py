"""The adults' births, and what a brood inherits from them."""

import math
from typing import NamedTuple

from numpy.random import Generator

from fishabm.description.habitat_shift.scenario import HARVESTED, RESERVE
from fishabm.engines.draws import gamma_of_mean_1
from fishabm.engines.inheritance import brood_mean
from fishabm.habitat_shift.cohorts.groups import Counted
from fishabm.habitat_shift.cohorts.nursery import hatch
from fishabm.habitat_shift.habitats import Rules
from fishabm.support.jit import Record, inner

LARGEST_SKEW = 0.75  # beyond it the classes would fall out of order


class Spawners(NamedTuple):
    """Sums over some adults. An adult's intake is what it eats in a step, q F h."""

    number: float
    trait: float
    intake: float
    intake_times_trait: float
    intake_times_trait_square: float
    intake_times_breeding: float
    intake_times_square: float  # of the breeding value
    intake_times_cube: float


@inner
def spawners(counted: Counted, place: int) -> Spawners:
    """Return half the sums of a habitat's adults. One that is seen at only one end of a step counts half."""
    adults = counted.adults[place]
    count = adults.count
    eaten = counted.habitats[place].growth / 2
    if count == 0:
        return Spawners(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    squares = (count - 1) * adults.breeding_variance  # about their own mean
    cubes = (count - 1) * (count - 2) / count * adults.breeding_third
    return Spawners(
        count / 2,
        count / 2 * adults.trait,
        eaten * count,
        eaten * count * adults.trait,
        eaten * (count * adults.trait**2 + (count - 1) * adults.variance),
        eaten * count * adults.breeding,
        eaten * (count * adults.breeding**2 + squares),
        eaten * (count * adults.breeding**3 + 3 * adults.breeding * squares + cubes),
    )


@inner
def together(one: Spawners, other: Spawners) -> Spawners:
    return Spawners(
        one.number + other.number,
        one.trait + other.trait,
        one.intake + other.intake,
        one.intake_times_trait + other.intake_times_trait,
        one.intake_times_trait_square + other.intake_times_trait_square,
        one.intake_times_breeding + other.intake_times_breeding,
        one.intake_times_square + other.intake_times_square,
        one.intake_times_cube + other.intake_times_cube,
    )


@inner
def with_luck(adults: Spawners, rules: Rules, rng: Generator) -> Spawners:
    """Weight each adult of one habitat by its luck as a mother.

    Their luck together has the shape a = n k h, and their shares of it are Dirichlet. Of their variance V, the part
    V/(a + 1) is then chance in the weighted mean, and the rest is left around it.
    """
    if rules.luck_shape == math.inf or adults.intake == 0:
        return adults
    shape = rules.luck_shape * adults.number
    intake = adults.intake * gamma_of_mean_1(rng, shape)
    deviate = rng.standard_normal() / math.sqrt(shape + 1) if rules.spread > 0 else 0.0
    trait = adults.intake_times_trait / adults.intake
    trait += deviate * math.sqrt(max(adults.intake_times_trait_square / adults.intake - trait**2, 0.0))
    mean, variance, third = breeding_moments(adults)
    mean += deviate * math.sqrt(variance)
    variance *= shape / (shape + 1)
    third *= shape**2 / ((shape + 1) * (shape + 2))
    cube = mean**3 + 3 * mean * variance + third
    square = mean**2 + variance
    return Spawners(
        adults.number, adults.trait, intake, intake * trait, 0.0, intake * mean, intake * square, intake * cube
    )


@inner
def breeding_moments(adults: Spawners) -> tuple[float, float, float]:
    """Return the mean, the variance and the third central moment of their breeding values."""
    mean = adults.intake_times_breeding / adults.intake
    square = adults.intake_times_square / adults.intake
    return mean, max(square - mean**2, 0.0), adults.intake_times_cube / adults.intake - 3 * mean * square + 2 * mean**3


@inner
def spawn(counted: Counted, rules: Rules, harvested: Spawners, reserve: Spawners, rng: Generator) -> None:
    """Each adult gives birth at the rate β q F times its luck. The `Spawners` are those of the step's start."""
    harvested = together(harvested, spawners(counted, HARVESTED))
    reserve = together(reserve, spawners(counted, RESERVE))
    mothers = together(with_luck(harvested, rules, rng), with_luck(reserve, rules, rng))
    if mothers.intake > 0:
        brood = hatch(counted, rules, rules.fecundity * mothers.intake, rng)
        if rules.genotypes:
            inherit_genotypes(brood, rules, mothers, together(harvested, reserve))
        else:
            parents_mean = mothers.intake_times_trait / mothers.intake
            brood.mean = max(rules.shift_size + brood_mean(rules, mothers.trait / mothers.number, parents_mean), 0.0)


@inner
def inherit_genotypes(brood: Record, rules: Rules, mothers: Spawners, fathers: Spawners) -> None:
    """The mid-parent value m has a quarter of each sex's variance, V in all, and an eighth of each one's third moment.

    With a = m (1 + s Z), a has the variance V + s² E[m²], and its third moment gains 3 s² E[(m − mean) m²].
    """
    mothers_mean, mothers_variance, mothers_third = breeding_moments(mothers)
    fathers_mean, fathers_variance, fathers_third = breeding_moments(fathers)
    mean = rules.shift_size + (mothers_mean + fathers_mean) / 2
    midparent_variance = (mothers_variance + fathers_variance) / 4
    midparent_third = (mothers_third + fathers_third) / 8
    segregation = (rules.spread / 3) ** 2 * rules.heritability / 2
    variance = midparent_variance + segregation * (mean**2 + midparent_variance)
    third = midparent_third + 3 * segregation * (2 * mean * midparent_variance + midparent_third)
    brood.mean = mean
    brood.sd = math.sqrt(variance)
    brood.skew = min(max(third / brood.sd**3, -LARGEST_SKEW), LARGEST_SKEW) if variance > 1e-100 else 0.0
    brood.slope = midparent_variance / variance if variance > 0 else 0.0
    brood.unexplained = midparent_variance * (1 - brood.slope)
