"""What a limit does, found from its table alone."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.signal import detrend

from experiments.inputs.limit import Limit
from experiments.inputs.stops import animals_per_unit, never_recovers
from experiments.inputs.tables.many_runs import SIZE
from experiments.inputs.tables.options import Reading
from experiments.inputs.times import FEWEST_ROWS, Rows
from experiments.statistics.averages import Series
from experiments.statistics.chaos import REPEATS, swings_irregularly
from experiments.statistics.period import FEWEST_CYCLES, FEWEST_SAMPLES_PER_CYCLE, lagged_correlation, period
from experiments.studies.outside import Outline, OutsideStudy
from fishabm import InputError

SETTLING_SHARES = (1 / 2, 1 / 4, 0)  # of the run: the first that leaves enough cycles is taken
CLEAR_SWING = 0.005  # of a column's peak
SHORT_ORBIT = 60  # generations
NEARLY_REPEATS = 0.9  # a cycle that is still settling correlates with its next turn by this much


def study_of(
    table: pl.DataFrame,
    rows: Rows,
    limit: Limit,
    data: pl.DataFrame,
    amounts: Sequence[str],
    has_sizes: bool,
    reading: Reading,
) -> OutsideStudy:
    """`table` is the limit at the rows' times, and `data` the runs in its units."""
    studies = []
    for settle_time in _settle_times(rows, limit, reading):
        swinging = _swinging(table, settle_time)
        is_map = any(map(_jumps, swinging.values())) or bool(limit.ours and limit.ours.has_generations)
        chaotic = any(
            _is_chaotic_map(name, series, data) if is_map else _is_chaotic(series) for name, series in swinging.items()
        )
        chaotic = limit.ours.chaotic if limit.ours else chaotic
        outline = Outline(float(rows.times[-1]), settle_time, rows.interval, amounts, (), is_map, chaotic, has_sizes)
        studies.append(OutsideStudy(outline, table))
    # A start that only swings for a while must not pass for chaos, so the later window decides on that.
    study = next((each for each in studies if each.cycle_length() or (each.chaotic and each is studies[0])), studies[0])
    _require_close_rows(study, limit.table)
    at_risk = _at_risk(study, data)
    per_unit = (
        1.0 if has_sizes else min((animals_per_unit(data, name) for group in at_risk for name in group), default=1.0)
    )
    return OutsideStudy(study.scenario._replace(at_risk=at_risk, animals_per_unit=per_unit), table)


def _settle_times(rows: Rows, limit: Limit, reading: Reading) -> list[float]:
    latest = rows.times[-FEWEST_ROWS // 2]
    if reading.settle_time is not None:
        if reading.settle_time > latest:
            raise InputError(
                f"settle_time leaves too few rows before the end at {rows.times[-1]:g}; give {latest:g} or less"
            )
        return [max(reading.settle_time, float(rows.times[0]))]
    if limit.ours and rows.times[-1] >= limit.ours.scenario.duration - rows.interval:
        return [float(np.clip(limit.ours.scenario.settle_time, rows.times[0], latest))]
    return [float(rows.times[int(share * (rows.times.size - 1))]) for share in SETTLING_SHARES]


def _swinging(table: pl.DataFrame, settle_time: float) -> dict[str, Series]:
    """The columns that still move after that time. What a solver leaves of one that has faded away does not count."""
    settled = table.filter(pl.col("time") >= settle_time)
    columns = {name: settled[name].to_numpy() for name in table.columns[1:]}
    peaks = {name: np.abs(table[name].to_numpy()).max() for name in columns}
    return {name: series for name, series in columns.items() if series.std() > CLEAR_SWING * peaks[name]}


def _jumps(series: Series) -> bool:
    """Whether it turns more often, and changes more from row to row, than a wave of six rows does."""
    changes = np.diff(series)
    turns = int((changes[1:] * changes[:-1] < 0).sum())
    return (
        series.size >= FEWEST_ROWS // 2
        and turns > 2 * (series.size - 2) / FEWEST_SAMPLES_PER_CYCLE
        and np.std(changes) > series.std()
    )


def _is_chaotic(series: Series) -> bool:
    if not swings_irregularly(series):
        return False
    lag = period(series, 1).value
    return lag is None or lagged_correlation(detrend(series) / series.std())[round(lag)] < NEARLY_REPEATS


def _is_chaotic_map(name: str, series: Series, data: pl.DataFrame) -> bool:
    """A short orbit can shadow a cycle by chance. Then runs that start together and end far apart give it away."""
    correlations = lagged_correlation((series - series.mean()) / series.std())[1 : series.size // FEWEST_CYCLES + 1]
    if not (correlations > REPEATS).any():
        return True
    largest = data.filter(pl.col(SIZE) == pl.col(SIZE).max())
    scatter = largest.group_by("time").agg(pl.col(name).std()).sort("time")[name].drop_nulls().to_numpy()
    return bool(
        series.size < SHORT_ORBIT
        and scatter.size
        and scatter[-3:].mean() > max(0.1 * series.std(), 10 * scatter[:3].max())
    )


def _require_close_rows(study: OutsideStudy, given: pl.DataFrame) -> None:
    """Rows too far apart would show a false period, in the limit and the runs alike, and the two would agree."""
    outline = study.scenario
    window = given.filter(pl.col("time").is_between(outline.settle_time, outline.duration))
    if window.height < 2 * study.settled(study.limit, pl.col("time")).size - 1:
        return
    times, step = np.linspace(window["time"][0], window["time"][-1], window.height, retstep=True)
    for name in study.lasting:
        known, values = window.select("time", name).drop_nulls().to_numpy().T
        series = np.interp(times, known, values)
        length = period(series, float(step)).value
        is_plain = series.std() > study.largest_ripple(pl.col(name))
        if length and is_plain and length < FEWEST_SAMPLES_PER_CYCLE * outline.output_interval:
            raise InputError(
                f"the runs' rows are {outline.output_interval:g} apart, too few for the limit's cycle of {length:.3g}; "
                f"record them every {length / 10:.2g} or so"
            )


def _at_risk(study: OutsideStudy, data: pl.DataFrame) -> list[list[str]]:
    """Each amount that the limit always has and that no run gets back once it is lost. Failing that, all together."""
    lasting = [name for name in study.scenario.counts if name in study.lasting and (study.limit[name] >= 0).all()]
    alone = [[name] for name in lasting if (study.limit[name] > 0).all() and never_recovers(data, [name])]
    if alone or not lasting:
        return alone
    is_always_there = study.limit.select((pl.sum_horizontal(lasting) > 0).all()).item()
    return [lasting] if is_always_there and never_recovers(data, lasting) else []
