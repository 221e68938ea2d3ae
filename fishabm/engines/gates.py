"""The draws of counted fish, each with its source of chance and the kind of fish that it befalls.

In a usual run they are the exact draws. In a **gated** run each is replaced by its mean, unless its gate is open. The
variance between such runs is then that of the open sources alone. To first order in 1/Ω only a draw's mean and variance
matter, so an open gate gives one of two values, and counts need not be whole.
"""

import math

from fishabm.engines.draws import binomial, gamma_of_mean_1
from fishabm.stock.arrays import BIRTHS, Arrays
from fishabm.support.jit import inner, outlined
from fishabm.support.streams import Stream

NO_SOURCE = -1  # where in its cohort a fish lies. That has no gate: it is next to none of the variance


@inner
def some_of(stock: Arrays, rng: Stream, source: int, kind: float, count: float, chance: float) -> float:
    """Return how many of so many fish something befalls, each by its own chance."""
    if not stock.settings.is_gated:
        return binomial(rng, count, chance)
    chance = min(max(chance, 0.0), 1.0)
    return strayed(stock, rng, source, kind, count * chance, count * chance * (1 - chance), count)


@inner
def luck_of(stock: Arrays, rng: Stream, kind: float, shape: float) -> float:
    """Return the factor on some mothers' eggs. It has the mean 1 and the variance 1/shape."""
    if shape == math.inf:
        return 1.0
    if stock.settings.is_gated:
        return strayed(stock, rng, BIRTHS, kind, 1.0, 1 / shape, math.inf)
    return gamma_of_mean_1(rng, shape)


@inner
def as_laid(stock: Arrays, rng: Stream, kind: float, eggs: float) -> float:
    """Return some mothers' mean eggs. A gated run draws their Poisson chance here, where the mothers are known."""
    return strayed(stock, rng, BIRTHS, kind, eggs, eggs, math.inf) if stock.settings.is_gated else eggs


@outlined
def strayed(stock: Arrays, rng: Stream, source: int, kind: float, mean: float, variance: float, most: float) -> float:
    """Return the mean, or through an open gate a value from 0 to `most` that has this mean and variance."""
    if source == NO_SOURCE or not (variance > 0 and 0 < mean < most):
        return mean
    stock.gates.variances[source, int(kind)] += variance
    if not stock.gates.is_open[source, int(kind)]:
        return mean
    up = min(variance / min(math.sqrt(variance), mean), most - mean)
    down = min(variance / up, mean)
    return min(mean + up, most) if rng.random() * (up + down) < down else mean - down
