"""Takes out of a step's rates what chance in the foreseen environment would add to them.

A step foresees a sum x from its last change Δ. Among few fish Δ is mostly chance, and a curved rate f(x + Δ) then holds
f″Δ² more than the two rates f(x − Δ) and f(x) foretell. That is an error of first order in the mean of a small stock,
and would be a fifth of its bias. The **jolt** δ is the difference between the last two changes, over √2. Its square has
the mean of the part of Δ² that is chance, and is next to 0 on a smooth path. So f(x + δ) − 2 f(x) + f(x − δ) is taken
off the rate that is foreseen.
"""

import math

from fishabm.compiler.layout import RATES, STOCK
from fishabm.stock.arrays import Arrays
from fishabm.stock.calls import ask
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix, inner

LEAST_JOLT = 0.003  # of a value: the square of a smaller one does not count
LARGEST_JOLT = 0.9  # so that a value keeps its sign
UP, DOWN = range(2)  # rows of `Surroundings.jolted`, and of the results in `Segment`


@apart
def correct_for_jolts(stock: Arrays) -> None:
    """Correct the mean rates in `table.later`, and the arrivals. Sets `clock.is_jolted`."""
    clock = stock.clock[0]
    layout = stock.model.layout
    table = stock.table
    results = stock.segment.results
    clock.is_jolted = _find_jolted(stock)
    if not clock.is_jolted:
        return
    for row in range(clock.rows):
        if _ask_both_ways(stock, RATES, row):
            for column in range(layout.intakes.first):
                bend = _bend(results, column, table.now[row, column])
                corrected = table.later[row, column] - bend / 2
                table.later[row, column] = corrected if column < layout.deaths.first else max(corrected, 0.0)
    if layout.arrivals.first < layout.arrivals.stop and _ask_both_ways(stock, STOCK, 0):
        for column in range(layout.arrivals.first, layout.arrivals.stop):
            stock.around.leaps[column] -= _bend(results, column, stock.around.changes[0, column]) / 2


@inner
def _find_jolted(stock: Arrays) -> bool:
    """Fill `Surroundings.jolted` with x + δ and x − δ. Returns whether any jolt counts."""
    around = stock.around
    counts = False
    for place in range(around.now.size):
        size = abs(around.now[place])
        jolt = stock.clock[0].span * around.turns[place] / math.sqrt(2)
        jolt = min(max(jolt, -LARGEST_JOLT * size), LARGEST_JOLT * size)
        around.jolted[UP, place] = around.now[place] + jolt
        around.jolted[DOWN, place] = around.now[place] - jolt
        counts |= place < stock.model.layout.sums.stop and abs(jolt) > LEAST_JOLT * size
    return counts


@inner
def _ask_both_ways(stock: Arrays, task: int, row: int) -> bool:
    clock = stock.clock[0]
    for side in (UP, DOWN):
        out = stock.segment.results[side : side + 1]
        if not ask(
            stock.calls, task, stock.table.fish, row, row + 1, stock.around.jolted[side], clock.time + clock.tiny, out
        ):
            return False
    return True


@inner
def _bend(results: Matrix, column: int, middle: float) -> float:
    """f(x + δ) − 2 f(x) + f(x − δ), or 0 at a sudden death."""
    bend = results[UP, column] - 2 * middle + results[DOWN, column]
    return bend if abs(bend) < math.inf else 0.0
