"""Spends a budget of runs where the needed sizes lie.

Each round looks at the intervals so far, and divides its share of the budget among their ends and their middles.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from experiments.statistics.crossing import NEAR, UNKNOWN, Crossing
from experiments.verdict.criteria import ONE_STOCK, Criterion
from experiments.verdict.tally import Tally
from fishabm.support.words import rounded

SPENT_BY_ROUND = (0.01, 0.025, 0.05, 0.1, 0.2, 0.35, 0.55, 0.77, 1.0)  # shares of the budget
NARROW = 1.2  # an interval's upper end over its lower
WIDE = 1.7  # beyond this ratio, that of one stock is as pressing as the means'
# Shares of a round, among what is still open.
MEANS_WEIGHT = 0.55
ONE_STOCK_WEIGHT = 0.15
LOSS_WEIGHT = 0.08
OTHERS_WEIGHT = 0.04
GUARDS = (2.5, 5)  # times the size of the means
GUARD_WEIGHT = 0.04
RUNGS_PER_DOUBLING = 5
FEWEST_RUNS = 4  # at a size
SHOWN = 0.3  # a standard error in bands, with which a gap near 0 is shown to hold
ENOUGH_TRIES = 50  # runs, after which a size that has given too few values is too small to run

Wishes = dict[float, float]  # a weight for each size


class Sizes(NamedTuple):
    """Those that may be run."""

    smallest: float
    largest: float
    unit: float | None  # they must be whole multiples of it
    seconds: Callable[[float], float]  # modelled, for one run
    overhead: float = 0.0  # more seconds, to measure it

    def cost(self, size: float) -> float:
        return self.seconds(size) + self.overhead

    def near(self, size: float, rounding: Callable[[float], int] = round) -> float:
        """On a grid, so that rounds add to each other's runs."""
        size = rounded(2 ** (rounding(RUNGS_PER_DOUBLING * math.log2(size)) / RUNGS_PER_DOUBLING))
        if self.unit:
            size = rounded(rounding(round(size / self.unit, 6)) * self.unit, 12)
        return min(max(size, self.smallest), self.largest)


def search(
    tally: Tally, criteria: list[Criterion], sizes: Sizes, budget: float, run: Callable[[dict[float, int]], None]
) -> float:
    """Returns the modelled seconds that it has spent. `run` makes so many more runs at each size, and tallies them."""
    spent = 0.0
    for share in SPENT_BY_ROUND:
        hopeful = tally.relevant([each for each in criteria if not each.is_hopeless])
        found = {each: tally.crossing(each) for each in hopeful}
        means = largest_of([found[each] for each in hopeful if each.is_among_means] or [UNKNOWN])
        wishes = _wishes(tally, found, means, sizes)
        if not wishes:
            break
        fewest = {size: _fewest_runs(tally, hopeful, means, size) for size in wishes}
        orders = _orders(wishes, fewest, sizes, share * budget - spent)
        run(orders)
        spent += sum(count * sizes.cost(size) for size, count in orders.items())
    return spent


def largest_of(crossings: Iterable[Crossing]) -> Crossing:
    """The size from which all hold."""
    sizes, lows, highs, _ = zip(*crossings, strict=True)
    return Crossing(
        None if None in sizes else max(sizes),
        max(filter(None, lows), default=None),
        None if None in highs else max(highs),
    )


def _wishes(tally: Tally, found: dict[Criterion, Crossing], means: Crossing, sizes: Sizes) -> Wishes:
    floors = {each: floor_of(tally, each, sizes.smallest) for each in found}
    still_open = [each for each in found if not _is_settled(found[each], floors[each])]
    wishes: Wishes = defaultdict(float)
    for criterion, weight in _weights(found, still_open, means).items():
        own = found[criterion]
        if _is_rival(criterion, own, means) and own.size and means.low and own.size < (means.size or math.inf):
            probes = _probes_above(means.low, own, sizes)
        else:
            probes = _probes(own, floors[criterion], tally, criterion, sizes)
        blocking = [] if criterion.allowed else _blocking(tally, criterion, own, means)
        for size, share in (*probes, *blocking):
            wishes[size] += weight * share
    # Larger sizes show whether a gap has only passed through 0.
    for factor in GUARDS if wishes and means.size else ():
        wishes[sizes.near(factor * (means.size or 0))] += GUARD_WEIGHT
    return wishes


def _blocking(tally: Tally, criterion: Criterion, found: Crossing, means: Crossing) -> list[tuple[float, float]]:
    """Return the largest size that is not yet shown to hold, if it lies beyond the others that are being run."""
    measured = tally.points(criterion.name).sizes
    unshown = measured[measured < (found.high or math.inf)]
    start = max(found.size or math.inf, means.size or 0 if criterion.is_among_means else 0)
    return [(float(unshown[-1]), 0.8)] if unshown.size and unshown[-1] > NEAR * start else []


def _fewest_runs(tally: Tally, criteria: list[Criterion], means: Crossing, size: float) -> int:
    """Return how many more runs a size must get. Too few at a large one would only leave it not shown to hold."""
    wanted = FEWEST_RUNS
    if size not in tally.runs and size > NEAR * (means.size or math.inf):
        for criterion in (each for each in criteria if each.is_among_means):
            found = tally.points(criterion.name)
            if found.sizes.size:
                nearest = np.abs(np.log(found.sizes / size)).argmin()
                variance = found.errors[nearest] ** 2 * found.runs[nearest] * found.sizes[nearest] / size
                wanted = max(wanted, math.ceil(variance / SHOWN**2) + FEWEST_RUNS)
    return max(wanted - tally.runs.get(size, 0), 1)


def floor_of(tally: Tally, criterion: Criterion, smallest_size: float) -> float:
    """The smallest size at which it can be measured. In a tiny stock too few runs may survive for that."""
    measured = tally.points(criterion.name).sizes
    smallest = measured[0] if measured.size else math.inf
    is_last = any(smallest / 2.3 < size < smallest and runs >= ENOUGH_TRIES for size, runs in tally.runs.items())
    return float(smallest) if is_last else smallest_size


def _is_settled(found: Crossing, floor: float) -> bool:
    return found.high is not None and found.high <= NARROW * (found.low or floor)


def _is_rival(criterion: Criterion, found: Crossing, means: Crossing) -> bool:
    """Whether it could be the last of the means to hold."""
    return criterion.is_among_means and (found.high or math.inf) > NARROW * (means.low or 0.0)


def _weights(found: dict[Criterion, Crossing], still_open: list[Criterion], means: Crossing) -> dict[Criterion, float]:
    """The means' weight goes to their rivals, and most to those that keep the interval widest."""
    rivals = [each for each in still_open if _is_rival(each, found[each], means)]
    widths = {each: math.log(min((found[each].high or math.inf) / (means.low or 1e-300), 10)) ** 2 for each in rivals}
    weights = {each: MEANS_WEIGHT * width / sum(widths.values()) for each, width in widths.items()}
    # A user who gives a threshold has come for its size.
    weights |= {each: MEANS_WEIGHT if each.may_jump else LOSS_WEIGHT for each in still_open if each.is_loss}
    for each in (each for each in still_open if each.name == ONE_STOCK):
        is_wide = (found[each].high or math.inf) > WIDE * (found[each].low or 0)
        weights[each] = MEANS_WEIGHT if is_wide else ONE_STOCK_WEIGHT
    others = [each for each in still_open if each not in weights]
    return weights | {each: OTHERS_WEIGHT * each.urgency / len(others) for each in others}


def _probes(
    found: Crossing, floor: float, tally: Tally, criterion: Criterion, sizes: Sizes
) -> Iterator[tuple[float, float]]:
    """Sizes to run for one criterion, each with its share."""
    measured = tally.points(criterion.name, 1).sizes
    if not measured.size and criterion.is_loss:  # the ladder's runs do not tell their labels
        yield from ((sizes.near(factor * criterion.guess), 1 / 3) for factor in (1 / 4, 1, 4))
    elif found.size is None:  # it fails wherever it has been run
        largest = measured[-1] if criterion.is_loss else max(tally.runs)
        yield sizes.near(largest), 0.3
        yield sizes.near(max(4 * largest, criterion.guess)), 0.7
    elif criterion.name == ONE_STOCK and (found.high is None or found.curve is None) and found.size > measured[0]:
        yield sizes.near(found.size), 0.7  # all runs near the answer tell of it
        yield sizes.near(1.5 * found.size), 0.3
    elif found.low is None and found.size <= measured[0] and measured[0] > floor:
        yield sizes.near(max(measured[0] / 2, floor), math.floor), 0.6
        yield sizes.near(measured[0]), 0.4
    elif criterion.may_jump:  # with no curve, only the sizes on either side can narrow it
        yield sizes.near(found.size, math.floor), 0.3
        yield sizes.near(found.size, math.ceil), 0.4
        yield sizes.near(NARROW * found.size, math.ceil), 0.3
    else:
        below = (found.low or 0.0) / found.size
        above = (found.high or math.inf) / found.size
        yield sizes.near(found.size), 0.4
        yield sizes.near(max(found.size * min(max(below, 1 / 2), 1 / NARROW), floor), math.floor), 0.3
        yield sizes.near(found.size * min(max(above, NARROW), 3), math.ceil), 0.3


def _probes_above(low: float, found: Crossing, sizes: Sizes) -> Iterator[tuple[float, float]]:
    """For a statistic that seems to hold sooner than another, which fails at `low`. Only its upper end matters."""
    reach = min((found.high or math.inf) / low, 30)
    yield sizes.near(low * reach**0.45), 0.5
    yield sizes.near(low * reach**0.75), 0.5


def _orders(wishes: Wishes, fewest: dict[float, int], sizes: Sizes, seconds: float) -> dict[float, int]:
    """The most wanted sizes come first, since slow runs may leave nothing for the others."""
    orders = {}
    weight_left = sum(wishes.values())
    for size, weight in sorted(wishes.items(), key=lambda item: -item[1]):
        each = sizes.cost(size)
        count = max(int(seconds * min(weight / weight_left, 1) / each), fewest[size])
        weight_left = max(weight_left - weight, 1e-12)
        if count * each <= seconds:
            orders[size] = count
            seconds -= count * each
    return orders
