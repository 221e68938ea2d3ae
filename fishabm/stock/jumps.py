"""Finds the jumps of a model's rates in time, so that steps end on them and none steps over a short season.

The functions that read the time are evaluated at `TIMES` even times, for a sample of the fish and in the environments
that a pilot run met. So anything that lasts longer than 1/`TIMES` of the run is found: a day in 200 years is.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from fishabm.compiler.biology import Biology
from fishabm.compiler.functions import Function, numbers_in, place_of, reads_argument
from fishabm.compiler.layout import FIRST_SUM, RATES, SIZE, STOCK
from fishabm.stock.arrays import Arrays
from fishabm.stock.calendar import SAME_TIME
from fishabm.stock.calls import evaluate_pairs
from fishabm.stock.plan import Jumps
from fishabm.stock.stock import Sample, Stock
from fishabm.stock.thresholds import thresholds_of_traits
from fishabm.stock.windows import longest_step, longest_within
from fishabm.support.errors import InputError
from fishabm.support.jit import Matrix, Vector, kernel

TIMES = 80_000
HALVINGS = 40  # of the gap between two samples, to place a jump
EXTREME_LUCK = 4  # a season may matter only in a very good or a very bad year
MOST_FISH = 12  # whose seasons are measured one by one
CHANGE = 0.013  # of the fish and their environment, to see whether a date follows them
MOST_SEASONS = 30  # in which windows of the states are looked for
NEGLIGIBLE = 1e-7  # of a rate's largest value


class _Signal(NamedTuple):
    """One function that reads the time."""

    task: int
    column: int
    function: Function


def jumps_in(stock: Stock, samples: list[Sample], known: Jumps) -> Jumps:
    """Return the jumps that a pilot's fish meet in time, states and traits. It was run with the `known` ones."""
    signals = list(_signals(stock.plain.biology))
    found = _jumps_in_time(stock, signals, samples) if signals and samples else known
    found = found._replace(sudden=tuple(np.union1d(found.sudden, known.sudden).tolist()))
    moments = _moments(stock, samples, found)
    longest = min(longest_step(stock, samples, moments), found.longest, known.longest)
    return found._replace(longest=longest, of_traits=thresholds_of_traits(stock, moments))


def _moments(stock: Stock, samples: list[Sample], jumps: Jumps) -> list[Sample]:
    """Return the times and environments in which a window may be open: the samples, the seasons and extreme years."""
    if not samples:
        return []
    borders = np.union1d(jumps.sudden, stock.stops[[0, -1]])
    seasons = np.concatenate([(borders[1:] + borders[:-1]) / 2, jumps.turning])
    seasons = np.random.default_rng(0).permutation(seasons)[:MOST_SEASONS]
    moments = samples + [
        min(samples, key=lambda sample: abs(sample.time - time))._replace(time=time) for time in seasons
    ]
    for sample, luck in product(moments[::3], _lucks(stock)[1:]):
        env = sample.env.copy()
        env[slice(*stock.layout.noise)] = luck
        moments.append(sample._replace(env=env))
    return moments


def _lucks(stock: Stock) -> tuple[float, ...]:
    return (0, EXTREME_LUCK, -EXTREME_LUCK) if stock.plain.biology.noise else (0,)


def _signals(biology: Biology) -> Iterator[_Signal]:
    layout = biology.layout
    first_encounter = FIRST_SUM + layout.sums.stop - layout.sums.first
    sums = range(FIRST_SUM, FIRST_SUM + layout.sums_in_rates)
    for task in (RATES, STOCK, *sums, *range(first_encounter, first_encounter + len(biology.encounters))):
        for term in biology.tasks[task].terms:
            if reads_argument(term.function, "t"):
                yield _Signal(task, term.column, term.function)


def _jumps_in_time(stock: Stock, signals: list[_Signal], samples: list[Sample]) -> Jumps:
    start, end = stock.stops[[0, -1]]
    tiny = stock.settings.margin
    samples = [*samples, samples[-1]._replace(time=end)]
    instants = _round_times(stock, signals)
    sudden = [np.zeros(0)]
    turning = [np.zeros(0)]
    longest = math.inf
    for before, after in pairwise(samples):
        if after.time <= before.time:
            continue
        spacing = (end - start) / TIMES
        times = np.linspace(before.time - spacing, after.time + spacing, int((after.time - before.time) / spacing) + 4)
        times = times.clip(start + tiny, end - tiny)
        fish = np.concatenate([before.fish, after.fish])
        env = np.where(after.env == 0, before.env, after.env)
        for task, luck in product(dict.fromkeys(signal.task for signal in signals), _lucks(stock)):
            env[slice(*stock.layout.noise)] = luck
            own = [signal for signal in signals if signal.task == task]
            at = partial(_values, stock, own, fish, env)
            _refuse_instants(at, own, instants[(instants > before.time) & (instants <= after.time)], tiny)
            for place, values in enumerate(at(times).T):
                sudden.append(_sudden(at, place, times, values))
                turning.append(_turning(times, values))
                if sudden[-1].size and _dates_move(stock, own[place], fish, env, times, sudden[-1]):
                    singly = [_values(stock, own[place : place + 1], rows, env, times) for rows in _singly(stock, fish)]
                    longest = min(longest, longest_within(np.hstack(singly), spacing))
    found = np.sort(np.concatenate(sudden))
    distinct = found[np.diff(found, prepend=-np.inf) > SAME_TIME * (end - start)]
    return Jumps(tuple(distinct.tolist()), tuple(np.concatenate(turning).tolist()), longest)


def _singly(stock: Stock, fish: Matrix) -> list[Matrix]:
    """Return a few of the fish, each by itself, or a blank row if there are none."""
    return [row[None] for row in fish[:: len(fish) // MOST_FISH + 1]] or [np.zeros((1, stock.fish.shape[1]))]


def _dates_move(stock: Stock, signal: _Signal, fish: Matrix, env: Vector, times: Vector, dates: Vector) -> bool:
    """Tell whether a function jumps at other dates for other fish or in other years. No list of stops then serves."""
    others = fish.copy()
    others[:, SIZE:] += CHANGE * (np.abs(fish[:, SIZE:]) + np.ptp(fish[:, SIZE:], axis=0)) if len(fish) else 0
    other_env = env * (1 + CHANGE)
    other_env[slice(*stock.layout.noise)] += CHANGE
    at = partial(_values, stock, [signal], others, other_env)
    moved = _sudden(at, 0, times, at(times)[:, 0])
    return bool(
        np.any(np.abs(moved - dates[np.searchsorted((dates[1:] + dates[:-1]) / 2, moved)]) > 20 * stock.settings.margin)
    )


def _sudden(at: Callable[[Vector], Matrix], signal: int, times: Vector, values: Vector) -> Vector:
    """Return the times of the changes that stand out from a neighbour's, and do not shrink under bisection."""
    changes = np.abs(np.diff(values))
    padded = np.pad(changes, 1)
    gaps = np.flatnonzero(changes > 3 * np.minimum(padded[:-2], padded[2:]) + NEGLIGIBLE * np.abs(values).max())
    low, high = times[gaps], times[gaps + 1]
    at_low, at_high = values[gaps], values[gaps + 1]
    for _ in range(HALVINGS if gaps.size else 0):
        middle = (low + high) / 2
        at_middle = at(middle)[:, signal]
        is_early = np.abs(at_middle - at_low) > np.abs(at_high - at_middle)
        high, at_high = np.where(is_early, (middle, at_middle), (high, at_high))
        low, at_low = np.where(is_early, (low, at_low), (middle, at_middle))
    return high[np.abs(at_high - at_low) > changes[gaps] / 4]


def _turning(times: Vector, values: Vector) -> Vector:
    """Return the times of the peaks and troughs. A step that ends on one cannot miss it."""
    changes = np.diff(values)
    moving = np.flatnonzero(np.abs(changes) > 1e-12 * np.abs(values).max())
    turns = np.flatnonzero(np.diff(np.sign(changes[moving])))
    return (times[moving[turns] + 1] + times[moving[turns + 1]]) / 2


def _round_times(stock: Stock, signals: list[_Signal]) -> Vector:
    """Return what a function may compare the time with: the first few sums and multiples of its numbers."""
    numbers = {1.0, *stock.plain.parameters, *(number for each in signals for number in numbers_in(each.function))}
    sums = [multiple * step + offset for multiple, step, offset in product(range(3), numbers, {0.0, *numbers})]
    stops = stock.stops
    times = np.union1d(sums, stops[:100])
    return times[(times > max(stops[0], 0)) & (times < stops[-1])]


def _refuse_instants(at: Callable[[Vector], Matrix], signals: list[_Signal], times: Vector, tiny: float) -> None:
    before, exactly, after = (at(times + shift) for shift in (-tiny, 0, tiny))
    leap = np.minimum(np.abs(exactly - before), np.abs(exactly - after))
    for time, place in np.argwhere(leap > 100 * np.abs(after - before) + 1e-3 * np.abs(exactly)):
        raise InputError(
            f"{place_of(signals[place].function)} has a value of its own at the instant {times[time]:g}, and a "
            "rate that lasts for no time does nothing: write what happens then as an Event"
        )


def _values(stock: Stock, signals: list[_Signal], fish: Matrix, env: Vector, times: Vector) -> Matrix:
    """Return, by [time, signal], a sum over the fish, with uneven weights so that no two jumps cancel."""
    task = signals[0].task
    rows = np.zeros((1, fish.shape[1])) if task == STOCK else fish
    values = np.zeros((times.size, len(signals)))
    out = np.zeros((len(rows) + 1, stock.plain.biology.tasks[task].results))
    columns = np.array([signal.column for signal in signals])
    _sum_at_times(stock.packed, task, rows, env, np.ascontiguousarray(times), columns, out, values)
    return values


@kernel
def _sum_at_times(
    stock: Arrays, task: int, rows: Matrix, env: Vector, times: Vector, columns: Vector, out: Matrix, values: Matrix
) -> None:
    """Fill `values`. No fish need ever be in the state that is tried, so a bad rate here counts as no change."""
    for time in range(times.size):
        is_sound = evaluate_pairs(stock.calls, task, rows, 0, rows.shape[0], rows, env, times[time], out)
        for place in range(columns.size):
            if is_sound:
                for row in range(rows.shape[0]):
                    values[time, place] += (1 + row * 0.618034 % 1) * min(out[row, columns[place]], 1e100)
            elif time > 0:
                values[time, place] = values[time - 1, place]
