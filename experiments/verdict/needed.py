"""From how many fish? The search's tables."""

import math
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from scipy import stats

from experiments.statistics.crossing import PLAUSIBLE, UNKNOWN, Crossing
from experiments.verdict.criteria import MEANS, ONE_STOCK, ONE_STOCK_RISK, AnyGauge, Criterion, Gauge
from experiments.verdict.losses import COLLAPSE, EXTINCTION
from experiments.verdict.search import floor_of, largest_of
from experiments.verdict.tally import FEWEST_VALUES, Tally
from fishabm.support.words import rounded

Row: TypeAlias = dict[str, Any]

_ENDS = ("system_size", "low", "high")
NEEDED = pl.Schema(
    {"name": pl.String}
    | dict.fromkeys((*_ENDS, "animals", "animals_low", "animals_high"), pl.Float64)
    | {"binds": pl.String, "among_means": pl.Boolean, "note": pl.String, "lost": pl.Float64}
)
GAPS = pl.Schema(
    {"name": pl.String, "system_size": pl.Float64, "runs": pl.Int64}
    | dict.fromkeys(("value", "error", "fitted"), pl.Float64)
)

HOLDS_THROUGHOUT = "it holds at the smallest size that could be judged"
NO_LOWER_END = "the lower end was not reached"
NO_UPPER_END = "the upper end was not reached"
NEVER = "a larger stock does not close the gap"
TOO_DOUBTFUL = "the limit's value is itself uncertain by as much as the tolerance"
DIES_OUT = "the stock dies out even in the limit"
CANNOT_DIE_OUT = "the stock can come back from nothing"
NOTHING_JUDGED = "no such statistic is judged"
ON_THE_BRINK = "the limit rests on an unstable state"
IN_THE_LIMIT = "that risk is there even in the limit"


def needed_tables(gauge: Gauge, tally: Tally, is_searched: bool = True) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return `needed` and `gaps`. The three answers lead, then other losses, and then each statistic."""
    found = {each: crossing_with_doubt(tally, each) for each in tally.relevant(gauge.criteria)}
    if not is_searched:
        found = {each: _interpolated(tally, each, crossing) for each, crossing in found.items()}
    rows = {each.name: row_of(gauge, tally, each, crossing) for each, crossing in found.items()}
    leading = [_means_row(gauge, tally, found, rows), _one_stock_row(gauge, tally, found, rows)]
    rows.pop(ONE_STOCK, None)
    leading.append(
        rows.pop(EXTINCTION, {"name": EXTINCTION, "note": DIES_OUT if gauge.study.can_die_out else CANNOT_DIE_OUT})
    )
    leading += [rows.pop(each.name) for each in found if each.is_loss and each.name in rows]
    needed = pl.DataFrame([*leading, *rows.values()], NEEDED).with_columns(pl.col("among_means").fill_null(False))
    return needed, gaps_table(tally, found)


def gaps_table(tally: Tally, found: dict[Criterion, Crossing]) -> pl.DataFrame:
    """What the sizes were found from."""
    rows = []
    for criterion, crossing in found.items():
        sizes, runs, means, errors, _ = tally.points(criterion.name)
        fitted = crossing.curve(sizes) if crossing.curve else np.full(sizes.size, np.nan)
        rows += [(criterion.name, *each) for each in zip(sizes, map(int, runs), means, errors, fitted, strict=True)]
    return pl.DataFrame(rows, GAPS, orient="row").with_columns(pl.col("fitted").fill_nan(None))


def crossing_with_doubt(tally: Tally, criterion: Criterion, plausible: float = PLAUSIBLE) -> Crossing:
    """An error e, in bands, means that the true band could be anything from 1 − e to 1 + e."""
    size, low, high, curve = tally.crossing(criterion, plausible=plausible)
    doubt = criterion.doubt
    if doubt >= 1 or not (low or high) or (criterion.is_loss and criterion.is_hopeless):
        return UNKNOWN
    if criterion.may_jump and size:  # between two sizes that were run, every stock might still be lost
        size = float(min(each for each in tally.points(criterion.name, 1).sizes if each >= size * (1 - 1e-9)))
    if criterion.allowed:  # one stock strays as Ω^(−1/2)
        return Crossing(size, low and low / (1 + doubt) ** 2, high and high / (1 - doubt) ** 2, curve)
    lenient = tally.crossing(criterion, 1 + doubt, plausible).low
    strict = tally.crossing(criterion, 1 - doubt, plausible).high
    return Crossing(size, low and lenient and min(low, lenient), high and strict and max(high, strict), curve)


def _interpolated(tally: Tally, criterion: Criterion, found: Crossing) -> Crossing:
    """Between sizes that are too far apart for a fit, a gap is taken to be a power of Ω. The interval stays."""
    size, low, high, curve = found
    if criterion.allowed or not (size and low and high) or curve:
        return found
    points = tally.points(criterion.name)
    around = slice(max(int(np.searchsorted(points.sizes, size)) - 1, 0), int(np.searchsorted(points.sizes, size)) + 1)
    gaps = np.maximum(np.abs(points.means), points.errors)[around]
    if not gaps[0] > 1 > gaps[-1]:
        return found
    return found._replace(size=float(np.exp(np.interp(0, -np.log(gaps), np.log(points.sizes[around])))))


def row_of(gauge: AnyGauge, tally: Tally, criterion: Criterion, found: Crossing) -> Row:
    note = None
    if criterion.doubt >= 1:
        note = TOO_DOUBTFUL
    elif criterion.is_loss and criterion.is_hopeless:
        note = ON_THE_BRINK if gauge.study.is_on_the_brink else IN_THE_LIMIT
    elif found.high is None:
        note = NEVER if criterion.is_hopeless else NO_UPPER_END
    elif found.low is None:
        smallest = tally.points(criterion.name, 1 if criterion.allowed else FEWEST_VALUES).sizes[0]
        is_smallest = found.high <= 1.2 * smallest and smallest <= floor_of(tally, criterion, gauge.study.smallest_size)
        note = HOLDS_THROUGHOUT if is_smallest else NO_LOWER_END
    return _sized(gauge, tally, criterion.name, found) | {"among_means": criterion.is_among_means, "note": note}


def _sized(gauge: AnyGauge, tally: Tally, name: str, found: Crossing) -> Row:
    """`lost` is the share of the stocks that die out at the size which a sentence would name."""
    row: Row = {"name": name}
    if gauge.study.counts_founders and (unit := gauge.study.founder_size):
        found = _in_whole_founders(found, unit)
    for end, in_animals, size in zip(_ENDS, ("animals", "animals_low", "animals_high"), found[:3], strict=True):
        row[end] = size and rounded(size, 3)
        row[in_animals] = size and rounded(size * gauge.study.density, 3)
    named = found.size if found.low and found.high else found.high
    return row | {"lost": tally.share_at(EXTINCTION, named) if named and EXTINCTION in gauge.columns else None}


def _in_whole_founders(found: Crossing, unit: float) -> Crossing:
    """No stock starts with half an animal, so it takes the next whole number. `unit` is the size that holds one."""
    size, high = (each and math.ceil(each / unit - 1e-3) * unit for each in (found.size, found.high))
    return found._replace(size=size, low=found.low and max(math.floor(found.low / unit + 1e-3), 1) * unit, high=high)


def _means_row(gauge: Gauge, tally: Tally, found: dict[Criterion, Crossing], rows: dict[str, Row]) -> Row:
    means = {each: crossing for each, crossing in found.items() if each.is_among_means}
    if not means:
        return {"name": MEANS, "note": NOTHING_JUDGED}
    together = _last_to_hold(tally, means)
    binds = max(means, key=lambda each: (means[each].size is None, means[each].size or 0, means[each].low or 0))
    if together.high and not together.low:
        binds = max(means, key=lambda each: (means[each].high, each == binds))
    notes = {rows[each.name]["note"] for each in means} | {None if together.low else NO_LOWER_END}
    if together.high and all(rows[each.name]["note"] == HOLDS_THROUGHOUT for each in means):
        notes = {HOLDS_THROUGHOUT}
    worst_first = (NEVER, TOO_DOUBTFUL, NO_UPPER_END, *(() if together.low else (NO_LOWER_END, HOLDS_THROUGHOUT)))
    note = next((each for each in worst_first if each in notes), None)
    return _sized(gauge, tally, MEANS, together) | {
        "binds": None if note == HOLDS_THROUGHOUT else binds.name,
        "note": note,
    }


def _last_to_hold(tally: Tally, means: dict[Criterion, Crossing]) -> Crossing:
    """Of several statistics that need about the same size, the largest estimate is too large, being the luckiest.

    So the lower end allows for their number (Bonferroni), and the estimate is the mean of those that it cannot be
    told from.
    """
    size, low, high, _ = largest_of(means.values())
    rivals = [each for each, found in means.items() if low and (found.high or math.inf) > low]
    if len(rivals) > 2:
        plausible = float(stats.chi2.isf(0.05 / len(rivals), 1))
        low = largest_of([crossing_with_doubt(tally, each, plausible) for each in rivals]).low
    alike = [found.size for found in means.values() if found.curve and size and (found.high or 0) >= size]
    if low and high and size in alike:
        size = float(np.clip(stats.gmean(alike), low, high))
    return Crossing(size, low, high)


def _one_stock_row(gauge: Gauge, tally: Tally, found: dict[Criterion, Crossing], rows: dict[str, Row]) -> Row:
    """It also needs whatever it takes to survive, and to keep the labels."""
    row = rows.get(ONE_STOCK, {"name": ONE_STOCK, "note": DIES_OUT})
    size = row.get("system_size") or row.get("high") or row.get("low")
    if not size:
        return row
    own = next(crossing for each, crossing in found.items() if each.name == ONE_STOCK)
    for each, crossing in found.items():
        if each.is_loss and each.name != COLLAPSE and gauge.tolerance >= ONE_STOCK_RISK:
            if (crossing.low or 0) > size:
                row = rows[each.name] | _sized(gauge, tally, ONE_STOCK, largest_of([own, crossing]))
            if max(crossing.size or 0, crossing.low or 0) > 0.8 * size:
                return row | {"binds": each.name}
    return row | {"binds": _worst_demand(gauge, tally, size)}


def _worst_demand(gauge: Gauge, tally: Tally, size: float) -> str | None:
    """Name what the runs near this size stray farthest in, among the fifth that stray most. None if they are lost."""
    sizes, strays, worst = tally.strays()
    distances = np.abs(np.log(sizes / size))
    near = distances <= max(distances.min(), math.log(2))
    farthest = near & (sizes * strays**2 >= np.quantile((sizes * strays**2)[near], 0.8, method="lower"))
    known = worst[farthest & np.isfinite(strays)].astype(int)
    return gauge.demands[np.bincount(known).argmax()] if gauge.demands and 2 * known.size > farthest.sum() else None
