"""Finds where a user's function jumps along a straight line, and averages the function over that line.

A rate such as `0.5 * (fish.size > 90)` jumps somewhere within a step, and somewhere within a cohort. Using only
the ends, or the mean, would make an error of first order there. So the jump is located by bisection, and the
trapezoidal rule is applied to the pieces. There are two kinds of line: a fish's path through a step, along which its
states, the environment and the time all move, and the width of a cohort (see `cohorts`).

This is done only in a pilot run, and in later runs of a model whose pilot has met such a jump.
"""

import math

from fishabm.compiler.layout import RATES, SIZE, STOCK
from fishabm.stock.arrays import Arrays, clear, copy, copy_row
from fishabm.stock.calls import evaluate
from fishabm.stock.cohorts import time_in_stage, total_in
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix, Vector, inner, outlined

HALVINGS = 14
LEAST_CHANGE = 0.02  # of a function's size, at a fineness of 1: a smaller change along a line is not looked into
GROWTH_JUMP = 0.03  # likewise, the least change in a state's rate, at a located jump, for which cohorts are reshaped
FEW_PIECES = 2  # of a cohort's width, for the sums of each step
MANY_PIECES = 8  # for rows and events. A window that lies wholly within one piece is not seen
MARGIN = 1e-3  # a jump this near the end of a cohort is the one at which it was cut
NO_JUMP = -1.0
UNKNOWN = -2.0  # the function cannot be evaluated somewhere on the line, where no fish need be

_FROM, _TO, _POINT = range(3)  # rows of `Segment.fish` and `Segment.env`
_LOW, _HIGH, _MIDDLE, _KEPT, _INTEGRAL = range(5)  # rows of `Segment.results`


@apart
def average_over_step(stock: Arrays, first: int, env: Vector, time: float) -> None:
    """Fill `Table.mean_rates` for the rows whose rates jump within the step, from the row `first` on.

    `env` and `time` are those in which the rates of `Table.rates` were found.
    """
    table = stock.table
    segment = stock.segment
    results = segment.results
    _span_step(stock, env, time)
    for row in range(first, stock.progress.rows):
        for column in range(stock.model.layout.dead_values.stop):
            results[_LOW, column] = table.rates[row, column]
            results[_HIGH, column] = table.end_rates[row, column]
        table.is_located[row] = False
        if _changes_much(results, stock.settings.fineness):
            copy_row(table.fish, row, segment.fish, _FROM)
            copy_row(table.fish, row, segment.fish, _POINT)
            copy_row(table.predicted, row, segment.fish, _TO)
            clear(results[_INTEGRAL])
            if integrate_piece(stock, RATES, 0.0, 1.0) >= 0 and _is_finite(results[_INTEGRAL]):
                copy_row(results, _INTEGRAL, table.mean_rates, row)
                table.is_located[row] = True
                stock.totals.has_growth_jump |= _growth_leaps(stock, row)


@inner
def _growth_leaps(stock: Arrays, row: int) -> bool:
    for state in range(stock.model.layout.deaths.first):
        start = stock.table.rates[row, state]
        end = stock.table.end_rates[row, state]
        if abs(end - start) > GROWTH_JUMP * (abs(start) + abs(end)):
            return True
    return False


@apart
def average_along_path(stock: Arrays, fish: Matrix, row: int, rates: Matrix) -> bool:
    """Replace any fish's `rates` at the start of the step by their means over it. Return whether those are known."""
    segment = stock.segment
    _span_step(stock, stock.environment.now, stock.clock.time + stock.settings.margin)
    for end in (_FROM, _TO, _POINT):
        copy_row(fish, row, segment.fish, end)
    time = time_in_stage(stock, fish, rates, row, stock.clock.step)
    for column in range(SIZE, stock.model.layout.states.stop):
        segment.fish[_TO, column] += time * rates[row, column - SIZE]
    copy_row(rates, row, segment.results, _LOW)
    if not _evaluate_at(stock, RATES, 1.0, _HIGH):
        return False
    integrate_piece(stock, RATES, 0.0, 1.0)
    copy_row(segment.results, _INTEGRAL, rates, row)
    return _is_finite(segment.results[_INTEGRAL])


@apart
def find_jump_terms(stock: Arrays) -> None:
    """Fill `Integrator.jump_terms`, for the variables' rates of change and the arrivals that jump within the step."""
    terms = stock.integrator.jump_terms
    results = stock.segment.results
    _span_step(stock, stock.environment.now, stock.clock.time + stock.settings.margin)
    if not (_evaluate_at(stock, STOCK, 0.0, _LOW) and _evaluate_at(stock, STOCK, 1.0, _HIGH)):
        return
    for column in range(terms.size):
        results[_KEPT, column] = (results[_LOW, column] + results[_HIGH, column]) / 2
    if integrate_piece(stock, STOCK, 0.0, 1.0) >= 0:
        for column in range(terms.size):
            terms[column] = results[_INTEGRAL, column] - results[_KEPT, column]


@apart
def trim_at_sudden_death(stock: Arrays) -> None:
    """Let only that share s of a cohort die which will be where the death rate is infinite, at the end of the step.

    The cohort is narrowed to the rest, and is given the further death rate −ln(1 − s)/h.
    """
    layout = stock.model.layout
    table = stock.table
    end = stock.clock.time + stock.clock.step - stock.settings.margin
    for row in range(stock.progress.rows):
        if not _spans_cohort(stock, row, stock.environment.end, end):
            continue
        for side in (_FROM, _TO):
            for column in range(SIZE, layout.states.stop):
                stock.segment.fish[side, column] += table.predicted[row, column] - table.fish[row, column]
        at_first = _fatal_cause(stock, 0.0)
        at_last = _fatal_cause(stock, 1.0)
        if (at_first < 0) == (at_last < 0) or total_in(table.rates, row, layout.deaths) == math.inf:
            continue
        border = _border_of_death(stock, at_first >= 0)
        dying = border if at_first >= 0 else 1 - border
        for column in range(SIZE, layout.states.stop):
            width = table.fish[row, column + layout.to_width]
            table.fish[row, column] += dying * width if at_first >= 0 else -dying * width
            table.fish[row, column + layout.to_width] = (1 - dying) * width
        table.mean_rates[row, max(at_first, at_last)] -= math.log1p(-dying) / stock.clock.step
        table.fatal_cause[row] = -1
        stock.totals.has_met_jump = True


@inner
def _fatal_cause(stock: Arrays, place: float) -> int:
    """Return the column of a death rate that is infinite at a place on the segment, or −1."""
    deaths = stock.model.layout.deaths
    for column in range(deaths.first, deaths.stop if _evaluate_at(stock, RATES, place, _MIDDLE) else deaths.first):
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
def average_over_cohorts(stock: Arrays, task: int, rows: int, env: Vector, time: float, pieces: int) -> None:
    """Replace a task's `Table.results` for each cohort's mean fish by means over its fish, in so many rows."""
    for row in range(rows if stock.calls.addresses[task] != 0 else 0):
        if _spans_cohort(stock, row, env, time) and integrate(stock, task, pieces) != UNKNOWN:
            copy_row(stock.segment.results, _INTEGRAL, stock.table.results, row)


@apart
def find_cuts(stock: Arrays, task: int) -> int:
    """Fill `Workspace.cut_shares` from a task's first jump in each cohort, and return how many cohorts have one."""
    cuts = 0
    for row in range(stock.progress.rows):
        is_wide = _spans_cohort(stock, row, stock.environment.now, stock.clock.time)
        stock.workspace.cut_shares[row] = integrate(stock, task, MANY_PIECES) if is_wide else NO_JUMP
        cuts += stock.workspace.cut_shares[row] > 0
    return cuts


@apart
def set_widths(stock: Arrays, task: int, row: int) -> None:
    """Give a cohort the half-widths of the states that an event's task sets, from two fish halfway to its ends."""
    layout = stock.model.layout
    results = stock.segment.results
    if not _spans_cohort(stock, row, stock.environment.now, stock.clock.time):
        return
    is_known = _evaluate_at(stock, task, 0.25, _LOW) and _evaluate_at(stock, task, 0.75, _HIGH)
    for column in range(SIZE, layout.states.stop):
        if stock.model.fills[task, column - SIZE]:
            width = results[_HIGH, column - SIZE] - results[_LOW, column - SIZE]
            stock.table.fish[row, column + layout.to_width] = width if is_known else 0.0
            if is_known and width == 0:  # its mean may hold a sliver from beyond a cut, and a count must stay whole
                stock.table.results[row, column - SIZE] = results[_LOW, column - SIZE]


@inner
def _span_step(stock: Arrays, env: Vector, time: float) -> None:
    """Lay the segment's environment and time from those given to those predicted for the end of the step."""
    segment = stock.segment
    copy(env, segment.env[_FROM])
    copy(stock.environment.end, segment.env[_TO])
    segment.times[_FROM] = time
    segment.times[_TO] = stock.clock.time + stock.clock.step - stock.settings.margin
    _clear_results(segment.results)


@outlined
def _spans_cohort(stock: Arrays, row: int, env: Vector, time: float) -> bool:
    """Lay the segment across a cohort. Return False if its fish are all alike."""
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


@apart
def integrate(stock: Arrays, task: int, pieces: int) -> float:
    """Find a task's mean over the whole segment. Return the place of its first jump, `NO_JUMP` or `UNKNOWN`."""
    results = stock.segment.results
    _clear_results(results)
    if not _evaluate_at(stock, task, 0.0, _KEPT):
        return UNKNOWN
    first_jump = NO_JUMP
    for piece in range(pieces):
        copy_row(results, _KEPT, results, _LOW)
        if not _evaluate_at(stock, task, (piece + 1) / pieces, _KEPT):
            return UNKNOWN
        copy_row(results, _KEPT, results, _HIGH)
        jump = integrate_piece(stock, task, piece / pieces, (piece + 1) / pieces)
        if first_jump < 0 and MARGIN < jump < 1 - MARGIN:
            first_jump = jump
    return first_jump


@apart
def integrate_piece(stock: Arrays, task: int, low: float, high: float) -> float:
    """Add the integral between two places, whose results are known. Return the place of a jump, or `NO_JUMP`.

    The half with the greater change is halved again and again. It holds a jump if that change does not shrink.
    """
    results = stock.segment.results
    start = low
    length = high - low
    column = -1
    if _changes_much(results, stock.settings.fineness) and _evaluate_at(stock, task, (low + high) / 2, _MIDDLE):
        column = _most_lopsided(results)
    is_jump = column >= 0
    change = abs(results[_HIGH, column] - results[_LOW, column]) if is_jump else 0.0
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
        is_jump = max(before, after) > change / 4 and _evaluate_at(stock, task, (low + high) / 2, _MIDDLE)
        if not is_jump:
            break
    # The last sliver counts as before the jump, so a fish that stops growing at a size has truly reached it.
    _add_trapezoid(results, _LOW, _LOW if is_jump else _HIGH, high - low)
    # A kink at the very end of a piece samples like a jump, since all the change is there.
    stock.totals.has_met_jump |= is_jump and MARGIN < (low - start) / length < 1 - MARGIN
    return (low + high) / 2 if is_jump else NO_JUMP


@outlined
def _evaluate_at(stock: Arrays, task: int, place: float, line: int) -> bool:
    """Put a task's results at a place from 0 to 1 into a line of `Segment.results`. Return whether all went well."""
    fish = stock.segment.fish
    env = stock.segment.env
    times = stock.segment.times
    for column in range(SIZE, stock.model.layout.encounters.stop):
        fish[_POINT, column] = fish[_FROM, column] + place * (fish[_TO, column] - fish[_FROM, column])
    for column in range(env.shape[1]):
        env[_POINT, column] = env[_FROM, column] + place * (env[_TO, column] - env[_FROM, column])
    time = times[_FROM] + place * (times[_TO] - times[_FROM])
    out = stock.segment.results[line : line + 1]
    return evaluate(stock.calls, task, fish, _POINT, _POINT + 1, env[_POINT], time, out)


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
    """Return the column that bends most for its size, of those with over 3/4 of their change in one half, or −1."""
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
