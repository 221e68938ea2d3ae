"""New cohorts: a Poisson number of fish in each trait class, dealt among labels and stages by multinomial draws."""

from numpy.random import Generator

from fishabm.compiler.layout import COUNT, SPECIES, STAGE
from fishabm.engines.draws import binomial, poisson
from fishabm.stock.arrays import Arrays, copied_to_end, copy_row, first_stream
from fishabm.stock.broods import cut_classes, place_classes
from fishabm.stock.heredity import FIXED, Heredity
from fishabm.stock.newborns import (
    add_row,
    cohort_id,
    find_labels,
    give_first_states,
    has_outgrown_stage,
    relabel,
)
from fishabm.support.jit import inner, kernel, outlined


@kernel
def hatch(stock: Arrays, heredity: Heredity, start: float, lag: float, rng: Generator) -> None:
    """All that `Tallies.laid` has, at a time within the step."""
    laid = stock.tallies.laid
    pieces = heredity.pieces
    for place in range(laid.size):
        if laid[place] > 0:
            newborns = stock.model.newborns[place]
            is_unrelated = place >= first_stream(stock) or heredity.rule == FIXED
            if not is_unrelated:
                place_classes(stock, heredity, stock.model.kinds[newborns.kind].species)
            first = stock.clock[0].rows
            for each in range(cut_classes(heredity, is_unrelated)):
                count = poisson(rng, laid[place] * pieces.shares[each])
                if count > 0:
                    add_row(
                        stock,
                        count,
                        newborns.kind,
                        cohort_id(stock, pieces.ids[each], lag),
                        pieces.values[each],
                        start,
                        lag,
                    )
            _finish(stock, first, newborns.fixed, rng)
            laid[place] = 0.0


@inner
def _finish(stock: Arrays, first: int, fixed: int, rng: Generator) -> None:
    """Give the rows from `first` on the labels that are not `fixed`, their states, and their stages."""
    clock = stock.clock[0]
    for group in range(SPECIES + 1, stock.model.groups.size):
        if not fixed >> group & 1:
            for row in range(first, clock.rows):
                if find_labels(stock, row):
                    _deal(stock, row, group, rng)
    for row in range(first, clock.rows):
        give_first_states(stock, row)
    enter_stages(stock, first, rng)


@kernel
def enter_stages(stock: Arrays, first: int, rng: Generator) -> None:
    """The rows from `first` on go at once through the stages that they have outgrown. Empty ones are dropped."""
    clock = stock.clock[0]
    row = first
    while row < clock.rows:
        if stock.table.fish[row, COUNT] == 0:
            clock.rows -= 1
            copy_row(stock.table.fish, clock.rows, stock.table.fish, row)
        elif has_outgrown_stage(stock, row):
            _deal(stock, row, STAGE, rng)
        else:
            row += 1


@outlined
def _deal(stock: Arrays, row: int, group: int, rng: Generator) -> None:
    """By the chances in `Tallies.labels`. The parts become the last rows, but for one, which takes its place."""
    clock = stock.clock[0]
    fish = stock.table.fish
    facts = stock.model.groups[group]
    left = 1.0
    for label in range(facts.size):
        chance = stock.tallies.labels[0, facts.chances + label]
        count = binomial(rng, fish[row, COUNT], 1.0 if chance > max(left - 1e-8, 0.0) else chance / left)
        left -= chance
        if count > 0:
            part = copied_to_end(fish, row, clock)
            fish[part, COUNT] = count
            fish[row, COUNT] -= count
            relabel(stock, part, group, label)
    clock.rows -= 1
    copy_row(fish, clock.rows, fish, row)
