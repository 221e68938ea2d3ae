"""What a stock adds up to: its number, its sums, what it eats, and a row of output."""

import math

from fishabm.compiler.layout import COUNT, FIRST_SUM, KIND, OUTPUTS, OWN, RATES, SIZE, SPECIES, STOCK
from fishabm.stock.arrays import BAD_RATE, DEAD, MEAN, Arrays, clear, copy
from fishabm.stock.calls import evaluate
from fishabm.stock.encounters import meet_all
from fishabm.stock.rounding import round_states
from fishabm.stock.segments import FEW_PIECES, MANY_PIECES, average_over_cohorts
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix, Vector, inner, outlined

NUDGE = 1e-6  # of a variable, to find its effect

CANCELLED = 1e-12  # of the terms of a sum


@inner
def time_to_evaluate(stock: Arrays) -> float:
    """Return the time, or just before it at the very end, where a rate need not be defined."""
    return min(stock.clock.time, stock.settings.end - stock.settings.margin)


@inner
def end_of_step(stock: Arrays) -> float:
    """Return the time just inside the end of the current step."""
    return stock.clock.time + stock.clock.step - stock.settings.margin


@inner
def note_number(stock: Arrays) -> None:
    """Count the living fish into the `Totals`."""
    totals = stock.totals
    count = 0.0
    for row in range(stock.progress.rows):
        count += stock.table.fish[row, COUNT]
    totals.number = stock.settings.unit * count
    totals.peak = max(totals.peak, totals.number)
    if totals.first_number == 0:
        totals.first_number = totals.number


@inner
def total_of(fish: Matrix, rows: int, values: Matrix, column: int) -> float:
    """Return Σ count × value."""
    total = 0.0
    for row in range(rows):
        total += fish[row, COUNT] * values[row, column]
    return total


@inner
def _is_only_seeking(stock: Arrays) -> bool:
    """Tell whether this is a pilot that has met no jump yet, for which it is enough to search now and then."""
    return stock.settings.is_pilot and not stock.totals.has_met_jump


@inner
def _pieces_at_stop(stock: Arrays) -> int:
    is_spared = _is_only_seeking(stock) and stock.agenda.actions[stock.progress.action].stop % 8
    return FEW_PIECES if is_spared else MANY_PIECES


@apart
def find_sums(stock: Arrays, sums: int, env: Vector, time: float, pieces: int) -> bool:
    """Put so many of the sums into `env`, and find each row's encounters. Return whether all went well.

    Each cohort is searched for jumps in so many `pieces`.
    """
    layout = stock.model.layout
    table = stock.table
    rows = stock.progress.rows
    for place in range(sums):
        if not evaluate(stock.calls, FIRST_SUM + place, table.fish, 0, rows, env, time, table.results):
            return False
        if pieces and stock.settings.seeks_jumps and stock.settings.has_widths:
            average_over_cohorts(stock, FIRST_SUM + place, rows, env, time, pieces)
        env[layout.sums.first + place] = stock.settings.unit * total_of(table.fish, rows, table.results, 0)
    if layout.encounters.first == layout.encounters.stop:
        return True
    for row in range(rows):
        table.fish[row, OWN] = 1.0
    return meet_all(stock, table.fish, env, time)


@apart
def evaluate_stock(stock: Arrays, env: Vector, time: float, rates: Matrix, derivatives: Matrix) -> bool:
    """From the variables in `env`, find the rest of it, each row's `rates`, and the variables' `derivatives`."""
    layout = stock.model.layout
    fish = stock.table.fish
    rows = stock.progress.rows
    if not find_sums(stock, layout.sums_in_rates, env, time, 0 if _is_only_seeking(stock) else FEW_PIECES):
        return False
    if not evaluate(stock.calls, RATES, fish, 0, rows, env, time, rates):
        return False
    find_eaten(stock, env, rates)
    return evaluate(stock.calls, STOCK, fish, 0, 1, env, time, derivatives)


@inner
def find_eaten(stock: Arrays, env: Vector, rates: Matrix) -> None:
    """Put into `env` the sum of each intake over the fish."""
    layout = stock.model.layout
    for place in range(layout.eaten.stop - layout.eaten.first):
        total = total_of(stock.table.fish, stock.progress.rows, rates, layout.intakes.first + place)
        env[layout.eaten.first + place] = stock.settings.unit * total


@apart
def find_jacobian(stock: Arrays, env: Vector, derivatives: Matrix, time: float) -> None:
    """Find how each variable's derivative depends on each, through the fish too. `derivatives` are those in `env`.

    It need only be rough, so a nudge that gives a bad rate is taken to have no effect.
    """
    environment = stock.environment
    jacobian = stock.integrator.jacobian
    nudged = stock.integrator.trial_derivatives
    for column in range(jacobian.shape[0]):
        copy(env, environment.trial)
        size = abs(env[column]) + NUDGE * (environment.highest[column] - environment.lowest[column])
        nudge = NUDGE * (size if size > 0 else abs(derivatives[0, column]) * stock.control.proposed)
        environment.trial[column] += nudge
        is_known = nudge > 0 and evaluate_stock(stock, environment.trial, time, stock.table.results, nudged)
        for row in range(jacobian.shape[0]):
            jacobian[row, column] = (nudged[0, row] - derivatives[0, row]) / nudge if is_known else 0.0


@apart
def survey_all(stock: Arrays) -> None:
    """Renew all the sums and the encounters, between two steps."""
    sums = stock.model.layout.sums
    pieces = _pieces_at_stop(stock)
    if not find_sums(stock, sums.stop - sums.first, stock.environment.now, time_to_evaluate(stock), pieces):
        stock.progress.halt = BAD_RATE


@apart
def answer(stock: Arrays, task: int, rows: int, time: float) -> None:
    """Evaluate a task for so many rows, in the present environment, into `Table.results`."""
    table = stock.table
    env = stock.environment.now
    if stock.progress.halt or not evaluate(stock.calls, task, table.fish, 0, rows, env, time, table.results):
        stock.progress.halt = BAD_RATE


@apart
def record(stock: Arrays, place: int) -> None:
    """Fill a row of output, in the order of the scenario's columns."""
    layout = stock.model.layout
    rows = stock.progress.rows
    env = stock.environment.now
    time = time_to_evaluate(stock)
    row = stock.output[place]
    round_states(stock)
    survey_all(stock)
    answer(stock, OUTPUTS, rows, time)
    if stock.settings.seeks_jumps and stock.settings.has_widths:
        average_over_cohorts(stock, OUTPUTS, rows, env, time, _pieces_at_stop(stock))
    clear(row)
    copy(env[: layout.noise.stop], row[2:])
    column = 2 + layout.noise.stop
    shown = layout.breeding if stock.model.shows_breeding else layout.traits
    to_width = layout.to_width if stock.settings.has_widths else 0
    for trait in range(shown.first, shown.stop):
        row[column], row[column + 1] = _mean_and_sd(stock.table.fish, rows, trait, to_width)
        column += 2
    has_species = row.size - column > stock.model.outputs.size
    _record_numbers(stock, row, column if has_species else -1)
    _record_outputs(stock, row[column + (stock.model.groups[SPECIES].size if has_species else 0) :])


@inner
def _record_numbers(stock: Arrays, row: Vector, first_species: int) -> None:
    """Fill in the number, the biomass, and each species' number from a column on, unless that is −1."""
    fish = stock.table.fish
    for each in range(stock.progress.rows):
        density = stock.settings.unit * fish[each, COUNT]
        row[0] += fish[each, COUNT]
        if first_species >= 0:
            row[first_species + stock.model.kinds[int(fish[each, KIND])].species] += density
    row[0] *= stock.settings.unit
    weights, column = (stock.table.results, 0) if stock.model.has_weight else (fish, SIZE)
    row[1] = stock.settings.unit * _net_total(fish, stock.progress.rows, weights, column)


@outlined
def _net_total(fish: Matrix, rows: int, values: Matrix, column: int) -> float:
    """Return Σ count × value, or 0 if all that is left of it is rounding, as of a state that is drawn around 0."""
    total = gross = 0.0
    for row in range(rows):
        total += fish[row, COUNT] * values[row, column]
        gross += abs(fish[row, COUNT] * values[row, column])
    return 0.0 if abs(total) < CANCELLED * gross else total


@inner
def _mean_and_sd(fish: Matrix, rows: int, column: int, to_width: int) -> tuple[float, float]:
    """Return a column's mean and SD over the fish, with the spread within each cohort. The mean of no fish is NaN."""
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
    """Fill in the user's own outputs, and start the count of the dead again."""
    fish = stock.table.fish
    dead = stock.tallies.dead
    for place in range(row.size):
        output = stock.model.outputs[place]
        if output.form == DEAD:
            for cause in range(dead.shape[0]):
                if output.cause < 0 or output.cause == cause:
                    row[place] += stock.settings.unit * dead[cause, output.column]
                dead[cause, output.column] = 0.0
            continue
        total = _net_total(fish, stock.progress.rows, stock.table.results, output.column)
        if output.form == MEAN:
            among = total_of(fish, stock.progress.rows, stock.table.results, output.column + 1)
            row[place] = total / among if among > 0 else math.nan
        else:
            row[place] = stock.settings.unit * total
