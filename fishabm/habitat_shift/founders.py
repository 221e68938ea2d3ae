"""The single fish alive at time 0: those that a constant birth rate and steady food would have left."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishabm.description.habitat_shift.scenario import HARVESTED, NURSERY, HabitatShift
from fishabm.description.habitat_shift.start import starting_state
from fishabm.engines.inheritance import founders_traits
from fishabm.habitat_shift.habitats import settled_at_start

BATCH = 50_000


class Founders(NamedTuple):
    place: int
    size: NDArray[np.float64]
    shift_size: NDArray[np.float64]
    breeding_value: NDArray[np.float64]


def founders(scenario: HabitatShift, system_size: float, rng: np.random.Generator) -> Iterator[Founders]:
    """In batches, so that a large stock takes no extra memory.

    A flux b into a habitat with death rate z leaves Poisson(Ω b/z) fish with exponential ages. Of the
    nursery's, those stay that are below their shift size; of the growth habitat's, those that would have
    survived the nursery.
    """
    start = starting_state(scenario)
    mortality_nursery = scenario.mortality_nursery
    for trait, breeding in _traits(scenario, system_size * start.births / mortality_nursery, rng):
        size = rng.exponential(start.growth_nursery / mortality_nursery, trait.size)
        kept = size < trait
        yield Founders(NURSERY, size[kept], trait[kept], breeding[kept])
    for part in settled_at_start(scenario):
        for trait, breeding in _traits(scenario, system_size * start.births * part.area / part.mortality, rng):
            kept = rng.exponential(start.growth_nursery / mortality_nursery, trait.size) > trait
            growth = rng.exponential(part.growth / part.mortality, kept.sum())
            yield Founders(part.place, trait[kept] + growth, trait[kept], breeding[kept])
    for trait, breeding in _traits(scenario, system_size * start.adults, rng):
        yield Founders(HARVESTED, np.ones(trait.size), trait, breeding)


def _traits(scenario: HabitatShift, expected: float, rng: np.random.Generator) -> Iterator[tuple[NDArray, NDArray]]:
    """The shift sizes and breeding values of a Poisson number of fish, in batches."""
    genetic = scenario.heritability if scenario.inheritance == "genotype" else 0.0
    total = rng.poisson(expected)
    for done in range(0, total, BATCH):
        yield founders_traits(scenario.shift_size, scenario.trait_spread, genetic, min(BATCH, total - done), rng)
