"""How a gap and the scatter between runs shrink with the system size, and what would decide."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from experiments.statistics.behaviour import column_of
from experiments.statistics.statistic import Kind
from experiments.studies.study import Study
from experiments.verdict.equivalence import half_width
from experiments.verdict.records import Runs

SCALING = pl.Schema({"name": pl.String, "scatter_exponent": pl.Float64, "gap_exponent": pl.Float64, "gap": pl.String})
SHRINKS = "shrinks"
STAYS = "stays"
FITTED_SIZES = 3  # the largest: in small stocks noise saturates
CALM = 0.05  # a CV. Noise shifts a mean by about its square.
FLYING_APART = 40  # times the scatter with which a rest began
POWER_FACTOR = 1.43  # (1.96 + 0.84)/1.96: advice then decides four times in five, and not one in two

Row = dict[str, Any]  # of the statistics table


def exponent(sizes: Sequence[float], values: Sequence[float | None]) -> float | None:
    """The k of value ∝ Ω^k, by least squares on logarithms."""
    largest = list(zip(sizes, values, strict=True))[-FITTED_SIZES:]
    points = [(size, value) for size, value in largest if value]
    if len(points) < 2:
        return None
    log_sizes, log_values = np.log(points).T
    slope, _ = np.polyfit(log_sizes, log_values, 1)
    return float(slope)


def scaling_table(statistics: pl.DataFrame, kind_of: Callable[[str], Kind]) -> pl.DataFrame:
    """For each statistic, how its scatter and its gap change with the system size."""
    rows = []
    judged = statistics.filter("sets_verdict", pl.col("band").is_not_null())
    largest = judged.filter(pl.col("system_size") == pl.col("system_size").max()).select("name", "estimate")
    variations = [estimate for name, estimate in largest.rows() if kind_of(name) is Kind.CV]
    is_calm = bool(variations) and all(estimate is not None and estimate < CALM for estimate in variations)
    for (name,), own in judged.group_by("name", maintain_order=True):
        measured = own.drop_nulls("estimate").rows(named=True)
        sizes = [row["system_size"] for row in measured]
        gaps = [gap(row) if _least_gap(row) > 0 else None for row in measured]
        trend = gap_trend(measured, is_calm) if sizes and sizes[-1] == own["system_size"][-1] else None
        rows.append((name, exponent(sizes, [row["scatter"] for row in measured]), exponent(sizes, gaps), trend))
    return pl.DataFrame(rows, SCALING, orient="row")


def gap_trend(rows: Sequence[Row], is_calm: bool = False) -> str | None:
    """Whether the gap to the limit shrinks or stays between the largest size and a much smaller one.

    It stays only if the runs also scatter far less than the gap: a stock that is mostly noise can be
    equally far off at two sizes and still converge. In one that `is_calm` they need not scatter quite so little.
    """
    last = rows[-1]
    smaller = [row for row in rows if 3 * row["system_size"] <= last["system_size"]]
    if not smaller:
        return None
    before = smaller[-1]
    # Noise closes a gap as 1/Ω or Ω^(−1/2); this asks for at least Ω^(−0.15).
    shrunk = (last["system_size"] / before["system_size"]) ** -0.15 * gap(before)
    if gap(last) + _reach(last) < _least_gap(before) and gap(last) < shrunk:
        return SHRINKS
    same_side = (last["estimate"] - last["limit"]) * (before["estimate"] - before["limit"]) > 0
    quiet = last["scatter"] < min(gap(last) / (2 if is_calm else 5), before["scatter"])
    return STAYS if quiet and (gap(last) > shrunk or not same_side) else None


def replicates_to_decide(row: Row) -> int | None:
    """How many would move the interval off the band's edge, were the estimate and scatter to stay."""
    margin = abs(row["band"] - gap(row))
    counts = np.unique(np.geomspace(row["runs"] + 1, 100_000, 100).astype(int))
    return next((int(count) for count in counts if POWER_FACTOR * half_width(row["scatter"], count) < margin), None)


def size_to_decide(row: Row) -> float:
    """The size at which the interval would fit in the band, if gap and scatter both fall as Ω^(−1/2)."""
    farthest = gap(row) + POWER_FACTOR * _reach(row)
    size = row["system_size"] * max(farthest / row["band"], 1.5) ** 2
    return 10 ** (math.ceil(2 * math.log10(size)) / 2)  # rounded up to 1, 3.2, 10, 32 and so on


def gap(row: Row) -> float:
    """How far the runs' mean is from the limit."""
    return abs(row["estimate"] - row["limit"])


def _reach(row: Row) -> float:
    """Half the width of the interval."""
    return row["high"] - row["estimate"]


def _least_gap(row: Row) -> float:
    """From the limit to the nearer end of the interval. It is negative if the interval holds the limit."""
    return gap(row) - _reach(row)


def runs_fly_apart(study: Study, runs: Runs) -> bool:
    """Whether the limit rests on an unstable state: while it does not move, the largest stocks part ever further.

    Around a stable state their scatter levels off, and even in a random walk it grows only fivefold over ten parts.
    """
    largest = list(
        runs[max((group for group in runs if group.sets_verdict), key=lambda each: each.system_size)].values()
    )
    if len(largest) < 3 or study.has_years:
        return False
    for values in [*map(pl.col, study.whole_columns)] or [study.number]:
        limit = column_of(study.limit, values)
        moving = np.flatnonzero(np.abs(limit - limit[-1]) > 0.01 * abs(limit[-1]))
        rest = slice(moving[-1] + 1 if moving.size else 0, None)
        if limit[-1] and limit[rest].size >= max(limit.size / 3, 10):
            variances = np.var([column_of(run, values)[rest] for run in largest], axis=0)
            first, *_, last = (math.sqrt(part.mean()) for part in np.array_split(variances, 10))
            if last > FLYING_APART * first > 1e-13 * abs(limit[-1]):
                return True
    return False
