"""New cohorts: a Poisson number of fish in each trait class, dealt among labels and stages by multinomial draws."""

from fishabm.compiler.layout import COUNT, SPECIES, STAGE
from fishabm.engines.draws import binomial, poisson
from fishabm.stock.arrays import Arrays, copied_to_end, drop_row, first_stream
from fishabm.stock.broods import cut_classes, place_classes
from fishabm.stock.heredity import FIXED, Heredity
from fishabm.stock.newborns import add_row, cohort_id, find_labels, give_first_states, has_outgrown_stage, relabel
from fishabm.support.apart import apart
from fishabm.support.jit import inner, outlined
from fishabm.support.streams import Stream


@apart
def hatch(stock: Arrays, heredity: Heredity, start: float, lag: float, rng: Stream) -> None:
    """Hatch all that `Tallies.laid` has, at the time `start` within the step, give or take `lag`."""
    laid = stock.tallies.laid
    pieces = heredity.pieces
    for place in range(laid.size):
        if laid[place] > 0:
            newborns = stock.model.newborns[place]
            is_unrelated = place >= first_stream(stock) or heredity.rule == FIXED
            if not is_unrelated:
                place_classes(stock, heredity, stock.model.kinds[newborns.kind].species)
            first = stock.progress.rows
            for each in range(cut_classes(heredity, is_unrelated)):
                count = poisson(rng, laid[place] * pieces.shares[each])
                if count > 0:
                    identity = cohort_id(stock, pieces.ids[each], lag)
                    add_row(stock, count, newborns.kind, identity, pieces.values[each], start, lag)
            _finish(stock, first, newborns.fixed, rng)
            laid[place] = 0.0


@inner
def _finish(stock: Arrays, first: int, fixed: int, rng: Stream) -> None:
    """Give the rows from `first` on the labels that are not `fixed`, their states, and their stages."""
    for group in range(SPECIES + 1, stock.model.groups.size):
        if not fixed >> group & 1:
            for row in range(first, stock.progress.rows):
                if find_labels(stock, row):
                    _deal(stock, row, group, rng)
    for row in range(first, stock.progress.rows):
        give_first_states(stock, row)
    enter_stages(stock, first, rng)


@apart
def enter_stages(stock: Arrays, first: int, rng: Stream) -> None:
    """Take the rows from `first` on at once through the stages that they have outgrown. Empty ones are dropped."""
    row = first
    while row < stock.progress.rows:
        if stock.table.fish[row, COUNT] == 0:
            drop_row(stock, row)
        elif has_outgrown_stage(stock, row):
            _deal(stock, row, STAGE, rng)
        else:
            row += 1


@outlined
def _deal(stock: Arrays, row: int, group: int, rng: Stream) -> None:
    """Deal a cohort among a group's labels, by `Tallies.labels`. One part takes its place, and the rest are added."""
    fish = stock.table.fish
    facts = stock.model.groups[group]
    left = 1.0
    for label in range(facts.size):
        chance = stock.tallies.labels[0, facts.chances + label]
        count = binomial(rng, fish[row, COUNT], 1.0 if chance > max(left - 1e-8, 0.0) else chance / left)
        left -= chance
        if count > 0:
            part = copied_to_end(stock, row)
            fish[part, COUNT] = count
            fish[row, COUNT] -= count
            relabel(stock, part, group, label)
    drop_row(stock, row)
