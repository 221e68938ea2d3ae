"""Finds where a user's function jumps along a straight line, and averages the function over that line.

A rate such as `0.5 * (fish.size > 90)` jumps somewhere within a step, and somewhere within a cohort. Asking only at
the ends, or at the mean, would make an error of first order there. So the jump is located by bisection, and the
trapezoidal rule is applied to the pieces. There are two kinds of line: a fish's path through a step, along which its
states, the environment and the time all move, and the width of a cohort (see `cohorts`).

This is done only in a pilot run, and in later runs of a model whose pilot has met such a jump.
"""

import math

from fishabm.compiler.layout import RATES, SIZE, STOCK
from fishabm.stock.arrays import FATAL, LOCATED, Arrays, clear, copy, copy_row
from fishabm.stock.calls import ask
from fishabm.stock.cohorts import total_in
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix, Vector, inner, outlined

HALVINGS = 14
LEAST_CHANGE = 0.02  # of a function's size, at a fineness of 1: a smaller change along a line is not looked into
FEW_PIECES = 2  # of a cohort's width, for the sums of each step
MANY_PIECES = 8  # for rows and events. A window that lies wholly within one piece is not seen
MARGIN = 1e-3  # a jump this near the end of a cohort is the one at which it was cut
NO_JUMP = -1.0
UNKNOWN = -2.0  # the function cannot be asked somewhere on the line, where no fish need be

_FROM, _TO, _POINT = range(3)  # rows of `Segment.fish` and `Segment.env`
_LOW, _HIGH, _MIDDLE, _KEPT, _INTEGRAL = range(5)  # rows of `Segment.results`


@apart
def average_over_step(stock: Arrays, first: int, env: Vector, time: float) -> None:
    """Put into `table.later` the mean rates of the rows whose rates jump within the step, from the row `first` on.

    `env` and `time` are those in which the rates of `table.now` were found.
    """
    clock = stock.clock[0]
    table = stock.table
    segment = stock.segment
    results = segment.results
    _span_step(stock, env, time)
    for row in range(first, clock.rows):
        for column in range(stock.model.layout.dead_values.stop):
            results[_LOW, column] = table.now[row, column]
            results[_HIGH, column] = table.later[row, column]
        table.order[LOCATED, row] = 0
        if _changes_much(results, clock.fineness):
            copy_row(table.fish, row, segment.fish, _FROM)
            copy_row(table.fish, row, segment.fish, _POINT)
            copy_row(table.ahead, row, segment.fish, _TO)
            clear(results[_INTEGRAL])
            if _integrate_piece(stock, RATES, 0.0, 1.0) >= 0 and _is_finite(results[_INTEGRAL]):
                copy_row(results, _INTEGRAL, table.later, row)
                table.order[LOCATED, row] = 1


@apart
def find_leaps(stock: Arrays) -> None:
    """Fill `Surroundings.leaps`, for the variables' rates of change and the arrivals that jump within the step."""
    clock = stock.clock[0]
    around = stock.around
    results = stock.segment.results
    _span_step(stock, around.now, clock.time + clock.tiny)
    if not (_ask_at(stock, STOCK, 0.0, _LOW) and _ask_at(stock, STOCK, 1.0, _HIGH)):
        return
    for column in range(around.leaps.size):
        results[_KEPT, column] = (results[_LOW, column] + results[_HIGH, column]) / 2
    if _integrate_piece(stock, STOCK, 0.0, 1.0) >= 0:
        for column in range(around.leaps.size):
            around.leaps[column] = results[_INTEGRAL, column] - results[_KEPT, column]


@apart
def trim_at_sudden_death(stock: Arrays) -> None:
    """Let only that share s of a cohort die which will be where the death rate is infinite, at the end of the step.

    The cohort is narrowed to the rest, and is given the further death rate −ln(1 − s)/h.
    """
    clock = stock.clock[0]
    layout = stock.model.layout
    table = stock.table
    for row in range(clock.rows):
        if not _spans_cohort(stock, row, stock.around.later, clock.time + clock.span - clock.tiny):
            continue
        for end in (_FROM, _TO):
            for column in range(SIZE, layout.states.stop):
                stock.segment.fish[end, column] += table.ahead[row, column] - table.fish[row, column]
        at_first = _fatal_cause(stock, 0.0)
        at_last = _fatal_cause(stock, 1.0)
        if (at_first < 0) == (at_last < 0) or total_in(table.now, row, layout.deaths) == math.inf:
            continue
        border = _border_of_death(stock, at_first >= 0)
        dying = border if at_first >= 0 else 1 - border
        for column in range(SIZE, layout.states.stop):
            width = table.fish[row, column + layout.to_width]
            table.fish[row, column] += dying * width if at_first >= 0 else -dying * width
            table.fish[row, column + layout.to_width] = (1 - dying) * width
        table.later[row, max(at_first, at_last)] -= math.log1p(-dying) / clock.span
        table.order[FATAL, row] = -1
        clock.has_met_jump = True


@inner
def _fatal_cause(stock: Arrays, place: float) -> int:
    """The column of a death rate that is infinite at a place on the segment, or −1."""
    deaths = stock.model.layout.deaths
    for column in range(deaths.first, deaths.stop if _ask_at(stock, RATES, place, _MIDDLE) else deaths.first):
        if stock.segment.results[_MIDDLE, column] == math.inf:
            return column
    return -1


@inner
def _border_of_death(stock: Arrays, starts_fatal: bool) -> float:
    low = 0.0
    high = 1.0
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        if (_fatal_cause(stock, middle) >= 0) == starts_fatal:
            low = middle
        else:
            high = middle
    return (low + high) / 2


@apart
def average_over_cohorts(stock: Arrays, task: int, env: Vector, time: float, pieces: int) -> None:
    """Replace a task's results in `table.later`, which are those of each cohort's mean fish, by means over its fish."""
    for row in range(stock.clock[0].rows if stock.calls.addresses[task] != 0 else 0):
        if _spans_cohort(stock, row, env, time) and _integrate(stock, task, pieces) != UNKNOWN:
            copy_row(stock.segment.results, _INTEGRAL, stock.table.later, row)


@apart
def find_cuts(stock: Arrays, task: int, time: float, shares: Vector) -> None:
    """Fill `shares` with the share of each cohort that lies before a task's first jump in it, or a negative number."""
    for row in range(shares.size):
        is_wide = _spans_cohort(stock, row, stock.around.now, time)
        shares[row] = _integrate(stock, task, MANY_PIECES) if is_wide else NO_JUMP


@inner
def _span_step(stock: Arrays, env: Vector, time: float) -> None:
    """Lay the segment's environment and time from those given to those foreseen for the end of the step."""
    clock = stock.clock[0]
    segment = stock.segment
    copy(env, segment.env[_FROM])
    copy(stock.around.later, segment.env[_TO])
    segment.times[_FROM] = time
    segment.times[_TO] = clock.time + clock.span - clock.tiny
    _clear_results(segment.results)


@inner
def _spans_cohort(stock: Arrays, row: int, env: Vector, time: float) -> bool:
    """Lay the segment across a cohort. Returns False if its fish are all alike."""
    layout = stock.model.layout
    fish = stock.table.fish
    segment = stock.segment
    is_wide = False
    for column in range(SIZE, layout.states.stop):
        is_wide |= fish[row, column + layout.to_width] != 0
    if not is_wide:
        return False
    for end in (_FROM, _TO, _POINT):
        copy_row(fish, row, segment.fish, end)
        copy(env, segment.env[end])
        segment.times[end] = time
    for column in range(SIZE, layout.states.stop):
        segment.fish[_FROM, column] -= fish[row, column + layout.to_width]
        segment.fish[_TO, column] += fish[row, column + layout.to_width]
    return True


@outlined
def _integrate(stock: Arrays, task: int, pieces: int) -> float:
    """Find a task's mean over the whole segment. Returns the place of its first jump, `NO_JUMP` or `UNKNOWN`."""
    results = stock.segment.results
    _clear_results(results)
    if not _ask_at(stock, task, 0.0, _KEPT):
        return UNKNOWN
    first_jump = NO_JUMP
    for piece in range(pieces):
        copy_row(results, _KEPT, results, _LOW)
        if not _ask_at(stock, task, (piece + 1) / pieces, _KEPT):
            return UNKNOWN
        copy_row(results, _KEPT, results, _HIGH)
        jump = _integrate_piece(stock, task, piece / pieces, (piece + 1) / pieces)
        if first_jump < 0 and MARGIN < jump < 1 - MARGIN:
            first_jump = jump
    return first_jump


@outlined
def _integrate_piece(stock: Arrays, task: int, low: float, high: float) -> float:
    """Add the integral between two places, whose results are known. Returns the place of a jump, or `NO_JUMP`.

    The half with the greater change is halved again and again. It holds a jump if that change does not shrink.
    """
    clock = stock.clock[0]
    results = stock.segment.results
    start = low
    length = high - low
    column = -1
    if _changes_much(results, clock.fineness) and _ask_at(stock, task, (low + high) / 2, _MIDDLE):
        column = _most_lopsided(results)
    is_jump = column >= 0
    change = abs(results[_HIGH, column] - results[_LOW, column])
    for _ in range(HALVINGS if is_jump else 0):
        middle = (low + high) / 2
        before = abs(results[_MIDDLE, column] - results[_LOW, column])
        after = abs(results[_HIGH, column] - results[_MIDDLE, column])
        if before > after:
            _add_trapezoid(results, _MIDDLE, _HIGH, high - middle)
            copy_row(results, _MIDDLE, results, _HIGH)
            high = middle
        else:
            _add_trapezoid(results, _LOW, _MIDDLE, middle - low)
            copy_row(results, _MIDDLE, results, _LOW)
            low = middle
        is_jump = max(before, after) > change / 4 and _ask_at(stock, task, (low + high) / 2, _MIDDLE)
        if not is_jump:
            break
    # The last sliver counts as before the jump, so a fish that stops growing at a size has truly reached it.
    _add_trapezoid(results, _LOW, _LOW if is_jump else _HIGH, high - low)
    # A kink at the very end of a piece looks like a jump, since all the change is there.
    clock.has_met_jump |= is_jump and MARGIN < (low - start) / length < 1 - MARGIN
    return (low + high) / 2 if is_jump else NO_JUMP


@outlined
def _ask_at(stock: Arrays, task: int, place: float, line: int) -> bool:
    """Put a task's results at a place from 0 to 1 into a line of `Segment.results`. Returns whether all went well."""
    fish = stock.segment.fish
    env = stock.segment.env
    times = stock.segment.times
    for column in range(SIZE, stock.model.layout.encounters.stop):
        fish[_POINT, column] = fish[_FROM, column] + place * (fish[_TO, column] - fish[_FROM, column])
    for column in range(env.shape[1]):
        env[_POINT, column] = env[_FROM, column] + place * (env[_TO, column] - env[_FROM, column])
    time = times[_FROM] + place * (times[_TO] - times[_FROM])
    return ask(stock.calls, task, fish, _POINT, _POINT + 1, env[_POINT], time, stock.segment.results[line : line + 1])


@inner
def _changes_much(results: Matrix, fineness: float) -> bool:
    for column in range(results.shape[1]):
        low = results[_LOW, column]
        high = results[_HIGH, column]
        if abs(high - low) * fineness > LEAST_CHANGE * (abs(high) + abs(low)):
            return True
    return False


@inner
def _most_lopsided(results: Matrix) -> int:
    """Of the columns that make over 3/4 of their change in one half, the one that bends most for its size, or −1."""
    found = -1
    most = 1e-6
    for column in range(results.shape[1]):
        low = results[_LOW, column]
        high = results[_HIGH, column]
        bend = abs(low + high - 2 * results[_MIDDLE, column])
        if 2 * bend > abs(high - low) > 0 and bend > most * (abs(low) + abs(high)):
            found = column
            most = bend / (abs(low) + abs(high))
    return found


@inner
def _add_trapezoid(results: Matrix, left: int, right: int, length: float) -> None:
    for column in range(results.shape[1]):
        results[_INTEGRAL, column] += length * (results[left, column] + results[right, column]) / 2


@inner
def _clear_results(results: Matrix) -> None:
    for line in range(results.shape[0]):
        clear(results[line])


@inner
def _is_finite(values: Vector) -> bool:
    total = 0.0
    for value in values:
        total += abs(value)
    return total < math.inf
