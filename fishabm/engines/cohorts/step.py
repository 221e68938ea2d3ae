"""One step of counted cohorts. `fishabm.stock.steps` has its frame.

Each fish dies, switches or crosses a threshold by its own chance, so how many of a cohort do is a binomial draw.
"""

from fishabm.compiler.layout import COUNT, KIND, LAG, SIZE, START, THRESHOLD
from fishabm.engines.cohorts.births import enter_stages, hatch
from fishabm.engines.draws import binomial
from fishabm.engines.gates import NO_SOURCE, some_of, strayed
from fishabm.engines.living import grow, lay
from fishabm.stock.arrays import DEATHS, SWITCHES, Arrays, clear, copied_to_end, has_capacity, switched_copy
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
from fishabm.stock.predictor import time_to_live
from fishabm.stock.steps import SWITCHING_WAVES, begin_generation, begin_wave, end_step
from fishabm.support.jit import inner, outlined
from fishabm.support.streams import Stream


@inner
def live_through_step(stock: Arrays, heredity: Heredity, rng: Stream) -> bool:
    """Go on with the step, wave by wave, and end it. Return False if that needs more capacity."""
    progress = stock.progress
    while _live_through_wave(stock, rng):
        if progress.rows > progress.wave_end:
            if not has_capacity(stock, (progress.rows - progress.wave_end) * stock.model.stage_ways):
                return False
            enter_stages(stock, progress.wave_end, False, rng)
            if progress.rows == progress.wave_end:  # all were empty, and the eggs have yet to hatch
                continue
        elif not has_capacity_to_hatch(stock, heredity):
            return False
        elif begin_generation(stock):
            lag = stock.clock.step / (progress.generation + 1)  # from this generation's mean birth to the step's end
            hatch(stock, heredity, stock.clock.step - lag, lag, rng)
        if not begin_wave(stock):
            end_step(stock)
            return True
    return False


@inner
def _live_through_wave(stock: Arrays, rng: Stream) -> bool:
    """Let each row of the wave live. Return False if that needs more capacity."""
    while stock.progress.cursor < stock.progress.wave_end:
        if not has_capacity(stock, 1 + 2 * stock.model.switches.size):
            return False
        _live(stock, stock.progress.cursor, rng)
        stock.progress.cursor += 1
    return True


@inner
def _live(stock: Arrays, row: int, rng: Stream) -> None:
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
            _cross(stock, row, ending, share, time, rng)
    _live_for(stock, row, row, time, lag, rng)
    if table.fatal_cause[row] >= 0:
        count_dead(stock, stock.table.mean_rates, row, table.fatal_cause[row], fish[row, COUNT])
        fish[row, COUNT] = 0.0


@outlined
def _cross(stock: Arrays, row: int, ending: int, share: float, time: float, rng: Stream) -> None:
    """Make a new row of the fish that reach the end of their stage. Each does so with the chance `share`."""
    table = stock.table
    fish = table.fish
    front = copied_to_end(stock, row)
    cut(stock.model.layout, fish, row, front, ending, share)
    fish[front, COUNT] = some_of(stock, rng, NO_SOURCE, 0, fish[row, COUNT], share)
    fish[row, COUNT] -= fish[front, COUNT]
    until = time_to_threshold(table, row, front, ending, time)
    _live_for(stock, front, row, until, 0.0, rng)
    line_up(stock.model.layout, table, row, front, ending, until)


@inner
def _live_for(stock: Arrays, part: int, row: int, time: float, lag: float, rng: Stream) -> None:
    """Let a part of a cohort live at the rates of its `row`, each fish for a time within `lag` of `time`."""
    layout = stock.model.layout
    fish = stock.table.fish
    rates = stock.table.mean_rates
    may_switch = stock.progress.waves < SWITCHING_WAVES
    leaving = total_in(rates, row, layout.deaths) + (total_in(rates, row, layout.switches) if may_switch else 0.0)
    chance = leaving_chance(leaving, time, lag)
    left = fish[part, COUNT] * chance if stock.settings.is_gated else binomial(rng, fish[part, COUNT], chance)
    fish[part, COUNT] -= left
    exposure = fish[part, COUNT] * time
    if left > 0:
        wait = mean_wait(leaving, time, chance)
        exposure += left * wait
        if stock.settings.is_gated:
            stayed = fish[part, COUNT]
            _leave_through_gates(stock, part, row, left, leaving, wait, rng)
            exposure += (fish[part, COUNT] - stayed) * (time - wait)
        elif layout.dead_values.first < layout.dead_values.stop or stock.model.switches.size:
            _leave(stock, part, row, left, leaving, wait, rng)
    lay(stock, row, exposure, rng)
    grow(stock, part, row, time)


@outlined
def _leave(stock: Arrays, part: int, row: int, count: float, rate: float, time: float, rng: Stream) -> None:
    """Deal those that leave, at that total `rate`, among the switches and the causes of death."""
    layout = stock.model.layout
    rates = stock.table.mean_rates
    for switch in range(stock.model.switches.size if stock.progress.waves < SWITCHING_WAVES else 0):
        own = rates[row, layout.switches.first + switch]
        taken = binomial(rng, count, _share(own, rate))
        count -= taken
        rate -= own
        _switch(stock, part, row, switch, taken, time)
    for cause in range(layout.deaths.first, layout.deaths.stop):
        taken = binomial(rng, count, _share(rates[row, cause], rate))
        count -= taken
        rate -= rates[row, cause]
        count_dead(stock, stock.table.mean_rates, row, cause, taken)


@outlined
def _leave_through_gates(
    stock: Arrays, part: int, row: int, count: float, rate: float, time: float, rng: Stream
) -> None:
    """Do as `_leave` does, where the `count` that leave is their mean.

    Of n fish, n p leave by one way, and n P by any. The multinomial chance of that way is then made of two independent
    parts: an exchange with those that stay, of the variance n p (1 − P), and one with the other ways, of n p (P − p).
    """
    layout = stock.model.layout
    fish = stock.table.fish
    rates = stock.table.mean_rates
    leaving = count / (count + fish[part, COUNT])
    switches = stock.model.switches.size if stock.progress.waves < SWITCHING_WAVES else 0
    for way in range(switches + layout.deaths.stop - layout.deaths.first):
        source = SWITCHES if way < switches else DEATHS
        column = layout.switches.first + way if way < switches else layout.deaths.first + way - switches
        share = _share(rates[row, column], rate)
        exchange = count * share * (1 - share) * leaving
        # An exchange is half the work of each of its two ways.
        of_deaths = _share(total_in(rates, row, layout.deaths), rate - rates[row, column]) / 2 * (way < switches)
        taken = strayed(stock, rng, source, fish[row, KIND], count * share, (1 - of_deaths) * exchange, count)
        taken = strayed(stock, rng, DEATHS, fish[row, KIND], taken, of_deaths * exchange, count)
        count -= taken
        rate -= rates[row, column]
        either = taken + fish[part, COUNT]
        taken = strayed(stock, rng, source, fish[row, KIND], taken, taken * (1 - leaving), either)
        fish[part, COUNT] = either - taken
        if way < switches:
            _switch(stock, part, row, way, taken, time)
        else:
            count_dead(stock, rates, row, column, taken)


@inner
def _switch(stock: Arrays, part: int, row: int, switch: int, count: float, time: float) -> None:
    if count > 0:
        switched = switched_copy(stock, part, switch, count)
        stock.table.fish[switched, START] += time
        grow(stock, switched, row, time)
        set_lag(stock.model.layout, stock.table, row, switched, time)


@inner
def _share(own: float, total: float) -> float:
    return 0.0 if own == 0 else 1.0 if own >= total * (1 - 1e-12) else own / total
