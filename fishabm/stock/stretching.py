"""Widens or narrows cohorts, as their two ends grow at different rates.

A half-width changes by 2 h (g(middle) − g(halfway to the rear)). That is done after each step, with the rates at its
end. But once growth has been seen to jump, the rates at one instant are too rough: the two fish pass the jump at
different moments of a step. It is then done before each step, with the mean rates of both over it.
"""

import math

from fishabm.compiler.layout import KIND, RATES, SIZE, THRESHOLD
from fishabm.stock.arrays import Arrays
from fishabm.stock.calls import evaluate
from fishabm.stock.cohorts import total_in
from fishabm.stock.segments import average_along_path
from fishabm.stock.sums import end_of_step
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix, inner

STRETCH_PAUSE = 16  # steps, after finding that no width changes
PILED_UP = 2e-4  # of its state: a cohort that has stopped growing, and is narrower, has only the bisection's error left


@apart
def stretch_if_due(stock: Arrays) -> None:
    """Stretch the cohorts after a step, unless growth has jumped.

    A width matters only on the way to the end of a stage, or in a model whose functions jump.
    """
    is_due = stock.totals.steps >= stock.schedule.next_stretch and stock.model.stage_ways > 1
    if stock.totals.has_growth_jump or not (is_due or stock.settings.seeks_jumps):
        return
    rears = stock.workspace.copies
    count = _place_rears(stock)
    stock.schedule.next_stretch = stock.totals.steps + STRETCH_PAUSE
    # No fish need be in the state that is tried, so a bad rate only leaves the widths as they are.
    if evaluate(stock.calls, RATES, rears, 0, count, stock.environment.now, end_of_step(stock), stock.table.results):
        for place in range(count):
            _stretch(stock, stock.table.rates, stock.table.rates, stock.workspace.order[0, place], place)


@apart
def stretch_through_jumps(stock: Arrays) -> None:
    """Stretch the cohorts for the step that is about to be taken, whose mean rates are known."""
    rears = stock.workspace.copies
    rates = stock.table.results
    count = _place_rears(stock)
    time = stock.clock.time + stock.settings.margin
    if evaluate(stock.calls, RATES, rears, 0, count, stock.environment.now, time, rates):
        for place in range(count):
            row = stock.workspace.order[0, place]
            if stock.table.fatal_cause[row] < 0 and average_along_path(stock, rears, place, rates):
                _stretch(stock, stock.table.mean_rates, stock.table.end_rates, row, place)


@inner
def _place_rears(stock: Arrays) -> int:
    """Copy the fish that is halfway to the rear of each cohort whose width matters, and return how many those are."""
    layout = stock.model.layout
    fish = stock.table.fish
    rears = stock.workspace.copies
    count = 0
    for row in range(stock.progress.rows):
        forwards = _forwards(stock, row)
        if forwards != 0:
            rears[count, KIND] = fish[row, KIND]
            rears[count, THRESHOLD] = fish[row, THRESHOLD]
            for column in range(SIZE, layout.states.stop):
                rears[count, column] = fish[row, column] - forwards / 2 * fish[row, column + layout.to_width]
            for column in range(layout.states.stop, layout.encounters.stop):
                rears[count, column] = fish[row, column]
            stock.workspace.order[0, count] = row
            count += 1
    return count


@inner
def _stretch(stock: Arrays, rates: Matrix, end_rates: Matrix, row: int, rear: int) -> None:
    """Change a cohort's half-widths, from its `rates` and its rear's `Table.results`. No rear passes a still fish."""
    layout = stock.model.layout
    table = stock.table
    forwards = _forwards(stock, row)
    is_alive = total_in(rates, row, layout.deaths) + total_in(table.results, rear, layout.deaths) < math.inf
    for column in range(SIZE, layout.states.stop if is_alive else SIZE):
        faster = rates[row, column - SIZE] - table.results[rear, column - SIZE]
        if faster != 0:
            width = table.fish[row, column + layout.to_width]
            stretched = width + 2 * forwards * faster * stock.clock.step
            is_closed = stretched * width < 0 or abs(stretched) < PILED_UP * abs(table.fish[row, column])
            has_caught_up = end_rates[row, column - SIZE] == 0 and is_closed
            table.fish[row, column + layout.to_width] = 0.0 if has_caught_up else stretched
            stock.schedule.next_stretch = 0


@inner
def _forwards(stock: Arrays, row: int) -> float:
    """Return 1 if a cohort's half-widths point to its front, −1 if to its rear, and 0 if they do not matter."""
    layout = stock.model.layout
    fish = stock.table.fish
    ending = stock.model.kinds[int(fish[row, KIND])].ending
    if ending >= 0 and fish[row, ending + layout.to_width] != 0:
        return math.copysign(1.0, fish[row, ending + layout.to_width])
    for column in range(SIZE, layout.states.stop if stock.settings.seeks_jumps else SIZE):
        if fish[row, column + layout.to_width] != 0:
            return 1.0
    return 0.0
