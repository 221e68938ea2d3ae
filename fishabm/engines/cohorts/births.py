"""New cohorts: their fish are dealt among trait classes, labels, states and stages by multinomial draws."""

import math

from fishabm.compiler.layout import COUNT, KIND, SPECIES, STAGE
from fishabm.engines.draws import poisson
from fishabm.engines.gates import NO_SOURCE, some_of, strayed
from fishabm.engines.living import draw_states
from fishabm.stock.arrays import BIRTHS, DRAWS, Arrays, copied_to_end, drop_row, first_stream
from fishabm.stock.broods import VARIANCE, cut_classes, place_classes
from fishabm.stock.events import cut_in_two, lies_across_stage_end
from fishabm.stock.heredity import FIXED, POPULATION, Heredity
from fishabm.stock.newborns import add_row, cohort_id, find_labels, give_first_states, has_outgrown_stage, relabel
from fishabm.support.apart import apart
from fishabm.support.jit import inner, outlined
from fishabm.support.streams import Stream


@apart
def hatch(stock: Arrays, heredity: Heredity, start: float, lag: float, rng: Stream) -> None:
    """Hatch all that `Tallies.laid` has, at the time `start` within the step, give or take `lag`."""
    tallies = stock.tallies
    for place in range(tallies.laid.size):
        if tallies.laid[place] > 0:
            first = stock.progress.rows
            _add_classes(stock, heredity, place, start, lag, rng)
            _finish(stock, first, stock.model.newborns[place].fixed, rng)
            if stock.settings.is_gated and place >= first_stream(stock) and not tallies.is_counted[place]:
                _stray_in_number(stock, first, tallies.laid[place], rng)
        tallies.laid[place] = 0.0
        tallies.is_counted[place] = False


@inner
def _add_classes(stock: Arrays, heredity: Heredity, place: int, start: float, lag: float, rng: Stream) -> None:
    """Add a row for each trait class. It has a Poisson number of fish, unless their total is known already."""
    pieces = heredity.pieces
    is_unrelated = place >= first_stream(stock) or heredity.rule == FIXED
    is_counted = stock.tallies.is_counted[place] or stock.settings.is_gated
    if not is_unrelated:
        place_classes(stock, heredity, place)
    first = stock.progress.rows
    classes = cut_classes(heredity, is_unrelated)
    undealt = stock.tallies.laid[place]
    left = 1.0
    for each in range(classes):
        if is_counted:
            chance = pieces.shares[each] / max(left, pieces.shares[each]) if each < classes - 1 else 1.0
            count = some_of(stock, rng, DRAWS, stock.model.kinds.size, undealt, chance)
            undealt -= count
            left -= pieces.shares[each]
        else:
            count = poisson(rng, undealt * pieces.shares[each])
        if count > 0:
            identity = cohort_id(stock, pieces.ids[each], lag)
            add_row(stock, count, stock.model.newborns[place].kind, identity, pieces.values[each], start, lag)
    if is_counted and not is_unrelated and heredity.rule != POPULATION:
        _undo_drift_of_mothers(stock, heredity, first, stock.tallies.laid[place])


@outlined
def _undo_drift_of_mothers(stock: Arrays, heredity: Heredity, first: int, count: float) -> None:
    """Shift a brood whose mothers are known one by one, so that its mean has no chance of drawing them once more.

    Dealt among classes of the variance C, its mean strays with the variance C/n. The mothers' variance P is a quarter
    of that of two parents' mean, so (C − P/4)/n is right.
    """
    layout = stock.model.layout
    fish = stock.table.fish
    traits = heredity.means.size
    for trait in range(traits):
        mean = heredity.parent_means[trait]
        variance = stray = 0.0
        for place in range(heredity.shares.size):
            variance += heredity.shares[place] * (heredity.brood[place, traits + trait] - mean) ** 2
        for row in range(first, stock.progress.rows):
            stray += fish[row, COUNT] * (fish[row, layout.breeding.first + trait] - mean) / count
        kept = math.sqrt(max(1 - heredity.of_sex[VARIANCE, trait] / 4 / variance, 0.0)) if variance > 0 else 1.0
        for row in range(first, stock.progress.rows):
            fish[row, layout.traits.first + trait] -= (1 - kept) * stray
            fish[row, layout.breeding.first + trait] -= (1 - kept) * stray


@outlined
def _stray_in_number(stock: Arrays, first: int, count: float, rng: Stream) -> None:
    """In a gated run, give fish without parents the Poisson chance in their total. Each kind has its share of that."""
    fish = stock.table.fish
    factor = 1.0
    for row in range(first, stock.progress.rows):
        factor *= strayed(stock, rng, BIRTHS, fish[row, KIND], 1.0, fish[row, COUNT] / count**2, math.inf)
    for row in range(first, stock.progress.rows):
        fish[row, COUNT] *= factor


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
        if stock.cells.at_birth > 1:
            draw_states(stock, row, stock.tallies.sds, True, rng)
    enter_stages(stock, first, stock.cells.at_birth > 1, rng)


@apart
def enter_stages(stock: Arrays, first: int, may_cut: bool, rng: Stream) -> None:
    """Take the rows from `first` on at once through the stages that they have outgrown. Empty ones are dropped.

    With `may_cut`, a cohort that lies across the end of a stage is cut there.
    """
    row = first
    while row < stock.progress.rows:
        if stock.table.fish[row, COUNT] == 0:
            drop_row(stock, row)
            continue
        has_outgrown = has_outgrown_stage(stock, row)
        if may_cut and lies_across_stage_end(stock, row):
            cut_by_chance(stock, row, rng)
        elif has_outgrown:
            _deal(stock, row, STAGE, rng)
        else:
            row += 1


@outlined
def cut_by_chance(stock: Arrays, row: int, rng: Stream) -> None:
    """Put each fish before its cohort's cut with the chance that is the cut's share of the width."""
    count = some_of(stock, rng, NO_SOURCE, 0, stock.table.fish[row, COUNT], stock.workspace.cut_shares[row])
    cut_in_two(stock, row, count)


@outlined
def _deal(stock: Arrays, row: int, group: int, rng: Stream) -> None:
    """Deal a cohort among a group's labels, by `Tallies.labels`. One part takes its place, and the rest are added."""
    fish = stock.table.fish
    facts = stock.model.groups[group]
    kind = fish[row, KIND] if group == STAGE else float(stock.model.kinds.size)
    left = 1.0
    for label in range(facts.size):
        chance = stock.tallies.labels[0, facts.chances + label]
        count = some_of(
            stock, rng, DRAWS, kind, fish[row, COUNT], 1.0 if chance > max(left - 1e-8, 0.0) else chance / left
        )
        left -= chance
        if count > 0:
            part = copied_to_end(stock, row)
            fish[part, COUNT] = count
            fish[row, COUNT] -= count
            relabel(stock, part, group, label)
    drop_row(stock, row)
