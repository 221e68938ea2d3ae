"""The size from which a noisy curve stays within its bound, with a 95% interval. Plain numbers in, plain numbers out.

First the sizes are cut into those that fail and those that hold, with no assumption on the curve's form. All cuts that
are nearly as likely as the best give a bracket, so its upper end lies above every size that could still fail. Curves
are then fitted in and near the bracket. How far single runs stray has an estimator of its own.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.special import xlogy

from experiments.statistics.averages import Series

# Of the deviance, −2 log likelihood, above its least. The usual 3.84 covers too seldom, since sizes are chosen as the
# runs come in.
PLAUSIBLE = 5.0
MARGIN = 1.02  # the interval is widened by this factor each way
NARROW_BRACKET = 6.0  # as a ratio. Across a wider one, a curve counts only if it fits well.
BAD_FIT = 0.02  # the chance of its deviance
WINDOW = 1.6  # the fit takes sizes within this factor of the bracket
FALSE_LOWER_END = 0.025  # the chance of one, for a gap that is 0 at every size
NEAR = 2.0  # a gap that fails at one size also fails within this factor below it. Farther down it may pass through 0.
GAP_POWERS = np.geomspace(0.25, 4, 15)
HUMPS = (0, 0.25, 0.5, 0.75, 1)  # the h of `gap_crossing`
TAILS = 1 - np.geomspace(0.5, 1e-6, 24)  # its w
STEEP_POWERS = np.array([3, 4, 5, 6])  # its k, beside a tail
SHARE_POWERS = np.geomspace(1, 30, 30)
FEWEST_STRAYS = 16  # runs, for a bound on how far they stray
STRAY_WINDOWS = {1.35: 600, 2: 150, 4: 150, 12: 0}  # factors around the answer: the first with so many runs is taken
STRAY_TAIL = 0.025  # of each end. Runs of all sizes near the answer count alike, so their choice needs no allowance
MOST_LOST = 0.015  # of those runs. Losses do not scale as deviations do.

Which: TypeAlias = NDArray[np.bool_] | slice  # some of the sizes


class Crossing(NamedTuple):
    """None is an end that was not reached. With no lower end, the bound may hold even at the smallest size."""

    size: float | None
    low: float | None
    high: float | None
    curve: Callable[[Series], Series] | None = None  # the fitted one, as a function of the size; NaN far from it


UNKNOWN = Crossing(None, None, None)


def gap_crossing(
    sizes: Series,
    gaps: Series,
    errors: Series,
    freedom: Series,
    plausible: float = PLAUSIBLE,
    signs: tuple[int, ...] = (1, -1),
    has_tail: bool = False,
) -> Crossing:
    """From which size is |gap| ≤ 1?

    Near it, gap = ±((1 + h) y − h y²), with y = (Ω/size)^(−k). For h = 0 that is a power of the size. For h above 0 the
    gap passes through 0 at a smaller size, and leaves its band again in a hump.

    Args:
        sizes: in rising order.
        gaps: the mean at each.
        errors: its standard error.
        freedom: the degrees of freedom of that error.
        plausible: the deviance within which the interval lies.
        signs: those with which a gap can fail. With only +1, the question is gap ≤ 1.
        has_tail: whether stocks that die out count in it. Their part falls steeply, and leaves one that falls as 1/Ω.
            So gap = ±((1 − w) y + w size/Ω) is tried too.
    """

    def cost(distance: Series, which: Which = slice(None)) -> Series:
        """Student's deviance for a mean that is so far from the true one."""
        return (freedom[which] + 0.5) * np.log1p((distance / errors[which]) ** 2 / freedom[which])

    def curves(at: Series, roots: Series) -> Series:
        powers = (at / roots[:, None, None]) ** -GAP_POWERS[:, None]
        humps = [(1 + hump) * powers - hump * powers**2 for hump in HUMPS]
        steep = (at / roots[:, None, None]) ** -STEEP_POWERS[:, None]
        tails = [(1 - tail) * steep + tail * roots[:, None, None] / at for tail in TAILS if has_tail]
        shapes = np.concatenate([*humps, *tails], axis=1)
        return np.concatenate([sign * shapes for sign in signs], axis=1)

    if_failing = [0.0]
    for cut in range(1, sizes.size + 1):
        near = slice(int(np.searchsorted(sizes, sizes[cut - 1] / NEAR)), cut)
        if_failing.append(min(cost(np.maximum(1 - sign * gaps[near], 0), near).sum() for sign in signs))
    cuts = _costs_of_cuts(cost(_excess(gaps, signs)), if_failing)
    family = _Family(curves, lambda values, which: cost(gaps[which] - values, which))
    failing = _sizes_shown_to_fail(gaps, errors, freedom, plausible, signs)
    # A gap that fails on one side only may creep along its bound. So until it is seen to fail, no curve is trusted.
    return _crossing(sizes, cuts, family if failing or len(signs) > 1 else None, plausible, failing)


def _excess(gaps: Series, signs: tuple[int, ...]) -> Series:
    """Return how far each gap lies beyond the band."""
    return np.maximum(np.multiply.outer(signs, gaps).max(axis=0) - 1, 0)


def _sizes_shown_to_fail(
    gaps: Series, errors: Series, freedom: Series, plausible: float, signs: tuple[int, ...]
) -> int:
    """Return how many of the sizes surely lie at or below one that fails.

    Where errors are larger than the band, mere noise seems to fail at many sizes, and the cuts add that up. So here
    a stretch of sizes counts only if its pooled gap is outside the band, by more than noise would reach in any of them.
    """
    weights = errors**-2.0
    margins = np.linspace(math.sqrt(plausible), 6, 40)  # in standard errors
    # Of either sign, alone or pooled. A gap that can fail on only one side may lie just within it at every size.
    false_alarms = 2 * len(signs) * stats.norm.sf(margins[:, None] + (len(signs) - 1) / errors).sum(axis=1)
    margin = margins[min(int((false_alarms > FALSE_LOWER_END).sum()), margins.size - 1)]
    for first in reversed(range(gaps.size)):
        weight = weights[first:].cumsum()
        excess = _excess((weights * gaps)[first:].cumsum() / weight, signs)
        least_freedom = np.minimum.accumulate(freedom[first:])
        if ((least_freedom + 0.5) * np.log1p(excess**2 * weight / least_freedom) > margin**2).any():
            return first + 1
    return 0


def share_crossing(sizes: Series, failures: Series, runs: Series, allowed: float, may_jump: bool = False) -> Crossing:
    """From which size do at most the share `allowed` of the runs fail?

    Near it, −ln(1 − share) falls as exp(−k Ω/size). If the share `may_jump`, no curve is fitted: the bracket stands.
    """
    shares = failures / runs

    def cost(chance: Series, which: Which = slice(None)) -> Series:
        """The binomial deviance."""
        chance = np.clip(chance, 1e-300, 1 - 1e-12)
        seen = shares[which]
        return 2 * runs[which] * (xlogy(seen, seen / chance) + xlogy(1 - seen, (1 - seen) / (1 - chance)))

    def curves(at: Series, roots: Series) -> Series:
        return -np.expm1(math.log1p(-allowed) * np.exp(-SHARE_POWERS[:, None] * (at / roots[:, None, None] - 1)))

    if_holding = cost(np.minimum(shares, allowed))
    # Below a size that clearly fails, anything may happen: a pair can show an effect there because one stock dies out.
    is_open = sizes >= sizes[if_holding > 2 * PLAUSIBLE].max(initial=0)
    if_failing = [0.0, *(is_open * cost(np.maximum(shares, allowed))).cumsum()]
    return _crossing(sizes, _costs_of_cuts(if_holding, if_failing), None if may_jump else _Family(curves, cost))


def _costs_of_cuts(if_holding: Series, if_failing: list[float]) -> Series:
    """The cut n says that the sizes from the n-th on hold, and that the one below it fails.

    Args:
        if_holding: each size's deviance, were it to hold.
        if_failing: for each cut, that of all the sizes below it.
    """
    return np.append(if_holding[::-1].cumsum()[::-1], 0) + if_failing


class _Family(NamedTuple):
    """The curves that may be fitted."""

    curves: Callable[[Series, Series], Series]  # at some sizes and for some crossings, by [crossing, shape, size]
    cost: Callable[[Series, Which], Series]  # the deviance of each such value


def _crossing(
    sizes: Series, costs: Series, family: _Family | None, plausible: float = PLAUSIBLE, most_failing: float = math.inf
) -> Crossing:
    """`costs` are the cuts' deviances. The bracket's lower end is among the first `most_failing` sizes."""
    if not sizes.size:
        return UNKNOWN
    cuts = np.flatnonzero(costs <= costs.min() + plausible)
    best = int(costs.argmin())
    failing = int(min(cuts[0], most_failing))
    low = float(sizes[failing - 1]) if failing else None
    high = float(sizes[cuts[-1]]) if cuts[-1] < sizes.size else None
    if family and high and high > sizes[0] and (fitted := _fitted(sizes, low, high, family, plausible)):
        return fitted
    if best == sizes.size:
        return Crossing(None, low, high)
    return Crossing(math.sqrt(sizes[best] * sizes[max(best - 1, 0)]), low, high)


def _fitted(sizes: Series, low: float | None, high: float, family: _Family, plausible: float) -> Crossing | None:
    """The curve may leave the bracket, which one unlucky batch can set. If it fits badly, the interval is wider."""
    which = (sizes >= (low or 0) / WINDOW) & (sizes <= high * WINDOW)
    smallest = sizes[which][0] / (1 if low else 4)
    roots = np.geomspace(smallest, sizes[which][-1], 101)
    costs = family.cost(family.curves(sizes[which], roots), which).sum(axis=2)
    root, shape = np.unravel_index(costs.argmin(), costs.shape)
    freedom = max(which.sum() - 2, 1)
    if not (low and high <= NARROW_BRACKET * low) and (
        which.sum() < 4 or stats.chi2.sf(costs.min(), freedom) < BAD_FIT
    ):
        return None
    inside = np.flatnonzero(costs.min(axis=1) <= costs.min() + plausible * max(costs.min() / freedom, 1.0))
    ends = roots[np.clip(inside[[0, -1]] + [-1, 1], 0, roots.size - 1)]

    def curve(at: Series) -> Series:
        values = family.curves(np.clip(at, roots[0], roots[-1]), roots[[root]])[0, shape]
        return np.where((at >= sizes[which][0]) & (at <= sizes[which][-1]), values, np.nan)

    size, upper = (float(max(each, sizes[0])) for each in (roots[root], ends[1] * MARGIN))
    return Crossing(size, low and float(ends[0] / MARGIN), upper, curve if low else None)


def stray_crossing(sizes: Series, strays: Series, allowed: float) -> Crossing:
    """From which size do at most the share `allowed` of the runs stray beyond their band?

    In a large stock deviations fall as Ω^(−1/2). So a run at Ω whose worst is M bands would just pass at Ω M², and the
    answer is a quantile of that. Runs far from the answer give only a guess, with no interval.

    Args:
        sizes: of each run.
        strays: its worst deviation, in bands. It is infinite for a run that was lost.
        allowed: as a share.
    """
    passing = sizes * strays**2
    typical = {size: np.median(strays[sizes == size]) for size in np.unique(sizes) if (sizes == size).sum() >= 4}
    usable = [size for size, stray in typical.items() if 0 < stray < math.inf]
    if not usable:
        return UNKNOWN
    nearest = min(usable, key=lambda size: abs(math.log(typical[size] / 0.5)))
    size = _quantile(passing[sizes == nearest], 1 - allowed)
    for _ in range(3):
        windows = {factor: (sizes >= size / min(factor, 4)) & (sizes <= size * factor) for factor in STRAY_WINDOWS}
        which = next(each for factor, each in windows.items() if each.sum() >= STRAY_WINDOWS[factor])
        if which.sum() < FEWEST_STRAYS or np.isinf(strays[which]).mean() > MOST_LOST:
            return Crossing(size, None, None)
        size = _quantile(passing[which], 1 - allowed)
    if sizes[which].max() < size / 1.5:  # no run confirms it
        return Crossing(size, None, None)
    ordered = np.sort(passing[which])
    low, high = _quantile_bounds(ordered, 1 - allowed)
    # The farther the runs are from the answer, the more it rests on the scaling.
    margin = MARGIN + 0.03 * float(np.abs(np.log(sizes[which] / size)).mean())

    def curve(at: Series) -> Series:
        shares = 1 - np.searchsorted(ordered, at, side="right") / ordered.size
        return np.where((at >= size / 4) & (at <= 4 * size), shares, np.nan)

    return Crossing(size, low / margin, high * margin if high < math.inf else None, curve)


def _quantile(values: Series, share: float) -> float:
    return float(np.quantile(values[np.isfinite(values)], share, method="median_unbiased"))


def _quantile_bounds(ordered: Series, share: float) -> tuple[float, float]:
    """Bound a quantile by order statistics. Too few for that get the upper tolerance limit of a lognormal law."""
    finite = ordered[np.isfinite(ordered)]
    low = finite[max(int(stats.binom.ppf(STRAY_TAIL, finite.size, share)) - 1, 0)]
    above = int(stats.binom.isf(STRAY_TAIL, ordered.size, share))
    if above < ordered.size or finite.size < ordered.size or not finite[0] > 0:
        return float(low), float(ordered[min(above, ordered.size - 1)])
    logs = np.log(ordered)
    factor = stats.nct.isf(STRAY_TAIL, logs.size - 1, stats.norm.ppf(share) * math.sqrt(logs.size)) / math.sqrt(
        logs.size
    )
    return float(low), float(max(ordered[-1], np.exp(logs.mean() + factor * logs.std(ddof=1))))
