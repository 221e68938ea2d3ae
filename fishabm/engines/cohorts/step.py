"""One step of counted cohorts. `fishabm.stock.steps` has its frame.

Each fish dies, switches or crosses a threshold by its own chance, so how many of a cohort do is a binomial draw.
"""

from numpy.random import Generator

from fishabm.compiler.layout import COUNT, KIND, LAG, SIZE, START, THRESHOLD
from fishabm.engines.cohorts.births import enter_stages, hatch
from fishabm.engines.draws import binomial
from fishabm.engines.living import count_dead, grow, lay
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
from fishabm.support.jit import inner, kernel, outlined


@kernel
def advance(stock: Arrays, heredity: Heredity, last_stop: int, rng: Generator) -> None:
    clock = stock.clock[0]
    while clock.is_in_step or begin_step(stock, last_stop):
        if not _live_through_wave(stock, rng):
            return
        if clock.rows > clock.wave_end:
            if not has_room(stock, (clock.rows - clock.wave_end) * stock.model.stage_ways):
                return
            enter_stages(stock, clock.wave_end, rng)
            if clock.rows == clock.wave_end:  # all were empty, and the eggs have yet to hatch
                continue
        elif not has_room(stock, cohorts_to_hatch(stock, heredity)):
            return
        elif begin_generation(stock):
            lag = clock.span / (clock.generation + 1)  # from the mean birth of this generation to the step's end
            hatch(stock, heredity, clock.span - lag, lag, rng)
        if not begin_wave(stock):
            end_step(stock)


@outlined
def _live_through_wave(stock: Arrays, rng: Generator) -> bool:
    """False if it needs room to go on."""
    clock = stock.clock[0]
    while clock.cursor < clock.wave_end:
        if not has_room(stock, 1 + 2 * stock.model.switches.size):
            return False
        _live(stock, clock.cursor, rng)
        clock.cursor += 1
    return True


@inner
def _live(stock: Arrays, row: int, rng: Generator) -> None:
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
            _cross(stock, row, gauge, share, time, rng)
    _live_for(stock, row, row, time, lag, rng)
    if table.order[FATAL, row] >= 0:
        count_dead(stock, row, table.order[FATAL, row], fish[row, COUNT])
        fish[row, COUNT] = 0.0


@outlined
def _cross(stock: Arrays, row: int, gauge: int, share: float, time: float, rng: Generator) -> None:
    """Each fish is in the share of its cohort that reaches the threshold with that chance."""
    table = stock.table
    fish = table.fish
    front = copied_to_end(fish, row, stock.clock[0])
    cut(stock.model.layout, fish, row, front, gauge, share)
    fish[front, COUNT] = binomial(rng, fish[row, COUNT], share)
    fish[row, COUNT] -= fish[front, COUNT]
    until = time_to_threshold(table, row, front, gauge, time)
    _live_for(stock, front, row, until, 0.0, rng)
    line_up(stock.model.layout, table, row, front, gauge, until)


@inner
def _live_for(stock: Arrays, part: int, row: int, time: float, lag: float, rng: Generator) -> None:
    """A part of a cohort, at the rates of its `row`. Its fish live for a time within `lag` of `time`."""
    layout = stock.model.layout
    fish = stock.table.fish
    rates = stock.table.later
    may_switch = stock.clock[0].waves < SWITCHING_WAVES
    leaving = total_in(rates, row, layout.deaths) + (total_in(rates, row, layout.switches) if may_switch else 0.0)
    chance = leaving_chance(leaving, time, lag)
    left = binomial(rng, fish[part, COUNT], chance)
    fish[part, COUNT] -= left
    exposure = fish[part, COUNT] * time
    if left > 0:
        wait = mean_wait(leaving, time, chance)
        exposure += left * wait
        if layout.dead_values.first < layout.dead_values.stop or stock.model.switches.size:
            _leave(stock, part, row, left, leaving, wait, rng)
    lay(stock, row, exposure)
    grow(stock, part, row, time)


@outlined
def _leave(stock: Arrays, part: int, row: int, count: float, rate: float, time: float, rng: Generator) -> None:
    """Deal those that leave, at that total `rate`, among the switches and the causes of death."""
    layout = stock.model.layout
    fish = stock.table.fish
    rates = stock.table.later
    for switch in range(stock.model.switches.size if stock.clock[0].waves < SWITCHING_WAVES else 0):
        own = rates[row, layout.switches.first + switch]
        taken = binomial(rng, count, _share(own, rate))
        count -= taken
        rate -= own
        if taken > 0:
            switched = copied_to_end(fish, part, stock.clock[0])
            fish[switched, COUNT] = taken
            fish[switched, KIND] += stock.model.switches[switch]
            fish[switched, START] += time
            grow(stock, switched, row, time)
            set_lag(layout, stock.table, row, switched, time)
    for cause in range(layout.deaths.first, layout.deaths.stop):
        taken = binomial(rng, count, _share(rates[row, cause], rate))
        count -= taken
        rate -= rates[row, cause]
        count_dead(stock, row, cause, taken)


@inner
def _share(own: float, total: float) -> float:
    return 0.0 if own == 0 else 1.0 if own >= total * (1 - 1e-12) else own / total
