"""Takes out of a step's rates what chance in the predicted environment would add to them.

A step predicts a sum x from its last change Δ. Among few fish Δ is mostly chance, and a curved rate f(x + Δ) then holds
f″Δ² more than the two rates f(x − Δ) and f(x) foretell. That is an error of first order in the mean of a small stock,
and would be a fifth of its bias. The **jolt** δ is the difference between the last two changes, over √2. Its square has
the mean of the part of Δ² that is chance, and is next to 0 on a smooth path. So f(x + δ) − 2 f(x) + f(x − δ) is taken
off the rate that is predicted.
"""

import math

from fishabm.compiler.layout import RATES, STOCK
from fishabm.stock.arrays import Arrays
from fishabm.stock.calls import evaluate
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix, inner

LEAST_JOLT = 0.003  # of a value: the square of a smaller one does not count
LARGEST_JOLT = 0.9  # so that a value keeps its sign
UP, DOWN = range(2)  # rows of `Environment.jolted`, and of the results in `Segment`


@apart
def correct_for_jolts(stock: Arrays) -> None:
    """Correct `Table.mean_rates`, and the arrivals. Set `Control.is_jolted`."""
    layout = stock.model.layout
    table = stock.table
    results = stock.segment.results
    stock.control.is_jolted = _find_jolted(stock)
    if not stock.control.is_jolted:
        return
    for row in range(stock.progress.rows):
        if _evaluate_both_ways(stock, RATES, row):
            for column in range(layout.intakes.first):
                bend = _bend(results, column, table.rates[row, column])
                corrected = table.mean_rates[row, column] - bend / 2
                table.mean_rates[row, column] = corrected if column < layout.deaths.first else max(corrected, 0.0)
    if layout.arrivals.first < layout.arrivals.stop and _evaluate_both_ways(stock, STOCK, 0):
        for column in range(layout.arrivals.first, layout.arrivals.stop):
            stock.integrator.jump_terms[column] -= _bend(results, column, stock.integrator.derivatives[0, column]) / 2


@inner
def _find_jolted(stock: Arrays) -> bool:
    """Fill `Environment.jolted` with x + δ and x − δ. Return whether any jolt counts."""
    environment = stock.environment
    counts = False
    for place in range(environment.now.size):
        size = abs(environment.now[place])
        jolt = stock.clock.step * environment.slope_changes[place] / math.sqrt(2)
        jolt = min(max(jolt, -LARGEST_JOLT * size), LARGEST_JOLT * size)
        environment.jolted[UP, place] = environment.now[place] + jolt
        environment.jolted[DOWN, place] = environment.now[place] - jolt
        counts |= place < stock.model.layout.sums.stop and abs(jolt) > LEAST_JOLT * size
    return counts


@inner
def _evaluate_both_ways(stock: Arrays, task: int, row: int) -> bool:
    time = stock.clock.time + stock.settings.margin
    for side in (UP, DOWN):
        env = stock.environment.jolted[side]
        out = stock.segment.results[side : side + 1]
        if not evaluate(stock.calls, task, stock.table.fish, row, row + 1, env, time, out):
            return False
    return True


@inner
def _bend(results: Matrix, column: int, middle: float) -> float:
    """Return f(x + δ) − 2 f(x) + f(x − δ), or 0 at a sudden death."""
    bend = results[UP, column] - 2 * middle + results[DOWN, column]
    return bend if abs(bend) < math.inf else 0.0
