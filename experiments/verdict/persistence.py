"""How long a stock lasts, and how long its cycle keeps its rhythm."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import stats

from experiments.statistics.rhythm import coherence
from experiments.statistics.statistic import Kind
from experiments.studies.study import Study
from experiments.verdict.criteria import Gauge
from experiments.verdict.equivalence import share_interval
from experiments.verdict.losses import EXTINCTION, Loss
from experiments.verdict.records import Runs
from experiments.verdict.tally import Tally
from fishabm.support.words import count_text, percent_text

PERSISTENCE = pl.Schema(
    {"event": pl.String, "system_size": pl.Float64, "runs": pl.Int64, "early_loss": pl.Float64, "late_losses": pl.Int64}
    | dict.fromkeys(("rate", "low", "high", "mean_time"), pl.Float64)
)
COHERENCE = pl.Schema({"name": pl.String} | dict.fromkeys(("system_size", "time", "low", "high", "cycles"), pl.Float64))


def persistence_table(gauge: Gauge, tally: Tally) -> pl.DataFrame:
    """A row for each size at which any stock was lost.

    The rate at which established stocks are lost is their losses over the time that they lived. If it is steady, the
    mean time to loss from the founders is that spent before either fate, plus (1 − early loss)/rate.
    """
    rows = []
    for event in gauge.sized if gauge.study.settles else ():
        columns = [tally.points(f"{event} {field}", 1) for field in Loss._fields]
        for size, runs, *means in zip(
            columns[0].sizes, columns[0].runs, *(each.means for each in columns), strict=True
        ):
            mean = Loss(*means)
            losses = round(runs * mean.is_late)
            if losses or mean.is_early:
                rate, low, high = _rate(losses, runs * mean.late_time)
                is_steady = not gauge.study.counts_founders and _is_steady(mean, runs)
                time = mean.early_time + (1 - mean.is_early) / rate if rate and is_steady else None
                rows.append((event, size, int(runs), mean.is_early, losses, rate, low, high, time))
    return pl.DataFrame(rows, PERSISTENCE, orient="row")


def _is_steady(mean: Loss, runs: float) -> bool:
    """Whether the rates of the run's two halves are seen to be alike: within 1.5 times, and surely within twice."""
    times = mean.time_in_first_half, mean.late_time - mean.time_in_first_half
    first = round(runs * mean.is_in_first_half)
    losses = round(runs * mean.is_late)
    if not (0 < first < losses and min(times) > 0):
        return False
    low, ratio, high = (
        share / (1 - share) * times[1] / times[0] for share in sorted([first / losses, *share_interval(first, losses)])
    )
    return low > 1 / 2 and high < 2 and 1 / 1.5 < ratio < 1.5


def _rate(losses: int, lived: float) -> tuple[float | None, ...]:
    """With the exact 95% interval of a Poisson count."""
    if not lived:
        return None, None, None
    low = stats.gamma.ppf(0.025, losses) if losses else 0.0
    return losses / lived, low / lived, stats.gamma.ppf(0.975, losses + 1) / lived


def coherence_table(study: Study, runs: Runs) -> pl.DataFrame:
    """For the main cycle, at each size at which it can be measured."""
    periods = (each for each in study.statistics() if each.kind is Kind.PERIOD and not each.why_described)
    main = next((each for each in periods if each.measure(study.limit).value), None)
    if main is None or study.has_years:
        return pl.DataFrame(schema=COHERENCE)
    period = main.measure(study.limit).value or math.nan
    limit = study.settled(study.limit, main.values)
    rows = []
    for group, by_seed in runs.items():
        surviving = np.array([study.settled(run, main.values) for run in by_seed.values() if not study.is_extinct(run)])
        if group.sets_verdict and (found := coherence(surviving, limit, period / study.scenario.output_interval)):
            rows.append((main.name, group.system_size, *(period * cycles for cycles in found), found.cycles))
    return pl.DataFrame(rows, COHERENCE, orient="row")


def findings_on(study: Study, persistence: pl.DataFrame, coherent: pl.DataFrame) -> Iterator[str]:
    """Speak of the largest size with a steady rate of loss, and of the smallest that keeps a rhythm."""
    for (event,), own in persistence.drop_nulls("mean_time").group_by("event", maintain_order=True):
        row = own.row(-1, named=True)
        time, shortest, longest = (count_text(1 / row[rate]) for rate in ("rate", "high", "low"))
        fate = "dies out" if event == EXTINCTION else "collapses"
        early = (
            f"{percent_text(row['early_loss'])} of stocks are lost before they first reach their usual size, and "
            * (row["early_loss"] > 0)
        )
        yield (
            f"At {study.size_in_words(row['system_size'])}, {early}an established stock {fate} after a mean time of "
            f"{time} (95% interval {shortest} to {longest})."
        )
    for row in coherent.head(1).rows(named=True):
        ends = (count_text(row[end] * row["cycles"] / row["time"]) for end in ("low", "high"))
        yield (
            f"At {study.size_in_words(row['system_size'])}, a stock keeps its rhythm for about "
            f"{count_text(row['cycles'])} cycles (95% interval {' to '.join(ends)}), and a larger one for longer."
        )
