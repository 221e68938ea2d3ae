"""Runs that stop early, and what counts as dying out."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from experiments.inputs.tables.many_runs import RUN, SIZE, ManyRuns
from experiments.inputs.tables.options import ABSENT_IS_ZERO, EXTINCT, FROZEN, Reading
from experiments.inputs.times import Rows
from fishabm import InputError

LAST_FEW = 5  # animals: a run that stops with no more than these has died out
LONGEST_WAIT = 10  # times its longest between two events: after that, a run has stopped


def never_recovers(data: pl.DataFrame, columns: Sequence[str]) -> bool:
    """Whether the sum of these columns, once it has fallen to 0, stays there in every run."""
    total = pl.sum_horizontal(pl.col(name) for name in columns)
    has_fallen = (total == 0) & (total.cum_max().over(RUN) > 0)
    return not data.select((has_fallen & (total.shift(-1).over(RUN) > 0)).any()).item()


def animals_per_unit(data: pl.DataFrame, column: str) -> float:
    """At least, if the column is a count over an unknown size: two counts differ by an animal or more."""
    steps = data[column].drop_nulls().unique().sort().diff()
    step = steps.filter(steps > 1e-9 * data.select(pl.col(column).abs().max()).item()).to_numpy()
    return float(1 / step.min()) if step.size else 1.0


class Fates(NamedTuple):
    """How to tell from a run's last row why it stopped."""

    amounts: Sequence[str]
    final: Sequence[str]  # the amounts that never come back from 0
    animals: dict[str, float]  # for each amount, in one unit of density and of the system size

    def last_rows(self, data: pl.DataFrame) -> pl.DataFrame:
        """For each run: its last `time`, whether it `is_lost` or `has_few` animals then, and its `longest_wait`."""
        fell = [(pl.col(name).last() == 0) & (pl.col(name).max() > 0) for name in self.final]
        is_empty = pl.all_horizontal(pl.lit(bool(self.amounts)), *(pl.col(name).last() == 0 for name in self.amounts))
        few = [self.is_few(name).last() & (pl.col(name).last() > 0) for name in self.final]
        return data.group_by(RUN, maintain_order=True).agg(
            pl.last("time"),
            is_lost=pl.any_horizontal(is_empty, *fell).fill_null(False),
            has_few=pl.any_horizontal(pl.lit(False), *few).fill_null(False),
            longest_wait=pl.col("time").diff().max().fill_null(0),
        )

    def is_few(self, name: str) -> pl.Expr:
        return pl.col(name) * pl.col(SIZE) * self.animals[name] < LAST_FEW + 0.5


def fates_of(data: pl.DataFrame, amounts: Sequence[str], has_sizes: bool) -> Fates:
    final = [name for name in amounts if never_recovers(data, [name])]
    return Fates(amounts, final, {name: 1.0 if has_sizes else animals_per_unit(data, name) for name in amounts})


def last_time(data: pl.DataFrame, fates: Fates) -> float:
    """Up to which the runs were meant to go. If all died out, they say nothing of that."""
    ends = fates.last_rows(data)
    living = ends.filter(~pl.col("is_lost"))
    is_planned = ends["time"].n_unique() == 1
    return float(ends["time"].to_numpy().max()) if living.height or is_planned else float("inf")


def completed(runs: ManyRuns, rows: Rows, fates: Fates, reading: Reading) -> tuple[pl.DataFrame, list[str]]:
    """With a row of zeros for each run that died out and does not show it, and notes."""
    ends = fates.last_rows(runs.data)
    allowance = LONGEST_WAIT * pl.col("longest_wait") if rows.are_events else rows.interval / 2
    stopped = ends.filter(pl.col("time") + allowance < rows.sampled[-1])
    unshown = stopped.filter(~pl.col("is_lost"))
    notes = []
    if lost := stopped.height - unshown.height:
        notes.append(f"Of the runs, {lost:,} stopped when a column reached 0. Each keeps its last values from then on.")
    if unshown.is_empty():
        return runs.data, notes
    if FROZEN in reading.assume:
        return runs.data, [*notes, f"Of the runs, {unshown.height:,} stopped early, and keep their last values."]
    unclear = unshown.filter(~pl.col("has_few"))
    if unclear.height and EXTINCT not in reading.assume:
        run, time = unclear.sort("time").select(RUN, "time").row(0)
        raise InputError(
            f"{runs.names[run]} stops at time {time:g}, before the end at {rows.times[-1]:g}, and has not died out; "
            f"compare all up to then with {reading.option('duration', time)}, or, for runs that stop early, add "
            f"{reading.assuming(EXTINCT)} if they died out or {reading.assuming(FROZEN)} if nothing would have "
            f"changed; if any time without a row had no animals, add {reading.assuming(ABSENT_IS_ZERO)}"
        )
    notes.append(
        f"Of the runs, {unshown.height:,} stopped early without a row of 0, and count as having died out then."
    )
    return _with_zeros(runs.data, unshown[RUN], rows, fates), notes


def _with_zeros(data: pl.DataFrame, dead: pl.Series, rows: Rows, fates: Fates) -> pl.DataFrame:
    """The columns that were down to a few animals are lost. If none was, all are."""
    last = data.filter(pl.col(RUN).is_in(dead.implode())).group_by(RUN).last().select(data.columns)
    any_few = pl.any_horizontal(pl.lit(False), *(fates.is_few(name) & (pl.col(name) > 0) for name in fates.final))
    lost = (
        pl.when(fates.is_few(name) | ~any_few).then(0.0).otherwise(pl.col(name)).alias(name) for name in fates.amounts
    )
    return pl.concat([data, last.with_columns(*lost, time=pl.col("time") + rows.interval / 2)]).sort(RUN, "time")
