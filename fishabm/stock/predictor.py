"""Each row's rates over a step, by Heun's method: the mean of those at its start and those predicted for its end.

With the states x, the environment E and the rates g(x, E, t), the predictor is the Euler step x* = x + h g(x, E, t).
The mean rates are (g(x, E, t) + g(x*, E*, t + h))/2, where `variables` has predicted E*.
"""

import math

from fishabm.compiler.layout import COUNT, FRESH, KIND, OWN, RATES, SIZE, START, STOCK, THRESHOLD
from fishabm.stock.arrays import BAD_RATE, NEWEST, Arrays, Table, keep_specimens
from fishabm.stock.calls import evaluate
from fishabm.stock.cohorts import crossing_share, time_in_stage, total_in
from fishabm.stock.encounters import meet, meet_all
from fishabm.stock.segments import average_over_step
from fishabm.stock.sums import end_of_step
from fishabm.support.apart import apart
from fishabm.support.jit import inner, outlined

AT_ONCE = 1e250  # stands for an infinite death rate


@apart
def predict_rates(stock: Arrays) -> bool:
    """Fill `Table.end_rates` for the step that is proposed. Return whether all went well."""
    layout = stock.model.layout
    table = stock.table
    env = stock.environment.end
    time = end_of_step(stock)
    _predict_states(stock, 0)
    if layout.encounters.first < layout.encounters.stop:
        _predict_counts(stock)
        if not meet_all(stock, table.predicted, env, time):
            return False
    if not evaluate(stock.calls, RATES, table.predicted, 0, stock.progress.rows, env, time, table.end_rates):
        return False
    if stock.settings.seeks_jumps:
        average_over_step(stock, 0, stock.environment.now, stock.clock.time + stock.settings.margin)
    if layout.arrivals.first == layout.arrivals.stop:
        return True
    return evaluate(stock.calls, STOCK, table.predicted, 0, 1, env, time, stock.integrator.end_derivatives)


@apart
def predict_newcomers(stock: Arrays, first: int) -> None:
    """Find the mean rates of the rows that have come to be within the step. They begin in its middle environment."""
    layout = stock.model.layout
    table = stock.table
    rows = stock.progress.rows
    env = stock.environment.trial
    middle = stock.clock.time + stock.clock.step / 2
    for place in range(env.size):
        env[place] = (stock.environment.now[place] + stock.environment.end[place]) / 2
    has_encounters = layout.encounters.first < layout.encounters.stop
    is_sound = not has_encounters or meet(stock, table.fish, first, rows, table.results, env, middle)
    if not (is_sound and evaluate(stock.calls, RATES, table.fish, first, rows, env, middle, table.rates)):
        stock.progress.halt = BAD_RATE
        return
    keep_specimens(stock, first, NEWEST)
    _predict_states(stock, first)
    end = end_of_step(stock)
    if not evaluate(stock.calls, RATES, table.predicted, first, rows, stock.environment.end, end, table.end_rates):
        # No fish need reach the state that was tried.
        evaluate(stock.calls, RATES, table.fish, first, rows, env, middle, table.end_rates)
    if stock.settings.seeks_jumps:
        average_over_step(stock, first, env, middle)
    take_means(stock, first, 1.0)


@outlined
def _predict_states(stock: Arrays, first: int) -> None:
    """Carry each row on at its present rates, to the end of the step or of its stage."""
    layout = stock.model.layout
    fish = stock.table.fish
    predicted = stock.table.predicted
    rates = stock.table.rates
    for row in range(first, stock.progress.rows):
        time = time_in_stage(stock, fish, rates, row, stock.clock.step - fish[row, START])
        predicted[row, KIND] = fish[row, KIND]
        predicted[row, OWN] = fish[row, OWN]
        for column in range(SIZE, layout.states.stop):
            predicted[row, column] = fish[row, column] + time * rates[row, column - SIZE]
        for column in range(layout.states.stop, layout.encounters.stop):
            predicted[row, column] = fish[row, column]


@inner
def _predict_counts(stock: Arrays) -> None:
    """Predict the counts that encounters see: those that will leave a row go, and as many come as in the last step."""
    layout = stock.model.layout
    fish = stock.table.fish
    rates = stock.table.rates
    step = stock.clock.step
    for row in range(stock.progress.rows):
        leaving = total_in(rates, row, layout.deaths) + total_in(rates, row, layout.switches)
        staying = math.exp(-leaving * step)
        ending = stock.model.kinds[int(fish[row, KIND])].ending
        if ending >= 0:
            width = fish[row, ending + layout.to_width] if stock.settings.has_widths else 0.0
            gain = step * rates[row, ending - SIZE]
            staying *= 1 - crossing_share(fish[row, THRESHOLD], fish[row, ending], width, gain)
        coming = fish[row, FRESH] * step / stock.clock.last_step
        fish[row, OWN] = stock.table.predicted[row, OWN] = staying + coming
        stock.table.predicted[row, COUNT] = fish[row, COUNT] * fish[row, OWN]


@outlined
def take_means(stock: Arrays, first: int, fresh: float) -> None:
    """Fill `Table.mean_rates` from the row `first` on. A row that meets sudden death keeps the rates of its start."""
    layout = stock.model.layout
    table = stock.table
    for row in range(first, stock.progress.rows):
        table.fish[row, FRESH] = fresh
        fatal = -1
        for column in range(layout.deaths.first, layout.deaths.stop):
            if table.rates[row, column] + table.end_rates[row, column] == math.inf:
                fatal = column
        table.fatal_cause[row] = fatal
        if table.is_located[row]:
            continue
        if fatal < 0:
            for column in range(layout.dead_values.stop):
                table.mean_rates[row, column] = (table.rates[row, column] + table.end_rates[row, column]) / 2
        else:
            for column in range(layout.dead_values.stop):
                table.mean_rates[row, column] = min(table.rates[row, column], AT_ONCE)


@inner
def time_to_live(table: Table, row: int, step: float) -> float:
    """Return how long a row lives within the step. A sudden death that is not due at once is put in the middle."""
    time = max(step - table.fish[row, START], 0.0)
    return time if table.fatal_cause[row] < 0 else time / 2
