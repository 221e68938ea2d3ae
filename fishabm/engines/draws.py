"""Counts drawn inside kernels. They are floats: whole up to 2⁵³, and safe from integer overflow."""

import math

import numpy as np
from numpy.random import Generator

from fishabm.support.jit import allocating, inner, outlined

# Beyond these means a count is drawn as normal. Its skew is then under a millionth, and the exact samplers would lose
# more than that to rounding.
LARGEST_POISSON = 1e13
LARGEST_BINOMIAL = 1e16

_STIRLING_REST = np.array(
    [math.lgamma(k + 1) - math.log(2 * math.pi) / 2 - (k + 0.5) * math.log(k + 1) + k + 1 for k in range(32)]
)


@allocating
def poisson(rng: Generator, mean: float) -> float:
    """From a mean of 10, numba's sampler rounds −0.5 to 0, and so gives 0 twice too often. Beyond 40 that is 4e-18."""
    if mean > LARGEST_POISSON:
        return np.rint(mean + math.sqrt(mean) * rng.standard_normal())
    return _poisson_by_rejection(rng, mean) if 10 <= mean < 40 else float(rng.poisson(mean))


@outlined
def _poisson_by_rejection(rng: Generator, mean: float) -> float:
    """Algorithm PTRS of Hörmann (1993), for a mean of 10 or more."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u = rng.random() - 0.5
        v = rng.random()
        margin = 0.5 - abs(u)
        count = np.floor((2 * a / margin + b) * u + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
        if count >= 0 and math.log(hat) <= count * math.log(mean) - mean - math.lgamma(count + 1):
            return count


@allocating
def gamma_of_mean_1(rng: Generator, shape: float) -> float:
    """With a small shape most draws are next to 0. Those are taken as 0, since such floats are slow to work with."""
    value = rng.standard_gamma(shape) / shape if shape > 0 else 0.0
    return value if value > 1e-30 else 0.0


@inner
def binomial(rng: Generator, count: float, chance: float) -> float:
    """How many of `count` something happens to. Exact, and quicker than numba's sampler, whose long
    set-up was designed to be shared by many draws with the same count."""
    if count == 0 or not chance > 0:
        return 0.0
    if chance >= 1:
        return count
    rare = min(chance, 1 - chance)
    if count * rare > LARGEST_BINOMIAL:
        return count * chance + math.sqrt(count * chance * (1 - chance)) * rng.standard_normal()
    hits = _by_inversion(rng, count, rare) if count * rare < 10 else _by_rejection(rng, count, rare)
    return hits if chance <= 0.5 else count - hits


@outlined
def _by_inversion(rng: Generator, count: float, chance: float) -> float:
    """Walk up the distribution from 0, by P(k)/P(k − 1) = ((n + 1)/k − 1) p/(1 − p)."""
    left = rng.random()
    if left < 1 - count * chance:  # a lower bound on P(0), which spares small counts the logarithm
        return 0.0
    odds = chance / (1 - chance)
    mass = math.exp(count * math.log1p(-chance))
    hits = 0.0
    while left > mass and hits < min(count, 100.0):
        left -= mass
        hits += 1
        mass *= ((count + 1) / hits - 1) * odds
    return hits


@outlined
def _by_rejection(rng: Generator, count: float, chance: float) -> float:
    """Transformed rejection with a squeeze: algorithm BTRS of Hörmann (1993), for n p ≥ 10 and p ≤ 1/2."""
    sd = math.sqrt(count * chance * (1 - chance))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    while True:
        u = rng.random() - 0.5
        v = rng.random()
        margin = 0.5 - abs(u)
        hits = np.floor((2 * a / margin + b) * u + count * chance + 0.5)
        if margin >= 0.07 and v * b <= 0.92 * b - 4.2:
            return hits
        if 0 <= hits <= count:
            hat = v * (2.83 + 5.1 / b) * sd / (a / (margin * margin) + b)
            if math.log(hat) <= _log_mass_over_mode(count, chance, hits):
                return hits


@inner
def _log_mass_over_mode(count: float, chance: float, hits: float) -> float:
    """ln P(k)/P(m) by Stirling's series, arranged so that no two huge terms cancel."""
    mode = np.floor((count + 1) * chance)
    away = hits - mode
    misses = count - hits
    return (
        away * math.log((misses + 1) * chance / ((hits + 1) * (1 - chance)))
        - (mode + 0.5) * math.log1p(away / (mode + 1))
        + (count - mode + 0.5) * math.log1p(away / (misses + 1))
        + _stirling_rest(mode)
        + _stirling_rest(count - mode)
        - _stirling_rest(hits)
        - _stirling_rest(misses)
    )


@inner
def _stirling_rest(k: float) -> float:
    """ln k! less ln sqrt(2π) + (k + 1/2) ln(k + 1) − (k + 1)."""
    if k < _STIRLING_REST.size:
        return _STIRLING_REST[int(k)]
    inverse = 1 / (k + 1)
    return (1 / 12 - (1 / 360 - inverse * inverse / 1260) * inverse * inverse) * inverse
