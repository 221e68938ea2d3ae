"""Finds the values of a trait at which a function jumps, as in `if fish.boldness > 0.5`.

A brood's classes are cut at those (see `broods.cut_classes`), so a few dozen do what would otherwise take a thousand.
A threshold that moves with a fish's size is not found here, and is left to the lattice.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from fishabm.compiler.biology import OF_PAIR, OF_STOCK
from fishabm.compiler.functions import attributes_named
from fishabm.stock.stock import Sample, Stock
from fishabm.support.jit import Matrix, Vector

POINTS = 2000  # across a trait's range, and again across the gap that holds a jump
STANDS_OUT = 30  # a jump is this many times the change on one side of it
NEGLIGIBLE = 1e-6  # of a function's largest value
MOST_THRESHOLDS = 6  # of one trait
MOST_SCANS = 60  # of one trait and task


def thresholds_of_traits(stock: Stock, moments: list[Sample]) -> tuple[tuple[int, float], ...]:
    """Return each threshold's trait, by its place, and its value, as found for the fish of those moments."""
    pairs = [(moment, fish) for moment in moments for fish in moment.fish]
    if not (pairs and stock.scenario._trait_varies):
        return ()
    seen = np.array([fish for _, fish in pairs])
    tried = [pairs[place] for place in np.random.default_rng(0).permutation(len(pairs))[:MOST_SCANS]]
    found = []
    for trait, column in enumerate(range(*stock.layout.traits)):
        margin = np.ptp(seen[:, column]) / 2
        values = np.linspace(seen[:, column].min() - margin, seen[:, column].max() + margin, POINTS)
        counts = Counter(
            jump
            for task in _tasks_reading(stock, trait)
            for moment, fish in tried
            for jump in _jumps(stock, task, moment, fish, column, values)
        )
        repeated = [value for value, count in counts.most_common(MOST_THRESHOLDS) if count > 1]
        found += [(trait, value) for value in sorted(repeated)]
    return tuple(found)


def _tasks_reading(stock: Stock, trait: int) -> Iterator[int]:
    biology = stock.plain.biology
    for place, task in enumerate(biology.tasks):
        functions = [term.function for term in task.terms if term.function.arguments not in (OF_PAIR, OF_STOCK)]
        if biology.traits[trait] in attributes_named(functions):
            yield place


def _jumps(stock: Stock, task: int, moment: Sample, fish: Vector, column: int, values: Vector) -> Iterator[float]:
    def changes_across(tried: Vector) -> Matrix:
        rows = np.tile(fish, (tried.size, 1))
        rows[:, column] = tried
        results = np.minimum(stock.evaluate(task, rows, moment.env, moment.time), 1e100)
        sizes = np.abs(np.nan_to_num(results)).max(axis=0)
        return np.nan_to_num(np.abs(np.diff(results, axis=0)) / np.maximum(sizes, 1e-300))

    changes = changes_across(values)
    beside = np.maximum(changes[:-2], changes[2:])
    for gap in 1 + np.flatnonzero((changes[1:-1] > STANDS_OUT * beside + NEGLIGIBLE).any(axis=1))[:MOST_THRESHOLDS]:
        narrower = np.linspace(values[gap], values[gap + 1], POINTS)
        yield float(narrower[changes_across(narrower).max(axis=1).argmax()])
