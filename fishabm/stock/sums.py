"""What a stock adds up to: its sums, what it eats, and a row of output."""

import math

from fishabm.compiler.layout import COUNT, FIRST_SUM, KIND, OUTPUTS, OWN, RATES, SIZE, SPECIES, STOCK
from fishabm.stock.arrays import BAD_RATE, DEAD, MEAN, Arrays, clear, copy
from fishabm.stock.calls import ask
from fishabm.stock.encounters import meet_all
from fishabm.stock.rounding import round_states
from fishabm.stock.segments import FEW_PIECES, MANY_PIECES, average_over_cohorts
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix, Record, Vector, inner

NUDGE = 1e-6  # of a variable, to find its effect


@inner
def total_of(fish: Matrix, rows: int, values: Matrix, column: int) -> float:
    """Σ count × value."""
    total = 0.0
    for row in range(rows):
        total += fish[row, COUNT] * values[row, column]
    return total


@inner
def _is_only_seeking(clock: Record) -> bool:
    """Until a pilot has met a jump, it is enough to look for one now and then."""
    return clock.is_pilot and not clock.has_met_jump


@inner
def _pieces_at_stop(clock: Record) -> int:
    return FEW_PIECES if _is_only_seeking(clock) and clock.stop % 8 else MANY_PIECES


@inner
def survey(stock: Arrays, sums: int, env: Vector, time: float, pieces: int) -> bool:
    """Put so many of the sums into `env`, and find each row's encounters. Returns whether all went well.

    Each cohort is searched for jumps in so many `pieces`.
    """
    clock = stock.clock[0]
    layout = stock.model.layout
    table = stock.table
    for place in range(sums):
        if not ask(stock.calls, FIRST_SUM + place, table.fish, 0, clock.rows, env, time, table.later):
            return False
        if pieces and clock.seeks_jumps and clock.has_widths:
            average_over_cohorts(stock, FIRST_SUM + place, env, time, pieces)
        env[layout.sums.first + place] = clock.unit * total_of(table.fish, clock.rows, table.later, 0)
    if layout.encounters.first == layout.encounters.stop:
        return True
    for row in range(clock.rows):
        table.fish[row, OWN] = 1.0
    return meet_all(stock, table.fish, env, time)


@apart
def take_stock(stock: Arrays, env: Vector, time: float, rates: Matrix, changes: Matrix) -> bool:
    """From the variables in `env`, find the rest of it, each row's `rates`, and the stock's `changes`."""
    clock = stock.clock[0]
    layout = stock.model.layout
    fish = stock.table.fish
    if not survey(stock, layout.sums_in_rates, env, time, 0 if _is_only_seeking(clock) else FEW_PIECES):
        return False
    if not ask(stock.calls, RATES, fish, 0, clock.rows, env, time, rates):
        return False
    for place in range(layout.eaten.stop - layout.eaten.first):
        env[layout.eaten.first + place] = clock.unit * total_of(fish, clock.rows, rates, layout.intakes.first + place)
    return ask(stock.calls, STOCK, fish, 0, 1, env, time, changes)


@apart
def find_jacobian(stock: Arrays, env: Vector, changes: Matrix, time: float) -> None:
    """How each variable's change depends on each, through the fish too. `changes` are those in `env`.

    It need only be rough, so a nudge that gives a bad rate is taken to have no effect.
    """
    around = stock.around
    variables = around.jacobian.shape[0]
    nudged = stock.tallies.ranges[:1]
    for column in range(variables):
        copy(env, around.trial)
        size = abs(env[column]) + NUDGE * (around.highest[column] - around.lowest[column])
        nudge = NUDGE * (size if size > 0 else abs(changes[0, column]) * stock.clock[0].proposed)
        around.trial[column] += nudge
        is_known = nudge > 0 and take_stock(stock, around.trial, time, stock.table.later, nudged)
        for row in range(variables):
            around.jacobian[row, column] = (nudged[0, row] - changes[0, row]) / nudge if is_known else 0.0


@apart
def survey_all(stock: Arrays, time: float) -> None:
    sums = stock.model.layout.sums
    if not survey(stock, sums.stop - sums.first, stock.around.now, time, _pieces_at_stop(stock.clock[0])):
        stock.clock[0].halt = BAD_RATE


@apart
def answer(stock: Arrays, task: int, rows: int, time: float) -> None:
    """Run a task on so many rows, with its results in `table.later`."""
    if stock.clock[0].halt or not ask(
        stock.calls, task, stock.table.fish, 0, rows, stock.around.now, time, stock.table.later
    ):
        stock.clock[0].halt = BAD_RATE


@apart
def record(stock: Arrays, place: int, time: float) -> None:
    """Fill a row of output, in the order of the scenario's columns."""
    clock = stock.clock[0]
    layout = stock.model.layout
    fish = stock.table.fish
    row = stock.rows[place]
    round_states(stock)
    survey_all(stock, time)
    answer(stock, OUTPUTS, clock.rows, time)
    if clock.seeks_jumps and clock.has_widths:
        average_over_cohorts(stock, OUTPUTS, stock.around.now, time, _pieces_at_stop(clock))
    clear(row)
    column = 2
    for value in stock.around.now[: layout.noise.stop]:
        row[column] = value
        column += 1
    shown = layout.breeding if stock.model.shows_breeding else layout.traits
    for trait in range(shown.first, shown.stop):
        row[column], row[column + 1] = _mean_and_sd(fish, clock.rows, trait, layout.to_width if clock.has_widths else 0)
        column += 2
    has_species = row.size - column > stock.model.outputs.size
    for each in range(clock.rows):
        density = clock.unit * fish[each, COUNT]
        row[0] += fish[each, COUNT]
        row[1] += density * (stock.table.later[each, 0] if stock.model.has_weight else fish[each, SIZE])
        if has_species:
            row[column + stock.model.kinds[int(fish[each, KIND])].species] += density
    row[0] *= clock.unit
    _record_outputs(stock, row[column + (stock.model.groups[SPECIES].size if has_species else 0) :])


@inner
def _mean_and_sd(fish: Matrix, rows: int, column: int, to_width: int) -> tuple[float, float]:
    """Over the fish, with the spread within each cohort. The mean of no fish is NaN."""
    if rows == 0:
        return math.nan, math.nan
    number = total = squares = 0.0
    for row in range(rows):
        deviation = fish[row, column] - fish[0, column]
        width = fish[row, column + to_width] if to_width else 0.0
        number += fish[row, COUNT]
        total += fish[row, COUNT] * deviation
        squares += fish[row, COUNT] * (deviation * deviation + width * width / 3)
    shift = total / number
    return fish[0, column] + shift, math.sqrt(max(squares / number - shift * shift, 0.0))


@inner
def _record_outputs(stock: Arrays, row: Vector) -> None:
    clock = stock.clock[0]
    fish = stock.table.fish
    dead = stock.tallies.dead
    for place in range(row.size):
        output = stock.model.outputs[place]
        if output.form == DEAD:
            for cause in range(dead.shape[0]):
                if output.cause < 0 or output.cause == cause:
                    row[place] += clock.unit * dead[cause, output.column]
                dead[cause, output.column] = 0.0
            continue
        total = total_of(fish, clock.rows, stock.table.later, output.column)
        if output.form == MEAN:
            among = total_of(fish, clock.rows, stock.table.later, output.column + 1)
            row[place] = total / among if among > 0 else math.nan
        else:
            row[place] = clock.unit * total
