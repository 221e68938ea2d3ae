"""New cohorts of the train: a density is divided among trait classes, labels and stages in exact shares."""

from fishabm.compiler.layout import COUNT, SIZE, SPECIES, STAGE
from fishabm.stock.arrays import Arrays, copied_to_end, drop_row, first_stream
from fishabm.stock.broods import cut_classes, place_classes
from fishabm.stock.cells import prepare_to_split, split_off
from fishabm.stock.events import cut_in_two, lies_across_stage_end
from fishabm.stock.heredity import FIXED, Heredity
from fishabm.stock.newborns import add_row, cohort_id, find_labels, give_first_states, has_outgrown_stage, relabel
from fishabm.support.apart import apart
from fishabm.support.jit import Vector, inner


@apart
def hatch(stock: Arrays, heredity: Heredity, start: float, lag: float) -> None:
    """Hatch all that `Tallies.laid` has, at the time `start` within the step, give or take `lag`."""
    laid = stock.tallies.laid
    pieces = heredity.pieces
    for place in range(laid.size):
        if laid[place] > 0:
            newborns = stock.model.newborns[place]
            is_unrelated = place >= first_stream(stock) or heredity.rule == FIXED
            if not is_unrelated:
                place_classes(stock, heredity, place)
            first = stock.progress.rows
            for each in range(cut_classes(heredity, is_unrelated)):
                density = laid[place] * pieces.shares[each]
                identity = cohort_id(stock, pieces.ids[each], lag)
                add_row(stock, density, newborns.kind, identity, pieces.values[each], start, lag)
            _finish(stock, first, newborns.fixed)
            laid[place] = 0.0


@inner
def _finish(stock: Arrays, first: int, fixed: int) -> None:
    """Give the rows from `first` on the labels that are not `fixed`, their states, and their stages."""
    for group in range(SPECIES + 1, stock.model.groups.size):
        if not fixed >> group & 1:
            for row in range(first, stock.progress.rows):
                if find_labels(stock, row):
                    _divide(stock, row, group)
    for row in range(first, stock.progress.rows):
        give_first_states(stock, row)
        if stock.cells.at_birth > 1:
            spread_states(stock, row, stock.tallies.sds, True)
    enter_stages(stock, first, stock.cells.at_birth > 1)


@apart
def spread_states(stock: Arrays, row: int, sds: Vector, is_birth: bool) -> None:
    """Divide a cohort among the cells of each state that has an SD. Its own row is left empty."""
    first = stock.progress.rows
    for state in range(sds.size):
        for part in range(first - 1, stock.progress.rows if sds[state] > 0 else 0):
            _spread(stock, row if part < first else part, SIZE + state, sds[state], is_birth)


@inner
def _spread(stock: Arrays, row: int, column: int, sd: float, is_birth: bool) -> None:
    density = stock.table.fish[row, COUNT]
    if density > 0:
        sd = prepare_to_split(stock, row, column, sd, is_birth)
        for cell in range(stock.cells.shares.size):
            split_off(stock, row, column, sd, cell, density * stock.cells.shares[cell])
        stock.table.fish[row, COUNT] = 0.0


@apart
def enter_stages(stock: Arrays, first: int, may_cut: bool) -> None:
    """Take the rows from `first` on at once through the stages that they have outgrown.

    With `may_cut`, a cohort that lies across the end of a stage is cut there, and empty rows are dropped.
    """
    fish = stock.table.fish
    row = first
    while row < stock.progress.rows:
        has_outgrown = has_outgrown_stage(stock, row)
        if may_cut and fish[row, COUNT] == 0:
            drop_row(stock, row)
        elif may_cut and lies_across_stage_end(stock, row):
            cut_in_two(stock, row, stock.workspace.cut_shares[row] * fish[row, COUNT])
        elif has_outgrown:
            _divide(stock, row, STAGE)
        else:
            row += 1


@inner
def _divide(stock: Arrays, row: int, group: int) -> None:
    """Divide a cohort among a group's labels, by `Tallies.labels`. One part takes its place, the rest are added."""
    fish = stock.table.fish
    facts = stock.model.groups[group]
    for label in range(facts.size):
        chance = stock.tallies.labels[0, facts.chances + label]
        if chance > 0:
            part = copied_to_end(stock, row)
            fish[part, COUNT] *= chance
            relabel(stock, part, group, label)
    drop_row(stock, row)
