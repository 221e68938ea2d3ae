"""The arrays and records in which compiled code holds a stock. `fishabm.compiler.layout` says what a row's columns are.

Each array means one thing. A `record` can be changed by Python and by kernels, and a named tuple's numbers by neither.
"""

from ctypes import Structure
from typing import NamedTuple

import numpy as np

from fishabm.compiler.layout import COUNT, KIND, Layout
from fishabm.support.jit import Matrix, Records, Vector, inner
from fishabm.support.packed import record


def _whole_numbers(*names: str) -> np.dtype:
    return np.dtype([(name, np.int64) for name in names], align=True)


# A kind's `band` is its stage and species together. `ending` is the column of the state that ends its stage, or −1.
KIND_FACTS = _whole_numbers("species", "band", "ending")
GROUP_FACTS = _whole_numbers("stride", "size", "chances")
NEWBORNS = _whole_numbers("kind", "fixed")
OUTPUT_FACTS = _whole_numbers("form", "column", "cause")
SUM, MEAN, DEAD = range(3)  # the forms of an output
NEWEST, SETTLED = range(2)  # the two specimens of a kind
SOURCES = ("births", "deaths", "switches", "draws")  # of chance; see `Gates`
BIRTHS, DEATHS, SWITCHES, DRAWS = range(len(SOURCES))
RUNNING, BAD_RATE, TOO_FAST, EXPLODED, TOO_MANY_YOUNG = range(5)  # why a kernel has halted


@record
class Clock(Structure):
    """The time."""

    time: float  # the start of the current step
    step: float  # its length
    last_step: float


@record
class Control(Structure):
    """What `step_control` carries from one step to the next."""

    proposed: float  # the length of the next step
    stuck: int  # steps in a row that were too long, yet could not be shortened
    culprit: int  # the variable with the last step's largest error, or −1 for the fish
    needs_restart: bool  # something has jumped, so the rates must be found afresh
    first_step: int  # the number of the first step after the last jump
    is_jolted: bool  # see `jolts`


@record
class Progress(Structure):
    """How far a kernel has come. It may return to Python at any point, and goes on from here."""

    rows: int  # in use
    rows_needed: int  # if it has returned for more capacity
    action: int  # the place of the next one in the calendar
    is_waiting: bool  # for Python to take that action
    halt: int
    pause_at: int  # the effort at which it returns, so that Ctrl-C is noticed
    is_in_step: bool
    cursor: int  # the next row to live through the step; see `steps`
    wave_end: int  # the row after the last of the current wave
    waves: int  # since the last hatching
    generation: int  # hatchings within the step
    first_parent: int  # the rows from this up to `wave_end` have laid the eggs that are waiting
    event_rows: int  # the rows that were there before the current event
    spawning: int  # the task whose eggs were last laid at an event
    cuts: int  # rounds of cutting cohorts, in the current action
    points: int  # the rows of `Encounters.points` in use


@record
class Schedule(Structure):
    """When the work that need not be done at every step is next due."""

    next_jacobian: int  # a number of steps
    next_stretch: int  # likewise
    merge_at: int  # a number of rows


@record
class Totals(Structure):
    """What a run has added up so far. Amounts of fish are densities."""

    steps: int
    work: int  # the cost: the rows of the table, summed over the steps, and a fixed cost for each step
    pairs: int  # of fish whose encounter was evaluated
    ids: int  # given to single fish
    pulses: int  # instants at which fish came; see `newborns.cohort_id`
    number: float  # of the living
    first_number: float  # the first that was above 0
    peak: float
    fish_time: float  # the number, integrated over time
    fish_steps: float  # and summed over the steps
    births: float  # since time 0
    kurtosis: float  # the lowest that a brood has been given; see `broods`
    has_met_jump: bool  # within a step or a cohort; see `segments`
    has_growth_jump: bool  # a state's rate has jumped within a step; see `stretching`


class Settings(NamedTuple):
    """What is fixed for a whole run."""

    unit: float  # the density of one count: 1/Ω, or 1 in the limit
    own_share: float  # what a fish adds to the density itself, and so does not meet: 1/Ω, or 0 in the limit
    has_widths: bool  # the rows are cohorts, and not single fish
    is_pilot: bool
    is_gated: bool  # see `Gates`
    seeks_jumps: bool  # within steps and cohorts; see `segments`
    counts_pulses: bool  # see `Resolution`
    end: float  # the last time
    longest: float  # the longest step allowed
    shortest: float  # and the shortest
    margin: float  # rates are evaluated this far inside a step's ends, so that a jump falls on the right side
    fineness: float  # 2 halves every step
    tolerance: float  # see `step_control`
    closeness: float  # see `merging`
    grouping: float  # see `encounters`


class Calls(NamedTuple):
    """What it takes to call a user's functions."""

    addresses: Vector  # by task
    parameters: Vector
    evaluations: Vector  # by task: for how many fish, or pairs of fish, it has been run
    fault: Vector  # of the latest call that went wrong: its task, its time, its row and its environment


class Model(NamedTuple):
    """The facts of a model that compiled code needs."""

    layout: Layout
    kinds: Records
    groups: Records
    switches: Vector  # what each adds to a kind
    # The labels of new fish: each species' broods, the arrivals, a settled past's newborns, then the group being added.
    newborns: Records
    outputs: Records
    fills: Matrix  # by [task, column of its results]: whether the user has given a function for it
    origin: Vector  # by column: the states of the first kind of newborn
    past_rates: Vector  # of each stream of newborns in a settled past, unless they come at dates
    dispersions: Vector  # by task: the shape of a mother's luck, which is infinite if she has none
    most_young: Matrix  # by [task, brood]: of one mother, or infinity
    has_like_parents: bool  # mothers and fathers are drawn by the very same weights
    stays_apart: Vector  # by column: cohorts that drew it differently at birth are never joined
    redrawn: int  # the column of a state that events draw, or −1
    age_nudge: float  # see `rounding`
    explosion: float  # the density may grow to so many times its first value
    has_constant_rates: bool  # so its steps need no care after an event
    dies_suddenly: bool  # a death rate may be infinite
    has_weight: bool
    shows_breeding: bool  # the traits' columns are of breeding values
    label_ways: int  # the most rows that one brood can become, as its labels and stages are drawn
    stage_ways: int  # the most rows that one cohort can split into as it changes stage


class Agenda(NamedTuple):
    """What is to happen between the steps. See `calendar`."""

    actions: Records
    noise: Vector  # the values that this run's good and bad years take, in turn
    additions: Records  # each group of founders, or of fish that an event adds
    densities: Vector  # of those groups
    counts: Vector  # their exact numbers, or NaN for those that are drawn
    states: Matrix  # by [group, column]: those that they are given, and otherwise NaN
    sds: Matrix  # of those states


class Table(NamedTuple):
    """A row for each fish or cohort, in each of these."""

    fish: Matrix
    predicted: Matrix  # the fish as it should be at the end of the step
    rates: Matrix  # at the start of the step
    end_rates: Matrix  # as predicted for its end
    mean_rates: Matrix  # over the step, once that is accepted. The fish live by these
    results: Matrix  # of the task that was last evaluated for any other purpose
    eggs: Matrix  # what it has laid in each brood since the last hatching, and then what `parents` adds
    fatal_cause: Vector  # the column of a death rate that is infinite for it, or −1
    is_located: Vector  # a jump of its rates was located within the step, so its mean rates are known already


class Workspace(NamedTuple):
    """More arrays with a row for each fish. Each is filled and read within one function's work."""

    copies: Matrix  # of cohorts, while they are joined or stretched
    keys: Matrix  # by which cohorts are sorted
    order: Matrix  # two lists of cohorts, by [list, place]
    cut_shares: Vector  # the share of each cohort that lies before a jump in it, or a negative number
    groups: Vector  # each row's group in the encounters
    summed_eggs: Matrix  # of the single fish up to each, by which parents are drawn


class Environment(NamedTuple):
    """The variables E, the sums, the noise and what is eaten, and what is known of how they change."""

    now: Vector
    end: Vector  # at the end of the step
    trial: Vector  # any other in which the rates are evaluated
    slopes: Vector  # the change per unit of time, over the last step
    slope_changes: Vector  # how far those differ from the slopes of the step before
    jolted: Matrix  # see `jolts`
    speeds: Vector  # the greatest size of each slope so far
    highest: Vector  # so far
    lowest: Vector
    after_event: Vector  # the values that the current event gives to variables


class Integrator(NamedTuple):
    """What `variables` needs to follow dE/dt = F. `fishabm.support.stiff` has the notation."""

    derivatives: Matrix  # one row: each variable's F at the start of the step, and then the rates of the arrivals
    end_derivatives: Matrix
    trial_derivatives: Matrix
    jump_terms: Vector  # their means over the step, less the means of their two ends, where they jump within it
    derivative_slopes: Vector  # dF/dt over the last step
    jacobian: Matrix  # J
    phis: Matrix
    forcing: Vector  # dN/dt
    second_derivatives: Vector  # E″
    curvature_terms: Vector  # h φ2 E″
    moves: Vector  # E* − E, where E* is the value predicted for the end of the step
    remainders: Vector  # N* − N
    corrections: Vector  # to E*


class Encounters(NamedTuple):
    """The stock as encounters see it. See `encounters`."""

    columns: Vector  # that the encounters may read
    points: Matrix  # rows
    answers: Matrix
    moments: Matrix  # by [group, moment, column]
    slots: Matrix  # a hash table, by [key or group, slot]
    bins: Matrix  # by [scale or width, column]


class Segment(NamedTuple):
    """A straight line along which a function is evaluated. See `segments`."""

    fish: Matrix  # at its two ends, and at the point that is being evaluated
    env: Matrix  # likewise
    times: Vector  # likewise
    results: Matrix


class Tallies(NamedTuple):
    """Small arrays, by brood, cause, kind or column."""

    labels: Matrix  # one row: the results of the labels' task
    laid: Vector  # the eggs that are waiting to hatch, by their place among `Model.newborns`
    is_counted: Vector  # likewise: their number has been drawn already, or is exact
    first_laid: Vector  # likewise, those of the step's first generation that had any
    specimens: Matrix  # in a pilot: two rows of each kind that it has met, the NEWEST and one of the SETTLED
    given: Vector  # by column: the states of the group that is being added, and otherwise NaN
    given_sds: Vector  # of those
    sds: Vector  # by state: those with which the newest row is still to draw its own
    least_sds: Matrix  # by [kind, column]: the least above 0 with which an event has drawn, or 0; see `merging`
    dead: Matrix  # since the last row of output, by [cause, dead value]
    kind_counts: Vector
    band_errors: Matrix  # see `step_control`
    kind_gains: Matrix  # likewise
    scales: Vector  # by column; see `merging`


class Cells(NamedTuple):
    """The slices of a standard normal law, into which a cohort is split when its fish draw a state. See `cells`."""

    shares: Vector
    means: Vector
    variances: Vector
    at_birth: int  # the most rows that one new cohort can so become


class Gates(NamedTuple):
    """In a gated run, a draw is replaced by its mean unless its gate is open. See `fishabm.engines.gates`."""

    is_open: Matrix  # by [source, kind]; one more kind stands for new fish that have no labels yet
    variances: Matrix  # likewise: of all draws so far, had they been made


class Arrays(NamedTuple):
    """All that a kernel knows of a stock."""

    clock: Clock
    control: Control
    progress: Progress
    schedule: Schedule
    totals: Totals
    settings: Settings
    calls: Calls
    model: Model
    agenda: Agenda
    table: Table
    workspace: Workspace
    environment: Environment
    integrator: Integrator
    encounters: Encounters
    segment: Segment
    tallies: Tallies
    cells: Cells
    gates: Gates
    output: Matrix  # by [output time, column]


@inner
def has_capacity(stock: Arrays, rows: float) -> bool:
    """Tell whether the table can take so many more rows. If not, the kernel must return, and Python enlarges it."""
    if stock.progress.rows + rows <= stock.table.fish.shape[0]:
        return True
    stock.progress.rows_needed = int(min(stock.progress.rows + rows + 1, 1e18))
    return False


@inner
def copy_row(source: Matrix, row: int, target: Matrix, place: int) -> None:
    for column in range(source.shape[1]):
        target[place, column] = source[row, column]


@inner
def copied_to_end(stock: Arrays, row: int) -> int:
    """Add a copy of a row to those in use, and return its place."""
    copy_row(stock.table.fish, row, stock.table.fish, stock.progress.rows)
    stock.progress.rows += 1
    return stock.progress.rows - 1


@inner
def switched_copy(stock: Arrays, row: int, switch: int, count: float) -> int:
    """Add a row for so many of a cohort's fish, with the label that a switch gives them, and return its place."""
    switched = copied_to_end(stock, row)
    stock.table.fish[switched, COUNT] = count
    stock.table.fish[switched, KIND] += stock.model.switches[switch]
    return switched


@inner
def drop_row(stock: Arrays, row: int) -> None:
    """Remove a row, by putting the last one in its place."""
    stock.progress.rows -= 1
    copy_row(stock.table.fish, stock.progress.rows, stock.table.fish, row)


@inner
def first_stream(stock: Arrays) -> int:
    """Return the place in `Model.newborns` of the first that have no parents here."""
    arrivals = stock.model.layout.arrivals
    return stock.model.newborns.size - 1 - stock.model.past_rates.size - (arrivals.stop - arrivals.first)


@inner
def keep_specimens(stock: Arrays, first: int, which: int) -> None:
    """In a pilot, copy the rows from `first` on. A stage may be too brief to be alive when a sample is taken."""
    for row in range(first, stock.progress.rows if stock.settings.is_pilot else 0):
        copy_row(stock.table.fish, row, stock.tallies.specimens, 2 * int(stock.table.fish[row, KIND]) + which)


@inner
def clear(values: Vector) -> None:
    for place in range(values.size):
        values[place] = 0.0


@inner
def copy(source: Vector, target: Vector) -> None:
    for place in range(source.size):
        target[place] = source[place]
