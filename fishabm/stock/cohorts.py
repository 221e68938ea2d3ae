"""The shape of a cohort, by which it crosses the end of a stage bit by bit.

Its fish lie evenly along a line: each state is its mean plus u times its half-width, for a u from −1 to 1.
"""

import math

from fishabm.compiler.layout import KIND, LAG, SIZE, START, THRESHOLD, Layout, Span
from fishabm.stock.arrays import Arrays, Table
from fishabm.support.jit import Matrix, inner

SLACK = 1e-9  # a fish this close to a threshold, relative to it, has reached it
JUST_SHORT = 1 - 1e-7  # a rate is not evaluated at a threshold, where the next stage's may hold
SMALL_HAZARD = 0.01  # the seventh term of a series is then lost in rounding


@inner
def total_in(values: Matrix, row: int, columns: Span) -> float:
    total = 0.0
    for column in range(columns.first, columns.stop):
        total += values[row, column]
    return total


@inner
def has_reached(threshold: float, value: float, gain: float) -> bool:
    """Tell whether a value is at a threshold once it has gained so much. Rounding never holds a fish back."""
    return value + gain >= threshold - SLACK * (abs(threshold) + 100 * gain)


@inner
def time_in_stage(stock: Arrays, fish: Matrix, rates: Matrix, row: int, most: float) -> float:
    """Return for how long a fish can be carried on at its present rates, and stay just short of its stage's end."""
    ending = stock.model.kinds[int(fish[row, KIND])].ending
    if ending >= 0:
        gap = max(fish[row, THRESHOLD] - fish[row, ending], 0.0)
        if rates[row, ending - SIZE] * most > gap:
            return JUST_SHORT * (gap / rates[row, ending - SIZE])
    return JUST_SHORT * most


@inner
def crossing_share(threshold: float, value: float, width: float, gain: float) -> float:
    """Return the share of the fish within `width` of `value` that reach the threshold if each gains so much."""
    if gain <= 0:
        return 0.0
    if has_reached(threshold, value - abs(width), gain):
        return 1.0
    return max(value + abs(width) + gain - threshold, 0.0) / (2 * abs(width)) if width != 0 else 0.0


@inner
def leaving_chance(rate: float, time: float, lag: float) -> float:
    """Return the chance to die or switch, at a total rate λ, of fish with τ − lag to τ + lag left of the step.

    It is 1 − exp(−λ τ) sinh(λ lag)/(λ lag). So a label that is left within a step holds only its latest comers.
    """
    lag = min(lag, time)
    spread = 2 * rate * lag
    if spread < 1e-3:
        return _chance_of(rate * time - spread * spread / 24)
    return 1 + math.exp(-rate * (time - lag)) * math.expm1(-spread) / spread


@inner
def _chance_of(hazard: float) -> float:
    """Return 1 − exp(−H) for a cumulative hazard H. For a small one, Taylor's series is as exact and quicker."""
    if hazard > SMALL_HAZARD:
        return -math.expm1(-hazard)
    return hazard * (1 - hazard * (1 / 2 - hazard * (1 / 6 - hazard * (1 / 24 - hazard * (1 / 120 - hazard / 720)))))


@inner
def mean_wait(rate: float, time: float, chance: float) -> float:
    """Return the mean wait 1/λ − τ (1 − P)/P of those that leave, with the chance P, at the rate λ within τ."""
    return time / 2 if chance < 1e-4 else max(1 / rate - time * (1 - chance) / chance, 0.0)


@inner
def spread_by_lag(layout: Layout, table: Table, row: int) -> None:
    """Widen a new cohort: those that came first will be ahead by their rates times its lag."""
    for column in range(SIZE, layout.states.stop):
        table.fish[row, column + layout.to_width] += table.mean_rates[row, column - SIZE] * table.fish[row, LAG]
    table.fish[row, LAG] = 0.0


@inner
def set_lag(layout: Layout, table: Table, row: int, part: int, lag: float) -> None:
    """Note that the fish of `part` left `row` within `lag` of their mean time. The first had less of its growth."""
    table.fish[part, LAG] = lag
    for column in range(SIZE, layout.states.stop):
        table.fish[part, column + layout.to_width] -= table.mean_rates[row, column - SIZE] * lag


@inner
def cut(layout: Layout, fish: Matrix, row: int, front: int, ending: int, share: float) -> None:
    """Make `front`, a copy of the row, the `share` of it that is nearest the stage's end, and the row the rest."""
    forwards = math.copysign(1.0, fish[row, ending + layout.to_width])
    for column in range(SIZE, layout.states.stop):
        width = forwards * fish[row, column + layout.to_width]
        fish[front, column] += (1 - share) * width
        fish[front, column + layout.to_width] = share * width
        fish[row, column] -= share * width
        fish[row, column + layout.to_width] = (1 - share) * width


@inner
def time_to_threshold(table: Table, row: int, front: int, ending: int, most: float) -> float:
    """Return how long the row `front` takes to the end of its stage, at the rates of `row`."""
    gap = table.fish[front, THRESHOLD] - table.fish[front, ending]
    return min(max(gap / table.mean_rates[row, ending - SIZE], 0.0), most)


@inner
def line_up(layout: Layout, table: Table, row: int, front: int, ending: int, time: float) -> None:
    """Put all fish of `front` at the threshold, after that mean time. Their spread in that state becomes a lag."""
    fish = table.fish
    fish[front, START] += time
    fish[front, ending] = max(fish[front, ending], fish[front, THRESHOLD])
    set_lag(layout, table, row, front, fish[front, ending + layout.to_width] / table.mean_rates[row, ending - SIZE])
