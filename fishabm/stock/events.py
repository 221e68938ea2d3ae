"""The parts of an event that are the same for the fish and their limit. `calendar` says in what order they come.

All of an event's functions see the stock as it was just before the event.
"""

import math

from fishabm.compiler.layout import COUNT, KIND, RATES, SIZE, THRESHOLD
from fishabm.compiler.plain import CHANCES_SLACK
from fishabm.stock import segments
from fishabm.stock.arrays import TOO_MANY_YOUNG, Arrays, clear, copied_to_end, copy, copy_row
from fishabm.stock.parents import brood_count, drop_unsired_eggs, has_fathers, note_parent, species_of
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
    count = stock.agenda.counts[group]
    stock.tallies.is_counted[last] = not math.isnan(count)
    stock.tallies.laid[last] = stock.agenda.densities[group] / stock.settings.unit if math.isnan(count) else count
    copy(stock.agenda.states[group], stock.tallies.given)
    copy(stock.agenda.sds[group], stock.tallies.given_sds)
    stock.totals.pulses += stock.settings.counts_pulses


@apart
def lay_eggs(stock: Arrays, task: int) -> None:
    """Note the mean number of each row's eggs in each brood, as a step would for its hatching."""
    _evaluate_means(stock, task)
    stock.progress.spawning = task
    stock.progress.first_parent = 0
    stock.progress.wave_end = stock.progress.event_rows
    for row in range(0 if stock.progress.halt else stock.progress.event_rows):
        _lay_at_event(stock, task, row)
    if has_fathers(stock):
        drop_unsired_eggs(stock, 1.0)
    stock.totals.pulses += stock.settings.counts_pulses


@inner
def _lay_at_event(stock: Arrays, task: int, row: int) -> None:
    table = stock.table
    broods = brood_count(stock)
    clear(table.eggs[row])
    expected = 0.0
    for brood in range(broods):
        mean = table.results[row, stock.model.layout.broods.first + brood]
        if mean > stock.model.most_young[task, brood] * (1 + CHANCES_SLACK):
            stock.progress.halt = TOO_MANY_YOUNG
        table.eggs[row, brood] = table.fish[row, COUNT] * mean
        stock.tallies.laid[species_of(stock, row) * broods + brood] += table.eggs[row, brood]
        expected += table.eggs[row, brood]
    note_parent(stock, table.results, row, table.fish[row, COUNT], expected)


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
def rows_for_fates(stock: Arrays) -> int:
    """Return the most rows that the switches and draws of an event can add. A single fish keeps its row."""
    layout = stock.model.layout
    results = stock.table.results
    rows = 0
    for row in range(stock.progress.event_rows if stock.settings.has_widths else 0):
        parts = 1
        for column in range(layout.switches.first, layout.switches.stop):
            parts += results[row, column] > 0
        for column in range(layout.event_sds.first, layout.event_sds.stop):
            parts *= stock.cells.shares.size + 1 if results[row, column] > 0 else 1
        rows += parts - 1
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
    cuts = 0
    for row in range(stock.progress.rows):
        cuts += lies_across_stage_end(stock, row)
    return cuts


@inner
def lies_across_stage_end(stock: Arrays, row: int) -> bool:
    """Tell whether a cohort does, and set its `Workspace.cut_shares`."""
    fish = stock.table.fish
    ending = stock.model.kinds[int(fish[row, KIND])].ending
    width = fish[row, ending + stock.model.layout.to_width] if ending >= 0 else 0.0
    place = (fish[row, THRESHOLD] - fish[row, ending]) / width if width != 0 else math.inf
    is_across = abs(place) < 1 - MARGIN
    stock.workspace.cut_shares[row] = (place + 1) / 2 if is_across else NO_JUMP
    return is_across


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
