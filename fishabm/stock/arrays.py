"""The arrays in which compiled code holds a stock. `fishabm.compiler.layout` says what their columns are."""

from typing import NamedTuple

import numpy as np

from fishabm.compiler.layout import KIND, Layout
from fishabm.support.jit import Matrix, Record, Records, Vector, inner


def _record(ints: str = "", floats: str = "", flags: str = "") -> np.dtype:
    kinds = ((ints, np.int64), (floats, np.float64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# Of one kind: its `band`, which is its stage and species together, and the column on which its stage ends, or −1.
KIND_FACTS = _record(ints="species band gauge")
GROUP_FACTS = _record(ints="stride size chances")
NEWBORNS = _record(ints="kind fixed")
OUTPUT_FACTS = _record(ints="form column cause")
NEWEST, SETTLED = range(2)
# Lines of `Table.order`. One has the cause of a row's sudden death within the step, or −1. The other has 1 if a jump of
# its rates has been located within the step, so that `Table.later` has their means already.
FATAL, LOCATED = range(1, 3)
SUM, MEAN, DEAD = range(3)
STOP = _record(
    floats="time", ints="row", flags="is_jump"
)  # a time on which a step must end; with the `row` that a kernel records there, or −1

# Why a kernel has halted.
RUNNING, BAD_RATE, TOO_FAST = range(3)
CLOCK = _record(
    ints=(
        "rows "  # in use
        "room_needed "  # rows, if a kernel has returned for them
        "stop "  # the next one
        "halt "
        "culprit "  # the variable that strained the last step most, or −1 for the fish
        "cursor wave_end waves generation first_parent "  # how far the current step has come; see `steps`
        "next_id notes "  # for single fish: the next one's id, and how many notes of their lives are waiting
        "pause_at "  # the work at which a kernel returns to Python, where Ctrl-C is noticed
        "stuck "  # steps in a row that were too long, yet could not be shortened
        "first_step "  # since the last jump
        "next_jacobian next_stretch merge_at "  # when each of these chores is next due
        "points "  # of the stock that encounters are summed over
        "pulse "  # the number of the latest fish to come at one instant; see `newborns.cohort_id`
        "steps work pairs"  # so far; work counts rows times steps, and pairs the encounters
    ),
    floats=(
        "time span "  # the start and the length of the current step
        "proposed last_span "  # the lengths of the next one and the last
        "longest shortest "  # a step
        "tiny "  # rates are asked for this far inside a step's ends, so that a jump falls on the right side
        "fineness "  # 2 halves every step
        "tolerance closeness grouping "  # see `pace`, `merging` and `encounters`
        "kurtosis "  # the lowest that a brood has been given; see `broods`
        "unit "  # the density of one count: 1/Ω, or 1 in the limit
        "own_share "  # what a fish adds to the density itself, and so does not meet: 1/Ω, or 0 in the limit
        "number peak fish_time fish_steps births"  # densities: now, at most, summed over time and over steps, and born
    ),
    flags=(
        "is_stale "  # something has jumped, so the rates must be found afresh
        "seeks_jumps has_met_jump "  # within steps and cohorts; see `segments`
        "is_jolted is_in_step has_widths is_pilot"
    ),
)


class Calls(NamedTuple):
    """What it takes to call a user's functions."""

    addresses: Vector  # by task
    parameters: Vector
    fault: Vector  # of the latest call that went wrong: its task, its time, its row and its environment


class Model(NamedTuple):
    """The facts of a model that compiled code needs."""

    layout: Layout
    kinds: Records
    groups: Records
    switches: Vector  # what each adds to a kind
    newborns: Records  # by species and brood; for each stream of arrivals; of a settled past; and the founders in hand
    outputs: Records
    origin: Vector  # by column: the states of the first kind of newborn
    past_rates: Vector  # of each stream of newborns in a settled past, unless they come at dates
    age_nudge: float  # see `rounding`
    dies_suddenly: bool  # a death rate may be infinite
    has_weight: bool
    shows_breeding: bool  # the traits' columns are of breeding values
    label_ways: int  # the most rows that one brood can become, as its labels and stages are drawn
    stage_ways: int  # and that one cohort can, as its stages are


class Table(NamedTuple):
    """A row for each fish or cohort, in each of these."""

    fish: Matrix
    ahead: Matrix  # as it should be at the end of the step
    now: Matrix  # its rates at the start of the step
    later: Matrix  # at its end; and once the step is accepted, over it
    eggs: Matrix  # what it has laid in each brood since the last hatching, and then its time as an adult
    order: Matrix  # three whole numbers of working space, by [line, row]


class Surroundings(NamedTuple):
    """The environment, and what is known of how it changes."""

    now: Vector
    later: Vector  # at the end of the step
    trial: Vector  # working space
    rises: Vector  # per unit of time, over the last step
    turns: Vector  # how far those differ from the rises of the step before
    jolted: Matrix  # see `jolts`
    changes: Matrix  # one row: each variable's rate of change F, and the arrivals
    later_changes: Matrix
    leaps: Vector  # their means over the step, less the means of their two ends, where they jump within it
    change_rises: Vector  # dF/dt over the last step
    forcing: Vector  # working space for dN/dt; see `fishabm.support.stiff`
    speeds: Vector  # the greatest of the `rises` so far
    highest: Vector  # so far
    lowest: Vector
    jacobian: Matrix
    phis: Matrix


class Meeting(NamedTuple):
    """The stock as encounters see it. See `encounters`."""

    columns: Vector  # that the encounters may read
    points: Matrix  # rows
    answers: Matrix
    moments: Matrix  # by [group, moment, column]
    slots: Matrix  # a hash table, by [key or group, slot]
    bins: Matrix  # by [scale or width, column]


class Segment(NamedTuple):
    """Working space for a line along which a function is asked. See `segments`."""

    fish: Matrix  # at its two ends, and at the point that is being asked about
    env: Matrix  # likewise
    times: Vector  # likewise
    results: Matrix


class Tallies(NamedTuple):
    labels: Matrix  # one row: the results of the labels' task
    laid: Vector  # the eggs that are waiting to hatch, by their place among `Model.newborns`
    first_laid: Vector  # likewise, those of the step's first generation that had any
    specimens: Matrix  # in a pilot: two rows of each kind that it has met, the NEWEST and one of the SETTLED
    given: Vector  # by column: the states that the founders being added are given, and otherwise NaN
    dead: Matrix  # since the last row, by [cause, dead value]
    bands: Matrix  # working space, by band
    kinds: Matrix  # and by kind
    ranges: Matrix  # one row of working space, by column


class Arrays(NamedTuple):
    clock: Records  # one record
    calls: Calls
    model: Model
    table: Table
    around: Surroundings
    meeting: Meeting
    segment: Segment
    tallies: Tallies
    stops: Records
    rows: Matrix  # of output


@inner
def copy_row(source: Matrix, row: int, target: Matrix, place: int) -> None:
    for column in range(source.shape[1]):
        target[place, column] = source[row, column]


@inner
def copied_to_end(fish: Matrix, row: int, clock: Record) -> int:
    """Add a copy of a row to those in use, and return its place."""
    copy_row(fish, row, fish, clock.rows)
    clock.rows += 1
    return clock.rows - 1


@inner
def first_stream(stock: Arrays) -> int:
    """The place in `Model.newborns` of the first that have no parents here."""
    arrivals = stock.model.layout.arrivals
    return stock.model.newborns.size - 1 - stock.model.past_rates.size - (arrivals.stop - arrivals.first)


@inner
def keep_specimens(stock: Arrays, first: int, which: int) -> None:
    """From the rows from `first` on. A stage may be too brief to be alive at any of a pilot's looks."""
    clock = stock.clock[0]
    for row in range(first, clock.rows if clock.is_pilot else 0):
        copy_row(stock.table.fish, row, stock.tallies.specimens, 2 * int(stock.table.fish[row, KIND]) + which)


@inner
def clear(values: Vector) -> None:
    for place in range(values.size):
        values[place] = 0.0


@inner
def copy(source: Vector, target: Vector) -> None:
    for place in range(source.size):
        target[place] = source[place]
