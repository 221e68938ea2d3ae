"""The rules of the verdict, on plain numbers."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

AGREES = "agrees"
DIFFERS = "differs"
INCONCLUSIVE = "inconclusive"
DESCRIBED = "described"
CONFIDENCE = 0.95
SMALL_ERROR = 0.2  # of the band: an error that is not noise must stay below this
FEWEST_SURVIVORS = 5


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float
    scatter: float  # the standard deviation between runs


def half_width(scatter: float, runs: int) -> float:
    """Of Student's interval for a mean."""
    return float(stats.t.ppf((1 + CONFIDENCE) / 2, runs - 1)) * scatter / math.sqrt(runs)


def mean_interval(values: Sequence[float]) -> Interval | None:
    if len(values) < 2:
        return None
    mean = float(np.mean(values))
    scatter = float(np.std(values, ddof=1))
    reach = half_width(scatter, len(values))
    return Interval(mean, mean - reach, mean + reach, scatter)


def share_interval(count: int, runs: int, confidence: float = CONFIDENCE) -> tuple[float, float]:
    """The exact (Clopper-Pearson) interval."""
    low, high = stats.binomtest(count, runs).proportion_ci(confidence)
    return float(low), float(high)


def band_width(limit: float, tolerance: float, floor: float) -> float:
    return max(tolerance * abs(limit), floor)


def judge_statistic(
    values: Sequence[float], lacking: int, limit: float, band: float, tolerance: float, doubt: float = 0.0
) -> str:
    """Equivalence: the whole interval, widened by the `doubt` that is not the mean's own, must lie inside
    the band to agree, and outside it to differ."""
    if lacking > len(values) and lacking > 1:
        return DIFFERS if math.isfinite(doubt) else INCONCLUSIVE
    interval = mean_interval(values)
    if interval is None:
        return INCONCLUSIVE
    low = interval.low - doubt
    high = interval.high + doubt
    if low > limit + band or high < limit - band:
        return DIFFERS
    # The runs that have a statistic are a select few once more than the tolerance lack it.
    complete = lacking <= tolerance * (lacking + len(values))
    return AGREES if complete and limit - band <= low and high <= limit + band else INCONCLUSIVE


def judge_sign(interval: Interval | None, limit: float, doubt: float = 0.0) -> str:
    """The interval, widened by the `doubt`, must lie on the limit's side of 0 to agree, and on the other to differ."""
    if interval is None or interval.low - doubt <= 0 <= interval.high + doubt:
        return INCONCLUSIVE
    return AGREES if interval.estimate * limit > 0 else DIFFERS


def rests_on_few_survivors(values: Sequence[float], fewest: int = FEWEST_SURVIVORS) -> bool:
    """Where most runs are next to 0, the mean is made by rare survivors, which a sample can miss altogether.

    (Σ x)²/Σ x² is the number of equal runs that would carry the sum.
    """
    squares = float(np.square(values).sum())
    return squares == 0 or sum(values) ** 2 / squares < min(fewest, len(values) / 2)


def judge_size(statistics: Iterable[str], extinction: str) -> str:
    judged = [outcome for outcome in statistics if outcome != DESCRIBED]
    if DIFFERS in (*judged, extinction):
        return DIFFERS
    return AGREES if judged and INCONCLUSIVE not in (*judged, extinction) else INCONCLUSIVE


def holds_from(outcomes: Mapping[float, str]) -> float | None:
    """The smallest size from which all larger ones agree."""
    failing = max((size for size, outcome in outcomes.items() if outcome != AGREES), default=0.0)
    return min((size for size in outcomes if size > failing), default=None)


def mismatch(extra: Sequence[float], reference: Sequence[float], alarm_rate: float) -> bool:
    """Whether a few extra runs are unlike the reference's, by a t-test on the reference's scatter.

    Small stocks are far from normal, so at least two extra runs must also all lie beyond the reference's range.
    """
    interval = mean_interval(reference)
    if len(extra) < 2 or interval is None or len(reference) < 4:
        return False
    if min(extra) <= max(reference) and max(extra) >= min(reference):
        return False
    error = interval.scatter * math.sqrt(1 / len(extra) + 1 / len(reference))
    return abs(float(np.mean(extra)) - interval.estimate) > stats.t.isf(alarm_rate / 2, len(reference) - 1) * error
