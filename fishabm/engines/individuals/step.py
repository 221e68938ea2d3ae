"""One step of single fish, a row each. `fishabm.stock.steps` has its frame.

A fish dies, switches or reaches its threshold at its own moment. Its row then keeps, as its `LAG`, how long it lived.
"""

import math

from numpy.random import Generator

from fishabm.compiler.layout import COUNT, KIND, LAG, SIZE, START, THRESHOLD
from fishabm.compiler.scenario import DIED, SWITCHED
from fishabm.engines.individuals.births import enter_stage, hatch, rows_to_hatch
from fishabm.engines.individuals.diary import Diary, note
from fishabm.engines.living import count_dead, grow, lay
from fishabm.stock.arrays import FATAL, Arrays, copied_to_end
from fishabm.stock.cohorts import has_reached, time_to_threshold, total_in
from fishabm.stock.forecast import time_to_live
from fishabm.stock.heredity import Heredity
from fishabm.stock.steps import begin_generation, begin_step, begin_wave, end_step, has_room
from fishabm.support.jit import inner, kernel, outlined


@kernel
def advance(stock: Arrays, heredity: Heredity, diary: Diary, last_stop: int, rng: Generator) -> None:
    clock = stock.clock[0]
    while clock.is_in_step or begin_step(stock, last_stop):
        if not _live_through_wave(stock, diary, rng):
            return
        if clock.rows == clock.wave_end:
            if not has_room(stock, rows_to_hatch(stock)):
                return
            if begin_generation(stock):
                hatch(stock, heredity, diary, clock.span, rng)
        if not begin_wave(stock):
            end_step(stock)


@outlined
def _live_through_wave(stock: Arrays, diary: Diary, rng: Generator) -> bool:
    """False if it needs room to go on."""
    clock = stock.clock[0]
    for row in range(clock.cursor, clock.wave_end):
        if not has_room(stock, 1):
            clock.cursor = row
            return False
        _live(stock, diary, row, rng)
    clock.cursor = clock.wave_end
    return True


@inner
def _live(stock: Arrays, diary: Diary, row: int, rng: Generator) -> None:
    layout = stock.model.layout
    table = stock.table
    fish = table.fish
    time = time_to_live(table, row, stock.clock[0].span)
    gauge = stock.model.kinds[int(fish[row, KIND])].gauge
    growth = table.later[row, gauge - SIZE] if gauge >= 0 else 0.0
    reaches = growth > 0 and has_reached(fish[row, THRESHOLD], fish[row, gauge], growth * time)
    if reaches:
        time = time_to_threshold(table, row, row, gauge, time)
    leaving = total_in(table.later, row, layout.deaths) + total_in(table.later, row, layout.switches)
    luck = rng.random()
    # Its wait is −ln(1 − u)/λ, which is at least u/λ. So most fish are spared the logarithm.
    leaves = luck < leaving * time and -math.log1p(-luck) < leaving * time
    if leaves:
        time = -math.log1p(-luck) / leaving
    for brood in range(table.eggs.shape[1]):
        table.eggs[row, brood] = 0.0
    lay(stock, row, time)
    grow(stock, row, row, time)
    fish[row, LAG] = time
    if leaves:
        _leave(stock, diary, row, leaving * rng.random(), rng)
    elif reaches:
        fish[row, gauge] = max(fish[row, gauge], fish[row, THRESHOLD])
        enter_stage(stock, diary, _as_new_row(stock, row), rng)
    elif table.order[FATAL, row] >= 0:
        _die(stock, diary, row, table.order[FATAL, row])


@outlined
def _leave(stock: Arrays, diary: Diary, row: int, lot: float, rng: Generator) -> None:
    """The `lot` lies between 0 and the sum of its rates to die and to switch, and picks one of them."""
    layout = stock.model.layout
    rates = stock.table.later
    for cause in range(layout.deaths.first, layout.deaths.stop):
        lot -= rates[row, cause]
        if lot < 0:
            _die(stock, diary, row, cause)
            return
    new = _as_new_row(stock, row)
    for switch in range(stock.model.switches.size):
        lot -= rates[row, layout.switches.first + switch]
        if lot < 0:
            stock.table.fish[new, KIND] += stock.model.switches[switch]
            note(stock, diary, new, SWITCHED, stock.table.fish[new, START], -1)
            enter_stage(stock, diary, new, rng)
            return


@inner
def _die(stock: Arrays, diary: Diary, row: int, cause: int) -> None:
    fish = stock.table.fish
    fish[row, COUNT] = 0.0
    count_dead(stock, row, cause, 1.0)
    note(stock, diary, row, DIED, fish[row, START] + fish[row, LAG], cause - stock.model.layout.deaths.first)


@inner
def _as_new_row(stock: Arrays, row: int) -> int:
    """For the rest of the step. The old row stays until its end, since it may have laid eggs."""
    fish = stock.table.fish
    new = copied_to_end(fish, row, stock.clock[0])
    fish[new, START] += fish[row, LAG]
    fish[row, COUNT] = 0.0
    return new
