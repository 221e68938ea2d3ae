"""The parts of an event that are the same for the fish and their limit. `calendar` says in what order they come.

All of an event's functions see the stock as it was just before the event.
"""

import math

from fishabm.compiler.layout import COUNT, KIND, RATES, SIZE, THRESHOLD
from fishabm.stock import segments
from fishabm.stock.arrays import Arrays, copied_to_end, copy, copy_row
from fishabm.stock.segments import MANY_PIECES, MARGIN, NO_JUMP, average_over_cohorts
from fishabm.stock.sums import answer, find_eaten, note_number, survey_all, time_to_evaluate
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix, inner


@apart
def survey(stock: Arrays, task: int) -> None:
    """Renew the sums and the encounters, and find the values that an event's task gives to the variables."""
    layout = stock.model.layout
    table = stock.table
    rows = stock.progress.event_rows = stock.progress.rows
    survey_all(stock)
    if stock.calls.addresses[task] == 0:
        return
    answer(stock, RATES, rows, time_to_evaluate(stock))
    find_eaten(stock, stock.environment.now, table.results)
    answer(stock, task, 1, stock.clock.time)
    for variable in range(layout.variables.stop):
        stock.environment.after_event[variable] = table.results[0, variable]


@apart
def close(stock: Arrays, task: int) -> None:
    """Give the variables the new values of an event's task, or of none for −1, and let the steps start afresh."""
    for variable in range(stock.model.layout.variables.stop if task >= 0 else 0):
        if stock.model.fills[task, variable]:
            stock.environment.now[variable] = stock.environment.after_event[variable]
    for column in range(stock.tallies.given.size):
        stock.tallies.given[column] = math.nan
    stock.control.needs_restart = True
    note_number(stock)


@inner
def queue_group(stock: Arrays, group: int) -> None:
    """Note a group of fish that have no parents here, for the next hatching."""
    last = stock.tallies.laid.size - 1
    stock.model.newborns[last].kind = stock.agenda.additions[group].kind
    stock.model.newborns[last].fixed = stock.agenda.additions[group].fixed
    stock.tallies.laid[last] = stock.agenda.densities[group] / stock.settings.unit
    copy(stock.agenda.states[group], stock.tallies.given)
    stock.totals.pulses += stock.settings.counts_pulses


@apart
def lay_eggs(stock: Arrays, task: int) -> None:
    """Note the mean number of each row's eggs in each brood, as a step would for its hatching."""
    table = stock.table
    broods = stock.model.layout.broods
    count = broods.stop - broods.first
    _evaluate_means(stock, task)
    for row in range(stock.progress.event_rows):
        first = count * stock.model.kinds[int(table.fish[row, KIND])].species
        for brood in range(count):
            table.eggs[row, brood] = table.fish[row, COUNT] * table.results[row, broods.first + brood]
            stock.tallies.laid[first + brood] += table.eggs[row, brood]
        table.eggs[row, count] = table.fish[row, COUNT]
    stock.progress.first_parent = 0
    stock.progress.wave_end = stock.progress.event_rows
    stock.totals.pulses += stock.settings.counts_pulses


@apart
def find_fates(stock: Arrays, task: int) -> None:
    """Give each row the states that an event sets, and leave its chances to die and to switch in `Table.results`."""
    layout = stock.model.layout
    fish = stock.table.fish
    _evaluate_means(stock, task)
    sets_states = False
    for column in range(SIZE, layout.states.stop):
        sets_states |= stock.model.fills[task, column - SIZE]
    for row in range(stock.progress.event_rows if sets_states and not stock.progress.halt else 0):
        if stock.settings.has_widths:
            segments.set_widths(stock, task, row)
        for column in range(SIZE, layout.states.stop):
            if stock.model.fills[task, column - SIZE]:
                fish[row, column] = stock.table.results[row, column - SIZE]


@inner
def _evaluate_means(stock: Arrays, task: int) -> None:
    """Put an event's task's results into `Table.results`, as means over each cohort's fish."""
    rows = stock.progress.event_rows
    answer(stock, task, rows, stock.clock.time)
    if stock.settings.seeks_jumps and stock.settings.has_widths:
        average_over_cohorts(stock, task, rows, stock.environment.now, stock.clock.time, MANY_PIECES)


@inner
def rows_to_switch(stock: Arrays) -> int:
    """Return the most rows that the switches of an event can add. A single fish keeps its row."""
    switches = stock.model.layout.switches
    rows = 0
    for row in range(stock.progress.event_rows if stock.settings.has_widths else 0):
        for column in range(switches.first, switches.stop):
            rows += stock.table.results[row, column] > 0
    return rows


@inner
def count_dead(stock: Arrays, values: Matrix, row: int, cause: int, count: float) -> None:
    """Add some dead to the `Dead` outputs. `values` has the columns of the rates, and `cause` is one of those."""
    layout = stock.model.layout
    for place in range(stock.tallies.dead.shape[1]):
        stock.tallies.dead[cause - layout.deaths.first, place] += count * values[row, layout.dead_values.first + place]


@inner
def drop_empty_rows(stock: Arrays) -> None:
    """Remove the rows that have no fish left, and keep the others in their order."""
    fish = stock.table.fish
    kept = 0
    for row in range(stock.progress.rows):
        if fish[row, COUNT] > 0:
            if kept < row:
                copy_row(fish, row, fish, kept)
            kept += 1
    stock.progress.rows = kept


# Sudden death. A fish whose death rate is infinite does not wait for the next step: it is in no row and at no event.


@apart
def mark_sudden_deaths(stock: Arrays) -> None:
    """Fill `Table.fatal_cause`, and leave the rates in `Table.results`."""
    deaths = stock.model.layout.deaths
    table = stock.table
    survey_all(stock)
    answer(stock, RATES, stock.progress.rows, time_to_evaluate(stock))
    for row in range(stock.progress.rows):
        table.fatal_cause[row] = -1
        for column in range(deaths.stop - 1, deaths.first - 1, -1):
            if table.results[row, column] == math.inf and not stock.progress.halt:
                table.fatal_cause[row] = column


@apart
def bury(stock: Arrays) -> None:
    """Count and remove the rows that have been marked."""
    table = stock.table
    has_dead = False
    for row in range(stock.progress.rows):
        if table.fatal_cause[row] >= 0:
            count_dead(stock, table.results, row, table.fatal_cause[row], table.fish[row, COUNT])
            table.fish[row, COUNT] = 0.0
            has_dead = True
    if has_dead:
        drop_empty_rows(stock)
        close(stock, -1)


# Cutting cohorts in two


@inner
def find_cuts_at_stage_ends(stock: Arrays) -> int:
    """Fill `Workspace.cut_shares` for the cohorts that lie across the end of their stage, and return their number."""
    fish = stock.table.fish
    cuts = 0
    for row in range(stock.progress.rows):
        ending = stock.model.kinds[int(fish[row, KIND])].ending
        width = fish[row, ending + stock.model.layout.to_width] if ending >= 0 else 0.0
        place = (fish[row, THRESHOLD] - fish[row, ending]) / width if width != 0 else math.inf
        is_across = abs(place) < 1 - MARGIN
        stock.workspace.cut_shares[row] = (place + 1) / 2 if is_across else NO_JUMP
        cuts += is_across
    return cuts


@inner
def cut_in_two(stock: Arrays, row: int, count: float) -> None:
    """Let a cohort keep so many fish and its `cut_shares` of its width, and make a new row of the rest."""
    layout = stock.model.layout
    fish = stock.table.fish
    share = stock.workspace.cut_shares[row]
    rest = copied_to_end(stock, row)
    fish[rest, COUNT] -= count
    fish[row, COUNT] = count
    for column in range(SIZE, layout.states.stop):
        width = fish[row, column + layout.to_width]
        fish[rest, column] += share * width
        fish[rest, column + layout.to_width] = (1 - share) * width
        fish[row, column] -= (1 - share) * width
        fish[row, column + layout.to_width] = share * width
