"""Sums over the other fish whose terms depend on both fish, as in cannibalism and shade.

Up to `FEW` rows meet pair by pair. More are first put into groups of like fish, on a grid in each state and trait that
the encounters read. A group stands as two points that have its mean and its variance. The points meet each other, and
each fish gets its values by interpolation between its own group's two. So the cost is in proportion to the fish.
"""

import math

from fishabm.compiler.layout import COUNT, FIRST_SUM, KIND, OWN, SIZE, Layout
from fishabm.stock.arrays import Arrays, Encounters, clear, copy_row
from fishabm.stock.calls import evaluate_pairs
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix, Vector, inner, outlined

FEW = 64
MOST_GROUPS = 512  # at a detail of 1: the grid is made coarser until they are no more
WIDTH = 0.1  # of a group, relative to its value, at a detail of 1
FEWEST_BINS = 40  # across all values of a column

_SUM, _SQUARES, _PRODUCTS = range(3)  # of deviations from a group's first fish; the products are with the lead column
_SCALE, _WIDTH = range(2)
_KEY, _GROUP = range(2)


@apart
def meet_all(stock: Arrays, fish: Matrix, env: Vector, time: float) -> bool:
    """Fill the encounters' columns of every row. Return whether all went well."""
    layout = stock.model.layout
    encounters = stock.encounters
    groups = stock.workspace.groups
    lead = -1
    is_grouped = stock.progress.rows > FEW
    if is_grouped:
        lead = _group(stock, fish)
    else:
        stock.progress.points = stock.progress.rows
        for row in range(stock.progress.rows):
            copy_row(fish, row, encounters.points, row)
    if not meet(stock, encounters.points, 0, stock.progress.points, encounters.answers, env, time):
        return False
    for row in range(stock.progress.rows):
        low = 2 * groups[row] if is_grouped else row
        high = low + 1 if is_grouped else row
        _interpolate(layout, encounters.points, low, high, lead, fish, row)
    return True


@apart
def meet(stock: Arrays, fish: Matrix, first: int, last: int, answers: Matrix, env: Vector, time: float) -> bool:
    """Fill the encounters' columns of some rows, against the stock as `meet_all` last saw it."""
    layout = stock.model.layout
    others = stock.encounters.points[: stock.progress.points]
    task = FIRST_SUM + layout.sums.stop - layout.sums.first
    for column in range(layout.encounters.first, layout.encounters.stop):
        if not evaluate_pairs(stock.calls, task, fish, first, last, others, env, time, answers):
            return False
        for row in range(first, last):
            total = stock.settings.unit * answers[row, 0]
            own = stock.settings.own_share * fish[row, OWN] * answers[row, 1] if stock.settings.own_share > 0 else 0.0
            # What it takes off for itself is not quite what it added, which could leave less than 0.
            fish[row, column] = max(total - own, 0.0) if total >= 0 else total - own
        stock.calls.evaluations[task] += (last - first) * stock.progress.points
        task += 1
        stock.totals.pairs += (last - first) * stock.progress.points
    return True


@inner
def _interpolate(layout: Layout, points: Matrix, low: int, high: int, lead: int, fish: Matrix, row: int) -> None:
    share = 0.5
    if lead >= 0 and points[high, lead] > points[low, lead]:
        share = (fish[row, lead] - points[low, lead]) / (points[high, lead] - points[low, lead])
    for column in range(layout.encounters.first, layout.encounters.stop):
        value = points[low, column] + share * (points[high, column] - points[low, column])
        fish[row, column] = max(value, 0.0) if min(points[low, column], points[high, column]) >= 0 else value


@outlined
def _group(stock: Arrays, fish: Matrix) -> int:
    """Make the points, and note each row's group. Return the column along which a group's two points differ most."""
    layout = stock.model.layout
    encounters = stock.encounters
    groups = stock.workspace.groups
    lead = _lay_grid(encounters, fish, stock.progress.rows, stock.settings.grouping)
    count = _gather(layout, encounters, fish, stock.progress.rows, lead, groups)
    while count < 0:
        for column in encounters.columns:
            encounters.bins[_WIDTH, column] *= 1.3
        count = _gather(layout, encounters, fish, stock.progress.rows, lead, groups)
    for group in range(count):
        _spread_out(layout, encounters, group)
    stock.progress.points = 2 * count
    return lead


@inner
def _lay_grid(encounters: Encounters, fish: Matrix, rows: int, width: float) -> int:
    """Choose the bins, and return the column that has most. They are even in asinh(value/scale), like a logarithm."""
    lead = -1
    widest = 0.0
    for column in encounters.columns:
        low = math.inf
        high = -math.inf
        for row in range(rows):
            low = min(low, fish[row, column])
            high = max(high, fish[row, column])
        scale = (0.3 if low < 0 else 1e-4) * max(abs(low), abs(high)) + 1e-300
        reach = math.asinh(high / scale) - math.asinh(low / scale)
        encounters.bins[_SCALE, column] = scale
        encounters.bins[_WIDTH, column] = width * max(min(1.0, reach / (FEWEST_BINS * WIDTH)), 1e-6)
        if reach > widest:
            lead = column
            widest = reach
    return lead


@inner
def _gather(layout: Layout, encounters: Encounters, fish: Matrix, rows: int, lead: int, groups: Vector) -> int:
    """Sum each group's moments. Return the number of groups, or −1 if they would be too many."""
    points = encounters.points
    most = encounters.moments.shape[0]
    for slot in range(encounters.slots.shape[1]):
        encounters.slots[_GROUP, slot] = -1
    count = 0
    for row in range(rows):
        slot = _slot_of(encounters, fish, row)
        if encounters.slots[_GROUP, slot] < 0:
            if count == most:
                return -1
            encounters.slots[_GROUP, slot] = count
            copy_row(fish, row, points, 2 * count)
            points[2 * count, COUNT] = 0.0
            for moment in range(3):
                clear(encounters.moments[count, moment])
            count += 1
        group = groups[row] = encounters.slots[_GROUP, slot]
        number = fish[row, COUNT]
        points[2 * group, COUNT] += number
        along = fish[row, lead] - points[2 * group, lead] if lead >= 0 else 0.0
        for column in range(SIZE, layout.traits.stop):
            deviation = fish[row, column] - points[2 * group, column]
            encounters.moments[group, _SUM, column] += number * deviation
            encounters.moments[group, _SQUARES, column] += number * deviation * deviation
            encounters.moments[group, _PRODUCTS, column] += number * deviation * along
    return count


@inner
def _slot_of(encounters: Encounters, fish: Matrix, row: int) -> int:
    """Return the slot of the hash table that has a row's kind and bins, or else a free one, which then has them."""
    key = int(fish[row, KIND])
    for column in encounters.columns:
        place = math.asinh(fish[row, column] / encounters.bins[_SCALE, column]) / encounters.bins[_WIDTH, column]
        key = (key * 1_000_003 + math.floor(place)) % 8_796_093_022_151
    slot = key % (encounters.slots.shape[1] - 1)
    while encounters.slots[_GROUP, slot] >= 0 and encounters.slots[_KEY, slot] != key:
        slot = (slot + 1) % encounters.slots.shape[1]
    encounters.slots[_KEY, slot] = key
    return slot


@inner
def _spread_out(layout: Layout, encounters: Encounters, group: int) -> None:
    """Put a group's two points one standard deviation below and above its mean."""
    points = encounters.points
    moments = encounters.moments[group]
    low = 2 * group
    number = max(points[low, COUNT], 1e-300)
    points[low, COUNT] /= 2
    for column in range(SIZE, layout.traits.stop):
        points[low, column] += moments[_SUM, column] / number
    copy_row(points, low, points, low + 1)
    for column in encounters.columns:
        shift = moments[_SUM, column] / number
        sd = math.sqrt(max(moments[_SQUARES, column] / number - shift * shift, 0.0))
        sd = math.copysign(min(sd, abs(points[low, column])), moments[_PRODUCTS, column])  # a state keeps its sign
        points[low, column] -= sd
        points[low + 1, column] += sd
