"""Whether the runs and the limit are in the same units. Counts are never taken for densities, nor steps for time."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from experiments.inputs.limit import Limit
from experiments.inputs.tables.many_runs import KEYS, RUN, SIZE, ManyRuns
from experiments.inputs.tables.options import DENSITIES, Reading
from experiments.inputs.tables.request import runs_request
from fishabm import InputError
from fishabm.support.errors import suggest
from fishabm.support.words import size_text
from fishabm.tables.grid import quoted

ALIKE = 3.0  # two scales within this factor could be one
LONGEST = 1.5  # runs in whole steps that are longer than the limit by this factor may not be in its time
SMALL_STEP = 0.01  # of a column's peak: if the limit moves less in any step, it hardly matters which step a row shows


def amounts_among(series: Sequence[str], limit: Limit, reading: Reading) -> list[str]:
    """The columns that count animals or their mass, as opposed to a trait or a temperature."""
    for name in reading.not_counts:
        if name not in series:
            raise InputError(f"not_counts names no shared column {quoted(name)}: {suggest(name, series)}")
    traits = limit.ours.trait_columns if limit.ours else ()
    if reading.add_up and (summed := [name for name in series if name in traits and name not in reading.not_counts]):
        option = reading.option("not_counts", [*reading.not_counts, *summed])
        raise InputError(f"{quoted(summed[0])} is no amount, so it cannot be added up; add {option}")
    return [name for name in series if name not in (*reading.not_counts, *traits)]


def in_limits_units(data: pl.DataFrame, amounts: Sequence[str], reading: Reading) -> pl.DataFrame:
    densities = (pl.col(name) / pl.col(SIZE) for name in amounts if reading.counts)
    return data.with_columns(*densities, time=pl.col("time") * (reading.step_length or 1))


def require_same_time(runs: ManyRuns, limit: Limit, reading: Reading) -> None:
    times = runs.data["time"]
    last = times.to_numpy().max()
    start, end = limit.table["time"][[0, -1]]
    is_settled = reading.step_length or reading.duration is not None
    if not is_settled and is_whole(times) and last - start > LONGEST * (end - start) > 0:
        raise InputError(
            f"the runs go on in whole numbers to {last:g} and the limit ends at {end:g}, so they may count steps; give "
            f"the time that one step takes, as in {reading.option('step_length', float(f'{end / last:.3g}'))}, or, "
            f"if they are in the limit's time, add {reading.option('step_length', 1)}"
        )


def require_same_amounts(runs: ManyRuns, limit: Limit, amounts: Sequence[str], reading: Reading) -> None:
    """Raises `InputError` if a column is off by about the system size, or is in whole numbers and not said to be."""
    if reading.counts and not runs.has_sizes:
        raise InputError(f"counts are divided by the system size; give it with {reading.option('system_size', ...)}")
    size = runs.data[SIZE].to_numpy().max()
    largest = runs.data.filter(pl.col(SIZE) == size)
    for name in amounts:
        ratio = _scale_ratio(in_limits_units(largest, (), reading), limit.table, name)
        if ratio is None:
            continue
        if reading.counts:
            _require_count(name, ratio, size, is_whole(largest[name]), reading)
        elif DENSITIES not in reading.assume:
            _require_density(name, ratio, size, is_whole(runs.data[name]), runs.has_sizes, reading)


def is_whole(column: pl.Series) -> bool:
    return bool((column == column.round()).all())


def _scale_ratio(runs: pl.DataFrame, limit: pl.DataFrame, name: str) -> float | None:
    """Divide the usual peak of a run by that of the limit. A stock that dies out still has a peak."""
    theirs = runs.group_by(RUN).agg(peak=pl.col(name).abs().max()).select(pl.median("peak")).item()
    ours = limit.select(pl.col(name).abs().max()).item()
    if not theirs or not ours:
        return None
    # Chance lifts the peaks of a few animals far above the limit, but not their mean while they last.
    lasting = runs.filter(pl.col("time") <= pl.col("time").filter(pl.col(name) != 0).max().over(RUN))
    time, values = lasting.select("time", name).drop_nulls().to_numpy().T
    expected = np.abs(np.interp(time, *limit.select("time", name).drop_nulls().to_numpy().T)).sum()
    return min(theirs / ours, max(np.abs(values).sum() / expected, 1.0)) if expected else theirs / ours


def _is_nearer(ratio: float, to: float, than: float) -> bool:
    return abs(math.log(ratio / to)) < abs(math.log(ratio / than))


def _require_count(name: str, ratio: float, size: float, whole: bool, reading: Reading) -> None:
    if abs(math.log(size)) > math.log(ALIKE) and 1 / LONGEST < ratio < LONGEST:
        cause = f"{quoted(name)} is on the limit's scale before it is divided by Ω = {size_text(size)}"
        if whole:
            raise InputError(f"{cause}, so the limit seems to be in animals; divide it by its system size")
        raise InputError(
            f"{cause}; if the runs are densities, leave out {reading.option('counts')}, and if this column is a trait "
            f"or the like, add {reading.option('not_counts', [*reading.not_counts, name])}"
        )


def _require_density(name: str, ratio: float, size: float, whole: bool, has_sizes: bool, reading: Reading) -> None:
    otherwise = f"or, if the runs are in the limit's units, {reading.assuming(DENSITIES)}"
    if not has_sizes and ratio > (ALIKE if whole else ALIKE**2):
        raise InputError(
            f"{quoted(name)} is about {ratio:,.0f} times the limit's, so it may be a count and the limit a density; "
            f"add {reading.option('counts')} and {reading.option('system_size', ...)}, {otherwise}"
        )
    if size != 1 and _is_nearer(ratio, size, 1) and (whole or abs(math.log(size)) > math.log(LONGEST)):
        raise InputError(
            f"{quoted(name)} is about {size_text(size)} times the limit's at Ω = {size_text(size)}, "
            f"so it seems to be a count; add {reading.option('counts')}, {otherwise}"
        )
    if size != 1 and whole:
        raise InputError(
            f"{quoted(name)} is in whole numbers, so it seems to be a count, and so does the limit; divide the "
            f"limit by its system size and add {reading.option('counts')}, or leave out the runs' system size"
        )


def on_mesas_steps(runs: ManyRuns, limit: Limit, reading: Reading) -> ManyRuns:
    """Give each row of Mesa's `batch_run` the number of steps that the model had taken when it was collected.

    Mesa 3.3 calls the first row step 0, wherever the model collects. From 3.4.1, a row from within the first step is
    step 1, whether the model had acted or not. So the first rows are set beside the limit's start.
    """
    first = runs.data["time"].to_numpy().min()
    if not runs.is_batch_run or first not in (0, 1):
        return runs
    amounts = amounts_among(runs.series, limit, reading)
    path = _by_step(limit.table.select("time", *runs.series), reading.step_length or 1)
    if first == 0 and _starts_twice(runs) and (path[0] != path[1]).any():
        runs, first = runs._replace(data=runs.data.filter(pl.col("time") > 0)), 1
    taken = _steps_before(in_limits_units(runs.data, amounts, reading), path)
    matters = (np.abs(np.diff(path, axis=0)) > SMALL_STEP * np.abs(path).max(axis=0)).any()
    if taken is None and first == 1 and matters and "time" not in (reading.columns or {}):
        require_same_amounts(runs, limit, amounts, reading)
        raise InputError(
            "Mesa's steps begin at 1, and the rows do not tell whether that is the start; if the model collects last "
            f"in step, add {runs_request(limit.table.columns, reading).option({'time': 'Step'})}; if it collects "
            "first, add a column named time that is Step less 1"
        )
    if taken is None:
        note = "Took Mesa's steps as they are. The rows do not tell whether the model collects before or after it acts."
        return runs._replace(notes=(*runs.notes, note))
    shown = "the model after one step" if taken else "the start"
    note = f"Mesa's step {first:g} seems to show {shown}, and was read as step {taken}."
    data = runs.data.with_columns(pl.col("time") + (taken - first))
    return runs._replace(data=data, notes=(*runs.notes, note)) if first or taken else runs


def _by_step(limit: pl.DataFrame, step_length: float) -> np.ndarray:
    """Give the limit with a row for each of its first steps, and a column for each series."""
    times = step_length * np.arange(np.clip(limit["time"][-1] / step_length, 2, 10_000))
    known = (limit.select("time", name).drop_nulls().to_numpy().T for name in limit.columns[1:])
    return np.column_stack([np.interp(times, *each) if each.size else 0 * times for each in known])


def _starts_twice(runs: ManyRuns) -> bool:
    """Tell whether every run repeats its first row, as when a model collects in `__init__` and first in `step`."""
    moves = runs.data.filter(pl.any_horizontal(pl.col(name).diff().over(RUN) != 0 for name in runs.series))
    return not (moves["time"] == 1).any() and (moves["time"] == 2).sum() > len(runs.names) / 2


def _steps_before(data: pl.DataFrame, path: np.ndarray) -> int | None:
    """Give 0 if the first rows show the start, 1 if they show the model after a step, and None if they do not tell."""
    rank = pl.col("time").rank().over(RUN)
    largest = data.filter(pl.col(SIZE) == pl.col(SIZE).max())
    first, second = (np.nan_to_num(largest.filter(rank == row).drop(KEYS).to_numpy()) for row in (1, 2))
    scale = np.where(path.any(axis=0), np.abs(path).max(axis=0), 1)
    error = 2 * first.std(axis=0) / math.sqrt(len(first))
    move = np.linalg.norm((path[1] - path[0]) / scale)
    is_near = [np.linalg.norm((np.abs(first.mean(axis=0) - row) + error) / scale) < move / 2 for row in path[:2]]
    # Chance has set the runs apart in their second row, and had not yet acted in the first.
    if (first == first[:1]).all() and (second != second[:1]).any():
        return None if is_near[1] else 0
    return is_near.index(True) if any(is_near) else None
