"""One step of the train. `fishabm.stock.steps` has its frame.

A cohort's states follow dx/dt = g and its density dn/dt = −(μ + σ) n, where μ is its rate of death and σ of switching.
"""

from deterministic.ebt.births import enter_stages, hatch
from fishabm.compiler.layout import COUNT, KIND, LAG, SIZE, START, THRESHOLD
from fishabm.stock.arrays import FATAL, Arrays, clear, copied_to_end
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
from fishabm.stock.forecast import time_to_live
from fishabm.stock.heredity import Heredity
from fishabm.stock.newborns import cohorts_to_hatch
from fishabm.stock.steps import SWITCHING_WAVES, begin_generation, begin_step, begin_wave, end_step, has_room
from fishabm.support.jit import inner, kernel


@kernel
def advance(stock: Arrays, heredity: Heredity, last_stop: int) -> None:
    clock = stock.clock[0]
    ways = 1 + 2 * stock.model.switches.size
    while clock.is_in_step or begin_step(stock, last_stop):
        while clock.cursor < clock.wave_end:
            if not has_room(stock, ways):
                return
            _live(stock, clock.cursor)
            clock.cursor += 1
        if clock.rows > clock.wave_end:
            if not has_room(stock, (clock.rows - clock.wave_end) * stock.model.stage_ways):
                return
            enter_stages(stock, clock.wave_end)
        elif not has_room(stock, cohorts_to_hatch(stock, heredity)):
            return
        elif begin_generation(stock):
            # The k-th generation is born, on average, k/(k + 1) of the way through the step.
            lag = clock.span / (clock.generation + 1)
            hatch(stock, heredity, clock.span - lag, lag)
        if not begin_wave(stock):
            end_step(stock)


@inner
def _live(stock: Arrays, row: int) -> None:
    """The share of a cohort that reaches its threshold lives until then, and becomes a new row."""
    layout = stock.model.layout
    table = stock.table
    fish = table.fish
    time = time_to_live(table, row, stock.clock[0].span)
    gauge = stock.model.kinds[int(fish[row, KIND])].gauge
    clear(table.eggs[row])
    lag = fish[row, LAG]
    if lag != 0:
        spread_by_lag(layout, table, row)
    if gauge >= 0:
        gain = time * table.later[row, gauge - SIZE]
        share = crossing_share(fish[row, THRESHOLD], fish[row, gauge], fish[row, gauge + layout.to_width], gain)
        if share > 0:
            front = copied_to_end(fish, row, stock.clock[0])
            cut(layout, fish, row, front, gauge, share)
            fish[front, COUNT] *= share
            fish[row, COUNT] *= 1 - share
            until = time_to_threshold(table, row, front, gauge, time)
            _live_for(stock, front, row, until, 0.0)
            line_up(layout, table, row, front, gauge, until)
    _live_for(stock, row, row, time, lag)
    if table.order[FATAL, row] >= 0:
        _count_dead(stock, row, table.order[FATAL, row], fish[row, COUNT])
        fish[row, COUNT] = 0.0


@inner
def _live_for(stock: Arrays, part: int, row: int, time: float, lag: float) -> None:
    """A part of a cohort, at the rates of its `row`. Its fish live for a time within `lag` of `time`."""
    layout = stock.model.layout
    fish = stock.table.fish
    rates = stock.table.later
    may_switch = stock.clock[0].waves < SWITCHING_WAVES
    leaving = total_in(rates, row, layout.deaths) + (total_in(rates, row, layout.switches) if may_switch else 0.0)
    left = leaving_chance(leaving, time, lag)
    exposure = fish[part, COUNT] * (left / leaving if left > 1e-200 else time)  # ∫ n dt
    fish[part, COUNT] *= 1 - left
    if layout.dead_values.first < layout.dead_values.stop:
        for cause in range(layout.deaths.first, layout.deaths.stop):
            _count_dead(stock, row, cause, exposure * rates[row, cause])
    _lay(stock, row, exposure)
    for switch in range(stock.model.switches.size if may_switch else 0):
        density = exposure * rates[row, layout.switches.first + switch]
        _switch(stock, part, row, switch, density, mean_wait(leaving, time, left))
    _grow(stock, part, row, time)


@inner
def _grow(stock: Arrays, part: int, row: int, time: float) -> None:
    for column in range(SIZE, stock.model.layout.states.stop):
        stock.table.fish[part, column] += time * stock.table.later[row, column - SIZE]


@inner
def _count_dead(stock: Arrays, row: int, cause: int, density: float) -> None:
    layout = stock.model.layout
    for place in range(stock.tallies.dead.shape[1]):
        value = stock.table.later[row, layout.dead_values.first + place]
        stock.tallies.dead[cause - layout.deaths.first, place] += density * value


@inner
def _lay(stock: Arrays, row: int, exposure: float) -> None:
    broods = stock.model.layout.broods
    count = broods.stop - broods.first
    first = count * stock.model.kinds[int(stock.table.fish[row, KIND])].species
    is_adult = False
    for brood in range(count):
        eggs = exposure * stock.table.later[row, broods.first + brood]
        stock.table.eggs[row, brood] += eggs
        stock.tallies.laid[first + brood] += eggs
        is_adult |= eggs > 0
    if is_adult:
        stock.table.eggs[row, count] += exposure


@inner
def _switch(stock: Arrays, part: int, row: int, switch: int, density: float, time: float) -> None:
    if density > 0:
        fish = stock.table.fish
        switched = copied_to_end(fish, part, stock.clock[0])
        fish[switched, COUNT] = density
        fish[switched, KIND] += stock.model.switches[switch]
        fish[switched, START] += time
        _grow(stock, switched, row, time)
        set_lag(stock.model.layout, stock.table, row, switched, time)
