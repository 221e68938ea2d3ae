"""The frame of a step, around the lives of the fish.

`begin_step` chooses a step's length and finds each row's mean rates over it. An engine or the limit then lets the fish
live by those rates, and calls `end_step`. In between it may return to Python for capacity, and go on when called again.

The fish live in waves. The first **wave** is the rows that the step began with. Fish that change stage or label become
new rows, which are the next wave. When no wave is left the eggs hatch, and the newborns are a wave too. They may breed
within the step.
"""

from fishabm.compiler.layout import COUNT, KIND, LAG, START
from fishabm.stock import variables
from fishabm.stock.arrays import BAD_RATE, SETTLED, Arrays, Totals, clear, drop_row, first_stream, keep_specimens
from fishabm.stock.jolts import correct_for_jolts
from fishabm.stock.merging import merge_if_due
from fishabm.stock.parents import drop_unsired_eggs, has_fathers
from fishabm.stock.predictor import predict_newcomers, predict_rates, take_means
from fishabm.stock.segments import find_jump_terms, trim_at_sudden_death
from fishabm.stock.step_control import is_accepted, propose_step, restart
from fishabm.stock.stretching import stretch_if_due, stretch_through_jumps
from fishabm.stock.sums import note_number
from fishabm.support.apart import apart
from fishabm.support.jit import inner

STEP_WORK = 20  # rows that cost as much as the rest of a step
SEEKING_WORK = 2  # rows that cost as much as one in which jumps are looked for
PAIRS_PER_WORK = 20  # encounters that cost as much as a row's step
LAST_BROOD = 1e-4  # a generation is dropped if its eggs are at most this × the tolerance × those of the first
MOST_GENERATIONS = 30
SWITCHING_WAVES = 2  # in which a cohort may switch labels: a third switch within a step is an error of third order
NEGLIGIBLE = 1e-15  # of the count of its kind, so that the last of a label is never dropped
EXTINCT = 1e-280


@apart
def begin_step(stock: Arrays, stop: float) -> bool:
    """Choose the next step towards a time, and fill `Table.mean_rates`. Return False if the run has halted."""
    progress = stock.progress
    if stock.control.needs_restart:
        restart(stock)
        if not variables.start_afresh(stock):
            progress.halt = BAD_RATE
    is_chosen = False
    while not (is_chosen or progress.halt):
        propose_step(stock, stop)
        variables.predict(stock)
        is_chosen = is_accepted(stock, predict_rates(stock))
    if progress.halt:
        return False
    take_means(stock, 0, 0.0)
    _correct_means(stock)
    _expect_arrivals(stock)
    progress.is_in_step = True
    progress.cursor = progress.waves = progress.generation = progress.first_parent = 0
    progress.wave_end = progress.rows
    return True


@inner
def _correct_means(stock: Arrays) -> None:
    """Allow for jumps within the step, and for chance in the predicted environment."""
    clear(stock.integrator.jump_terms)
    if stock.settings.seeks_jumps:
        find_jump_terms(stock)
        if stock.settings.has_widths and stock.totals.has_growth_jump:
            stretch_through_jumps(stock)
        if stock.settings.has_widths and stock.model.dies_suddenly:
            trim_at_sudden_death(stock)
    if stock.settings.own_share > 0:
        correct_for_jolts(stock)


@inner
def work_done(totals: Totals) -> int:
    """Return the work of a run so far, in rows stepped."""
    return totals.work + totals.pairs // PAIRS_PER_WORK


@inner
def _expect_arrivals(stock: Arrays) -> None:
    """Note the fish that come from outside within the step, and in a settled past those that stand for broods."""
    arrivals = stock.model.layout.arrivals
    integrator = stock.integrator
    step = stock.clock.step
    place = first_stream(stock)
    for column in range(arrivals.first, arrivals.stop):
        rate = (integrator.derivatives[0, column] + integrator.end_derivatives[0, column]) / 2
        stock.tallies.laid[place] = max(rate + integrator.jump_terms[column], 0.0) * step / stock.settings.unit
        place += 1
    for rate in stock.model.past_rates:
        stock.tallies.laid[place] = rate * step / stock.settings.unit if stock.clock.time < 0 else 0.0
        place += 1


@inner
def begin_generation(stock: Arrays) -> bool:
    """Prepare a hatching, and return whether it has any eggs.

    Eggs that are too few to matter, beside the step's first of their sort, are dropped.
    """
    progress = stock.progress
    laid = stock.tallies.laid
    first_laid = stock.tallies.first_laid
    progress.generation += 1
    progress.waves = 0
    if has_fathers(stock):
        drop_unsired_eggs(stock, stock.clock.step)
    are_left = False
    for place in range(laid.size):
        if progress.generation == 1 or first_laid[place] == 0:
            first_laid[place] = laid[place]
        are_few = laid[place] <= LAST_BROOD * stock.settings.tolerance * first_laid[place]
        if are_few or progress.generation > MOST_GENERATIONS:
            laid[place] = 0.0
        are_left |= laid[place] > 0
    return are_left


@inner
def begin_wave(stock: Arrays) -> bool:
    """Make a wave of the rows that were added during the last one. Return whether there are any, and all went well."""
    progress = stock.progress
    if progress.halt or progress.rows == progress.wave_end:
        return False
    predict_newcomers(stock, progress.wave_end)
    if progress.waves == 0 and progress.generation > 0:
        progress.first_parent = progress.wave_end
    progress.waves += 1
    progress.wave_end = progress.rows
    return not progress.halt


@apart
def end_step(stock: Arrays) -> None:
    """Tidy the rows, correct the environment, find the rates for the next step, and move the clock on."""
    clock = stock.clock
    totals = stock.totals
    stock.progress.is_in_step = False
    if stock.progress.halt:
        return
    totals.work += (SEEKING_WORK if stock.settings.seeks_jumps else 1) * stock.progress.rows + STEP_WORK
    _tidy_rows(stock)
    note_number(stock)
    totals.fish_time += clock.step * totals.number
    totals.fish_steps += totals.number
    keep_specimens(stock, 0, SETTLED)
    if stock.settings.has_widths:
        merge_if_due(stock)
    if not variables.correct(stock):
        stock.progress.halt = BAD_RATE
    elif stock.settings.has_widths:
        stretch_if_due(stock)
    clock.time += clock.step
    clock.last_step = clock.step
    totals.steps += 1


@inner
def _tidy_rows(stock: Arrays) -> None:
    """Drop the rows that are empty or negligible, and let the others begin the next step at its start."""
    fish = stock.table.fish
    counts = stock.tallies.kind_counts
    for row in range(stock.progress.rows):
        counts[int(fish[row, KIND])] = 0.0
        fish[row, START] = 0.0
        fish[row, LAG] = 0.0
    for row in range(stock.progress.rows):
        counts[int(fish[row, KIND])] += fish[row, COUNT]
    for row in range(stock.progress.rows - 1, -1, -1):
        if fish[row, COUNT] < max(NEGLIGIBLE * counts[int(fish[row, KIND])], EXTINCT):
            drop_row(stock, row)
