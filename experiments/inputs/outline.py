"""What a limit does, found from its table alone."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.signal import detrend

from experiments.inputs.limit import Limit
from experiments.inputs.stops import animals_per_unit, never_recovers
from experiments.inputs.tables.many_runs import SIZE
from experiments.inputs.tables.options import Reading
from experiments.inputs.times import FEWEST_ROWS, Rows, first_blurred, interpolated
from experiments.statistics.averages import Series
from experiments.statistics.behaviour import REPEATS, Behaviour, jumps, swings_irregularly
from experiments.statistics.period import FEWEST_CYCLES, FEWEST_SAMPLES_PER_CYCLE, lagged_correlation, period
from experiments.statistics.statistic import Kind
from experiments.studies.outside import Outline, OutsideStudy
from experiments.studies.study import Study
from fishabm import InputError

SETTLING_SHARES = (1 / 2, 1 / 4, 0)  # of the run: the first that leaves enough cycles is taken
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
        outline = Outline(float(rows.times[-1]), settle_time, rows.interval, amounts, has_sizes=has_sizes)
        outline = _with_behaviour(outline._replace(tolerance=limit.tolerance), table, limit.ours, data)
        studies.append(OutsideStudy(outline, table))
    # A start that only swings for a while must not pass for chaos, so the later window decides on that.
    study = next((each for each in studies if each.cycle_length() or (each.chaotic and each is studies[0])), studies[0])
    _require_close_rows(study, limit.table)
    at_risk = _at_risk(study, data)
    per_unit = (
        1.0 if has_sizes else min((animals_per_unit(data, name) for group in at_risk for name in group), default=1.0)
    )
    return OutsideStudy(study.scenario._replace(at_risk=at_risk, animals_per_unit=per_unit), table)


def _with_behaviour(outline: Outline, table: pl.DataFrame, ours: Study | None, data: pl.DataFrame) -> Outline:
    """A scenario of ours knows what it does. Of a user's limit there is only the table to tell."""
    swinging = _swinging(Behaviour(outline, table))
    is_map = any(map(jumps, swinging.values()))
    if ours:
        is_map |= ours.has_generations
        return outline._replace(has_generations=is_map, chaotic=ours.chaotic, counts_the_dead=not ours.settles)
    chaotic = any(_is_chaotic_map(name, each, data) if is_map else _is_chaotic(each) for name, each in swinging.items())
    return outline._replace(has_generations=is_map, chaotic=chaotic)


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


def _swinging(limit: Behaviour) -> dict[str, Series]:
    columns = {name: limit.column(name) for name in limit.limit.columns[1:]}
    return {name: column.window for name, column in columns.items() if column.swings}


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
    """A user's limit may have closer rows than their runs. Then it tells whether those show its true periods."""
    outline = study.scenario
    closer = given.filter(pl.col("time").is_between(study.start, outline.duration)).height
    if closer < 2 * study.limit.height - 1:
        return
    times, interval = np.linspace(study.start, outline.duration, closer, retstep=True)
    fine_outline = outline._replace(output_interval=float(interval), has_generations=False, chaotic=False)
    fine = OutsideStudy(fine_outline, interpolated(given, times))
    length = min(filter(None, (fine.column(name).period.value for name in fine.lasting)), default=np.inf)
    is_coarse = length < FEWEST_SAMPLES_PER_CYCLE * outline.output_interval
    if is_coarse and first_blurred(study, fine, outline.tolerance, [Kind.PERIOD]):
        raise InputError(
            f"the runs' rows are {outline.output_interval:g} apart, too few for the limit's cycle of {length:.3g}; "
            f"record them every {length / 10:.2g} or so, or for a census give the limit at the same times"
        )


def _at_risk(study: OutsideStudy, data: pl.DataFrame) -> list[list[str]]:
    """Each amount that the limit always has and that no run gets back once it is lost. Failing that, all together."""
    lasting = [name for name in study.scenario.counts if name in study.lasting and (study.limit[name] >= 0).all()]
    alone = [[name] for name in lasting if (study.limit[name] > 0).all() and never_recovers(data, [name])]
    if alone or not lasting:
        return alone
    is_always_there = study.limit.select((pl.sum_horizontal(lasting) > 0).all()).item()
    return [lasting] if is_always_there and never_recovers(data, lasting) else []
