"""The risk against time: the share of the stocks that have died out, or collapsed, by each row."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl
from scipy import stats

from experiments.statistics.averages import Series
from experiments.studies.study import Study
from experiments.verdict.collapse import Collapse
from experiments.verdict.criteria import Gauge
from experiments.verdict.equivalence import CONFIDENCE
from experiments.verdict.losses import COLLAPSE, EXTINCTION, Losses
from experiments.verdict.records import Runs
from experiments.verdict.tally import Tally
from fishabm.support.words import listed, percent_text

RISK = pl.Schema(
    {"event": pl.String}
    | dict.fromkeys(("system_size", "time", "risk", "low", "high"), pl.Float64)
    | {"runs": pl.Int64}
)
MOST_SIZES_SAID = 6


def risk_table(gauge: Gauge, tally: Tally, runs: Runs) -> pl.DataFrame:
    """Make a row for each event, size and time, from the ladder's runs and any of a search.

    Every run is followed to the end, so none is censored, and the number lost by any time is binomial.
    """
    times = gauge.study.limit["time"]
    curves = [
        _curve_table(event, size, times, own)
        for event in gauge.losses.events
        for size, own in tally.rows_of_losses(event).items()
    ]
    # A tally lacks the ladder's sizes at which the founders were rounded.
    untallied = {
        group.system_size: list(by_seed.values())
        for group, by_seed in runs.items()
        if group.sets_verdict and group.system_size not in tally.runs
    }
    table = pl.concat([risk_table_of(gauge.losses, untallied), *curves])
    return table.sort(pl.col("event") == COLLAPSE, "system_size", "time")


def risk_table_of(losses: Losses, runs: Mapping[float, Sequence[pl.DataFrame]]) -> pl.DataFrame:
    """Make the same table from some runs at each size."""
    study = losses.study
    curves = [pl.DataFrame(schema=RISK)]
    for event in losses.events:
        for size, own in runs.items():
            rows = [losses.row_of(losses.of(run, size, event), event, study.is_extinct(run)) for run in own]
            curves.append(_curve_table(event, size, study.limit["time"], np.array(rows, dtype=float)))
    return pl.concat(curves)


def _curve_table(event: str, system_size: float, times: pl.Series, lost_at: Series) -> pl.DataFrame:
    columns = (event, system_size, times, *risk_curve(lost_at, len(times)), lost_at.size)
    return pl.DataFrame(dict(zip(RISK, columns, strict=True)), RISK)


def risk_curve(lost_at: Series, rows: int) -> tuple[Series, Series, Series]:
    """Return the share lost by each row, and the ends of its exact (Clopper-Pearson) interval.

    Args:
        lost_at: for each run, the first row at which it counts as lost, or NaN if it never does.
        rows: of a run.
    """
    runs = lost_at.size
    lost = np.bincount(lost_at[~np.isnan(lost_at)].astype(int), minlength=rows).cumsum()
    counts, places = np.unique(lost, return_inverse=True)
    tail = (1 - CONFIDENCE) / 2
    low = np.where(counts > 0, stats.beta.ppf(tail, counts, runs - counts + 1), 0.0)
    high = np.where(counts < runs, stats.beta.isf(tail, counts + 1, runs - counts), 1.0)
    return lost / runs, low[places], high[places]


def at_the_end(risk: pl.DataFrame, event: str) -> pl.DataFrame:
    """Return each size's last row, by rising size."""
    return risk.filter(pl.col("time") == pl.col("time").max(), event=event)


def words_for(event: str, study: Study, collapse: Collapse | None) -> str:
    """Return what follows "the risk of"."""
    return collapse.words if collapse and event == COLLAPSE else study.loss.doing


def risks_in_words(losses: Losses, risk: pl.DataFrame, sizes: pl.Series) -> Iterator[str]:
    """Give the risks over the whole run at the ladder's `sizes`. That of extinction is given where any died out."""
    study = losses.study
    for event in losses.events:
        last = at_the_end(risk, event).filter(pl.col("system_size").is_in(sizes.implode()))
        last = (last.filter(pl.col("risk") > 0) if event == EXTINCTION else last).tail(MOST_SIZES_SAID)
        risks = [
            f"{with_interval(*shares)} at {study.size_in_words(size)}"
            for size, *shares in last.select("system_size", "risk", "low", "high").rows()
        ]
        if risks:
            what = f"{words_for(event, study, losses.collapse)} by time {study.scenario.duration:,g}"
            yield f"The risk of {what}, with its 95% interval, is {listed(risks)}."
        if losses.collapse and event == COLLAPSE:
            yield losses.collapse.definition(study)
            yield from losses.collapse.caveats(study, last["system_size"][0])


def with_interval(risk: float, low: float, high: float) -> str:
    """Such as "7.2% (6.7% to 7.8%)"."""
    return f"{percent_text(risk)} ({percent_text(low)} to {percent_text(high)})"
