"""The events of a fish's life. At fixed food they are exact: each happens at its own moment in the step."""

import numpy as np
from numpy.random import Generator

from fishabm.description.habitat_shift.scenario import HARVESTED, MATURED, NURSERY, RESERVE, SHIFTED
from fishabm.engines.agent_log import NO_PARENT, is_sampled
from fishabm.habitat_shift.habitats import Rules
from fishabm.habitat_shift.individuals.stock import (
    PAGE,
    Fish,
    RunState,
    bucket_of,
    count_juvenile,
    empty_bucket,
    fish_on_page,
    free_page,
    juvenile_in,
    schedule,
)
from fishabm.support.jit import inner


@inner
def clock_at(stock: RunState, place: int, time: float) -> float:
    """The growth clock's reading at a time within the current step."""
    habitat = stock.habitats[place]
    return habitat.clock - habitat.growth * (stock.counts[0].step + 1 - time)


@inner
def first_bucket(stock: RunState, place: int) -> int:
    """The bucket that the clock was in as this step began."""
    return bucket_of(stock.habitats[place].clock - stock.habitats[place].growth - 1e-9)


@inner
def next_size(rules: Rules, place: int, trait: float) -> float:
    """A juvenile's next event is at its shift size in the nursery, and at maturity, size 1, elsewhere."""
    return rules.shift_size + trait if place == NURSERY else 1.0


@inner
def stored_trait(rules: Rules, value: float) -> float:
    """A trait as the calendar keeps it, so that a fish has the same one all its life."""
    return np.float64(np.float32(value - rules.shift_size))


@inner
def log_event(
    stock: RunState,
    rules: Rules,
    fish: Fish,
    event: int,
    place: int,
    time: float,
    parents: tuple[int, int] = (NO_PARENT, NO_PARENT),
) -> None:
    """Keep an event for `life_events`, if this fish is one of those that are logged."""
    counts = stock.counts[0]
    if stock.ids.size and is_sampled(fish.id, counts.log_fraction):
        entry = stock.log_entries[counts.log_entries]
        counts.log_entries += 1
        entry.time = time
        entry.fish_id = fish.id
        entry.event = event
        entry.habitat = place
        entry.size = clock_at(stock, place, time) - fish.origin
        entry.origin = fish.origin
        entry.death = fish.death
        entry.shift_size = rules.shift_size + fish.trait
        entry.breeding_value = rules.shift_size + fish.breeding
        entry.parent_1_id, entry.parent_2_id = parents


@inner
def arrive(stock: RunState, rules: Rules, fish: Fish, place: int, size: float, time: float, rng: Generator) -> Fish:
    """The fish as it enters a habitat. The death rate z there gives it an exponential life of mean 1/z."""
    death = time + rng.standard_exponential() / (stock.habitats[place].mortality * rules.step)
    return Fish(fish.id, fish.trait, fish.breeding, clock_at(stock, place, time) - size, death)


@inner
def join_juveniles(stock: RunState, rules: Rules, fish: Fish, place: int) -> None:
    """Count a juvenile in its habitat, and schedule its reaching its next size."""
    count_juvenile(stock, place, fish, 1.0)
    threshold = fish.origin + next_size(rules, place, fish.trait)
    schedule(stock, place, fish, threshold, bucket_of(stock.habitats[place].clock))


@inner
def join_adults(stock: RunState, fish: Fish, place: int, time: float) -> None:
    adult = stock.adults[stock.counts[0].adults]
    stock.counts[0].adults += 1
    adult.id, adult.trait, adult.breeding, adult.origin, adult.death = fish
    adult.place = place
    adult.since = time


@inner
def crossing_time(stock: RunState, place: int, threshold: float) -> float:
    """When the clock passed `threshold`, but no earlier than the start of this step."""
    habitat = stock.habitats[place]
    behind = habitat.clock - threshold
    return stock.counts[0].step + (1 - behind / habitat.growth if behind < habitat.growth else 0.0)


@inner
def move_juveniles(stock: RunState, rules: Rules, place: int, rng: Generator) -> None:
    """Read the buckets that the clock has touched in this step. Most of their fish died long ago."""
    now = stock.counts[0].step
    for number in range(first_bucket(stock, place), bucket_of(stock.habitats[place].clock) + 1):
        page, unread = empty_bucket(stock, place, number)
        while unread:
            on_page = fish_on_page(unread)
            for slot in range(page * PAGE, page * PAGE + on_page):
                entry = stock.juveniles[np.uint64(slot)]
                if entry.death >= now:
                    fish, threshold = juvenile_in(stock, slot, number, next_size(rules, place, np.float64(entry.trait)))
                    move_if_grown(stock, rules, fish, place, threshold, rng)
            page = free_page(stock, page)
            unread -= on_page


@inner
def move_if_grown(stock: RunState, rules: Rules, fish: Fish, place: int, threshold: float, rng: Generator) -> None:
    """A juvenile that has reached its threshold alive shifts or matures. One still short of it is scheduled again."""
    clock = stock.habitats[place].clock
    if threshold > clock:
        schedule(stock, place, fish, threshold, bucket_of(clock))
        return
    time = crossing_time(stock, place, threshold)
    if time < fish.death:
        count_juvenile(stock, place, fish, -1.0)
        if place == NURSERY:
            shift(stock, rules, fish, time, rng)
        else:
            mature(stock, rules, fish, place, time)


@inner
def shift(stock: RunState, rules: Rules, fish: Fish, time: float, rng: Generator) -> None:
    """Leave the nursery, for the reserve with probability c."""
    place = RESERVE if rng.random() < stock.habitats[RESERVE].area else HARVESTED
    fish = arrive(stock, rules, fish, place, rules.shift_size + fish.trait, time, rng)
    log_event(stock, rules, fish, SHIFTED, place, time)
    if fish.origin + 1 > stock.habitats[place].clock:
        join_juveniles(stock, rules, fish, place)
        return
    # It was already of adult size, or reaches that within this same step.
    time = max(time, crossing_time(stock, place, fish.origin + 1))
    if time < fish.death:
        mature(stock, rules, fish, place, time)


@inner
def mature(stock: RunState, rules: Rules, fish: Fish, place: int, time: float) -> None:
    join_adults(stock, fish, place, time)
    log_event(stock, rules, fish, MATURED, place, time)
