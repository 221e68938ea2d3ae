"""Whether the runs and the limit are in the same units. Counts are never taken for densities, nor steps for time."""

import math
from collections.abc import Sequence

import polars as pl

from experiments.inputs.limit import Limit
from experiments.inputs.tables.grid import quoted
from experiments.inputs.tables.many_runs import RUN, SIZE, ManyRuns
from experiments.inputs.tables.options import DENSITIES, Reading
from fishabm import InputError
from fishabm.support.errors import suggest
from fishabm.support.words import size_text

ALIKE = 3.0  # two scales within this factor could be one
LONGEST = 1.5  # runs in whole steps that are longer than the limit by this factor may not be in its time


def amounts_among(series: Sequence[str], limit: Limit, reading: Reading) -> list[str]:
    """The columns that count animals or their mass, as opposed to a trait or a temperature."""
    for name in reading.not_counts:
        if name not in series:
            raise InputError(f"not_counts names no shared column {quoted(name)}: {suggest(name, series)}")
    traits = limit.ours.trait_columns if limit.ours else ()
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
            "if they "
            f"are in the limit's time, add {reading.option('step_length', 1)}"
        )


def require_same_amounts(runs: ManyRuns, limit: Limit, amounts: Sequence[str], reading: Reading) -> None:
    """Raises `InputError` if a column is off by about the system size, or is in whole numbers and not said to be."""
    if reading.counts and not runs.has_sizes:
        raise InputError(f"counts are divided by the system size; give it with {reading.option('system_size', ...)}")
    size = runs.data[SIZE].to_numpy().max()
    largest = runs.data.filter(pl.col(SIZE) == size)
    for name in amounts:
        ratio = _scale_ratio(largest, limit.table, name)
        if ratio is None:
            continue
        if reading.counts:
            _require_count(name, ratio, size, is_whole(largest[name]), reading)
        elif DENSITIES not in reading.assume:
            _require_density(name, ratio, size, is_whole(runs.data[name]), runs.has_sizes, reading)


def is_whole(column: pl.Series) -> bool:
    return bool((column == column.round()).all())


def _scale_ratio(runs: pl.DataFrame, limit: pl.DataFrame, name: str) -> float | None:
    """The usual peak of a run over that of the limit. A stock that dies out still has a peak."""
    theirs = runs.group_by(RUN).agg(peak=pl.col(name).abs().max()).select(pl.median("peak")).item()
    ours = limit.select(pl.col(name).abs().max()).item()
    return theirs / ours if theirs and ours else None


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
            "so it seems to be a "
            f"count; add {reading.option('counts')}, {otherwise}"
        )
    if size != 1 and whole:
        raise InputError(
            f"{quoted(name)} is in whole numbers, so it seems to be a count, and so does the limit; "
            "divide the limit by "
            f"its system size and add {reading.option('counts')}, or leave out the runs' system size"
        )
