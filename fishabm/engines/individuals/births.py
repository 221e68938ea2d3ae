"""New single fish. Each has a mother, drawn by her eggs, and is born while she lives."""

import math

from numpy.random import Generator

from fishabm.compiler.layout import ID, LAG, SPECIES, STAGE, START
from fishabm.compiler.scenario import ARRIVED, BORN, MOVED
from fishabm.engines.agent_log import is_sampled
from fishabm.engines.draws import poisson
from fishabm.engines.heirs import draw_around, draw_child, draw_unrelated
from fishabm.engines.individuals.diary import Diary, note, write_note
from fishabm.stock.arrays import Arrays, first_stream
from fishabm.stock.broods import eggs_of, population_mean
from fishabm.stock.heredity import FIXED, POPULATION, Heredity
from fishabm.stock.newborns import (
    add_row,
    find_labels,
    give_first_states,
    has_outgrown_stage,
    relabel,
)
from fishabm.support.jit import Record, inner, kernel, outlined

MOTHERS, FATHERS = range(2)  # the columns of `Table.ahead` in which their eggs are summed up


@inner
def rows_to_hatch(stock: Arrays) -> float:
    """More than will ever be needed: the mean, and twelve standard deviations."""
    eggs = 0.0
    for laid in stock.tallies.laid:
        eggs += laid
    return eggs + 12 * math.sqrt(eggs) + 30


@kernel
def hatch(stock: Arrays, heredity: Heredity, diary: Diary, span: float, rng: Generator) -> None:
    """All that `Tallies.laid` has, within a step of that length."""
    laid = stock.tallies.laid
    for place in range(laid.size):
        count = int(poisson(rng, laid[place])) if laid[place] > 0 else 0
        laid[place] = 0.0
        if count and place < first_stream(stock):
            _bear(stock, heredity, diary, place, count, rng)
        elif count:
            _arrive(stock, heredity, diary, stock.model.newborns[place], count, span, rng)


@inner
def _arrive(
    stock: Arrays, heredity: Heredity, diary: Diary, newborns: Record, count: int, span: float, rng: Generator
) -> None:
    for _ in range(count):
        draw_unrelated(heredity, heredity.brood[0], rng)
        row = _add_fish(stock, heredity, newborns, span * rng.random(), rng)
        note(stock, diary, row, ARRIVED, stock.table.fish[row, START], -1)
        enter_stage(stock, diary, row, rng)


@inner
def _bear(stock: Arrays, heredity: Heredity, diary: Diary, place: int, count: int, rng: Generator) -> None:
    fish = stock.table.fish
    newborns = stock.model.newborns[place]
    species = stock.model.kinds[newborns.kind].species
    breeding = stock.model.layout.breeding
    traits = heredity.brood[0]
    _sum_up_eggs(stock, species, place % (stock.table.eggs.shape[1] - 1))
    mean = population_mean(stock, heredity, species) if heredity.rule == POPULATION else 0.0
    for _ in range(count):
        mother = father = _parent(stock, MOTHERS, rng)
        if heredity.rule == POPULATION:
            draw_around(heredity, mean, traits, rng)
        elif heredity.rule != FIXED:
            father = _parent(stock, FATHERS, rng)
            draw_child(heredity, fish[mother, breeding.first :], fish[father, breeding.first :], traits, rng)
        row = _add_fish(stock, heredity, newborns, fish[mother, START] + fish[mother, LAG] * rng.random(), rng)
        if is_sampled(fish[row, ID], diary.fraction):
            write_note(stock, diary, row, BORN, fish[row, START], -1, fish[mother, ID], fish[father, ID])
        enter_stage(stock, diary, row, rng)


@inner
def _sum_up_eggs(stock: Arrays, species: int, brood: int) -> None:
    """A mother is drawn by her eggs in this brood, and a father by his in all."""
    clock = stock.clock[0]
    of_brood = of_all = 0.0
    for row in range(clock.first_parent, clock.wave_end):
        own = eggs_of(stock, row, species)
        of_all += own
        of_brood += stock.table.eggs[row, brood] if own > 0 else 0.0
        stock.table.ahead[row, MOTHERS] = of_brood
        stock.table.ahead[row, FATHERS] = of_all


@inner
def _parent(stock: Arrays, column: int, rng: Generator) -> int:
    """The first row at which the eggs add up to more than a random share of all."""
    low = stock.clock[0].first_parent
    high = stock.clock[0].wave_end - 1
    lot = rng.random() * stock.table.ahead[high, column]
    while low < high:
        middle = (low + high) // 2
        if stock.table.ahead[middle, column] > lot:
            high = middle
        else:
            low = middle + 1
    return low


@outlined
def _add_fish(stock: Arrays, heredity: Heredity, newborns: Record, time: float, rng: Generator) -> int:
    """With the traits that have just been drawn. Returns its row."""
    clock = stock.clock[0]
    row = add_row(stock, 1.0, newborns.kind, clock.next_id, heredity.brood[0], time, 0.0)
    clock.next_id += 1
    for group in range(SPECIES + 1, stock.model.groups.size):
        if not newborns.fixed >> group & 1 and find_labels(stock, row):
            _draw_label(stock, row, group, rng)
    give_first_states(stock, row)
    return row


@outlined
def enter_stage(stock: Arrays, diary: Diary, row: int, rng: Generator) -> None:
    """It goes at once through the stages that it has outgrown."""
    while has_outgrown_stage(stock, row):
        _draw_label(stock, row, STAGE, rng)
        note(stock, diary, row, MOVED, stock.table.fish[row, START], -1)


@kernel
def enter_stages(stock: Arrays, diary: Diary, rng: Generator) -> None:
    for row in range(stock.clock[0].rows):
        enter_stage(stock, diary, row, rng)


@inner
def _draw_label(stock: Arrays, row: int, group: int, rng: Generator) -> None:
    """By the chances in `Tallies.labels`."""
    facts = stock.model.groups[group]
    lot = rng.random()
    for label in range(facts.size):
        chance = stock.tallies.labels[0, facts.chances + label]
        if chance > 0 and lot >= 0:
            relabel(stock, row, group, label)
        lot -= chance
