"""One step of the train. `fishabm.stock.steps` has its frame.

A cohort's states follow dx/dt = g and its density dn/dt = −(μ + σ) n, where μ is its rate of death and σ of switching.
"""

from deterministic.ebt.births import enter_stages, hatch
from fishabm.compiler.layout import COUNT, KIND, LAG, SIZE, START, THRESHOLD
from fishabm.stock.arrays import Arrays, clear, copied_to_end, has_capacity, switched_copy
from fishabm.stock.cohorts import (
    crossing_share,
    cut,
    leaving_chance,
    line_up,
    mean_wait,
    set_lag,
    spread_by_lag,
    time_to_threshold,
    total_in,
)
from fishabm.stock.events import count_dead
from fishabm.stock.heredity import Heredity
from fishabm.stock.newborns import has_capacity_to_hatch
from fishabm.stock.parents import brood_count, note_parent, species_of
from fishabm.stock.predictor import time_to_live
from fishabm.stock.steps import SWITCHING_WAVES, begin_generation, begin_wave, end_step
from fishabm.support.jit import inner


@inner
def live_through_step(stock: Arrays, heredity: Heredity) -> bool:
    """Go on with the step, wave by wave, and end it. Return False if that needs more capacity."""
    progress = stock.progress
    while _live_through_wave(stock):
        if progress.rows > progress.wave_end:
            if not has_capacity(stock, (progress.rows - progress.wave_end) * stock.model.stage_ways):
                return False
            enter_stages(stock, progress.wave_end, False)
        elif not has_capacity_to_hatch(stock, heredity):
            return False
        elif begin_generation(stock):
            # The k-th generation is born, on average, k/(k + 1) of the way through the step.
            lag = stock.clock.step / (progress.generation + 1)
            hatch(stock, heredity, stock.clock.step - lag, lag)
        if not begin_wave(stock):
            end_step(stock)
            return True
    return False


@inner
def _live_through_wave(stock: Arrays) -> bool:
    """Let each row of the wave live. Return False if that needs more capacity."""
    while stock.progress.cursor < stock.progress.wave_end:
        if not has_capacity(stock, 1 + 2 * stock.model.switches.size):
            return False
        _live(stock, stock.progress.cursor)
        stock.progress.cursor += 1
    return True


@inner
def _live(stock: Arrays, row: int) -> None:
    """Let a cohort live. The share of it that reaches its threshold lives until then, and becomes a new row."""
    layout = stock.model.layout
    table = stock.table
    fish = table.fish
    time = time_to_live(table, row, stock.clock.step)
    ending = stock.model.kinds[int(fish[row, KIND])].ending
    clear(table.eggs[row])
    lag = fish[row, LAG]
    if lag != 0:
        spread_by_lag(layout, table, row)
    if ending >= 0:
        gain = time * table.mean_rates[row, ending - SIZE]
        share = crossing_share(fish[row, THRESHOLD], fish[row, ending], fish[row, ending + layout.to_width], gain)
        if share > 0:
            front = copied_to_end(stock, row)
            cut(layout, fish, row, front, ending, share)
            fish[front, COUNT] *= share
            fish[row, COUNT] *= 1 - share
            until = time_to_threshold(table, row, front, ending, time)
            _live_for(stock, front, row, until, 0.0)
            line_up(layout, table, row, front, ending, until)
    _live_for(stock, row, row, time, lag)
    if table.fatal_cause[row] >= 0:
        count_dead(stock, stock.table.mean_rates, row, table.fatal_cause[row], fish[row, COUNT])
        fish[row, COUNT] = 0.0


@inner
def _live_for(stock: Arrays, part: int, row: int, time: float, lag: float) -> None:
    """Let a part of a cohort live at the rates of its `row`, each fish for a time within `lag` of `time`."""
    layout = stock.model.layout
    fish = stock.table.fish
    rates = stock.table.mean_rates
    may_switch = stock.progress.waves < SWITCHING_WAVES
    leaving = total_in(rates, row, layout.deaths) + (total_in(rates, row, layout.switches) if may_switch else 0.0)
    left = leaving_chance(leaving, time, lag)
    exposure = fish[part, COUNT] * (left / leaving if left > 1e-200 else time)  # ∫ n dt
    fish[part, COUNT] *= 1 - left
    if layout.dead_values.first < layout.dead_values.stop:
        for cause in range(layout.deaths.first, layout.deaths.stop):
            count_dead(stock, stock.table.mean_rates, row, cause, exposure * rates[row, cause])
    _lay(stock, row, exposure)
    for switch in range(stock.model.switches.size if may_switch else 0):
        density = exposure * rates[row, layout.switches.first + switch]
        _switch(stock, part, row, switch, density, mean_wait(leaving, time, left))
    _grow(stock, part, row, time)


@inner
def _grow(stock: Arrays, part: int, row: int, time: float) -> None:
    for column in range(SIZE, stock.model.layout.states.stop):
        stock.table.fish[part, column] += time * stock.table.mean_rates[row, column - SIZE]


@inner
def _lay(stock: Arrays, row: int, exposure: float) -> None:
    broods = brood_count(stock)
    first = broods * species_of(stock, row)
    expected = 0.0
    for brood in range(broods):
        eggs = exposure * stock.table.mean_rates[row, stock.model.layout.broods.first + brood]
        stock.table.eggs[row, brood] += eggs
        stock.tallies.laid[first + brood] += eggs
        expected += eggs
    note_parent(stock, stock.table.mean_rates, row, exposure, expected)


@inner
def _switch(stock: Arrays, part: int, row: int, switch: int, density: float, time: float) -> None:
    if density > 0:
        switched = switched_copy(stock, part, switch, density)
        stock.table.fish[switched, START] += time
        _grow(stock, switched, row, time)
        set_lag(stock.model.layout, stock.table, row, switched, time)
