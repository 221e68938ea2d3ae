"""New single fish. Each has a mother, drawn by her eggs, and is born while she lives."""

from fishabm.compiler.layout import ID, LAG, SPECIES, STAGE, START
from fishabm.compiler.scenario import ARRIVED, BORN, MOVED
from fishabm.engines.agent_log import is_sampled
from fishabm.engines.diary import Diary, note, write_note
from fishabm.engines.draws import poisson
from fishabm.engines.heirs import draw_around, draw_child, draw_unrelated
from fishabm.engines.living import draw_states
from fishabm.stock.arrays import Arrays, first_stream
from fishabm.stock.heredity import FIXED, POPULATION, Heredity
from fishabm.stock.newborns import add_row, find_labels, give_first_states, has_outgrown_stage, relabel
from fishabm.stock.parents import (
    FATHERS,
    MOTHERS,
    brood_count,
    fathers_column,
    parent_at,
    population_mean,
    sum_up_parents,
)
from fishabm.support.apart import apart
from fishabm.support.jit import Record, inner, outlined
from fishabm.support.streams import Stream


@apart
def hatch(stock: Arrays, heredity: Heredity, diary: Diary, step: float, rng: Stream) -> None:
    """Hatch all that `Tallies.laid` has, within a step of that length."""
    laid = stock.tallies.laid
    for place in range(laid.size):
        is_counted = stock.tallies.is_counted[place]
        count = int(laid[place] if is_counted or laid[place] == 0 else poisson(rng, laid[place]))
        if count and place < first_stream(stock):
            _bear(stock, heredity, diary, place, count, rng)
        elif count:
            _arrive(stock, heredity, diary, stock.model.newborns[place], count, step, rng)
        laid[place] = 0.0
        stock.tallies.is_counted[place] = False


@inner
def _arrive(
    stock: Arrays, heredity: Heredity, diary: Diary, newborns: Record, count: int, step: float, rng: Stream
) -> None:
    for _ in range(count):
        draw_unrelated(heredity, heredity.brood[0], rng)
        row = _add_fish(stock, heredity, newborns, step * rng.random(), rng)
        note(stock, diary, row, ARRIVED, stock.table.fish[row, START], -1)
        enter_stage(stock, diary, row, rng)


@inner
def _bear(stock: Arrays, heredity: Heredity, diary: Diary, place: int, count: int, rng: Stream) -> None:
    fish = stock.table.fish
    newborns = stock.model.newborns[place]
    species = stock.model.kinds[newborns.kind].species
    breeding = stock.model.layout.breeding
    traits = heredity.brood[0]
    brood = place % brood_count(stock)
    sum_up_parents(stock, species, brood, MOTHERS)
    if heredity.rule not in (FIXED, POPULATION):
        sum_up_parents(stock, species, fathers_column(stock), FATHERS)
    mean = population_mean(stock, heredity, species) if heredity.rule == POPULATION else 0.0
    for young in range(count):
        share = (young + 0.5) / count if stock.tallies.is_counted[place] else rng.random()
        mother = father = parent_at(stock, brood, MOTHERS, share)
        if heredity.rule == POPULATION:
            draw_around(heredity, mean, traits, rng)
        elif heredity.rule != FIXED:
            father = parent_at(stock, fathers_column(stock), FATHERS, rng.random())
            draw_child(heredity, fish[mother, breeding.first :], fish[father, breeding.first :], traits, rng)
        row = _add_fish(stock, heredity, newborns, fish[mother, START] + fish[mother, LAG] * rng.random(), rng)
        if is_sampled(fish[row, ID], diary.fraction):
            write_note(stock, diary, row, BORN, fish[row, START], -1, fish[mother, ID], fish[father, ID])
        enter_stage(stock, diary, row, rng)


@outlined
def _add_fish(stock: Arrays, heredity: Heredity, newborns: Record, time: float, rng: Stream) -> int:
    """Add a fish with the traits that have just been drawn, and return its row."""
    row = add_row(stock, 1.0, newborns.kind, stock.totals.ids, heredity.brood[0], time, 0.0)
    stock.totals.ids += 1
    for group in range(SPECIES + 1, stock.model.groups.size):
        if not newborns.fixed >> group & 1 and find_labels(stock, row):
            _draw_label(stock, row, group, rng)
    give_first_states(stock, row)
    if stock.cells.at_birth > 1:
        draw_states(stock, row, stock.tallies.sds, True, rng)
    return row


@apart
def enter_stage(stock: Arrays, diary: Diary, row: int, rng: Stream) -> None:
    """Take a fish at once through the stages that it has outgrown."""
    while has_outgrown_stage(stock, row):
        _draw_label(stock, row, STAGE, rng)
        note(stock, diary, row, MOVED, stock.table.fish[row, START], -1)


@inner
def _draw_label(stock: Arrays, row: int, group: int, rng: Stream) -> None:
    """Give a fish one label of a group, by the chances in `Tallies.labels`."""
    facts = stock.model.groups[group]
    lot = rng.random()
    for label in range(facts.size):
        chance = stock.tallies.labels[0, facts.chances + label]
        if chance > 0 and lot >= 0:
            relabel(stock, row, group, label)
        lot -= chance
