"""Where the fish are kept.

A fish draws its time of death as it enters a habitat. A juvenile is then entered in two places:

- The habitat's calendar has it under its threshold, the reading of the growth clock at which it will reach its next
  size. The calendar is a ring of buckets, each for a short span of readings.
- The habitat's table of deaths has it under the step in which it will die. Deaths are thus subtracted from the totals
  a step at a time. The dead are not visited, and drop out of the calendar when their bucket is read.

A fish that reaches its size alive is taken out of the table of deaths. Adults are few, and stand in a plain list.

Times are counted in steps, and traits from the scenario's shift_size. Each ring's length is a power of two, so
`n & (length - 1)` is a quick `n % length`. An unsigned index spares numba's check for a negative one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishabm.support.jit import Record, Records, inner

PAGE = 64  # fish; a bucket is a chain of pages, so that it is read and written in order
BUCKETS_PER_SIZE = 256
REACH = 3 * BUCKETS_PER_SIZE // 2  # buckets; a threshold further ahead is put this far, and scheduled again from there
MOST_ADVANCE = 2 * BUCKETS_PER_SIZE  # about the buckets that a clock on full food passes in the longest step allowed
BUCKETS = 2 ** (REACH + MOST_ADVANCE).bit_length()  # the next power of two
SPARE_PAGES = 3 * BUCKETS + 2  # moving fish about can at worst leave every bucket a part-filled page

# The threshold is counted from its bucket's start, which keeps single precision exact enough.
JUVENILE = np.dtype([("death", "f8"), ("threshold", "f4"), ("trait", "f4")])
BUCKET = np.dtype([("page", "i8"), ("fish", "i8")])
SUMS = np.dtype([(name, "f8") for name in ("number", "origin", "trait", "trait_squares")])
EGG = np.dtype([("id", "i8")] + [(name, "f8") for name in ("trait", "breeding", "origin", "death")])
# `laid_so_far` adds up this step's intakes, each times its mother's luck, over the list up to this adult.
ADULT = np.dtype(
    [(name, "f8") for name in ("origin", "trait", "breeding", "death", "since", "intake", "laid_so_far")]
    + [("id", "i8"), ("place", "i8")]
)
# An event of a logged fish, with what is needed to follow it from there.
LOG_ENTRY = np.dtype(
    [(name, "f8") for name in ("time", "size", "shift_size", "breeding_value", "origin", "death")]
    + [(name, "i8") for name in ("fish_id", "event", "habitat", "parent_1_id", "parent_2_id")]
)
COUNTS = np.dtype(
    [
        ("step", "i8"),  # steps finished
        ("fish", "i8"),  # all that have lived, which is the next fish's id
        ("adults", "i8"),  # in their list
        ("log_entries", "i8"),  # in their list
        ("pages", "i8"),  # in use
        ("fresh_page", "i8"),  # the first that has never been used
        ("free_page", "i8"),  # the first of those that were given back, or −1
        ("unborn", "i8"),  # this step's births
        ("stage", "i8"),  # of this step: see `step`
        ("horizon", "f8"),  # the run's last step, under which all later deaths are entered
        ("log_fraction", "f8"),
        ("brood_mean", "f8"),  # of this step's newborns' traits
        ("most_intake", "f8"),  # of any adult in this step
    ]
)


class Fish(NamedTuple):
    """One fish, on its way between two of the arrays of `RunState`."""

    id: int
    trait: float
    breeding: float  # its breeding value
    origin: float  # the reading of its habitat's clock at which it would have had size 0
    death: float  # when it will die, if it stays in this habitat


class RunState(NamedTuple):
    """The whole state of a run. The brackets say how each array is indexed."""

    habitats: Records  # [habitat]
    counts: Records  # one record
    totals: Records  # [habitat], of juveniles
    deaths: Records  # [habitat, step], a ring
    buckets: Records  # [habitat, bucket], a ring
    links: NDArray[np.int64]  # [page], the next page of its bucket or of the free list
    juveniles: Records  # [slot]
    ids: NDArray[np.int64]  # [slot], empty unless fish are logged
    breeding: NDArray[np.float32]  # [slot], empty without genotypes
    clutch: Records  # newborns on their way to the calendar
    adults: Records
    adult_counts: NDArray[np.float64]  # [habitat]
    log_entries: Records  # since Python last wrote them out
    clocks: NDArray[np.float64]  # [step, habitat], a ring of recent readings for the log


@inner
def add_to(sums: Record, fish: Fish, sign: float) -> None:
    sums.number += sign
    sums.origin += sign * fish.origin
    sums.trait += sign * fish.trait
    sums.trait_squares += sign * fish.trait * fish.trait


@inner
def count_juvenile(stock: RunState, place: int, fish: Fish, sign: float) -> None:
    """Add a juvenile (+1) to its habitat's totals and to the table of deaths, or take it out (−1)."""
    add_to(stock.totals[place], fish, sign)
    step = int(min(fish.death, stock.counts[0].horizon))
    add_to(stock.deaths[place, np.uint64(step & (stock.deaths.shape[1] - 1))], fish, sign)


@inner
def subtract_deaths(stock: RunState, place: int) -> None:
    """Take this step's deaths off the totals."""
    totals = stock.totals[place]
    dead = stock.deaths[place, stock.counts[0].step & (stock.deaths.shape[1] - 1)]
    totals.number -= dead.number
    if totals.number > 0:
        totals.origin -= dead.origin
        totals.trait -= dead.trait
        totals.trait_squares -= dead.trait_squares
    else:  # an empty habitat sheds its rounding errors
        totals.origin = totals.trait = totals.trait_squares = 0.0
    dead.number = dead.origin = dead.trait = dead.trait_squares = 0.0


@inner
def bucket_of(reading: float) -> int:
    return int(reading * BUCKETS_PER_SIZE)


@inner
def schedule(stock: RunState, place: int, fish: Fish, threshold: float, earliest: int) -> None:
    """Put a juvenile in the calendar, no earlier than the first bucket that is still to be read."""
    put_in_bucket(stock, place, fish, threshold, min(max(bucket_of(threshold), earliest), earliest + REACH))


@inner
def put_in_bucket(stock: RunState, place: int, fish: Fish, threshold: float, number: int) -> None:
    """Write a juvenile on the first page of bucket `number`, or on a new page if that one is full."""
    bucket = stock.buckets[place, np.uint64(number & (BUCKETS - 1))]
    line = bucket.fish & (PAGE - 1)
    if line == 0:
        page = take_page(stock)
        stock.links[page] = bucket.page
        bucket.page = page
    bucket.fish += 1
    slot = np.uint64(bucket.page * PAGE + line)
    entry = stock.juveniles[slot]
    entry.death = fish.death
    entry.threshold = threshold - number / BUCKETS_PER_SIZE
    entry.trait = fish.trait
    if stock.ids.size:
        stock.ids[slot] = fish.id
    if stock.breeding.size:
        stock.breeding[slot] = fish.breeding


@inner
def juvenile_in(stock: RunState, slot: int, number: int, next_size: float) -> tuple[Fish, float]:
    """The juvenile in a slot of bucket `number`, and its threshold."""
    entry = stock.juveniles[slot]
    threshold = number / BUCKETS_PER_SIZE + entry.threshold
    fish_id = stock.ids[slot] if stock.ids.size else 0
    breeding = np.float64(stock.breeding[slot]) if stock.breeding.size else 0.0
    return Fish(fish_id, np.float64(entry.trait), breeding, threshold - next_size, entry.death), threshold


@inner
def take_page(stock: RunState) -> int:
    """A page that was given back, or else a fresh one."""
    counts = stock.counts[0]
    counts.pages += 1
    page = counts.free_page
    if page < 0:
        counts.fresh_page += 1
        return counts.fresh_page - 1
    counts.free_page = stock.links[page]
    return page


@inner
def free_page(stock: RunState, page: int) -> int:
    """Give a page back. Returns the next one of its bucket."""
    counts = stock.counts[0]
    following = stock.links[page]
    stock.links[page] = counts.free_page
    counts.free_page = page
    counts.pages -= 1
    return following


@inner
def empty_bucket(stock: RunState, place: int, number: int) -> tuple[int, int]:
    """Detach a bucket's chain. Returns its first page, which is the part-filled one, and its fish."""
    bucket = stock.buckets[place, number & (BUCKETS - 1)]
    fish = bucket.fish
    bucket.fish = 0
    return bucket.page, fish


@inner
def fish_on_page(unread: int) -> int:
    """Of a bucket's `unread` fish, those on its next page. Only its first page can be part-filled."""
    return ((unread - 1) & (PAGE - 1)) + 1


@inner
def pages_needed(stock: RunState, newcomers: int) -> int:
    return stock.counts[0].pages + newcomers // PAGE + SPARE_PAGES
