"""New cohorts of the train: a density is divided among trait classes, labels and stages in exact shares."""

from fishabm.compiler.layout import COUNT, SPECIES, STAGE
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
from fishabm.support.apart import apart
from fishabm.support.jit import inner


@apart
def hatch(stock: Arrays, heredity: Heredity, start: float, lag: float) -> None:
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
                density = laid[place] * pieces.shares[each]
                add_row(
                    stock,
                    density,
                    newborns.kind,
                    cohort_id(stock, pieces.ids[each], lag),
                    pieces.values[each],
                    start,
                    lag,
                )
            _finish(stock, first, newborns.fixed)
            laid[place] = 0.0


@inner
def _finish(stock: Arrays, first: int, fixed: int) -> None:
    """Give the rows from `first` on the labels that are not `fixed`, their states, and their stages."""
    clock = stock.clock[0]
    for group in range(SPECIES + 1, stock.model.groups.size):
        if not fixed >> group & 1:
            for row in range(first, clock.rows):
                if find_labels(stock, row):
                    _divide(stock, row, group)
    for row in range(first, clock.rows):
        give_first_states(stock, row)
    enter_stages(stock, first)


@apart
def enter_stages(stock: Arrays, first: int) -> None:
    """The rows from `first` on go at once through the stages that they have outgrown."""
    row = first
    while row < stock.clock[0].rows:
        while has_outgrown_stage(stock, row):
            _divide(stock, row, STAGE)
        row += 1


@inner
def _divide(stock: Arrays, row: int, group: int) -> None:
    """By the chances in `Tallies.labels`. The parts join the end of the train, but for one, which takes its place."""
    clock = stock.clock[0]
    fish = stock.table.fish
    facts = stock.model.groups[group]
    for label in range(facts.size):
        chance = stock.tallies.labels[0, facts.chances + label]
        if chance > 0:
            part = copied_to_end(fish, row, clock)
            fish[part, COUNT] *= chance
            relabel(stock, part, group, label)
    clock.rows -= 1
    copy_row(fish, clock.rows, fish, row)
