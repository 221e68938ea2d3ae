"""One step of single fish, a row each. `fishabm.stock.steps` has its frame.

A fish dies, switches or reaches its threshold at its own moment. Its row then keeps, as its `LAG`, how long it lived.
"""

import math

from fishabm.compiler.layout import COUNT, KIND, LAG, SIZE, START, THRESHOLD
from fishabm.compiler.scenario import DIED, SWITCHED
from fishabm.engines.diary import Diary, note
from fishabm.engines.individuals.births import enter_stage, hatch
from fishabm.engines.living import grow, lay
from fishabm.stock.arrays import Arrays, copied_to_end, has_capacity
from fishabm.stock.cohorts import has_reached, time_to_threshold, total_in
from fishabm.stock.events import count_dead
from fishabm.stock.heredity import Heredity
from fishabm.stock.newborns import has_capacity_to_hatch
from fishabm.stock.predictor import time_to_live
from fishabm.stock.steps import begin_generation, begin_wave, end_step
from fishabm.support.jit import inner, outlined
from fishabm.support.streams import Stream


@inner
def live_through_step(stock: Arrays, heredity: Heredity, diary: Diary, rng: Stream) -> bool:
    """Go on with the step, wave by wave, and end it. Return False if that needs more capacity."""
    while _live_through_wave(stock, diary, rng):
        if stock.progress.rows == stock.progress.wave_end:
            if not has_capacity_to_hatch(stock, heredity):
                return False
            if begin_generation(stock):
                hatch(stock, heredity, diary, stock.clock.step, rng)
        if not begin_wave(stock):
            end_step(stock)
            return True
    return False


@inner
def _live_through_wave(stock: Arrays, diary: Diary, rng: Stream) -> bool:
    """Let each fish of the wave live. Return False if that needs more capacity."""
    for row in range(stock.progress.cursor, stock.progress.wave_end):
        if not has_capacity(stock, 1):
            stock.progress.cursor = row
            return False
        _live(stock, diary, row, rng)
    stock.progress.cursor = stock.progress.wave_end
    return True


@inner
def _live(stock: Arrays, diary: Diary, row: int, rng: Stream) -> None:
    layout = stock.model.layout
    table = stock.table
    fish = table.fish
    time = time_to_live(table, row, stock.clock.step)
    ending = stock.model.kinds[int(fish[row, KIND])].ending
    growth = table.mean_rates[row, ending - SIZE] if ending >= 0 else 0.0
    reaches = growth > 0 and has_reached(fish[row, THRESHOLD], fish[row, ending], growth * time)
    if reaches:
        time = time_to_threshold(table, row, row, ending, time)
    leaving = total_in(table.mean_rates, row, layout.deaths) + total_in(table.mean_rates, row, layout.switches)
    luck = rng.random()
    # Its wait is −ln(1 − u)/λ, which is at least u/λ. So most fish are spared the logarithm.
    leaves = luck < leaving * time and -math.log1p(-luck) < leaving * time
    if leaves:
        time = -math.log1p(-luck) / leaving
    for brood in range(table.eggs.shape[1]):
        table.eggs[row, brood] = 0.0
    lay(stock, row, time, rng)
    grow(stock, row, row, time)
    fish[row, LAG] = time
    if leaves:
        _leave(stock, diary, row, leaving * rng.random(), rng)
    elif reaches:
        fish[row, ending] = max(fish[row, ending], fish[row, THRESHOLD])
        enter_stage(stock, diary, _as_new_row(stock, row), rng)
    elif table.fatal_cause[row] >= 0:
        _die(stock, diary, row, table.fatal_cause[row])


@outlined
def _leave(stock: Arrays, diary: Diary, row: int, lot: float, rng: Stream) -> None:
    """Let a fish die or switch. The `lot` lies between 0 and the sum of those rates, and picks one of them."""
    layout = stock.model.layout
    rates = stock.table.mean_rates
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
    count_dead(stock, stock.table.mean_rates, row, cause, 1.0)
    note(stock, diary, row, DIED, fish[row, START] + fish[row, LAG], cause - stock.model.layout.deaths.first)


@inner
def _as_new_row(stock: Arrays, row: int) -> int:
    """Give a fish a new row for the rest of the step. The old one stays to its end, as it may have laid eggs."""
    fish = stock.table.fish
    new = copied_to_end(stock, row)
    fish[new, START] += fish[row, LAG]
    fish[row, COUNT] = 0.0
    return new
