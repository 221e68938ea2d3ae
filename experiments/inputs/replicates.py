"""Whether the runs are replicates: neither copies of one another, nor of two kinds."""

import math

import numpy as np
import polars as pl
from scipy import stats

from experiments.inputs.tables.many_runs import RUN, SIZE, ManyRuns
from experiments.inputs.tables.options import COPIES, ONE_SETTING, Reading
from experiments.statistics.averages import Series
from fishabm import InputError
from fishabm.support.words import number_text, size_text
from fishabm.tables.grid import quoted

# Short runs of a few animals can be alike by chance. One that changes this often cannot have a twin.
CHANGES_OF_A_PAIR = 20
CHANGES_OF_MOST = 3  # if half the runs of a size are copies
FALSE_ALARMS = 1e-4
CLEAR_GAP = 4  # standard deviations within the two kinds


def without_copies(runs: ManyRuns, reading: Reading) -> ManyRuns:
    """Raises `InputError` if runs are identical, unless those may count as one."""
    values = [pl.col(name) for name in runs.series]
    each = runs.data.group_by(RUN, maintain_order=True).agg(
        pl.first(SIZE),
        mark=(pl.struct("time", *values).hash() // 2**24).sum(),
        changes=pl.any_horizontal(column.diff() != 0 for column in values).sum(),
    )
    each = each.with_columns(original=pl.first(RUN).over(SIZE, "mark")).with_columns(
        is_copy=pl.col(RUN) != pl.col("original")
    )
    are_most = (pl.col("is_copy") & (pl.col("changes") >= CHANGES_OF_MOST)).mean().over(SIZE) >= 0.5
    copies = each.filter("is_copy", (pl.col("changes") >= CHANGES_OF_A_PAIR) | are_most)
    if copies.is_empty():
        return runs
    run, original = copies.select(RUN, "original").row(0)
    cause = f"{runs.names[original]} and {runs.names[run]} are identical"
    if (each.group_by(SIZE).agg(pl.n_unique("mark"))["mark"] == 1).any():
        raise InputError(
            f"{cause}, like all the runs of their size, so they had one seed or the model has no chance in it; give "
            "each run its own seed"
        )
    if COPIES not in reading.assume:
        raise InputError(
            f"{cause}, as if they had one seed, and {copies.height:,} of the {each.height:,} runs are such copies; "
            f"give each run its own seed, or count copies once with {reading.assuming(COPIES)}"
        )
    kept = runs.data.filter(~pl.col(RUN).is_in(copies[RUN].implode()))
    return runs._replace(data=kept, notes=(*runs.notes, f"Left out {copies.height:,} runs that are copies of others."))


def require_one_kind(estimates: pl.DataFrame, statistics: pl.DataFrame, reading: Reading) -> None:
    """Two settings that no column tells apart can average to the limit, though neither agrees with it."""
    size = estimates["system_size"].to_numpy().max()
    bands = statistics.filter(system_size=size).drop_nulls("band")
    for name, band in bands.select("name", "band").rows():
        values = estimates.filter(~pl.col("extinct"), name=name, system_size=size)["value"].drop_nulls().to_numpy()
        if kinds := _two_kinds(np.sort(values), band):
            low, high = (f"{kind.size:,} near {number_text(kind.mean())}" for kind in kinds)
            raise InputError(
                f"the runs at Ω = {size_text(size)} are of two kinds in {quoted(name)}, {low} and {high}, as if of two "
                f"settings; give those of one, or, if chance sets them apart, add {reading.assuming(ONE_SETTING)}"
            )


def _two_kinds(values: Series, band: float) -> tuple[Series, Series] | None:
    """The sorted values on either side of their widest gap, if chance would hardly leave such a gap."""
    count = values.size
    if count < 6:
        return None
    fewest = max(3, count // 10)
    cut = fewest + int(np.diff(values)[fewest - 1 : count - fewest].argmax())
    low, high = np.split(values, [cut])
    scatter = math.sqrt((low.size * low.var() + high.size * high.var()) / (count - 2))
    if not scatter or high[0] - low[-1] <= max(band, CLEAR_GAP * scatter):  # with no scatter, they are a few animals
        return None
    t = (high.mean() - low.mean()) / scatter / math.sqrt(1 / low.size + 1 / high.size)
    chance = stats.t.sf(t, count - 2) * math.comb(count, cut) if count < 200 else 0.0
    return (low, high) if chance < FALSE_ALARMS else None
