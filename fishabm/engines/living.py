"""What the fish of a row do in both compiled engines of a life history: grow, lay, and meet an event's fates."""

import math

from fishabm.compiler.layout import COUNT, KIND, RATES, SIZE, SPECIES
from fishabm.compiler.scenario import DIED, SWITCHED
from fishabm.engines.diary import Diary, note
from fishabm.engines.gates import as_laid, luck_of, some_of
from fishabm.stock.arrays import BIRTHS, DEATHS, DRAWS, SWITCHES, Arrays, copied_to_end
from fishabm.stock.cells import prepare_to_split, split_off
from fishabm.stock.cohorts import total_in
from fishabm.stock.events import count_dead
from fishabm.stock.parents import EXPECTED, brood_count, drop_unsired_eggs, has_fathers, note_parent, species_of
from fishabm.support.apart import apart
from fishabm.support.jit import Vector, inner
from fishabm.support.streams import Stream


@inner
def grow(stock: Arrays, part: int, row: int, time: float) -> None:
    """Move the states of `part` on at the rates of a row. It is that row itself, or has split from it."""
    for column in range(SIZE, stock.model.layout.states.stop):
        stock.table.fish[part, column] += time * stock.table.mean_rates[row, column - SIZE]


@inner
def lay(stock: Arrays, row: int, exposure: float, rng: Stream) -> None:
    """Add the mean number of eggs in each brood, with their mothers' luck. `exposure` is the time that they have lived.

    The luck of n mothers over a time h has the shape k n h, so it does not depend on the steps.
    """
    table = stock.table
    columns = stock.model.layout.broods
    expected = exposure * total_in(table.mean_rates, row, columns)
    if expected > 0:
        broods = brood_count(stock)
        kind = table.fish[row, KIND]
        luck = luck_of(stock, rng, kind, stock.model.dispersions[RATES] * exposure)
        for brood in range(broods):
            eggs = as_laid(stock, rng, kind, luck * exposure * table.mean_rates[row, columns.first + brood])
            table.eggs[row, brood] += eggs
            stock.tallies.laid[species_of(stock, row) * broods + brood] += eggs
    note_parent(stock, table.mean_rates, row, exposure, expected)


@apart
def draw_broods(stock: Arrays, rng: Stream) -> None:
    """Give the mothers of an event their luck, or the very number of their young if that has a limit."""
    broods = brood_count(stock)
    most_young = stock.model.most_young[stock.progress.spawning]
    is_poisson = stock.model.dispersions[stock.progress.spawning] == math.inf and not stock.settings.is_gated
    for brood in range(broods):
        is_poisson &= most_young[brood] == math.inf
    if is_poisson:
        return
    for place in range(broods * stock.model.groups[SPECIES].size):
        stock.tallies.laid[place] = 0.0
        stock.tallies.is_counted[place] = most_young[place % broods] < math.inf
    for row in range(stock.progress.event_rows):
        if stock.table.eggs[row, broods + EXPECTED] > 0:
            _draw_broods_of(stock, row, most_young, rng)
    if has_fathers(stock):
        drop_unsired_eggs(stock, 1.0)


@inner
def _draw_broods_of(stock: Arrays, row: int, most_young: Vector, rng: Stream) -> None:
    """n mothers have a luck of the shape k n, or c n tries if each has at most c young."""
    eggs = stock.table.eggs
    kind = stock.table.fish[row, KIND]
    mothers = stock.table.fish[row, COUNT]
    luck = luck_of(stock, rng, kind, stock.model.dispersions[stock.progress.spawning] * mothers)
    for brood in range(most_young.size):
        tries = most_young[brood] * mothers
        if tries < math.inf:
            eggs[row, brood] = some_of(stock, rng, BIRTHS, kind, tries, eggs[row, brood] / tries)
        else:
            eggs[row, brood] = as_laid(stock, rng, kind, luck * eggs[row, brood])
        stock.tallies.laid[species_of(stock, row) * most_young.size + brood] += eggs[row, brood]


@apart
def draw_states(stock: Arrays, row: int, sds: Vector, is_birth: bool, rng: Stream) -> None:
    """Let the fish of a row draw each state that has an SD, around its present value. A cohort's row is left empty."""
    first = stock.progress.rows
    for state in range(sds.size):
        if sds[state] > 0 and not stock.settings.has_widths:
            stock.table.fish[row, SIZE + state] += sds[state] * rng.standard_normal()
        elif sds[state] > 0:
            for part in range(first - 1, stock.progress.rows):
                _deal_into_cells(stock, row if part < first else part, SIZE + state, sds[state], is_birth, rng)


@inner
def _deal_into_cells(stock: Arrays, row: int, column: int, sd: float, is_birth: bool, rng: Stream) -> None:
    fish = stock.table.fish
    shares = stock.cells.shares
    if fish[row, COUNT] == 0:
        return
    sd = prepare_to_split(stock, row, column, sd, is_birth)
    left = 1.0
    for cell in range(shares.size):
        chance = shares[cell] / left if cell < shares.size - 1 else 1.0
        count = some_of(stock, rng, DRAWS, fish[row, KIND], fish[row, COUNT], chance)
        left -= shares[cell]
        if count > 0:
            split_off(stock, row, column, sd, cell, count)
            if stock.cells.variances[cell] > 0 and not stock.settings.is_gated:
                _stray_within_cell(stock, stock.progress.rows - 1, column, sd**2 * stock.cells.variances[cell], rng)


@inner
def _stray_within_cell(stock: Arrays, row: int, column: int, variance: float, rng: Stream) -> None:
    """The mean of n fish strays from their cell's with the variance V/n, and the rest of V lies around it."""
    fish = stock.table.fish
    of_mean = variance / fish[row, COUNT]
    width = fish[row, column + stock.model.layout.to_width]
    fish[row, column] += math.sqrt(3 * of_mean) * (2 * rng.random() - 1)
    fish[row, column + stock.model.layout.to_width] = math.copysign(math.sqrt(max(width**2 - 3 * of_mean, 0.0)), width)


@apart
def meet_fates(stock: Arrays, diary: Diary, rng: Stream) -> None:
    """Let the fish die at an event, and the survivors switch, by the chances in `Table.results`.

    A fish meets one fate of each sort at most, so each is drawn from those that are left, with its chance among them.
    A single fish draws its new states first, for the log. Cohorts do so last, since that makes many rows of each.
    """
    columns = stock.model.layout.event_sds
    for row in range(stock.progress.event_rows):
        sds = stock.table.results[row, columns.first : columns.stop]
        first = stock.progress.rows
        if sds.size and not stock.settings.has_widths:
            draw_states(stock, row, sds, False, rng)
        _die_at_event(stock, diary, row, rng)
        _switch_at_event(stock, diary, row, rng)
        if sds.size and stock.settings.has_widths:
            for part in range(first - 1, stock.progress.rows):
                draw_states(stock, row if part < first else part, sds, False, rng)


@inner
def _die_at_event(stock: Arrays, diary: Diary, row: int, rng: Stream) -> None:
    deaths = stock.model.layout.deaths
    table = stock.table
    left = 1.0
    for cause in range(deaths.first, deaths.stop):
        chance = table.results[row, cause]
        dead = some_of(
            stock, rng, DEATHS, table.fish[row, KIND], table.fish[row, COUNT], chance / max(left, chance, 1e-300)
        )
        left -= chance
        if dead > 0:
            table.fish[row, COUNT] -= dead
            count_dead(stock, table.results, row, cause, dead)
            note(stock, diary, row, DIED, 0.0, cause - deaths.first)


@inner
def _switch_at_event(stock: Arrays, diary: Diary, row: int, rng: Stream) -> None:
    fish = stock.table.fish
    left = 1.0
    for switch in range(stock.model.switches.size):
        chance = stock.table.results[row, stock.model.layout.switches.first + switch]
        count = some_of(stock, rng, SWITCHES, fish[row, KIND], fish[row, COUNT], chance / max(left, chance, 1e-300))
        left -= chance
        if count > 0:
            switched = row if count == fish[row, COUNT] else copied_to_end(stock, row)
            fish[row, COUNT] -= count
            fish[switched, COUNT] = count
            fish[switched, KIND] += stock.model.switches[switch]
            note(stock, diary, switched, SWITCHED, 0.0, -1)
            if switched == row:
                return
