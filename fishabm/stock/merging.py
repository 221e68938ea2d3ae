"""Joins cohorts whose fish are alike, whenever they were born, so that their number stays bounded.

A joined cohort keeps the count, and the mean and the variance of each state and trait. The variance is held as a
half-width, which lets a cohort cross a threshold bit by bit.
"""

import math

from fishabm.compiler.layout import COUNT, FRESH, ID, KIND, RATES, SIZE, THRESHOLD, Layout
from fishabm.stock.arrays import Arrays, copy_row
from fishabm.stock.calls import evaluate
from fishabm.stock.newborns import MOST_IDS
from fishabm.stock.sums import end_of_step
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix, Vector, inner

# At a detail of 1, two cohorts are joined if each state is within this share of its value, or of how far it has come
# since birth if that is less. A trait must be within 4 times this share of its standard deviation.
CLOSENESS = 0.02
RARE = 2e-3  # a cohort with less than this share of its last stage may be up to 4 times as far off
# That is not done where events draw a state, since the rare tail of a draw may then be the fish that breed.
MOST_LEVEL = 8  # at a detail of 1, at most so many cohorts are kept that are close in one state and not in the others
MOST_LEVEL_IF_DRAWN = 100  # a draw in several states fills a plane, and not only a curve
# Cohorts near the end of a stage are joined less readily, so that a joined cohort's spread does not reach the threshold
# early: their closeness is a share of at most so many times the way that is left.
WAY_LEFT = 10
SDS_OF_A_DRAW = 4  # the least scale of a state that events draw, since each draw blurs it anyway


@apart
def merge_if_due(stock: Arrays) -> None:
    """Join like cohorts, once their number has grown by a sixth."""
    rows = stock.progress.rows
    if rows < stock.schedule.merge_at or rows < 2:
        return
    keys = stock.workspace.keys
    stock.totals.work += rows
    spread_most = _find_scales(stock)
    _find_keys(stock, spread_most)
    order = stock.workspace.order[_sort(keys, rows, stock.workspace.order)]
    kept = first = 0
    while first < rows:
        last = first + 1
        while last < rows and keys[order[last], 0] == keys[order[first], 0]:
            last += 1
        kept = _merge_alike(stock, order[first:last], spread_most, kept)
        first = last
    for row in range(kept):
        copy_row(stock.workspace.copies, row, stock.table.fish, row)
    stock.progress.rows = kept
    stock.schedule.merge_at = kept + kept // 6 + 2


@inner
def _find_keys(stock: Arrays, spread_most: int) -> None:
    """Give each cohort a key that it shares with all that it may join, and then its value in their lead column."""
    fish = stock.table.fish
    rows = stock.progress.rows
    may_stop = stock.settings.seeks_jumps and evaluate(
        stock.calls, RATES, fish, 0, rows, stock.environment.end, end_of_step(stock), stock.table.results
    )
    for row in range(rows):
        ending = stock.model.kinds[int(fish[row, KIND])].ending
        stillness = _stillness(stock, row) if may_stop else 0
        stock.workspace.keys[row, 0] = 2 * (fish[row, KIND] * MOST_IDS + fish[row, ID]) + stillness
        stock.workspace.keys[row, 1] = fish[row, ending if ending >= 0 else spread_most]


@inner
def _stillness(stock: Arrays, row: int) -> int:
    """Return how many of a row's states stand still, modulo 2. Only cohorts that are alike in that are joined.

    Fish that have stopped growing pile up at one size, and must not be blurred with those that are still on their way.
    """
    still = 0
    for state in range(stock.model.layout.deaths.first):
        still += stock.table.results[row, state] == 0
    return still % 2


@inner
def _find_scales(stock: Arrays) -> int:
    """Find the least scale of each state, and the scale of each trait. Return the state that is spread most."""
    layout = stock.model.layout
    fish = stock.table.fish
    rows = stock.progress.rows
    spread_most = SIZE
    widest = 0.0
    for column in range(SIZE, layout.breeding.stop):
        low = high = fish[0, column]
        number = total = squares = 0.0
        for row in range(rows):
            low = min(low, fish[row, column])
            high = max(high, fish[row, column])
            deviation = fish[row, column] - fish[0, column]
            number += fish[row, COUNT]
            total += fish[row, COUNT] * deviation
            squares += fish[row, COUNT] * deviation * deviation
        size = max(abs(low), abs(high))
        if column >= layout.states.stop:
            scale = 4 * math.sqrt(max(squares / number - (total / number) ** 2, 0.0))
        else:
            scale = 1e-3 * min(size, max(abs(low - stock.model.origin[column]), abs(high - stock.model.origin[column])))
            spread = _spread_within_id(stock, column) if stock.model.stays_apart[column] else high - low
            if spread > 1.1 * widest * size:
                spread_most = column
                widest = spread / size
        stock.tallies.scales[column] = scale + 1e-9 * size
    return stock.model.redrawn if stock.model.redrawn >= 0 else spread_most


@inner
def _spread_within_id(stock: Arrays, column: int) -> float:
    """Return a state's range among the cohorts that have the newest one's id.

    A draw at birth gives each cell its own id. Its spread lies between ids, and cannot order the cohorts of one.
    """
    fish = stock.table.fish
    newest = stock.progress.rows - 1
    low = high = fish[newest, column]
    for row in range(newest):
        if fish[row, ID] == fish[newest, ID]:
            low = min(low, fish[row, column])
            high = max(high, fish[row, column])
    return high - low


@inner
def _merge_alike(stock: Arrays, members: Vector, spread_most: int, kept: int) -> int:
    """Add cohorts of one kind and id, in order, to the `kept` ones. Return how many those then are."""
    fish = stock.table.fish
    joined = stock.workspace.copies
    ending = stock.model.kinds[int(fish[members[0], KIND])].ending
    lead = ending if ending >= 0 else spread_most
    # A short stage must be resolved however far from birth it lies.
    stage_length = 2 * (fish[members[0], THRESHOLD] - fish[members[0], lead]) if ending >= 0 else math.inf
    rare = 0.0
    for row in members:
        rare += RARE * fish[row, COUNT] if ending < 0 and stock.model.redrawn < 0 else 0.0
    first = kept
    for row in members:
        scale = min(_scale(stock, row, lead), max(stage_length, stock.tallies.scales[lead]))
        if ending >= 0:  # and no cohort's spread may reach a threshold that its fish stop short of
            scale = min(scale, WAY_LEFT * max(fish[row, THRESHOLD] - fish[row, lead], 0.0))
        other = _partner(stock, row, first, kept, lead, scale, rare)
        if other >= 0:
            _join(stock.model.layout, fish, row, joined, other, lead)
        else:
            copy_row(fish, row, joined, kept)
            kept += 1
    return kept


@inner
def _partner(stock: Arrays, row: int, first: int, kept: int, lead: int, scale: float, rare: float) -> int:
    """Return the kept cohort that a row is to join, or −1. `scale` is of the lead column, by which they are sorted.

    If too many are level with it in that column, it joins the one with which the least variance is lost.
    """
    fish = stock.table.fish
    joined = stock.workspace.copies
    best = -1
    least_loss = math.inf
    most = MOST_LEVEL_IF_DRAWN if stock.model.redrawn >= 0 else MOST_LEVEL
    for other in range(kept - 1, kept - 1 - math.ceil(most * CLOSENESS / stock.settings.closeness), -1):
        if other < first:
            return -1
        closeness = stock.settings.closeness
        together = fish[row, COUNT] + joined[other, COUNT]
        if together < rare:
            closeness *= min((rare / together) ** (1 / 3), 4.0)
        if fish[row, lead] - joined[other, lead] > closeness * scale:
            return -1
        distance = _distance(stock, row, other)
        if distance <= closeness:
            return other
        loss = distance * distance * joined[other, COUNT] / together
        if loss < least_loss:
            best = other
            least_loss = loss
    return best


@inner
def _scale(stock: Arrays, row: int, column: int) -> float:
    """Return the scale of a state: its value, or how far it has come since birth if that is less."""
    value = stock.table.fish[row, column]
    drawn = SDS_OF_A_DRAW * stock.tallies.least_sds[int(stock.table.fish[row, KIND]), column]
    return max(min(abs(value), abs(value - stock.model.origin[column])), stock.tallies.scales[column], drawn)


@inner
def _distance(stock: Arrays, row: int, other: int) -> float:
    """Return the largest difference of a row from a kept cohort in any state or trait, over its scale."""
    layout = stock.model.layout
    distance = 0.0
    for column in range(SIZE, layout.breeding.stop):
        gap = abs(stock.table.fish[row, column] - stock.workspace.copies[other, column])
        if gap > 0:
            scale = _scale(stock, row, column) if column < layout.states.stop else stock.tallies.scales[column]
            distance = max(distance, gap / scale)
    return distance


@inner
def _join(layout: Layout, fish: Matrix, row: int, joined: Matrix, other: int, lead: int) -> None:
    """Add a row's fish to a kept cohort.

    An even spread of half-width w has the variance w²/3. A state's w is negative if it falls as the lead rises.
    """
    share = fish[row, COUNT] / (fish[row, COUNT] + joined[other, COUNT])
    mixing = 3 * share * (1 - share)
    joined[other, COUNT] += fish[row, COUNT]
    joined[other, FRESH] += share * (fish[row, FRESH] - joined[other, FRESH])
    joined[other, THRESHOLD] += share * (fish[row, THRESHOLD] - joined[other, THRESHOLD])
    lead_gap = fish[row, lead] - joined[other, lead]
    own_lead_width = fish[row, lead + layout.to_width]
    other_lead_width = joined[other, lead + layout.to_width]
    for column in range(SIZE, layout.breeding.stop):
        gap = fish[row, column] - joined[other, column]
        joined[other, column] += share * gap
        own = fish[row, column + layout.to_width]
        theirs = joined[other, column + layout.to_width]
        square = mixing * gap * gap + share * own * own + (1 - share) * theirs * theirs
        product = mixing * gap * lead_gap + share * own * own_lead_width + (1 - share) * theirs * other_lead_width
        joined[other, column + layout.to_width] = math.copysign(math.sqrt(square), product)


@inner
def _sort(keys: Matrix, rows: int, order: Matrix) -> int:
    """Sort the rows by their two keys, with a merge sort. Return the line of `order` that has the result."""
    for row in range(rows):
        order[0, row] = row
    side = 0
    length = 1
    while length < rows:
        for first in range(0, rows, 2 * length):
            left = first
            right = middle = min(first + length, rows)
            last = min(first + 2 * length, rows)
            for place in range(first, last):
                if right == last or (left < middle and not _is_before(keys, order[side, right], order[side, left])):
                    order[1 - side, place] = order[side, left]
                    left += 1
                else:
                    order[1 - side, place] = order[side, right]
                    right += 1
        side = 1 - side
        length *= 2
    return side


@inner
def _is_before(keys: Matrix, row: int, other: int) -> bool:
    return keys[row, 0] < keys[other, 0] or (keys[row, 0] == keys[other, 0] and keys[row, 1] < keys[other, 1])
