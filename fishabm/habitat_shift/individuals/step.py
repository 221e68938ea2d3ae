"""The kernels: founding, stepping, creating the reserve, and counting."""

from numpy.random import Generator

from fishabm.description.habitat_shift.scenario import FOUNDED, HARVESTED, NURSERY, PROTECTED, RESERVE
from fishabm.habitat_shift.founders import Founders
from fishabm.habitat_shift.habitats import Rules, advance_clock, divide_area, eat
from fishabm.habitat_shift.individuals.births import hatch, spawn
from fishabm.habitat_shift.individuals.life import (
    arrive,
    first_bucket,
    join_adults,
    join_juveniles,
    log_event,
    move_juveniles,
    stored_trait,
)
from fishabm.habitat_shift.individuals.stock import (
    BUCKETS,
    PAGE,
    REACH,
    Fish,
    RunState,
    bucket_of,
    count_juvenile,
    empty_bucket,
    fish_on_page,
    free_page,
    juvenile_in,
    pages_needed,
    put_in_bucket,
    subtract_deaths,
)
from fishabm.support.jit import Records, inner, kernel

WORK_PER_CALL = 10_000_000  # births and visits to adults: Python can only notice Ctrl-C between calls

# A step can pause, for Python to make room, before its moves or before its births.
BEGIN = 0
MOVE = 1
HATCH = 2


@kernel
def advance(stock: RunState, rules: Rules, end: int, tallies: Records, rng: Generator) -> int:
    """Step towards `end`. Returns how many fish it needs room for, or 0 if it did not stop for room."""
    counts = stock.counts[0]
    pause_at = counts.fish + WORK_PER_CALL
    while counts.step < end and counts.fish < pause_at:
        if counts.stage == BEGIN:
            eat_all(stock, rules)
            for place in range(3):
                advance_clock(stock.habitats[place], rules)
            counts.stage = MOVE
        if counts.stage == MOVE:
            due = fish_due(stock)
            if not has_room(stock, newcomers=0, movers=due):
                return due + 1
            for place in (RESERVE, HARVESTED, NURSERY):  # the nursery last, so that no fish is visited twice
                move_juveniles(stock, rules, place, rng)
            spawn(stock, rules, rng)
            counts.stage = HATCH
        if not has_room(stock, newcomers=counts.unborn, movers=0):
            return counts.unborn + 1
        hatch(stock, rules, rng)
        finish_step(stock, rules)
        pause_at -= stock.adult_counts[HARVESTED] + stock.adult_counts[RESERVE]
        if counts.step % rules.steps_per_row == 0:
            record(stock, tallies[counts.step // rules.steps_per_row])
    return 0


@inner
def eat_all(stock: RunState, rules: Rules) -> None:
    for place in range(3):
        eat(stock.habitats[place], stock.totals[place].number + stock.adult_counts[place], rules)


@inner
def fish_due(stock: RunState) -> int:
    """The most fish that can move or mature in this step."""
    due = 0
    for place in range(3):
        scheduled = 0
        for number in range(first_bucket(stock, place), bucket_of(stock.habitats[place].clock) + 1):
            scheduled += stock.buckets[place, number & (BUCKETS - 1)].fish
        due += min(scheduled, int(stock.totals[place].number))
    return due


@inner
def has_room(stock: RunState, newcomers: int, movers: int) -> bool:
    """Whether the arrays can take so many newborns, and so many juveniles that may shift and mature."""
    counts = stock.counts[0]
    return (
        pages_needed(stock, newcomers) <= stock.links.size
        and counts.adults + movers <= stock.adults.size
        and (stock.ids.size == 0 or counts.log_entries + newcomers + 2 * movers <= stock.log_entries.size)
    )


@inner
def finish_step(stock: RunState, rules: Rules) -> None:
    counts = stock.counts[0]
    for place in range(3):
        subtract_deaths(stock, place)
    counts.step += 1
    counts.stage = BEGIN
    count_adults(stock)
    eat_all(stock, rules)
    for place in range(3):
        stock.clocks[counts.step % stock.clocks.shape[0], place] = stock.habitats[place].clock


@inner
def count_adults(stock: RunState) -> None:
    """Drop the dead from the list, and count the rest by habitat."""
    counts = stock.counts[0]
    index = 0
    for place in range(3):
        stock.adult_counts[place] = 0.0
    while index < counts.adults:
        if stock.adults[index].death < counts.step:
            counts.adults -= 1
            stock.adults[index] = stock.adults[counts.adults]
        else:
            stock.adult_counts[stock.adults[index].place] += 1
            index += 1


@kernel
def record(stock: RunState, row: Records) -> None:
    """Fill a row with each habitat's tally. Its n juveniles have the biomass n × clock − Σ origin."""
    for place in range(3):
        habitat = stock.habitats[place]
        totals = stock.totals[place]
        tally = row[place]
        tally.food = habitat.food
        tally.number = totals.number
        tally.biomass = max(totals.number * habitat.clock - totals.origin, 0.0)
        tally.trait = totals.trait
        tally.trait_squares = totals.trait_squares
        tally.adults = 0.0
        tally.adult_biomass = 0.0
    for adult in stock.adults[: stock.counts[0].adults]:
        tally = row[adult.place]
        size = stock.habitats[adult.place].clock - adult.origin
        tally.number += 1
        tally.biomass += size
        tally.adults += 1
        tally.adult_biomass += size
        tally.trait += adult.trait
        tally.trait_squares += adult.trait**2


@kernel
def found(stock: RunState, rules: Rules, founders: Founders, rng: Generator) -> None:
    counts = stock.counts[0]
    place = founders.place
    for index in range(founders.size.size):
        trait = stored_trait(rules, founders.shift_size[index])
        breeding = stored_trait(rules, founders.breeding_value[index])
        fish = arrive(stock, rules, Fish(counts.fish, trait, breeding, 0.0, 0.0), place, founders.size[index], 0.0, rng)
        counts.fish += 1
        log_event(stock, rules, fish, FOUNDED, place, 0.0)
        if place != NURSERY and founders.size[index] >= 1:
            join_adults(stock, fish, place, 0.0)
            stock.adult_counts[place] += 1
        else:
            join_juveniles(stock, rules, fish, place)


@kernel
def create_reserve(stock: RunState, rules: Rules, fraction: float, rng: Generator) -> None:
    """Each fish of the growth habitat is in the reserve with probability c."""
    divide_area(stock.habitats[HARVESTED], stock.habitats[RESERVE], fraction)
    for place in range(3):
        stock.habitats[place].growth = 0.0  # no step is under way
    for adult in stock.adults[: stock.counts[0].adults]:
        if rng.random() < fraction:
            fish = protect(stock, rules, Fish(adult.id, adult.trait, adult.breeding, adult.origin, 0.0), rng)
            adult.origin = fish.origin
            adult.death = fish.death
            adult.place = RESERVE
    count_adults(stock)
    earliest = bucket_of(stock.habitats[HARVESTED].clock)
    for number in range(earliest, earliest + REACH + 1):
        page, unread = empty_bucket(stock, HARVESTED, number)
        while unread:
            on_page = fish_on_page(unread)
            for slot in range(page * PAGE, page * PAGE + on_page):
                fish, threshold = juvenile_in(stock, slot, number, 1.0)
                if fish.death < stock.counts[0].step:
                    continue
                if rng.random() < fraction:
                    count_juvenile(stock, HARVESTED, fish, -1.0)
                    join_juveniles(stock, rules, protect(stock, rules, fish, rng), RESERVE)
                else:
                    put_in_bucket(stock, HARVESTED, fish, threshold, number)
            page = free_page(stock, page)
            unread -= on_page


@inner
def protect(stock: RunState, rules: Rules, fish: Fish, rng: Generator) -> Fish:
    """The fish as it enters the new reserve, where its time of death is drawn afresh."""
    now = float(stock.counts[0].step)
    fish = arrive(stock, rules, fish, RESERVE, stock.habitats[HARVESTED].clock - fish.origin, now, rng)
    log_event(stock, rules, fish, PROTECTED, RESERVE, now)
    return fish
