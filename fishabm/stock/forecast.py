"""Each row's rates over a step, by Heun's rule: the mean of those at its start and those foreseen for its end."""

import math

from fishabm.compiler.layout import COUNT, FRESH, KIND, OWN, RATES, SIZE, START, STOCK, THRESHOLD, Layout
from fishabm.stock.arrays import BAD_RATE, FATAL, LOCATED, NEWEST, Arrays, Table, keep_specimens
from fishabm.stock.calls import ask
from fishabm.stock.cohorts import crossing_share, total_in
from fishabm.stock.encounters import meet, meet_all
from fishabm.stock.segments import average_over_step
from fishabm.support.apart import apart
from fishabm.support.jit import inner, outlined

JUST_SHORT = 1 - 1e-7  # a rate is not asked for at a threshold, where the next stage's may hold
AT_ONCE = 1e250  # stands for an infinite death rate


@apart
def foresee(stock: Arrays) -> bool:
    """Find all rates at the end of the step that is proposed. Returns whether all went well."""
    clock = stock.clock[0]
    layout = stock.model.layout
    table = stock.table
    env = stock.around.later
    time = clock.time + clock.span - clock.tiny
    _project(stock, 0)
    if layout.encounters.first < layout.encounters.stop:
        _project_counts(stock)
        if not meet_all(stock, table.ahead, env, time):
            return False
    if not ask(stock.calls, RATES, table.ahead, 0, clock.rows, env, time, table.later):
        return False
    if clock.seeks_jumps:
        average_over_step(stock, 0, stock.around.now, clock.time + clock.tiny)
    has_arrivals = layout.arrivals.first < layout.arrivals.stop
    return not has_arrivals or ask(stock.calls, STOCK, table.ahead, 0, 1, env, time, stock.around.later_changes)


@apart
def foresee_newcomers(stock: Arrays, first: int) -> None:
    """Find the rates of the rows that have come to be within the step. They begin in the environment of its middle."""
    clock = stock.clock[0]
    layout = stock.model.layout
    table = stock.table
    around = stock.around
    middle = clock.time + clock.span / 2
    for place in range(around.now.size):
        around.trial[place] = (around.now[place] + around.later[place]) / 2
    has_encounters = layout.encounters.first < layout.encounters.stop
    is_sound = not has_encounters or meet(stock, table.fish, first, clock.rows, table.later, around.trial, middle)
    if not (is_sound and ask(stock.calls, RATES, table.fish, first, clock.rows, around.trial, middle, table.now)):
        clock.halt = BAD_RATE
        return
    keep_specimens(stock, first, NEWEST)
    _project(stock, first)
    end = clock.time + clock.span - clock.tiny
    if not ask(stock.calls, RATES, table.ahead, first, clock.rows, around.later, end, table.later):
        # No fish need reach the state that was tried.
        ask(stock.calls, RATES, table.fish, first, clock.rows, around.trial, middle, table.later)
    if clock.seeks_jumps:
        average_over_step(stock, first, around.trial, middle)
    take_means(layout, table, first, clock.rows, 1.0)


@inner
def _project(stock: Arrays, first: int) -> None:
    """Carry each row on at its present rates, to the end of the step or of its stage."""
    clock = stock.clock[0]
    layout = stock.model.layout
    fish = stock.table.fish
    ahead = stock.table.ahead
    now = stock.table.now
    for row in range(first, clock.rows):
        time = clock.span - fish[row, START]
        gauge = stock.model.kinds[int(fish[row, KIND])].gauge
        if gauge >= 0:
            gap = max(fish[row, THRESHOLD] - fish[row, gauge], 0.0)
            if now[row, gauge - SIZE] * time > gap:
                time = gap / now[row, gauge - SIZE]
        ahead[row, KIND] = fish[row, KIND]
        ahead[row, OWN] = fish[row, OWN]
        for column in range(SIZE, layout.states.stop):
            ahead[row, column] = fish[row, column] + JUST_SHORT * time * now[row, column - SIZE]
        for column in range(layout.states.stop, layout.encounters.stop):
            ahead[row, column] = fish[row, column]


@inner
def _project_counts(stock: Arrays) -> None:
    """For the encounters. Those that will leave a row are taken out, and as many come as came in the last step."""
    clock = stock.clock[0]
    layout = stock.model.layout
    fish = stock.table.fish
    now = stock.table.now
    for row in range(clock.rows):
        leaving = total_in(now, row, layout.deaths) + total_in(now, row, layout.switches)
        staying = math.exp(-leaving * clock.span)
        gauge = stock.model.kinds[int(fish[row, KIND])].gauge
        if gauge >= 0:
            width = fish[row, gauge + layout.to_width] if clock.has_widths else 0.0
            staying *= 1 - crossing_share(
                fish[row, THRESHOLD], fish[row, gauge], width, clock.span * now[row, gauge - SIZE]
            )
        coming = fish[row, FRESH] * clock.span / clock.last_span
        fish[row, OWN] = stock.table.ahead[row, OWN] = staying + coming
        stock.table.ahead[row, COUNT] = fish[row, COUNT] * fish[row, OWN]


@outlined
def take_means(layout: Layout, table: Table, first: int, last: int, fresh: float) -> None:
    """Leave in `later` the rates over the step. A row that meets sudden death in it keeps the rates of its start."""
    now = table.now
    later = table.later
    for row in range(first, last):
        table.fish[row, FRESH] = fresh
        fatal = -1
        for column in range(layout.deaths.first, layout.deaths.stop):
            if now[row, column] + later[row, column] == math.inf:
                fatal = column
        table.order[FATAL, row] = fatal
        if table.order[LOCATED, row]:
            continue
        if fatal < 0:
            for column in range(layout.dead_values.stop):
                later[row, column] = (now[row, column] + later[row, column]) / 2
        else:
            for column in range(layout.dead_values.stop):
                later[row, column] = min(now[row, column], AT_ONCE)


@inner
def time_to_live(table: Table, row: int, span: float) -> float:
    """Within the step. A sudden death that is not due at once is put in the middle."""
    time = max(span - table.fish[row, START], 0.0)
    return time if table.order[FATAL, row] < 0 else time / 2
