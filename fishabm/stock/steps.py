"""The frame of a step, around the lives of the fish.

Each engine, and the limit, has a kernel of this form. It may return for room at any point, and go on when called again.

    while clock.is_in_step or begin_step(stock, last_stop):
        live through it, in waves
        end_step(stock)

The first **wave** is the rows that the step began with. Fish that change stage or label become new rows, which are the
next wave. When no wave is left the eggs hatch, and the newborns are a wave too. They may breed within the step.
"""

from fishabm.compiler.layout import COUNT, KIND, LAG, START
from fishabm.stock import variables
from fishabm.stock.arrays import BAD_RATE, SETTLED, Arrays, clear, copy_row, first_stream, keep_specimens
from fishabm.stock.forecast import foresee, foresee_newcomers, take_means
from fishabm.stock.jolts import correct_for_jolts
from fishabm.stock.merging import merge_if_due, stretch_if_due
from fishabm.stock.pace import is_accepted, propose_span
from fishabm.stock.segments import find_leaps, trim_at_sudden_death
from fishabm.stock.sums import record
from fishabm.support.apart import apart
from fishabm.support.jit import Record, inner

STEP_WORK = 20  # rows that cost as much as the rest of a step
SEEKING_WORK = 2  # rows that cost as much as one in which jumps are looked for
PAIRS_PER_WORK = 20  # encounters that cost as much as a row's step
TOO_MANY = 1e250  # a density beyond which arithmetic could overflow
LAST_BROOD = 1e-4  # of the tolerance: a generation with a smaller share of the first one's eggs is dropped
MOST_GENERATIONS = 30
SWITCHING_WAVES = 2  # in which a cohort may switch labels: a third switch within a step is an error of third order
NEGLIGIBLE = 1e-15  # of the count of its kind, so that the last of a label is never dropped
EXTINCT = 1e-280


@apart
def begin_step(stock: Arrays, last_stop: int) -> bool:
    """Choose the next step, and find the rates over it. False at `last_stop`, at a halt, or for a pause."""
    clock = stock.clock[0]
    if (
        clock.halt
        or _has_arrived(stock, last_stop)
        or work_done(clock) >= clock.pause_at
        or not clock.number < TOO_MANY
    ):
        return False
    if clock.is_stale:
        clock.is_stale = False
        clock.proposed = max(clock.proposed / 4, clock.shortest)
        if not variables.start_afresh(stock):
            clock.halt = BAD_RATE
    is_chosen = False
    while not (is_chosen or clock.halt):
        propose_span(clock, stock.stops[clock.stop].time)
        variables.predict(stock.around, clock.span)
        is_chosen = is_accepted(stock, foresee(stock))
    if clock.halt:
        return False
    take_means(stock.model.layout, stock.table, 0, clock.rows, 0.0)
    clear(stock.around.leaps)
    if clock.seeks_jumps:
        find_leaps(stock)
        if clock.has_widths and stock.model.dies_suddenly:
            trim_at_sudden_death(stock)
    if clock.own_share > 0:
        correct_for_jolts(stock)
    _expect_arrivals(stock)
    clock.is_in_step = True
    clock.cursor = clock.waves = clock.generation = clock.first_parent = 0
    clock.wave_end = clock.rows
    return True


@inner
def work_done(clock: Record) -> int:
    """So far, in rows stepped."""
    return clock["work"] + clock["pairs"] // PAIRS_PER_WORK


@inner
def _has_arrived(stock: Arrays, last_stop: int) -> bool:
    """Record the row of any other stop that has been reached."""
    clock = stock.clock[0]
    while clock.time >= stock.stops[clock.stop].time - clock.tiny:
        stop = stock.stops[clock.stop]
        clock.time = stop.time
        clock.is_stale |= stop.is_jump
        if clock.stop == last_stop:
            return True
        if stop.row >= 0:
            record(stock, stop.row, stop.time)
        clock.stop += 1
    return False


@inner
def _expect_arrivals(stock: Arrays) -> None:
    """From outside, and in a settled past in place of broods."""
    clock = stock.clock[0]
    arrivals = stock.model.layout.arrivals
    around = stock.around
    place = first_stream(stock)
    for column in range(arrivals.first, arrivals.stop):
        rate = (around.changes[0, column] + around.later_changes[0, column]) / 2 + around.leaps[column]
        stock.tallies.laid[place] = max(rate, 0.0) * clock.span / clock.unit
        place += 1
    for rate in stock.model.past_rates:
        stock.tallies.laid[place] = rate * clock.span / clock.unit if clock.time < 0 else 0.0
        place += 1


@inner
def has_room(stock: Arrays, rows: float) -> bool:
    """For so many more. If not, the kernel must return for it."""
    clock = stock.clock[0]
    if clock.rows + rows <= stock.table.fish.shape[0]:
        return True
    clock.room_needed = min(clock.rows + rows + 1, 1e18)
    return False


@inner
def begin_generation(stock: Arrays) -> bool:
    """Before a hatching. Eggs that are too few to matter, beside the step's first of their sort, are dropped.

    Returns whether any are left.
    """
    clock = stock.clock[0]
    laid = stock.tallies.laid
    first_laid = stock.tallies.first_laid
    clock.generation += 1
    clock.waves = 0
    are_left = False
    for place in range(laid.size):
        if clock.generation == 1 or first_laid[place] == 0:
            first_laid[place] = laid[place]
        if laid[place] <= LAST_BROOD * clock.tolerance * first_laid[place] or clock.generation > MOST_GENERATIONS:
            laid[place] = 0.0
        are_left |= laid[place] > 0
    return are_left


@inner
def begin_wave(stock: Arrays) -> bool:
    """Of the rows that have been added since the last. Returns whether there are any, and all went well."""
    clock = stock.clock[0]
    if clock.halt or clock.rows == clock.wave_end:
        return False
    foresee_newcomers(stock, clock.wave_end)
    if clock.waves == 0 and clock.generation > 0:
        clock.first_parent = clock.wave_end
    clock.waves += 1
    clock.wave_end = clock.rows
    return not clock.halt


@apart
def end_step(stock: Arrays) -> None:
    clock = stock.clock[0]
    clock.is_in_step = False
    if clock.halt:
        return
    clock.work += (SEEKING_WORK if clock.seeks_jumps else 1) * clock.rows + STEP_WORK
    _drop_the_negligible(stock)
    _count(stock)
    keep_specimens(stock, 0, SETTLED)
    if clock.has_widths:
        merge_if_due(stock)
    if not variables.correct(stock):
        clock.halt = BAD_RATE
    elif clock.has_widths:
        stretch_if_due(stock, clock.time + clock.span - clock.tiny)
    clock.time += clock.span
    clock.last_span = clock.span
    clock.steps += 1


@inner
def _drop_the_negligible(stock: Arrays) -> None:
    clock = stock.clock[0]
    fish = stock.table.fish
    kinds = stock.tallies.kinds
    for row in range(clock.rows):
        kinds[int(fish[row, KIND]), COUNT] = 0.0
    for row in range(clock.rows):
        kinds[int(fish[row, KIND]), COUNT] += fish[row, COUNT]
    for row in range(clock.rows - 1, -1, -1):
        if fish[row, COUNT] < max(NEGLIGIBLE * kinds[int(fish[row, KIND]), COUNT], EXTINCT):
            clock.rows -= 1
            copy_row(fish, clock.rows, fish, row)


@inner
def _count(stock: Arrays) -> None:
    clock = stock.clock[0]
    fish = stock.table.fish
    count = 0.0
    for row in range(clock.rows):
        count += fish[row, COUNT]
        fish[row, START] = 0.0
        fish[row, LAG] = 0.0
    clock.number = clock.unit * count
    clock.peak = max(clock.peak, clock.number)
    clock.fish_time += clock.span * clock.number
    clock.fish_steps += clock.number
